"""The values that a change replaced or removed, as Arrow tables."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats
from panelvol.panel.labels import Labels, as_arrow

_NAME = pa.dictionary(pa.int32(), pa.string())
REPLACED = pa.schema(
    {"date": pa.date32(), "series": _NAME, "of": _NAME, "old": pa.float64(), "new": pa.float64()}
)


def replaced_cells(
    variable: str,
    dates: Labels,
    names: Sequence[str],
    old: Floats,
    new: Floats,
    cells: NDArray[np.bool_],
    zone: str | None = None,
) -> tuple[pa.Table, ...]:
    """A table of those `cells` of `(dates, names)` that had a value, or nothing if none had."""
    rows, columns = np.nonzero(cells & ~np.isnan(old))
    if not len(rows):
        return ()
    used, codes = np.unique(columns, return_inverse=True)
    arrays = [
        as_arrow(dates[rows], zone),
        pa.DictionaryArray.from_arrays(codes.astype(np.int32), [names[column] for column in used]),
        pa.DictionaryArray.from_arrays(np.zeros(len(rows), np.int32), [variable]),
        pa.array(old[rows, columns]),
        pa.array(new[rows, columns], from_pandas=True),
    ]
    return (pa.Table.from_arrays(arrays, REPLACED.names),)
