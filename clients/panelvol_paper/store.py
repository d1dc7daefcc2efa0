"""Each finished run is kept in a file of its own, so that an interrupted study can resume."""

import shutil
import zipfile
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from panelvol.numerics.arrays import Arrays

Run: TypeAlias = Callable[[], Mapping[str, Any]]
# Given a label, yields a function to call with (done, total).
Progress: TypeAlias = Callable[[str], AbstractContextManager[Callable[[int, int], None]]]
_Key = TypeVar("_Key", bound=tuple[object, ...])


@dataclass(frozen=True)
class Store:
    folder: Path
    progress: Progress = lambda _: nullcontext(lambda *_: None)

    def results(self, study: str, runs: Mapping[_Key, Run]) -> dict[_Key, Arrays]:
        """The result of each run, computing those that are not kept yet."""
        found: dict[_Key, Arrays] = {}
        with self.progress(study.replace("-", " ").capitalize()) as advance:
            for key, run in runs.items():
                advance(len(found), len(runs))
                found[key] = _kept(self.folder / study / f"{'_'.join(map(str, key))}.npz", run)
        return found

    def forget(self, study: str) -> None:
        shutil.rmtree(self.folder / study, ignore_errors=True)


def _kept(path: Path, run: Run) -> Arrays:
    try:
        return _read(path)
    except (OSError, EOFError, ValueError, zipfile.BadZipFile):
        path.parent.mkdir(parents=True, exist_ok=True)
    arrays, unfinished = run(), path.with_suffix(".part")
    with unfinished.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)
    return _read(unfinished.replace(path))


def _read(path: Path) -> Arrays:
    with path.open("rb") as file, np.load(file) as arrays:
        return dict(arrays)
