"""From a text file's bytes to UTF-8 with plain line ends."""

from __future__ import annotations

import re

import chardet

from panelvol.errors import InvalidInputError
from panelvol_readers.findings import Findings, NoTableError

_NOT_CONTROL = bytes([*range(0x09, 0x0E), 0x1A, *range(0x1F, 0x100)])


def to_utf8(data: bytes, encoding: str | None, findings: Findings) -> bytes:
    if encoding or not data.isascii() or b"\0" in data:
        data = _text(data, encoding, findings).replace("\ufeff", "").encode(errors="replace")
    if control := data.translate(None, _NOT_CONTROL):
        line = data.count(b"\n", 0, data.index(control[0])) + 1
        raise InvalidInputError(
            f"line {line} holds the control byte {control[0]:#04x}, so this is a binary or "
            "damaged file; export it again as CSV, Parquet, Feather or Excel"
        )
    if not data or data.isspace():
        raise NoTableError("the file is empty; download or export it again")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")


def _text(data: bytes, encoding: str | None, findings: Findings) -> str:
    if encoding is None:
        era = chardet.EncodingEra.MODERN_WEB
        guess = chardet.detect(_words(data), encoding_era=era, prefer_superset=True)
        encoding = guess["encoding"] or "latin-1"
        if not encoding.lower().startswith("utf"):
            findings.add("encoding", f"read as {encoding}")
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        raise InvalidInputError(
            f"the text is truncated or is not {encoding}; download it again or pass --encoding",
            field="encoding",
        ) from error


def _words(data: bytes) -> bytes:
    """The cells beyond ASCII, once each. Among columns of numbers, chardet misses one in three."""
    if b"\0" in data:  # UTF-16 or UTF-32, whose cells cannot be parted yet
        return data
    lines = [line for line in data.splitlines() if not line.isascii()]
    # In Shift-JIS a bar may be the second byte of a letter.
    cells = re.split(rb'[,;"\t\n]|(?<![\x81-\x9f])\|', b"\n".join(lines[:10_000]))
    return b" ".join(cell for cell in dict.fromkeys(cells) if not cell.isascii())
