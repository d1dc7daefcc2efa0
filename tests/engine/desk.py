"""A random market as a desk meets it night by night, and the one correct file behind it."""

import warnings

import numpy as np
import pandas as pd

from panelvol.markets.returns import MAX_GAP
from panelvol_client import read_returns

SERIES, HOME = 30, 18  # The first HOME trade on one exchange, the others on a later one.


def returns_of(closes, path, max_gap=MAX_GAP):
    closes.to_csv(path, index_label="date", float_format="%.17g")
    with warnings.catch_warnings(action="ignore"):
        return read_returns(path, max_gap=max_gap)


def assert_same_returns(found, expected):
    assert found.index.tolist() == expected.index.tolist()
    assert sorted(found) == sorted(expected)
    np.testing.assert_allclose(found[expected.columns], expected, rtol=0, atol=1e-10)


def random_closes(rng, days):
    """Adjusted for splits, with halts short and long, listings, delistings and holidays."""
    moves = 0.015 * rng.standard_t(5, (days, SERIES)) * (rng.random((days, SERIES)) > 0.03)
    values = rng.uniform(5, 300, SERIES) * np.exp(moves.cumsum(axis=0))
    for _ in range(days // 2):
        start = rng.integers(days)
        values[start : start + rng.choice([1, 1, 2, 4, 5, 6, 7, 12]), rng.integers(SERIES)] = np.nan
    for column in rng.choice(SERIES, 4, replace=False):
        cut = rng.integers(days)
        values[slice(cut) if rng.random() < 0.6 else slice(cut, None), column] = np.nan
    values[rng.random(days) < 0.04, :HOME] = np.nan
    values[rng.random(days) < 0.04, HOME:] = np.nan
    dates = pd.bdate_range("2014-01-06", periods=days)
    closes = pd.DataFrame(values, dates, [f"S{column:02}" for column in range(SERIES)])
    return closes[rng.random(days) > 0.05].dropna(how="all")


class Desk:
    """`post` takes a frame of closes and the options of `RemotePanel.post`."""

    def __init__(self, panel, post, seed, days):
        self.panel, self._post, self.rng = panel, post, np.random.default_rng(seed)
        self.truth = random_closes(self.rng, days)
        # As the vendor quoted them on each day.
        self.quoted, self.names = self.truth.copy(), dict(zip(self.truth, self.truth, strict=True))
        self.errands, self.mishaps = [], set()

    def work(self):
        """Returns the correct file."""
        with warnings.catch_warnings(action="ignore"):
            for night in range(len(self.truth)):
                self._night(night)
                self.errands = [errand for errand in self.errands if not self._does(errand, night)]
            for errand in self.errands:
                errand(len(self.truth) - 1)
        return self.truth.rename(columns=self.names)

    def post(self, closes, **options):
        closes = closes.dropna(axis=1, how="all").rename(columns=self.names)
        if len(closes.columns):
            self._post(closes, **(options if options.get("replace") else options | {"fill": True}))

    def _does(self, errand, night):
        if is_due := self.rng.random() < 0.4:
            errand(night)
        return is_due

    def _happens(self, mishap, chance):
        if happens := self.rng.random() < chance:
            self.mishaps.add(mishap)
        return happens

    def _night(self, night):
        date, dates = self.truth.index[night], self.truth.index
        quoted = self.truth.columns[self.truth.iloc[night].notna()]
        if night and len(pd.bdate_range(dates[night - 1], date)) > 2:
            padded = self.quoted[night - 1 : night].set_axis([date - pd.offsets.BDay()])
            if padded.count(axis=1).item() >= 10 and not self.errands:
                self.mishaps.add("holiday")
                self.post(padded)
        if night > 3:
            wrong, split, renamed = self.rng.choice(quoted, 3, replace=False)
            if self._happens("split", 0.1):
                self._split(split, night)
            if self._happens("rename", 0.1):
                self._rename(renamed, night)
            if self._happens("wrong date", 0.08):
                typed = date + pd.DateOffset(years=127)
                self.post(self.quoted[night : night + 1].set_axis([typed]) * 1.01, force=True)
                self.panel.remove_day(typed)
        today = self.quoted[night : night + 1].copy()
        if night > 3 and self._happens("correction", 0.25):
            today[wrong] *= self.rng.choice([0.87, 1.001, 1.14, 10])
            self.errands.append(lambda now: self._correct(wrong, night, now))
        if self._happens("late exchange", 0.3):
            self.post(today.iloc[:, :HOME])
            self.post(today.iloc[:, HOME:])
        else:
            self.post(today)
        if self._happens("repeat", 0.2):
            self.post(self.quoted[max(night - self.rng.integers(9), 0) : night + 1])

    def _correct(self, name, night, now):
        """Alone, or with days before and after it."""
        before, after = self.rng.choice([0, 0, 1, 3], 2)
        closes = self.quoted[[name]][night - before : min(night + after, now) + 1]
        # Another wrong close in the same file could pass for a restatement.
        self.post(closes if len(self.errands) == 1 else closes.iloc[[before]], replace=True)

    def _split(self, name, night):
        ratio, date = self.rng.choice([2, 4, 1.5, 0.1]), self.truth.index[night]
        self.quoted.loc[date:, name] /= ratio
        if self.truth[name][:night].count() and self.rng.random() < 0.3:
            self.panel.split(self.names[name], date, ratio)
        else:
            self.errands.append(lambda _: self.panel.split(self.names[name], date, ratio))

    def _rename(self, name, night):
        """Said in time, or only once the new name has come."""
        old, new = self.names[name], f"{self.names[name]}x"
        if not self.truth[name][:night].count():
            return
        self.names[name] = new
        if self.rng.random() < 0.5:
            self.post(self.quoted[[name]][night : night + 1])
            self.mishaps.add("join")
        self.panel.rename(old, new)
