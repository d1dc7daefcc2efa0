"""The JSON bodies of POST /observations, and how a body is described to OpenAPI."""

from typing import Annotated, Any, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, StrictFloat, StrictStr

from panelvol.panel.queries import Date
from panelvol.panel.settings import Strict
from panelvol.panel.wire import ARROW_STREAM
from panelvol_service.http.tables import JSON

# Stop at the first fault: listing millions would cost more memory than the body itself.
_FIRST_FAULT = Field(fail_fast=True)
_Value: TypeAlias = StrictFloat | None
_Rows: TypeAlias = Annotated[list[Annotated[list[_Value], _FIRST_FAULT]], _FIRST_FAULT]


class Day(Strict):
    """One day of log returns as fractions, of variances, of closing prices, or of the values that
    the panel's model takes. null is missing."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"date": "2024-03-01", "returns": {"AAA": 0.0052, "BBB": -0.0113}}]
        }
    )

    date: Date
    returns: dict[str, _Value] | None = None
    variances: dict[str, _Value] | None = None
    prices: dict[str, _Value] | None = None
    values: dict[str, _Value] | None = None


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
    prices: _Rows | None = None
    values: _Rows | None = None


def described_body(*models: type[BaseModel], arrow: bool = False) -> dict[str, Any]:
    """Bodies are parsed by hand, within the limits, so OpenAPI has to be told of them."""
    schemas = [model.model_json_schema() for model in models]
    examples = [example for schema in schemas for example in schema["examples"]]
    content: dict[str, Any] = {
        JSON: {
            "schema": {"oneOf": schemas} if len(schemas) > 1 else schemas[0],
            "examples": {", ".join(each) or "defaults": {"value": each} for each in examples},
        }
    }
    if arrow:
        content[ARROW_STREAM] = {"schema": {"type": "string", "format": "binary"}}
    return {"requestBody": {"required": True, "content": content}}
