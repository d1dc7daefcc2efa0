"""From paths to the bytes of each file: folders, archives, compression and standard input."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path, PurePath
from typing import IO

from panelvol.errors import InvalidInputError
from panelvol_readers.findings import Findings, blaming
from panelvol_readers.options import ReadOptions

ZIP_MAGIC = b"PK\x03\x04"

_DATA_SUFFIXES = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|prn|parquet|pq|feather|arrow|ipc|xls[xmb]?|ods|dta|sas7bdat|xpt"
    r"|jsonl?|gz|bz2|xz|zip)){1,4}$",
    re.IGNORECASE,
)
_OTHER_SUFFIXES = re.compile(
    r"\.(md|rst|pdf|docx?|html?|xml|ya?ml|toml|ini|log|png|jpe?g|svg|py|pyc|ipynb|bak|db)$",
    re.IGNORECASE,
)
_HIDDEN = re.compile(r"(^|/)(\.(?!/)|~\$|__MACOSX)")
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
DAMAGE = (
    *(OSError, EOFError, RuntimeError, ValueError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
)
_DEEPEST_NESTING = 4


@dataclass(frozen=True)
class Source:
    """One file. `is_member` says that it was found in a folder or an archive, not asked for."""

    name: str
    load: Callable[[], bytes]
    is_member: bool = False

    @cached_property
    def stem(self) -> str:
        return _DATA_SUFFIXES.sub("", os.path.basename(self.name)).strip() or "series"


class Sources:
    """Yields each file with its bytes, keeping count for a progress bar."""

    def __init__(
        self, paths: Sequence[str | Source], options: ReadOptions, findings: Findings
    ) -> None:
        self._options = options
        self._findings = findings
        self._given = [source for path in paths for source in self._at(path)]
        self._expanded = 0
        self.total = len(self._given)
        first = paths[0].name if isinstance(paths[0], Source) else paths[0]
        self.label = first if len(paths) == 1 else f"{first} and {len(paths) - 1:,} more"

    def __iter__(self) -> Iterator[tuple[Source, bytes]]:
        for source in self._given:
            self._expanded = 0
            yield from self._unpack(source, depth=0)

    def _at(self, path: str | Source) -> list[Source]:
        if isinstance(path, Source):
            return [path]
        if path == "-":
            return [Source("stdin", _standard_input)]
        folder = Path(path).expanduser()
        with blaming(path), _reporting_damage():
            if not folder.is_dir():
                return [Source(path, partial(_file_bytes, folder))]
            files = sorted(file for file in folder.rglob("*") if not file.is_dir())
            return self._members(
                path,
                [(str(file.relative_to(folder)), partial(_file_bytes, file)) for file in files],
            )

    def _members(self, parent: str, files: list[tuple[str, Callable[[], bytes]]]) -> list[Source]:
        members = []
        # Beside other tables, JSON is their notes or another copy of them.
        has_tables = any(_DATA_SUFFIXES.search(n) and not _is_json(n) for n, _ in files)
        for name, load in files:
            if _HIDDEN.search(name):
                continue
            member = Source(f"{parent.rstrip('/')}/{name}", load, is_member=True)
            if _OTHER_SUFFIXES.search(name) or (has_tables and _is_json(name)):
                with self._findings.about(member.name):
                    self._findings.add("skipped-file", "not read, by its extension")
            else:
                members.append(member)
        if not members:
            raise InvalidInputError(
                "it holds no CSV, Parquet, Feather, Excel, JSON or Stata file; check the path"
            )
        return members

    def _unpack(self, source: Source, depth: int) -> Iterator[tuple[Source, bytes]]:
        with blaming(source.name), _reporting_damage():
            if depth > _DEEPEST_NESTING:
                raise InvalidInputError("archives are nested too deeply; unpack them first")
            data = self._decompress(source.load())
            files = self._archived(data)
            members = None if files is None else self._members(source.name, files)
        if members is None:
            yield source, data
            return
        self.total += len(members) - 1
        for member in members:
            yield from self._unpack(member, depth + 1)

    def _decompress(self, data: bytes) -> bytes:
        for magic, decompressor in _DECOMPRESSORS.items():
            if data.startswith(magic):
                data = decompressor(io.BytesIO(data)).read(self._options.max_bytes + 1)
                self._spend(len(data))
                break
        return data

    def _archived(self, data: bytes) -> list[tuple[str, Callable[[], bytes]]] | None:
        """The files of a zip or tar archive, or None for anything else."""
        if data[257:262] == b"ustar":
            tar = tarfile.TarFile(fileobj=io.BytesIO(data))
            entries = sorted((entry for entry in tar if entry.isfile()), key=lambda e: e.name)
            return [(entry.name, partial(_tar_bytes, data, entry)) for entry in entries]
        if not data.startswith((ZIP_MAGIC, b"PK\x05\x06")):
            return None
        archive = zipfile.ZipFile(io.BytesIO(data))
        # zipfile never reads past an entry's declared size, so the sum can be trusted.
        self._spend(sum(entry.file_size for entry in archive.infolist()))
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return None
        files = sorted(archive.infolist(), key=lambda entry: PurePath(entry.filename))
        return [(f.filename, partial(archive.read, f)) for f in files if not f.is_dir()]

    def _spend(self, size: int) -> None:
        self._expanded += size
        self._options.check_size(self._expanded)


def _is_json(name: str) -> bool:
    return name.lower().endswith(".json")


def _standard_input() -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise InvalidInputError("nothing is piped in; pipe a file in, or give its path")
    return sys.stdin.buffer.read()


def _file_bytes(path: Path) -> bytes:
    if path.is_char_device() or path.is_block_device():
        raise InvalidInputError("this is a device, not a file; check the path")
    return path.read_bytes()


def _tar_bytes(archive: bytes, entry: tarfile.TarInfo) -> bytes:
    return archive[entry.offset_data : entry.offset_data + entry.size]


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except InvalidInputError:
        raise
    except DAMAGE as error:
        if isinstance(error, OSError) and error.filename:
            raise InvalidInputError(f"{error.strerror}; check the path".lower()) from error
        raise InvalidInputError(
            f"the archive is truncated, damaged or locked ({error}); download or unpack it again"
        ) from error
