"""The paper's whole market, served."""

from functools import partial

import pandas as pd

from benchmarks.harness import Row, in_turn, row, seconds, served, watching_memory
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


def measure() -> list[Row]:
    returns = Market(12_933, 3562).observe().to_frame()
    with served() as (service, client):
        timed = partial(time_served, client, returns, batch_days=100)
        with watching_memory(service) as samples:
            timed()
        (taken,) = in_turn(timed, repeats=5, warm_up=0)
    work = "The paper's whole market (12,933 × 3,562), served"
    return [
        row(work, "", "", taken, None),
        row(f"{work}: peak memory", "", "", max(samples) / 1e6, None, "MB"),
    ]
