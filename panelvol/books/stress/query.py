"""The arguments of `stress`."""

import datetime
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field

from panelvol.books.arguments import NUMBERS, BookQuery, or_schema
from panelvol.panel.queries import Date

MOST_SHOCKS, MOST_SCENARIOS = 20, 20
_DATES = {"type": "array", "items": {"type": "string", "format": "date"}}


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


Shocks = Annotated[
    dict[str, Annotated[float, Field(strict=True), AfterValidator(_shock)]],
    Field(min_length=1, max_length=MOST_SHOCKS),
]
Period = Annotated[tuple[Date, Date], BeforeValidator(_pair), AfterValidator(_in_order)]


def _several(given: object) -> object:
    """One scenario may stand without a list around it."""
    if isinstance(given, list | tuple) and all(isinstance(x, dict | list | tuple) for x in given):
        return given
    return [given]


class StressQuery(BookQuery):
    """What a book would gain in each scenario, in the holdings' money.

    With no `shocks` and no `period`, the scenarios are the market's falling and rising by 10%, and
    its worst day, week and month. The market is the benchmark, or else the panel's mean.
    """

    route = "stress"
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"holdings": {"A": 6e5}, "shocks": {"market": -0.1}}]}
    )

    shocks: Annotated[
        list[Shocks],
        Field(max_length=MOST_SCENARIOS),
        BeforeValidator(_several),
        or_schema(NUMBERS, {"type": "array", "items": NUMBERS}),
    ] = Field([], description="Moves of series, `market` or `volatility`, as fractions; or a list.")
    period: Annotated[
        list[Period],
        Field(max_length=MOST_SCENARIOS),
        BeforeValidator(_several),
        or_schema(_DATES, {"type": "array", "items": _DATES}),
    ] = Field([], description="Two dates, from one close to the other; or a list.")
    standard: bool = Field(False, description="Give the default scenarios after these.")
