"""The arguments that every question about a book has: its holdings, and how to read their names."""

import re
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
)

from panelvol.panel.queries import Date, Query
from panelvol.panel.settings import Strict


def _amount(value: float) -> float:
    if value and not 1e-100 < abs(value) < 1e100:
        raise ValueError(f"{value:g} is no amount of money; check its units")
    return value


def _currency(code: str) -> str:
    if not re.fullmatch("[A-Za-z]{3,4}", code):
        raise ValueError("give a currency's code, such as USD, or GBX for pence")
    return "GBX" if code == "GBp" else code.upper()


Amount = Annotated[float, Field(strict=True), AfterValidator(_amount)]
Amounts: TypeAlias = dict[str, Amount]
Currency = Annotated[str, AfterValidator(_currency)]
_Positive = Annotated[float, Field(gt=0), AfterValidator(_amount)]
Label = Annotated[str, Field(max_length=200)]


class Proxy(Strict):
    """What a map says of one name."""

    series: str | None = Field(None, description="The series that stands for it, or `Cash`.")
    multiplier: Amount | None = Field(
        None,
        description="It scales the value or the count: a contract's size, an option's size times "
        "its delta, or a bond's duration over its fund's.",
    )
    group: Label | None = None
    currency: Currency | None = None


def _as_proxy(given: object) -> object:
    if isinstance(given, tuple | list) and len(given) == 2:
        return {"series": given[0], "multiplier": given[1]}
    return {"series": given} if isinstance(given, str) else given


def or_schema(*schemas: dict[str, Any]) -> WithJsonSchema:
    """Written out in place, as a body's description has nowhere to keep definitions."""
    return WithJsonSchema({"anyOf": list(schemas)})


_Proxy = Annotated[
    Proxy, BeforeValidator(_as_proxy), or_schema({"type": "string"}, Proxy.model_json_schema())
]
NUMBERS = {"type": "object", "additionalProperties": {"type": "number"}}


class Option(Strict):
    """A position in one option. Its prices are in the unit that the underlying is quoted in."""

    underlying: str
    right: Literal["call", "put"]
    strike: _Positive
    expiry: Date
    units: Amount = Field(description="Contracts times their size, negative if written.")
    volatility: float | None = Field(None, gt=0, le=10, description="Implied, yearly: 0.2 is 20%.")
    price: Annotated[Amount, Field(ge=0)] | None = Field(None, description="The premium of a unit.")
    underlying_price: _Positive | None = Field(None, description="The default is its close.")


Options = dict[str, Annotated[Option, WithJsonSchema(Option.model_json_schema())]]


class Positions(Strict):
    """A book on one day."""

    holdings: Amounts = {}
    shares: Amounts = {}
    options: Options = {}

    @property
    def names(self) -> list[str]:
        return list(self.holdings | self.shares | self.options)

    @classmethod
    def of(
        cls, holdings: Amounts, shares: Amounts | None = None, options: Options | None = None
    ) -> "Positions":
        """Of parts that have been checked."""
        return cls.model_construct(holdings=holdings, shares=shares or {}, options=options or {})


class BookQuery(Query):
    """A book, and how its names become series."""

    shares: Amounts = Field({}, description="Counts of shares, valued at the panel's closes.")
    options: Options = Field({}, description="The terms of options, which are repriced.")
    holdings: Amounts = Field(
        {},
        validate_default=True,
        description="Each name's value in money, negative for a short position.",
    )
    skip_unknown: bool = Field(
        False, description="Leave out the names that the panel lacks, with a warning."
    )
    proxies: dict[str, _Proxy] = Field({}, description="The series that stand for some names.")
    unknown_as: str | None = Field(None, description="The stand-in for every other unknown name.")
    futures: dict[str, str] = Field(
        {}, description="Each future's underlying. Its value or count is its exposure."
    )
    derivatives: list[str] = Field(
        [], description="Contracts of unknown size, which count only by a proxy's multiplier."
    )
    currencies: dict[str, Currency] = Field(
        {}, description="The currency that a name is quoted in. By default, its exchange's."
    )
    valued_in: dict[str, Currency] = Field(
        {}, description="The currency of a name's value, where that is not the base."
    )
    base: Currency | None = Field(None, description="The currency of the figures.")
    benchmark: Annotated[
        Annotated[Amounts, Field(min_length=1)] | None,
        BeforeValidator(lambda given: {given: 1.0} if isinstance(given, str) else given),
        or_schema({"type": "string"}, NUMBERS, {"type": "null"}),
    ] = Field(None, description="A series, or holdings, scaled to the net asset value.")
    nav: _Positive | None = Field(
        None, description="The net asset value. The default is net plus cash."
    )
    as_of: Date | None = Field(None, description="The holdings' own date.")

    @field_validator("holdings")
    @classmethod
    def _holds_something(cls, holdings: Amounts, info: ValidationInfo) -> Amounts:
        if not holdings and info.data.get("shares") == info.data.get("options") == {}:
            raise ValueError("give at least 1 name with its value, or counts as `shares`")
        return holdings

    def books(self) -> list[Positions]:
        """Today's, and then any of other days."""
        return [Positions.of(self.holdings, self.shares, self.options)]

    def asks(self) -> str:
        return "pooled"
