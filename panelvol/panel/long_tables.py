"""A table with a row for each series and period, and a column for each variable."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.labels import as_sent, labels_of
from panelvol.panel.names import listed, near_matches
from panelvol.panel.observations import Kind, Observations, Variables

if TYPE_CHECKING:
    import pandas as pd


def from_long(
    frame: pd.DataFrame,
    series: pd.Index,
    time: pd.Index,
    kind: Kind,
    variables: Variables,
    check_size: Callable[[int, int], None] | None = None,
) -> Observations:
    """`series` and `time` say whose and when each row is. The order of the rows has no effect."""
    first = variables.observed[0] if variables.observed else _only_column(frame, kind, variables)
    columns = {name: _numbers(frame, name) for name in (first, *variables.beside)}
    (places, names), (rows, times) = _distinct(series, "series"), _distinct(time, "time")
    labels, zone = labels_of(times, daily=kind != "values")
    labels, ranks = np.unique(labels, return_inverse=True)
    if check_size:
        check_size(len(labels), len(names))
    if names.dtype.kind == "f" and (np.asarray(names) % 1 == 0).all():
        names = names.astype(np.int64)
    texts = tuple(map(str, names.tolist()))
    cells, shape = ranks[rows] * len(names) + places, (len(labels), len(names))
    is_sent = np.zeros(shape, bool)
    is_sent.ravel()[cells] = True
    if np.count_nonzero(is_sent) < len(cells):
        row, place = divmod(int(np.bincount(cells).argmax()), len(names))
        raise InvalidInputError(
            f"the series {texts[place]!r} has several rows for {as_sent(labels[[row]], zone)[0]}; "
            "send one row for each series and period",
            field="dates",
            series=texts[place],
        )

    def spread(column: Floats) -> Floats:
        values = np.full(shape, np.nan)
        values.ravel()[cells] = column
        return values

    beside = {name: spread(columns[name]) for name in variables.beside}
    days = Observations.checked(
        labels, texts, spread(columns[first]), kind, beside, zone, variables
    )
    return replace(days, is_sent=None if is_sent.all() else is_sent)


def column_named(frame: pd.DataFrame, name: str, role: str) -> pd.Series[Any]:
    if name not in frame.columns:
        names = [str(each) for each in frame.columns]
        raise InvalidInputError(
            f"the table has no column {listed(near_matches([str(name)], names))}, {role}; its "
            f"columns are {', '.join(names[:20])}{' and more' * (len(names) > 20)}",
            field=str(name),
        )
    if (column := frame[name]).ndim > 1:
        raise InvalidInputError(f"the table has two columns {name!r}; keep one", field=str(name))
    return column


def _only_column(frame: pd.DataFrame, kind: Kind, variables: Variables) -> str:
    names = [
        name
        for name, dtype in zip(frame.columns, frame.dtypes, strict=True)
        if dtype.kind in "fiub" and name not in variables.inputs
    ]
    if len(names) != 1:
        found = ", ".join(map(str, names[:20])) or "none"
        remedy = "name it in the model's `observed`"
        if kind != "values":
            remedy = "read a vendor's table with panelvol_client.read_returns(frame)"
        raise InvalidInputError(
            f"the table must have one column of numbers to model, and has {found}; pass only that "
            f"one, or {remedy}",
            field="observed",
        )
    return names[0]


def _numbers(frame: pd.DataFrame, name: str) -> Floats:
    column = column_named(frame, name, "which the model declares")
    try:
        if column.dtype.kind in "mM":
            raise TypeError("it holds times")
        return column.to_numpy(np.float64, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InvalidInputError(
            f"the column {name!r} must hold numbers ({error}); correct it, or turn categories into "
            "columns of 0 and 1 with pandas.get_dummies",
            field=name,
        ) from None


def _distinct(labels: pd.Index, role: str) -> tuple[Ints, pd.Index]:
    """Each row's place among the distinct labels, and those in order."""
    import pandas as pd

    codes, distinct = labels.factorize(sort=True)
    if len(codes) and codes.min() < 0:
        raise InvalidInputError(
            f"row {codes.argmin() + 1:,} of the table has no {labels.name or role}; give it one, "
            "or drop it",
            field=role,
        )
    return codes, pd.Index(distinct, name=labels.name)
