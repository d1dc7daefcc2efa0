"""The documents that the service sends, the client reads and `fit` returns."""

from __future__ import annotations

import datetime
from typing import TYPE_CHECKING

from pydantic import BaseModel, ConfigDict, Field, field_validator

from panelvol.contract.display import Parts, Shown, warning_lines
from panelvol.contract.settings import DEFAULT_MODEL, PanelSettings
from panelvol.data.observations import Kind
from panelvol.data.phrases import counted

if TYPE_CHECKING:
    import pandas as pd

# Every warning of a jump says so.
STORED_AS_IT_IS = "stored as it is"


class ParameterSummary(BaseModel):
    mean: float
    sd: float
    median: float
    lower: float
    upper: float
    robust_lower: float = Field(description="As `lower`, allowing for series moving together.")
    robust_upper: float


class Diagnostics(BaseModel):
    r_hat: float = Field(description="Split R-hat of the merged draws: the largest over θ.")
    ess: float = Field(description="Effective sample size: the smallest over θ.")
    chains: int
    draws: int = Field(description="Per chain.")
    converged: bool = Field(description="Whether every chain behind this answer has converged.")
    block_r_hat: float | None = Field(
        None, description="The largest R-hat of any block, for a merge that uses block draws."
    )
    distance_from_exact: float | None = Field(
        None, description="The largest gap between a mean and the exact merge's, in its sd."
    )
    width_from_exact: float | None = Field(
        None, description="The largest relative gap between an sd and the exact merge's."
    )


def _example(mean: float, sd: float, robust_sd: float) -> dict[str, float]:
    sizes = {"mean": 0, "median": 0, "lower": -2 * sd, "upper": 2 * sd}
    sizes |= {"robust_lower": -2 * robust_sd, "robust_upper": 2 * robust_sd}
    return {"sd": sd} | {name: round(mean + size, 4) for name, size in sizes.items()}


class Posterior(Shown, BaseModel):
    """The posterior of the model's parameters given the whole panel up to day `t`."""

    panel: str = Field(examples=["us"])
    t: int = Field(examples=[388])
    date: datetime.date | None = Field(examples=["2014-08-22"])
    pending_days: int = Field(description="Stored days that are not in the posterior yet.")
    series: int = Field(examples=[5011])
    blocks: int = Field(examples=[126])
    scored_blocks: int = Field(description="M: those with a scored observation.", examples=[124])
    observations: int = Field(description="The scored ones.", examples=[1515104])
    merge: str = Field(examples=["exact"])
    level: float = Field(examples=[0.95])
    parameters: dict[str, ParameterSummary] = Field(
        examples=[
            {
                "kappa": _example(0.993, 0.001, 0.005),
                "nu": _example(6.16, 0.025, 0.25),
                "lambda": _example(0.839, 0.0007, 0.007),
            }
        ]
    )
    diagnostics: Diagnostics
    warnings: list[str] = Field(examples=[[]])
    model: str = DEFAULT_MODEL
    log_evidence: float | None = Field(
        None,
        description="The log marginal likelihood of the scored values, from the exact merge. Of "
        "two models that score the same values, the one with the larger is the more probable.",
        examples=[4216573.2],
    )

    def to_frame(self) -> pd.DataFrame:
        """A row for each parameter."""
        import pandas as pd

        rows = {name: summary.model_dump() for name, summary in self.parameters.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")

    def _parts(self) -> Parts:
        checks = self.diagnostics
        evidence = f"Log evidence of the model {self.model}: {self.log_evidence or 0:,.1f}"
        return [
            f"Posterior of {self.series:,} series at t={self.t} ({self.date}), from the "
            f"{self.merge} merge, with {100 * self.level:.10g}% intervals",
            self.to_frame(),
            f"{self.observations:,} scored observations in "
            f"{counted(self.scored_blocks, 'block')}. R-hat "
            f"{checks.r_hat:.3f}, effective sample size {checks.ess:,.0f}: "
            + ("converged" if checks.converged else "not converged"),
            *([] if self.log_evidence is None else [evidence]),
            *warning_lines(self.warnings),
        ]


class PanelInfo(BaseModel):
    panel: str
    settings: PanelSettings
    kind: Kind | None = Field(description="What the panel holds, once it holds a day.")
    t: int = Field(description="The latest day in the posterior.")
    date: datetime.date | None = Field(description="The date of day `t`.")
    days: int = Field(description="All stored days, the pending ones included.")
    pending_days: int
    first_date: datetime.date | None
    last_date: datetime.date | None
    series: int
    blocks: int
    updates: int
    failure: str | None = Field(None, description="Why the panel is not up to date, if it is not.")
    last_close_date: datetime.date | None = Field(
        None,
        description="The latest day for which it has closes. Prices of one day can follow only if "
        "this is not before `last_date`.",
    )

    @field_validator("settings", mode="before")
    @classmethod
    def _skip_newer_settings(cls, given: object) -> object:
        """An older client must still read a newer service's answer."""
        if not isinstance(given, dict):
            return given
        known = {name: given[name] for name in PanelSettings.model_fields if name in given}
        return PanelSettings.model_construct(**known)


class PanelList(BaseModel):
    panels: list[PanelInfo]
    unavailable: dict[str, str] = Field({}, description="Panels that cannot be read now, and why.")


class Receipt(BaseModel):
    """What a write did. By the time it arrives, the days are durable."""

    panel: str
    t: int = Field(description="The latest day in the posterior.")
    date: datetime.date | None
    pending_days: int
    series: int
    added_days: int = 0
    restated_days: int = 0
    unchanged_days: int = 0
    warnings: list[str] = []
    filled_days: int = Field(0, description="Known days whose empty cells were filled.")
    new_series: int = Field(0, description="Names that the panel did not know before.")
    left_out: dict[datetime.date, int] = Field(
        {}, description="By day, how many values `fill` left out because they contradict the panel."
    )
    holidays: list[datetime.date] = Field(
        [], description="Days of prices that were left out: empty, or a copy of the day before."
    )
    change: str = Field("", description="The request in words, as the record of changes has it.")

    def _to_raise(self, kind: Kind) -> list[str]:
        """The warnings for Python to raise. Simulated returns often jump."""
        return [each for each in self.warnings if kind == "prices" or STORED_AS_IT_IS not in each]


class Problem(BaseModel):
    """An RFC 9457 problem document. It may carry further facts, such as the cell in conflict."""

    model_config = ConfigDict(extra="allow")

    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="The cause and the remedy.")
    field: str | None = Field(None, description="The input at fault.")


class Limits(BaseModel):
    """What a service refuses. Each is also a variable, such as PANELVOL_MAX_BODY_BYTES."""

    max_body_bytes: int = Field(64 * 2**20, ge=1024, description="In one request.")
    max_request_days: int = Field(10_000, ge=1)
    max_request_cells: int = Field(20_000_000, ge=1, description="Days × series in one request.")
    max_json_depth: int = Field(8, ge=3, le=100)
    # Daily totals in fixed point have room for two million series.
    max_series: int = Field(200_000, ge=1, le=2_000_000, description="In one panel.")
    max_name_length: int = Field(128, ge=1, description="Of a panel or a series, in characters.")
    max_panels: int = Field(100, ge=1)
    max_panel_bytes: int | None = Field(
        None, ge=1, description="The memory of all panels together. By default, half the machine's."
    )
    max_block_steps: int = Field(
        1_000_000, ge=1, description="A panel's chains × (max_iterations + draws)."
    )
    max_request_steps: int = Field(
        20_000_000_000,
        ge=1,
        description="Updates × blocks × chains × steps that a write may start.",
    )
    max_history_points: int = Field(5000, ge=1)
    max_waiting_writes: int = Field(16, ge=1)


class Health(BaseModel):
    status: str = Field(examples=["ready"])
    detail: str | None = None
