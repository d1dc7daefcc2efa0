"""Filters against the same likelihood in JAX. All times are CPU time, since both use threads."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

import panelvol
from benchmarks import jax_fit
from benchmarks.harness import Row, row
from panelvol.models import Filter, Gjr, StochasticVolatility
from tests.shared import SHARED

NEW_DAYS = 100


class GarchWithInputs(Filter):
    """`Gjr` with 12 parameters, in plain NumPy: four inputs shift the mean, and three scale it."""

    observed, inputs, warmup = "y", ("x0", "x1", "x2", "x3"), 40
    prior = Gjr.prior | {name: stats.norm(0, 0.01) for name in ("mean", "b0", "b1", "b2", "b3")}
    prior |= {name: stats.norm(0, 0.3) for name in ("c0", "c1", "c2")}
    start, _following = Gjr.start, Gjr._following

    def step(self, theta: Any, state: Any, y: Any, inputs: Any) -> Any:  # type: ignore[override]
        log_scale = sum(theta[f"c{at}"] * inputs[f"x{at}"] for at in range(3))
        y = y - theta.mean - sum(theta[f"b{at}"] * inputs[f"x{at}"] for at in range(4))
        y, width = y * np.exp(-log_scale), (theta.nu - 2) * state[0]
        density = -(theta.nu + 1) / 2 * np.log(1 + y**2 / width) - np.log(width) / 2 - log_scale
        return self._following(theta, state, y), density - special.betaln(theta.nu / 2, 0.5)


def cpu(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.process_time()
    found = work()
    return time.process_time() - started, found


def real_returns(series: int, days: int) -> pd.DataFrame:
    """Of the S&P 500's first stocks that are quoted from 2012 on."""
    prices = pd.read_parquet(SHARED / "data/sp500-2012-2026.parquet").astype(float)
    returns = np.log(prices.loc[:, prices.iloc[0].notna()]).diff()[1:]
    return returns.iloc[:days, :series]


def _cold(name: str, model: Any, series: int, days: int) -> list[Row]:
    returns, rival = real_returns(series, days), jax_fit.JaxFit(getattr(jax_fit, name), model.prior)
    panelvol.fit(returns.iloc[:45, :3], model=name).posterior()
    ours, fit = cpu(lambda: [f := panelvol.fit(returns, model=name), f.posterior()][0])
    theirs, found = cpu(lambda: rival.fit([returns.fillna(0).to_numpy()]))
    print(name, rival.gaps(fit, *found))
    work = f"`{name}`: {series} × {days:,} real returns, cold"
    return [
        row(work, "JAX, with its compiling", "within 1×", ours, theirs),
        row(
            f"`{name}`: the `history` of those",
            "The cold fit",
            "within 3×",
            cpu(fit.history)[0],
            ours,
        ),
    ]


def _daily(name: str, model: Any, target: str) -> Row:
    returns = panelvol.simulate(1000, 2000 + NEW_DAYS, model="gjr")
    rng, columns = np.random.default_rng(0), {"y": returns.to_numpy()}
    columns |= {each: rng.normal(size=returns.shape) for each in model.inputs or ()}

    def table(days: slice) -> pd.DataFrame:
        if not model.inputs:
            return returns[days]
        rows = pd.MultiIndex.from_product([returns.index[days], returns.columns]).swaplevel()
        return pd.DataFrame({each: values[days].ravel() for each, values in columns.items()}, rows)

    fit = panelvol.fit(table(slice(2000)), model=model)
    new = [table(slice(day, day + 1)) for day in range(2000, len(returns))]
    ours = [cpu(lambda day=day: fit.update(day).posterior())[0] for day in new]

    # Days to come are zeros, so that nothing is compiled again.
    rival, theirs = jax_fit.JaxFit(jax_fit.gjr, model.prior), []
    points = rival.parameters.to_sampling(fit.draws()[list(model.prior)])
    found, (y, *inputs) = (points.mean(axis=0), np.cov(points.T)), columns.values()
    for stop in range(len(y) - 3, len(y) + 1):
        data = [y * (np.arange(len(y)) < stop)[:, np.newaxis], *inputs]
        seconds, found = cpu(lambda data=data, near=found: rival.fit(data, near))
        theirs.append(seconds)
    print(name, rival.gaps(fit, *found), f"the usual day takes {statistics.median(ours):.4f} s")
    work = f"{name}: a new day and its posterior, 1,000 series at day 2,000"
    return row(work, "JAX's warm refit", target, statistics.mean(ours), statistics.mean(theirs[1:]))


def measure() -> list[Row]:
    return [
        _daily("`gjr`", Gjr(), "30× faster"),
        _daily("A user's GARCH with 12 parameters", GarchWithInputs(), "5× faster"),
        *_cold("gjr", Gjr(), 400, 2000),
        *_cold("sv", StochasticVolatility(), 120, 1000),
    ]
