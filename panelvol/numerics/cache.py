"""Compiled code on disk. The cache only saves time, so no fault in it may stop anything.

numba's own cache fails on a damaged file or a full disk, does not read a folder that it cannot
write, and misses an edit to the functions and constants that a module imports.
"""

import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from xxhash import xxh3_64_digest, xxh3_64_hexdigest

from panelvol.numerics.fingerprint import fingerprint

_CHECKSUM_BYTES = 8


def cache_folders(module: str) -> list[Path]:
    """Where a module's compiled code is sought. It is saved in the first that takes it."""
    usual = [Path(__file__).parent / "__pycache__", platformdirs.user_cache_path("panelvol")]
    chosen = [Path(os.environ["NUMBA_CACHE_DIR"])] if os.environ.get("NUMBA_CACHE_DIR") else []
    return [parent / f"numba-{fingerprint(module)}" for parent in chosen + usual]


class KernelCache(NullCache):  # type: ignore[misc]
    """A file for each signature and processor, with a checksum, since bad machine code crashes."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._folders = cache_folders(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for path in self._paths(signature, context.codegen()):
            with suppress(OSError):
                content = path.read_bytes()
                checksum, packed = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if checksum == xxh3_64_digest(packed):
                    return CompileResult._rebuild(context, *pickle.loads(packed))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            return
        packed = dumps(result._reduce())
        for path in self._paths(signature, result.codegen):
            draft = path.with_suffix(f".{uuid.uuid4().hex}")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(xxh3_64_digest(packed) + packed)
                draft.replace(path)
                return
            except OSError:
                with suppress(OSError):
                    draft.unlink()

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        key = (signature, codegen.magic_tuple(), numba.__version__, sys.implementation.cache_tag)
        name = f"{self._name}-{xxh3_64_hexdigest(repr(key).encode())}.nbc"
        return [folder / name for folder in self._folders]
