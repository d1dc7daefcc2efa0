"""The arguments that every question about a book has: its holdings, and how to read their names."""

import re
from typing import Annotated, Any, TypeAlias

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

_PENCE = ("GBX", "GBp")


def _amount(value: float) -> float:
    if value and not 1e-100 < abs(value) < 1e100:
        raise ValueError(f"{value:g} is no amount of money; check its units")
    return value


def _currency(code: str) -> str:
    if not re.fullmatch("[A-Za-z]{3,4}", code):
        raise ValueError("give a currency's code, such as USD, or GBX for pence")
    return "GBX" if code in _PENCE else code.upper()


Amount = Annotated[float, Field(strict=True), AfterValidator(_amount)]
Amounts: TypeAlias = dict[str, Amount]
Currency = Annotated[str, AfterValidator(_currency)]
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


class BookQuery(Query):
    """A book, and how its names become series."""

    shares: Amounts = Field({}, description="Counts of shares, valued at the panel's closes.")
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
    derivatives: list[str] = Field(
        [], description="Futures and options, which count only by a proxy's multiplier."
    )
    currencies: dict[str, Currency] = Field(
        {}, description="The currency that each name's series is quoted in."
    )
    base: Currency | None = Field(None, description="The currency of all values and figures.")
    benchmark: Annotated[
        Annotated[Amounts, Field(min_length=1)] | None,
        BeforeValidator(lambda given: {given: 1.0} if isinstance(given, str) else given),
        or_schema({"type": "string"}, NUMBERS, {"type": "null"}),
    ] = Field(None, description="A series, or holdings, scaled to the net asset value.")
    nav: Annotated[float, Field(gt=0), AfterValidator(_amount)] | None = Field(
        None, description="The net asset value. The default is net plus cash."
    )
    as_of: Date | None = Field(None, description="The holdings' own date.")

    @field_validator("holdings")
    @classmethod
    def _holds_something(cls, holdings: Amounts, info: ValidationInfo) -> Amounts:
        if not holdings and info.data.get("shares") == {}:
            raise ValueError("give at least 1 name with its value, or counts as `shares`")
        return holdings

    def asks(self) -> str:
        return "pooled"
