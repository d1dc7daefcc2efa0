"""A forecast's cost against an update's, and how often its intervals cover on tiny panels."""

import statistics
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

import panelvol
from benchmarks.harness import Row, row
from panelvol.models import Regression
from panelvol.models.base import Model

_NEW_PERIODS = 10


def _cpu(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def _ar() -> Regression:
    prior = {"intercept": stats.norm(), "lag1": stats.uniform(-1, 2), "sigma": stats.lognorm(1)}
    return Regression(prior=prior, lags=1)


def _cost(name: str, model: Model | str, periods: int) -> Row:
    values = panelvol.simulate(1000, periods + _NEW_PERIODS, model=model)
    fit, updates, forecasts = panelvol.fit(values[:periods], model=model), [], []
    for _, new in values[periods:].iterrows():
        updates.append(_cpu(lambda new=new: fit.update(new).posterior()))
        forecasts.append(_cpu(lambda: fit.predict(10)))
    work = f"{name}: the usual forecast of 1,000 series, 10 periods after period {periods:,}"
    usual = map(statistics.median, (forecasts, updates))
    return row(work, "A new period and its posterior", "within 10×", *usual)


def coverage(panels: int = 400, level: float = 0.9) -> pd.DataFrame:
    """An AR(1) on 3 series × 15 periods, against least squares with its estimates plugged in."""
    rng, found = np.random.default_rng(0), []
    for _ in range(panels):
        y = rng.normal(size=(18, 3))
        y[0] /= np.sqrt(1 - 0.7**2)
        for period in range(1, len(y)):
            y[period] += 0.7 * y[period - 1]
        ours = panelvol.fit(pd.DataFrame(y[:15]), model=_ar()).predict(3, level=level, paths=2048)
        (slope, intercept), squares, *_ = np.polyfit(y[:14].ravel(), y[1:15].ravel(), 1, full=True)
        powers = slope ** np.arange(3)
        mean = np.outer(y[14], powers * slope) + intercept * powers.cumsum()
        sd = np.sqrt(squares / 40 * np.square(powers).cumsum())
        lower, upper = (each.ravel() for each in stats.norm.interval(level, mean, sd))
        for name, ends in ("panelvol", ours), ("plug-in", ours.assign(lower=lower, upper=upper)):
            covers = (ends.lower <= y[15:].T.ravel()) & (y[15:].T.ravel() <= ends.upper)
            found.append(ends.assign(method=name, covers=covers, width=ends.upper - ends.lower))
    return pd.concat(found).groupby(["step", "method"])[["covers", "width"]].mean()


def measure() -> list[Row]:
    return [_cost("`gjr`", "gjr", 2000)]


if __name__ == "__main__":
    print(*(_cost("An AR(1)", _ar(), t) for t in (300, 2000)), coverage(), sep="\n")
