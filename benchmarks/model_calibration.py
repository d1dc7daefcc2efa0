"""Simulation-based calibration: `python -m benchmarks.model_calibration [PANELS [CASE...]]`.

θ is drawn from the prior, and a panel from θ. If the posterior is right, the share of its draws
below θ is uniform (Talts and others 2018). The panels are simulated here, and not by panelvol.
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import panelvol
from panelvol.models import Regression
from tests.models.cases import NOISE, Kalman, Levels, NoisyAr, framed

_LINES = {"intercept": stats.norm(0, 1), "x": stats.norm(0, 1)}
_SDS = {name: stats.halfnorm() for name in _LINES}
_TEN = dict.fromkeys(["intercept", *(f"x{at}" for at in range(7))], stats.norm())
_TEN |= {"sigma": stats.lognorm(0.5), "nu": stats.gamma(4, loc=1)}
# A model, its settings, and the series and days of its panels, in turn.
CASES = {
    "LatentState": (NoisyAr(), {}, [(1, 12), (40, 30)]),
    "Filter": (Kalman(), {}, [(1, 12), (40, 30)]),
    "OwnChains": (Levels(), {"draws": 15}, [(8, 10)]),
    "ten": (Regression("y", prior=_TEN, family="student"), {}, [(5, 6), (60, 8)]),
    "one varying": (
        Regression("y", prior=_LINES, family="poisson", varying={"intercept": _SDS["x"]}),
        {},
        [(5, 4), (40, 4)],
    ),
    "two varying": (Regression("y", prior=_LINES, family="bernoulli", varying=_SDS), {}, [(8, 6)]),
}


def _regression(
    model: Regression, theta: dict[str, float], series: int, days: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, dict[str, float]]:
    """With the first series' own parameters."""
    own = {name: rng.normal(theta[name], theta[f"{name}_sd"], series) for name in model.varying}
    values, inputs = theta | own, {name: rng.normal(size=(days, series)) for name in model.inputs}
    eta = values["intercept"] + sum(values[name] * x for name, x in inputs.items())
    if model.family == "student":
        y = eta + theta["sigma"] * rng.standard_t(theta["nu"], eta.shape)
    else:
        y = rng.poisson(np.exp(eta)) if model.family == "poisson" else rng.logistic(eta) > 0
    rows = pd.MultiIndex.from_product([range(series), range(days)])
    table = pd.DataFrame({name: each.T.ravel() for name, each in (inputs | {"y": y}).items()}, rows)
    return table.astype(float), {name: each[0] for name, each in own.items()}


def _panel(
    theta: dict[str, float], series: int, days: int, rng: np.random.Generator
) -> pd.DataFrame:
    phi, sd = theta.get("phi", 0), theta.get("sigma") or theta["tau"]
    x = rng.normal(0, sd, (days, series))
    x[0] /= np.sqrt(1 - phi**2)
    for day in range(1, days):
        x[day] += phi * x[day - 1]
    y = theta["mu"] + x + rng.normal(0, NOISE, x.shape)
    y[1:][rng.uniform(size=y[1:].shape) < 0.1] = np.nan
    return framed(y)


def ranks(case: str, panels: int) -> pd.DataFrame:
    (model, settings, sizes), rng, rows = CASES[case], np.random.default_rng(0), []
    for seed in range(panels):
        priors = model.prior | {f"{name}_sd": each for name, each in model.varying.items()}
        theta, size = (
            {k: v.rvs(random_state=rng) for k, v in priors.items()},
            sizes[seed % len(sizes)],
        )
        is_regression = isinstance(model, Regression)
        values, own = (
            _regression(model, theta, *size, rng)
            if is_regression
            else (_panel(theta, *size, rng), {})
        )
        fit = panelvol.fit(values, model=model, seed=seed, **settings)
        draws = fit.draws()
        rows.append({name: (draws[name] < value).mean() for name, value in theta.items()})
        # An effect has only an interval, so its rank is drawn within the part where it lies.
        level = rng.choice([1 / 3, 0.9])
        ends = [0, (1 - level) / 2, (1 + level) / 2, 1]
        for name, value in own.items():
            found = fit.effects(level=level).set_index(["series", "parameter"]).loc["0", name]
            part = int(value > found["lower"]) + int(value > found["upper"])
            rows[-1][f"own {name}"] = rng.uniform(ends[part], ends[part + 1])
    return pd.DataFrame(rows)


def p_values(found: pd.DataFrame) -> pd.DataFrame:
    """Against a shift, and against a posterior that is too narrow or too wide."""
    shares = {"shift": found, "width": abs(2 * found - 1)}
    return pd.DataFrame(
        {k: v.apply(lambda u: stats.kstest(u, "uniform").pvalue) for k, v in shares.items()}
    )


if __name__ == "__main__":
    panels = int(sys.argv[1]) if sys.argv[1:] else 200
    for case in sys.argv[2:] or CASES:
        found = ranks(case, panels)
        inside = (abs(2 * found - 1) < 0.9).mean().rename("in the 90% interval")
        print(
            f"{case}, {panels} panels", p_values(found).join(inside).round(3), sep="\n", flush=True
        )
