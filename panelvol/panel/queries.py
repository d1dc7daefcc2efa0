"""The questions that a panel answers. Routes, the client and `fit` all take these parameters."""

import datetime
from contextlib import suppress
from typing import Annotated, ClassVar

from pydantic import BeforeValidator, Field

from panelvol.panel.labels import Label
from panelvol.panel.settings import Strict


def _plain_date(given: object) -> object:
    """Accept a time stamp's date, but not a number, which pydantic would read as seconds."""
    if isinstance(given, str):
        with suppress(ValueError):
            return datetime.date.fromisoformat(given)
    if isinstance(given, datetime.datetime):
        return given.date()
    if isinstance(given, datetime.date):
        return given
    raise ValueError("write a date that exists, as YYYY-MM-DD")


Date = Annotated[datetime.date, BeforeValidator(_plain_date)]
Level = Annotated[float, Field(gt=0, lt=1, description="The probability inside each interval.")]


class Query(Strict):
    # Below /v1/panels/{panel}.
    route: ClassVar[str]

    t: int | None = Field(None, description="The period, counted from 1. By default, the latest.")
    date: Label | None = Field(
        None, description="In place of t: the last period on or before this date, time or number."
    )

    def asks(self) -> str:
        """The model that answers."""
        return "paper"

    def needs_chains(self) -> bool:
        """Whether the answer rests on the blocks' chains."""
        return False


class Span(Strict):
    first: Label | None = Field(None, description="The first period to give.")
    last: Label | None = Field(None, description="The last period to give.")


class SeriesQuery(Query):
    """The series known at a day, in block order."""

    route = "series"

    search: str = Field(
        "", max_length=1000, description="Only names that contain this, in any case."
    )
    offset: int = Field(0, ge=0, le=2**31)
    limit: int = Field(1000, ge=1, le=2_000_000)
