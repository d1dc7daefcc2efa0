"""One new day for 7,000 series, served, with the new posterior."""

from collections.abc import Callable
from functools import partial

import httpx
import numpy as np
import pandas as pd

import panelvol
from benchmarks.harness import Row, day_bodies, in_turn, row, seconds, served
from benchmarks.tuned_fit import WARMUP, refit
from panelvol.models.windle_carvalho.parameters import to_sampling
from panelvol.numerics.arrays import Floats

SERIES, REPEATS = 7000, 60


def next_day(http: httpx.Client, name: str, days: pd.DataFrame) -> Callable[[], float]:
    """Each call posts one more day as JSON, reads the new posterior, and returns the time."""
    bodies = day_bodies(days)

    def update(body: bytes) -> None:
        http.post(f"/v1/panels/{name}/observations", content=body).raise_for_status()
        http.get(f"/v1/panels/{name}/posterior").raise_for_status()

    return lambda: seconds(partial(update, next(bodies)))


def measure() -> list[Row]:
    returns = panelvol.simulate(SERIES, 4000 + REPEATS)
    with served() as (service, client), service.http() as http:
        for name, days in [("early", 95), ("late", 3995)]:
            client.panel(name).create(batch_days=100).post(returns[:days])
            client.panel(name).create(batch_days=1)
        yesterday = to_sampling(client.panel("late").draws()[["kappa", "nu", "lambda"]])
        late, early = in_turn(
            next_day(http, "late", returns[3995:]),
            next_day(http, "early", returns[95:200]),
            repeats=REPEATS,
            warm_up=5,
        )
    y = np.ascontiguousarray(returns[:3996].to_numpy() ** 2)
    log_y = np.log(y[WARMUP:]).sum()

    def search() -> Floats:
        return refit(y, log_y, yesterday.mean(axis=0))[0]

    (afresh,) = in_turn(partial(seconds, search), repeats=9)
    if np.any(abs(search() - yesterday.mean(axis=0)) > 0.3 * yesterday.std(axis=0)):
        raise AssertionError("the solver and panelvol disagree about the mode")

    work = "One new day for 7,000 series at day 4,000, served"
    return [
        row(work, "A specialised solver's refit, in process", "1× faster", late, afresh),
        row(work, "The same at day 100", "within 1.2×", late, early),
    ]
