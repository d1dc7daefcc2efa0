"""What a caller may say about a holdings file, and what the reader says back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from panelvol.errors import InvalidInputError
from panelvol_client.reading.options import ReadOptions


@dataclass(frozen=True)
class HoldingsOptions:
    """`read_holdings` and `read_book` describe the fields. None leaves the matter to the file.

    `exposures` asks for what `read_book` gives, and not for market values alone.
    """

    capital: float | None = None
    name_column: str | None = None
    value_column: str | None = None
    quantity_column: str | None = None
    price_column: str | None = None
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

    def __post_init__(self) -> None:
        if self.capital is not None and not 0 < self.capital < 1e100:
            raise InvalidInputError(
                "--capital must be an amount above zero, such as 1000000", field="capital"
            )
        self.for_cells()

    def for_cells(self) -> ReadOptions:
        return ReadOptions(
            sheet=self.sheet,
            decimal=self.decimal,
            encoding=self.encoding,
            max_megabytes=self.max_megabytes,
            where=self.where,
        )

    @property
    def named_columns(self) -> list[str]:
        given = (self.name_column, self.value_column, self.quantity_column, self.price_column)
        return [name for name in given if name]


@dataclass
class Remarks:
    """Notes say how the file was read. Warnings say what may be wrong."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
