"""Name a result after the code that computes it, so that no version is kept by hand."""

import functools
import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

_ROOT = Path(__file__).parents[2]
# Not `ast.parse`, which before Python 3.11.8 fails if another thread parses meanwhile, as it does
# to format a traceback.
_IMPORT = re.compile(r"^ *from (panelvol[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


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
            return source, [name for name in _imports(source.decode()) if "." in name]
    return b"", []


def _imports(source: str) -> Iterator[str]:
    for module, names in _IMPORT.findall(source):
        yield from (module, *(f"{module}.{name}" for name in re.findall(r"\w+", names)))
