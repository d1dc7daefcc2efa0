"""Names for the kinds of array that pass between modules."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Dates: TypeAlias = NDArray[np.datetime64]
Arrays: TypeAlias = dict[str, NDArray[Any]]

_Scalar = TypeVar("_Scalar", bound=np.generic)


def frozen(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """A contiguous, read-only view.

    Ray hands arrays over read-only, and numba compiles once for each kind of array it meets, so
    compiled code is given its inputs in this one form.
    """
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def row_major(matrix: Floats) -> Floats:
    """`np.ascontiguousarray`, in strips that fit the cache: data frames are column-major."""
    if matrix.flags.c_contiguous:
        return matrix
    copy = np.empty(matrix.shape)
    for first in range(0, matrix.shape[1], 256):
        copy[:, first : first + 256] = matrix[:, first : first + 256]
    return copy
