"""A user's file of models for long tables."""

import numpy as np
import pandas as pd
from scipy import stats

from panelvol.models import Filter


class Dynamic(Filter):
    """A pooled regression of `emp` on its lag and two inputs, under all but flat priors."""

    observed, inputs, warmup = "emp", ("wage", "capital"), 1
    prior = dict.fromkeys(["intercept", "lag", "wage", "capital"], stats.norm(0, 30)) | {
        "sigma": stats.lognorm(3)
    }

    def start(self, theta, y, inputs):
        return y[-1] + 0 * theta.lag

    def step(self, theta, state, y, inputs):
        mean = theta.intercept + theta.lag * state
        mean = mean + theta.wage * inputs.wage + theta.capital * inputs.capital
        density = -(((y - mean) / theta.sigma) ** 2 + np.log(2 * np.pi * theta.sigma**2)) / 2
        return y + 0 * theta.lag, density


def firms(count=30, periods=range(1976, 1985), seed=0):
    """A long table from that model, whose firms begin and end in different periods."""
    rng, rows = np.random.default_rng(seed), []
    for firm in range(1, count + 1):
        emp = rng.normal()
        for period in periods[rng.integers(3) : len(periods) - rng.integers(2)]:
            wage, capital = rng.normal(size=2)
            emp = 0.3 + 0.7 * emp - 0.2 * wage + 0.4 * capital + 0.3 * rng.normal()
            rows.append((firm, period, emp, wage, capital))
    return pd.DataFrame(rows, columns=["firm", "year", "emp", "wage", "capital"])


def least_squares(table):
    """The coefficients of `Dynamic` and their standard errors, for a table with no gaps."""
    rows = table.sort_values(["firm", "year"])
    rows = rows.assign(intercept=1.0, lag=rows.groupby("firm").emp.shift()).dropna()
    x = rows[["intercept", "lag", "wage", "capital"]].to_numpy()
    mean, (squares,), *_ = np.linalg.lstsq(x, rows.emp, rcond=None)
    return mean, np.sqrt(squares / (len(x) - 4) * np.diag(np.linalg.inv(x.T @ x)))
