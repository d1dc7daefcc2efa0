"""Periods of numbers for named series: the form in which all data travels."""

from __future__ import annotations

import functools
import re
import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats
from panelvol.panel.labels import (
    DATES,
    TIMES,
    Label,
    Labels,
    are_numbers,
    as_column,
    as_sent,
    index_of,
    labels_of,
)

if TYPE_CHECKING:
    import pandas as pd

# A panel turns prices into returns. `values` are any finite numbers, for a model of one's own.
Kind: TypeAlias = Literal["returns", "variances", "prices", "values"]

DAY = np.timedelta64(1, "D")
# A smaller return is rounding noise around zero, where the model has no density.
ZERO_RETURN = 1e-12
# Inside this range, products of neighbouring terms and fixed-point daily totals cannot overflow.
SMALLEST_VARIANCE, LARGEST_VARIANCE = 1e-100, 1e100
_FINITE = "a value must be finite,", -sys.float_info.max, sys.float_info.max
_RANGES = {
    "returns": ("a log return must be finite,", -1e50, 1e50),
    "variances": ("a variance must be 0 or", SMALLEST_VARIANCE, LARGEST_VARIANCE),
}

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")
_FIRST_DATE, _LAST_DATE = np.datetime64("0001-01-01"), np.datetime64("9999-12-31")


class Variables(NamedTuple):
    """The columns of a long table that a model declares. A model need declare none."""

    observed: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()

    @property
    def beside(self) -> tuple[str, ...]:
        """All but the first observed one, which is a panel's `values`."""
        return self.observed[1:] + self.inputs


UNNAMED = Variables()


@dataclass(frozen=True, eq=False)
class Observations:
    """`values: (periods, series)` holds numbers of that `kind`, or NaN.

    Every other variable stands `beside` them in the same shape. Returns are log returns.
    """

    dates: Labels
    series: tuple[str, ...]
    values: Floats
    kind: Kind = "returns"
    beside: Mapping[str, Floats] = field(default_factory=dict)
    zone: str | None = None
    variables: Variables = UNNAMED
    # The cells for which a long table had a row, unless it had one for each.
    is_sent: NDArray[np.bool_] | None = None

    @classmethod
    def checked(
        cls,
        dates: Labels,
        series: Sequence[str],
        values: Floats,
        kind: Kind = "returns",
        beside: Mapping[str, Floats] | None = None,
        zone: str | None = None,
        variables: Variables = UNNAMED,
    ) -> Observations:
        """Validate the parts, and put the periods in order."""
        if kind not in get_args(Kind):
            raise InvalidInputError(
                f"kind is {kind!r}; use 'returns', 'variances', 'prices' or 'values'", field="kind"
            )
        dates, series = _typed(np.asarray(dates), kind), tuple(series)
        check_names(series)
        values = np.asarray(values, dtype=np.float64)
        days = cls(dates, series, values, kind, beside or {}, zone, variables)
        _check_dates(days)
        for name, each in days.columns.items():
            if each.shape != (len(dates), len(series)):
                raise InvalidInputError(
                    f"{name} has shape {each.shape} for {len(dates)} dates and {len(series)} "
                    "series; send a row per date with a value or null per series",
                    field=kind,
                )
        check_range(replace(days, beside={}), *_RANGES.get(kind, _FINITE))
        for name, each in days.beside.items():
            check_range(
                replace(days, values=each, beside={}, variables=Variables((name,))), *_FINITE
            )
        return days if np.all(dates[1:] > dates[:-1]) else days.select(np.argsort(dates))

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, kind: Kind = "returns") -> Observations:
        """Read a frame with a row per date and a column per series."""
        import pandas as pd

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
        dates, zone = labels_of(frame.index, daily=kind != "values")
        return cls.checked(dates, names, values, kind, zone=zone)

    def to_frame(self) -> pd.DataFrame:
        """Wide, or with several variables long, indexed by series and date."""
        import pandas as pd

        index = index_of(self.dates, self.zone)
        if not self.variables.beside:
            return pd.DataFrame(self.values, index=index, columns=list(self.series))
        rows = pd.MultiIndex.from_product([self.series, index], names=["series", "date"])
        columns = {name: values.T.ravel() for name, values in self.columns.items()}
        return pd.DataFrame(columns, index=rows).dropna(how="all")

    def to_rows(self) -> dict[str, Any]:
        """The columns of a long table, with a row for each cell that has any value."""
        rows, columns = np.nonzero(self.is_present())
        labels = as_column(self.dates[rows], self.zone)
        cells = {name: values[rows, columns] for name, values in self.columns.items()}
        return {"series": [self.series[at] for at in columns.tolist()], "date": labels, **cells}

    def __len__(self) -> int:
        return len(self.dates)

    @property
    def columns(self) -> dict[str, Floats]:
        """Every variable by name. One that the model does not name goes by its kind."""
        return {(*self.variables.observed, self.kind)[0]: self.values, **self.beside}

    def label(self, row: int) -> Label:
        return as_sent(self.dates[[row]], self.zone)[0]

    def is_present(self) -> NDArray[np.bool_]:
        """The cells with a value of any variable."""
        return functools.reduce(np.logical_or, (each == each for each in self.columns.values()))

    def holding(self, columns: Sequence[Floats], **others: Any) -> Observations:
        """With other arrays, in the order of `columns`."""
        beside = dict(zip(self.beside, columns[1:], strict=True))
        others.setdefault("is_sent", None)
        return replace(self, values=columns[0], beside=beside, **others)

    def select(self, days: slice | NDArray[Any]) -> Observations:
        columns = [each[days] for each in self.columns.values()]
        is_sent = None if self.is_sent is None else self.is_sent[days]
        return self.holding(columns, dates=self.dates[days], is_sent=is_sent)

    def rearranged(self, series: Sequence[str], move: Callable[[Floats], Floats]) -> Observations:
        """With `move` done to the values, and to all that stands beside them."""
        is_sent = None if self.is_sent is None else move(np.where(self.is_sent, 1, np.nan)) == 1
        columns = [move(each) for each in self.columns.values()]
        return self.holding(columns, series=tuple(series), is_sent=is_sent)

    def on(self, dates: Labels) -> Observations:
        """With a row for each of `dates`, which are in order and include its own."""
        rows = dates.searchsorted(self.dates)

        def spread(values: Floats) -> Floats:
            longer = np.full((len(dates), len(self.series)), np.nan)
            longer[rows] = values
            return longer

        if len(dates) == len(self):
            return self
        return replace(self.rearranged(self.series, spread), dates=dates)


def row_name(kind: Kind) -> str:
    return "period" if kind == "values" else "day"


def among(dates: Labels, calendar: Labels) -> NDArray[np.bool_]:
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


def _typed(dates: Labels, kind: Kind) -> Labels:
    if not are_numbers(dates):
        has_hours = dates.dtype.kind == "M" and np.datetime_data(dates.dtype)[0] not in "YMWD"
        return dates.astype(TIMES if has_hours and kind == "values" else DATES, copy=False)
    if kind != "values":
        raise InvalidInputError(
            f"a panel of {kind} needs dates, and these periods are numbered; give each row its "
            "date, as YYYY-MM-DD",
            field="dates",
        )
    return dates.astype(np.int64, copy=False)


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


def _check_dates(days: Observations) -> None:
    dates = days.dates
    if not are_numbers(dates) and not np.all((dates >= _FIRST_DATE) & (dates <= _LAST_DATE)):
        raise InvalidInputError(
            "a date is missing or out of range; give every row a date as YYYY-MM-DD", field="dates"
        )
    unique, rows, counts = np.unique(dates, return_index=True, return_counts=True)
    if len(unique) < len(dates):
        raise InvalidInputError(
            f"the date {days.label(rows[counts.argmax()])} is repeated; send one row per "
            + row_name(days.kind),
            field="dates",
        )


def check_range(days: Observations, rule: str, least: float, most: float) -> None:
    """A variance may also be zero."""
    allowed = f"within ±{most:.3g}" if least == -most else f"from {least:g} to {most:g}"
    for name, values in days.columns.items():
        # The two reductions skip NaN and allocate nothing, which matters for bulk uploads.
        low, high = np.fmin.reduce(values, None, initial=1), np.fmax.reduce(values, None, initial=1)
        if low >= least and high <= most:
            continue
        bad = (values > most) | (values < least) & ((values != 0) | (days.kind != "variances"))
        for day, column in np.argwhere(bad)[:1].tolist():
            raise InvalidInputError(
                f"{days.series[column]!r} has {values[day, column]:g} on {days.label(day)}"
                f"{f' in {name}' * (name != days.kind)}, but {rule} {allowed}; correct it "
                "or mark it as missing",
                field=days.kind,
            )
