"""Snapshots of a panel's chains and results. They only shorten recovery, and may be deleted."""

import logging
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from panelvol.arrays import Arrays
from panelvol.results import Results
from panelvol_service.crash_points import crash_point
from panelvol_service.storage.reader import Record
from panelvol_service.storage.rows import seal

log = logging.getLogger("panelvol.storage")

# Raise this whenever a release changes what shards or results hold, or how they are computed.
_VERSION = "1"
# The older one serves a correction that reaches back past the newer.
_KEPT = 2


class Snapshot(NamedTuple):
    state: Arrays | None
    results: Results


class Snapshots:
    """A file is named after everything that it was computed from, so a stale one never matches."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "snapshots"

    def save(self, record: Record, state: Arrays, results: Results) -> None:
        path = self._path(record, results.updates)
        partial = path.with_suffix(".partial")
        arrays = {f"state.{name}": array for name, array in state.items()}
        arrays |= {f"results.{name}": array for name, array in results.export().items()}
        try:
            self._folder.mkdir(exist_ok=True)
            with partial.open("wb") as file:
                np.savez(file, allow_pickle=False, name=path.name, arrays=len(arrays), **arrays)
            crash_point("snapshot written")
            partial.replace(path)
            crash_point("snapshot renamed")
        except OSError as error:
            log.warning("snapshot not saved", extra={"panel": record.name, "cause": str(error)})
        self.remove(record.id, keep=self._usable(record)[:_KEPT])

    def latest(self, record: Record) -> Snapshot:
        """The newest sound snapshot, or else the start."""
        for path in self._usable(record):
            try:
                return _load(path)
            # Damage can surface as almost any error from the zip and array readers.
            except Exception as error:
                log.warning("snapshot damaged", extra={"panel": record.name, "cause": repr(error)})
                _unlink(path)
        return Snapshot(None, Results())

    def remove(self, panel: int, keep: Collection[Path] = ()) -> None:
        for path in self._folder.glob(f"{panel}-*"):
            if path not in keep:
                _unlink(path)

    def remove_strays(self, panels: Collection[int]) -> None:
        """Those of deleted panels, and half-written ones."""
        wanted = tuple(f"{panel}-" for panel in panels)
        for path in self._folder.glob("*-*-*.*"):
            if path.suffix == ".partial" or not path.name.startswith(wanted):
                _unlink(path)

    def _path(self, record: Record, updates: int) -> Path:
        ledger, t = record.ledger, record.ledger.ends[updates - 1]
        settings = ledger.settings.model_dump_json(exclude={"batch_days"})
        origin = seal([_VERSION, settings], ledger, updates, t, record.digests[t])
        return self._folder / f"{record.id}-{updates}-{origin.hex()}.npz"

    def _usable(self, record: Record) -> list[Path]:
        """Newest first."""
        found = {}
        for path in self._folder.glob(f"{record.id}-*-*.npz"):
            updates = int(number) if (number := path.name.split("-")[1]).isdecimal() else 0
            if 0 < updates <= len(record.ledger.ends) and path == self._path(record, updates):
                found[updates] = path
        return [found[updates] for updates in sorted(found, reverse=True)]


def _load(path: Path) -> Snapshot:
    parts: dict[str, Arrays] = {"state": {}, "results": {}}
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        # NumPy stops at the end of each array, which can be before the zip's checksum is compared.
        if archive.zip.testzip() or archive["name"] != path.name:
            raise ValueError("its checksum or name does not match")
        if len(archive.files) != archive["arrays"] + 2:
            raise ValueError("arrays are missing")
        for key in set(archive.files) - {"name", "arrays"}:
            part, _, name = key.partition(".")
            parts[part][name] = archive[key]
    return Snapshot(parts["state"], Results.restored(parts["results"]))


def _unlink(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
