"""The repairs that a panel has had, as far as later writes and retries must know of them."""

import datetime
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from panelvol.numerics.arrays import Dates, Floats
from panelvol.panel.labels import Label
from panelvol.panel.settings import Strict


class Split(NamedTuple):
    series: str
    date: datetime.date
    ratio: Annotated[float, Field(ge=1e-6, le=1e6)]


class Renaming(NamedTuple):
    old: str
    new: str
    # The last day on which the old name meant this series. It may be given to another later.
    until: Label


class Amendments(Strict):
    splits: tuple[Split, ...] = ()
    renamings: tuple[Renaming, ...] = ()
    removed_days: tuple[Label, ...] = ()
    removed_series: tuple[str, ...] = ()
    # By series, the latest cumulative adjustment factor that came beside a close, and its date.
    factors: dict[str, tuple[datetime.date, Annotated[float, Field(ge=1e-100, le=1e100)]]] = {}

    def actions(self, names: Sequence[str], dates: Dates) -> Floats:
        """`(dates, names)`: the log ratio of the splits since the date before."""
        actions, (first, last) = np.zeros((len(dates), len(names))), dates[[0, -1]].tolist()
        splits = [split for split in self.splits if first < split.date <= last]
        columns = {name: column for column, name in enumerate(names)} if splits else {}
        for name, date, ratio in splits:
            if name in columns:
                actions[dates.searchsorted(np.datetime64(date)), columns[name]] += np.log(ratio)
        return actions

    def last_closes(self, names: Sequence[str], dates: Dates, closes: Floats) -> Floats:
        """Of `closes: (dates, names)`, in the shares of the last date; or NaN."""
        rows = len(dates) - 1 - (closes == closes)[::-1].argmax(axis=0)
        since = (self.actions(names, dates) * (np.arange(len(dates))[:, None] > rows)).sum(axis=0)
        return closes[rows, np.arange(len(names))] * np.exp(-since)
