"""How a table of the inputs of periods ahead becomes part of a query."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.panel.frames import is_table, observations_of
from panelvol.panel.labels import as_sent
from panelvol.panel.observations import Variables

if TYPE_CHECKING:
    from panelvol.panel.documents import PanelInfo
    from panelvol.panel.frames import Frame


def planned(
    table: Frame, info: PanelInfo, series: str | None, time: str | None, only: str | None
) -> dict[str, list[Any]]:
    """It is read as a table of values is, so the same names and labels mean the same.

    `only` is the panel's series if it has but one, which the table then need not name.
    """
    if not info.inputs or not is_table(table):
        what = "must be a table" if info.inputs else "are of no use to this model; leave them out"
        raise InvalidInputError(f"inputs {what}", field="inputs")
    columns = getattr(table, "column_names", getattr(table, "columns", ()))
    series = series if series in columns else "series" if "series" in columns else None
    is_indexed = getattr(getattr(table, "index", None), "nlevels", 1) == 2
    if info.series > 1 and info.inputs[0] in columns and not (series or is_indexed):
        raise InvalidInputError(
            'inputs must say whose each row is; name that column "series", or index the table by '
            "series and time",
            field="inputs",
        )
    variables = Variables(info.inputs, ())
    days = observations_of(
        table, "values", lambda: info, variables, series, time if time in columns else None
    )
    names = [only] if only and days.series == (info.inputs[0],) else days.series
    periods, places = np.nonzero(days.is_present())
    labels = [
        it if isinstance(it, int) else it.isoformat() for it in as_sent(days.dates, days.zone)
    ]
    found: dict[str, list[Any]] = {
        "series": [names[at] for at in places],
        "time": [labels[at] for at in periods],
    }
    for name, column in zip(info.inputs, days.columns.values(), strict=True):
        found[name] = [it if it == it else None for it in column[periods, places].tolist()]
    return found
