"""A ledger, with what each model has made of it. A panel never changes."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from panelvol.engine.dispatch import ANSWERS, MODELS, SAMPLED
from panelvol.markets.ledger import MarketLedger
from panelvol.panel.documents import PanelInfo
from panelvol.panel.observations import UNNAMED, Variables
from panelvol.panel.periods import RECENT_PERIODS, frequency_of
from panelvol.panel.queries import Query
from panelvol.panel.view import Computed, Feed, View
from panelvol.risk.queries import SurprisesQuery
from panelvol.smcmc.registry import inference_if_loaded


def variables_of(feed: Feed) -> Variables:
    """The columns that a panel takes: those that it holds, or at first its model's."""
    if feed.history.days:
        return feed.history.variables
    inference = inference_if_loaded(feed.settings)
    return Variables(inference.observed, inference.inputs) if inference else UNNAMED


def _frequency(feed: Feed) -> str | None:
    history, setting = feed.history, feed.settings.frequency
    if history.kind != "values" or (history.days < 2 and not setting):
        return None
    return str(setting or frequency_of(history.dates[-RECENT_PERIODS:], history.zone))


def _new_models() -> dict[str, Computed]:
    return {name: kind() for name, kind in MODELS.items()}


@dataclass(frozen=True, eq=False)
class Panel:
    name: str
    ledger: MarketLedger
    models: dict[str, Computed] = field(default_factory=_new_models)
    # Why the posterior lags behind the ledger, if it does.
    failure: str | None = None
    # The t of the period at fault, where the model's error names one.
    failed_at: int = 0
    version: str | None = None

    @property
    def t(self) -> int:
        """The latest day in the posterior."""
        return self.models[SAMPLED].days

    @property
    def pending_days(self) -> int:
        return self.ledger.history.days - self.t

    def following(self, ledger: MarketLedger, kept_days: int, failure: str | None = None) -> Panel:
        """The panel of a later ledger, which shares its first `kept_days` with this one's."""
        models = {name: model.following(ledger, kept_days) for name, model in self.models.items()}
        return Panel(self.name, ledger, models, failure)

    def sampled(self, results: Computed) -> Panel:
        """With what the sampler has made of this ledger, unless the panel already knows more."""
        if results.days < self.t:
            return self
        return replace(self, models=self.models | {SAMPLED: results})

    def view(self, model: str = SAMPLED) -> View[Any, Any]:
        return View(self.name, self.ledger, self.models[model], self.failure)

    def settled(self, query: Query) -> Query:
        """The pooled model needs each return's sign, so only a panel of returns has it."""
        if isinstance(query, SurprisesQuery) and self.ledger.history.kind != "returns":
            return query.model_copy(update={"model": query.model or SAMPLED})
        return query

    def answer(self, query: Query) -> Any:
        model = (query := self.settled(query)).asks()
        return ANSWERS[model][type(query)](self.view(model), query)

    def info(self) -> PanelInfo:
        history, view = self.ledger.history, self.view()
        inference, variables = inference_if_loaded(self.ledger.settings), variables_of(self.ledger)
        failed_at = min(self.failed_at or self.t + 1, history.days) if self.failure else 0
        return PanelInfo(
            panel=self.name,
            settings=self.ledger.settings,
            kind=history.kind if history.days else None,
            takes=inference.kinds[0] if inference else history.kind,
            observed=variables.observed,
            inputs=variables.inputs,
            frequency=_frequency(self.ledger),
            t=self.t,
            date=view.date_at(self.t),
            days=history.days,
            pending_days=self.pending_days,
            first_date=view.date_at(min(history.days, 1)),
            last_date=view.date_at(history.days),
            series=len(history.series),
            blocks=self.ledger.blocks_for(len(history.series)),
            updates=self.ledger.updates_within(self.t),
            lag=view.lag,
            failure=self.failure,
            failed_date=view.date_at(failed_at),
            version=self.version,
            last_close_date=self.ledger.closes.last_date,
        )
