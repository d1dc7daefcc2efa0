"""Name a result after the code that computes it, so that no version is kept by hand."""

import ast
import functools
import hashlib
import threading
from collections.abc import Iterator
from pathlib import Path

_ROOT = Path(__file__).parents[2]
# In Python 3.11, two threads in `ast.parse` share a counter, and one fails with SystemError.
_PARSING = threading.Lock()


def fingerprint(*modules: str) -> str:
    """A digest of these modules of panelvol, and of all that they import from it, at any depth."""
    found: dict[str, bytes] = {}
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        if name not in found:
            found[name], imported = _read(name)
            waiting += imported
    return hashlib.sha256(b"".join(found[name] for name in sorted(found))).hexdigest()[:16]


@functools.cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """A module's source and its imports. A name that is no module has neither."""
    base = _ROOT.joinpath(*module.split("."))
    for path in (base.with_suffix(".py"), base / "__init__.py"):
        if path.is_file():
            source = path.read_bytes()
            with _PARSING:
                names = _imports(ast.parse(source).body)
            return source, [name for name in names if name.startswith("panelvol.")]
    return b"", []


def _imports(statements: list[ast.stmt]) -> Iterator[str]:
    for node in statements:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names))
        else:
            yield from _imports(getattr(node, "body", []) + getattr(node, "orelse", []))
