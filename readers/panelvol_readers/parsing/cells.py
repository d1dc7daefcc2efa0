"""Cells of text, for any table that a person saved, with dates or without."""

from __future__ import annotations

import re
from xml.etree.ElementTree import Element

from panelvol_readers.findings import Findings, NoTableError
from panelvol_readers.opening.decoding import to_utf8
from panelvol_readers.opening.sources import ZIP_MAGIC
from panelvol_readers.options import ReadOptions
from panelvol_readers.parsing.delimited import split_text
from panelvol_readers.parsing.grid import Grid
from panelvol_readers.parsing.markup import MARKUP, NOT_A_TABLE, parse_xml
from panelvol_readers.parsing.nested import json_grid
from panelvol_readers.parsing.workbook import read_sheets, read_xml_sheets

WORKBOOK_MAGICS = (ZIP_MAGIC, b"\xd0\xcf\x11\xe0")
JSON = re.compile(rb'\s*(\{\s*["}]|\[\s*[\[{\]])')


def grids_in(data: bytes, options: ReadOptions, findings: Findings) -> dict[str, Grid]:
    """A workbook's sheets by name, or a text file's one grid under the name ""."""
    found = opened(data, options, findings)
    if isinstance(found, Element):
        raise NoTableError(NOT_A_TABLE)
    if isinstance(found, bytes):
        return {"": json_grid(found) if JSON.match(found) else split_text(found)}
    return found


def opened(
    data: bytes, options: ReadOptions, findings: Findings
) -> dict[str, Grid] | Element | bytes:
    """A workbook's sheets by name, the root of any other XML, or else the text in UTF-8."""
    if data.startswith(WORKBOOK_MAGICS):
        return read_sheets(data, options)
    text = to_utf8(data, options.encoding, findings)
    if not MARKUP.match(text):
        return text
    root = parse_xml(text.decode(errors="replace"))
    return read_xml_sheets(root, options) if root.tag == "Workbook" else root
