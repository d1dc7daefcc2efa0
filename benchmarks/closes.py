"""A day of closes beside a day of returns, and the memory of a panel that is fed each."""

import warnings
from collections.abc import Callable
from functools import partial

import httpx
import numpy as np
import pandas as pd
import psutil

import panelvol
from benchmarks.harness import Row, day_bodies, in_turn, row, seconds, served

SERIES, DAYS, REPEATS, WARM_UP = 7000, 2000, 60, 5
# The shares of cells on which a halt of one day begins, and one too long for a return to span.
SHORT_HALTS, LONG_HALTS = 0.01, 0.0005


def market() -> dict[str, pd.DataFrame]:
    rng, dates = np.random.default_rng(0), pd.bdate_range(end="2024-12-31", periods=DAYS + 1)
    moves = panelvol.simulate(SERIES, DAYS + 1).set_axis(dates).clip(-0.3, 0.3)
    is_halted = rng.random(moves.shape) < SHORT_HALTS
    for day, series in np.argwhere(rng.random(moves.shape) < LONG_HALTS):
        is_halted[day : day + 8, series] = True
    closes = (100 * np.exp(moves.cumsum())).mask(is_halted)
    return {"prices": closes, "returns": np.log(closes / closes.ffill(limit=5).shift())[1:]}


def next_day(http: httpx.Client, kind: str, days: pd.DataFrame) -> Callable[[], float]:
    """Each call posts one more day as JSON, with `fill` as `replay` does, and returns the time."""
    bodies = day_bodies(days, kind)

    def post(body: bytes) -> None:
        http.post(f"/v1/panels/{kind}/observations?fill=true", content=body).raise_for_status()

    return lambda: seconds(partial(post, next(bodies)))


def held_megabytes(kind: str, days: pd.DataFrame) -> float:
    """By how much a new service's own process grows, which is the one that holds the days."""
    with served("--actors", 1) as (service, client):
        process = psutil.Process(service.process.pid)
        client.panel("rehearsal").create().post(days.iloc[:50, :50], kind=kind)
        before = process.memory_info().rss
        client.panel(kind).create(batch_days=100).post(days, kind=kind)
        return (process.memory_info().rss - before) / 1e6


def measure() -> list[Row]:
    warnings.simplefilter("ignore")
    feeds, nights = market(), REPEATS + WARM_UP
    with served() as (service, client), service.http() as http:
        for kind, days in feeds.items():
            client.panel(kind).create(batch_days=100).post(days[:-nights], kind=kind)
            client.panel(kind).create(batch_days=1)
        posts = [next_day(http, kind, days[-nights:]) for kind, days in feeds.items()]
        times = in_turn(*posts, repeats=REPEATS, warm_up=WARM_UP)
        ours, theirs = (client.panel(kind).observations() for kind in feeds)
        np.testing.assert_allclose(ours, theirs[ours.columns], rtol=0, atol=1e-10)
    sizes = [held_megabytes(kind, days) for kind, days in feeds.items()]
    day, panel = "One day of closes for 7,000 series, served", "Memory for 2,000 days of them"
    return [
        row(day, "The same day as returns", "within 1.3×", *times),
        row(panel, "The same days as returns", "within 2×", *sizes, unit="MB"),
    ]
