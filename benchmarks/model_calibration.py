"""Simulation-based calibration of a model of each class: `python -m benchmarks.model_calibration`.

θ is drawn from the prior, and a panel from θ. If the posterior is right, the share of its draws
below θ is uniform (Talts and others 2018). The panels are simulated here, and not by panelvol.
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import panelvol
from tests.models.cases import NOISE, Kalman, Levels, NoisyAr, framed

# A model, its settings, and the series and days of its panels, in turn. The filters' first size is
# answered by importance sampling, and their second from nodes.
CASES = {
    "LatentState": (NoisyAr(), {}, [(1, 12), (40, 30)]),
    "Filter": (Kalman(), {}, [(1, 12), (40, 30)]),
    "OwnChains": (Levels(), {"block_size": 4, "batch_days": 10, "draws": 15}, [(8, 10)]),
}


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
        theta = {name: each.rvs(random_state=rng) for name, each in model.prior.items()}
        values = _panel(theta, *sizes[seed % len(sizes)], rng)
        draws = panelvol.fit(values, model=model, seed=seed, **settings).draws()
        rows.append({name: (draws[name] < value).mean() for name, value in theta.items()})
    return pd.DataFrame(rows)


def p_values(found: pd.DataFrame) -> pd.DataFrame:
    """Against a shift, and against a posterior that is too narrow or too wide."""
    shares = {"shift": found, "width": abs(2 * found - 1)}
    return pd.DataFrame(
        {k: v.apply(lambda u: stats.kstest(u, "uniform").pvalue) for k, v in shares.items()}
    )


if __name__ == "__main__":
    panels = int(sys.argv[1]) if sys.argv[1:] else 200
    for case in CASES:
        found = ranks(case, panels)
        inside = (abs(2 * found - 1) < 0.9).mean().rename("in the 90% interval")
        print(
            f"{case}, {panels} panels", p_values(found).join(inside).round(3), sep="\n", flush=True
        )
