"""The flags that choose the day a question is about."""

from dataclasses import dataclass
from typing import Annotated

import typer


@dataclass(frozen=True)
class DayFlags:
    t: Annotated[
        int | None,
        typer.Option("--t", metavar="DAY", help="The day, counted from 1.  [default: the latest]"),
    ] = None
    date: Annotated[
        str | None,
        typer.Option("--date", metavar="DATE", help="In place of --t: the last period up to this."),
    ] = None
