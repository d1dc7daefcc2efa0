"""Sections of labelled, formatted figures. The terminal, a notebook, the report's page and the
dashboard all draw these, and work nothing out for themselves.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

from panelvol.books.numbers import LOW_COVERAGE, coverage
from panelvol.tables.display import Parts

Document = dict[str, Any]
# A table with more columns than this takes the whole width of a page.
_NARROW = 5
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")


@dataclass(frozen=True)
class Cell:
    """`tone` holds the names of styles. A `bar` is its left end and its width, in percent."""

    text: str = ""
    tone: str = ""
    bar: list[float] | None = None


@dataclass(frozen=True)
class Row:
    cells: list[Cell]
    tone: str
    series: str | None

    @classmethod
    def of(cls, *cells: Cell | str, tone: str = "", series: str | None = None) -> Self:
        return cls([Cell(x) if isinstance(x, str) else x for x in cells], tone, series)


@dataclass(frozen=True)
class Section:
    """`tone` is that of the title: `green`, `amber` or `red`, where it gives a verdict."""

    name: str
    title: str
    header: Row
    rows: list[Row]
    note: str
    tone: str
    is_wide: bool

    @classmethod
    def of(
        cls,
        name: str,
        title: str,
        header: Sequence[Cell | str],
        rows: Iterable[Row],
        note: str = "",
        tone: str = "",
    ) -> Self:
        return cls(name, title, Row.of(*header), list(rows), note, tone, len(header) > _NARROW)

    @property
    def caption(self) -> str:
        return _plain(". ".join(filter(None, [self.title, self.note])))

    def texts(self) -> list[list[str]]:
        """The header and the rows, with minus signs that a search finds."""
        rows = self.header, *self.rows
        return [[_plain(cell.text) for cell in row.cells] for row in rows]


def printable(text: str) -> str:
    """A user's names may hold control characters, which a terminal would obey."""
    return _CONTROLS.sub("\N{REPLACEMENT CHARACTER}", text)


def _plain(text: str) -> str:
    return printable(text).replace("−", "-")


def words(text: str, tone: str = "quiet") -> Cell:
    return Cell(text, f"text {tone}")


def gain(text: str) -> Cell:
    return Cell(text, "loss" * text.startswith("−"))


def covered(share: float) -> Cell:
    return Cell(coverage(share), "caution" if share < LOW_COVERAGE else "quiet")


def bars(values: Sequence[float], tones: tuple[str, str] = ("", "good")) -> list[Cell]:
    """From zero, on one scale. `tones` are those of a positive value and of a negative one."""
    low = min([0, *values])
    unit = (max([0, *values]) - low) / 100 or 1
    places = ((min(value, 0) - low, abs(value), tones[value < 0]) for value in values)
    return [Cell("", tone, [round(at / unit, 1), round(n / unit, 1)]) for at, n, tone in places]


def as_parts(sections: Iterable[Section]) -> Parts:
    """For a notebook."""
    import pandas as pd

    parts: list[str | pd.DataFrame] = []
    for section in sections:
        header, *rows = section.texts()
        table = pd.DataFrame([row[1:] for row in rows], [row[0] for row in rows], header[1:])
        parts += [f"\n{section.caption}", *[table] * bool(rows)]
    return parts
