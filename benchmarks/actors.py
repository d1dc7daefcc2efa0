"""The paper's kernel on two actors and on one."""

from functools import partial

from benchmarks.harness import Row, in_turn, row, served
from benchmarks.scale import time_served
from panelvol.models.windle_carvalho.simulation import Market


def measure() -> list[Row]:
    returns = Market(640, 400, kappa=3.8, nu=10, lam=0.7).observe().to_frame()
    settings = {"kernel": "gibbs", "batch_days": 200, "min_iterations": 50, "max_iterations": 50}
    with served("--actors", 2) as (_, two), served("--actors", 1) as (_, one):
        times = in_turn(
            *(partial(time_served, c, returns, **settings) for c in (two, one)), repeats=3
        )
    return [row("`gibbs` on two actors, 640 × 400, served", "One actor", "1.7× faster", *times)]
