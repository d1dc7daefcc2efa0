"""The repairs and the record of changes, which a served panel and the result of `fit` share."""

from __future__ import annotations

import datetime
import warnings
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from panelvol.markets.repair_requests import RecordSplit, RemoveDay, RemoveSeries, Rename, Repair
from panelvol.panel.changes import ChangesQuery
from panelvol.panel.documents import Receipt

if TYPE_CHECKING:
    import pandas as pd


class Repairs(ABC):
    """Each repair is made whole or not at all, and repeating it changes nothing."""

    @abstractmethod
    def _repair(self, repair: Repair) -> Receipt: ...

    @abstractmethod
    def _changes(self, query: ChangesQuery) -> pd.DataFrame: ...

    @abstractmethod
    def replaced(self, change: int) -> pd.DataFrame:
        """Every value that the change with this number replaced or removed."""

    def remove_day(self, date: datetime.date | str) -> Receipt:
        """Remove exactly the day of `date`. Where closes are known, the next return spans it."""
        return self._warned(RemoveDay.parse({"date": date}))

    def remove_series(self, series: str) -> Receipt:
        """Remove a series, with all its values."""
        return self._warned(RemoveSeries.parse({"series": series}))

    def rename(self, old: str, new: str) -> Receipt:
        """Rename the series `old`, or join it to `new` where that carries on from it."""
        return self._warned(Rename.parse({"series": old, "to": new}))

    def split(self, series: str, date: datetime.date | str, ratio: float) -> Receipt:
        """From `date` on, one old share of `series` is `ratio` new ones. 1 undoes a split."""
        return self._warned(RecordSplit.parse({"series": series, "date": date, "ratio": ratio}))

    def changes(self, *, limit: int = 1000, before: int | None = None) -> pd.DataFrame:
        """The latest writes, oldest first: when, from where, their kind, and what was replaced.

        Args:
            limit: How many.
            before: Only those with a lower number than this.
        """
        return self._changes(ChangesQuery.parse({"limit": limit, "before": before}))

    def _warned(self, repair: Repair) -> Receipt:
        receipt = self._repair(repair)
        for warning in receipt.warnings:
            warnings.warn(warning, stacklevel=3)
        return receipt
