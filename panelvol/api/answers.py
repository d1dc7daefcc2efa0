"""The methods that a served panel and the result of `fit` share."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from panelvol.api.answers_ahead import planned
from panelvol.api.asking import Day, Names, as_list, ask, rows_for, stacked
from panelvol.api.risk_answers import RiskAnswers
from panelvol.errors import InvalidInputError
from panelvol.models.queries import (
    LogLikelihoodQuery,
    PathsQuery,
    PredictQuery,
    ResidualsQuery,
    StatesQuery,
)
from panelvol.models.windle_carvalho.queries import ForecastQuery, VolatilityQuery
from panelvol.panel.queries import Query, SeriesQuery
from panelvol.risk.queries import SurprisesQuery
from panelvol.smcmc.posterior import Posterior
from panelvol.smcmc.queries import (
    BlocksQuery,
    DrawsQuery,
    EffectsQuery,
    HistoryQuery,
    PosteriorQuery,
)

if TYPE_CHECKING:
    import pandas as pd

    from panelvol.panel.documents import PanelInfo
    from panelvol.panel.frames import Frame
    from panelvol.plots.figures import Plots

__all__ = ["Answers", "Day"]

Bandwidth: TypeAlias = float | Literal["printed"] | None


class Answers(RiskAnswers):
    """Each method answers as of day `t`, or of `date`, or else of the latest day.

    A frame's `attrs` hold what is true of the whole table, such as `t` and `warnings`.
    """

    # The columns that a long table was last said to have its series and its periods in.
    _series: str | None = None
    _time: str | None = None

    @abstractmethod
    def info(self) -> PanelInfo: ...

    @abstractmethod
    def _posterior(self, query: PosteriorQuery) -> Posterior: ...

    @property
    def plot(self) -> Plots:
        """Plotly figures, such as `posterior`, `effects`, `predict`, `residuals` and `risk`."""
        from panelvol.plots.figures import Plots

        return Plots(self)

    def posterior(
        self,
        t: int | None = None,
        *,
        date: Day = None,
        merge: str = "exact",
        level: float = 0.95,
        bandwidth: Bandwidth = None,
    ) -> Posterior:
        """Summaries of the model's parameters, with the log evidence, diagnostics and warnings.

        Args:
            t, date: The day, counted from 1 or as a date. By default, the latest.
            merge: How the blocks are combined: `exact`, `kde`, `semiparametric`, `gaussian`,
                `consensus` or `weierstrass`. Only `exact` works at every day. A model that has no
                exact merge answers with `consensus`, and says so.
            level: The probability inside each interval.
            bandwidth: h for the merges that smooth, or `printed` for the paper's schedule.
        """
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
        block: int | None = None,
    ) -> pd.DataFrame:
        """The merged draws: `chain`, `draw`, and a column for each parameter.

        Args:
            t, date, merge, bandwidth: As in `posterior`.
            block: Give this block's own chains instead, counted from 0. Merged draws are shuffled
                or drawn afresh, so only these show how the kernel mixed.
        """
        settings = {"merge": merge, "bandwidth": bandwidth, "block": block}
        return self._frame(ask(DrawsQuery, t=t, date=date, **settings))

    def to_arviz(
        self,
        t: int | None = None,
        *,
        date: Day = None,
        merge: str = "exact",
        block: int | None = None,
        log_likelihood: bool = False,
    ) -> Any:
        """The merged draws as ArviZ's `InferenceData`. Needs the `arviz` extra.

        Args:
            t, date, merge, block: As in `draws`.
            log_likelihood: Add each series' own, with its effects integrated out, so that
                `arviz.loo` leaves one series out. It filters the panel at every draw.
        """
        from panelvol.api.inference_data import to_inference_data

        if log_likelihood and (merge != "exact" or block is not None):
            raise InvalidInputError(
                "the log likelihood is that of the exact merge; leave out merge and block",
                field="log_likelihood",
            )
        draws = self.draws(t, date=date, merge=merge, block=block)
        query = ask(LogLikelihoodQuery, t=draws.attrs["t"] or None)
        return to_inference_data(draws, self._frame(query) if log_likelihood else None)

    def history(
        self, t: int | None = None, *, date: Day = None, level: float = 0.95, points: int = 500
    ) -> pd.DataFrame:
        """The exact posterior as it stood on each day.

        Args:
            t, date: The last day. By default, the latest.
            level: The probability inside each interval.
            points: With more days than this, they are evenly thinned. So are the early days of a
                filter, for which it must run again.
        """
        return self._frame(ask(HistoryQuery, t=t, date=date, level=level, points=points))

    def blocks(
        self, t: int | None = None, *, date: Day = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Each block's sub-posterior and the state of its chains.

        Args:
            t, date: The end of one of the last `keep_updates` updates. By default, the latest.
            level: The probability inside each interval.
        """
        return self._frame(ask(BlocksQuery, t=t, date=date, level=level))

    def effects(
        self, t: int | None = None, *, date: Day = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Each series' own value of every parameter in the model's `varying`, in natural units.

        Args:
            t, date: The period, counted from 1 or by its label. By default, the latest.
            level: The probability inside the interval from `lower` to `upper`.
        """
        return self._frame(ask(EffectsQuery, t=t, date=date, level=level))

    def series(self, t: int | None = None, *, date: Day = None, search: str = "") -> pd.DataFrame:
        """Every series known at a day, with its block.

        Args:
            t, date: The day, counted from 1 or as a date. By default, the latest.
            search: Only names that contain this, in any case.
        """
        return self._frame(ask(SeriesQuery, t=t, date=date, search=search, limit=2_000_000))

    def predict(
        self,
        horizon: int = 1,
        inputs: Frame | None = None,
        level: float = 0.95,
        *,
        series: Names | None = None,
        t: int | None = None,
        date: Day = None,
        paths: int | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Each series' values in the periods ahead, averaged over θ, its effects and its state.

        Args:
            horizon: How many periods.
            inputs: A long table of the periods ahead, if the model takes inputs. Its series and
                periods are in its index, in `series` and `time`, or in the columns that were
                named to `fit`. Periods that the panel already holds need no row.
            level: The probability inside the interval from `lower` to `upper`.
            series: A name, or several. The default is all, or all those in `inputs`.
            t, date: The period after which to forecast, from no later value. By default the latest.
            paths, seed: Of the simulation, whose error is in `attrs["simulation"]`.
        """
        settings = {"level": level, "t": t, "date": date, "paths": paths, "seed": seed}
        return self._ahead(PredictQuery, horizon, inputs, series, settings)

    def paths(
        self,
        horizon: int = 1,
        inputs: Frame | None = None,
        *,
        series: Names | None = None,
        t: int | None = None,
        date: Day = None,
        paths: int | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """The simulated values that `predict` summarises, for totals over series or periods.

        Args:
            horizon, inputs, series, t, date, paths, seed: As in `predict`.
        """
        settings = {"t": t, "date": date, "paths": paths, "seed": seed}
        return self._ahead(PathsQuery, horizon, inputs, series, settings)

    def residuals(
        self,
        series: Names | None = None,
        *,
        t: int | None = None,
        date: Day = None,
        periods: int | None = None,
        sample: int | None = None,
        pit: bool = True,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Each scored value against its forecast from the period before.

        Args:
            series: A name, or several. The default is all.
            t, date: The last period, whose posterior of θ serves every row. By default, the latest.
            periods: Only the latest this many.
            sample: Only evenly spaced series, for about this many rows.
            pit, seed: Whether to simulate `pit`, which is uniform if the model is right.
        """
        settings = {"t": t, "date": date, "periods": periods, "sample": sample, "pit": pit}
        return rows_for(self._frame, ResidualsQuery, series, seed=seed, **settings)

    def states(
        self,
        series: Names,
        smoothed: bool = False,
        *,
        t: int | None = None,
        date: Day = None,
        level: float = 0.9,
        limit: int | None = None,
    ) -> pd.DataFrame:
        """The state in each period: of a `LatentState`, a `LinearGaussian` or a `describe`.

        Args:
            series: A name. With a list of names, the frame starts with a `series` column.
            smoothed: Judge each period by all values up to t, and not only by those up to it.
            t, date: The last period, whose posterior of θ serves every row. By default, the latest.
            level: The probability inside the interval from `lower` to `upper`.
            limit: Only each series' latest this many rows. The default is 10,000.
        """
        settings = {"smoothed": smoothed, "level": level, "limit": limit}
        return self._by_series(StatesQuery, series, t, date, **settings)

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
        """Each series' volatility, value at risk and expected shortfall, from the paper's model.

        `risk` forecasts real returns better.

        Args:
            series: A name, or several. The default is all.
            t, date: The day after which to forecast, using nothing later. By default, the latest.
            horizon: Days ahead, up to 260.
            alpha: The chance of a loss beyond the value at risk: 0.01 for the 99% level.
            paths, seed: Of the simulation, beyond one day. There are 100,000 paths by default.

        Returns:
            Log returns as fractions. Volatility is per day. Losses are positive, over the horizon.
        """
        settings = {"horizon": horizon, "alpha": alpha, "paths": paths, "seed": seed}
        return rows_for(self._frame, ForecastQuery, series, t=t, date=date, **settings)

    def surprises(
        self,
        t: int | None = None,
        *,
        date: Day = None,
        alpha: float = 0.01,
        limit: int = 20,
        model: Literal["paper", "pooled"] | None = None,
    ) -> pd.DataFrame:
        """A day's least probable log returns, under the forecast of the day before.

        Args:
            t, date: The day, counted from 1 or as a date. By default, the latest.
            alpha: The level of `value_at_risk`, of `breach` and of `attrs["breach_share"]`.
            limit: How many series to list.
            model: `pooled` for the forecasts of `risk`, which is the default for returns, or
                `paper` for those of `forecast`.
        """
        settings = {"alpha": alpha, "limit": limit, "model": model}
        return self._frame(ask(SurprisesQuery, t=t, date=date, **settings))

    def volatility(
        self,
        series: Names,
        *,
        t: int | None = None,
        date: Day = None,
        smoothed: bool = False,
        level: float = 0.9,
        alpha: float = 0.01,
        limit: int | None = None,
    ) -> pd.DataFrame:
        """Past returns and daily volatility under the paper's model, as log returns in fractions.

        Args:
            series: A name. With a list of names, the frame starts with a `series` column.
            t, date: The last day. By default, the latest.
            smoothed: Judge each day by all returns up to t, and not only by those up to it.
            level: The probability inside the band from `lower` to `upper`.
            alpha: The level of `value_at_risk` and `breach`.
            limit: Only each series' latest this many rows, up to 10,000.
        """
        settings = {"smoothed": smoothed, "level": level, "alpha": alpha, "limit": limit}
        return self._by_series(VolatilityQuery, series, t, date, **settings)

    def _ahead(
        self,
        query: type[PathsQuery],
        horizon: int,
        inputs: Frame | None,
        series: Names | None,
        settings: dict[str, Any],
    ) -> pd.DataFrame:
        if inputs is not None:
            info = self.info()
            only = self.series()["series"].iloc[0] if info.series == 1 else None
            settings["inputs"] = planned(inputs, info, self._series, self._time, only)
        if (names := None if series is None else as_list(series)) == []:
            raise InvalidInputError("series is empty; name some, or leave it out", field="series")
        return self._frame(ask(query, horizon=horizon, series=names, **settings))

    def _by_series(
        self, query: type[Query], series: Names, t: int | None, date: Day, **settings: Any
    ) -> pd.DataFrame:
        def answer(name: str | None, **day: Any) -> pd.DataFrame:
            frame = self._frame(ask(query, series=name, **settings, **day))
            if not isinstance(series, str):
                frame.insert(0, "series", name)
                frame.attrs.pop("series", None)
            return frame

        return stacked(as_list(series) or [None], answer, t, date)
