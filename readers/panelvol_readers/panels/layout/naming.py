"""Name the series of files that do not name their own, from their paths."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from pathlib import PurePath
from urllib.parse import unquote

import numpy as np

from panelvol_readers.findings import Findings, listed
from panelvol_readers.panels.layout.header import clean_name
from panelvol_readers.panels.quotes import Quotes
from panelvol_readers.parsing.grid import grouped
from panelvol_readers.spelling.dates import count_distinct
from panelvol_readers.spelling.vocabulary import DATE, key, month_number

_PERIOD_KEYS = (*DATE, "year", "quarter", "week")
# A year, and what may follow it in a date or a range.
_PERIOD = re.compile(
    r"(?:[-_ ]to[-_ ])?(?<!\d)(?:\d\d[-_.]?\d\d[-_.]?)??((?:19|20)\d\d)"
    r"(?:[-_.]?[qh]?\d\d?){0,2}(?!\d)",
    re.I,
)
_PART = re.compile(r"\s?\(\d+\)$|(?<![a-z])(part|chunk|page)[-_ ]?\d+.*|[-_ ]\d{1,2}$", re.I)
_EDGES = " -_.()"


def named_by_paths(panels: Sequence[Quotes], findings: Findings) -> list[Quotes]:
    """By a partition, by the folder if the files' names say nothing, or by name less period."""
    guesses = grouped([p for p in panels if p.named_by == "guess"], lambda panel: panel.series[0])
    shared = {id(p) for group in guesses.values() if _are_rivals(group) for p in group}
    own = [panel for panel in panels if panel.named_by == "file" or id(panel) in shared]
    bases = grouped(own, lambda panel: _without_period(panel.stem, panel))
    names = {id(panel): panel.stem for panel in own}
    are_pieces = False
    for base, group in ((base, group) for base, group in bases.items() if len(group) > 1):
        is_generic = not base or (len(bases) == 1 and (not base.isupper() or clash(group)))
        is_dated = bool(base) and all(_PERIOD.search(panel.stem) for panel in group)
        if is_generic and (by_folder := _by_folder(group)):
            names |= {id(panel): name for name, some in by_folder.items() for panel in some}
        elif len({panel.stem for panel in group}) > 1 and (
            _follow_on(group) or (is_dated and not clash(group))
        ):
            names |= {id(panel): base or _folder(group[0], 0) for panel in group}
            are_pieces |= is_dated
    if are_pieces:
        names |= {id(group[0]): base for base, group in bases.items() if base and len(group) == 1}
    names |= {id(panel): name for panel in own if (name := _partition(panel))}
    for group in [own, *grouped(own, lambda panel: re.sub(r"\d+", "", panel.stem)).values()]:
        if len(apart := dict.fromkeys(names[id(p)] for p in group)) > 1 and _follow_on(group):
            findings.add("pieces", listed(list(apart), 3))
            break
    return [
        p.named(names[id(p)]) if names.get(id(p), p.series[0]) != p.series[0] else p for p in panels
    ]


def _without_period(name: str, panel: Quotes) -> str:
    """A number is a year, and not a ticker such as 2015, only if the file's dates agree."""
    if name.isalpha() and name.isupper():
        return name
    if not len(panel.dates):
        return _PERIOD.sub("", name).strip(_EDGES)
    first, last = (day.item().year for day in panel.dates[[0, -1]])
    name = _PERIOD.sub(lambda m: "" if first - 1 <= int(m[1]) <= last + 1 else m[0], name)
    words = re.split(r"(?<=[-_ ])", _PART.sub("", name).strip(_EDGES))
    months = panel.dates[[0, -1]].astype("datetime64[M]").astype(int) % 12 + 1
    is_ticker = len(words) == 1 and words[0].isupper()
    is_month = not is_ticker and month_number(words[-1].lower()) in months
    return "".join(words[:-1] if is_month else words).strip(_EDGES)


def _partition(panel: Quotes) -> str:
    if "=" not in panel.file:
        return ""
    pairs = [part.partition("=") for part in PurePath(panel.file).parts[:-1] if "=" in part]
    values = [unquote(value) for name, _, value in pairs if key(name) not in _PERIOD_KEYS]
    is_generic = re.fullmatch(
        r"(part|data).*|[\da-f-]{16,}.*|\d|0+\d?(_\d+)?|", _without_period(panel.stem, panel)
    )
    return clean_name(".".join(values)) if is_generic else ""


def _by_folder(panels: Sequence[Quotes]) -> dict[str, list[Quotes]]:
    """The files by the nearest folder that parts them into series, if any does."""
    may_differ = _are_rivals(panels) or not (clash(panels) or _follow_on(panels))
    for height in range(3) if may_differ else ():
        groups = grouped(panels, partial(_folder, height=height))
        if len(groups) > 1 and not any(map(_are_rivals, groups.values())):
            return groups
    return {}


def _folder(panel: Quotes, height: int) -> str:
    """A folder above the file, from 0 for the nearest, passing over those named for a period."""
    parts = (part.rpartition("=")[2] for part in PurePath(panel.file).parts[-2::-1])
    folders = (_without_period(part, panel) for part in parts)
    names = [name for name in folders if re.search(r"[^\W\d]|\d{3}", name)]
    return clean_name(names[height] if height < len(names) else panel.stem)


def clash(panels: Sequence[Quotes], overlap: float = 1.25) -> bool:
    """Whether the files mostly cover the same days, and so cannot be pieces of one series."""
    dates = np.concatenate([panel.dates for panel in panels])
    return len(dates) > overlap * count_distinct(dates)


def _in_turn(panels: Sequence[Quotes]) -> Iterator[tuple[Quotes, Quotes]]:
    return pairwise(sorted((p for p in panels if len(p.dates)), key=lambda p: p.dates[0]))


def _are_rivals(panels: Sequence[Quotes]) -> bool:
    """Whether the files cover the same days and move apart, unlike two downloads of one series."""
    if len(panels) < 2 or not clash(panels):
        return False
    for one, other in _in_turn(panels):
        _, ours, theirs = np.intersect1d(one.dates, other.dates, return_indices=True)
        pair = np.array([one.numbers[ours, 0], other.numbers[theirs, 0]])
        with np.errstate(all="ignore"):
            moves = np.diff(np.log(pair)) if one.values == "prices" else pair
        room = 0 if one.values == "values" else 0.1 * np.abs(moves).sum(axis=0)
        is_apart = np.abs(moves[0] - moves[1]) > room
        if 2 * is_apart.sum() > np.isfinite(moves[0] - moves[1]).sum():
            return True
    return False


def _follow_on(panels: Sequence[Quotes]) -> bool:
    """Whether each file starts about when, and at about the price that, the last one ends."""
    return all(
        abs(int((later.dates[0] - earlier.dates[-1]).astype(int))) <= 35
        and (
            later.values != "prices"
            or 0.8 * earlier.numbers[-1, 0] < later.numbers[0, 0] < 1.25 * earlier.numbers[-1, 0]
        )
        for earlier, later in _in_turn(panels)
    ) and not clash(panels)
