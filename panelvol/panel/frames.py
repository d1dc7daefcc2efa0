"""Take the tables that people have: pandas, polars, Arrow and NumPy."""

from __future__ import annotations

import datetime
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.panel.observations import Kind, Observations
from panelvol.panel.rows import as_days

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import NDArray

# A Monday that no one will take for a real date, with room for 30,000 weekdays before today.
_FIRST_WEEKDAY = datetime.date(1900, 1, 1)
_BARS, _MOST_FIELDS = {"open", "high", "low", "close"}, 100


@runtime_checkable
class ArrowStream(Protocol):
    """A table of any library that speaks Arrow, such as polars, pyarrow or DuckDB."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


class Held(Protocol):
    """What a panel holds so far."""

    series: int
    first_date: datetime.date | None
    last_date: datetime.date | None


Frame: TypeAlias = "pd.DataFrame | pd.Series | ArrowStream | NDArray[Any]"


def is_table(given: object) -> bool:
    """Whether it is a `Frame`. A vector of text, which may be of paths, is not."""
    kind = getattr(getattr(given, "dtype", None), "kind", None)
    if isinstance(given, np.ndarray) or hasattr(type(given), "iloc"):
        return kind not in ("O", "U")
    # A single column speaks Arrow too.
    has_columns = hasattr(type(given), "columns") or hasattr(type(given), "schema")
    return has_columns and isinstance(given, ArrowStream)


def observations_of(given: Frame, kind: Kind, held: Callable[[], Held]) -> Observations:
    """The days of a table with a row per date and a column per series, or of one day's row.

    `held` is asked only for an array, whose days follow the panel's.
    """
    if isinstance(given, np.ndarray):
        return Observations.from_frame(numbered(given, held(), stacklevel=4), kind)
    frame = as_days(_dated(given))
    if cause := _why_not_wide(frame, kind):
        raise InvalidInputError(
            f"{cause}; pass a row per date and a column per series, as "
            "panelvol_client.read_returns(frame) makes of a long table or a vendor's",
            field=kind,
        )
    return Observations.from_frame(frame, kind)


def numbered(array: NDArray[Any], held: Held | None, stacklevel: int) -> pd.DataFrame:
    """An array's columns as series 0, 1, ... on made-up weekdays. A vector is one series.

    To a panel of several series, a vector is one day.
    """
    import pandas as pd

    if array.ndim not in (1, 2) or array.dtype.kind not in "fiub":
        raise InvalidInputError(
            f"the array has shape {array.shape} and type {array.dtype}; pass numbers, with a row "
            "per day and a column per series",
            field="days",
        )
    values, start = np.ma.filled(array.astype(np.float64), np.nan), _FIRST_WEEKDAY
    if held and held.first_date and held.last_date:
        values = values[None] if values.ndim == 1 and held.series > 1 else values
        if held.first_date.year != _FIRST_WEEKDAY.year:
            raise InvalidInputError(
                "this panel has real dates and names, and an array has none; pass a frame",
                field="days",
            )
        start = held.last_date + datetime.timedelta(days=1)
    frame = pd.DataFrame(values, np.busday_offset([start], np.arange(len(values)), "forward"))
    if start == _FIRST_WEEKDAY:
        warnings.warn(
            "an array has no names or dates, so its columns are numbered from 0 and its rows are "
            f"made-up weekdays from {start}; pass a frame to give your own",
            stacklevel=stacklevel,
        )
    return frame


def _dated(given: object) -> pd.DataFrame | pd.Series:
    """A pandas frame, indexed by its column of dates if it has no index of its own."""
    import pandas as pd
    import pyarrow as pa

    if isinstance(given, pd.Series):
        return given
    if isinstance(given, pd.DataFrame):
        frame = given
    elif is_table(given):
        frame = pa.table(given).to_pandas(date_as_object=False)
    else:
        raise InvalidInputError(
            f"a {type(given).__name__} is no table; pass a pandas or polars DataFrame, an Arrow "
            "table or a NumPy array. panelvol_client.read_returns(path) reads a file",
            field="days",
        )
    if frame.index.dtype.kind not in "iu" or frame.columns.nlevels > 1:
        return frame
    dates = [
        name
        for name, dtype in frame.dtypes.items()
        if dtype.kind == "M" or (dtype.kind not in "fiu" and str(name).lower() == "date")
    ]
    if not dates:
        return frame
    dated = frame.set_index(dates[0])
    return dated.set_axis(pd.DatetimeIndex(dated.index)) if dated.index.dtype.kind == "M" else dated


def _why_not_wide(given: pd.DataFrame | pd.Series, kind: Kind) -> str | None:
    import pandas as pd

    frame = given.to_frame() if isinstance(given, pd.Series) else given
    if frame.columns.nlevels > 1 or frame.index.nlevels > 1:
        return f"the frame's {'columns have' if frame.index.nlevels == 1 else 'index has'} levels"
    if frame.index.dtype.kind in "iu" and len(frame):
        return "the frame's index holds no dates, nor does a column called date"
    # A whole market is no vendor's fields, and is spared the search.
    if frame.shape[1] > _MOST_FIELDS:
        return None
    if len(frame) > 2 and 2 * frame.index.nunique() <= len(frame):
        return "the frame's dates are repeated, as a long table's are"
    for name, column in frame.items():
        first = column.dropna().iloc[:1].tolist() if column.dtype.kind in "OU" else []
        if first and isinstance(first[0], str) and not _is_number(first[0]):
            return f"the column {name!r} holds words, not numbers"
    is_bars = kind != "values" and {str(name).lower() for name in frame.columns} >= _BARS
    return "the columns are one stock's open, high, low and close" if is_bars else None


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
