"""The result of a backtest. A figure that is infinite or undefined is null in JSON."""

import datetime

from pydantic import BaseModel, Field


class Mean(BaseModel):
    mean: float
    se: float = Field(description="The standard error, allowing for series moving together.")


class Level(BaseModel):
    """How one level of value at risk held."""

    alpha: float
    breaches: int
    rate: Mean
    shortfall_ratio: Mean = Field(
        description="Loss over expected shortfall in a breach; 1 is right."
    )
    quantile_loss: Mean = Field(
        description="(α − breach) × (return + value at risk), as a log return; lower is better."
    )
    quantile_loss_minus_pooled: Mean | None


class Coverage(Level):
    """A level one day ahead, with its tests."""

    rate_after_breach: float = Field(description="On a series' next observation after a breach.")
    kupiec_p: float = Field(description="For the whole panel: is the rate α?")
    christoffersen_p: float = Field(description="For the whole panel: are breaches independent?")
    kupiec_rejected: float = Field(description="The share of series whose own test has p < 0.05.")
    christoffersen_rejected: float


class HorizonScores(BaseModel):
    horizon: int
    windows: int = Field(description="The scored sums of returns, the same for every model.")
    coverage: list[Level]


class ModelScores(BaseModel):
    log_score: Mean = Field(description="The log density of the return; higher is better.")
    qlike: Mean = Field(description="r²/σ² − log(r²/σ²) − 1; lower is better.")
    coverage: list[Coverage]
    log_score_minus_pooled: Mean | None
    qlike_minus_pooled: Mean | None
    horizons: list[HorizonScores] = Field(description="Those longer than a day.")


class BacktestReport(BaseModel):
    series: int = Field(description="Those with a scored return.")
    train_days: int
    test_days: int
    first_test_date: datetime.date
    last_test_date: datetime.date
    observations: int = Field(description="The scored returns, the same for every model.")
    zero_returns: int = Field(description="On test days. No model scores or learns from them.")
    warmup_returns: int = Field(description="On test days, but too early in their series to score.")
    models: dict[str, ModelScores]
    warnings: list[str]
    strongest_rival: str = Field(description="The EWMA or GARCH with the highest log score.")
    lead_over_rival: Mean = Field(
        description="The pooled model's log score, or for variances the paper's, less that rival's."
    )
    notes: list[str] = Field(description="What to know of the method, whatever the data.")
