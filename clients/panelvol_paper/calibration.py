"""Simulation-based calibration (Talts et al. 2018), and the coverage of 95% intervals.

θ is drawn from the prior and a panel from the model as it is scored. If the posterior is right, the
rank of θ among its draws is uniform. Panels that leave the range of accepted variances are drawn
again, which changes no posterior, since the choice rests on the data alone.
"""

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from panelvol.models.windle_carvalho.nodes import LAMBDAS
from panelvol.models.windle_carvalho.parameters import PARAMETERS, draw_prior, to_natural
from panelvol.models.windle_carvalho.simulation import FIRST_DATE
from panelvol.numerics.arrays import Arrays, Floats, Ints
from panelvol.panel.observations import LARGEST_VARIANCE, SMALLEST_VARIANCE, Observations
from panelvol.smcmc.queries import PosteriorQuery
from panelvol_paper.plan import MAIN_BATCH_DAYS, Plan, fitted, natural_draws
from panelvol_paper.store import Store

SERIES, DAYS, WARMUP, MISSING = 12, 30, 5, 0.1
# Each rank is taken among this many draws, far enough apart to be independent.
_DRAWS, _BINS = 19, 10
_PANELS_PER_RUN = 50


def draw_panel(rng: np.random.Generator) -> tuple[Floats, Observations]:
    """θ from the prior, and variances with some days missing."""
    while True:
        theta = draw_prior(1, rng)[0]
        if LAMBDAS[0] < theta[2] < LAMBDAS[-1]:
            y = _draw_variances(theta, rng)
            if np.all((y > SMALLEST_VARIANCE) & (y < LARGEST_VARIANCE)):
                return theta, _with_gaps(y, rng)


def _draw_variances(theta: Floats, rng: np.random.Generator) -> Floats:
    """The warm-up says nothing of θ, and the last state in it has the filter's distribution."""
    kappa, nu, lam = theta
    warm = rng.lognormal(size=(WARMUP, SERIES))
    decayed = warm.mean(axis=0) / (1 - lam)
    for y in warm:
        decayed = lam * decayed + y
    with np.errstate(all="ignore"):
        first = rng.gamma((nu + kappa) / 2, 2 / (kappa * decayed))
        x = first * np.cumprod(rng.beta(nu / 2, kappa / 2, (DAYS - WARMUP, SERIES)) / lam, axis=0)
        return np.vstack([warm, rng.gamma(kappa / 2, 2 / kappa, x.shape) / x])


def _with_gaps(y: Floats, rng: np.random.Generator) -> Observations:
    """A series' clock stands still on its missing days."""
    values = np.full((round(DAYS / (1 - MISSING)), SERIES), np.nan)
    for column in range(SERIES):
        values[np.sort(rng.choice(len(values), DAYS, replace=False)), column] = y[:, column]
    names = [f"S{column}" for column in range(SERIES)]
    return Observations.checked(FIRST_DATE + np.arange(len(values)), names, values, "variances")


def calibrate(seeds: range) -> Arrays:
    """For each seed's panel: θ's ranks under the kernel and the merge, and if it is covered."""
    found: dict[str, list[ArrayLike]] = {"kernel": [], "merge": [], "covered": []}
    for seed in seeds:
        theta, days = draw_panel(np.random.default_rng([seed, 2]))
        settings = {"warmup": WARMUP, "batch_days": 10, "seed": seed}
        # With one block, its chains' sub-posterior is the whole posterior.
        whole = fitted(days, block_size=SERIES, **settings)
        chains = to_natural(whole.view().model.block_draws[whole.t].report.draws).reshape(-1, 3)
        split = fitted(days, block_size=SERIES // 3, **settings)
        found["kernel"].append(_rank(theta, chains))
        found["merge"].append(_rank(theta, natural_draws(split)))
        found["covered"].append(_covered(theta, split.answer(PosteriorQuery()).to_frame()))
    return {name: np.array(rows) for name, rows in found.items()}


def _rank(theta: Floats, draws: Floats) -> Ints:
    return (draws[:: len(draws) // _DRAWS][:_DRAWS] < theta).sum(axis=0)


def _covered(theta: Floats, summary: pd.DataFrame) -> NDArray[np.bool_]:
    return (summary["lower"].le(theta) & summary["upper"].ge(theta)).to_numpy()


def uniformity(ranks: Ints) -> Floats:
    """The p-value of a chi-square test, for each column of `(panels, 3)`."""
    bins = ranks * _BINS // (_DRAWS + 1)
    return stats.chisquare([np.bincount(b, minlength=_BINS) for b in bins.T], axis=1).pvalue


def checks(plan: Plan, store: Store) -> pd.DataFrame:
    """A row per check, with a column per parameter."""
    count = plan.calibration_panels
    parts = [range(at, min(at + _PANELS_PER_RUN, count)) for at in range(0, count, _PANELS_PER_RUN)]
    runs = {(seeds.start, seeds.stop): partial(calibrate, seeds) for seeds in parts}
    found = list(store.results("calibration", runs).values())
    joined = {name: np.concatenate([each[name] for each in found]) for name in found[0]}
    panels = {(run,): partial(_fixed_truth, plan, run) for run in range(plan.coverage_panels)}
    covered = [each["covered"] for each in store.results("coverage", panels).values()]
    rows = [
        ("Uniform ranks, collapsed kernel: p-value", count, *uniformity(joined["kernel"])),
        ("Uniform ranks, exact merge: p-value", count, *uniformity(joined["merge"])),
        ("95% intervals cover θ drawn from the prior", count, *joined["covered"].mean(axis=0)),
        ("95% intervals cover the simulation's θ", len(covered), *np.mean(covered, axis=0)),
    ]
    return pd.DataFrame(rows, columns=["check", "panels", *PARAMETERS])


def _fixed_truth(plan: Plan, run: int) -> Arrays:
    panel = fitted(plan.dataset(run), batch_days=MAIN_BATCH_DAYS, seed=run)
    return {"covered": _covered(plan.truth, panel.answer(PosteriorQuery()).to_frame())}
