"""What a caller may say about a holdings file, and what the reader says back."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from panelvol.errors import InvalidInputError, LimitError
from panelvol_readers.options import ReadOptions

# A warning that starts so comes before all others.
TOTAL_DIFFERS = "the reading does not match the file's own total: "
LOCAL = "local"
_CELLS_PER_ROW = 40


@dataclass(frozen=True)
class HoldingsOptions:
    """`read_holdings` and `read_book` describe the fields. None leaves the matter to the file.

    `exposures` asks for what `read_book` gives, and not for market values alone. A count stands
    in for a value only if the panel `has_closes`. Where the rows `are_trades`, a change is a value.
    """

    capital: float | None = None
    name_column: str | None = None
    value_column: str | None = None
    quantity_column: str | None = None
    price_column: str | None = None
    value_currency: str | None = None
    value_unit: float | None = None
    price_unit: float | None = None
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    max_rows: int = 500_000
    max_megabytes: int = 512
    section: str | None = None
    where: Sequence[str] = ()
    date: str | None = None
    group_by: str | None = None
    series: Sequence[str] = ()
    exposures: bool = False
    has_closes: bool = True
    are_trades: bool = False

    def __post_init__(self) -> None:
        for name in ("capital", "value_unit", "price_unit"):
            if (number := getattr(self, name)) is not None and not 0 < number < 1e100:
                flag = name.replace("_", "-")
                raise InvalidInputError(f"--{flag} must be a number above zero", field=name)
        if not re.fullmatch(f"[A-Za-z]{{3}}|{LOCAL}", self.value_currency or LOCAL):
            raise InvalidInputError(
                f"--value-currency must be a code such as USD, or {LOCAL}", field="value_currency"
            )
        for name in ("where", "series"):
            if isinstance(getattr(self, name), str):
                raise InvalidInputError(f"{name} must be a list of texts", field=name)
        self.for_cells()

    def for_cells(self) -> ReadOptions:
        return ReadOptions(
            sheet=self.sheet,
            decimal=self.decimal,
            encoding=self.encoding,
            max_megabytes=self.max_megabytes,
            where=self.where,
        )

    def check_size(self, rows: int, cells: int) -> None:
        if max(rows, cells / _CELLS_PER_ROW) > self.max_rows:
            raise LimitError(
                f"it is larger than a table of {self.max_rows:,} rows; give one row for each "
                "position, with its name and its value"
            )

    @cached_property
    def _keys(self) -> frozenset[str]:
        return frozenset(map(_key, self.series)) - {""}

    def knows(self, name: str) -> bool:
        """Whether the panel has the name, but for its letter case and punctuation."""
        return bool(self.series) and _key(name) in self._keys

    @property
    def named_columns(self) -> list[str]:
        given = (self.name_column, self.value_column, self.quantity_column, self.price_column)
        return [name for name in given if name]


def _key(name: str) -> str:
    return "".join(filter(str.isalnum, name)).upper()


class HoldingsWarning(UserWarning):
    """Something in a holdings file that deserves a look."""


@dataclass
class Remarks:
    """Notes say how the file was read. Warnings say what may be wrong."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
