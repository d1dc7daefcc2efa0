"""What the benchmarks share: paired timings, rows of results, a real service and its memory."""

import statistics
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import orjson
import pandas as pd
import psutil

from panelvol_client import Client
from tests.processes import FreshService
from tests.shared import SHARED

Row = dict[str, Any]
SHORT_PRICES, LONG_PRICES = (
    SHARED / f"data/us-{years}.parquet" for years in ("2013-2014", "2001-2017")
)


def row(
    work: str, baseline: str, target: str, ours: float, theirs: float | None, unit: str = "s"
) -> Row:
    """A target reads "N× faster" or "within N×". With no baseline, the row is only a record."""
    return dict(work=work, baseline=baseline, target=target, ours=ours, theirs=theirs, unit=unit)  # noqa: C408


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def in_turn(*measures: Callable[[], float], repeats: int, warm_up: int = 1) -> list[float]:
    """The median of each measure. They take turns, so that a drifting machine slows all alike."""
    rounds = [[measure() for measure in measures] for _ in range(warm_up + repeats)]
    return [statistics.median(each) for each in zip(*rounds[warm_up:], strict=True)]


def day_bodies(days: pd.DataFrame, kind: str = "returns") -> Iterator[bytes]:
    """The JSON that posts each day."""
    for date, values in days.iterrows():
        yield orjson.dumps({"date": str(date)[:10], kind: values.dropna().to_dict()})


@contextmanager
def served(*arguments: object) -> Iterator[tuple[FreshService, Client]]:
    """`panelvol serve` in a process of its own, with its data on disk."""
    with (
        tempfile.TemporaryDirectory() as folder,
        FreshService(Path(folder, "data"), *arguments) as service,
        Client(service.url) as client,
    ):
        yield service, client


def memory_of(service: FreshService) -> int:
    """Bytes in all of the service's processes, with each shared page counted once."""
    total = 0
    for process in [psutil.Process(service.process.pid), *service.children()]:
        with suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total


@contextmanager
def watching_memory(service: FreshService, every: float = 0.05) -> Iterator[list[int]]:
    """Yields a list that fills with samples. Sampling costs time, so time other runs than this."""
    samples, done = [memory_of(service)], threading.Event()

    def sample() -> None:
        while not done.wait(every):
            samples.append(memory_of(service))

    thread = threading.Thread(target=sample)
    thread.start()
    try:
        yield samples
    finally:
        done.set()
        thread.join()
        samples.append(memory_of(service))
