"""The repairs and the record of changes, which a served panel and the result of `fit` share."""

from __future__ import annotations

import datetime
import warnings
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Annotated, TypeAlias

from pydantic import ConfigDict, Field, StrictStr

from panelvol.contract.closes import StoredCloses
from panelvol.contract.queries import Date
from panelvol.contract.schema import Receipt
from panelvol.contract.settings import Strict

if TYPE_CHECKING:
    import pandas as pd


class RemoveDay(Strict):
    date: Date = Field(description="Exactly this day is removed.")


class RemoveSeries(Strict):
    series: StrictStr


class NewName(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"to": "META"}]})

    to: StrictStr = Field(description="The new name, or the series that carries on from this one.")


class NewShares(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"date": "2024-03-04", "ratio": 4}]})

    date: Date = Field(description="The first day on which the new shares trade.")
    ratio: Annotated[float, Field(ge=1e-6, le=1e6, description="New shares for each old one.")]


class Rename(NewName):
    series: StrictStr


class RecordSplit(NewShares):
    series: StrictStr


Repair: TypeAlias = RemoveDay | RemoveSeries | Rename | RecordSplit | StoredCloses


class ChangesQuery(Strict):
    limit: int = Field(1000, ge=1, le=100_000, description="Only the latest this many changes.")
    before: int | None = Field(None, ge=1, le=2**53, description="Only those with a lower number.")

    def among(self, total: int) -> range:
        stop = min(self.before or total + 1, total + 1)
        return range(max(stop - self.limit, 1), stop)


class ReplacedQuery(Strict):
    change: int = Field(ge=1, le=2**53, description="Its number.")
    offset: int = Field(0, ge=0, le=2**53, description="Skip this many values.")
    limit: int | None = Field(
        None, ge=1, le=2**53, description="At most this many. By default, all."
    )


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
