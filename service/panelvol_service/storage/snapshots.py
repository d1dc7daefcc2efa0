"""Snapshots of a panel's chains and results. They only shorten recovery, and may be deleted."""

import logging
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import numpy as np

from panelvol.numerics.arrays import Arrays
from panelvol.panel.settings import CHANGEABLE
from panelvol.smcmc.sampler import Sampler
from panelvol_service.crash_points import crash_point
from panelvol_service.storage.reader import Record
from panelvol_service.storage.rows import seal

log = logging.getLogger("panelvol.storage")

# The older one serves a correction that reaches back past the newer.
_KEPT = 2


class Snapshots:
    """A file is named after the days and the code behind it, so a stale one never matches."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "snapshots"

    def save(self, record: Record, updates: int, arrays: Arrays) -> None:
        path = self._path(record, updates)
        partial = path.with_suffix(".partial")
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

    def latest(self, record: Record) -> Arrays | None:
        """The newest sound snapshot, if there is one."""
        for path in self._usable(record):
            try:
                return _load(path)
            # Damage can surface as almost any error from the zip and array readers.
            except Exception as error:
                log.warning("snapshot damaged", extra={"panel": record.name, "cause": repr(error)})
                _unlink(path)
        return None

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
        settings = ledger.settings.model_dump_json(exclude=CHANGEABLE)
        origin = seal(
            [Sampler.version(ledger.settings), settings], ledger, updates, t, record.digests[t]
        )
        return self._folder / f"{record.id}-{updates}-{origin.hex()}.npz"

    def _usable(self, record: Record) -> list[Path]:
        """Newest first."""
        found = {}
        for path in self._folder.glob(f"{record.id}-*-*.npz"):
            updates = int(number) if (number := path.name.split("-")[1]).isdecimal() else 0
            if 0 < updates <= len(record.ledger.ends) and path == self._path(record, updates):
                found[updates] = path
        return [found[updates] for updates in sorted(found, reverse=True)]


def _load(path: Path) -> Arrays:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        # NumPy stops at the end of each array, which can be before the zip's checksum is compared.
        if archive.zip.testzip() or archive["name"] != path.name:
            raise ValueError("its checksum or name does not match")
        if len(archive.files) != archive["arrays"] + 2:
            raise ValueError("arrays are missing")
        return {key: archive[key] for key in archive.files if key not in ("name", "arrays")}


def _unlink(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
