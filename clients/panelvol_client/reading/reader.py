"""From paths to observations."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from panelvol.errors import InvalidInputError
from panelvol.observations import ZERO_RETURN, Observations
from panelvol.spreadsheet import unguard
from panelvol_client.reading.options import ReadOptions

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Reading:
    observations: Observations
    columns: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_files(
    paths: Iterable[PathLike],
    options: ReadOptions = ReadOptions(),  # noqa: B008
    progress: Callable[[int, int], None] | None = None,
) -> Reading:
    """Read wide CSV and Parquet files whose dates are in a column named `date`."""
    frames, values = [], options.values or "prices"
    for path in map(os.fspath, paths):
        if not os.path.isfile(path):
            raise InvalidInputError(f"{path}: no such file; check the path")
        if path.endswith(".parquet"):
            table = pq.read_table(path)
            marked = (table.schema.metadata or {}).get(b"panelvol.values", b"").decode()
            values = marked or values
            frame = table.to_pandas(ignore_metadata=True).set_index("date")
        else:
            frame = pd.read_csv(path, index_col=0, float_precision="round_trip")
            frame = frame.rename(columns=unguard)
        frames.append(frame.set_axis(pd.to_datetime(frame.index)))
    frame = pd.concat(frames, axis=1, sort=True).sort_index()
    days = frame.index.to_numpy().astype("datetime64[D]")
    frame = frame[(days >= options.first_day) & (days <= options.last_day)]
    if values == "prices":
        logs = np.log(frame.where(frame > 0).dropna(how="all"))
        frame = (logs - logs.ffill(limit=options.max_gap or None).shift()).iloc[1:]
    elif values in ("simple-returns", "percent-returns"):
        frame = np.log1p(frame / (100 if values == "percent-returns" else 1))
    traded = (frame.abs() >= ZERO_RETURN).mean() >= options.min_traded
    frame = frame.loc[:, frame.notna().any() & traded]
    return Reading(
        Observations.checked(
            frame.index.to_numpy(),
            list(frame.columns),
            np.ascontiguousarray(frame.to_numpy(dtype=float)),
            "variances" if values == "variances" else "returns",
        )
    )


def read_returns(paths: PathLike | Iterable[PathLike], **options: Any) -> pd.DataFrame:
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    return read_files(listed, ReadOptions(**options)).observations.to_frame()
