"""The decorators through which all code is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from panelvol.numerics.cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first use, cache on disk, and release the GIL so that readers keep answering."""
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    # Under NUMBA_DISABLE_JIT this is the plain function, which ignores it.
    dispatcher._cache = KernelCache(function)
    return dispatcher


def internal(function: _Function) -> _Function:
    """Compile a function that only compiled code calls."""
    return numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)


def inlined(function: _Function) -> _Function:
    """As `internal`, and always inlined, so that vectors stay in registers."""
    return numba.njit(
        error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True
    )(function)
