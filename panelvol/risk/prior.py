"""The weights from which every panel starts. `training.py` fits them."""

import csv
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from panelvol.numerics.arrays import Floats, frozen
from panelvol.risk.learning import HORIZONS
from panelvol.risk.signals import Signal

SHIPPED = Path(__file__).parent / "priors"
SERIES_SIGNALS = tuple(signal.name for signal in Signal)
# The half-lives over which a portfolio's holdings are held against each other's past moves.
CORRELATION_HALF_LIVES = (8, 32, 128, 512)
BOOK_SIGNALS = (
    *SERIES_SIGNALS,
    *(f"holdings_{half_life}" for half_life in CORRELATION_HALF_LIVES),
    "own_forecast",
    "net_share",
)
_COLUMNS = ["spread", *(f"{head}_{h}" for h in HORIZONS for head in ("size", "tail", "skew"))]
# By head: how far a market's weight on a signal of typical spread may lie from the prior's, and
# the same for the constant. At longer horizons, twice as far.
_TYPICAL_SPREAD, _LEAST_SPREAD = 0.3, 0.04
_WEIGHT_SD, _CONSTANT_SD = (0.05, 0.3, 0.03), (0.1, 0.5, 0.05)


@dataclass(frozen=True, eq=False)
class Weights:
    means: Floats  # (horizons, heads, signals)
    spreads: Floats  # each signal's standard deviation, in the rows that were fitted

    @classmethod
    def read(cls, path: Path, signals: Sequence[str]) -> Self:
        with path.open(newline="") as file:
            rows = {row["signal"]: row for row in csv.DictReader(file)}
        table = np.array([[float(rows[name][column]) for name in signals] for column in _COLUMNS])
        return cls(frozen(table[1:].reshape(len(HORIZONS), -1, len(signals))), frozen(table[0]))

    def write(self, path: Path, signals: Sequence[str]) -> None:
        table = np.vstack([self.spreads, self.means.reshape(-1, len(signals))]).T
        rows = (
            [name, *map("{:z.4f}".format, row)] for name, row in zip(signals, table, strict=True)
        )
        path.write_text("".join(",".join(row) + "\n" for row in [["signal", *_COLUMNS], *rows]))


@dataclass(frozen=True, eq=False)
class Prior:
    series: Weights
    # What a portfolio's heads differ by from those of a series with its history.
    book: Weights

    @classmethod
    def read(cls, folder: Path) -> Self:
        series = Weights.read(folder / "series.csv", SERIES_SIGNALS)
        return cls(series, Weights.read(folder / "book.csv", BOOK_SIGNALS))

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.series.write(folder / "series.csv", SERIES_SIGNALS)
        self.book.write(folder / "book.csv", BOOK_SIGNALS)

    @functools.cached_property
    def precisions(self) -> Floats:
        """Of the series' weights. A signal that varies little may have a large weight."""
        if not self.series.means.any():
            # While a prior is being fitted, only the signals are wanted, and nothing is learned.
            return frozen(np.empty((0, 0, 0)))
        deviations = np.outer(_WEIGHT_SD, 1 / relative_spreads(self.series.spreads))
        deviations[:, SERIES_SIGNALS.index("constant")] = _CONSTANT_SD
        return frozen(np.multiply.outer(np.minimum(HORIZONS, 2.0), deviations) ** -2)


def relative_spreads(spreads: Floats) -> Floats:
    return np.maximum(spreads, _LEAST_SPREAD) / _TYPICAL_SPREAD


@functools.cache
def shipped_prior() -> Prior:
    return Prior.read(SHIPPED)


def at_horizon(weights: Floats, horizon: int) -> Floats:
    """`(..., heads, signals)` from `(..., horizons, heads, signals)`, linearly in log H."""
    position = float(np.interp(np.log(horizon), np.log(HORIZONS), range(len(HORIZONS))))
    below = weights[..., int(position), :, :]
    if position.is_integer():
        return below
    return below + position % 1 * (weights[..., int(position) + 1, :, :] - below)
