"""The parts of a repair that need no closes."""

import numpy as np
import pyarrow as pa

from panelvol.errors import ConflictError
from panelvol.panel.history import History
from panelvol.panel.observations import Observations
from panelvol.panel.replaced import replaced_cells


def as_removed(days: Observations) -> tuple[pa.Table, ...]:
    """Every value of theirs, for the record of changes."""
    nothing = np.full(days.values.shape, np.nan)
    return tuple(
        table
        for name, old in days.columns.items()
        for table in replaced_cells(
            name, days.dates, days.series, old, nothing, old == old, days.zone
        )
    )


def as_one(history: History, old: str, new: str, name: str) -> Observations:
    """The values of two series under one `name`. Where both have one, it must be the same."""
    pair = history.of([old, new])
    for values in pair.columns.values():
        for row in np.flatnonzero(abs(values[:, 0] - values[:, 1]) > 0)[:1]:
            raise overlap(old, new, pair.label(row))
    return pair.rearranged([name], lambda values: np.fmax(values[:, :1], values[:, 1:]))


def overlap(old: str, new: str, date: object) -> ConflictError:
    return ConflictError(
        f"{old!r} and {new!r} overlap and differ on {date}, so neither carries on from the "
        "other; remove the wrong one, or choose another name",
        field="to",
    )
