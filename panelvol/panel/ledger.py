"""Everything that a panel was told, and the rules by which it takes more."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pyarrow as pa

from panelvol.errors import ConflictError
from panelvol.numerics.arrays import Dates, Ints
from panelvol.panel.history import History
from panelvol.panel.observations import Kind, Observations
from panelvol.panel.replaced import replaced_cells
from panelvol.panel.settings import PanelSettings
from panelvol.panel.view import Feed

# Called with the days and series that a change would leave, before their memory is spent.
SizeCheck = Callable[[int, int], None]


@dataclass(frozen=True, eq=False)
class Ledger(Feed):
    """The feed of a panel's models, and the changes that it allows."""

    @classmethod
    def empty(cls, settings: PanelSettings) -> Self:
        return cls(settings, History(settings.warmup))

    def has_same_contents(self, other: Self) -> bool:
        is_same = self.history is other.history and self.ends == other.ends
        return is_same and self.settings == other.settings

    def flushed(self) -> Change[Self]:
        waiting = self.history.days > self.forwarded_days
        ledger = replace(self, ends=(*self.ends, self.history.days)) if waiting else self
        return Change(ledger, self.history.days, kind="flush")

    def with_settings(self, changed: dict[str, object]) -> Change[Self]:
        settings = self.settings.model_copy(update=changed)
        detail = ", ".join(
            f"{name} from {getattr(self.settings, name)} to {value}"
            for name, value in changed.items()
        )
        ledger = replace(self, settings=settings)._batched()
        return Change(ledger, self.history.days, kind="settings", detail=detail)

    def accept(
        self, days: Observations, *, restate: bool = False, check_size: SizeCheck | None = None
    ) -> Change[Self]:
        """Take all of `days` or none. A series that they do not name is left as it is."""
        history = self.history
        if history.days and len(days) and days.kind != history.kind:
            raise ConflictError(
                f"this panel holds {history.kind}; send {days.kind} to another panel",
                field=days.kind,
            )
        past = int(np.searchsorted(days.dates, history.dates[-1], "right")) if history.days else 0
        columns = history.columns(days.series)
        at = np.searchsorted(history.dates, days.dates[:past])
        known = history.dates[at] == days.dates[:past]
        added = len(days) - int(known.sum())
        if check_size:
            check_size(history.days + added, len(history.series) + _count_joining(days, columns))

        stored = history.read_days(at[known], columns)
        sent = days.values[:past] if known.all() else days.values[:past][known]
        cells = (stored != sent) & ~(np.isnan(stored) & np.isnan(sent))
        differs = ~known
        differs[known] = cells.any(axis=1)
        restated = int((differs & known).sum())
        if not differs.any():
            # A copy, as a view of the few new days would keep all the known ones in memory.
            longer = history.extended(days.select(np.arange(past, len(days))) if past else days)
            return Change(replace(self, history=longer)._batched(), history.days, added)
        first = int(differs.argmax())
        if not (restate or known[first]):
            raise late_day(days.dates[first], history.dates[-1])
        if not restate:
            cell = first, int(cells[first].argmax())
            raise conflict(
                days.kind, days.dates[first], days.series[cell[1]], stored[cell], sent[cell]
            )
        gone = replaced_cells(days.kind, days.dates[:past][known], days.series, stored, sent, cells)
        kept = int(np.searchsorted(history.dates, days.dates[first]))
        corrected = history.overlaid(days.select(slice(first, None)))
        ends = self.ends if known.all() else self._ends_among(corrected, kept)
        ledger = replace(self, history=corrected, ends=ends)._batched()
        return Change(ledger, kept, added, restated, replaced=gone)

    def without_day(self, index: int) -> Change[Self]:
        shorter = self.history.without_day(index)
        ends = self._ends_among(shorter, index)
        # An update that now ends on the last kept day is a new one, so that day is not kept.
        kept = index - (index in ends and index not in self.ends)
        return Change(replace(self, history=shorter, ends=ends)._batched(), kept)

    def _batched(self) -> Self:
        size = self.settings.batch_days
        full = range(self.forwarded_days + size, self.history.days + 1, size)
        return replace(self, ends=(*self.ends, *full)) if full else self

    def _ends_among(self, changed: History, kept: int) -> tuple[int, ...]:
        """Batch again from a day that came or went. Flushes keep their dates; none is undone."""
        size = self.settings.batch_days
        ends = list(self.ends[: self.updates_within(kept)])
        previous = ends[-1] if ends else 0
        for end in self.ends[len(ends) :]:
            if end - previous != size or end == self.forwarded_days:
                cut = int(np.searchsorted(changed.dates, self.history.dates[end - 1], "right"))
                done = ends[-1] if ends else 0
                ends += [*range(done + size, cut, size), cut] if cut > done else []
            previous = end
        return tuple(ends)


_Ledger = TypeVar("_Ledger", bound=Ledger)


@dataclass(frozen=True)
class Change(Generic[_Ledger]):
    """A ledger's successor, which shares its first `kept_days` days and the updates within them.

    Those days hold the same dates and values at the same positions, though perhaps by other names.
    """

    ledger: _Ledger
    kept_days: int
    added_days: int = 0
    restated_days: int = 0
    filled_days: int = 0
    # For the record of changes.
    kind: str = "append"
    detail: str = ""
    sent_days: Dates | None = None
    replaced: tuple[pa.Table, ...] = ()
    # For the receipt.
    new_series: int = 0
    left_out: dict[datetime.date, int] = field(default_factory=dict)
    holidays: tuple[datetime.date, ...] = ()
    warnings: tuple[str, ...] = ()

    def alters(self, before: _Ledger) -> bool:
        return not self.ledger.has_same_contents(before)

    def remembering(self, **parts: Any) -> Change[_Ledger]:
        """With other closes or amendments."""
        return replace(self, ledger=replace(self.ledger, **parts))

    def as_filled(self) -> Change[_Ledger]:
        """For a change that gave known days only what they lacked."""
        return replace(self, restated_days=0, filled_days=self.restated_days)

    def then(self, later: Change[_Ledger]) -> Change[_Ledger]:
        """This change and the one that follows it, as one."""
        return Change(
            later.ledger,
            min(self.kept_days, later.kept_days),
            self.added_days + later.added_days,
            self.restated_days + later.restated_days,
            self.filled_days + later.filled_days,
            replaced=self.replaced + later.replaced,
            left_out=self.left_out | later.left_out,
            warnings=self.warnings + later.warnings,
        )


def late_day(date: np.datetime64, latest: np.datetime64) -> ConflictError:
    return ConflictError(
        f"{date} is not in the panel and comes before its latest day, {latest}; use replace=true "
        "to insert it",
        field="dates",
        date=str(date),
    )


def conflict(kind: Kind, date: np.datetime64, name: str, *cell: float) -> ConflictError:
    """`cell` is the stored value, and the sent one."""
    stored, sent = (None if np.isnan(value) else float(value) for value in cell)
    shown = ["no value" if value is None else repr(value) for value in (stored, sent)]
    return ConflictError(
        f"{name!r} on {date} is stored with {shown[0]} but was sent with {shown[1]}; use "
        "replace=true to restate it",
        field=kind,
        date=str(date),
        series=name,
        stored=stored,
        sent=sent,
    )


def _count_joining(days: Observations, columns: Ints) -> int:
    unknown = columns < 0
    return int((unknown & ~np.isnan(days.values).all(axis=0)).sum()) if unknown.any() else 0
