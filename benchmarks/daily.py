"""One new day for 7,000 series, served, with the new posterior."""

import warnings
from collections.abc import Callable
from functools import partial

import httpx
import numpy as np
import pandas as pd
from arch import arch_model

import panelvol
from benchmarks.harness import Row, day_bodies, in_turn, row, seconds, served
from benchmarks.tuned_fit import WARMUP, refit
from panelvol.models.windle_carvalho.parameters import to_sampling
from panelvol.numerics.arrays import Floats

SERIES, REPEATS, GARCH_SAMPLE = 7000, 60, 60


def time_garch(returns: pd.DataFrame) -> float:
    """Each series starts from its own fit of the day before. Timed on a sample, and scaled."""
    total = 0.0
    for name in returns.columns[:GARCH_SAMPLE]:
        values = returns[name].to_numpy()[-1001:]
        values = values / values.std()
        model = partial(arch_model, mean="Zero", dist="t", rescale=False)
        options = {"disp": "off", "show_warning": False}
        before = model(values[:-1]).fit(**options).params
        # arch refuses a start on the edge of the allowed region, and then finds its own.
        with warnings.catch_warnings(action="ignore"):
            total += seconds(partial(model(values[1:]).fit, starting_values=before, **options))
    return total * returns.shape[1] / GARCH_SAMPLE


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
        # Each has a level of its own, so that none comes from the service's cache.
        levels, past_days = iter(np.linspace(0.9, 0.95, 1000)), iter(range(3000, 4000))

        def read(**day: int) -> None:
            asked = day | {"level": float(next(levels))}
            http.get("/v1/panels/late/posterior", params=asked).raise_for_status()

        past, latest = in_turn(
            lambda: seconds(partial(read, t=next(past_days))),
            partial(seconds, read),
            repeats=200,
        )
    y = np.ascontiguousarray(returns[:3996].to_numpy() ** 2)
    log_y = np.log(y[WARMUP:]).sum()

    def search() -> Floats:
        return refit(y, log_y, yesterday.mean(axis=0))[0]

    (afresh,) = in_turn(partial(seconds, search), repeats=9)
    if np.any(abs(search() - yesterday.mean(axis=0)) > 0.3 * yesterday.std(axis=0)):
        raise AssertionError("the solver and panelvol disagree about the mode")

    work, garch = "One new day for 7,000 series at day 4,000, served", time_garch(returns[:4000])
    return [
        row(work, "A specialised solver's refit, in process", "1× faster", late, afresh),
        row(
            work,
            "Another model: refitting GARCH-t with `arch` (scaled)",
            "1,000× faster",
            late,
            garch,
        ),
        row(work, "The same at day 100", "within 1.2×", late, early),
        row("The posterior at a past t, served", "At the latest t", "within 1.2×", past, latest),
    ]
