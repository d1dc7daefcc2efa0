"""The posterior of a model's parameters, as `posterior` returns it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pydantic import BaseModel, Field, computed_field

from panelvol.panel.labels import Label
from panelvol.panel.settings import DEFAULT_MODEL
from panelvol.tables.display import Parts, Shown, warning_lines
from panelvol.tables.phrases import counted

if TYPE_CHECKING:
    import pandas as pd

ROBUST_MEANING = "allows for values that are alike within a period or within a series"
ROBUST_ADVICE = (
    f"Quote the robust interval, which {ROBUST_MEANING}. The sd and the other interval do not, "
    "and are too narrow here."
)
# Noise alone seldom makes a robust interval this many times as wide.
_MUCH_WIDER = 1.5


class ParameterSummary(BaseModel):
    mean: float
    sd: float
    median: float
    lower: float
    upper: float
    robust_lower: float = Field(description=f"As `lower`, of an interval that {ROBUST_MEANING}.")
    robust_upper: float


class Diagnostics(BaseModel):
    r_hat: float = Field(description="Split R-hat of the merged draws: the largest over θ.")
    ess: float = Field(description="Effective sample size: the smallest over θ.")
    chains: int
    draws: int = Field(description="Per chain.")
    converged: bool = Field(description="Whether every chain behind this answer has converged.")
    pareto_k: float | None = Field(
        None, description="The tail of the importance weights. Above 0.7, a few of them may rule."
    )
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
    date: Label | None = Field(examples=["2014-08-22"])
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

    @computed_field(  # type: ignore[prop-decorator]
        description="Whether some robust interval is so much the wider that those should be quoted."
    )
    @property
    def quote_robust(self) -> bool:
        return any(
            each.robust_upper - each.robust_lower > _MUCH_WIDER * (each.upper - each.lower)
            for each in self.parameters.values()
        )

    def to_frame(self) -> pd.DataFrame:
        """A row for each parameter."""
        import pandas as pd

        rows = {name: summary.model_dump() for name, summary in self.parameters.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")

    def _parts(self) -> Parts:
        checks = self.diagnostics
        evidence = f"Log evidence of the model {self.model}: {self.log_evidence or 0:,.1f}"
        table, advice = self.to_frame(), []
        if self.quote_robust:
            table = table[
                ["mean", "robust_lower", "robust_upper", "median", "sd", "lower", "upper"]
            ]
            advice = [ROBUST_ADVICE]
        return [
            f"Posterior of {self.series:,} series at t={self.t} ({self.date}), from the "
            f"{self.merge} merge, with {100 * self.level:.10g}% intervals",
            table,
            *advice,
            f"{self.observations:,} scored observations in "
            f"{counted(self.scored_blocks, 'block')}. R-hat "
            f"{checks.r_hat:.3f}, effective sample size {checks.ess:,.0f}: "
            + ("converged" if checks.converged else "not converged"),
            *([] if self.log_evidence is None else [evidence]),
            *warning_lines(self.warnings),
        ]
