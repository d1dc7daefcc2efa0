"""From a text file's bytes to UTF-8 with plain line ends."""

from __future__ import annotations

import codecs
import re
from contextlib import suppress

from panelvol.errors import InvalidInputError
from panelvol_readers.findings import Findings, NoTableError, quoted
from panelvol_readers.spelling.vocabulary import is_unmistakable

# UTF-32 comes first because its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_NOT_CONTROL = bytes([*range(0x09, 0x0E), 0x1A, *range(0x1F, 0x100)])
_DECLARED = re.compile(rb"<\?xml[^>]{0,40}encoding=.(iso-8859-1|windows-125\d|euc-jp)\b", re.I)
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{4}|[\x80-\xff]{2}.[\x80-\xff]")
_KANA = re.compile("[ぁ-んァ-ヶー]{3}|銘柄|評価額")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_HEAD, _SAMPLE = 2**13, 2**20


def to_utf8(data: bytes, encoding: str | None, findings: Findings) -> bytes:
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data.removeprefix(codecs.BOM_UTF8), None
    encoding = _marked_encoding(data) or encoding or _unmarked_utf16(data)
    if encoding is None and not data.isascii():
        _refuse_binary(data)
        encoding = declared[1].decode() if (declared := _DECLARED.match(data)) else None
    if encoding is not None or not data.isascii():
        text = _decode(data, encoding) if encoding else _decode_unmarked(data, findings)
        data = text.replace("\ufeff", "").encode(errors="replace")
    _refuse_binary(data)
    if not data or data.isspace():
        raise NoTableError("the file is empty; download or export it again")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:_HEAD]
    if 0 not in head:
        return None
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        raise InvalidInputError(
            f"the text is truncated or is not {encoding}; download it again or pass --encoding",
            field="encoding",
        ) from error


def _decode_unmarked(data: bytes, findings: Findings) -> str:
    with suppress(UnicodeDecodeError):
        return data.decode()
    # In Shift-JIS a bar may be the second byte of a letter.
    cells = re.split(rb'[,;"\t\r\n]|(?<![\x81-\x9f])\|', data[:_SAMPLE])
    words = list(dict.fromkeys(cell for cell in cells if not cell.isascii()))[:500]
    if sum(word.decode(errors="ignore").encode() == word for word in words) >= len(words) / 2:
        findings.add("encoding", "read as UTF-8, with stray bytes as cp1252")
        return _STRAY_BYTE.sub(_as_cp1252, data.decode(errors="surrogateescape"))
    encoding = _code_page(words)
    findings.add("encoding", f"read as {encoding}: {quoted(words[0].decode(encoding, 'replace'))}")
    return _decode(data, encoding)


def _as_cp1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _code_page(words: list[bytes]) -> str:
    """The page that spells a known column name, or else the likeliest."""
    from charset_normalizer import from_bytes

    for page in _CODE_PAGES:
        if any(is_unmistakable(word.decode(page, "replace")) for word in words[:50]):
            return page
    # A few accents among ASCII give a detector too little to go on, and are mostly Western.
    if not any(map(_FOREIGN_WORD.search, words)):
        return "cp1252"
    # Other pages seldom spell whole words of kana by chance, and a detector often misses them.
    with suppress(UnicodeDecodeError):
        if _KANA.search(b" ".join(words).decode("cp932")):
            return "cp932"
    guess = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"


def _refuse_binary(data: bytes) -> None:
    control = data[:_HEAD].translate(None, _NOT_CONTROL)
    position = data.find(control[:1] or 0)
    if position >= 0:
        line = data.count(b"\n", 0, position) + 1
        raise InvalidInputError(
            f"line {line} holds the control byte {data[position]:#04x}, so this is a binary or "
            "damaged file; export it again as CSV, Parquet, Feather or Excel"
        )
