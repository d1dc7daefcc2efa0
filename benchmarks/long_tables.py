"""The cost of long tables, in CPU time. Run with `python -m benchmarks.long_tables`."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from panelvol.engine.intake import take
from panelvol.engine.panel import variables_of
from panelvol.markets.ledger import MarketLedger
from panelvol.markets.rules import Rules
from panelvol.models import Filter
from panelvol.panel.frames import observations_of
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.registry import settled

COLUMNS = ["y", "x", "z"]


class Regression(Filter):
    observed, inputs = "y", ("x", "z")
    prior = {"x": stats.norm(), "z": stats.norm()}

    def start(self, theta: Any, y: Any, inputs: Any) -> Any:
        return 0.0

    def step(self, theta: Any, state: Any, y: Any, inputs: Any) -> Any:
        return state, -((y - theta.x * inputs.x - theta.z * inputs.z) ** 2) / 2


def table_of(series: int, periods: pd.Index) -> pd.DataFrame:
    """A tenth of the rows are absent, and the rest are shuffled."""
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([[f"s{n}" for n in range(series)], periods])
    table = pd.DataFrame(rng.normal(size=(len(index), 3)), index, COLUMNS)
    table["y"] += 0.5 * table["x"]
    return table.rename_axis(["id", "time"]).reset_index().sample(frac=0.9, random_state=0)


def people(share: float) -> pd.DataFrame:
    return table_of(int(100_000 * share), pd.Index(range(2019, 2024)))


def sensors(share: float) -> pd.DataFrame:
    hours = pd.date_range("2012-01-01", periods=int(100_000 * share), freq="h", tz="Europe/Berlin")
    return table_of(20, hours)


def take_in(table: pd.DataFrame) -> MarketLedger:
    """All that `fit` does before its model runs."""
    ledger = MarketLedger.empty(settled(PanelSettings(model="Regression"), Regression()))
    days = observations_of(table, "values", None, variables_of(ledger), "id", "time")
    return take(ledger, days.rearranged(days.series, np.copy), Rules()).ledger


def _seconds(work: Callable[[], object]) -> float:
    def once() -> float:
        started = time.process_time()
        work()
        return time.process_time() - started

    return min(once() for _ in range(3))


def _peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def proportions() -> list[dict[str, Any]]:
    rows = []
    for shape, make in ("100,000 series × 5 years", people), ("20 series × 100,000 hours", sensors):
        whole, quarter = make(1), make(0.25)
        work, less = partial(take_in, whole), partial(take_in, quarter)
        pivot = partial(whole.pivot, index="time", columns="id", values=COLUMNS)
        seconds = _seconds(work)
        for what, baseline, target, ours, theirs, unit in [
            ("Take in", "pandas' pivot", "within 2×", seconds, _seconds(pivot), "s"),
            ("Take in", "a quarter of it", "within 5×", seconds, _seconds(less), "s"),
            (
                "Memory to take in",
                "a quarter of it",
                "within 5×",
                _peak_bytes(work) / 1e6,
                _peak_bytes(less) / 1e6,
                "MB",
            ),
        ]:
            rows.append(
                {"work": f"{what} a long table of {shape}", "baseline": baseline, "target": target}
                | {"ours": ours, "theirs": theirs, "unit": unit}
            )
    return rows


def measure() -> list[dict[str, Any]]:
    return proportions()[:1]


if __name__ == "__main__":
    for row in proportions():
        print("{work}: {ours:.3g} {unit}, against {theirs:.3g} for {baseline}".format(**row))
