"""The questions about a book of holdings, and the table of those that travel in a body."""

import datetime
import re
from typing import Annotated, Any, TypeAlias

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
)

from panelvol.panel.queries import Date, Query
from panelvol.panel.settings import Strict
from panelvol.risk.queries import Alpha, CovarianceQuery, PooledQuery

MOST_SHOCKS, MOST_SCENARIOS = 20, 20
_PENCE = ("GBX", "GBp")


def _amount(value: float) -> float:
    if value and not 1e-100 < abs(value) < 1e100:
        raise ValueError(f"{value:g} is no amount of money; check its units")
    return value


def _currency(code: str) -> str:
    if not re.fullmatch("[A-Za-z]{3,4}", code):
        raise ValueError("give a currency's code, such as USD, or GBX for pence")
    return "GBX" if code in _PENCE else code.upper()


def _shock(move: float) -> float:
    if not -1 <= move <= 10:
        raise ValueError("give the move as a fraction from -1 to 10: -0.1 is a fall of 10%")
    return move


def _pair(given: object) -> object:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError("give two dates, the first and the last")
    return given


def _in_order(period: tuple[datetime.date, datetime.date]) -> tuple[datetime.date, datetime.date]:
    if period[0] >= period[1]:
        raise ValueError("give the earlier date first: a period runs from one close to a later one")
    return period


Amount = Annotated[float, Field(strict=True), AfterValidator(_amount)]
Amounts: TypeAlias = dict[str, Amount]
Currency = Annotated[str, AfterValidator(_currency)]
Label = Annotated[str, Field(max_length=200)]
Shocks = Annotated[
    dict[str, Annotated[float, Field(strict=True), AfterValidator(_shock)]],
    Field(min_length=1, max_length=MOST_SHOCKS),
]
Period = Annotated[tuple[Date, Date], BeforeValidator(_pair), AfterValidator(_in_order)]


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


def _or_schema(*schemas: dict[str, Any]) -> WithJsonSchema:
    """Written out in place, as a body's description has nowhere to keep definitions."""
    return WithJsonSchema({"anyOf": list(schemas)})


_Proxy = Annotated[
    Proxy, BeforeValidator(_as_proxy), _or_schema({"type": "string"}, Proxy.model_json_schema())
]
_NUMBERS = {"type": "object", "additionalProperties": {"type": "number"}}
_DATES = {"type": "array", "items": {"type": "string", "format": "date"}}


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
        _or_schema({"type": "string"}, _NUMBERS, {"type": "null"}),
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


class PortfolioQuery(BookQuery, PooledQuery):
    """What a book of holdings can lose after a day, in the holdings' money.

    `volatility` is per day, and `value_at_risk` and `expected_shortfall` span the horizon. The
    positions' `contribution`s add up to the value at risk. `coverage` is the share of the book that
    has series of its own. Without `currencies`, all series count as one currency.
    """

    route = "portfolio"
    model_config = ConfigDict(json_schema_extra={"examples": [{"holdings": {"A": 6e5, "B": -4e5}}]})

    alpha: Alpha = 0.01
    groups: dict[str, Label] = Field({}, description="Each name's sector, country or account.")
    trades: Amounts = Field({}, description="Changes in money to try, paid from cash.")
    previous: Amounts = Field({}, description="The day before's `holdings`. By default, today's.")
    previous_shares: Amounts = Field({}, description="The day before's `shares`.")


def _several(given: object) -> object:
    """One scenario may stand without a list around it."""
    if isinstance(given, list | tuple) and all(isinstance(x, dict | list | tuple) for x in given):
        return given
    return [given]


class StressQuery(BookQuery):
    """What a book would gain in each scenario, in the holdings' money.

    With no `shocks` and no `period`, the scenarios are the market's falling and rising by 10%, and
    the panel's worst day, week and month.
    """

    route = "stress"
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"holdings": {"A": 6e5}, "shocks": {"market": -0.1}}]}
    )

    shocks: Annotated[
        list[Shocks],
        Field(max_length=MOST_SCENARIOS),
        BeforeValidator(_several),
        _or_schema(_NUMBERS, {"type": "array", "items": _NUMBERS}),
    ] = Field([], description="Moves of some series, or of `market`, as fractions; or a list.")
    period: Annotated[
        list[Period],
        Field(max_length=MOST_SCENARIOS),
        BeforeValidator(_several),
        _or_schema(_DATES, {"type": "array", "items": _DATES}),
    ] = Field([], description="Two dates, from one close to the other; or a list.")
    standard: bool = Field(False, description="Give the default scenarios after these.")


# Each is posted, as its names may not fit in a URL. It only reads, so the read token may ask it.
POSTED_TABLES: list[type[Query]] = [CovarianceQuery, StressQuery]
POSTED_DOCUMENTS: list[type[Query]] = [PortfolioQuery]
POSTED_QUERIES = POSTED_TABLES + POSTED_DOCUMENTS
