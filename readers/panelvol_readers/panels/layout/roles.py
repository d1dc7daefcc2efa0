"""The one place that decides each column's role, by a flag, its name or its behaviour."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import permutations, product

import numpy as np

from panelvol.numerics.arrays import Floats, Ints
from panelvol_readers.panels.layout.behaviour import (
    ENOUGH,
    Behaviour,
    SeriesRows,
    are_whole,
    behaviour_of,
    day_range,
    is_size,
    lead,
    logs_of,
)
from panelvol_readers.panels.layout.columns import Columns
from panelvol_readers.panels.layout.header import without_stem
from panelvol_readers.panels.layout.restatements import (
    MULTIPLE,
    OFFSET,
    PREVIOUS,
    Moves,
    Restatement,
)
from panelvol_readers.panels.layout.wide import NARROW, stems
from panelvol_readers.spelling import vocabulary
from panelvol_readers.spelling.dates import Stamps
from panelvol_readers.spelling.vocabulary import key

_SAMPLE_ROWS = 20_000
_MOST_PRICES = 24
_TICKER = re.compile(r"[A-Z\d^]{1,6}([-._=][A-Z]{1,3})?( [A-Z]{2})?( Equity| Index| Curncy)?")
_ROLES_BY_BEHAVIOUR = {
    "empty": ("unused", "it holds no numbers but zeros"),
    "signed": ("unused", "it is often negative"),
    "still": ("code", "it never moves"),
    "steps": ("unused", "it seldom moves"),
    "count": ("count", "it only counts up or down"),
    "volume": ("volume", "it leaps and falls back, unlike a price"),
    "worth": ("market value", "by its name"),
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
    _behaviours: dict[int, Behaviour] = field(default_factory=dict, init=False)

    @cached_property
    def track(self) -> SeriesRows:
        return SeriesRows.of(self.stamps, self.codes, self.columns.options.repeated == "first")

    @cached_property
    def _sample(self) -> SeriesRows:
        return self.track.where(slice(_SAMPLE_ROWS))

    def behaviour(self, column: int) -> Behaviour:
        if column not in self._behaviours:
            numbers = self.columns.loosely(column)[self._sample.rows]
            found = behaviour_of(numbers, self._sample)
            # A market value moves just as a price does.
            is_worth = found == "price" and vocabulary.is_market_value(self.columns.labels[column])
            self._behaviours[column] = "worth" if is_worth else found
        return self._behaviours[column]

    def of(self, column: int) -> tuple[str, str]:
        if column in self.said:
            return self.said[column]
        if self.columns.is_known(column):
            return vocabulary.role_named_by(self.columns.labels[column]), "by its name"
        return _ROLES_BY_BEHAVIOUR[self.behaviour(column)]

    def best(self, candidates: Sequence[int]) -> tuple[int, Floats]:
        """The one column that holds the values, and its numbers."""
        columns = self.columns
        choices = [c for c in columns.choices(candidates) if not self._belies_name(c, candidates)]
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

    def _belies_name(self, column: int, candidates: Sequence[int]) -> bool:
        """A Value or a Rate may be a turnover, beside a close under a name that is not known."""
        columns = self.columns
        is_sure = columns.options.column or vocabulary.is_unmistakable(columns.labels[column])
        if is_sure or columns.values != "prices":
            return False
        prices = [c for c in candidates[:NARROW] if self.behaviour(c) == "price"]
        if column not in prices:
            return bool(prices) and self.behaviour(column) in ("volume", "signed")
        found = self.range_among(prices)
        return found is not None and not 0.2 < self._size(column) / self._size(found[0]) < 5

    def judge(self, candidates: Sequence[int], are_fields: bool = False) -> Verdict:
        """Whether the columns behave as one series' fields, and which then holds its values."""
        labels = self.columns.labels
        named = [c for c in candidates if not vocabulary.is_row_label(labels[c])] or candidates
        numeric = [c for c in named if self.behaviour(c) != "empty"]
        eligible = [c for c in numeric if self._may_be_read(c)]
        if len(numeric) == 1:
            is_volume = self.behaviour(numeric[0]) == "volume" and self.is_large(numeric[0])
            if not eligible or (is_volume and self.columns.values == "prices"):
                return Verdict()
            return Verdict(numeric[0], are_fields, {numeric[0]: ("", "it alone holds numbers")})
        if self.columns.values != "prices":
            signed = [c for c in eligible if self.behaviour(c) == "signed"]
            if len(signed) != 1 or self.columns.values == "variances":
                return Verdict()
            return Verdict(signed[0], are_fields, {signed[0]: ("", "it alone is often negative")})
        prices = [c for c in numeric if self.behaviour(c) == "price"]
        if not prices or len(prices) > _MOST_PRICES:
            return Verdict()
        others = [c for c in numeric if c not in prices]
        return self._bars(prices, others) or self._without_range(prices, others, are_fields)

    def _may_be_read(self, column: int) -> bool:
        """A name rules a column out, unless it is only wrong about the kind of values."""
        label = self.columns.labels[column]
        if not vocabulary.is_readable(label):
            return not vocabulary.is_field(label) and not vocabulary.counts_trades(label)
        if self.columns.values == "prices":
            is_level = vocabulary.values_named_by(label) == "prices" or self._size(column) > 2
            return is_level and self.behaviour(column) == "price"
        return self.behaviour(column) == "signed" and self.columns.values != "variances"

    def _is_ticker(self, column: int) -> bool:
        return _TICKER.fullmatch(self.columns.labels[column]) is not None

    def is_large(self, column: int) -> bool:
        return is_size(self.columns.loosely(column))

    def _size(self, column: int) -> float:
        return float(np.nanmedian(np.abs(self.columns.loosely(column))))

    def _logs(self, column: int) -> Floats:
        return logs_of(self.columns.loosely(column)[self._sample.rows])

    def _lead(self, opens: int, closes: int) -> float:
        return lead(self._logs(opens), self._logs(closes), self._sample)

    def restatement(self, close: int, other: int) -> Restatement | None:
        moves = Moves(self.columns.loosely(close), self._sample)
        is_named = vocabulary.is_adjusted(self.columns.labels[other])
        return moves.restatement(self.columns.loosely(other), is_named)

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
        if not closes and len(inner) == 1:
            middles = (self._logs(low) + self._logs(high)) / 2
            closes = inner if lead(middles, self._logs(inner[0]), self._sample) < np.inf else []
            reason = "it lies within the day's range, and nearer the next day's than the last"
        if not closes or any(self._differ(closes[0], c) for c in closes[1:]):
            return Verdict(None, True)
        if not self._may_be_read(closes[0]) or any(self._moves_alike(closes[0], c) for c in rest):
            return Verdict(None, True)
        second = self.range_among([c for c in rest if c in prices])
        if second and not any(self.restatement(closes[0], c) for c in second[2]):
            return Verdict(None, True)  # the bars of another series
        return Verdict(closes[0], True, said | {closes[0]: ("", reason)})

    def _is_restated(self, close: int, other: int) -> bool:
        restated = self.behaviour(other) in ("price", "signed") and self.restatement(close, other)
        return bool(restated and restated.role in (PREVIOUS, "change", "return"))

    def _differ(self, one: int, other: int) -> bool:
        restated = self.restatement(one, other)
        return restated is None or restated.role != MULTIPLE

    def _moves_alike(self, close: int, other: int) -> bool:
        """Whether a column moves much as the close does, yet by no rule: it may be the better."""
        if self.behaviour(other) != "price" or self.restatement(close, other):
            return False
        own, theirs = (logs - self._sample.before(logs) for logs in map(self._logs, (close, other)))
        both = ~np.isnan(own + theirs)
        if both.sum() < ENOUGH:
            return False
        apart, moves = (np.ptp(np.percentile(x[both], [25, 75])) for x in (own - theirs, own))
        is_alike = apart < 0.2 * moves
        return bool(is_alike and self._size(other) < 10 * self._size(close))

    def _without_range(self, prices: list[int], others: list[int], are_fields: bool) -> Verdict:
        """With no day's range, a close is the one price that accounts for all the others."""
        sizes = [c for c in others if self.is_size_or_code(c)]
        is_sure = are_fields or bool(sizes)
        closes = [
            close
            for close in sorted(filter(self._may_be_read, prices), key=self._size)
            if all(self._follows(close, c, is_sure) for c in prices if c != close)
        ]
        if not closes:
            return Verdict(None, bool(others) and self._are_one_price(prices))
        adjusted = [c for c in closes if any(self._is_adjusted(c, other) for other in closes)]
        close = (adjusted or closes)[0]
        rest = [c for c in others if c not in sizes and self.behaviour(c) != "count"]
        if not are_fields and not all(self.restatement(close, c) for c in rest):
            return Verdict()
        for other in () if adjusted else closes[1:]:
            restated = self.restatement(close, other)
            if restated and restated.differences and self._size(other) < 1000 * self._size(close):
                return Verdict(None, True)
        if self._size(close) > (1e7 if are_whole(self.columns.loosely(close)) else 2e5):
            return Verdict(None, are_fields)  # more likely a market value
        reason = "no other column is a price of its own"
        return Verdict(close, True, {close: ("", reason)})

    def _are_one_price(self, prices: list[int]) -> bool:
        """Such as a bid and an ask. Two classes of one share are told by their tickers."""
        first, *rest = prices
        if not rest or all(map(self._is_ticker, prices)):
            return False
        logs = self._logs(first)
        move = np.nanmedian(np.r_[0, np.abs(logs - self._sample.before(logs))])
        is_near = (np.mean(np.abs(self._logs(c) - logs) < 3 * move) > 0.7 for c in rest)
        return all(
            near or self._moves_alike(first, c) for near, c in zip(is_near, rest, strict=True)
        )

    def _is_adjusted(self, close: int, other: int) -> bool:
        restated = other != close and self.restatement(close, other)
        return bool(restated and restated.events.any())

    def _follows(self, close: int, other: int, is_sure: bool) -> bool:
        """Two share classes of a fund also move alike, but at like prices and with no split."""
        restated = self.restatement(close, other)
        if restated is None:
            return self._lead(other, close) < np.inf
        if restated.role not in (MULTIPLE, OFFSET):
            return True
        is_far = restated.role == MULTIPLE and not 0.2 < self._size(other) / self._size(close) < 5
        # Pegged currencies are exact multiples of each other too.
        is_far = is_far and not self._is_ticker(other)
        is_named = vocabulary.is_adjusted(self.columns.labels[other])
        is_shown = (is_sure or is_far or restated.events.any()) and len(restated.returns) > ENOUGH
        return is_named or bool(is_shown)

    def column_groups(
        self, columns: list[int], restless: set[int]
    ) -> Iterator[tuple[str, int, list[int]]]:
        """Among series side by side, each that has several columns: its name, close and all."""
        labels, free = self.columns.labels, set(columns)
        signed = [c for c in columns if c in restless and self.behaviour(c) == "signed"]
        levels = [c for c in columns if c not in signed]
        groups = stems(labels, columns)
        # In a whole market, the few names that share a stem are one company's shares.
        if len(columns) > NARROW and 2 * len(set().union(*groups.values())) < len(columns):
            groups = {}
        # Returns may also stand in the order of their prices, under names that share nothing.
        is_narrow = len(columns) <= NARROW
        pairs = product(levels, signed) if is_narrow else zip(levels, signed, strict=False)
        for stem, group in [*groups.items(), *(("", list(pair)) for pair in pairs)]:
            if free.issuperset(group) and (close := self._close_among(stem, group)) is not None:
                free -= set(group)
                is_named = stem and len(group) > 2 and stem not in labels
                yield stem if is_named else labels[close], close, group

    def _close_among(self, stem: str, group: list[int]) -> int | None:
        """The column of a group that all the others are fields of."""
        if self.columns.values != "prices":
            if len(group) != 2 or not self._is_restated(*group):
                return None
            self.said[group[0]] = "price", "another column holds its returns"
            return group[1]
        verdict = self.judge(group)
        if not verdict.are_fields:
            return None
        if verdict.close is None:
            fields = [without_stem(label, stem) for label in self.columns.labels]
            raise replace(self.columns, labels=fields).no_choice(group)
        rest = [c for c in group if c not in verdict.said]
        if len(verdict.said) <= 2 and not all(
            self._follows(verdict.close, c, False)
            if self.behaviour(c) == "price"
            else self.behaviour(c) != "empty"
            for c in rest
        ):
            return None
        self.said |= verdict.said
        return verdict.close

    def are_related(self, columns: list[int]) -> bool:
        """Whether one of a few supposed series is another's previous close, open or adjustment."""
        named = [c for c in columns if not self._is_ticker(c)]
        if self.columns.values != "prices" or len(columns) > _MOST_PRICES:
            return False
        for close, other in permutations(named, 2):
            if self.behaviour(close) == "price":
                restated = self.restatement(close, other)
                if (
                    restated.role == PREVIOUS or restated.events.any()
                    if restated
                    else self._lead(other, close) < np.inf
                ):
                    return True
        return False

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
            return [c for c in large if self.behaviour(c) == "volume"]
        return found if is_narrow else large

    def is_size_or_code(self, column: int) -> bool:
        """A stale price is still too, but is seldom a whole number under a name unlike a ticker."""
        found = self.behaviour(column)
        if found == "volume":
            return self.is_large(column) or not self._is_ticker(column)
        if found not in ("still", "steps"):
            return found == "worth"
        numbers, is_ticker = self.columns.loosely(column), self._is_ticker(column)
        if is_ticker and re.match(r"\d{4}", self.columns.labels[column]):
            return False
        if not are_whole(numbers) or np.isfinite(numbers).sum() < ENOUGH / 2:
            return False
        least = 1e6 if found == "steps" else 1e4 if is_ticker else 0
        return self._size(column) >= least
