"""The JSON bodies of POST /observations."""

from typing import Annotated, TypeAlias

from pydantic import ConfigDict, Field, StrictFloat, StrictStr

from panelvol.contract.queries import Date
from panelvol.contract.settings import Strict

# Stop at the first fault: listing millions would cost more memory than the body itself.
_FIRST_FAULT = Field(fail_fast=True)
_Value: TypeAlias = StrictFloat | None
_Rows: TypeAlias = Annotated[list[Annotated[list[_Value], _FIRST_FAULT]], _FIRST_FAULT]


class Day(Strict):
    """One day of log returns as fractions, or of variances. null is missing."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"date": "2024-03-01", "returns": {"AAA": 0.0052, "BBB": -0.0113}}]
        }
    )

    date: Date
    returns: dict[str, _Value] | None = None
    variances: dict[str, _Value] | None = None


class Days(Strict):
    """Many days: a row for each date, with a value or null for each series."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "dates": ["2024-03-04", "2024-03-05"],
                    "series": ["AAA", "BBB"],
                    "returns": [[0.0017, None], [-0.0064, 0.0209]],
                }
            ]
        }
    )

    dates: Annotated[list[Date], _FIRST_FAULT]
    series: Annotated[list[StrictStr], _FIRST_FAULT]
    returns: _Rows | None = None
    variances: _Rows | None = None
