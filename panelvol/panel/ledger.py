"""Everything that a panel was told, and the rules by which it takes more."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Self, TypeVar, get_args

import numpy as np
import pyarrow as pa

from panelvol.errors import ConflictError
from panelvol.numerics.arrays import Ints
from panelvol.panel.history import History
from panelvol.panel.labels import Label, Labels
from panelvol.panel.observations import Kind, Observations, among
from panelvol.panel.replaced import replaced_cells
from panelvol.panel.settings import PanelSettings
from panelvol.panel.view import Feed

# Called with the days and series that a change would leave, before their memory is spent.
SizeCheck = Callable[[int, int], None]


def any_size(days: int, series: int) -> None:
    """The `SizeCheck` that refuses nothing."""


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
        known = among(days.dates[:past], history.dates) if past else np.empty(0, bool)
        added = len(days) - int(known.sum())
        if check_size:
            joining = _count_joining(days, history.columns(days.series))
            check_size(history.days + added, len(history.series) + joining)

        sent = days.select(slice(past) if known.all() else np.flatnonzero(known))
        stored = history.under(sent)
        differs, restated = ~known, np.zeros(len(sent), bool)
        gone: tuple[pa.Table, ...] = ()
        for (name, old), new in zip(stored.columns.items(), sent.columns.values(), strict=True):
            cells = (old != new) & ~(np.isnan(old) & np.isnan(new))
            differs[known] |= cells.any(axis=1)
            # A late value takes its place. A late return may be part of a stored one.
            clashes = cells & (old == old) if days.kind == "values" else cells
            if not restate and clashes.any():
                cell = divmod(int(clashes.argmax()), len(days.series))
                raise conflict(
                    name, sent.label(cell[0]), days.series[cell[1]], old[cell], new[cell]
                )
            restated |= clashes.any(axis=1)
            gone += replaced_cells(name, sent.dates, days.series, old, new, clashes, days.zone)
        if not restate and not known.all():
            raise late_day(days.label(int(known.argmin())), history.label(-1), history.unit)
        if not differs.any():
            # A copy, as a view of the few new days would keep all the known ones in memory.
            longer = history.extended(days.select(np.arange(past, len(days))) if past else days)
            return Change(replace(self, history=longer)._batched(), history.days, added)
        first = int(differs.argmax())
        kept = int(np.searchsorted(history.dates, days.dates[first]))
        corrected = history.overlaid(days.select(slice(first, None)))
        ends = self.ends if known.all() else self._ends_among(corrected, kept)
        ledger = replace(self, history=corrected, ends=ends)._batched()
        filled = int((differs[known] & ~restated).sum())
        return Change(ledger, kept, added, int(restated.sum()), filled, replaced=gone)

    def on(self, dates: Labels, history: History) -> Change[Self]:
        """With a row for each of `dates`. `history` is its own, perhaps with times for dates."""
        if not self.history.days:
            return Change(self, 0)
        shared = min(len(dates), history.days) * (history is self.history)
        kept = int(np.append(dates[:shared] == history.dates[:shared], False).argmin())
        if kept == len(dates) == history.days:
            return Change(self, kept)
        change = replace(self, history=history)._changed(history.with_rows(dates, kept), kept)
        return replace(change, added_days=max(len(dates) - history.days, 0))

    def without_day(self, index: int) -> Change[Self]:
        return self._changed(self.history.without_day(index), index)

    def _changed(self, history: History, kept: int) -> Change[Self]:
        ends = self._ends_among(history, kept) if history.days else ()
        # An update that now ends on the last kept day is a new one, so that day is not kept.
        kept -= kept in ends and kept not in self.ends
        return Change(replace(self, history=history, ends=ends)._batched(), kept)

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
    sent_days: tuple[Label, Label] | None = None
    replaced: tuple[pa.Table, ...] = ()
    # For the receipt.
    new_series: int = 0
    left_out: dict[Label, int] = field(default_factory=dict)
    holidays: tuple[Label, ...] = ()
    warnings: tuple[str, ...] = ()

    def alters(self, before: _Ledger) -> bool:
        return not self.ledger.has_same_contents(before)

    def remembering(self, **parts: Any) -> Change[_Ledger]:
        """With other closes or amendments."""
        return replace(self, ledger=replace(self.ledger, **parts))

    def as_filled(self) -> Change[_Ledger]:
        """For a change that gave known days only what they lacked."""
        return replace(self, restated_days=0, filled_days=self.filled_days + self.restated_days)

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


def late_day(date: object, latest: object, unit: str = "day") -> ConflictError:
    return ConflictError(
        f"{date} is not in the panel and comes before its latest {unit}, {latest}; use "
        "replace=true to insert it",
        field="dates",
        date=str(date),
    )


def conflict(variable: str, date: object, name: str, *cell: float) -> ConflictError:
    """`cell` is the stored value, and the sent one."""
    stored, sent = (None if np.isnan(value) else float(value) for value in cell)
    shown = ["no value" if value is None else repr(value) for value in (stored, sent)]
    within = "" if variable in get_args(Kind) else f" in {variable}"
    return ConflictError(
        f"{name!r} on {date} is stored with {shown[0]}{within} but was sent with {shown[1]}; use "
        "replace=true to restate it",
        field=variable,
        date=str(date),
        series=name,
        stored=stored,
        sent=sent,
    )


def _count_joining(days: Observations, columns: Ints) -> int:
    unknown = columns < 0
    return int((unknown & days.is_present().any(axis=0)).sum()) if unknown.any() else 0
