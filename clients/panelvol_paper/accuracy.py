"""The simulation study: Table 1, the merges against `exact`, and the densities of one dataset."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from panelvol.models.windle_carvalho.baselines.mcmc import full_mcmc
from panelvol.models.windle_carvalho.baselines.rapf import ep_rapf
from panelvol.models.windle_carvalho.nodes import FIRST_LOGIT, LAST_LOGIT
from panelvol.models.windle_carvalho.parameters import (
    PARAMETERS,
    draw_prior,
    to_natural,
    to_sampling,
)
from panelvol.numerics.arrays import Arrays, Floats
from panelvol.smcmc.queries import MERGES, PosteriorQuery
from panelvol_paper.plan import (
    KERNEL_SETTINGS,
    MAIN_BATCH_DAYS,
    MAIN_BLOCK_SIZE,
    Plan,
    fitted,
    natural_draws,
    sampler_rng,
)
from panelvol_paper.posteriors import Answer, merged, packed, unpacked, whole_panel
from panelvol_paper.store import Run, Store

DEFAULT, MCMC, RAPF = "default", "MCMC", "EP-RAPF"
MCMC_FROM_PRIOR = "MCMC, started from the prior"
MERGE_DATASETS = 10
# The paper draws its densities at this K.
FIGURE_BLOCK_SIZE = 30
_MERGES_OF = {"collapsed": ("exact", "kde"), "gibbs": ("kde",)}


def estimates(plan: Plan, store: Store) -> pd.DataFrame:
    """Posterior means, a row per method, J, K and dataset. J is 0 where it plays no part."""
    runs: dict[tuple[str, int, int, int], Run] = {}
    for run in range(max(plan.runs, plan.slow_runs, plan.grid_runs)):
        runs |= _runs_on(plan, run)
    rows = [
        (method, batch_days, block_size, run, *means)
        for (_, batch_days, block_size, run), found in store.results("table-1", runs).items()
        for method, means in found.items()
    ]
    return pd.DataFrame(rows, columns=["method", "J", "K", "dataset", *PARAMETERS])


def mean_square_errors(plan: Plan, means: pd.DataFrame) -> pd.DataFrame:
    """A row per method, J, K and parameter."""
    cell = ["method", "J", "K"]
    squares = means[cell].join((means[list(PARAMETERS)] - plan.truth) ** 2)
    long = squares.melt(cell, list(PARAMETERS), var_name="parameter")
    grouped = long.groupby([*cell, "parameter"], sort=False)["value"]
    return grouped.agg(runs="size", mse="mean", standard_error="sem").reset_index()


def _runs_on(plan: Plan, run: int) -> dict[tuple[str, int, int, int], Run]:
    runs: dict[tuple[str, int, int, int], Run] = {}
    if run < plan.runs:
        runs[DEFAULT, 1, MAIN_BLOCK_SIZE, run] = partial(_default, plan, run)
    for kernel, *cell in product(_MERGES_OF, plan.batch_days, plan.block_sizes):
        slow = plan.slow_runs if cell == [MAIN_BATCH_DAYS, MAIN_BLOCK_SIZE] else plan.grid_runs
        if run < (plan.runs if kernel == "collapsed" else slow):
            runs[kernel, cell[0], cell[1], run] = partial(_streamed, plan, run, kernel, *cell)
    if run < plan.slow_runs:
        # Only the last restart of MCMC counts, and the filter steps day by day: J changes neither.
        runs[MCMC, 0, plan.market.series, run] = partial(_mcmc, plan, run)
        runs["MCMC-from-prior", 0, plan.market.series, run] = partial(_mcmc_from_prior, plan, run)
        runs[RAPF, 0, MAIN_BLOCK_SIZE, run] = partial(_rapf, plan, run)
    return runs


def _default(plan: Plan, run: int) -> Arrays:
    return {DEFAULT: natural_draws(fitted(plan.dataset(run))).mean(axis=0)}


def _streamed(plan: Plan, run: int, kernel: str, batch_days: int, block_size: int) -> Arrays:
    settings = KERNEL_SETTINGS[kernel] | {"batch_days": batch_days, "block_size": block_size}
    panel = fitted(plan.dataset(run), seed=run, **settings)
    return {f"{kernel} + {m}": natural_draws(panel, m).mean(axis=0) for m in _MERGES_OF[kernel]}


def _mcmc(plan: Plan, run: int) -> Arrays:
    return {MCMC: _mean(full_mcmc(plan.dataset(run), sampler_rng(run), plan.short))}


def _mcmc_from_prior(plan: Plan, run: int) -> Arrays:
    """The paper gives no starting values. This shows how much they matter on its budget."""
    rng = sampler_rng(run)
    # λ must lie within the nodes. The same bounds keep κ and ν above 0.018.
    start = to_sampling(draw_prior(1, rng)[0]).clip(FIRST_LOGIT, LAST_LOGIT)
    return {MCMC_FROM_PRIOR: _mean(full_mcmc(plan.dataset(run), rng, plan.short, start=start))}


def _rapf(plan: Plan, run: int) -> Arrays:
    draws = ep_rapf(plan.dataset(run), sampler_rng(run), MAIN_BLOCK_SIZE, plan.particles)
    return {RAPF: _mean(draws)}


def _mean(draws: Floats) -> Floats:
    return to_natural(draws).mean(axis=(0, 1))


def merge_errors(plan: Plan, store: Store) -> pd.DataFrame:
    """Each merge's distance from `exact` on each dataset, with the collapsed kernel."""
    runs = {(run,): partial(_merges, plan, run) for run in range(min(MERGE_DATASETS, plan.runs))}
    rows = [
        (merge, run, *errors)
        for (run,), found in store.results("merges", runs).items()
        for merge, errors in found.items()
    ]
    return pd.DataFrame(rows, columns=["merge", "dataset", "distance", "width"])


def _merges(plan: Plan, run: int) -> Arrays:
    panel = fitted(plan.dataset(run), batch_days=MAIN_BATCH_DAYS, seed=run)
    queries = {merge: PosteriorQuery(merge=merge) for merge in MERGES if merge != "exact"}
    queries["kde, printed bandwidth"] = PosteriorQuery(merge="kde", bandwidth="printed")
    found = {name: panel.answer(query).diagnostics for name, query in queries.items()}
    return {
        name: np.array([each.distance_from_exact, each.width_from_exact])
        for name, each in found.items()
    }


def densities(plan: Plan, store: Store) -> list[Answer]:
    """On the first dataset: the merges at the last two updates, and MCMC on the whole panel."""
    runs: dict[tuple[object, ...], Run] = {
        (kernel,): partial(_last_two_updates, plan, kernel) for kernel in KERNEL_SETTINGS
    }
    for length in (plan.short, plan.reference):
        runs[MCMC, *length] = partial(whole_panel, plan.dataset(0), length)
    return unpacked(store.results("densities", runs).values())


def _last_two_updates(plan: Plan, kernel: str) -> Arrays:
    """With the kernel's usual cap on n_t."""
    settings = {"kernel": kernel, "batch_days": MAIN_BATCH_DAYS, "block_size": FIGURE_BLOCK_SIZE}
    panel = fitted(plan.dataset(0), **settings)
    exact = [merged(panel, "exact", panel.t)] if kernel == "collapsed" else []
    return packed(exact + [merged(panel, "kde", t) for t in panel.ledger.ends[-2:]])
