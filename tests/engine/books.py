"""A panel's ledger with no model, which checks at every write what the models rely on."""

import numpy as np

from panelvol import PanelSettings
from panelvol.api.repairs import Repairs
from panelvol.engine.intake import receipt_for, take
from panelvol.engine.panel import Panel
from panelvol.markets.ledger import MarketLedger
from panelvol.markets.repairs import repaired
from panelvol.markets.rules import Rules
from panelvol.panel.observations import Observations


class Books(Repairs):
    """With a journal, every write goes into that too."""

    def __init__(self, journal=None, **settings):
        self.ledger, self._journal = MarketLedger.empty(PanelSettings(**settings)), journal
        self._record = journal and journal.create("p", self.ledger.settings)

    def post(self, frame, kind="prices", **rules):
        days = Observations.from_frame(frame.copy(), kind)
        return self._apply(take(self.ledger, days, Rules(**rules)), days)

    def restart(self, journal, record):
        self._journal, self._record, self.ledger = journal, record, record.ledger

    def observations(self):
        history = self.ledger.history
        return history.observations(0, history.days).to_frame()

    def _repair(self, repair):
        return self._apply(repaired(self.ledger, repair))

    def _apply(self, change, days=None):
        _assert_kept(self.ledger, change.ledger, change.kept_days)
        if self._journal and change.alters(self.ledger):
            self._record = self._journal.apply(self._record, change)
        self.ledger, self.change = change.ledger, change
        return receipt_for(change, Panel("p", self.ledger), days)

    _changes = replaced = None


def _assert_kept(before, after, kept):
    """The kept days have the same dates, updates, and values at every position."""
    columns = np.arange(max(len(before.history.series), len(after.history.series)))
    old, new = (each.history.read(0, kept, columns) for each in (before, after))
    assert np.array_equal(old, new, equal_nan=True)
    assert np.array_equal(before.history.dates[:kept], after.history.dates[:kept])
    updates = before.updates_within(kept)
    assert before.ends[:updates] == after.ends[:updates]
