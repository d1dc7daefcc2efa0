"""Name the series of files that do not name their own, from their paths."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import PurePath
from urllib.parse import unquote

import numpy as np

from panelvol_client.reading.findings import Findings, listed
from panelvol_client.reading.layout.header import clean_name
from panelvol_client.reading.quotes import Quotes
from panelvol_client.reading.spelling.dates import count_distinct
from panelvol_client.reading.spelling.vocabulary import DATE, key, month_number

_PERIOD_KEYS = (*DATE, "year", "quarter", "week")
# A year, and what may follow it in a date or a range.
_PERIOD = re.compile(
    r"(?<!\d)(?:\d\d[-_.]?\d\d[-_.]?)??((?:19|20)\d\d)(?:[-_.]?[qh]?\d\d?){0,2}(?!\d)", re.I
)
_PART = re.compile(r"\s*\(\d+\)$|(?<![a-z])(part|chunk|page)[-_ ]?\d+.*|[-_ ]\d{1,2}$", re.I)
_EDGES = " -_.()"


def named_by_paths(panels: Sequence[Quotes], findings: Findings) -> list[Quotes]:
    """By a partition, by the folder if the files' names say nothing, or by name less period."""
    guesses = _groups([p for p in panels if p.named_by == "guess"], lambda panel: panel.series[0])
    shared = {id(p) for group in guesses.values() if _clash(group) for p in group}
    own = [panel for panel in panels if panel.named_by == "file" or id(panel) in shared]
    bases = _groups(own, lambda panel: _without_period(panel.stem, panel))
    names = {id(panel): panel.stem for panel in own}
    are_pieces = False
    for base, group in bases.items():
        by_folder = _groups(group, _folder)
        is_generic = len(bases) == 1 and not re.fullmatch("[A-Z0-9.^=-]+", base)
        if len(by_folder) > 1 and (not base or is_generic) and not _is_one_series(group):
            names |= {
                id(p): name for name, some in by_folder.items() if not _clash(some) for p in some
            }
        elif len({panel.stem for panel in group}) > 1 and not _clash(group):
            is_dated = base and all(_PERIOD.search(panel.stem) for panel in group)
            if is_dated or _follow_on(group):
                names |= {id(panel): base or _folder(group[0]) for panel in group}
                are_pieces = are_pieces or bool(is_dated)
    for base, (panel, *rest) in bases.items():
        if are_pieces and base and not rest:
            names[id(panel)] = base
    names |= {id(panel): name for panel in own if (name := _partition(panel))}
    if len(set(names.values())) > 1 and _follow_on(own):
        findings.add("pieces", listed(list(dict.fromkeys(names.values())), 3))
    return [
        p.named(names[id(p)]) if names.get(id(p), p.series[0]) != p.series[0] else p for p in panels
    ]


def _groups(panels: Sequence[Quotes], name: Callable[[Quotes], str]) -> dict[str, list[Quotes]]:
    groups: dict[str, list[Quotes]] = {}
    for panel in panels:
        groups.setdefault(name(panel), []).append(panel)
    return groups


def _without_period(name: str, panel: Quotes) -> str:
    """A number is a year, and not a ticker such as 2015, only if the file's dates agree."""
    if not len(panel.dates):
        return _PERIOD.sub("", name).strip(_EDGES)
    first, last = (day.item().year for day in panel.dates[[0, -1]])
    name = _PERIOD.sub(lambda m: "" if first - 1 <= int(m[1]) <= last + 1 else m[0], name)
    words = re.split(r"(?<=[-_ ])", _PART.sub("", name).strip(_EDGES))
    is_month = len(words) > 1 or not words[0].isupper()
    is_month = is_month and month_number(words[-1].lower()) in (
        panel.dates[[0, -1]].astype("datetime64[M]").astype(int) % 12 + 1
    )
    return "".join(words[:-1] if is_month else words).strip(_EDGES)


def _partition(panel: Quotes) -> str:
    pairs = [part.partition("=") for part in PurePath(panel.file).parts[:-1] if "=" in part]
    values = [unquote(value) for name, _, value in pairs if key(name) not in _PERIOD_KEYS]
    is_generic = re.fullmatch(r"(part|data).*|[\da-f-]{16,}.*|\d", panel.stem)
    return clean_name(".".join(values)) if is_generic else ""


def _folder(panel: Quotes) -> str:
    """The nearest folder that is not named for a period."""
    folders = (_without_period(part, panel) for part in PurePath(panel.file).parts[-2::-1])
    return clean_name(
        next((name for name in folders if re.search(r"[^\W\d]|\d{3}", name)), panel.stem)
    )


def _clash(panels: Sequence[Quotes]) -> bool:
    """Whether the files mostly cover the same days, and so cannot be pieces of one series."""
    dates = np.concatenate([panel.dates for panel in panels])
    return len(dates) > 1.25 * count_distinct(dates)


def _is_one_series(panels: Sequence[Quotes]) -> bool:
    """Whether the files are copies of each other where they overlap, or else follow on."""
    if not _clash(panels):
        return _follow_on(panels)
    _, ours, theirs = np.intersect1d(panels[0].dates, panels[1].dates, return_indices=True)
    return len(ours) > 0 and np.array_equal(panels[0].numbers[ours], panels[1].numbers[theirs])


def _follow_on(panels: Sequence[Quotes]) -> bool:
    """Whether each file starts about when, and at about the price that, the last one ends."""
    ordered = sorted((panel for panel in panels if len(panel.dates)), key=lambda p: p.dates[0])
    return all(
        abs(int((later.dates[0] - earlier.dates[-1]).astype(int))) <= 35
        and (
            later.values != "prices"
            or 0.8 * earlier.numbers[-1, 0] < later.numbers[0, 0] < 1.25 * earlier.numbers[-1, 0]
        )
        for earlier, later in pairwise(ordered)
    ) and not _clash(panels)
