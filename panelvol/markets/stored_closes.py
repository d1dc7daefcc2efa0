"""What a panel needs beside its returns, to go on elsewhere."""

from typing import Annotated

from pydantic import Field, StrictFloat, StrictInt, StrictStr

from panelvol.markets.amendments import Amendments
from panelvol.markets.returns import MAX_GAP
from panelvol.panel.labels import Label
from panelvol.panel.settings import Strict

_FIRST_FAULT = Field(fail_fast=True)
_Position = Annotated[StrictInt, Field(ge=0, lt=2**31)]


class StoredCloses(Strict):
    """The closes that a panel's returns do not give, with its splits, renamings and removals."""

    dates: Annotated[list[Label], _FIRST_FAULT] = Field([], description="All its days.")
    series: Annotated[list[StrictStr], _FIRST_FAULT] = Field([], description="All its series.")
    rows: Annotated[list[_Position], _FIRST_FAULT] = Field([], description="Positions in `dates`.")
    columns: Annotated[list[_Position], _FIRST_FAULT] = Field(
        [], description="Positions in `series`."
    )
    closes: Annotated[list[StrictFloat], _FIRST_FAULT] = Field([], description="As they were sent.")
    max_gap: int = Field(MAX_GAP, ge=0, le=10**9)
    amendments: Amendments = Amendments()
