"""The service's computation in the caller's own process, for notebooks and scripts."""

from __future__ import annotations

import warnings
from dataclasses import replace as changed
from typing import TYPE_CHECKING, Any

from panelvol.contract.answers import Answers
from panelvol.contract.queries import PosteriorQuery, Query
from panelvol.contract.schema import PanelInfo, Posterior
from panelvol.contract.settings import PanelSettings
from panelvol.data.observations import Kind, Observations
from panelvol.data.plausibility import unit_warnings
from panelvol.engine.local import LocalPanel

if TYPE_CHECKING:
    import pandas as pd


class Fit(Answers):
    """A fitted panel, as `panelvol.fit` returns it."""

    def __init__(self, settings: PanelSettings, kind: Kind) -> None:
        self._local, self._kind = LocalPanel(settings), kind

    def update(self, days: pd.DataFrame, *, replace: bool = False) -> Fit:
        """Go on with more days, in place. `replace` allows restating or inserting past ones."""
        observed = Observations.from_frame(days, self._kind)
        for warning in unit_warnings(observed.values, observed.kind):
            warnings.warn(warning, stacklevel=2)
        # The caller may go on to edit the frame.
        self._local.add(changed(observed, values=observed.values.copy()), restate=replace)
        return self

    def info(self) -> PanelInfo:
        return self._local.panel.info()

    def __repr__(self) -> str:
        posterior = self.posterior()
        title = (
            f"panelvol fit of {posterior.series} series up to t={posterior.t} ({posterior.date})"
        )
        return "\n".join([title, posterior.to_frame().to_string(), *posterior.warnings])

    def _posterior(self, query: PosteriorQuery) -> Posterior:
        return self._local.panel.answer(query)

    def _frame(self, query: Query) -> pd.DataFrame:
        return self._local.panel.answer(query).to_frame()


def fit(returns: pd.DataFrame, *, kind: Kind = "returns", **settings: Any) -> Fit:
    """Fit daily log returns, as fractions: a row per date, a column per series, NaN for missing.

    `kind="variances"` takes realised variances instead. `settings` are those of `PanelSettings`.
    The draws are the ones that the service gives for the same days, followed by a flush.
    """
    return Fit(PanelSettings.parse(settings), kind).update(returns)
