"""The service's computation in the caller's own process, for notebooks and scripts."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace as changed
from typing import TYPE_CHECKING, Any

from panelvol.answers import Answers
from panelvol.capacity import check_memory
from panelvol.jobs import job_for, next_updates
from panelvol.ledger import Ledger
from panelvol.observations import Kind, Observations
from panelvol.panel import Panel
from panelvol.plausibility import unit_warnings
from panelvol.queries import PosteriorQuery, Query
from panelvol.results import Results
from panelvol.schema import PanelInfo, Posterior
from panelvol.settings import PanelSettings
from panelvol.shard import Shard, Share

if TYPE_CHECKING:
    import pandas as pd


class LocalPanel:
    """A panel with one shard and no service."""

    def __init__(self, settings: PanelSettings, name: str = "default") -> None:
        self.panel = Panel(name, Ledger.empty(settings))
        self._shard: Shard | None = None

    def add(
        self,
        days: Observations,
        *,
        restate: bool = False,
        progress: Callable[[int, int], None] | None = None,
    ) -> Panel:
        """Take the days and flush. If that fails or is interrupted, the panel stays as it was."""
        settings = self.panel.ledger.settings
        change = self.panel.ledger.accept(
            days, restate=restate, check_size=lambda *size: check_memory(settings, *size)
        )
        ledger, results = change.ledger.flushed().ledger, self.panel.results
        shard, self._shard = self._shard, None
        if shard is None or change.kept_days < results.days:
            shard, results = Shard(settings, Share()), Results()
        while results.updates < len(ledger.ends):
            updates = next_updates(ledger, results.updates)
            output = shard.run(job_for(ledger, updates, Share()))
            results = results.extended(updates, [output], settings.keep_updates)
            if progress:
                progress(results.days, ledger.history.days)
        self._shard, self.panel = shard, Panel(self.panel.name, ledger, results)
        return self.panel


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
        return query.answer(self._local.panel)

    def _frame(self, query: Query) -> pd.DataFrame:
        return query.answer(self._local.panel).to_frame()


def fit(returns: pd.DataFrame, *, kind: Kind = "returns", **settings: Any) -> Fit:
    """Fit daily log returns, as fractions: a row per date, a column per series, NaN for missing.

    `kind="variances"` takes realised variances instead. `settings` are those of `PanelSettings`.
    The draws are the ones that the service gives for the same days, followed by a flush.
    """
    return Fit(PanelSettings.parse(settings), kind).update(returns)
