"""Run each study, and say what its tables and figures show."""

import os
import platform

import pandas as pd

from panelvol import __version__
from panelvol.models.windle_carvalho.parameters import PARAMETERS
from panelvol.models.windle_carvalho.simulation import Market
from panelvol.panel.observations import Observations
from panelvol_paper import accuracy, calibration, figures, market, published, tables, timing
from panelvol_paper.plan import FULL, KERNEL_SETTINGS, Plan
from panelvol_paper.posteriors import summaries
from panelvol_paper.store import Store
from panelvol_paper.writeup import Chapter

TITLE = "Embarrassingly parallel sequential MCMC, reproduced"


def run_studies(plan: Plan, store: Store, prices: Observations | None) -> list[Chapter]:
    # First, so that prices which cannot be used are refused before the long runs.
    studied = market.study(Market().observe() if prices is None else prices)
    return [
        _simulation(plan),
        _table_1(plan, store),
        _densities(plan, store),
        _merges(plan, store),
        _calibration(plan, store),
        _table_2(plan, store),
        _no_prices() if prices is None else _table_3(plan, store, studied),
        *_market_figures(studied, "simulated" if prices is None else "real"),
    ]


def _simulation(plan: Plan) -> Chapter:
    size = plan.market
    text = [
        f"The experiments of Casarin, Craiu and Leisen, run by panelvol {__version__}. Each "
        f"dataset has {size.series:,} series of {size.days:,} days, with κ = {size.kappa:g}, "
        f"ν = {size.nu:g} and λ = {size.lam:g}. The figure shows the first dataset."
    ]
    if size != FULL.market:
        text.append(
            f"This is a reduced size: the paper's has {FULL.market.series:,} series of "
            f"{FULL.market.days:,} days, so errors here are larger and times shorter than a fair "
            "comparison would give. Add --full for the paper's size."
        )
    panel = figures.simulated_panel(plan.dataset(0))
    return Chapter("The simulation", text, figures={"simulated-panel": panel})


def _table_1(plan: Plan, store: Store) -> Chapter:
    means = accuracy.estimates(plan, store)
    errors = pd.concat([accuracy.mean_square_errors(plan, means), published.mean_square_errors()])
    text = [
        "The mean square error of the posterior mean after the last day. Each run here has a "
        "dataset of its own, so its error includes sampling error. The paper repeats its runs on "
        "one dataset.",
        "The default is the collapsed kernel with the exact merge. It does not depend on J or K, "
        "so it stands once, and neither baseline's last answer depends on J. The paper gives no "
        "starting values. Ours lie around the truth, but for one row of MCMC.",
        "The slow methods get about the paper's budgets, which are too short for their chains to "
        f"converge: gibbs caps n_t at {KERNEL_SETTINGS['gibbs']['max_iterations']}, and MCMC runs "
        f"{plan.short.burn_in:,} + {plan.short.kept:,} iterations. EP-RAPF has "
        f"{plan.particles:,} particles in each block of 40 series. A cell with few runs is only a "
        "few squared errors, and can fall below the exact merge's average by chance.",
    ]
    shown = {"headline": tables.headline(errors)}
    shown |= {f"table-1-{name}": tables.error_grid(errors, name) for name in PARAMETERS}
    shown["table-1-baselines"] = tables.baseline_errors(errors)
    numbers = {"table-1": errors, "table-1-runs": means}
    return Chapter("Table 1: mean square error", text, shown, numbers=numbers)


def _densities(plan: Plan, store: Store) -> Chapter:
    answers = accuracy.densities(plan, store)
    found = summaries(answers)
    text = [
        f"Means and 95% intervals on the first dataset, with K = {accuracy.FIGURE_BLOCK_SIZE} and "
        "J = 200. Here gibbs has its usual cap of 500 on n_t. The figure leaves out the short MCMC "
        "run, and marks the true values in grey.",
        "R-hat is the largest of any chains behind a row, the blocks' included. To count as "
        "converged, a row also needs an effective sample size above 100.",
    ]
    short = next(answer for answer in answers if answer.method.startswith("MCMC"))
    figure = figures.merged_densities([a for a in answers if a is not short], plan.truth)
    return Chapter(
        "Merged densities against the full posterior",
        text,
        {"posteriors": tables.posteriors(found)},
        {"merged-densities": figure},
        {"posteriors": found},
    )


def _merges(plan: Plan, store: Store) -> Chapter:
    errors = accuracy.merge_errors(plan, store)
    text = [
        f"Over {errors['dataset'].nunique()} datasets, with the collapsed kernel, K = 40 and "
        "J = 200. On each dataset, the parameter that is farthest off counts."
    ]
    shown = {"merges": tables.merges(errors)}
    return Chapter("The merges against exact", text, shown, numbers={"merges": errors})


def _calibration(plan: Plan, store: Store) -> Chapter:
    found = calibration.checks(plan, store)
    text = [
        f"The first three rows draw θ from the prior, and {calibration.SERIES} series of "
        f"{calibration.DAYS} observations from the model as it is scored. A p-value near 0 would "
        "show a fault. The last row uses the simulation above."
    ]
    shown = {"calibration": tables.checks(found)}
    return Chapter("Calibration", text, shown, numbers={"calibration": found})


def _table_2(plan: Plan, store: Store) -> Chapter:
    seconds = pd.concat([timing.times(plan, store), published.times()])
    text = [
        "K is 40. The actors' columns are wall times through HTTP and Ray, from the first "
        f"byte to the merged posterior, on {os.cpu_count()} {platform.machine()} cores: the "
        f"median of {timing.REPEATS['collapsed']} runs for collapsed, and one run for gibbs. MCMC "
        "is one core's CPU time over all its restarts.",
        "The columns for 10 to 50 cores are a projection, not a measurement: each block's CPU "
        "time in each update, dealt to that many cores. It leaves out transfers, and stops "
        "falling once each block has a core. The paper's rows are its own measurements, in Matlab "
        "on other hardware, and are context only.",
    ]
    shown = {"table-2": tables.times(seconds)}
    return Chapter("Table 2: computing time", text, shown, numbers={"table-2": seconds})


def _table_3(plan: Plan, store: Store, studied: market.MarketStudy) -> Chapter:
    liquid = studied.liquid
    slow = market.slow_answers(plan, store, liquid)
    answers = [studied.answers[0], studied.answers[-1], *slow]
    found = pd.concat([summaries(answers), published.posteriors()])
    text = [
        f"Means and 95% intervals from {liquid.dates[0]} to {liquid.dates[-1]}, for the "
        f"{len(liquid.series):,} of {len(studied.everything.series):,} series that moved on at "
        f"least {market.LEAST_TRADED:.0%} of the days, with J = {market.BATCH_DAYS} and K = 40. "
        "The paper's rows are on its own data.",
        *(f"{a.method} warns: {line}." for a in answers for line in a.warnings.splitlines()),
    ]
    shown = {"table-3": tables.posteriors(found)}
    return Chapter("Table 3: real prices", text, shown, numbers={"table-3": found})


def _no_prices() -> Chapter:
    text = [
        "Add --prices PATH for this table. Without it, the figures below use a simulated market."
    ]
    return Chapter("Table 3: real prices", text)


def _market_figures(studied: market.MarketStudy, kind: str) -> list[Chapter]:
    panels = {"all series": studied.everything, "liquid series": studied.liquid}
    return [
        Chapter(
            f"The cross-section of {kind} {studied.liquid.kind}",
            ["Each day's mean and quantiles, before and after the liquidity filter."],
            figures={"return-bands": figures.return_bands(panels)},
        ),
        Chapter(
            f"Merged densities over t, on {kind} data",
            ["The kde merge at some updates, and the full posterior at the last."],
            figures={"densities-over-t": figures.merged_densities(studied.answers)},
            numbers={"posteriors-over-t": summaries(studied.answers)},
        ),
        Chapter(
            f"Block densities, on {kind} data",
            ["Some blocks' sub-posteriors. The grey area lies under the envelope of all of them."],
            figures={"block-densities": figures.block_densities(studied.block_draws)},
        ),
    ]
