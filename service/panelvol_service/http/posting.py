"""The query and the JSON bodies of POST /observations, and how a body is described to OpenAPI."""

from typing import Any, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictFloat, StrictInt, StrictStr

from panelvol.markets.rules import Rules
from panelvol.panel.labels import Label
from panelvol.panel.observations import Kind
from panelvol.panel.settings import Strict
from panelvol.panel.wire import ARROW_STREAM
from panelvol_service.http.tables import JSON

_Value: TypeAlias = StrictFloat | None
_Rows: TypeAlias = list[list[_Value]]
_Cell: TypeAlias = StrictBool | StrictInt | StrictFloat | StrictStr | None


class PostQuery(Rules):
    kind: Kind | None = Field(
        None,
        description="What a table in Arrow or a long one holds. By default, what the model takes.",
    )
    series: str | None = Field(
        None, max_length=1000, description="A long table's column of series."
    )
    time: str | None = Field(None, max_length=1000, description="A long table's column of periods.")
    zone: str | None = Field(
        None, max_length=100, description="The zone of the times, such as Europe/Berlin."
    )


class Day(Strict):
    """One day of log returns as fractions, of variances, of closing prices, or of the values that
    the panel's model takes. null is missing."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"date": "2024-03-01", "returns": {"AAA": 0.0052, "BBB": -0.0113}}]
        }
    )

    date: Label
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

    dates: list[Label]
    series: list[StrictStr]
    returns: _Rows | None = None
    variances: _Rows | None = None
    prices: _Rows | None = None
    values: _Rows | None = None


class LongTable(Strict):
    """A row for each series and period: a list of rows, or a list for each column."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"table": [{"series": "AAA", "date": "2024-03-06", "returns": 0.004}]}]
        }
    )

    table: list[dict[str, _Cell]] | dict[str, list[_Cell]]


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
