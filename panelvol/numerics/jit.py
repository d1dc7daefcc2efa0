"""The decorators through which all code is compiled."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any, TypeVar

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from panelvol.numerics.cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first use, cache on disk, and release the GIL so that readers keep answering."""
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    # Under NUMBA_DISABLE_JIT this is the plain function, which ignores it.
    dispatcher._cache = KernelCache(function)
    return dispatcher


class _LinkedLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only linked into its callers, and so needs no machine code of its own.

    numba would optimise and assemble it again for each caller up the chain.
    """

    # Only code that boxes Python objects needs an environment.
    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _LinkingCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _LinkedLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


_linked = partial(
    numba.njit,
    error_model="numpy",
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    pipeline_class=_LinkingCompiler,
)


def internal(function: _Function) -> _Function:
    """Compile a function that only compiled code calls."""
    return _linked()(function)


def inlined(function: _Function) -> _Function:
    """As `internal`, and always inlined, so that vectors stay in registers.

    It counts no references, so it may neither make an array nor return one.
    """
    return _linked(forceinline=True, _nrt=False)(function)
