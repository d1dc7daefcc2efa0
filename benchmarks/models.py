"""`gjr` and `sv`, which are written as a user would, against refitting the same filter."""

import statistics
from functools import partial

import pandas as pd

import panelvol
from benchmarks.filter_fit import FilterPosterior
from benchmarks.harness import Row, in_turn, row, seconds
from panelvol.models import Filter, Gjr, StochasticVolatility

NEW_DAYS = 100


def _new_days(fit: panelvol.Fit, returns: pd.DataFrame) -> list[float]:
    return [seconds(lambda day=day: fit.update(day).posterior()) for _, day in returns.iterrows()]


def _daily() -> list[Row]:
    returns = panelvol.simulate(1000, 2000 + NEW_DAYS, model="gjr")
    fit = panelvol.fit(returns[:300], model="gjr")
    early = _new_days(fit, returns[300 : 300 + NEW_DAYS])
    late = _new_days(fit.update(returns[300 + NEW_DAYS : 2000]), returns[2000:])

    rival = FilterPosterior(Gjr(), returns[: 2000 + NEW_DAYS // 2])
    start = rival.parameters.to_sampling(fit.posterior(2000).to_frame()["mean"])
    (newton,) = in_turn(
        partial(seconds, lambda: rival.newton_step(rival.newton_step(start)[0])), repeats=3
    )
    work = "`gjr`: a new day and its posterior, 1,000 series at day 2,000"
    usual = map(statistics.median, (late, early))
    return [
        row(work, "Two warm Newton steps", "20× faster", statistics.mean(late), newton),
        row(f"{work}: the usual day", "Day 300", "within 1.3×", *usual),
    ]


def _cold(name: str, model: Filter, series: int, days: int) -> Row:
    truth = {"persistence": 0.97} if name == "gjr" else {"phi": 0.97, "sigma": 0.25, "mu": -8}
    returns = panelvol.simulate(series, days, model=name, parameters=truth)
    rival, found = FilterPosterior(model, returns), []
    ours = seconds(lambda: found.append(panelvol.fit(returns, model=name).draws()))
    theirs = seconds(lambda: found.extend(rival.cold()))
    assert rival.distance(*found) < 0.5
    work = f"`{name}`: a whole history of {series} × {days:,}, cold"
    return row(work, "SciPy's mode and Hessian", "within 2×", ours, theirs)


def measure() -> list[Row]:
    return [
        *_daily(),
        _cold("gjr", Gjr(), 400, 1000),
        _cold("sv", StochasticVolatility(), 120, 500),
    ]
