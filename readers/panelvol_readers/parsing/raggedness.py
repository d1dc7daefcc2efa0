"""Rows that are longer or shorter than the header: shifted cells, or a file cut short."""

from __future__ import annotations

import re

import numpy as np
import pyarrow.compute as pc

from panelvol.errors import InvalidInputError
from panelvol.tables.phrases import counted
from panelvol_readers.findings import Findings, quoted
from panelvol_readers.parsing.grid import Grid
from panelvol_readers.spelling.numerals import Notation

_ROWS_TO_JUDGE_BY = 10


def check_row_lengths(body: Grid, width: int, findings: Findings) -> None:
    _refuse_long_rows(body, width)
    _check_short_rows(body, width, findings)
    if body.ends_abruptly and len(body) > _ROWS_TO_JUDGE_BY:
        _refuse_cut_number(body, int(body.widths[-1]) - 1)


def _refuse_long_rows(body: Grid, width: int) -> None:
    rows = np.flatnonzero(body.widths > width)
    for column in range(width, int(body.widths.max())):
        rows = rows[body.widths[rows] > column]
        is_filled = pc.match_substring_regex(body.block([column], rows), r"\S")
        if is_filled.true_count:
            row = int(rows[pc.index(is_filled, True).as_py()])
            raise InvalidInputError(
                f"{body.place(row)} has {quoted(body.row(row)[column])} beyond the header's "
                f"{counted(width, 'column')}; name that column, or quote numbers that hold the "
                "separator"
            )


def _check_short_rows(body: Grid, width: int, findings: Findings) -> None:
    """Some writers leave out a row's last empty cells, but a lone short row has lost one."""
    widths = np.minimum(body.widths, width)
    is_short = (widths < width) & (widths > 1)
    is_short[-1] = widths[-1] < width
    if not is_short.any():
        return
    around = np.pad(widths, 1, constant_values=width)
    is_lone = is_short & (widths < around[:-2]) & (widths < around[2:])
    for row in np.flatnonzero(is_lone[:-1]).tolist():
        if not _lacks_only_its_end(body, row, width):
            break
        is_lone[row] = False
    if is_lone.any() or is_short.all() or body.separator == " ":
        row = int(np.argmax(is_lone if is_lone.any() else is_short))
        remedy = "add the missing cells or delete the row"
        if row == len(body) - 1:
            remedy = "the file looks truncated, so download it again or delete the row"
        raise InvalidInputError(
            f"{body.place(row)} has {counted(widths[row], 'cell')} where the header has {width}; "
            f"{remedy}"
        )
    first = body.place(int(is_short.argmax()))
    findings.add("short-row", f"{counted(is_short.sum(), 'row')} from {first}")


def _lacks_only_its_end(body: Grid, row: int, width: int) -> bool:
    """Had the row lost an inner cell, it would end as the others do, in a volume for instance."""
    end = int(body.widths[row]) - 1
    around = body.block([end, width - 1], slice(max(row - 20, 0), row + 20))
    mark = "," if body.separator == ";" else "."
    sizes = np.abs(Notation(mark, "prices", frozenset()).parse(around.fill_null(""))).reshape(-1, 2)
    size = sizes[min(row, 20), 0]
    own, last = (cells[np.isfinite(cells)] for cells in np.delete(sizes, min(row, 20), 0).T)
    if not len(own) or not own.min() / 2 <= size <= own.max() * 2:
        return False
    return not len(last) or not np.median(last) / 10 <= size <= np.median(last) * 10


def _refuse_cut_number(body: Grid, column: int) -> None:
    """The file's last number has lost digits if it has fewer decimals than the writer gives."""
    *others, last = pc.fill_null(body.block([column], slice(-200, None)), "").to_pylist()
    numbers = [cell for cell in others if re.search(r"\d", cell)]
    if len(numbers) < _ROWS_TO_JUDGE_BY or not re.fullmatch(r"\D*[1-9][\d.,]*|\D*0[.,]\d*", last):
        return
    decimals = [_decimals(cell) for cell in numbers]
    is_fixed = min(decimals) == max(decimals) and any(cell.endswith("0") for cell in numbers)
    kept = len(re.split("[.,]", last)[-1]) if re.search("[.,]", last) else 0
    if kept < min(decimals) - (0 if is_fixed else 5):
        raise InvalidInputError(
            f"{body.place(len(body) - 1)} stops at {quoted(last)}, so the file looks truncated; "
            "download it again, or end the line with a line break if it is whole"
        )


def _decimals(cell: str) -> int:
    """Three digits after a mark may be thousands, and count as none."""
    match = re.search(r"[.,](\d{1,2}|\d{4,})$", cell)
    return len(match[1]) if match else 0
