"""The methods that a served panel and the result of `fit` share."""

from __future__ import annotations

import datetime
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar

from panelvol.contract.queries import (
    BlocksQuery,
    DrawsQuery,
    ForecastQuery,
    HistoryQuery,
    PosteriorQuery,
    Query,
    SeriesQuery,
    SurprisesQuery,
    VolatilityQuery,
)
from panelvol.contract.schema import Posterior
from panelvol.errors import NotFoundError

if TYPE_CHECKING:
    import pandas as pd

Day: TypeAlias = datetime.date | str | None
Bandwidth: TypeAlias = float | Literal["printed"] | None
_Query = TypeVar("_Query", bound=Query)
# More might not fit in a URL.
_NAMES_PER_QUERY = 50


def _ask(query: type[_Query], **given: Any) -> _Query:
    return query.parse({name: value for name, value in given.items() if value is not None})


def _select(names: list[str], ask: Callable[[list[str] | None], pd.DataFrame]) -> pd.DataFrame:
    """Ask for every series, and keep the named ones."""
    frame = ask(None).set_index("series")
    if unknown := [name for name in names if name not in frame.index]:
        # This is refused with the reason, unless the series has only just arrived.
        ask(unknown[:1])
        raise NotFoundError(f"the panel had no series {unknown[0]!r}; ask again", field="series")
    return frame.loc[names].reset_index()


class Answers(ABC):
    """Each method answers as of day `t`, or of `date`, or else of the latest day.

    A frame's `attrs` hold what is true of the whole table, such as `t` and `warnings`.
    """

    @abstractmethod
    def _posterior(self, query: PosteriorQuery) -> Posterior: ...

    @abstractmethod
    def _frame(self, query: Query) -> pd.DataFrame: ...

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
            _ask(PosteriorQuery, t=t, date=date, merge=merge, level=level, bandwidth=bandwidth)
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
        return self._frame(_ask(DrawsQuery, t=t, date=date, merge=merge, bandwidth=bandwidth))

    def to_arviz(self, t: int | None = None, *, date: Day = None, merge: str = "exact") -> Any:
        """The merged draws as ArviZ's `InferenceData`. Needs the `arviz` extra."""
        from panelvol.contract.inference_data import to_inference_data

        return to_inference_data(self.draws(t, date=date, merge=merge))

    def history(
        self, t: int | None = None, *, date: Day = None, level: float = 0.95, points: int = 500
    ) -> pd.DataFrame:
        """The posterior at each day up to t, thinned to at most `points` rows."""
        return self._frame(_ask(HistoryQuery, t=t, date=date, level=level, points=points))

    def blocks(
        self, t: int | None = None, *, date: Day = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Each block's sub-posterior and the state of its chains."""
        return self._frame(_ask(BlocksQuery, t=t, date=date, level=level))

    def series(self, t: int | None = None, *, date: Day = None, search: str = "") -> pd.DataFrame:
        """Every series known at t, with its block."""
        return self._frame(_ask(SeriesQuery, t=t, date=date, search=search, limit=2_000_000))

    def forecast(
        self,
        series: str | Iterable[str] | None = None,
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
        settings = {"horizon": horizon, "alpha": alpha, "paths": paths, "seed": seed}

        def ask(names: list[str] | None) -> pd.DataFrame:
            return self._frame(_ask(ForecastQuery, series=names, t=t, date=date, **settings))

        if series is None:
            return ask(None)
        names = [series] if isinstance(series, str) else list(series)
        return ask(names) if 0 < len(names) <= _NAMES_PER_QUERY else _select(names, ask)

    def surprises(
        self, t: int | None = None, *, date: Day = None, alpha: float = 0.01, limit: int = 20
    ) -> pd.DataFrame:
        """The day's least probable returns. `attrs["breach_share"]` covers the whole panel."""
        return self._frame(_ask(SurprisesQuery, t=t, date=date, alpha=alpha, limit=limit))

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
        return self._frame(_ask(VolatilityQuery, series=series, t=t, date=date, **settings))
