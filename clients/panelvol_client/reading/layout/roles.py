"""The one place that decides each column's role, by a flag, its name or its behaviour."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import permutations, product

import numpy as np

from panelvol.numerics.arrays import Floats, Ints
from panelvol_client.reading.layout.behaviour import (
    ENOUGH,
    Conduct,
    Track,
    are_whole,
    conduct,
    day_range,
    lead,
)
from panelvol_client.reading.layout.columns import Columns
from panelvol_client.reading.layout.wide import stems
from panelvol_client.reading.layout.witnesses import MULTIPLE, OFFSET, PREVIOUS, Moves, Witness
from panelvol_client.reading.spelling import vocabulary
from panelvol_client.reading.spelling.dates import Stamps
from panelvol_client.reading.spelling.vocabulary import key

# The most columns that one series' fields take up, with its indicators.
NARROW = 40
_SAMPLE_ROWS = 20_000
_MOST_PRICES = 24
_CONDUCTS = {
    "empty": ("unused", "it holds no numbers but zeros"),
    "signed": ("unused", "it is often negative"),
    "still": ("code", "it never moves"),
    "steps": ("unused", "it seldom moves"),
    "count": ("count", "it only counts up or down"),
    "volume": ("volume", "it leaps and falls back, unlike a price"),
    "price": ("unused", "nothing ties it to the close"),
}


@dataclass(frozen=True)
class Verdict:
    """`are_fields` says that the columns are of one series, even if its close is in doubt."""

    close: int | None = None
    are_fields: bool = False
    said: dict[int, tuple[str, str]] = field(default_factory=dict)


@dataclass
class Roles:
    """`said` gathers each column's role and the reason. `codes` gives each row's series."""

    columns: Columns
    stamps: Stamps
    said: dict[int, tuple[str, str]]
    codes: Ints | None = None
    _conducts: dict[int, Conduct] = field(default_factory=dict, init=False)

    @cached_property
    def track(self) -> Track:
        return Track.of(self.stamps, self.codes, self.columns.options.repeated == "first")

    @cached_property
    def _sample(self) -> Track:
        return self.track.where(slice(_SAMPLE_ROWS))

    def conduct(self, column: int) -> Conduct:
        if column not in self._conducts:
            numbers = self.columns.loosely(column)[self._sample.rows]
            self._conducts[column] = conduct(numbers, self._sample)
        return self._conducts[column]

    def of(self, column: int) -> tuple[str, str]:
        if column in self.said:
            return self.said[column]
        if self.columns.is_known(column):
            return vocabulary.role_named_by(self.columns.labels[column]), "by its name"
        return _CONDUCTS[self.conduct(column)]

    def best(self, candidates: Sequence[int]) -> tuple[int, Floats]:
        """The one column that holds the values, and its numbers."""
        columns = self.columns
        choices = columns.choices(candidates)
        reason = "by --column" if columns.options.column else "by its name"
        if not choices:
            verdict = self.judge(candidates, are_fields=True)
            if verdict.close is None:
                numeric = [c for c in candidates if columns.holds_numbers(c)]
                raise columns.no_choice(numeric or candidates)
            self.said |= verdict.said
            choices, reason = [verdict.close], verdict.said[verdict.close][1]
        (chosen,), numbers = columns.first_filled([choices])
        self.said[chosen] = columns.values, reason
        return chosen, numbers

    def judge(self, candidates: Sequence[int], are_fields: bool = False) -> Verdict:
        """Whether the columns behave as one series' fields, and which then holds its values."""
        labels = self.columns.labels
        named = [c for c in candidates if not vocabulary.is_row_label(labels[c])] or candidates
        numeric = [c for c in named if self.conduct(c) != "empty"]
        eligible = [c for c in numeric if self._may_be_read(c)]
        if len(numeric) == 1:
            is_size = self.conduct(numeric[0]) == "volume" and self.is_large(numeric[0])
            if not eligible or (is_size and self.columns.values == "prices"):
                return Verdict()
            return Verdict(numeric[0], are_fields, {numeric[0]: ("", "it alone holds numbers")})
        if self.columns.values != "prices":
            signed = [c for c in eligible if self.conduct(c) == "signed"]
            if len(signed) != 1 or self.columns.values == "variances":
                return Verdict()
            return Verdict(signed[0], are_fields, {signed[0]: ("", "it alone is often negative")})
        prices = [c for c in numeric if self.conduct(c) == "price"]
        if not prices or len(prices) > _MOST_PRICES:
            return Verdict()
        others = [c for c in numeric if c not in prices]
        return self._bars(prices, others) or self._kin(prices, others, are_fields)

    def _may_be_read(self, column: int) -> bool:
        """A name rules a column out, unless it is only wrong about the kind of values."""
        label = self.columns.labels[column]
        if not vocabulary.is_readable(label):
            return not vocabulary.is_field(label) and not vocabulary.counts_trades(label)
        if self.columns.values == "prices":
            is_level = vocabulary.values_named_by(label) == "prices" or self._size(column) > 2
            return is_level and self.conduct(column) == "price"
        return self.conduct(column) == "signed" and self.columns.values != "variances"

    def is_large(self, column: int) -> bool:
        size = self._size(column)
        return size >= 1e4 or (size >= 100 and are_whole(self.columns.loosely(column)))

    def _size(self, column: int) -> float:
        return float(np.nanmedian(np.abs(self.columns.loosely(column))))

    def _logs(self, column: int) -> Floats:
        numbers = self.columns.loosely(column)[self._sample.rows]
        return np.log(np.where(numbers > 0, numbers, np.nan))

    def _lead(self, opens: int, closes: int) -> float:
        return lead(self._logs(opens), self._logs(closes), self._sample)

    def witness(self, close: int, other: int) -> Witness | None:
        moves = Moves(self.columns.loosely(close), self._sample)
        is_named = vocabulary.is_adjusted(self.columns.labels[other])
        return moves.witness(self.columns.loosely(other), is_named) if len(moves.close) else None

    def range_among(self, prices: list[int]) -> tuple[int, int, list[int]] | None:
        """The low, the high and the columns between them."""
        logs = {c: self._logs(c) for c in prices}
        prices = [c for c in prices if np.isnan(logs[c]).mean() < 0.5]
        if not 3 <= len(prices) <= _MOST_PRICES:
            return None
        keys = np.array([key(self.columns.labels[c]) for c in prices])
        is_named = np.outer(np.isin(keys, vocabulary.LOW), np.isin(keys, vocabulary.HIGH))
        found = day_range(np.column_stack([logs[c] for c in prices]), is_named)
        return found and (prices[found[0]], prices[found[1]], [prices[i] for i in found[2]])

    def _bars(self, prices: list[int], others: list[int]) -> Verdict | None:
        found = self.range_among(prices)
        if found is None:
            return None
        low, high, inner = found
        said = {low: ("low", "it is each day's least"), high: ("high", "it is each day's most")}
        leads = {pair: self._lead(*pair) for pair in permutations(inner, 2)}
        rest = [c for c in prices + others if c not in (low, high, *inner)]
        closes = [c for c in inner if any(self._is_restated(c, other) for other in rest)]
        opens, close = min(leads, key=leads.__getitem__, default=(None, None))
        reason = "another column restates its moves"
        if opens is not None and close is not None and leads[opens, close] < np.inf:
            said[opens] = "open", "it lies near the last close"
            rivals = [
                c for (o, c), gap in leads.items() if o == opens and gap < 1.1 * leads[o, close]
            ]
            if close in closes or not closes:
                closes = [c for c in rivals if c in closes] or rivals
                reason = "it lies within the day's range, and the next day opens near it"
        if not closes or any(self._differ(closes[0], c) for c in closes[1:]):
            return Verdict(None, True)
        if not self._may_be_read(closes[0]) or any(self._shadows(closes[0], c) for c in rest):
            return Verdict(None, True)
        return Verdict(closes[0], True, said | {closes[0]: ("", reason)})

    def _is_restated(self, close: int, other: int) -> bool:
        witness = self.conduct(other) in ("price", "signed") and self.witness(close, other)
        return bool(witness and witness.role in (PREVIOUS, "change", "return"))

    def _differ(self, one: int, other: int) -> bool:
        witness = self.witness(one, other)
        return witness is None or witness.role != MULTIPLE

    def _shadows(self, close: int, other: int) -> bool:
        """Whether a column moves much as the close does, yet by no rule: it may be the better."""
        if self.conduct(other) != "price" or self.witness(close, other):
            return False
        own, theirs = (logs - self._sample.before(logs) for logs in map(self._logs, (close, other)))
        both = ~np.isnan(own + theirs)
        is_alike = both.sum() >= ENOUGH and np.std((own - theirs)[both]) < 0.2 * np.std(own[both])
        return bool(is_alike and self._size(other) < 10 * self._size(close))

    def _kin(self, prices: list[int], others: list[int], are_fields: bool) -> Verdict:
        """With no day's range, a close is the one price that accounts for all the others."""
        sizes = [c for c in others if self.is_size_or_code(c)]
        is_sure = are_fields or bool(sizes)
        closes = [
            close
            for close in sorted(filter(self._may_be_read, prices), key=self._size)
            if all(self._follows(close, c, is_sure) for c in prices if c != close)
        ]
        if not closes:
            return Verdict()
        adjusted = [c for c in closes if any(self._is_adjusted(c, other) for other in closes)]
        close = (adjusted or closes)[0]
        rest = [c for c in others if c not in sizes]
        if not are_fields and not all(self.witness(close, c) for c in rest):
            return Verdict()
        for other in () if adjusted else closes[1:]:
            witness = self.witness(close, other)
            if witness and witness.differences and self._size(other) < 1000 * self._size(close):
                return Verdict(None, True)
        reason = "no other column is a price of its own"
        return Verdict(close, True, {close: ("", reason)})

    def _is_adjusted(self, close: int, other: int) -> bool:
        witness = other != close and self.witness(close, other)
        return bool(witness and witness.events.any())

    def _follows(self, close: int, other: int, is_sure: bool) -> bool:
        """Two share classes of a fund also move alike, but at like prices and with no split."""
        witness = self.witness(close, other)
        if witness is None:
            return self._lead(other, close) < np.inf
        if witness.role not in (MULTIPLE, OFFSET):
            return True
        is_far = witness.role == MULTIPLE and not 0.2 < self._size(other) / self._size(close) < 5
        is_named = vocabulary.is_adjusted(self.columns.labels[other])
        is_shown = (is_sure or is_far or witness.events.any()) and len(witness.returns) > ENOUGH
        return is_named or bool(is_shown)

    def families(self, columns: list[int], restless: set[int]) -> Iterator[tuple[int, list[int]]]:
        """Among series side by side, each column that others are the fields of, with those."""
        free = set(columns)
        signed = [c for c in columns if c in restless and self.conduct(c) == "signed"]
        levels = [c for c in columns if c not in signed]
        groups = list(stems(self.columns.labels, columns).values())
        # In a whole market, the few names that share a stem are one company's shares.
        if len(columns) > NARROW and 2 * len(set().union(*groups)) < len(columns):
            groups = []
        # Returns may also stand in the order of their prices, under names that share nothing.
        pairs = (
            product(levels, signed) if len(columns) <= NARROW else zip(levels, signed, strict=False)
        )
        for group in [*groups, *map(list, pairs)]:
            if not free.issuperset(group):
                continue
            if self.columns.values == "prices":
                verdict = self.judge(group)
                if verdict.are_fields and verdict.close is None:
                    raise self.columns.no_choice(group)
                rest = [c for c in group if c != verdict.close and c not in verdict.said]
                is_kin = verdict.close is not None and all(
                    self.conduct(c) != "empty"
                    and (self.conduct(c) != "price" or self._follows(verdict.close, c, False))
                    for c in rest
                )
                close = (
                    verdict.close
                    if verdict.are_fields and (is_kin or len(verdict.said) > 2)
                    else None
                )
                said = verdict.said
            else:
                close = group[-1] if len(group) == 2 and self._is_restated(*group) else None
                said = {group[0]: ("price", "another column holds its returns")}
            if close is not None:
                self.said |= said
                free -= set(group)
                yield close, group

    def sizes_and_codes(self, columns: list[int], restless: set[int]) -> list[int]:
        """Among series side by side, those that are none. A market has stale and wild stocks."""
        if self.columns.values == "variances":
            return []
        is_narrow = len(columns) <= NARROW
        found = [c for c in columns if (is_narrow or c in restless) and self.is_size_or_code(c)]
        large = [c for c in found if self.is_large(c)]
        if self.columns.values != "prices":
            return large if len(large) < len(columns) else []
        if len(found) == len(columns):
            return [c for c in large if self.conduct(c) == "volume"]
        return found if is_narrow else large

    def is_size_or_code(self, column: int) -> bool:
        """A stale price is still too, but is seldom a whole number under a name unlike a ticker."""
        found = self.conduct(column)
        if found not in ("still", "steps"):
            return found == "volume"
        numbers = self.columns.loosely(column)
        if not are_whole(numbers) or np.isfinite(numbers).sum() < ENOUGH / 2:
            return False
        least = 1e6 if found == "steps" else 1e4 if self.columns.labels[column].isupper() else 0
        return self._size(column) >= least
