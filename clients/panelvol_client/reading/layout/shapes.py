"""From a table to a panel, by its layout: wide, long, one series, or fields by ticker."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats
from panelvol_client.reading.findings import Findings, NoTableError, quoted
from panelvol_client.reading.layout import wide
from panelvol_client.reading.layout.columns import Columns
from panelvol_client.reading.layout.header import Header, clean_name, read_header, split_labels
from panelvol_client.reading.layout.pivoting import Rows, pivot
from panelvol_client.reading.layout.tickers import Tickers, find_fields, find_tickers
from panelvol_client.reading.opening.sources import Source
from panelvol_client.reading.options import EVERY_COLUMN, ReadOptions
from panelvol_client.reading.parsing.table import DatedTable
from panelvol_client.reading.quotes import Quotes
from panelvol_client.reading.spelling import vocabulary
from panelvol_client.reading.spelling.dates import Stamps, read_dates, read_times
from panelvol_client.reading.spelling.vocabulary import key

_NOON = 12 * 3600
# The rows, and the labels of the columns that were chosen for them.
_Read: TypeAlias = tuple[Rows, tuple[str, ...]]


def read_table(
    table: DatedTable, source: Source, options: ReadOptions, findings: Findings
) -> Quotes:
    options = replace(options, values=table.marked or options.values)
    header = read_header(table)
    columns = Columns(table.body, header.labels, options)
    stamps = read_dates(table.body.column(table.date_column), options.day_first, table.body.place)
    dated = {table.date_column, *table.other_dates}
    candidates = [column for column in range(table.width) if column not in dated]
    if not table.marked:
        stamps, candidates = _with_times(columns, stamps, candidates)
    if not candidates:
        raise NoTableError("there is no column beside the dates; check the file's header")
    _check_time_zone(stamps, findings)
    rows, used = _Layout(table, source, columns, stamps, findings).read(header, candidates)
    panel = pivot(rows, table.body.place, options, findings)
    return replace(
        panel,
        file=source.name,
        stem=clean_name(source.stem),
        columns=used,
        is_adjusted=rows.is_adjusted,
        is_export=table.marked is not None,
    )


def _check_time_zone(stamps: Stamps, findings: Findings) -> None:
    """East of Greenwich, Monday's midnight is Sunday evening in UTC, and no Friday is left."""
    if stamps.seconds is None:
        return
    late = stamps.days[stamps.seconds >= _NOON]
    sundays = late[np.is_busday(late, weekmask="Sun")]
    if len(sundays) and not np.is_busday(late, weekmask="Fri").any():
        findings.add("early-dates", "Sundays but no Fridays", date=sundays.min())


def _with_times(
    columns: Columns, stamps: Stamps, candidates: list[int]
) -> tuple[Stamps, list[int]]:
    """Join a column of times of day to the dates. TIME may also be a ticker."""
    for column in candidates:
        if key(columns.labels[column]) in vocabulary.TIME:
            seconds = read_times(columns.body.column(column))
            if seconds is not None:
                return replace(stamps, seconds=seconds), [c for c in candidates if c != column]
    return stamps, candidates


@dataclass(frozen=True)
class _Layout:
    table: DatedTable
    source: Source
    columns: Columns
    stamps: Stamps
    findings: Findings

    @property
    def _name(self) -> str:
        return clean_name(self.table.title or self.source.stem)

    def read(self, header: Header, candidates: list[int]) -> _Read:
        columns, asked = self.columns, self.columns.options.column
        if asked == EVERY_COLUMN or (self.table.marked and not asked):
            return self._wide(candidates, takes_all=True)
        if header.owners:
            return self._by_ticker(header.owners, candidates)
        tickers = find_tickers(columns, candidates, self.stamps.days)
        fields = find_fields(columns, candidates, self.stamps.days)
        if tickers or fields:
            return self._long(tickers, fields, candidates)
        labels = [columns.labels[column] for column in candidates]
        if not self.table.header or wide.are_fields(labels, columns.labels[self.table.date_column]):
            return self._one_series(candidates)
        split = split_labels(columns.labels, candidates)
        if split and split.owners and asked not in columns.labels:
            by_field = replace(self, columns=replace(columns, labels=split.labels))
            return by_field._by_ticker(split.owners, candidates)
        return self._wide(columns.choices(candidates) if asked else candidates, bool(asked))

    def _wide(self, candidates: list[int], takes_all: bool) -> _Read:
        columns = self.columns
        numbers = columns.parse(candidates)
        left_out = {} if self.table.marked else self._not_series(candidates, numbers, takes_all)
        if len(left_out) == len(candidates):
            columns.refuse_strays(numbers, candidates)
            raise columns.no_choice(candidates)
        for position, reason in left_out.items():
            if reason:
                label = quoted(columns.labels[candidates[position]])
                self.findings.add("skipped-column", f"{label} {reason}")
        if left_out:
            kept = [position for position in range(len(candidates)) if position not in left_out]
            numbers, candidates = numbers.take(kept, axis=1), [candidates[i] for i in kept]
        columns.refuse_strays(numbers, candidates)
        self._refuse_other_dates(candidates)
        names = self._series_names(candidates)
        return Rows(self.stamps, names, numbers), tuple(names) if len(names) == 1 else ()

    def _not_series(
        self, candidates: list[int], numbers: Floats, takes_all: bool
    ) -> dict[int, str]:
        reasons = wide.without_numbers(self.columns, candidates, numbers)
        if takes_all:
            return reasons
        labels = [self.columns.labels[column] for column in candidates]
        if self.columns.values == "prices" and wide.look_like_bars(labels, numbers):
            raise self.columns.no_choice(candidates)
        left_of_dates = sum(column < self.table.date_column for column in candidates)
        return wide.other_numbers(labels, numbers, left_of_dates) | reasons

    def _series_names(self, columns: list[int]) -> list[str]:
        names = [self.columns.labels[column] for column in columns]
        if len(names) == 1 and (vocabulary.is_unnamed(names[0]) or self.table.title):
            return [self._name]
        if "" in names:
            raise InvalidInputError(
                f"column {columns[names.index('')] + 1} holds numbers but has no name; name it in "
                "the header or delete it"
            )
        return names

    def _one_series(self, candidates: list[int]) -> _Read:
        columns = self.columns
        column, numbers = columns.best(candidates)
        unknown = [other for other in candidates if other != column and not columns.is_known(other)]
        # Among an open, a high and a low, an unknown column is an indicator, not another series.
        if not columns.options.column and len(candidates) - len(unknown) < max(4, len(unknown)):
            for other in filter(columns.holds_numbers, unknown):
                label = quoted(columns.labels[other])
                self.findings.add("skipped-column", f"{label}; --column '*' reads it as a series")
        return self._adjusted(Rows(self.stamps, [self._name], numbers), column, candidates)

    def _long(
        self, tickers: Tickers | None, fields: Tickers | None, candidates: list[int]
    ) -> _Read:
        keys = [found.column for found in (tickers, fields) if found]
        candidates = [column for column in candidates if column not in keys]
        if fields:
            return self._melted(tickers, fields, candidates)
        column, numbers = self.columns.best(candidates)
        return self._adjusted(self._rows_of(tickers, numbers), column, candidates)

    def _melted(self, tickers: Tickers | None, fields: Tickers, candidates: list[int]) -> _Read:
        by_field = replace(self.columns, labels=fields.names)
        choices = by_field.choices(range(len(fields.names)))
        if not choices:
            raise by_field.no_choice(range(len(fields.names)))
        unasked = replace(self.columns, options=replace(self.columns.options, column=None))
        _, numbers = unasked.best(candidates)
        rows = replace(self._rows_of(tickers, numbers), wanted=fields.codes == choices[0])
        return rows, (fields.names[choices[0]],)

    def _rows_of(self, tickers: Tickers | None, numbers: Floats) -> Rows:
        if tickers is None:
            return Rows(self.stamps, [self._name], numbers)
        if "" not in tickers.names:
            return Rows(self.stamps, tickers.names, numbers, tickers.codes)
        blank = tickers.names.index("")
        is_unnamed = tickers.codes == blank
        for row in np.flatnonzero(is_unnamed & ~np.isnan(numbers[:, 0]))[:1]:
            raise InvalidInputError(
                f"{self.table.body.place(row)} has nothing in column "
                f"{quoted(self.columns.labels[tickers.column])}; name the row's series, or pass "
                "--ticker-column"
            )
        names = [name for name in tickers.names if name]
        codes = tickers.codes - (tickers.codes >= blank)
        return Rows(self.stamps, names, numbers, codes, wanted=~is_unnamed)

    def _by_ticker(self, owners: list[str], candidates: list[int]) -> _Read:
        labels = self.columns.labels
        choices: dict[str, list[int]] = {owners[column]: [] for column in candidates}
        for column in self.columns.choices(candidates):
            choices[owners[column]].append(column)
        usable = {name: columns for name, columns in choices.items() if name and columns}
        if not usable:
            raise self.columns.no_choice(candidates)
        for name in choices:
            if name and name not in usable:
                self.findings.add("no-returns", f"no column of {self.columns.values}", name)
        for column in candidates:
            if not owners[column] and not vocabulary.is_row_label(labels[column]):
                self.findings.add("skipped-column", f"{quoted(labels[column])} has no ticker")
        chosen, numbers = self.columns.first_filled(list(usable.values()))
        self._refuse_other_dates(chosen)
        used = self._labels_used(dict(zip(usable, chosen, strict=True)))
        is_signed = all(key(label) in vocabulary.SIGNED_PRICES for label in used)
        return Rows(self.stamps, list(usable), numbers, is_signed=is_signed), used

    def _report_unused_adjustments(self, column: int, candidates: list[int]) -> None:
        columns = self.columns
        if columns.options.column or columns.values != "prices":
            return
        adjusted = [c for c in candidates if vocabulary.is_adjusted(columns.labels[c])]
        for other in () if column in adjusted else adjusted:
            label = quoted(columns.labels[other])
            self.findings.add("skipped-column", f"{label}, so the prices may be unadjusted")

    def _labels_used(self, chosen: dict[str, int]) -> tuple[str, ...]:
        """The commonest comes first, and the series that differ from it are reported."""
        labels = {name: self.columns.labels[column] for name, column in chosen.items()}
        used = tuple(label for label, _ in Counter(labels.values()).most_common())
        for name, label in labels.items():
            if key(label) != key(used[0]):
                self.findings.add("other-column", f"read from {quoted(label)}", name)
        return used

    def _refuse_other_dates(self, chosen: list[int]) -> None:
        """Series to the right of a second column of dates may belong to those dates."""
        body, own = self.table.body, self.table.date_column
        for other in () if self.columns.options.date_column else self.table.other_dates:
            if own < other < max(chosen) and not body.column(other).equals(body.column(own)):
                raise InvalidInputError(
                    f"columns {own + 1} and {other + 1} hold different dates; call both 'Date' if "
                    "tables stand side by side, or pass --date-column if one serves all"
                )

    def _adjusted(self, rows: Rows, column: int, candidates: list[int]) -> _Read:
        """CRSP and Compustat give raw prices, with a factor that undoes splits."""
        labels = self.columns.labels
        field = key(labels[column])
        rows = replace(rows, is_signed=field in vocabulary.SIGNED_PRICES)
        self._report_unused_adjustments(column, candidates)
        factors = [c for c in candidates if key(labels[c]) == vocabulary.SPLIT_FACTORS.get(field)]
        if not factors or self.columns.options.column:
            return rows, (labels[column],)
        factor = self.columns.parse(factors[:1])
        self.columns.refuse_strays(factor, factors[:1])
        adjusted = rows.numbers / np.where(factor > 0, factor, np.nan)
        return replace(rows, numbers=adjusted, is_adjusted=True), (
            f"{labels[column]} / {labels[factors[0]]}",
        )
