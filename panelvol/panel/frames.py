"""Take the tables that people have: pandas, polars, Arrow and NumPy, wide or long."""

from __future__ import annotations

import datetime
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.panel.documents import PanelInfo
from panelvol.panel.long_tables import column_named, from_long
from panelvol.panel.observations import UNNAMED, Kind, Observations, Variables

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import NDArray

# A Monday that no one will take for a real date, with room for 30,000 weekdays before today.
_FIRST_WEEKDAY = datetime.date(1900, 1, 1)
_MOST_FIELDS = 100
_TIME_NAMES = {"date", "time", "datetime", "timestamp", "period", "t", "wave"}
_TIME_NAMES |= {"hour", "day", "week", "month", "quarter", "year"}


@runtime_checkable
class ArrowStream(Protocol):
    """A table of any library that speaks Arrow, such as polars, pyarrow or DuckDB."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Frame: TypeAlias = "pd.DataFrame | pd.Series | ArrowStream | NDArray[Any]"


def is_table(given: object) -> bool:
    """Whether it is a `Frame`. A vector of text, which may be of paths, is not."""
    kind = getattr(getattr(given, "dtype", None), "kind", None)
    if isinstance(given, np.ndarray) or hasattr(type(given), "iloc"):
        return kind not in ("O", "U")
    # A single column speaks Arrow too.
    is_column = hasattr(type(given), "dtype") or hasattr(type(given), "type")
    return isinstance(given, ArrowStream) and not is_column


def observations_of(
    given: Frame | Observations,
    kind: Kind,
    held: Callable[[], PanelInfo | None],
    variables: Variables = UNNAMED,
    series: str | None = None,
    time: str | None = None,
    check_size: Callable[[int, int], None] | None = None,
) -> Observations:
    """The periods of a table, or of one period's row. `series` and `time` name its columns.

    `held` is asked only where a table has no labels, or none that tell its rows from its columns.
    """
    import pandas as pd

    if isinstance(given, Observations):
        return given
    if isinstance(given, np.ndarray):
        return Observations.from_frame(numbered(given, held(), stacklevel=4), kind)
    frame = _as_pandas(given, held)
    if frame.index.nlevels == 2 and series not in frame.columns:
        names, times = _levels(frame, series, time)
        return from_long(frame, names, times, kind, variables, check_size)
    if series is None and "series" in frame.columns and _holds_words(frame["series"]):
        series = "series"
    if series is not None:
        frame = frame.reset_index() if series in frame.index.names else frame
        names = pd.Index(column_named(frame, series, "which `series` names"))
        frame = _timed(frame.drop(columns=series), kind, time, variables, is_long=True)
        return from_long(frame, names, frame.index, kind, variables, check_size)
    frame = _timed(frame, kind, time, variables)
    if variables.beside or any(name in frame.columns for name in variables.observed):
        if frame.index.has_duplicates:
            raise InvalidInputError(
                f"{frame.index[frame.index.duplicated()][0]} has several rows; name the table's "
                'column of series, as in series="id"',
                field="series",
            )
        names = pd.Index([(*variables.observed, "0")[0]] * len(frame))
        return from_long(frame, names, frame.index, kind, variables, check_size)
    if cause := _why_not_wide(frame, kind):
        vendors = ", or read a vendor's with panelvol_client.read_returns(frame)"
        raise InvalidInputError(
            f"{cause}; pass a row per period and a column per series, or name a long table's "
            f"columns with series= and time={vendors * (kind != 'values')}",
            field=kind,
        )
    return Observations.from_frame(frame, kind)


def numbered(array: NDArray[Any], held: PanelInfo | None, stacklevel: int) -> pd.DataFrame:
    """An array's columns as series 0, 1, ... on made-up weekdays. A vector is one series.

    To a panel of several series, a vector is one day.
    """
    import pandas as pd

    if array.ndim not in (1, 2) or array.dtype.kind not in "fiub":
        raise InvalidInputError(
            f"the array has shape {array.shape} and type {array.dtype}; pass numbers, with a row "
            "per period and a column per series",
            field="days",
        )
    values, start = np.ma.filled(array.astype(np.float64), np.nan), _FIRST_WEEKDAY
    if held and held.first_date is not None:
        values = values[None] if values.ndim == 1 and held.series > 1 else values
        if held.first_date != _FIRST_WEEKDAY or not isinstance(held.last_date, datetime.date):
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


def _as_pandas(given: object, held: Callable[[], PanelInfo | None]) -> pd.DataFrame:
    import pandas as pd
    import pyarrow as pa

    if isinstance(given, pd.DataFrame):
        return given
    if isinstance(given, pd.Series):
        return given.to_frame().T if _is_row(given, held) else given.to_frame()
    if is_table(given):
        return pa.table(given).to_pandas(date_as_object=False)
    raise InvalidInputError(
        f"a {type(given).__name__} is no table; pass a pandas or polars DataFrame, an Arrow "
        "table or a NumPy array. panelvol_client.read_returns(path) reads a file",
        field="days",
    )


def _is_row(given: pd.Series, held: Callable[[], PanelInfo | None]) -> bool:
    """Whether it is one period's, as `frame.iloc[-1]` is, and not one series' column."""
    first = next(iter(given.index), None)
    if given.empty or given.index.nlevels > 1 or _is_date(first):
        return False
    has_names = isinstance(first, str) and first[:1].isalpha()
    is_numbered = isinstance(given.name, int | np.integer)
    if is_numbered and not has_names and (panel := held()) and panel.series:
        raise InvalidInputError(
            f"this Series could be the period {given.name} or the series {given.name}; pass a "
            "frame, as frame.iloc[[-1]] is",
            field="dates",
        )
    if has_names and not (_is_date(given.name) or is_numbered):
        raise InvalidInputError(
            "this Series is indexed by names, so it is one period's row, but it has no date; "
            'give it one, as in row.rename("2024-03-01")',
            field="dates",
        )
    return has_names or _is_date(given.name)


def _is_date(label: object) -> bool:
    import pandas as pd

    if isinstance(label, str):
        return bool(re.match(r"\d{4}-\d\d-\d\d", label))
    return isinstance(label, datetime.date | np.datetime64 | pd.Period)


def _levels(frame: pd.DataFrame, series: str | None, time: str | None) -> tuple[pd.Index, pd.Index]:
    """An index of (series, time), unless its names or its types say the reverse."""
    first, second = (frame.index.get_level_values(level) for level in (0, 1))
    if series is not None and series in frame.index.names:
        is_reversed = series == second.name
    elif time is not None and time in frame.index.names:
        is_reversed = time == first.name
    else:
        is_reversed = _holds_times(first) or str(first.name).lower() in _TIME_NAMES
        is_reversed &= not _holds_times(second)
    return (second, first) if is_reversed else (first, second)


def _timed(
    frame: pd.DataFrame, kind: Kind, time: str | None, variables: Variables, is_long: bool = False
) -> pd.DataFrame:
    """Indexed by its periods. Any other column of dates is dropped, as it is never a series."""
    import pandas as pd

    if frame.columns.nlevels > 1 or frame.index.nlevels > 1:
        return frame
    dated = [
        name
        for at, (name, dtype) in enumerate(frame.dtypes.items())
        if dtype.kind not in "fiub" and _holds_times(pd.Index(frame.iloc[:, at]))
    ]
    chosen: Any = None if time == frame.index.name else time
    if time is None and frame.index.dtype.kind in "iu" and not _is_named_time(frame.index):
        chosen = _time_column(frame, dated, kind, is_long)
    if chosen is not None:
        frame = frame.set_axis(pd.Index(column_named(frame, chosen, "which `time` names")))
    # The time may be an input too, as a trend is.
    unused = {*dated, chosen} - {None, *variables.observed, *variables.inputs}
    return frame.drop(columns=list(unused)) if unused else frame


def _time_column(frame: pd.DataFrame, dated: list[Any], kind: Kind, is_long: bool) -> Any:
    """The one column that is named for the time or, failing that, holds dates."""
    named = [
        name
        for name, dtype in frame.dtypes.items()
        # T and DAY are tickers too.
        if str(name).lower() in _TIME_NAMES and (kind == "values" or dtype.kind not in "fiu")
    ]
    called_date = [name for name in named if str(name).lower() == "date"]
    found = called_date or [name for name in named if name in dated] or dated or named
    if len(found) > 1 or (is_long and not found):
        which = f"{' or '.join(map(repr, found))} could be" if found else "no column seems to be"
        raise InvalidInputError(
            f"{which} the table's time; name its column with time=", field="time"
        )
    return found[0] if found else None


def _is_named_time(index: pd.Index) -> bool:
    return str(index.name).lower() in _TIME_NAMES


def _holds_times(column: pd.Index) -> bool:
    first = column.dropna()[:1].tolist() if column.dtype.kind in "OU" else []
    return column.dtype.kind in "mM" or any(map(_is_date, first))


def _why_not_wide(frame: pd.DataFrame, kind: Kind) -> str | None:
    if frame.columns.nlevels > 1 or frame.index.nlevels > 1:
        return f"the frame's {'columns have' if frame.index.nlevels == 1 else 'index has'} levels"
    if kind != "values" and len(frame) and frame.index.dtype.kind in "iu" and not frame.index.name:
        return "the frame's index holds no dates, nor does a column called date"
    # A whole market is no vendor's fields, and is spared the search.
    if frame.shape[1] > _MOST_FIELDS:
        return None
    if len(frame) > 2 and 2 * frame.index.nunique() <= len(frame):
        return "the frame's dates are repeated, as a long table's are"
    words = (name for name, column in frame.items() if _holds_words(column))
    return next((f"the column {name!r} holds words, not numbers" for name in words), None)


def _holds_words(column: pd.Series) -> bool:
    is_text = column.ndim == 1 and column.dtype.kind in "OU"
    for first in column.dropna().iloc[:1].tolist() if is_text else []:
        with suppress(ValueError, TypeError):
            float(first)
            return False
        return isinstance(first, str)
    return False
