"""Everything that a panel was told, and the rules by which it takes more."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from panelvol.contract.seam import Feed
from panelvol.contract.settings import PanelSettings
from panelvol.data.history import History
from panelvol.data.observations import Observations
from panelvol.errors import ConflictError
from panelvol.numerics.arrays import Floats, Ints

# Called with the days and series that a change would leave, before their memory is spent.
SizeCheck = Callable[[int, int], None]


@dataclass(frozen=True, eq=False)
class Ledger(Feed):
    """The feed of a panel's models, and the changes that it allows."""

    @classmethod
    def empty(cls, settings: PanelSettings) -> Ledger:
        return cls(settings, History(settings.warmup))

    def flushed(self) -> Change:
        waiting = self.history.days > self.forwarded_days
        ledger = replace(self, ends=(*self.ends, self.history.days)) if waiting else self
        return Change(ledger, self.history.days)

    def with_settings(self, changed: dict[str, object]) -> Change:
        settings = self.settings.model_copy(update=changed)
        return Change(replace(self, settings=settings)._batched(), self.history.days)

    def accept(
        self, days: Observations, *, restate: bool = False, check_size: SizeCheck | None = None
    ) -> Change:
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

        differs = ~known
        for day in np.flatnonzero(known).tolist():
            differs[day] = _differing_cells(history, days, day, columns)[1].any()
        restated = int((differs & known).sum())
        if not differs.any():
            # A copy, as a view of the few new days would keep all the known ones in memory.
            longer = history.extended(days.select(np.arange(past, len(days))) if past else days)
            return Change(replace(self, history=longer)._batched(), history.days, added)
        first = int(differs.argmax())
        if not restate:
            raise _conflict(history, days, first, columns)
        kept = int(np.searchsorted(history.dates, days.dates[first]))
        tail = _overlay(history.observations(kept, history.days), days.select(slice(first, None)))
        corrected = history.truncated(kept).extended(tail)
        ends = self.ends if known.all() else self._ends_after_insertion(corrected, kept)
        return Change(Ledger(self.settings, corrected, ends)._batched(), kept, added, restated)

    def _batched(self) -> Ledger:
        size = self.settings.batch_days
        full = range(self.forwarded_days + size, self.history.days + 1, size)
        return replace(self, ends=(*self.ends, *full)) if full else self

    def _ends_after_insertion(self, corrected: History, kept: int) -> tuple[int, ...]:
        """Batch again from the late day on. Flushes keep their dates, and no day is held back."""
        size = self.settings.batch_days
        ends = list(self.ends[: self.updates_within(kept)])
        previous = ends[-1] if ends else 0
        for end in self.ends[len(ends) :]:
            if end - previous != size or end == self.forwarded_days:
                cut = int(np.searchsorted(corrected.dates, self.history.dates[end - 1])) + 1
                ends += [*range((ends[-1] if ends else 0) + size, cut, size), cut]
            previous = end
        return tuple(ends)


@dataclass(frozen=True)
class Change:
    """A ledger's successor, which shares its first `kept_days` days and the updates within them."""

    ledger: Ledger
    kept_days: int
    added_days: int = 0
    restated_days: int = 0

    def alters(self, before: Ledger) -> bool:
        after = self.ledger
        same_days = after.history is before.history
        return not (same_days and after.ends == before.ends and after.settings == before.settings)


def _count_joining(days: Observations, columns: Ints) -> int:
    unknown = columns < 0
    return int((unknown & ~np.isnan(days.values).all(axis=0)).sum()) if unknown.any() else 0


def _differing_cells(
    history: History, days: Observations, day: int, columns: Ints
) -> tuple[Floats, Floats]:
    index = int(np.searchsorted(history.dates, days.dates[day]))
    stored, sent = history.read(index, index + 1, columns)[0], days.values[day]
    return stored, (stored != sent) & ~(np.isnan(stored) & np.isnan(sent))


def _conflict(history: History, days: Observations, day: int, columns: Ints) -> ConflictError:
    date = str(days.dates[day])
    if days.dates[day] not in history.dates:
        return ConflictError(
            f"{date} is not in the panel and comes before its latest day, {history.dates[-1]}; "
            "use replace=true to insert it",
            field="dates",
            date=date,
        )
    row, differs = _differing_cells(history, days, day, columns)
    column = int(differs.argmax())
    stored, sent = (
        None if np.isnan(x) else float(x) for x in (row[column], days.values[day, column])
    )
    shown = ["no value" if value is None else repr(value) for value in (stored, sent)]
    return ConflictError(
        f"{days.series[column]!r} on {date} is stored with {shown[0]} but was sent with "
        f"{shown[1]}; use replace=true to restate it",
        field=days.kind,
        date=date,
        series=days.series[column],
        stored=stored,
        sent=sent,
    )


def _overlay(stored: Observations, sent: Observations) -> Observations:
    """`stored`, with the cells that `sent` names in place of its own."""
    # A full restatement decides the order of series that join on one day, as a first upload would.
    covers = set(sent.series).issuperset(stored.series)
    series = sent.series if covers else tuple(dict.fromkeys(stored.series + sent.series))
    positions = {name: position for position, name in enumerate(series)}
    dates = np.union1d(stored.dates, sent.dates)
    values = np.full((len(dates), len(series)), np.nan)
    for layer in (stored, sent):
        columns = np.array([positions[name] for name in layer.series], np.int64)
        values[np.ix_(np.searchsorted(dates, layer.dates), columns)] = layer.values
    return Observations(dates, series, values, sent.kind)
