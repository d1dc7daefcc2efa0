"""Some series over some periods, as a model's methods are given them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats, Ints


class Fields:
    """Columns by name, as `inputs.age` or `inputs["age"]`."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self.__dict__ |= fields

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)

    def __getattr__(self, name: str) -> Any:
        known = ", ".join(self.__dict__)
        raise AttributeError(f"there is no column {name!r}; the model declares {known}")

    def __repr__(self) -> str:
        return f"Fields({self.__dict__!r})"


class Inputs(Fields):
    """A model's `inputs`, with `time` and `series`."""


class TimeNeeded(BaseException):
    """A method asked for `inputs.time` while it was given several periods at once."""


class _Timeless(Inputs):
    @property
    def time(self) -> Any:
        raise TimeNeeded


@dataclass(frozen=True)
class Cells:
    """Each column is `(periods, series)`. A cell that is no observation is NaN in all of `y`."""

    first: int  # the panel's periods before these
    times: NDArray[Any]
    names: NDArray[np.str_]
    # One array, or one for each name where the model observes several.
    y: Floats | dict[str, Floats]
    # None where the model declares none.
    inputs: dict[str, Floats] | None

    def __len__(self) -> int:
        return len(self.times)

    @property
    def is_observed(self) -> NDArray[np.bool_]:
        if isinstance(self.y, dict):
            return np.asarray(~np.isnan([*self.y.values()]).all(axis=0))
        return ~np.isnan(self.y)

    def scored(self, warmup: int) -> int:
        """How many of these values follow their series' first `warmup`."""
        return int((self.is_observed.sum(axis=0) - warmup).clip(0).sum())

    @property
    def lead(self) -> Floats:
        """The first observed variable."""
        return next(iter(self.y.values())) if isinstance(self.y, dict) else self.y

    def select(self, periods: slice = slice(None), series: slice | Ints = slice(None)) -> "Cells":
        def part(columns: Any) -> Any:
            if isinstance(columns, dict):
                return {name: part(column) for name, column in columns.items()}
            return None if columns is None else columns[periods, series]

        first = self.first + (periods.start or 0)
        return Cells(
            first, self.times[periods], self.names[series], *map(part, (self.y, self.inputs))
        )

    @classmethod
    def joined(cls, pieces: Sequence["Cells"], series: Ints) -> "Cells":
        """Some series from their first values on, over pieces that they may join midway."""

        def stacked(columns: list[Any]) -> Any:
            if isinstance(columns[-1], dict):
                return {name: stacked([each[name] for each in columns]) for name in columns[-1]}
            if columns[-1] is None:
                return None
            return np.vstack(
                [
                    np.where(series < c.shape[1], c.take(series, 1, mode="clip"), np.nan)
                    for c in columns
                ]
            )

        times = np.concatenate([piece.times for piece in pieces])
        y, inputs = stacked([each.y for each in pieces]), stacked([each.inputs for each in pieces])
        whole = cls(pieces[0].first, times, pieces[-1].names[series], y, inputs)
        first = min(int(whole.is_observed.any(axis=1).argmax()), len(whole) - len(pieces[-1]))
        return whole.select(slice(first, None))

    def until(self, stops: Ints) -> "Cells":
        """With each series' values only in so many of these periods."""
        is_later = np.arange(len(self))[:, np.newaxis] >= stops
        if isinstance(self.y, dict):
            return replace(self, y={k: np.where(is_later, np.nan, y) for k, y in self.y.items()})
        return replace(self, y=np.where(is_later, np.nan, self.y))

    def pieces(self, cells: int) -> Iterator["Cells"]:
        """Runs of periods, each of at most so many cells, or of one period."""
        step = max(cells // len(self.names), 1)
        return (self.select(slice(start, start + step)) for start in range(0, len(self), step))

    def arguments(self, periods: Any, series: Any, has_time: bool = True) -> tuple[Any, ...]:
        """`y`, and `inputs` if the model declares them, at the cells with these indices."""
        y: Any = self.y
        y = (
            Fields({n: c[periods, series] for n, c in y.items()})
            if isinstance(y, dict)
            else y[periods, series]
        )
        if self.inputs is None:
            return (y,)
        inputs: dict[str, Any] = {name: each[periods, series] for name, each in self.inputs.items()}
        inputs["series"] = self.names[series]
        if not has_time:
            return y, _Timeless(inputs)
        return y, Inputs(inputs | {"time": self.times[periods]})

    def describe(self, period: int, series: int) -> str:
        """One cell, for a message."""
        value = self.lead[period, series]
        return f"{value:g} of {str(self.names[series])!r} on {self.times[period]}"
