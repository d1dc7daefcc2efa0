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
from panelvol.risk.learning import HORIZONS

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
_COLUMNS = [
    "deviation",
    *(f"{predictor}_{h}" for h in HORIZONS for predictor in ("scale", "tail", "skew")),
]
# By predictor: how far a market's weight on a typical feature may lie from the prior's, and
# the same for the constant. At longer horizons, twice as far.
_TYPICAL_DEVIATION, _LEAST_DEVIATION = 0.3, 0.04
_WEIGHT_SD, _CONSTANT_SD = (0.05, 0.3, 0.03), (0.1, 0.5, 0.05)


@dataclass(frozen=True, eq=False)
class Weights:
    means: Floats  # (horizons, predictors, features)
    deviations: Floats  # each feature's standard deviation, in the rows that were fitted

    @classmethod
    def read(cls, path: Path, features: Sequence[str]) -> Self:
        with path.open(newline="") as file:
            rows = {row["feature"]: row for row in csv.DictReader(file)}
        table = np.array([[float(rows[name][column]) for name in features] for column in _COLUMNS])
        return cls(frozen(table[1:].reshape(len(HORIZONS), -1, len(features))), frozen(table[0]))

    def write(self, path: Path, features: Sequence[str]) -> None:
        table = np.vstack([self.deviations, self.means.reshape(-1, len(features))]).T
        rows = (
            [name, *map("{:z.4f}".format, row)] for name, row in zip(features, table, strict=True)
        )
        path.write_text("".join(",".join(row) + "\n" for row in [["feature", *_COLUMNS], *rows]))


@dataclass(frozen=True, eq=False)
class Prior:
    series: Weights
    # What a portfolio's predictors differ by from those of a series with its history.
    book: Weights

    @classmethod
    def read(cls, folder: Path) -> Self:
        series = Weights.read(folder / "series.csv", SERIES_FEATURES)
        return cls(series, Weights.read(folder / "book.csv", BOOK_FEATURES))

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.series.write(folder / "series.csv", SERIES_FEATURES)
        self.book.write(folder / "book.csv", BOOK_FEATURES)

    @functools.cached_property
    def precisions(self) -> Floats:
        """Of the series' weights. A feature that varies little may have a large weight."""
        if not self.series.means.any():
            # While a prior is being fitted, only the features are wanted, and nothing is learned.
            return frozen(np.empty((0, 0, 0)))
        deviations = np.outer(_WEIGHT_SD, 1 / relative_deviations(self.series.deviations))
        deviations[:, SERIES_FEATURES.index("constant")] = _CONSTANT_SD
        return frozen(np.multiply.outer(np.minimum(HORIZONS, 2.0), deviations) ** -2)


def relative_deviations(deviations: Floats) -> Floats:
    return np.maximum(deviations, _LEAST_DEVIATION) / _TYPICAL_DEVIATION


@functools.cache
def shipped_prior() -> Prior:
    return Prior.read(SHIPPED)
