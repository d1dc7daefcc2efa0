"""The methods that a served panel and the result of `fit` share."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from panelvol.contract.asking import Day, Names, ask, rows_for
from panelvol.contract.queries import (
    BlocksQuery,
    DrawsQuery,
    ForecastQuery,
    HistoryQuery,
    PosteriorQuery,
    SeriesQuery,
    SurprisesQuery,
    VolatilityQuery,
)
from panelvol.contract.risk_answers import RiskAnswers
from panelvol.contract.schema import Posterior

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Answers", "Day"]

Bandwidth: TypeAlias = float | Literal["printed"] | None


class Answers(RiskAnswers):
    """Each method answers as of day `t`, or of `date`, or else of the latest day.

    A frame's `attrs` hold what is true of the whole table, such as `t` and `warnings`.
    """

    @abstractmethod
    def _posterior(self, query: PosteriorQuery) -> Posterior: ...

    def posterior(
        self,
        t: int | None = None,
        *,
        date: Day = None,
        merge: str = "exact",
        level: float = 0.95,
        bandwidth: Bandwidth = None,
    ) -> Posterior:
        """Summaries of κ, ν and λ, with diagnostics and warnings."""
        return self._posterior(
            ask(PosteriorQuery, t=t, date=date, merge=merge, level=level, bandwidth=bandwidth)
        )

    def draws(
        self,
        t: int | None = None,
        *,
        date: Day = None,
        merge: str = "exact",
        bandwidth: Bandwidth = None,
    ) -> pd.DataFrame:
        """The merged draws: `chain`, `draw`, `kappa`, `nu`, `lambda`."""
        return self._frame(ask(DrawsQuery, t=t, date=date, merge=merge, bandwidth=bandwidth))

    def to_arviz(self, t: int | None = None, *, date: Day = None, merge: str = "exact") -> Any:
        """The merged draws as ArviZ's `InferenceData`. Needs the `arviz` extra."""
        from panelvol.contract.inference_data import to_inference_data

        return to_inference_data(self.draws(t, date=date, merge=merge))

    def history(
        self, t: int | None = None, *, date: Day = None, level: float = 0.95, points: int = 500
    ) -> pd.DataFrame:
        """The posterior at each day up to t, thinned to at most `points` rows."""
        return self._frame(ask(HistoryQuery, t=t, date=date, level=level, points=points))

    def blocks(
        self, t: int | None = None, *, date: Day = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Each block's sub-posterior and the state of its chains."""
        return self._frame(ask(BlocksQuery, t=t, date=date, level=level))

    def series(self, t: int | None = None, *, date: Day = None, search: str = "") -> pd.DataFrame:
        """Every series known at t, with its block."""
        return self._frame(ask(SeriesQuery, t=t, date=date, search=search, limit=2_000_000))

    def forecast(
        self,
        series: Names | None = None,
        *,
        t: int | None = None,
        date: Day = None,
        horizon: int = 1,
        alpha: float = 0.01,
        paths: int | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Volatility, value at risk and expected shortfall, for the named series or else for all.

        Figures are log returns as fractions. Volatility is per day; losses are positive and span
        `horizon` days. Beyond one day they come from `paths` simulated paths, 100,000 by default.
        """
        settings: dict[str, Any] = {
            "horizon": horizon,
            "alpha": alpha,
            "paths": paths,
            "seed": seed,
        }
        settings |= {"t": t, "date": date}
        return rows_for(
            series, lambda names: self._frame(ask(ForecastQuery, series=names, **settings))
        )

    def surprises(
        self,
        t: int | None = None,
        *,
        date: Day = None,
        alpha: float = 0.01,
        limit: int = 20,
        model: Literal["paper", "pooled"] = "paper",
    ) -> pd.DataFrame:
        """The day's least probable returns. `attrs["breach_share"]` covers the whole panel.

        `model="pooled"` holds them against the forecasts of `risk`, and not those of `forecast`.
        """
        settings = {"alpha": alpha, "limit": limit, "model": model}
        return self._frame(ask(SurprisesQuery, t=t, date=date, **settings))

    def volatility(
        self,
        series: str,
        *,
        t: int | None = None,
        date: Day = None,
        smoothed: bool = False,
        level: float = 0.9,
        alpha: float = 0.01,
        limit: int | None = None,
    ) -> pd.DataFrame:
        """One series' returns, daily volatility with its band, value at risk and breaches."""
        settings = {"smoothed": smoothed, "level": level, "alpha": alpha, "limit": limit}
        return self._frame(ask(VolatilityQuery, series=series, t=t, date=date, **settings))
