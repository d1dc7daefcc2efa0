"""From a table to a panel, by its layout: wide, long, one series, or fields by ticker."""

from __future__ import annotations

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats
from panelvol.panel.observations import DAY
from panelvol_readers.findings import Findings, NoTableError, quoted
from panelvol_readers.opening.sources import Source
from panelvol_readers.options import EVERY_COLUMN, ReadOptions
from panelvol_readers.panels.layout import wide
from panelvol_readers.panels.layout.adjusting import adjusted
from panelvol_readers.panels.layout.columns import Columns
from panelvol_readers.panels.layout.header import (
    Header,
    clean_name,
    read_header,
    split_at,
    split_labels,
    without_prefix,
)
from panelvol_readers.panels.layout.pivoting import Rows, pivot
from panelvol_readers.panels.layout.roles import Roles
from panelvol_readers.panels.layout.slices import rows_where
from panelvol_readers.panels.layout.tickers import (
    Tickers,
    advice_on_repeats,
    find_fields,
    find_tickers,
    is_loose,
    repeat,
)
from panelvol_readers.panels.quotes import Quotes, Role, Stated
from panelvol_readers.parsing.grid import grouped
from panelvol_readers.parsing.table import DatedTable
from panelvol_readers.spelling import vocabulary
from panelvol_readers.spelling.calendars import check_calendar
from panelvol_readers.spelling.dates import Stamps, read_dates, read_times
from panelvol_readers.spelling.vocabulary import key

# In seconds of the day before, in UTC.
_EARLIEST_MIDNIGHT = 10 * 3600


def read_table(
    table: DatedTable, source: Source, options: ReadOptions, findings: Findings
) -> Quotes:
    options = replace(options, values=table.marked) if table.marked else options
    header = read_header(table)
    options = without_prefix(options, header.prefix)
    table = replace(table, body=rows_where(table.body, header.labels, options.where))
    columns = Columns(table.body, header.labels, options)
    table, stamps = _dated(table, columns, findings)
    said = dict.fromkeys(table.other_dates, ("unused", "it holds other dates"))
    reason = "by --date-column" if options.date_column else "it holds dates"
    said[table.date_column] = "date", reason
    candidates = [column for column in range(table.width) if column not in said]
    if not table.marked:
        stamps = _with_times(columns, stamps, candidates, said)
    candidates = [column for column in candidates if column not in said]
    if not candidates:
        raise NoTableError("there is no column beside the dates; check the file's header")
    _check_time_zone(stamps, findings)
    roles = Roles(columns, stamps, said)
    rows = _Layout(table, source, roles, findings).read(header, candidates)
    advise = partial(advice_on_repeats, columns, candidates, rows.keys, stamps.days)
    named = [(label, *roles.of(column)) for column, label in enumerate(header.labels)]
    return replace(
        pivot(rows, table.body.place, advise, options, findings),
        file=source.name,
        stem=clean_name(source.stem),
        is_export=table.marked is not None,
        allows_for_splits=_allows_for_splits(rows, header.labels, options),
        has_bars={"high", "low"} <= {role for _, role, _ in named},
        roles=tuple(Role(*role) for role in dict.fromkeys(named)),
    )


def _allows_for_splits(rows: Rows, labels: list[str], options: ReadOptions) -> bool:
    """Whether an adjusted close was read, or a column of factors or splits was heeded."""
    others = labels if rows.columns and not options.column else []
    is_named = any(vocabulary.action_named_by(label) in ("split", "factor") for label in others)
    is_close = any(map(vocabulary.is_adjusted, rows.columns))
    return is_named or is_close or rows.is_adjusted or rows.is_overruled


def is_a_market(table: DatedTable, options: ReadOptions) -> bool:
    """Whether the rows of one day are of many series, and not of one series at many times."""
    columns = Columns(table.body, read_header(table).labels, options)
    candidates = [column for column in range(table.width) if column != table.date_column]
    times = (
        ":" in str(table.body.column(c)[0]) or key(columns.labels[c]) in vocabulary.TIME
        for c in candidates
    )
    if not any(times):
        return True
    found = find_tickers(columns, candidates, np.zeros(len(table.body), "datetime64[D]"), True)
    return found is not None and len(found.names) > 1 and ":" not in found.names[0][-3:]


def _dated(table: DatedTable, columns: Columns, findings: Findings) -> tuple[DatedTable, Stamps]:
    """The table's dates. Local midnights written in UTC give way to the plain dates beside them."""
    cells = table.body.column(table.date_column)
    stamps = read_dates(cells, columns.options.day_first, table.body.place)
    is_late = stamps.seconds is not None and stamps.seconds.min() >= _EARLIEST_MIDNIGHT
    for other in table.other_dates if is_late and not columns.options.date_column else ():
        with suppress(InvalidInputError):
            local = read_dates(table.body.column(other), columns.options.day_first, str)
            if (local.days == stamps.days + DAY).all() and "settl" not in key(
                columns.labels[other]
            ):
                others = tuple({*table.other_dates, table.date_column} - {other})
                return replace(table, date_column=other, other_dates=others), local
    is_chinese = re.search("[\u4e00-\u9fff]", "".join(columns.labels[: wide.NARROW])) is not None
    check_calendar(cells, stamps.days, is_chinese, columns.options.date_format, findings)
    return table, stamps


def _check_time_zone(stamps: Stamps, findings: Findings) -> None:
    """East of Greenwich, Monday's midnight is Sunday evening in UTC, and no Friday is left."""
    if stamps.seconds is None:
        return
    late = stamps.days[stamps.seconds >= _EARLIEST_MIDNIGHT]
    sundays = late[np.is_busday(late, weekmask="Sun")]
    if len(sundays) and not np.is_busday(late, weekmask="Fri").any():
        findings.add("early-dates", "Sundays but no Fridays", date=sundays.min())


def _with_times(
    columns: Columns, stamps: Stamps, candidates: list[int], said: dict[int, tuple[str, str]]
) -> Stamps:
    """Join a column of times of day to the dates. TIME may also be a ticker."""
    for column in candidates:
        is_named = key(columns.labels[column]) in vocabulary.TIME
        may_be = column in candidates[:3] and not columns.is_known(column)
        if is_named or (may_be and ":" in str(columns.body.column(column)[0])):
            seconds = read_times(columns.body.column(column))
            if seconds is not None:
                said[column] = "time", "it holds times of day"
                return replace(stamps, seconds=seconds)
    return stamps


@dataclass(frozen=True)
class _Layout:
    table: DatedTable
    source: Source
    roles: Roles
    findings: Findings
    _names: dict[int, str] = field(default_factory=dict, init=False)

    @property
    def columns(self) -> Columns:
        return self.roles.columns

    @property
    def stamps(self) -> Stamps:
        return self.roles.stamps

    @cached_property
    def _name(self) -> str:
        return clean_name(self.table.title or self.source.stem)

    def read(self, header: Header, candidates: list[int]) -> Rows:
        columns, asked, days = self.columns, self.columns.options.column, self.stamps.days
        if asked == EVERY_COLUMN or (self.table.marked and not asked):
            return self._wide(candidates, candidates, takes_all=True)
        if header.owners:
            return self._by_ticker(header.owners, candidates)
        is_piece = self.source.is_member or days[0] == days[-1]
        tickers = find_tickers(columns, candidates, days, is_piece)
        fields = find_fields(columns, candidates, days)
        if tickers or fields:
            return self._long(tickers, fields, candidates)
        labels = [columns.labels[column] for column in candidates]
        if not self.table.header or wide.are_fields(labels, columns.labels[self.table.date_column]):
            return self._one_series(candidates)
        split = split_labels(columns.labels, candidates)
        if asked and not split and key(asked) not in map(key, labels):
            split = split_at(asked, columns.labels, candidates)
        if split and split.owners and asked not in columns.labels:
            self.roles.columns = replace(columns, labels=split.labels)
            return self._by_ticker(split.owners, candidates)
        if self._behave_as_fields(candidates):
            return self._labelled(self._one_series(candidates))
        if asked:
            return self._wide(columns.choices(candidates), candidates, takes_all=True)
        rows = self._wide(candidates, candidates, takes_all=False)
        if header.is_joined and len(self._names) < len(rows.names):
            raise columns.no_choice(candidates)
        return rows

    def _behave_as_fields(self, candidates: list[int]) -> bool:
        if not 1 < len(candidates) <= wide.NARROW:
            return False
        verdict = self.roles.judge(candidates)
        rest = [c for c in candidates if c != verdict.close and self.roles.behaviour(c) != "empty"]
        if verdict.close is not None and all(map(self.columns.is_known, rest)) and len(rest) < 3:
            return False
        stems = wide.stems(self.columns.labels, candidates).values()
        return verdict.are_fields and not any(3 < len(s) <= len(candidates) / 2 for s in stems)

    def _labelled(self, rows: Rows) -> Rows:
        """A close under a name that was asked for, or is like a ticker, may be named by it."""
        (label,) = rows.columns
        is_bars = any(role == "high" for role, _ in self.roles.said.values())
        if self.columns.options.column or (label.isupper() and not is_bars):
            stated = tuple(replace(some, names=[label]) for some in rows.stated)
            return replace(rows, names=[label], stated=stated, named_by="guess")
        return rows

    def _wide(self, chosen: list[int], candidates: list[int], takes_all: bool) -> Rows:
        columns, said = self.columns, self.roles.said
        numbers = columns.parse(chosen)
        said |= dict.fromkeys(candidates, ("unused", "by --column"))
        left_out = {} if self.table.marked else wide.without_numbers(columns, chosen, numbers)
        stated: tuple[Stated, ...] = ()
        if not takes_all:
            labels = [columns.labels[column] for column in chosen]
            left_of_dates = sum(column < self.table.date_column for column in chosen)
            left_out = wide.other_numbers(labels, numbers, left_of_dates) | left_out
        said |= {chosen[i]: ("unused", f"it {why or 'is empty'}") for i, why in left_out.items()}
        kept = {c: i for i, c in enumerate(chosen) if i not in left_out}
        if not takes_all:
            stated = self._sort_out(kept, numbers)
        if not kept:
            columns.refuse_strays(numbers, chosen)
            raise columns.no_choice(chosen)
        for position, column in enumerate(chosen):
            if column not in kept and left_out.get(position) != "":
                role, why = self.roles.of(column)
                reason = left_out.get(position) or f"({role}): {why}; --column '*' reads it"
                self.findings.add("skipped-column", f"{quoted(columns.labels[column])} {reason}")
        if len(kept) < len(chosen):
            numbers, chosen = numbers.take(list(kept.values()), axis=1), list(kept)
        columns.refuse_strays(numbers, chosen)
        self._refuse_other_dates(chosen)
        names = self._series_names(chosen)
        said |= dict.fromkeys(chosen, ("series", f"it holds {columns.values} of its own"))
        used = tuple(names) if len(names) == 1 else ()
        rows = Rows(self.stamps, names, numbers, columns=used, stated=stated)
        if len(names) > 1 or self.table.title or self.table.marked:
            return rows
        return replace(rows, named_by="guess" if names[0] == columns.labels[chosen[0]] else "file")

    def _sort_out(self, kept: dict[int, int], numbers: Floats) -> tuple[Stated, ...]:
        """Take from `kept` the columns that behave as volumes, codes or another's fields."""
        roles = self.roles
        stated: list[Stated] = []
        for column in kept:
            del roles.said[column]
        for name, close, fields in roles.column_groups(list(kept), wide.restless(numbers, kept)):
            self._names[close] = name
            if self.columns.values == "prices":
                stated += self._adjust(name, numbers, kept[close], close, fields).stated
            for column in set(fields) - {close}:
                del kept[column]
        for column in roles.sizes_and_codes(list(kept), wide.restless(numbers, kept)):
            del kept[column]
        if roles.are_related(list(kept)):
            raise self.columns.no_choice(list(kept))
        return tuple(stated)

    def _adjust(self, name: str, numbers: Floats, at: int, close: int, fields: list[int]) -> Rows:
        """Adjust `numbers[:, at]` in place, as one of several series side by side."""
        own = Rows(self.stamps, [name], numbers[:, [at]])
        own = adjusted(own, close, fields, self.roles, self.findings)
        numbers[:, [at]] = own.numbers
        return own

    def _series_names(self, columns: list[int]) -> list[str]:
        names = [self._names.get(column, self.columns.labels[column]) for column in columns]
        if len(names) == 1 and (vocabulary.is_unnamed(names[0]) or self.table.title):
            return [self._name]
        if "" in names:
            raise InvalidInputError(
                f"column {columns[names.index('')] + 1} holds numbers but has no name; name it in "
                "the header or delete it"
            )
        return names

    def _one_series(self, candidates: list[int]) -> Rows:
        columns, roles = self.columns, self.roles
        column, numbers = roles.best(candidates)
        rows = adjusted(self._rows_of(None, numbers), column, candidates, roles, self.findings)
        unknown = [c for c in candidates if c not in roles.said and not columns.is_known(c)]
        # Among an open, a high and a low, an unknown column is an indicator, not another series.
        if not columns.options.column and len(candidates) - len(unknown) < max(4, len(unknown)):
            for other in (c for c in unknown if roles.behaviour(c) in ("price", "signed", "steps")):
                label = quoted(columns.labels[other])
                self.findings.add("skipped-column", f"{label}; --column '*' reads it as a series")
        return rows

    def _long(self, tickers: Tickers | None, fields: Tickers | None, candidates: list[int]) -> Rows:
        for role, found in ("ticker", tickers), ("field", fields):
            reason = "by --ticker-column" if self.columns.options.ticker_column else None
            for column in found.columns if found else ():
                self.roles.said[column] = role, reason or f"it says which {role} a row is of"
        candidates = [column for column in candidates if column not in self.roles.said]
        self.roles.codes = tickers.codes if tickers else None
        if fields:
            return self._melted(tickers, fields, candidates)
        column, numbers = self.roles.best(candidates)
        rows = self._rows_of(tickers, numbers)
        return adjusted(rows, column, candidates, self.roles, self.findings)

    def _melted(self, tickers: Tickers | None, fields: Tickers, candidates: list[int]) -> Rows:
        by_field = replace(self.columns, labels=fields.names)
        choices = by_field.choices(range(len(fields.names)))
        if not choices:
            raise by_field.no_choice(range(len(fields.names)))
        unasked = replace(self.columns, options=replace(self.columns.options, column=None))
        _, numbers = replace(self.roles, columns=unasked).best(candidates)
        rows = self._rows_of(tickers, numbers)
        return replace(rows, wanted=fields.codes == choices[0], columns=(fields.names[choices[0]],))

    def _rows_of(self, tickers: Tickers | None, numbers: Floats) -> Rows:
        if tickers is None:
            return Rows(
                self.stamps, [self._name], numbers, named_by="table" if self.table.title else "file"
            )
        if "" in tickers.names and len(tickers.names) == 2 and not repeat(self.stamps.days):
            # One name on some rows, and a row a day, is one series.
            self.roles.codes = None
            return Rows(self.stamps, [max(tickers.names)], numbers)
        if "" not in tickers.names:
            rows = Rows(self.stamps, tickers.names, numbers, tickers.codes, keys=tickers)
            is_guess = len(tickers.names) == 1 and is_loose(self.columns, tickers)
            return replace(rows, named_by="guess") if is_guess else rows
        blank = tickers.names.index("")
        is_unnamed = tickers.codes == blank
        for row in np.flatnonzero(is_unnamed & ~np.isnan(numbers[:, 0]))[:1]:
            raise InvalidInputError(
                f"{self.table.body.place(row)} has nothing in column "
                f"{quoted(self.columns.labels[tickers.columns[0]])}; name the row's series, or "
                "pass --ticker-column"
            )
        names = [name for name in tickers.names if name]
        codes = tickers.codes - (tickers.codes >= blank)
        self.roles.codes = codes
        return Rows(self.stamps, names, numbers, codes, wanted=~is_unnamed, keys=tickers)

    def _by_ticker(self, owners: list[str], candidates: list[int]) -> Rows:
        labels = self.columns.labels
        fields = grouped(candidates, owners.__getitem__)
        choices = grouped(self.columns.choices(candidates), owners.__getitem__)
        usable = {name: choices[name] for name in fields if name and name in choices}
        if not usable:
            raise self.columns.no_choice(candidates)
        for name in fields:
            if name and name not in usable:
                self.findings.add("no-returns", f"no column of {self.columns.values}", name)
        for column in candidates:
            if not owners[column] and not vocabulary.is_row_label(labels[column]):
                self.findings.add("skipped-column", f"{quoted(labels[column])} has no ticker")
        chosen, numbers = self.columns.first_filled(list(usable.values()))
        self._refuse_other_dates(chosen)
        used = self._labels_used(dict(zip(usable, chosen, strict=True)))
        is_signed = all(key(label) in vocabulary.SIGNED_PRICES for label in used)
        rows = Rows(self.stamps, list(usable), numbers, is_signed=is_signed, columns=used)
        stated: list[Stated] = []
        for position, (name, column) in enumerate(zip(usable, chosen, strict=True)):
            self.roles.said.setdefault(column, (self.columns.values, "by its name"))
            if len(fields[name]) > 1:
                own = self._adjust(name, numbers, position, column, fields[name])
                rows = replace(rows, is_adjusted=True) if own.is_adjusted else rows
                stated += own.stated
        return replace(rows, stated=tuple(stated))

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
