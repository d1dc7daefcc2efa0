"""The decorators through which all code is compiled, and where the result is cached."""

import functools
import os
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs

from panelvol.numerics.fingerprint import fingerprint

_Function = TypeVar("_Function", bound=Callable[..., Any])
_HERE = Path(__file__).parent
# numba has one setting for the folder, and the threads of an actor may import kernels at once.
_CHOOSING_FOLDER = threading.Lock()


@functools.cache
def cache_folder(module: str) -> Path | None:
    """The first writable place for a module's compiled code, or None where there is none.

    numba notices an edit to a function's own file but not to the functions and constants that it
    imports, so the folder is named after all of them.
    """
    name = f"numba-{fingerprint(module)}"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    usual = [_HERE / "__pycache__", platformdirs.user_cache_path("panelvol")]
    for parent in [Path(chosen), *usual] if chosen else usual:
        try:
            (parent / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=parent / name).close()
        except OSError:
            continue
        return parent / name
    return None


def compiled(function: _Function) -> _Function:
    """Compile on first use, cache on disk, and release the GIL so that readers keep answering."""
    folder = cache_folder(function.__module__)
    with _CHOOSING_FOLDER:
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            return numba.njit(cache=folder is not None, nogil=True, error_model="numpy")(function)
        finally:
            numba.config.CACHE_DIR = users_folder


def internal(function: _Function) -> _Function:
    """Compile a function that only compiled code calls."""
    return numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)


def inlined(function: _Function) -> _Function:
    """As `internal`, and always inlined, so that vectors stay in registers."""
    return numba.njit(
        error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True
    )(function)
