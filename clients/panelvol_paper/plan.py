"""How large the experiments are, and the methods that they compare."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from panelvol.engine.local import LocalPanel
from panelvol.engine.panel import Panel
from panelvol.models.windle_carvalho.baselines import mcmc, rapf
from panelvol.models.windle_carvalho.parameters import to_natural
from panelvol.models.windle_carvalho.simulation import PAPER_MARKET, Market
from panelvol.numerics.arrays import Floats
from panelvol.panel.observations import Observations
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.queries import MergeQuery
from panelvol.smcmc.summaries.posterior import merged_draws

# The paper's n_t averages about 50. Left to the rule, these chains run to the usual cap of 500.
KERNEL_SETTINGS: dict[str, dict[str, Any]] = {
    "collapsed": {"kernel": "collapsed"},
    "gibbs": {"kernel": "gibbs", "max_iterations": 50},
}
MAIN_BLOCK_SIZE, MAIN_BATCH_DAYS = 40, 200


@dataclass(frozen=True)
class Plan:
    name: str  # results are kept under it, so it must change with any size but the counts of runs
    market: Market
    runs: int  # of the collapsed kernel, in every cell
    slow_runs: int  # of MCMC, of EP-RAPF, and of gibbs at K = 40, J = 200
    grid_runs: int  # of gibbs in the other cells
    coverage_panels: int = 200
    calibration_panels: int = 1000
    # The most real series that gibbs and MCMC are given.
    slow_series: int | None = None
    batch_days: tuple[int, ...] = (50, 100, 200)
    block_sizes: tuple[int, ...] = (10, 20, 30, 40, 50)
    actors: tuple[int, ...] = (1, 2)
    short: mcmc.Length = mcmc.SHORT
    reference: mcmc.Length = mcmc.REFERENCE
    particles: int = rapf.PARTICLES

    @property
    def truth(self) -> Floats:
        return np.array([self.market.kappa, self.market.nu, self.market.lam])

    def dataset(self, run: int) -> Observations:
        return _dataset(self.market, run)


FULL = Plan("full", PAPER_MARKET, runs=40, slow_runs=40, grid_runs=40)
REDUCED = Plan(
    "reduced",
    replace(PAPER_MARKET, series=200, days=400),
    runs=40,
    slow_runs=5,
    grid_runs=2,
    slow_series=200,
)


@lru_cache(maxsize=1)
def _dataset(market: Market, run: int) -> Observations:
    return market.observe(run, "variances")


def sampler_rng(run: int) -> np.random.Generator:
    """A stream apart from the one that drew the run's dataset."""
    return np.random.default_rng([run, 1])


def fitted(days: Observations, **settings: Any) -> Panel:
    return LocalPanel(PanelSettings.parse(settings)).add(days)


def natural_draws(panel: Panel, merge: str = "exact", t: int | None = None) -> Floats:
    """`(draws, 3)` of κ, ν and λ."""
    draws = merged_draws(panel.view(), t or panel.t, MergeQuery(merge=merge))
    return to_natural(draws).reshape(-1, 3)
