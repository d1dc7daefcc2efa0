"""16 readers and 4 writers for two minutes. A 5xx, a half-applied batch or a leak stops it.

Each writer posts 5 days of 1,000 series at a time, and starts its panel anew after 200 days, so
that the data stays bounded and any growth in memory is a leak.
"""

import itertools
import random
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np

from benchmarks.harness import Row, in_turn, row, served, watching_memory
from panelvol.models.windle_carvalho.simulation import Market
from panelvol.panel.wire import ARROW_STREAM, to_matrix, to_stream
from tests.processes import FreshService

READERS, WRITERS, SECONDS = 16, 4, 120
SERIES, DAYS, DAYS_PER_POST, WARMUP = 1000, 200, 5, 40
ROUTES = ["posterior"] * 4 + ["blocks", "series", "forecast"]


class Load:
    def __init__(self, service: FreshService) -> None:
        self._service, self._deadline = service, time.monotonic() + SECONDS
        self.latencies: list[float] = []

    def write(self, panel: int, bodies: list[bytes]) -> None:
        path = f"/v1/panels/{panel}"
        with self._service.http(headers={"Content-Type": ARROW_STREAM}) as http:
            while time.monotonic() < self._deadline:
                http.put(path).raise_for_status()
                for body in bodies:
                    http.post(f"{path}/observations", content=body).raise_for_status()
                http.delete(path).raise_for_status()

    def read(self, seed: int) -> None:
        rng = random.Random(seed)
        with self._service.http() as http:
            while time.monotonic() < self._deadline:
                route = rng.choice(ROUTES)
                response = http.get(f"/v1/panels/{rng.randrange(WRITERS)}/{route}")
                if response.status_code == httpx.codes.NOT_FOUND:
                    continue
                response.raise_for_status()
                if route == "posterior":
                    _check_whole(response.json())
                    self.latencies.append(response.elapsed.total_seconds())


def _check_whole(posterior: dict[str, int]) -> None:
    t, scored = posterior["t"], posterior["observations"]
    if t % DAYS_PER_POST or posterior["pending_days"] or scored != SERIES * max(t - WARMUP, 0):
        raise AssertionError(f"a reader saw half of a write: {posterior}")


def _idle(service: FreshService, bodies: list[bytes]) -> float:
    """The time of a posterior that is new to the service."""
    days = itertools.count(WARMUP + DAYS_PER_POST)
    with service.http(headers={"Content-Type": ARROW_STREAM}) as http:

        def read(t: int) -> float:
            return http.get(f"{path}/posterior?t={t}").raise_for_status().elapsed.total_seconds()

        http.put(path := "/v1/panels/idle").raise_for_status()
        for body in bodies:
            http.post(f"{path}/observations", content=body).raise_for_status()
        (taken,) = in_turn(lambda: read(next(days)), repeats=140)
        http.delete(path).raise_for_status()
    return taken


def measure() -> list[Row]:
    days = Market(SERIES, DAYS).observe()
    parts = [days.select(slice(at, at + DAYS_PER_POST)) for at in range(0, DAYS, DAYS_PER_POST)]
    bodies = [to_stream(to_matrix(part)) for part in parts]
    with served() as (service, _), ThreadPoolExecutor(READERS + WRITERS) as threads:
        idle = _idle(service, bodies)
        with watching_memory(service, every=1) as samples:
            load = Load(service)
            work = [threads.submit(load.write, panel, bodies) for panel in range(WRITERS)]
            for each in work + [threads.submit(load.read, seed) for seed in range(READERS)]:
                each.result()
    _, second, _, last = (np.median(quarter) / 1e6 for quarter in np.array_split(samples, 4))
    if last > 1.05 * second:
        raise AssertionError(f"the service's memory grew from {second:,.0f} to {last:,.0f} MB")
    work, loaded = "The posterior, with 16 readers and 4 writers", float(np.median(load.latencies))
    return [row(work, "Computed by an idle service", "within 5×", loaded, idle)]
