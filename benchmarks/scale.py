"""Whole markets, served: the paper's, and one of 100,000 series."""

from functools import partial

import pandas as pd

from benchmarks.harness import Row, in_turn, row, seconds, served, watching_memory
from benchmarks.node_sums import by_block, time_sums
from panelvol.models.windle_carvalho.simulation import Market
from panelvol_client import Client


def time_served(client: Client, returns: pd.DataFrame, **settings: object) -> float:
    """From the client's data frame to the merged posterior."""
    panel = client.panel("timed")

    def serve() -> None:
        panel.create(**settings).post(returns)
        panel.flush()
        panel.posterior()

    taken = seconds(serve)
    panel.delete()
    return taken


def peak_memory(returns: pd.DataFrame) -> tuple[int, int]:
    """Of a fresh service's processes, idle and at their peak."""
    with served() as (service, client), watching_memory(service) as samples:
        time_served(client, returns, batch_days=100)
    return samples[0], max(samples)


def measure() -> list[Row]:
    market = Market(12_933, 3562).observe()
    returns, blocks = market.to_frame(), by_block(market)
    large, small = (Market(series, 400).observe().to_frame() for series in (100_000, 10_000))
    with served() as (_, client):
        timed = partial(time_served, client, batch_days=100)
        whole, sums = in_turn(partial(timed, returns), partial(time_sums, blocks), repeats=5)
        times = in_turn(partial(timed, large), partial(timed, small), repeats=5)
    peaks = [peak_memory(each) for each in (large, small)]
    work, many = (
        "The paper's whole market (12,933 × 3,562), served",
        "100,000 series × 400 days, served",
    )
    return [
        row(work, "Its node sums alone, one core", "within 8×", whole, sums),
        row(f"{work}: peak memory", "3 GB", "within 1×", peak_memory(returns)[1] / 1e6, 3000, "MB"),
        row(many, "10,000 series", "within 11×", *times),
        row(
            f"{many}: peak memory",
            "10,000 series",
            "within 11×",
            *(p / 1e6 for _, p in peaks),
            "MB",
        ),
        row(
            f"{many}: memory above idle",
            "10,000 series",
            "",
            *((p - i) / 1e6 for i, p in peaks),
            "MB",
        ),
    ]
