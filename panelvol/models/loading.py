"""Load a model from `file.py:name` or `package.module:name`, as code that can travel.

The name is that of a class, or of an instance.

The source is read once. Every process that runs the model runs that text, so a worker needs no
copy of the file, and an edit has no effect until the model is loaded again.
"""

import copy
import dis
import hashlib
import importlib
import importlib.abc
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import Any

from panelvol.errors import InvalidInputError
from panelvol.panel.settings import SHIPPED_MODELS
from panelvol.smcmc.registry import register


@dataclass(frozen=True)
class ModuleText:
    path: str
    text: bytes


@dataclass(frozen=True)
class ModelCode:
    """A model's module, with those that it imports from its own folder or package."""

    name: str
    module: str
    sources: dict[str, ModuleText]

    @classmethod
    def read(cls, reference: str) -> "ModelCode":
        place, _, name = reference.rpartition(":")
        is_file = place.endswith(".py")
        if reference in SHIPPED_MODELS:
            raise _refusal(reference, "it is shipped, so any panel can name it; leave the flag out")
        if not (name.isidentifier() and (is_file or all(map(str.isidentifier, place.split("."))))):
            raise _refusal(reference, "write it as file.py:Class or package.module:Class")
        if name in SHIPPED_MODELS:
            raise _refusal(reference, "a shipped model has that name; rename yours")
        if is_file:
            path = Path(place).expanduser().resolve()
            root = path.parent
        else:
            root = _installed_in(place.partition(".")[0]) or Path.cwd()
            path = _path_of(place, root)
        if not path.is_file():
            missing = f"there is no file {path}" if is_file else f"Python finds no module {place}"
            raise _refusal(reference, missing)
        source = ModuleText(str(path), path.read_bytes())
        # A file may share its name with a library, or with another model's file.
        module = f"_model_{hashlib.sha256(source.text).hexdigest()[:12]}" if is_file else place
        return cls(name, module, _with_imports(module, source, root, is_file))

    @property
    def digest(self) -> str:
        """Changes with the code, but not with the folder that it is in."""
        texts = [(name, self.sources[name].text) for name in sorted(self.sources)]
        return hashlib.sha256(repr((self.name, texts)).encode()).hexdigest()[:16]

    @property
    def paths(self) -> set[str]:
        return {source.path for source in self.sources.values()}

    def instance(self) -> Any:
        """Run the code. A class is called with no arguments."""
        reference = f"{self.sources[self.module].path}:{self.name}"
        for name, source in self.sources.items():
            if _SOURCES.setdefault(name, source).text != source.text:
                raise _refusal(reference, f"another model has a different module {name}; rename it")
        if _FINDER not in sys.meta_path:
            sys.meta_path.insert(0, _FINDER)
        try:
            found = vars(importlib.import_module(self.module))
            if isinstance(found.get(self.name), type):
                return found[self.name]()
            if hasattr(found.get(self.name), "_inference"):
                return _renamed(found[self.name], self.name)
        except (Exception, SystemExit) as error:
            raise _refusal(reference, self._account(error)) from error
        own = [
            name
            for name, it in found.items()
            if (it.__module__ == self.module if isinstance(it, type) else hasattr(it, "_inference"))
        ]
        raise _refusal(reference, f"there is no such model; it has {', '.join(own) or 'none'}")

    def register(self) -> str:
        """Let this process's panels name the model. Returns the name."""
        return register(self.instance(), self.digest)

    def _account(self, error: BaseException) -> str:
        frames = traceback.extract_tb(error.__traceback__)
        own = [
            f"{Path(f.filename).name}, line {f.lineno}" for f in frames if f.filename in self.paths
        ]
        return f"{type(error).__name__}: {error}" + (f" ({own[-1]})" if own else "")


def is_reference(model: str) -> bool:
    """Whether it says where code is, as opposed to naming a model that is there already."""
    return ":" in model or model.endswith(".py")


def _renamed(model: Any, name: str) -> Any:
    """Panels and messages know a model by the name of its class."""
    renamed = copy.copy(model)
    renamed.__class__ = type(name, (type(model),), {})
    return renamed


def _refusal(reference: str, cause: str) -> InvalidInputError:
    return InvalidInputError(f"cannot load the model {reference}: {cause}", field="model")


def _installed_in(package: str) -> Path | None:
    """The folder that holds it, if Python would import it as things are."""
    spec = importlib.util.find_spec(package)
    if spec is None:
        return None
    return Path(next(iter(spec.submodule_search_locations or [spec.origin or ""]))).parent


def _path_of(module: str, root: Path) -> Path:
    base = root.joinpath(*module.split("."))
    package, plain = base / "__init__.py", base.with_suffix(".py")
    return package if package.is_file() or (base.is_dir() and not plain.is_file()) else plain


def _with_imports(
    module: str, source: ModuleText, root: Path, is_file: bool
) -> dict[str, ModuleText]:
    def is_own(package: str) -> bool:
        if not is_file:
            return package == module.partition(".")[0] != "panelvol"
        return package != "panelvol" and (
            package in _SOURCES or _installed_in(package) in (root, None)
        )

    found, waiting = {module: source}, [module]
    while waiting:
        name = waiting.pop()
        for imported in [*_lineage(name), *_imports(name, found[name])]:
            path = _path_of(imported, root)
            is_there = path.is_file() or (path.name == "__init__.py" and path.parent.is_dir())
            if imported not in found and is_there and is_own(imported.partition(".")[0]):
                # A package may have no __init__.py.
                found[imported] = ModuleText(
                    str(path), path.read_bytes() if path.is_file() else b""
                )
                waiting.append(imported)
    return found


def _lineage(module: str) -> list[str]:
    parts = module.split(".")
    return [".".join(parts[: stop + 1]) for stop in range(len(parts))]


def _imports(module: str, source: ModuleText) -> Iterator[str]:
    """Also those inside functions. Code that does not parse is reported when it is run."""
    package = module if _is_package(source) else module.rpartition(".")[0]
    with suppress(SyntaxError, ValueError):
        for level, name, members in _import_statements(compile(source.text, source.path, "exec")):
            if package or not level:
                base = importlib.util.resolve_name("." * level + name, package)
                for imported in [f"{base}.{member}" for member in members or ()] or [base]:
                    yield from _lineage(imported)


def _import_statements(code: CodeType) -> Iterator[tuple[int, str, tuple[str, ...] | None]]:
    """Read from bytecode, since Python 3.11's `ast.parse` fails when two threads call it."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            yield level.argval, step.argval, members.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _import_statements(constant)


def _is_package(source: ModuleText) -> bool:
    return Path(source.path).name == "__init__.py"


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> Any:
        return self.source_to_code(_SOURCES[fullname].text, self.path)


class _Finder(importlib.abc.MetaPathFinder):
    def find_spec(self, fullname: str, *_: object, **__: object) -> ModuleSpec | None:
        if source := _SOURCES.get(fullname):
            loader = _Loader(fullname, source.path)
            return importlib.util.spec_from_file_location(fullname, source.path, loader=loader)
        return None


_SOURCES: dict[str, ModuleText] = {}
_FINDER = _Finder()
