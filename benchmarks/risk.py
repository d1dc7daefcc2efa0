"""The cost of the pooled model's answers for 7,000 series, served, beside that of posting."""

from collections.abc import Callable
from functools import partial

import httpx
import numpy as np
import orjson
import pandas as pd

import panelvol
from benchmarks.harness import Row, day_bodies, in_turn, row, seconds, served
from panelvol_client import Client

SERIES, REPEATS, WARM_UP = 7000, 40, 5


def _timed(http: httpx.Client, method: str, route: str, **options: object) -> float:
    return seconds(
        lambda: http.request(method, f"/v1/panels/{route}", **options).raise_for_status()
    )


def _posting(http: httpx.Client, name: str, days: pd.DataFrame) -> Callable[[], float]:
    """Each call posts one more day as JSON."""
    bodies = day_bodies(days)
    return lambda: _timed(http, "POST", f"{name}/observations", content=next(bodies))


def _load(client: Client, name: str, days: pd.DataFrame) -> tuple[float, float]:
    """The time to post a history, and then that of the first `risk`, which works through it."""
    panel = client.panel(name).create(batch_days=100)
    times = seconds(lambda: (panel.post(days), panel.flush())), seconds(panel.risk)
    panel.create(batch_days=1)
    return times


def measure() -> list[Row]:
    returns, rng = panelvol.simulate(SERIES, 4000 + REPEATS), np.random.default_rng(0)
    with served() as (service, client), service.http() as http:
        _load(client, "early", returns[:75])
        loads = []
        for name in ("first", "second", "late"):
            loads.append(_load(client, name, returns[:3995]))
            if name != "late":
                client.panel(name).delete()
        post, risk, early_post, early_risk = in_turn(
            _posting(http, "late", returns[3995:]),
            partial(_timed, http, "GET", "late/risk"),
            _posting(http, "early", returns[75:200]),
            partial(_timed, http, "GET", "early/risk"),
            repeats=REPEATS,
            warm_up=WARM_UP,
        )

        def book(size: int) -> float:
            names = rng.choice(returns.columns, size, replace=False).tolist()
            holdings = dict(zip(names, rng.normal(1e5, 1e5, size).tolist(), strict=True))
            return _timed(
                http, "POST", "late/portfolio", content=orjson.dumps({"holdings": holdings})
            )

        (small,) = in_turn(partial(book, 100), repeats=9)
    history, first = np.median(loads, axis=0)
    work, day = "`risk` for 7,000 series", "Posting one day"
    both = post + risk, early_post + early_risk
    return [
        row(
            f"A new day and {work} at day 4,000, served",
            "The same at day 100",
            "within 1.2×",
            *both,
        ),
        row(
            "The first `risk` after 4,000 days, served", "Posting them", "within 2×", first, history
        ),
        row("`portfolio` of 100 names at day 4,000, served", day, "within 2×", small, post),
    ]
