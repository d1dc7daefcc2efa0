"""What a panel needs beside its returns, to go on elsewhere."""

from typing import Annotated

from pydantic import Field, StrictFloat, StrictInt, StrictStr

from panelvol.markets.amendments import Amendments
from panelvol.markets.returns import MAX_GAP
from panelvol.panel.labels import Label
from panelvol.panel.settings import Strict

_Position = Annotated[StrictInt, Field(ge=0, lt=2**31)]


class StoredCloses(Strict):
    """The closes that a panel's returns do not give, with its splits, renamings and removals."""

    dates: list[Label] = Field([], description="All its days.")
    series: list[StrictStr] = Field([], description="All its series.")
    rows: list[_Position] = Field([], description="Positions in `dates`.")
    columns: list[_Position] = Field([], description="Positions in `series`.")
    closes: list[StrictFloat] = Field([], description="As they were sent.")
    max_gap: int = Field(MAX_GAP, ge=0, le=10**9)
    amendments: Amendments = Amendments()
