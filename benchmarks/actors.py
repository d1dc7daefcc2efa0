"""The paper's kernel, and `sv`, on two actors and on one."""

from functools import partial

import panelvol
from benchmarks.harness import Row, in_turn, row, served
from benchmarks.scale import time_served
from panelvol.models.windle_carvalho.simulation import Market


def measure() -> list[Row]:
    gibbs = {"kernel": "gibbs", "batch_days": 200, "min_iterations": 50, "max_iterations": 50}
    truth = {"mu": -8, "phi": 0.97, "sigma": 0.25}
    workloads = {
        "gibbs": (Market(640, 400, kappa=3.8, nu=10, lam=0.7).observe().to_frame(), gibbs),
        "sv": (panelvol.simulate(640, 200, model="sv", parameters=truth), {"model": "sv"}),
    }
    rows = []
    with served("--actors", 2) as (_, two), served("--actors", 1) as (_, one):
        for name, (returns, settings) in workloads.items():
            timed = (partial(time_served, client, returns, **settings) for client in (two, one))
            work = f"`{name}` on two actors, {returns.shape[1]} × {len(returns)}, served"
            rows.append(row(work, "One actor", "1.7× faster", *in_turn(*timed, repeats=3)))
    return rows
