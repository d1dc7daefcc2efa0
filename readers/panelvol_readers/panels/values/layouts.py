"""Say which of a table's columns hold periods, series and variables."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.tables.phrases import counted
from panelvol_readers.findings import Findings, NoDatesError, NoTableError, listed, quoted
from panelvol_readers.options import EVERY_COLUMN
from panelvol_readers.panels.layout import wide
from panelvol_readers.panels.layout.header import split_at
from panelvol_readers.panels.layout.slices import rows_where
from panelvol_readers.panels.layout.tickers import Tickers, read_names
from panelvol_readers.panels.quotes import Role
from panelvol_readers.panels.values import periods
from panelvol_readers.panels.values.pivoting import Axis, Block
from panelvol_readers.panels.values.series import find_series, without_twins
from panelvol_readers.panels.values.tables import Table
from panelvol_readers.parsing.table import SelectedRows
from panelvol_readers.spelling import vocabulary
from panelvol_readers.spelling.dates import count_distinct, distinct
from panelvol_readers.spelling.numerals import is_number
from panelvol_readers.spelling.vocabulary import fold, key

_NO_NUMBERS = "no column beside the periods and series holds numbers; check the file"
_VARIABLE = re.compile("(indicator|variable|measure|series|field)(name|code)?")


class Layout:
    """`used` are the columns that were chosen, and `is_lone` says that nothing names the series."""

    def __init__(self, table: Table, findings: Findings) -> None:
        self._table, self._findings = table, findings
        self._options, self._labels = table.columns.options, table.columns.labels
        body = rows_where(table.columns.body, self._labels, self._options.where)
        self._columns = replace(table.columns, body=body)
        self._said: dict[int, tuple[str, str]] = {}
        self._parsed: dict[tuple[int, ...], Floats] = {}
        options = self._options
        first = None if options.column == EVERY_COLUMN else options.column
        # The variables to read. The first may be left to the file, as "".
        self._wanted = [first or (*options.observed, "")[0], *options.observed[1:], *options.inputs]
        self.used: tuple[str, ...] = ()
        self.is_lone = False

    @property
    def roles(self) -> tuple[Role, ...]:
        unused = "unused", "it is not asked for"
        return tuple(Role(name, *self._said.get(c, unused)) for c, name in enumerate(self._labels))

    def block(self) -> Block:
        if found := periods.time_columns(self._columns):
            return self._down(found)
        if along := periods.periods_along(self._labels, self._options):
            return self._across(along)
        raise NoDatesError(
            f"no column holds periods; pass --time-column with one of {listed(self._labels)}, and "
            "if need be --date-format",
            field="date_column",
        )

    def _free(self) -> list[int]:
        return [column for column in range(len(self._labels)) if column not in self._said]

    def _keep(self, rows: np.ndarray, kind: str = "skipped-line") -> None:
        if not rows.all():
            body = self._columns.body
            first = body.place(int(rows.argmin()))
            self._findings.add(kind, f"{counted(int(np.sum(~rows)), 'line')} from {first}")
            self._columns = replace(self._columns, body=SelectedRows(body, np.flatnonzero(rows)))

    def _across(self, along: list[int]) -> Block:
        def place(at: int) -> str:
            return f"column {along[at] + 1}"

        self._said |= dict.fromkeys(along, ("period", "its name is one"))
        numbers = self._numbers(along)
        is_filled = np.logical_or.reduce(~np.isnan(numbers), axis=1)
        if not is_filled.any():
            raise InvalidInputError("all the values are missing; check the file")
        self._keep(is_filled, "no-values")
        texts = [self._labels[column] for column in along]
        found = periods.read_texts(texts, "", place, self._options, self._findings)
        found = periods.in_zone(found, np.zeros(len(along), np.int64), self._options.time_zone)
        variables = self._variables_in_cells(is_sole=True)
        series = self._series(np.zeros(is_filled.sum(), np.int64))
        self.is_lone, self.used = series is None, self.used or (f"{texts[0]} to {texts[-1]}",)
        rows = Axis(self._columns.body.place, variables, series=series.codes if series else None)
        names = series.names if series else ["value"]
        return Block(numbers[is_filled], rows, Axis(place, labels=found.labels), names, found.zone)

    def _down(self, found: dict[str, int]) -> Block:
        self._keep(self._dated_rows(next(iter(found.values()))))
        read, found = periods.read_columns(self._columns, found, self._findings)
        self._said |= {column: ("period", f"it gives the {part}") for part, column in found.items()}
        ranks = np.unique(read.labels, return_inverse=True)[1]
        is_melted = count_distinct(ranks) < len(ranks) and not all(map(self._named, self._wanted))
        variables = self._variables_in_cells(is_sole=False) if is_melted else None
        series = self._series(ranks)
        owners = series.codes if series else np.zeros(len(ranks), np.int64)
        owners = owners if variables is None else owners * (len(self._wanted) + 1) + variables
        labels, zone = periods.in_zone(read, owners, self._options.time_zone)
        rows = Axis(self._columns.body.place, variables, labels, series.codes if series else None)
        if series or variables is not None:
            self.is_lone, names = series is None, series.names if series else ["value"]
            wanted = self._wanted if variables is None else [""]
            chosen = [self._column_of(name, owners) for name in wanted]
            self.used = self.used or tuple(self._labels[column] for column in chosen)
            axis = Axis(str, np.arange(len(chosen)))
        else:
            chosen, names, axis = self._side_by_side()
        self._said |= {c: ("values", "it holds numbers") for c in chosen if c not in self._said}
        return Block(self._numbers(chosen), rows, axis, names, zone)

    def _dated_rows(self, column: int) -> np.ndarray:
        """Units, notes and totals have no period. A row of data must have one."""
        body = self._columns.body
        texts, codes = distinct(body.column(column))
        is_dated = np.array([periods.is_period(text, self._options) for text in texts])[codes]
        if is_dated.all():
            return is_dated
        dated, undated = np.flatnonzero(is_dated), np.flatnonzero(~is_dated)
        others = [body.column(c).take(undated[:100]) for c in self._free()[:50] if c != column]
        for at, row in enumerate(undated[:100]):
            text = texts[codes[row]].strip()
            is_apart = len(dated) and (row > dated[-1] or (row < dated[0] and text))
            is_data = any(is_number(str(cells[at])) for cells in others)
            if not len(dated) or (is_data and (not is_apart or re.search(r"\d", text))):
                cause = f"{quoted(text)} where a period should be" if text else "no period"
                raise InvalidInputError(f"{body.place(row)} has {cause}; correct it or delete it")
        return is_dated

    def _named(self, name: str, labels: Sequence[str] | None = None) -> list[int]:
        """The columns, or else the `labels`, that have this name. Any has the name ""."""
        labels = self._labels if labels is None else labels
        exact = [at for at, label in enumerate(labels) if label == name or not name]
        return exact or [at for at, label in enumerate(labels) if fold(label) == fold(name)]

    def _missing(self, name: str, choices: Sequence[str]) -> InvalidInputError:
        who = "--column names" if name == self._options.column else "the model declares"
        return InvalidInputError(
            f"there is no column {quoted(name)}, which {who}; there are {listed(choices, 20)}",
            field="column",
        )

    def _variables_in_cells(self, is_sole: bool) -> Ints | None:
        """Each row's variable, if a column names it. `is_sole` says that no label can."""
        asked = list(filter(None, self._wanted))
        for column in self._free()[: wide.NARROW] if asked else ():
            if not self._columns.holds_numbers(column):
                found = read_names(self._columns, column)
                if any(self._named(name, found.names) for name in asked):
                    codes = np.full(len(found.names), -1)
                    for at, name in enumerate(self._wanted):
                        if not name or not (named := self._named(name, found.names)):
                            raise self._missing(name, found.names)
                        codes[named] = at
                    self._said[column], self.used = ("variable", "its cells name them"), (*asked,)
                    return codes[found.codes]
        if is_sole and (self._options.column or len(self._wanted) > 1) and asked:
            raise self._missing(asked[-1], [self._labels[c] for c in self._free()])
        return None

    def _series(self, ranks: Ints) -> Tickers | None:
        for column in (c for c, (role, _) in self._said.items() if role == "variable"):
            variables = read_names(self._columns, column).codes
            ranks = ranks * (variables.max() + 1) + variables
        free = [
            c for c in self._free() if self._labels[c] not in self._wanted or not self._labels[c]
        ]
        is_wide = self._options.column == EVERY_COLUMN
        found = None if is_wide else find_series(self._columns, free, ranks)
        if found is None:
            return None
        is_guessed = len(found.columns) > 1 and not self._options.ticker_column
        for column in found.columns:
            self._said[column] = "series", "it says which series a row is of"
            if is_guessed and _VARIABLE.fullmatch(key(self._labels[column])):
                raise InvalidInputError(
                    f"{quoted(self._labels[column])} names several variables; pass --column with "
                    f"one of {listed(read_names(self._columns, column).names)}",
                    field="column",
                )
        if "" in found.names:
            row = int(np.argmax(found.codes == found.names.index("")))
            raise InvalidInputError(
                f"{self._columns.body.place(row)} has nothing in column "
                f"{quoted(self._labels[found.columns[0]])}; name its series, or delete it"
            )
        return without_twins(found, ranks, self._findings)

    def _column_of(self, name: str, series: Ints) -> int:
        """Where the model names none, the only column whose numbers vary within a series."""
        if name:
            found = self._named(name)
            if len(found) > 1:
                raise InvalidInputError(f"two columns are called {quoted(name)}; rename one")
            if not found:
                raise self._missing(name, self._labels)
            return found[0]
        found = [c for c in self._plain_columns() if self._columns.holds_numbers(c)]
        if len(found) > 1:
            count = count_distinct(series)
            codes = {c: distinct(self._columns.body.column(c))[1] for c in found}
            found = [c for c in found if count_distinct(codes[c] << 32 | series) > count] or found
        usual = [c for c in found if key(self._labels[c]) in ("obsvalue", "value")]
        if not found:
            raise NoTableError(_NO_NUMBERS)
        if len(found) > 1 and len(usual) != 1:
            choices = listed([self._labels[column] for column in found], 20)
            raise InvalidInputError(
                f"it is not clear which column holds the values; pass --column with one of "
                f"{choices}, or name it in the model's `observed`",
                field="column",
            )
        if len(found) > 1:
            others = listed([self._labels[column] for column in found if column not in usual])
            self._findings.add("skipped-column", f"{others}; --column reads one")
        return (usual or found)[0]

    def _plain_columns(self) -> list[int]:
        """Those with no role, less an input, a row's number and a part of the date."""
        columns = self._columns

        def is_other(column: int) -> bool:
            label = self._labels[column]
            is_time = periods.part_named_by(label) is not None
            if is_time or vocabulary.is_row_label(label) or key(label) in ("rownames", "date"):
                numbers = columns.loosely(column)
                is_whole = bool((numbers % 1 == 0).all())
                is_index = column in (0, len(self._labels) - 1) and vocabulary.is_unnamed(label)
                is_count = len(numbers) > 2 and (np.diff(numbers) == 1).all()
                return is_whole and bool(is_time or is_index or is_count)
            return False

        free = [c for c in self._free() if self._labels[c] not in self._options.inputs]
        return free if self._table.is_export else [c for c in free if not is_other(c)] or free

    def _side_by_side(self) -> tuple[list[int], list[str], Axis]:
        """A column for each series, or for each of its variables."""
        found = [self._by_series(name) if name else {} for name in self._wanted]
        is_open = len(found) == 1 and self._options.column in (None, EVERY_COLUMN)
        if not found[0] and (is_open or not self._wanted[0]):
            found[0] = self._every_series(is_lone=len(found) > 1)
        for name, columns in zip(self._wanted, found, strict=True):
            if not columns:
                raise self._missing(name, self._labels)
        names = list(dict.fromkeys(found[0].values()))
        codes = {name: code for code, name in enumerate(names)}
        cells = [
            (c, at, codes[n]) for at, own in enumerate(found) for c, n in own.items() if n in codes
        ]
        chosen, variables, series = map(np.array, zip(*cells, strict=True))
        self.is_lone = len(names) == 1 and not self._table.is_export
        if self.is_lone:
            self.used = tuple(self._labels[column] for column in chosen)
            names = [names[0] or self.used[0] or "value"]
        elif "" in names:
            column = next(c for c, name in found[0].items() if not name)
            raise InvalidInputError(
                f"column {column + 1} holds numbers but has no name; name it or delete it"
            )
        axis = Axis(lambda at: f"column {chosen[at] + 1}", variables, series=series)
        return chosen.tolist(), names, axis

    def _by_series(self, name: str) -> dict[int, str]:
        """A variable's columns, each with its series: from another row, or as in AAPL.Volume."""
        for row in self._table.header:
            if len(found := self._named(name, row)) == 1:
                return {found[0]: ""}
            for other in self._table.header if found else ():
                if len({other[column] for column in found}) == len(found):
                    return {column: other[column] for column in found}
        split = split_at(name, self._labels, self._free()) if len(name) > 2 else None
        owners = enumerate(split.owners or ()) if split else ()
        return {c: owner for c, owner in owners if split and split.labels[c] == name}

    def _every_series(self, is_lone: bool) -> dict[int, str]:
        if is_lone:
            return {self._column_of("", np.zeros(len(self._columns.body), np.int64)): ""}
        columns = self._plain_columns()
        numbers = self._columns.parse(columns)
        reasons = wide.without_numbers(self._columns, columns, numbers)
        for at, reason in reasons.items():
            self._said[columns[at]] = "unused", f"it {reason or 'is empty'}"
            if reason:
                self._findings.add(
                    "skipped-column", f"{quoted(self._labels[columns[at]])} {reason}"
                )
        self._parsed = {tuple(columns): numbers}
        found = {c: self._labels[c] for at, c in enumerate(columns) if at not in reasons}
        if not found:
            raise NoTableError(_NO_NUMBERS)
        return found

    def _numbers(self, columns: list[int]) -> Floats:
        numbers = self._parsed.get(tuple(columns))
        numbers = self._columns.parse(columns) if numbers is None else numbers
        for at in np.flatnonzero(np.isinf(numbers).all(axis=0)):
            if (label := self._labels[columns[at]]) in self._options.inputs:
                raise InvalidInputError(
                    f"the input {quoted(label)} holds text; turn its categories into columns of 0 "
                    "and 1, as pandas.get_dummies does"
                )
        self._columns.refuse_strays(numbers, columns)
        return numbers
