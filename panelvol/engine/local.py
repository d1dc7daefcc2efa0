"""A panel in the caller's own process."""

from collections.abc import Callable

from panelvol.contract.settings import PanelSettings
from panelvol.data.observations import Observations
from panelvol.engine.capacity import check_memory
from panelvol.engine.ledger import Change, Ledger
from panelvol.engine.models import Sampler
from panelvol.engine.panel import Panel

# Called with the days done, and the days in all.
Progress = Callable[[int, int], None]


class LocalPanel:
    """If a write fails or is interrupted, `panel` stays as it was."""

    def __init__(self, settings: PanelSettings, name: str = "default") -> None:
        self.panel = Panel(name, Ledger.empty(settings))
        self._sampler = Sampler()

    def add(
        self, days: Observations, *, restate: bool = False, progress: Progress | None = None
    ) -> Panel:
        """Take the days and flush."""
        settings = self.panel.ledger.settings
        change = self.panel.ledger.accept(
            days, restate=restate, check_size=lambda *size: check_memory(settings, *size)
        )
        return self.apply(change, progress)

    def apply(self, change: Change, progress: Progress | None = None) -> Panel:
        """Go on to the change's ledger, and flush."""
        ledger = change.ledger.flushed().ledger
        # A sampler that was stopped midway may hold days that the panel never took.
        sampler, self._sampler = self._sampler, Sampler()
        sampler.forget_after(change.kept_days)
        for days in sampler.steps(ledger):
            if progress:
                progress(days, ledger.history.days)
        panel = self.panel.following(ledger, change.kept_days).sampled(sampler.results)
        self._sampler, self.panel = sampler, panel
        return panel
