"""A panel in the caller's own process."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from panelvol.engine.capacity import check_memory
from panelvol.engine.dispatch import SAMPLED
from panelvol.engine.panel import Panel
from panelvol.markets.ledger import MarketLedger
from panelvol.panel.ledger import Change
from panelvol.panel.observations import Observations
from panelvol.panel.queries import Query
from panelvol.panel.settings import PanelSettings
from panelvol.panel.view import Feed
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.sampler import Sampler

# Called with the days done, and the days in all.
Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class _Unsampled:
    """Stands for the sampler's results, until a query needs them."""

    days: int

    def following(self, feed: Feed, kept_days: int) -> "_Unsampled":
        return self

    @staticmethod
    def memory(settings: PanelSettings, days: int, series: int) -> dict[str, int]:
        return {}


def _unsampled(panel: Panel) -> Panel:
    return replace(panel, models=panel.models | {SAMPLED: _Unsampled(panel.ledger.forwarded_days)})


class LocalPanel:
    """If a write fails or is interrupted, `panel` stays as it was.

    A `lazy` one does only the work that `answer` needs, with the same draws: none for the risk
    model, and no block's chains for the exact merge. A model's own code is never put off, so that
    its faults show at the write that meets them.
    """

    def __init__(self, settings: PanelSettings, name: str = "default", lazy: bool = False) -> None:
        self.panel = Panel(name, MarketLedger.empty(settings))
        self._is_lazy = lazy and inference_for(settings).is_compiled
        # Other kernels have warnings for every answer. Once started, the chains are kept going.
        self._has_chains = not self._is_lazy or settings.kernel != "collapsed"
        self._sampler, self._lock = Sampler(), threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state | {"_lock": threading.Lock()}

    def add(self, days: Observations) -> Panel:
        """Take the days and flush."""
        ledger = self.panel.ledger
        return self.apply(ledger.accept(days, check_size=partial(check_memory, ledger.settings)))

    def apply(self, change: Change[MarketLedger], progress: Progress | None = None) -> Panel:
        """Go on to the change's ledger, and flush."""
        ledger = change.ledger.flushed().ledger
        with self._lock:
            self._sampler.forget_after(change.kept_days)
            panel = _unsampled(self.panel.following(ledger, change.kept_days))
            self.panel = panel if self._is_lazy else self._sampled(panel, progress)
            return self.panel

    def answer(self, query: Query, progress: Progress | None = None) -> Any:
        with self._lock:
            if query.needs_chains() and not self._has_chains:
                self.panel, self._sampler = _unsampled(self.panel), Sampler()
                self._has_chains = True
            if query.asks() == SAMPLED and isinstance(self.panel.models[SAMPLED], _Unsampled):
                self.panel = self._sampled(self.panel, progress)
            panel = self.panel
        return panel.answer(query)

    def _sampled(self, panel: Panel, progress: Progress | None) -> Panel:
        # A sampler that was stopped midway may hold days that the panel never took.
        sampler, self._sampler = self._sampler, Sampler()
        for days in (sampler.steps if self._has_chains else sampler.sums)(panel.ledger):
            if progress:
                progress(days, panel.ledger.history.days)
        self._sampler = sampler
        return panel.sampled(sampler.results)
