"""The repairs that can be asked of a panel."""

from typing import Annotated, TypeAlias

from pydantic import ConfigDict, Field, StrictStr

from panelvol.markets.stored_closes import StoredCloses
from panelvol.panel.labels import Label
from panelvol.panel.queries import Date
from panelvol.panel.settings import Strict


class RemoveDay(Strict):
    date: Label = Field(description="Exactly this day or period is removed.")


class RemoveSeries(Strict):
    series: StrictStr


class NewName(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"to": "META"}]})

    to: StrictStr = Field(description="The new name, or the series that carries on from this one.")


class NewShares(Strict):
    model_config = ConfigDict(json_schema_extra={"examples": [{"date": "2024-03-04", "ratio": 4}]})

    date: Date = Field(description="The first day on which the new shares trade.")
    ratio: Annotated[float, Field(ge=1e-6, le=1e6, description="New shares for each old one.")]


class Rename(NewName):
    series: StrictStr


class RecordSplit(NewShares):
    series: StrictStr


Repair: TypeAlias = RemoveDay | RemoveSeries | Rename | RecordSplit | StoredCloses
