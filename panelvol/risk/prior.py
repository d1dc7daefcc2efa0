"""The weights from which every panel starts. `training.py` fits them."""

import csv
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from panelvol.numerics.arrays import Floats, frozen
from panelvol.risk.features import Feature
from panelvol.risk.term import HORIZONS, INPUTS

SHIPPED = Path(__file__).parent / "priors"
SERIES_FEATURES = tuple(feature.name for feature in Feature)
# The half-lives over which a portfolio's holdings are held against each other's past moves.
CORRELATION_HALF_LIVES = (8, 32, 128, 512)
BOOK_FEATURES = (
    *SERIES_FEATURES,
    *(f"holdings_{half_life}" for half_life in CORRELATION_HALF_LIVES),
    "own_forecast",
    "net_share",
)
_PREDICTORS = ("scale", "tail", "skew")
# The rows and the columns of each of the prior's tables.
_TABLES = {
    "series": (SERIES_FEATURES, _PREDICTORS),
    "book": (BOOK_FEATURES, _PREDICTORS),
    "term": (INPUTS, tuple(f"{name}_{h}" for h in HORIZONS[1:] for name in _PREDICTORS)),
}
# By predictor: how far a market's weight on a typical feature may lie from the prior's, and
# the same for the constant.
_TYPICAL_DEVIATION, _LEAST_DEVIATION = 0.3, 0.04
_WEIGHT_SD, _CONSTANT_SD = (0.05, 0.2, 0.03), (0.1, 0.5, 0.05)


@dataclass(frozen=True, eq=False)
class Weights:
    means: Floats  # (predictors, features). The term structure has three for each horizon
    deviations: Floats  # each feature's standard deviation, in the rows that were fitted

    @classmethod
    def read(cls, path: Path, features: Sequence[str], predictors: Sequence[str]) -> Self:
        with path.open(newline="") as file:
            rows = {row["feature"]: row for row in csv.DictReader(file)}
        columns = "deviation", *predictors
        table = np.array([[float(rows[name][column]) for name in features] for column in columns])
        return cls(frozen(table[1:]), frozen(table[0]))

    def write(self, path: Path, features: Sequence[str], predictors: Sequence[str]) -> None:
        table = np.vstack([self.deviations, self.means]).T
        rows = [["feature", "deviation", *predictors]] + [
            [name, *map("{:z.4f}".format, row)] for name, row in zip(features, table, strict=True)
        ]
        path.write_text("".join(",".join(row) + "\n" for row in rows))


@dataclass(frozen=True, eq=False)
class Prior:
    series: Weights
    # What a portfolio's predictors differ by from those of a series with its history.
    book: Weights
    term: Weights

    @classmethod
    def read(cls, folder: Path) -> Self:
        return cls(*(Weights.read(folder / f"{name}.csv", *_TABLES[name]) for name in _TABLES))

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name, labels in _TABLES.items():
            getattr(self, name).write(folder / f"{name}.csv", *labels)

    @functools.cached_property
    def precisions(self) -> Floats:
        """Of the series' weights. A feature that varies little may have a large weight."""
        if not self.series.means.any():
            # While a prior is being fitted, only the features are wanted, and nothing is learned.
            return frozen(np.empty((0, 0)))
        deviations = np.outer(_WEIGHT_SD, 1 / relative_deviations(self.series.deviations))
        deviations[:, SERIES_FEATURES.index("constant")] = _CONSTANT_SD
        return frozen(deviations**-2)


def relative_deviations(deviations: Floats) -> Floats:
    return np.maximum(deviations, _LEAST_DEVIATION) / _TYPICAL_DEVIATION


@functools.cache
def shipped_prior() -> Prior:
    return Prior.read(SHIPPED)
