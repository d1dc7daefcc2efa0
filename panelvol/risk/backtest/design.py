"""What a backtest is asked to do, and the days and series that this selects."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from panelvol.errors import InvalidInputError
from panelvol.panel.observations import Observations
from panelvol.panel.settings import Strict
from panelvol.risk.queries import LONGEST_RISK_HORIZON

HORIZONS = (5, 21, 63)


class Design(Strict):
    """Each field is the flag of `panelvol backtest` with the same name."""

    train_days: int = Field(100, ge=1)
    test_days: int | None = Field(None, ge=1)
    sample: int | None = Field(None, ge=1)
    garch: bool = True
    warmup: int = Field(40, ge=1, le=10_000)
    seed: int = Field(0, ge=0, le=2**53)
    horizon: list[Annotated[int, Field(ge=1, le=LONGEST_RISK_HORIZON)]] | None = None

    def longer_horizons(self) -> list[int]:
        return sorted(set(self.horizon or HORIZONS) - {1})

    def selected(self, days: Observations) -> Observations:
        needed = self.train_days + (self.test_days or 1)
        if len(days) < needed:
            raise InvalidInputError(
                f"the data hold {len(days)} days of {days.kind}, and this backtest needs {needed}; "
                f"lower --train-days{' or --test-days' if self.test_days else ''}"
            )
        if self.test_days:
            days = days.select(slice(-needed, None))
        if self.sample is None or self.sample >= len(days.series):
            return days
        rng = np.random.default_rng(self.seed)
        chosen = np.sort(rng.choice(len(days.series), self.sample, replace=False))
        return replace(
            days, series=tuple(days.series[i] for i in chosen), values=days.values[:, chosen]
        )
