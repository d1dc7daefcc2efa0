"""The days that a panel holds. A history never changes, so readers need no lock."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import chain, repeat

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats, Ints, row_major
from panelvol.panel.labels import Label, Labels, as_column, as_sent, span_of
from panelvol.panel.observations import (
    UNNAMED,
    Kind,
    Observations,
    Variables,
    among,
    is_observed,
    row_name,
)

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
    dates: Labels = field(default_factory=lambda: np.empty(0, "datetime64[D]"))
    series: tuple[str, ...] = ()
    positions: NameIndex = field(default_factory=NameIndex)
    # Consecutive days, each chunk `(days, series known by its last day)`.
    chunks: tuple[Floats, ...] = ()
    # By series: the t of its first value, the t of its first scored observation (0 while there is
    # none), and its observations so far (counted only until then).
    joined_at: Ints = field(default_factory=_no_integers)
    scored_at: Ints = field(default_factory=_no_integers)
    _seen: Ints = field(default_factory=_no_integers)
    # The chunks of each further variable, cut as those above are.
    beside: Mapping[str, tuple[Floats, ...]] = field(default_factory=dict)
    variables: Variables = UNNAMED
    zone: str | None = None

    @property
    def days(self) -> int:
        return len(self.dates)

    @property
    def unit(self) -> str:
        """What a message calls one of its rows."""
        return row_name(self.kind)

    @property
    def last_date(self) -> Label:
        """That of the latest value."""
        rows = (row for chunk in reversed(self.chunks) for row in chunk[::-1])
        held = zip(self.dates[::-1], rows, strict=True)
        return next((date.item() for date, row in held if not np.isnan(row).all()), None)

    def label(self, row: int) -> Label:
        """As it was sent: a whole number, a date or a time."""
        return as_sent(self.dates[[row]], self.zone)[0]

    def labels(self, rows: Ints | slice) -> Labels | list[Label]:
        """As a column of a `Table`."""
        return as_column(self.dates[rows], self.zone)

    def between(self, first: Label | None, last: Label | None) -> tuple[int, int]:
        """The start and the stop of the periods from `first` to `last`."""
        start, stop = 0, self.days
        if first is not None and self.days:
            start = int(self.dates.searchsorted(span_of(first, self.dates, self.zone)[0]))
        if last is not None and self.days:
            stop = int(self.dates.searchsorted(span_of(last, self.dates, self.zone)[1], "right"))
        return start, max(start, stop)

    def has_values(self) -> NDArray[np.bool_]:
        """For each period, whether any series has a value of any variable."""
        found = [part.is_present().any(axis=1) for part in self._parts(0, self.days)]
        return np.concatenate([np.empty(0, bool), *found])

    def series_at(self, t: int) -> int:
        return int(np.searchsorted(self.joined_at, t, side="right"))

    def columns(self, names: Sequence[str]) -> Ints:
        """Each name's position, or −1 where it is unknown."""
        is_prefix = names == self.series[: len(names)]
        return np.arange(len(names)) if is_prefix else self.positions.of(names)

    def pieces(
        self, start: int, stop: int, name: str | None = None
    ) -> Iterator[tuple[int, Floats]]:
        """Views that cover days `start:stop`, each with the index of its first day.

        They are of the variable with this `name`, by default the first.
        """
        is_first = name in self.variables.observed[:1]
        chunks = self.chunks if name is None or is_first else self.beside[name]
        # From the end, as the latest days are the ones most asked for.
        index, first = len(chunks), self.days
        while index and first > start:
            index -= 1
            first -= len(chunks[index])
        for chunk in chunks[index:]:
            if first >= stop:
                return
            yield max(first, start), chunk[max(start - first, 0) : stop - first]
            first += len(chunk)

    def read(self, start: int, stop: int, columns: Ints, name: str | None = None) -> Floats:
        """A copy of days `start:stop` for the given columns; −1 reads as missing."""
        values = np.full((stop - start, len(columns)), np.nan)
        for first, piece in self.pieces(start, stop, name):
            if piece.shape[1]:
                rows = values[first - start : first - start + len(piece)]
                piece.take(columns, axis=1, out=rows, mode="clip")
                rows[:, np.flatnonzero((columns < 0) | (columns >= piece.shape[1]))] = np.nan
        return values

    def read_days(self, days: Ints, columns: Ints, name: str | None = None) -> Floats:
        """As `read`, for the days with these indices, which must be in order."""
        runs = np.split(days, np.flatnonzero(np.diff(days) > 1) + 1) if len(days) else []
        parts = [self.read(run[0], run[-1] + 1, columns, name) for run in runs]
        return parts[0] if len(parts) == 1 else np.vstack([np.empty((0, len(columns))), *parts])

    def on(self, dates: Labels, names: Sequence[str], name: str | None = None) -> Floats:
        """As `read`, by dates in order and by names, of which any may be unknown."""
        is_held = among(dates, self.dates)
        held = self.read_days(self.dates.searchsorted(dates[is_held]), self.columns(names), name)
        if is_held.all():
            return held
        values = np.full((len(dates), len(names)), np.nan)
        values[is_held] = held
        return values

    def under(self, days: Observations) -> Observations:
        """What it holds in the cells of `days`."""
        held = [
            self.on(days.dates, days.series, name)
            if self.days and name in (None, *self.beside)
            else np.full(days.values.shape, np.nan)
            for name in (None, *days.beside)
        ]
        return days.holding(held)

    def of(self, names: Sequence[str], start: int = 0, stop: int | None = None) -> Observations:
        """These series, over all periods or some. One that is unknown has no values."""
        columns, stop = self.columns(names), self.days if stop is None else stop
        read = [self.read(start, stop, columns, name) for name in (None, *self.beside)]
        return replace(self._part(start, read), series=tuple(names))

    def is_observed(self, start: int, stop: int, columns: Ints) -> NDArray[np.bool_]:
        """The cells in which some observed variable is present, and no input is missing."""
        read = [self.read(start, stop, columns, name) for name in (None, *self.beside)]
        return _observed(read, self.kind, self.variables)

    def observations(self, start: int, stop: int) -> Observations:
        return self.of(self.series[: self.series_at(stop)], start, stop)

    def extended(self, days: Observations) -> History:
        """With `days`, which all come after the last. Their arrays may be kept, not copied."""
        if not len(days):
            return self
        columns = self.columns(days.series)
        joining, joined_at = _newcomers(days, np.flatnonzero(columns < 0))
        known = len(self.series)
        columns[joining] = np.arange(known, known + len(joining))
        sent = [days.values, *(days.beside[name] for name in days.variables.beside)]
        arranged = [_arrange(values, columns, known + len(joining)) for values in sent]
        names = tuple(days.series[column] for column in joining)
        added = {name: known + offset for offset, name in enumerate(names)}
        seen, scored_at = self._count_warmup(arranged, days)
        beside = zip(days.variables.beside, arranged[1:], strict=True)
        return History(
            self.warmup,
            days.kind,
            np.concatenate([self.dates, days.dates]) if self.days else days.dates.copy(),
            self.series + names,
            NameIndex(self.positions | added) if added else self.positions,
            _gathered(self.chunks, arranged[0]),
            np.concatenate([self.joined_at, self.days + joined_at]),
            scored_at,
            seen,
            {name: _gathered(self.beside.get(name, ()), values) for name, values in beside},
            days.variables,
            days.zone,
        )

    def overlaid(self, days: Observations) -> History:
        """With the cells that `days` name in place of its own, be their dates known or not."""
        if not len(days) or not self.days or days.dates[0] > self.dates[-1]:
            return self.extended(days)
        kept = int(self.dates.searchsorted(days.dates[0]))
        tail = _overlay(self.observations(kept, self.days), days)
        return self._rebuilt(self._parts(0, kept)).extended(tail)

    def with_rows(self, dates: Labels, kept: int) -> History:
        """With a row for each of `dates`, of which the first `kept` are its own, and no other."""
        tail = self.observations(kept, self.days)
        tail = tail.select(among(tail.dates, dates)).on(dates[kept:])
        return self._rebuilt(self._parts(0, kept)).extended(tail)

    def without_day(self, index: int) -> History:
        return self._rebuilt(chain(self._parts(0, index), self._parts(index + 1, self.days)))

    def without(self, name: str) -> History:
        def narrower(part: Observations) -> Observations:
            if gone >= len(part.series):
                return part
            series = part.series[:gone] + part.series[gone + 1 :]
            return part.rearranged(series, lambda values: np.delete(values, gone, axis=1))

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

    def _part(self, first: int, columns: Sequence[Floats]) -> Observations:
        (days, series), beside = columns[0].shape, dict(zip(self.beside, columns[1:], strict=True))
        dates, names = self.dates[first : first + days], self.series[:series]
        return Observations(dates, names, columns[0], self.kind, beside, self.zone, self.variables)

    def _parts(self, start: int, stop: int) -> Iterator[Observations]:
        each = (self.pieces(start, stop, name) for name in (None, *self.beside))
        for pieces in zip(*each, strict=True):
            yield self._part(pieces[0][0], [piece for _, piece in pieces])

    def _rebuilt(self, parts: Iterable[Observations]) -> History:
        return reduce(History.extended, parts, History(self.warmup, self.kind))

    def _count_warmup(self, columns: list[Floats], days: Observations) -> tuple[Ints, Ints]:
        joining = np.zeros(columns[0].shape[1] - len(self.series), np.int64)
        seen, scored_at = np.append(self._seen, joining), np.append(self.scored_at, joining)
        for first in range(0, len(days), _CHUNK_DAYS):
            warming = np.flatnonzero(scored_at == 0)
            if not len(warming):
                break
            cells = slice(first, first + _CHUNK_DAYS), ... if len(warming) == len(seen) else warming
            observed = _observed([values[cells] for values in columns], days.kind, days.variables)
            before = seen[warming]
            seen[warming] += observed.sum(axis=0)
            done = seen[warming] > self.warmup
            counts = observed.compress(done, axis=1).cumsum(axis=0, dtype=np.int8)
            unscored = (counts <= self.warmup - before[done]).sum(axis=0)
            scored_at[warming[done]] = self.days + first + unscored + 1
        return seen, scored_at


def _observed(columns: list[Floats], kind: Kind, variables: Variables) -> NDArray[np.bool_]:
    count = len(columns) - len(variables.inputs)
    has_value = reduce(np.logical_or, (is_observed(each, kind) for each in columns[:count]))
    return reduce(np.logical_and, (each == each for each in columns[count:]), has_value)


def _overlay(stored: Observations, sent: Observations) -> Observations:
    """`stored`, with the cells that `sent` names in place of its own."""
    # A full restatement decides the order of series that join on one day, as a first upload would.
    covers = set(sent.series).issuperset(stored.series)
    series = sent.series if covers else tuple(dict.fromkeys(stored.series + sent.series))
    positions = {name: position for position, name in enumerate(series)}
    dates = np.union1d(stored.dates, sent.dates)
    merged = [np.full((len(dates), len(series)), np.nan) for _ in sent.columns]
    for layer in (stored, sent):
        columns = np.array([positions[name] for name in layer.series], np.int64)
        for values, given in zip(merged, layer.columns.values(), strict=False):
            values[np.ix_(np.searchsorted(dates, layer.dates), columns)] = given
    return sent.holding(merged, dates=dates, series=series)


def _newcomers(days: Observations, unknown: Ints) -> tuple[Ints, Ints]:
    """The unknown columns that hold a value, in order of appearance, and the day each appears."""
    if not len(unknown):
        return unknown, unknown
    if not np.isnan(days.values[0, unknown]).any():
        return unknown, np.ones(len(unknown), np.int64)
    present = days.is_present()[:, unknown]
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
