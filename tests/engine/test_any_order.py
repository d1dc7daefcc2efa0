"""Whatever is sent and repaired, in whatever cuts and order, the returns are the twin's.

For a longer search, set PANELVOL_EXAMPLES.
"""

import os
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, assume, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from panelvol.markets.closes.handover import stored_closes
from panelvol_service.storage.journal import Journal
from panelvol_service.storage.reader import read_record, reading
from tests.engine.books import Books
from tests.engine.desk import assert_same_returns
from tests.engine.twin import Twin

DATES = pd.bdate_range("2014-03-03", periods=12)
SPLITS = [(DATES[4], 1.05), (DATES[6], 4), (DATES[8], 0.1), (DATES[5], 1.5)]
RAW = pd.DataFrame(50 * np.exp(np.random.default_rng(0).normal(0, 0.03, (12, 4)).cumsum(0)), DATES)
for column, (first, ratio) in enumerate(SPLITS):
    RAW.loc[first:, column] /= ratio
RAW.iloc[5:7, 1] = RAW.iloc[2:6, 2] = RAW.iloc[:2, 3] = np.nan

days, stocks = st.sampled_from([*DATES]), st.sampled_from(range(4))
files = st.builds(
    lambda start, count, some: RAW.iloc[max(start, 0) : max(start + count, 1), sorted(some)],
    st.sampled_from(range(-6, 12)),
    st.sampled_from([1, 1, 2, 3, 5, 8, 20]),
    st.sets(stocks, min_size=1) | st.just(range(4)),
).map(lambda closes: closes.dropna(axis=1, how="all"))


class Nights(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.journal = Journal(Path(self.folder.name))
        self.books, self.names, self.last = Books(self.journal), [*"ABCD"], None

    def teardown(self):
        self.journal.close()
        self.folder.cleanup()

    @initialize(max_gap=st.sampled_from([10**9, 5, 2, 0]), known=st.sampled_from([0, 1, 4, 7, 12]))
    def begin(self, max_gap, known):
        self.twin = Twin(max_gap)
        self.send(RAW[:known].dropna(axis=1, how="all"), "replace")

    def do(self, method, *arguments, **options):
        self.last = lambda: getattr(self.books, method)(*arguments, **options)
        self.last()

    def send(self, raw, manner, quoted=None, **options):
        named = {"columns": self.names.__getitem__}
        sent = (raw if quoted is None else quoted).rename(**named)
        self.do("post", sent, max_gap=self.twin.max_gap, **{manner: True}, **options)
        getattr(self.twin, manner)(raw.rename(**named))

    def held(self, stock):
        return self.twin.closes[self.names[stock]]

    def recorded(self, stock):
        return self.twin.splits[self.names[stock]]

    def wrong(self, stock):
        return [day for day, close in self.held(stock).items() if close != RAW.loc[day, stock]]

    def has_true_splits(self, stock):
        return self.recorded(stock) in ({}, dict([SPLITS[stock]]))

    def can_tell_a_correction(self, sent):
        """From a restatement: it must come alone, or beside a close that is right."""
        shared = [day for day in sent.dropna().index if day in self.held(sent.name)]
        wrong = set(self.wrong(sent.name)).intersection(shared)
        return not wrong or sent.count() == 1 or len(wrong) == 1 < len(shared)

    @rule(raw=files, manner=st.sampled_from(["replace", "fill"]), says_so=st.booleans())
    def send_raw_closes(self, raw, manner, says_so):
        if any(map(self.wrong, raw)):
            manner = "replace"
        is_clear = all(self.has_true_splits(s) and self.can_tell_a_correction(raw[s]) for s in raw)
        self.send(raw, manner, adjusted=None if is_clear and not says_so else False)

    @rule(raw=files, says_so=st.booleans())
    def send_adjusted_closes(self, raw, says_so):
        raw = raw[[stock for stock in raw if not self.wrong(stock)]].dropna(how="all")
        assume(raw.size)
        quoted, today = raw.copy(), max([raw.index[-1], *self.twin.days])
        for stock in raw:
            for day, ratio in self.recorded(stock).items():
                before, after = (
                    raw[stock][side].dropna() for side in (raw.index < day, raw.index >= day)
                )
                quoted.loc[before.index, stock] /= ratio if day <= today else 1
                overlaps = any(each in self.held(stock) for each in before.index)
                shows = overlaps or (ratio != 1.05 and len(after)) or not len(before)
                says_so |= not (shows and self.has_true_splits(stock))
        self.send(raw, "replace", quoted, adjusted=says_so or None)

    @rule(day=days, stock=stocks, error=st.sampled_from([0.87, 1.001, 1.14]))
    def send_a_wrong_close(self, day, stock, error):
        self.send(RAW.loc[[day], [stock]].dropna() * error, "replace", adjusted=False)

    @rule(day=days, stock=stocks)
    def erase_a_close(self, day, stock):
        if self.held(stock).pop(day, None):
            self.send(RAW.loc[[day], [stock]] * np.nan, "replace")

    @rule(stock=stocks, other=st.none() | st.tuples(days, st.sampled_from([1, 1.02, 3])))
    def split(self, stock, other):
        day, ratio = other or SPLITS[stock]
        if self.held(stock):
            self.do("split", self.names[stock], day.date(), ratio)
            self.recorded(stock)[day] = ratio
            if ratio == 1:
                del self.recorded(stock)[day]

    @rule(stock=stocks, days_late=st.integers(0, 2))
    def rename(self, stock, days_late):
        if self.held(stock):
            old, later = self.names[stock], RAW.loc[max(self.held(stock)) :, [stock]][1:]
            self.names[stock] += "x"
            self.send(later.dropna()[:days_late], "replace")
            self.do("rename", old, self.names[stock])
            self.twin.rename(old, self.names[stock])

    @rule(day=days)
    def remove_day(self, day):
        if day in self.twin.days:
            self.do("remove_day", day.date())
            self.twin.remove_day(day)

    @rule(stock=stocks)
    def remove_series(self, stock):
        if self.held(stock):
            self.do("remove_series", self.names[stock])
            self.twin.remove_series(self.names[stock])

    @rule()
    def retry(self):
        before = self.books.ledger
        self.last()
        assert not self.books.change.alters(before)

    @rule()
    def restart(self):
        self.journal.close()
        self.journal = Journal(Path(self.folder.name))
        with reading(Path(self.folder.name)) as connection:
            self.books.restart(
                self.journal, read_record(connection, "p", self.journal.panel_ids()["p"])
            )

    @precondition(lambda self: self.books.ledger.history.series)
    @rule()
    def move_to_another_panel(self):
        returns, closes = self.books.observations(), stored_closes(self.books.ledger)
        self.journal.delete(self.journal.panel_ids()["p"])
        self.books = Books(self.journal)
        self.books.post(returns, "returns", force=True)
        self.do("_repair", closes)

    @invariant()
    def has_the_twins_returns(self):
        assert_same_returns(self.books.observations(), self.twin.returns())

    @invariant()
    def has_the_twins_closes(self):
        dates = np.array(sorted(self.twin.days), "datetime64[D]")
        expected = [[self.held(s).get(day, np.nan) for s in RAW] for day in sorted(self.twin.days)]
        found = self.books.ledger.closes.on(dates, self.names)
        np.testing.assert_allclose(found, np.reshape(expected, (-1, 4)), rtol=1e-10)


def test_the_returns_are_the_twins():
    limits = settings(
        max_examples=int(os.environ.get("PANELVOL_EXAMPLES", 20)),
        stateful_step_count=30,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        run_state_machine_as_test(Nights, settings=limits)
