"""The seam between a panel and its models. A model takes days, and answers queries from a view."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np

from panelvol.errors import InvalidInputError, NotFoundError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.history import History
from panelvol.panel.labels import Label
from panelvol.panel.names import clipped_names, listed, near_matches
from panelvol.panel.settings import PanelSettings
from panelvol.tables.phrases import counted


@dataclass(frozen=True, eq=False)
class Feed:
    """Settings, days, and the t at which each update ends. They determine every answer."""

    settings: PanelSettings
    history: History
    ends: tuple[int, ...] = ()

    @property
    def forwarded_days(self) -> int:
        return self.ends[-1] if self.ends else 0

    def blocks_for(self, series: int) -> int:
        return -(-series // self.settings.block_size)

    def scored_blocks(self, t: Ints | int) -> Ints:
        """M at each t."""
        return np.searchsorted(np.sort(self.blocks_scored_at()), t, side="right")

    def blocks_scored_at(self) -> Floats:
        """The t of each block's first scored observation, or infinity."""
        scored_at = np.where(self.history.scored_at > 0, self.history.scored_at, np.inf)
        starts = np.arange(0, len(scored_at), self.settings.block_size)
        return np.minimum.reduceat(scored_at, starts)

    def updates_within(self, days: int) -> int:
        return bisect_right(self.ends, days)


class Computed(Protocol):
    """What a model has made of a panel's days. Its answers never change, so it needs no lock."""

    @property
    def days(self) -> int:
        """It answers for this many of the feed's days."""

    def following(self, feed: Feed, kept_days: int) -> Self:
        """The model of a later feed, which shares the first `kept_days` with this one's.

        This returns at once. Heavy work waits for a query, or is done by workers.
        """

    @staticmethod
    def memory(settings: PanelSettings, days: int, series: int) -> dict[str, int]:
        """The bytes that it needs for a panel of this size, by what they hold."""


_Computed = TypeVar("_Computed", bound=Computed, covariant=True)
_Feed = TypeVar("_Feed", bound=Feed, covariant=True)


@dataclass(frozen=True, eq=False)
class View(Generic[_Computed, _Feed]):
    """All that the function which answers a query gets to see."""

    name: str
    feed: _Feed
    model: _Computed
    # Why the posterior lags behind the feed, if it does.
    failure: str | None = None

    @property
    def t(self) -> int:
        """The latest day that the model answers for."""
        return self.model.days

    @property
    def pending_days(self) -> int:
        return self.feed.history.days - self.t

    @property
    def lag(self) -> str | None:
        """Why this model lacks some of the stored days, with the remedy. None if it has all."""
        if self.failure and self.t < self.feed.forwarded_days:
            return self.failure
        days = counted(self.pending_days, self.feed.history.unit)
        return f"flush the {days} waiting for a full batch" if self.pending_days else None

    def date_at(self, t: int) -> Label:
        """The label of period t as it was sent, which in a market is a date. None for 0."""
        return self.feed.history.label(t - 1) if t else None

    def facts(self, t: int) -> dict[str, Any]:
        """What every answer says of itself."""
        return {"panel": self.name, "t": t, "date": self.date_at(t)}

    def resolve(self, t: int | None, date: Label | None) -> int:
        """The day that a query means. It is 0 only while the model holds no day."""
        if t is not None and date is not None:
            raise InvalidInputError("give t or date, not both", field="date")
        if date is not None:
            if found := min(self.feed.history.between(None, date)[1], self.t):
                return found
            raise InvalidInputError(
                f"no {self.feed.history.unit} is on or before {date}; {self._span()}", field="date"
            )
        if t is not None and not 1 <= t <= self.t:
            raise InvalidInputError(f"t={t} is out of range; {self._span()}", field="t")
        return self.t if t is None else t

    def find_series(self, names: Sequence[str], t: int) -> Ints:
        """The positions of series that must be known at t."""
        history = self.feed.history
        positions = history.columns(names)
        if unknown := [names[at] for at in np.flatnonzero(positions < 0).tolist()]:
            matches = near_matches(unknown, history.series)
            raise NotFoundError(
                f"the panel has no series {listed(matches)}; names are case-sensitive, and its "
                "series table lists them",
                field="series",
                unknown=clipped_names(matches),
            )
        for name, position in zip(names, positions.tolist(), strict=True):
            if (joined_at := int(history.joined_at[position])) > t:
                remedy = self.lag if joined_at > self.t else f"ask for a later {history.unit}"
                raise NotFoundError(
                    f"the series {name!r} has no value until {self.date_at(joined_at)}, after "
                    f"t={t}; {remedy}",
                    field="series",
                )
        return positions

    def _span(self) -> str:
        span = f"the posterior holds no {self.feed.history.unit} yet"
        if self.t:
            span = f"use t from 1 to {self.t} ({self.date_at(1)} to {self.date_at(self.t)})"
        return f"{span}; {self.lag}" if self.lag else span
