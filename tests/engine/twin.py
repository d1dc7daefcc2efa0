"""A panel of closes, in the plainest terms."""

import math
from collections import defaultdict

import pandas as pd


class Twin:
    def __init__(self, max_gap):
        self.max_gap, self.days = max_gap, set()
        # By series and then by date. The closes are raw.
        self.closes, self.splits = defaultdict(dict), defaultdict(dict)

    def returns_of(self, name):
        days, closes, found = sorted(self.days), self.closes[name], {}
        for before, day in zip(sorted(closes), sorted(closes)[1:], strict=False):
            if days.index(day) - days.index(before) - 1 <= self.max_gap:
                shares = math.prod(r for on, r in self.splits[name].items() if before < on <= day)
                found[day] = math.log(shares * closes[day] / closes[before])
        return found

    def returns(self):
        found = {name: own for name in self.closes if (own := self.returns_of(name))}
        return pd.DataFrame(found, pd.DatetimeIndex(sorted(self.days)[1:]), dtype=float)

    def replace(self, frame):
        self.days.update(frame.dropna(how="all").index)
        for name, sent in frame.items():
            self.closes[name].update(sent.dropna())

    def fill(self, frame):
        """It inserts no day, and takes no close that a stored return spans."""
        self.days.update(
            day for day in frame.dropna(how="all").index if all(day > d for d in {*self.days})
        )
        for name, sent in frame.items():
            held, returns = dict(self.closes[name]), self.returns_of(name)
            for day, close in sent.dropna().items():
                following = min((later for later in held if later > day), default=None)
                if day in self.days and day not in held and following not in returns:
                    self.closes[name][day] = close

    def rename(self, old, new):
        for table in self.closes, self.splits:
            table[new] |= table.pop(old, {})

    def remove_day(self, day):
        self.days.remove(day)
        for closes in self.closes.values():
            closes.pop(day, None)

    def remove_series(self, name):
        self.closes[name], self.splits[name] = {}, {}
