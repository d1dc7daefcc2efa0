"""Days of numbers for named series: the form in which all data travels."""

from __future__ import annotations

import functools
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Dates, Floats

if TYPE_CHECKING:
    import pandas as pd

# A panel turns prices into returns. `values` are any finite numbers, for a model of one's own.
Kind: TypeAlias = Literal["returns", "variances", "prices", "values"]

# What a file may state beside each price, all shaped as the prices are:
#   previous    the close from which its return runs, adjusted for any action since
#   factors     that by which a split or a dividend has lowered it since the last close
#   cumulative  that by which it is multiplied to be adjusted, for each series' last price
BESIDE_PRICES = ("previous", "factors", "cumulative")

DAY = np.timedelta64(1, "D")
# Restating adjusted prices, which vendors round, moves returns by less than this.
ROUNDING = 1e-4
# A smaller return is rounding noise around zero, where the model has no density.
ZERO_RETURN = 1e-12
# Inside this range, products of neighbouring terms and fixed-point daily totals cannot overflow.
SMALLEST_VARIANCE, LARGEST_VARIANCE = 1e-100, 1e100
LARGEST_RETURN = 1e50
_SMALLEST_PRICE, _LARGEST_PRICE = 1e-100, 1e100

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")
_FIRST_DATE, _LAST_DATE = np.datetime64("0001-01-01"), np.datetime64("9999-12-31")


@dataclass(frozen=True, eq=False)
class Observations:
    """`values: (days, series)` holds numbers of that `kind`, or NaN. Returns are log returns."""

    dates: Dates
    series: tuple[str, ...]
    values: Floats
    kind: Kind = "returns"
    beside: Mapping[str, Floats] = field(default_factory=dict)

    @classmethod
    def checked(
        cls,
        dates: Dates,
        series: Sequence[str],
        values: Floats,
        kind: Kind = "returns",
        beside: Mapping[str, Floats] | None = None,
    ) -> Observations:
        """Validate the parts, and put the days in date order."""
        if kind not in get_args(Kind):
            raise InvalidInputError(
                f"kind is {kind!r}; use 'returns', 'variances', 'prices' or 'values'", field="kind"
            )
        dates = np.asarray(dates, dtype="datetime64[D]")
        series = tuple(series)
        check_names(series)
        _check_dates(dates)
        days = cls(dates, series, np.asarray(values, dtype=np.float64), kind, beside or {})
        if days.beside and kind != "prices":
            raise InvalidInputError(f"only prices come with {[*days.beside]}", field="kind")
        for each in (days.values, *days.beside.values()):
            _check_values(replace(days, values=each))
        return days if np.all(dates[1:] > dates[:-1]) else days.select(np.argsort(dates))

    @classmethod
    def from_frame(cls, frame: pd.DataFrame | pd.Series, kind: Kind = "returns") -> Observations:
        """Read a frame with a row per date and a column per series."""
        import pandas as pd

        if isinstance(frame, pd.Series):
            frame = frame.to_frame()
        if not isinstance(frame, pd.DataFrame) or frame.columns.nlevels > 1:
            raise InvalidInputError(
                "pass a pandas DataFrame with a row per date and one column per series", field=kind
            )
        try:
            values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise InvalidInputError(
                f"the frame holds values that are not numbers ({error}); put the dates in its "
                "index and only numbers in its columns",
                field=kind,
            ) from error
        names = [str(name) for name in frame.columns.tolist()]
        return cls.checked(_local_dates(frame.index), names, values, kind)

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        index = pd.DatetimeIndex(self.dates, name="date")
        return pd.DataFrame(self.values, index=index, columns=list(self.series))

    def __len__(self) -> int:
        return len(self.dates)

    def select(self, days: slice | NDArray[Any]) -> Observations:
        return replace(
            self.rearranged(self.series, lambda each: each[days]), dates=self.dates[days]
        )

    def rearranged(self, series: Sequence[str], move: Callable[[Floats], Floats]) -> Observations:
        """With `move` done to the values, and to all that stands beside them."""
        beside = {name: move(values) for name, values in self.beside.items()}
        return Observations(self.dates, tuple(series), move(self.values), self.kind, beside)


def among(dates: Dates, calendar: Dates) -> NDArray[np.bool_]:
    """As `np.isin`, for a calendar that is in order."""
    return calendar.searchsorted(dates, "right") > calendar.searchsorted(dates)


def is_observed(values: Floats, kind: Kind) -> NDArray[np.bool_]:
    """A missing cell is no observation, nor is a return or a variance of zero."""
    if kind == "values":
        return ~np.isnan(values)
    if kind == "variances":
        return values > 0
    return (values >= ZERO_RETURN) | (values <= -ZERO_RETURN)


def variances_of(values: Floats, kind: Kind) -> Floats:
    """The model's y for each cell, and NaN where the cell is no observation."""
    y = values if kind == "variances" else values * values
    return np.where(is_observed(values, kind), y, np.nan)


def _local_dates(index: pd.Index) -> Dates:
    import pandas as pd

    remedy = "index the frame by date, with pandas.to_datetime"
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if len(index) and not isinstance(index, pd.DatetimeIndex) and index.dtype.kind != "O":
        raise InvalidInputError(f"the frame's index holds no dates; {remedy}", field="dates")
    try:
        stamps = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601", cache=False))
    except (TypeError, ValueError) as error:
        raise InvalidInputError(
            f"the frame's index holds values that are not ISO dates; {remedy}", field="dates"
        ) from error
    return stamps.tz_localize(None).to_numpy().astype("datetime64[D]")


# A feed names the same series request after request.
@functools.lru_cache(maxsize=2)
def check_names(series: tuple[str, ...]) -> None:
    if len(set(series)) < len(series):
        name = Counter(series).most_common(1)[0][0]
        raise InvalidInputError(
            f"the series {name!r} is repeated; name each series once", field="series"
        )
    if not all(map(str.strip, series)):
        raise InvalidInputError("a series has an empty name; name every series", field="series")
    if _UNPRINTABLE.search("".join(series)):
        name = next(filter(_UNPRINTABLE.search, series))
        raise InvalidInputError(
            f"the series name {name!a} holds a control character; remove it", field="series"
        )


def _check_dates(dates: Dates) -> None:
    if not np.all((dates >= _FIRST_DATE) & (dates <= _LAST_DATE)):
        raise InvalidInputError(
            "a date is missing or out of range; give every row a date as YYYY-MM-DD", field="dates"
        )
    unique, counts = np.unique(dates, return_counts=True)
    if len(unique) < len(dates):
        raise InvalidInputError(
            f"the date {unique[counts.argmax()]} is repeated; send one row per day", field="dates"
        )


def _check_values(days: Observations) -> None:
    values = days.values
    if values.shape != (len(days.dates), len(days.series)):
        raise InvalidInputError(
            f"{days.kind} has shape {values.shape} for {len(days.dates)} dates and "
            f"{len(days.series)} series; send a row per date with a value or null per series",
            field=days.kind,
        )
    # The two reductions skip NaN and allocate nothing, which matters for bulk uploads.
    low, high = np.fmin.reduce(values, None, initial=1), np.fmax.reduce(values, None, initial=1)
    least = {"prices": _SMALLEST_PRICE, "variances": SMALLEST_VARIANCE}
    if low >= least.get(days.kind, -LARGEST_RETURN) and high <= LARGEST_RETURN:
        return
    if days.kind == "returns":
        bad = np.abs(values) > LARGEST_RETURN
        allowed = f"a log return must be finite and within ±{LARGEST_RETURN:g}"
    elif days.kind == "values":
        bad, allowed = np.isinf(values), "a value must be finite"
    elif days.kind == "prices":
        bad = (values > _LARGEST_PRICE) | (values < _SMALLEST_PRICE)
        allowed = f"a price must be positive, from {_SMALLEST_PRICE:g} to {_LARGEST_PRICE:g}"
    else:
        bad = (values > LARGEST_VARIANCE) | ((values < SMALLEST_VARIANCE) & (values != 0))
        allowed = f"a variance must be 0 or from {SMALLEST_VARIANCE:g} to {LARGEST_VARIANCE:g}"
    if bad.any():
        day, column = np.unravel_index(bad.argmax(), bad.shape)
        raise InvalidInputError(
            f"{days.series[column]!r} has {values[day, column]:g} on {days.dates[day]}, but "
            f"{allowed}; correct it or mark it as missing",
            field=days.kind,
        )
