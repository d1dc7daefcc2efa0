"""The documents that the service sends, the client reads and `fit` returns."""

from __future__ import annotations

from pydantic import BaseModel, Field

from panelvol.panel.labels import Label
from panelvol.panel.observations import Kind
from panelvol.panel.settings import PanelSettings

# Every warning of a jump says so.
STORED_AS_IT_IS = "stored as it is"


class PanelInfo(BaseModel):
    panel: str
    settings: PanelSettings
    kind: Kind | None = Field(description="What the panel holds, once it holds a day.")
    takes: Kind = Field(description="What its model takes, unless a request says otherwise.")
    observed: tuple[str, ...] = Field(description="The columns of a long table that are modelled.")
    inputs: tuple[str, ...] = Field(description="The further columns that a long table must have.")
    frequency: str | None = Field(description="The step between the periods of a panel of values.")
    t: int = Field(description="The latest day or period in the posterior.")
    date: Label | None = Field(description="The label of period `t`.")
    days: int = Field(description="All stored days, the pending ones included.")
    pending_days: int
    first_date: Label | None
    last_date: Label | None
    series: int
    blocks: int
    updates: int
    lag: str | None = Field(description="Why days are pending, if any are.")
    failure: str | None = Field(description="Why the panel is not up to date, if it is not.")
    failed_date: Label | None = Field(
        description="With a `failure`: the period at fault, or else the first that is not taken in."
    )
    version: str | None = Field(
        description="In a service, a token that is new whenever an answer may have changed."
    )
    last_close_date: Label | None = Field(
        description="The latest day for which it has closes. Prices of one day can follow only if "
        "this is not before `last_date`.",
    )


class Receipt(BaseModel):
    """What a write did. By the time it arrives, the days are durable."""

    panel: str
    t: int = Field(description="The latest day in the posterior.")
    date: Label | None
    pending_days: int
    series: int
    added_days: int
    restated_days: int
    unchanged_days: int
    warnings: list[str]
    filled_days: int = Field(description="Known days whose empty cells were filled.")
    new_series: int = Field(description="Names that the panel did not know before.")
    left_out: dict[Label, int] = Field(
        description="By day, how many values `fill` left out because they contradict the panel."
    )
    holidays: list[Label] = Field(
        description="Days of prices that were left out: empty, or a copy of the day before."
    )
    change: str = Field(description="The request in words, as the record of changes has it.")

    def _to_raise(self, kind: Kind) -> list[str]:
        """The warnings for Python to raise. Simulated returns often jump."""
        return [each for each in self.warnings if kind == "prices" or STORED_AS_IT_IS not in each]
