"""The days that a panel holds. A history never changes, so readers need no lock."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import chain, repeat

import numpy as np

from panelvol.numerics.arrays import Dates, Floats, Ints, row_major
from panelvol.panel.observations import Kind, Observations, among, is_observed

# Days that arrive one at a time are gathered into chunks of this many. It must fit an int8.
_CHUNK_DAYS = 32


def _no_integers() -> Ints:
    return np.empty(0, np.int64)


class NameIndex(dict[str, int]):
    """By name. A feed names the same series day after day, so its last long answer is kept."""

    _last: tuple[Sequence[str], Ints] = ((), _no_integers())

    def of(self, names: Sequence[str]) -> Ints:
        asked, found = self._last
        if names is not asked and (names := tuple(names)) != asked:
            found = np.fromiter(map(self.get, names, repeat(-1)), np.int64, len(names))
        if len(names) >= len(asked) // 2:
            self._last = names, found
        return found.copy()


@dataclass(frozen=True, eq=False)
class History:
    """Series stand in the order of their first values, so those known at any t are a prefix."""

    warmup: int
    kind: Kind = "returns"
    dates: Dates = field(default_factory=lambda: np.empty(0, "datetime64[D]"))
    series: tuple[str, ...] = ()
    positions: NameIndex = field(default_factory=NameIndex)
    # Consecutive days, each chunk `(days, series known by its last day)`.
    chunks: tuple[Floats, ...] = ()
    # By series: the t of its first value, the t of its first scored observation (0 while there is
    # none), and its observations so far (counted only until then).
    joined_at: Ints = field(default_factory=_no_integers)
    scored_at: Ints = field(default_factory=_no_integers)
    _seen: Ints = field(default_factory=_no_integers)

    @property
    def days(self) -> int:
        return len(self.dates)

    @property
    def last_date(self) -> datetime.date | None:
        """That of the latest value."""
        rows = (row for chunk in reversed(self.chunks) for row in chunk[::-1])
        held = zip(self.dates[::-1], rows, strict=True)
        return next((date.item() for date, row in held if not np.isnan(row).all()), None)

    def series_at(self, t: int) -> int:
        return int(np.searchsorted(self.joined_at, t, side="right"))

    def columns(self, names: Sequence[str]) -> Ints:
        """Each name's position, or −1 where it is unknown."""
        return np.arange(len(names)) if names == self.series else self.positions.of(names)

    def pieces(self, start: int, stop: int) -> Iterator[tuple[int, Floats]]:
        """Views that cover days `start:stop`, each with the index of its first day."""
        # From the end, as the latest days are the ones most asked for.
        index, first = len(self.chunks), self.days
        while index and first > start:
            index -= 1
            first -= len(self.chunks[index])
        for chunk in self.chunks[index:]:
            if first >= stop:
                return
            yield max(first, start), chunk[max(start - first, 0) : stop - first]
            first += len(chunk)

    def read(self, start: int, stop: int, columns: Ints) -> Floats:
        """A copy of days `start:stop` for the given columns; −1 reads as missing."""
        values = np.full((stop - start, len(columns)), np.nan)
        for first, piece in self.pieces(start, stop):
            if piece.shape[1]:
                rows = values[first - start : first - start + len(piece)]
                piece.take(columns, axis=1, out=rows, mode="clip")
                rows[:, np.flatnonzero((columns < 0) | (columns >= piece.shape[1]))] = np.nan
        return values

    def read_days(self, days: Ints, columns: Ints) -> Floats:
        """As `read`, for the days with these indices, which must be in order."""
        runs = np.split(days, np.flatnonzero(np.diff(days) > 1) + 1) if len(days) else []
        parts = [self.read(run[0], run[-1] + 1, columns) for run in runs]
        return parts[0] if len(parts) == 1 else np.vstack([np.empty((0, len(columns))), *parts])

    def on(self, dates: Dates, names: Sequence[str]) -> Floats:
        """As `read`, by dates in order and by names, of which any may be unknown."""
        is_held = among(dates, self.dates)
        held = self.read_days(self.dates.searchsorted(dates[is_held]), self.columns(names))
        if is_held.all():
            return held
        values = np.full((len(dates), len(names)), np.nan)
        values[is_held] = held
        return values

    def observations(self, start: int, stop: int) -> Observations:
        known = self.series_at(stop)
        values = self.read(start, stop, np.arange(known))
        return Observations(self.dates[start:stop], self.series[:known], values, self.kind)

    def extended(self, days: Observations) -> History:
        """With `days`, which all come after the last. Their array may be kept, not copied."""
        if not len(days):
            return self
        columns = self.columns(days.series)
        joining, joined_at = _newcomers(days.values, np.flatnonzero(columns < 0))
        known = len(self.series)
        columns[joining] = np.arange(known, known + len(joining))
        values = _arrange(days.values, columns, known + len(joining))
        names = tuple(days.series[column] for column in joining)
        added = {name: known + offset for offset, name in enumerate(names)}
        seen, scored_at = self._count_warmup(values, days.kind)
        return History(
            self.warmup,
            days.kind,
            np.concatenate([self.dates, days.dates]),
            self.series + names,
            NameIndex(self.positions | added) if added else self.positions,
            _gathered(self.chunks, values),
            np.concatenate([self.joined_at, self.days + joined_at]),
            scored_at,
            seen,
        )

    def overlaid(self, days: Observations) -> History:
        """With the cells that `days` name in place of its own, be their dates known or not."""
        if not len(days) or (kept := int(self.dates.searchsorted(days.dates[0]))) == self.days:
            return self.extended(days)
        tail = _overlay(self.observations(kept, self.days), days)
        return self._rebuilt(self._parts(0, kept)).extended(tail)

    def without_day(self, index: int) -> History:
        return self._rebuilt(chain(self._parts(0, index), self._parts(index + 1, self.days)))

    def without(self, name: str) -> History:
        def narrower(part: Observations) -> Observations:
            if gone >= len(part.series):
                return part
            series = part.series[:gone] + part.series[gone + 1 :]
            return replace(part, series=series, values=np.delete(part.values, gone, axis=1))

        if name not in self.positions:
            return self
        gone = self.positions[name]
        return self._rebuilt(map(narrower, self._parts(0, self.days)))

    def renamed(self, old: str, new: str) -> History:
        if old not in self.positions:
            return self
        series = tuple(new if name == old else name for name in self.series)
        positions = NameIndex((name, position) for position, name in enumerate(series))
        return replace(self, series=series, positions=positions)

    def _parts(self, start: int, stop: int) -> Iterator[Observations]:
        for first, piece in self.pieces(start, stop):
            dates = self.dates[first : first + len(piece)]
            yield Observations(dates, self.series[: piece.shape[1]], piece, self.kind)

    def _rebuilt(self, parts: Iterable[Observations]) -> History:
        return reduce(History.extended, parts, History(self.warmup, self.kind))

    def _count_warmup(self, values: Floats, kind: Kind) -> tuple[Ints, Ints]:
        joining = np.zeros(values.shape[1] - len(self.series), np.int64)
        seen, scored_at = np.append(self._seen, joining), np.append(self.scored_at, joining)
        for first in range(0, len(values), _CHUNK_DAYS):
            warming = np.flatnonzero(scored_at == 0)
            if not len(warming):
                break
            days = values[first : first + _CHUNK_DAYS]
            observed = is_observed(days if len(warming) == len(seen) else days[:, warming], kind)
            before = seen[warming]
            seen[warming] += observed.sum(axis=0)
            done = seen[warming] > self.warmup
            counts = observed.compress(done, axis=1).cumsum(axis=0, dtype=np.int8)
            unscored = (counts <= self.warmup - before[done]).sum(axis=0)
            scored_at[warming[done]] = self.days + first + unscored + 1
        return seen, scored_at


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


def _newcomers(values: Floats, unknown: Ints) -> tuple[Ints, Ints]:
    """The unknown columns that hold a value, in order of appearance, and the day each appears."""
    if not len(unknown):
        return unknown, unknown
    if not np.isnan(values[0, unknown]).any():
        return unknown, np.ones(len(unknown), np.int64)
    present = ~np.isnan(values)[:, unknown]
    appears = present.any(axis=0)
    first = present.argmax(axis=0)[appears]
    order = np.argsort(first, kind="stable")
    return unknown[appears][order], first[order] + 1


def _arrange(values: Floats, columns: Ints, width: int) -> Floats:
    if np.array_equal(columns, np.arange(width)):
        return row_major(values)
    source = np.full(width, -1)
    source[columns[columns >= 0]] = np.flatnonzero(columns >= 0)
    if not values.shape[1]:
        return np.full((len(values), width), np.nan)
    arranged = values.take(source, axis=1, mode="clip")
    arranged[:, source < 0] = np.nan
    return arranged


def _gathered(chunks: tuple[Floats, ...], values: Floats) -> tuple[Floats, ...]:
    """Append a chunk, and merge the short ones at the end once they fill a whole one."""
    chunks = (*chunks, values)
    short = 0
    while short < len(chunks) and len(chunks[-1 - short]) < _CHUNK_DAYS:
        short += 1
    tail = chunks[len(chunks) - short :]
    days = sum(map(len, tail))
    if days < _CHUNK_DAYS:
        return chunks
    merged = np.full((days, values.shape[1]), np.nan)
    first = 0
    for chunk in tail:
        merged[first : first + len(chunk), : chunk.shape[1]] = chunk
        first += len(chunk)
    return (*chunks[:-short], merged)
