"""The repairs that a panel has had, as far as later writes and retries must know of them."""

import datetime
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from panelvol.numerics.arrays import Dates, Floats


class Split(NamedTuple):
    series: str
    date: datetime.date
    ratio: float


class Renaming(NamedTuple):
    old: str
    new: str
    # The last day on which the old name meant this series. It may be given to another later.
    until: datetime.date


class Amendments(BaseModel):
    model_config = ConfigDict(frozen=True)

    splits: tuple[Split, ...] = ()
    renamings: tuple[Renaming, ...] = ()
    removed_days: tuple[datetime.date, ...] = ()
    removed_series: tuple[str, ...] = ()

    def split_logs(self, names: Sequence[str], dates: Dates) -> dict[int, Floats]:
        """By column, for the series that have splits: the log of all ratios up to each date."""
        by_name: dict[str, Floats] = {}
        for name, date, ratio in self.splits:
            by_name[name] = by_name.get(name, 0) + np.log(ratio) * (dates >= np.datetime64(date))
        if not by_name:
            return {}
        return {column: by_name[name] for column, name in enumerate(names) if name in by_name}
