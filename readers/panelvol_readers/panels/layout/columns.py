"""Read the chosen columns of a table as numbers, and account for every cell that is none."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats
from panelvol.tables.phrases import counted
from panelvol_readers.findings import listed, quoted
from panelvol_readers.options import ReadOptions, Values
from panelvol_readers.parsing.grid import TEXT, spread
from panelvol_readers.parsing.table import Body, columns_named
from panelvol_readers.spelling import vocabulary
from panelvol_readers.spelling.dates import distinct
from panelvol_readers.spelling.numerals import is_missing, is_number
from panelvol_readers.spelling.vocabulary import key

# CRSP's letters for a return that it could not compute.
_CRSP_LETTERS = tuple("ABCDEPST")


@dataclass(frozen=True)
class Columns:
    body: Body
    labels: list[str]
    options: ReadOptions
    _parsed: dict[int, Floats] = field(default_factory=dict, init=False)

    @property
    def values(self) -> Values:
        return self.options.values or "prices"

    def sample(self, column: int, rows: int = 200) -> list[str]:
        """Some of the column's cells that are not missing."""
        cells = self.body.column(column)
        texts, _ = distinct(cells.take(spread(len(cells), rows)))
        return [text.strip() for text in texts if not is_missing(text)]

    def holds_numbers(self, column: int) -> bool:
        sample = self.sample(column)
        return 2 * sum(map(is_number, sample)) > len(sample)

    def choices(self, columns: Sequence[int]) -> list[int]:
        """The columns that could hold one series' values, best first."""
        labels = [self.labels[column] for column in columns]
        if self.options.column:
            return [columns[i] for i in columns_named(self.options.column, labels, "column")]
        ranks = [vocabulary.preference(label, self.values) for label in labels]
        ranked = sorted(
            (rank, c) for rank, c in zip(ranks, columns, strict=True) if rank is not None
        )
        return [column for _, column in ranked]

    def loosely(self, column: int) -> Floats:
        """The numbers of a column that is only consulted, with NaN for all else."""
        if column not in self._parsed:
            numbers = np.full(len(self.body), np.nan)
            first = str(self.body.column(column)[0])
            sample = [first] if is_number(first) else self.sample(column, 12)
            for options in self._lenient if not sample or any(map(is_number, sample)) else ():
                with suppress(InvalidInputError):
                    numbers = self.body.numbers([column], options)[:, 0]
                    break
            self._parsed[column] = np.where(np.isinf(numbers), np.nan, numbers)
        return self._parsed[column]

    @cached_property
    def _lenient(self) -> list[ReadOptions]:
        """Options that let percentages pass, and then also a doubtful decimal mark."""
        options = replace(
            self.options, values="values" if self.values == "values" else "percent-returns"
        )
        return [options, replace(options, decimal=".")]

    def is_known(self, column: int) -> bool:
        label = self.labels[column]
        return vocabulary.is_field(label) or vocabulary.is_row_label(label)

    def first_filled(self, choices: Sequence[list[int]]) -> tuple[list[int], Floats]:
        """For each series, the best of its columns that is not empty."""
        for best, *rest in choices:
            if rest:
                self._refuse_namesakes(best, rest[0])
        chosen = [columns[0] for columns in choices]
        numbers = self.parse(chosen)
        for position in np.flatnonzero(np.isnan(numbers).all(axis=0)).tolist():
            for column in choices[position][1:]:
                numbers[:, [position]] = self.parse([column])
                if not np.isnan(numbers[:, position]).all():
                    chosen[position] = column
                    break
        self.refuse_strays(numbers, chosen)
        return chosen, numbers

    def _refuse_namesakes(self, first: int, second: int) -> None:
        is_namesake = key(self.labels[first]) == key(self.labels[second])
        if is_namesake and not self.body.column(first).equals(self.body.column(second)):
            raise InvalidInputError(
                f"columns {first + 1} and {second + 1} are both a {quoted(self.labels[first])}; "
                "name each after its series, or pass --column with the exact name of one"
            )

    def no_choice(self, columns: Sequence[int]) -> InvalidInputError:
        labels = [label for label in dict.fromkeys(self.labels[c] for c in columns) if label]
        for label in filter(vocabulary.is_readable, () if self.options.column else labels):
            if (held := vocabulary.values_named_by(label)) != self.values:
                return InvalidInputError(
                    f"{quoted(label)} holds {held}, not {self.values}; pass --values {held}, or "
                    "name another with --column",
                    field="values",
                )
        return InvalidInputError(
            f"it is not clear which column holds the {self.values}; pass --column with one of "
            f"{listed(labels)}, or --column '*' if each is a series",
            field="column",
        )

    def parse(self, columns: Sequence[int]) -> Floats:
        """The numbers, with infinity for stray words."""
        options = self.options
        if all(key(self.labels[column]) in vocabulary.LETTER_CODED for column in columns):
            options = replace(options, missing=(*options.missing, *_CRSP_LETTERS))
        return self.body.numbers(columns, options)

    def refuse_strays(self, numbers: Floats, columns: Sequence[int]) -> None:
        is_stray = np.isinf(numbers)
        if not is_stray.any():
            return
        row, position = divmod(int(is_stray.argmax()), len(columns))
        column = columns[position]
        text = self.body.column(column).cast(TEXT)[row].as_py().strip()
        cause = f"{self.body.place(row)} has {quoted(text)} in column {quoted(self.labels[column])}"
        if "%" in text and is_number(text) and self.values == "prices":
            raise InvalidInputError(
                f"{cause}, which is a percentage, not a price; pass --values percent-returns",
                field="values",
            )
        others = int(is_stray.sum()) - 1
        more = f" (nor can {counted(others, 'other cell')})" if others else ""
        remedy = f"correct it, or pass --missing {quoted(text)} to read it as missing"
        if is_number(text):
            remedy = "write all numbers with one decimal mark, or name it with --decimal"
        raise InvalidInputError(f"{cause}, which cannot be read as a number{more}; {remedy}")
