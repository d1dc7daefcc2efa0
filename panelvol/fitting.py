"""The service's computation in the caller's own process, for notebooks and scripts."""

from __future__ import annotations

import copy
import pickle
import warnings
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from panelvol.api.answers import Answers, Day
from panelvol.api.repairs import Repairs
from panelvol.books.portfolio.query import PortfolioQuery
from panelvol.engine.capacity import check_memory
from panelvol.engine.intake import receipt_for, take, take_repair
from panelvol.engine.local import LocalPanel
from panelvol.engine.panel import Panel, variables_of
from panelvol.engine.waiting import shown_progress
from panelvol.errors import StorageError
from panelvol.markets.amendments import Split
from panelvol.markets.ledger import MarketLedger
from panelvol.markets.plausibility import recent_unit_warnings, unit_warnings
from panelvol.markets.repair_requests import Repair
from panelvol.markets.returns import MAX_GAP
from panelvol.markets.rules import Rules
from panelvol.numerics.fingerprint import fingerprint
from panelvol.panel.changes import (
    ChangesQuery,
    Entry,
    changes_table,
    no_such_change,
    replaced_table,
)
from panelvol.panel.documents import PanelInfo, Receipt
from panelvol.panel.frames import Frame, observations_of
from panelvol.panel.ledger import Change
from panelvol.panel.observations import Kind, Observations
from panelvol.panel.queries import Query, Span
from panelvol.panel.settings import DEFAULT_MODEL, LONGEST_BATCH, SHIPPED_MODELS, PanelSettings
from panelvol.risk.queries import CovarianceQuery
from panelvol.smcmc.kernels.blockwise import Blockwise
from panelvol.smcmc.posterior import Posterior
from panelvol.smcmc.queries import PosteriorQuery
from panelvol.smcmc.registry import inference_for, settled
from panelvol.smcmc.sampler import Sampler
from panelvol.tables.display import Parts, Shown
from panelvol.tables.table import to_json

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

    from panelvol.models.base import Model


class Fit(Answers, Repairs, Shown):
    """A fitted panel, as `panelvol.fit` returns it.

    With the default model, each question does only the work that it needs, so the first of a kind
    takes longest.

    A copy or a pickle goes on with the same draws. A pickle opens only in the release that wrote
    it: to keep a panel, save `observations()`, from which any release fits it again.
    """

    def __init__(self, settings: PanelSettings, kind: Kind) -> None:
        self._local, self._kind = LocalPanel(settings, lazy=True), kind
        self._record: list[tuple[Entry, tuple[pa.Table, ...]]] = []
        self._has_odd_units = False

    def update(
        self,
        days: Frame | Observations,
        *,
        series: str | None = None,
        time: str | None = None,
        replace: bool = False,
        kind: Kind | None = None,
        fill: bool = False,
        force: bool = False,
        max_gap: int = MAX_GAP,
        adjusted: bool | None = None,
    ) -> Fit:
        """Go on with more periods, in place.

        Args:
            days: A table as `fit` takes it, or one period's row, as `frame.iloc[-1]`.
            series, time: The columns of a long table. By default, those that were last named.
            kind: `returns` (log returns as fractions), `variances`, `prices` or `values`. By
                default, the kind that was fitted.
            replace: Allow restating or inserting past days.
            fill: Fill past days' empty cells, and leave out what contradicts them.
            force: Take days that a guard refused.
            max_gap: The most rows with no price that a return from prices may span.
            adjusted: Whether prices are adjusted for the recorded splits. By default they are raw,
                unless they show otherwise.
        """
        ledger, kind = self._local.panel.ledger, kind or self._kind
        has_closes = kind == "prices" or bool(ledger.closes.series)
        check_size = partial(check_memory, ledger.settings, has_closes=has_closes)
        series, time = series or self._series, time or self._time
        observed = observations_of(
            days, kind, self.info, variables_of(ledger), series, time, check_size
        )
        # The caller may go on to edit the frame.
        observed = observed.rearranged(observed.series, np.copy)
        flags = {"replace": replace, "fill": fill, "force": force}
        rules = Rules.parse(flags | {"max_gap": max_gap, "adjusted": adjusted})
        change = take(ledger, observed, rules, check_size)
        receipt = receipt_for(change, self._apply(change), observed, _split_call)
        self._series, self._time = series, time
        self._has_odd_units |= bool(unit_warnings(observed.values, observed.kind))
        for warning in receipt._to_raise(observed.kind):
            warnings.warn(warning, stacklevel=2)
        return self

    def observations(self, first: Day = None, last: Day = None) -> pd.DataFrame:
        """The periods from `first` to `last`, by default all: wide, or long if there are inputs."""
        history, span = self._local.panel.ledger.history, Span.parse({"first": first, "last": last})
        return history.observations(*history.between(span.first, span.last)).to_frame()

    def replaced(self, change: int) -> pd.DataFrame:
        if not 1 <= change <= len(self._record):
            raise no_such_change(change)
        return replaced_table(
            self._local.panel.name, change, self._record[change - 1][1]
        ).to_frame()

    def info(self) -> PanelInfo:
        """Its settings, its size and its dates."""
        return self._local.panel.info()

    def __reduce__(self) -> tuple[Any, ...]:
        # Packed apart, so that the release is checked before any of it is read.
        return _unpickled, (_release(), pickle.dumps(self.__dict__, pickle.HIGHEST_PROTOCOL))

    def _parts(self) -> Parts:
        posterior = self.posterior()
        title = (
            f"panelvol fit of {posterior.series} series up to t={posterior.t} ({posterior.date})"
        )
        return [title, *posterior._parts()[1:]]

    def _apply(self, change: Change[MarketLedger]) -> Panel:
        if change.alters(self._local.panel.ledger):
            with shown_progress() as progress:
                self._local.apply(change, progress)
            self._record.append((Entry.of(change), change.replaced))
        return self._local.panel

    def _repair(self, repair: Repair) -> Receipt:
        change = take_repair(self._local.panel.ledger, repair)
        return receipt_for(change, self._apply(change))

    def _changes(self, query: ChangesQuery) -> pd.DataFrame:
        entries = {number: self._record[number - 1][0] for number in query.among(len(self._record))}
        return changes_table(self._local.panel.name, entries, len(self._record)).to_frame()

    def _posterior(self, query: PosteriorQuery) -> Posterior:
        return self._computed(query)

    def _answer(self, query: Query) -> Any:
        """A frame does not show its warnings, and that of odd units makes all its figures wrong."""
        panel = self._local.panel
        if self._has_odd_units:
            for warning in recent_unit_warnings(panel.ledger.history, panel.t):
                warnings.warn(warning, stacklevel=4)
        return self._computed(query)

    def _computed(self, query: Query) -> Any:
        with shown_progress() as progress:
            return self._local.answer(self._local.panel.settled(query), progress)

    def _frame(self, query: Query) -> pd.DataFrame:
        return self._answer(query).to_frame()

    def _portfolio(self, query: PortfolioQuery) -> bytes:
        return to_json(self._answer(query))

    def _covariance(self, query: CovarianceQuery) -> pa.Table:
        return self._answer(query).to_arrow()


def _release() -> str:
    return fingerprint(__name__, *SHIPPED_MODELS.values()) + Sampler.version()


def _unpickled(release: str, packed: bytes) -> Fit:
    if release != _release():
        raise StorageError(
            "this fit was pickled by another release of panelvol; open it with that release, save "
            "its observations(), and fit those here"
        )
    restored = Fit.__new__(Fit)
    restored.__dict__ = pickle.loads(packed)
    return restored


def _split_call(split: Split) -> str:
    return f"fit.split({split.series!r}, {str(split.date)!r}, {split.ratio:.15g})"


def fit(
    returns: Frame,
    *,
    kind: Kind = "returns",
    model: Model | str = DEFAULT_MODEL,
    series: str | None = None,
    time: str | None = None,
    force: bool = False,
    **settings: Any,
) -> Fit:
    """Fit a panel, from a pandas or polars frame, an Arrow table or a NumPy array.

    The draws are the ones that the service gives for the same days, followed by a flush.

    Args:
        returns: Daily log returns as fractions, or whatever else the model takes, with NaN for
            missing. The table is wide, with a row per period and a column per series, or long.
        kind: `variances` for realised variances, or `prices` for closes. A model of `values` or of
            `variances` takes those without being told.
        model: `windle-carvalho`, `sv`, `gjr`, or an instance of a class of `panelvol.models`.
        series, time: The columns of a long table. An index of (series, time) needs neither.
        force: Take labels that look mistyped, such as one after a very long gap.
        settings: Those of `PanelSettings`.
    """
    if isinstance(model, str):
        chosen = settled(PanelSettings.parse(settings | {"model": model}))
    else:
        # The caller may go on to edit the model.
        named = PanelSettings.parse(settings | {"model": type(model).__name__})
        chosen = settled(named, copy.copy(model))
    if isinstance(inference_for(chosen).kernel(chosen.kernel), Blockwise):
        # Its updates each go over all the periods so far, so by default each call is one update.
        chosen = chosen.model_copy(update={"batch_days": settings.get("batch_days", LONGEST_BATCH)})
    own_kind = inference_for(chosen).kinds[0] if kind == "returns" else kind
    # A market's guards protect what a panel holds, and this one holds nothing yet.
    force |= own_kind != "values"
    return Fit(chosen, own_kind).update(returns, series=series, time=time, force=force)
