"""A position is a quantity, a price, a unit of quotation, a contract size and a currency."""

import math
from dataclasses import dataclass, field
from typing import Any

from panelvol_readers.holdings.tables import Section, StatementTable


@dataclass(eq=False, slots=True)
class Position:
    """A row of a table, which may yet prove a total. What it does not say is NaN or empty."""

    table: StatementTable
    row: int
    name: str
    value: float
    is_cash: bool = False
    count: float = math.nan
    price: float = math.nan
    unit: float = 1.0  # what a price of 1 is worth, which is 0.01 for pence and bonds
    size: float = 1.0
    valued_in: str = ""
    priced_in: str = ""
    quoted_in: str = ""  # of the security's own quotes, which the file may have converted
    listed_in: str = ""  # of its exchange
    rate: float = 1.0  # by which the file's amounts were converted
    weight: float = math.nan
    kind: str = ""  # future, call, put, option or derivative
    underlying: str = ""  # with which move so many `units`, or an `exposure` in money
    units: float = math.nan
    exposure: float = math.nan
    terms: dict[str, Any] = field(default_factory=dict)  # of an option that can be priced
    description: str = ""
    aliases: list[str] = field(default_factory=list)
    captions: list[str] = field(default_factory=list)  # its text, if its name's cell is empty
    is_priced: bool | None = None  # None where no row has a quantity or a price
    starts_section: bool = False

    @property
    def amount(self) -> float:
        """The value, or failing that the count."""
        return next((x for x in (self.value, self.count) if math.isfinite(x)), 0.0)

    @property
    def ratio(self) -> float:
        """Of the value to the product that it should be."""
        product = self.count * self.price * self.unit * self.size
        return abs(self.value / product) if 0 < abs(product) < math.inf else math.nan

    @property
    def is_vague(self) -> bool:
        """Whether it is a derivative that cannot be priced. A delta is only a straight line."""
        return bool(self.kind) and not (self.terms or (self.kind == "future" and self.underlying))

    @property
    def section(self) -> Section:
        return self.table.section(self.row)

    @property
    def account(self) -> str:
        return self.table.accounts[self.row]

    @property
    def date(self) -> str:
        return self.table.dates[self.row]

    @property
    def place(self) -> str:
        return self.table.place(self.row)
