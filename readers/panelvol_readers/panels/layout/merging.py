"""Join the panels of several files, and columns that name the same series."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol_readers.findings import Findings, listed, quoted
from panelvol_readers.options import ReadOptions
from panelvol_readers.panels.layout.naming import clash, named_by_paths
from panelvol_readers.panels.quotes import Quotes
from panelvol_readers.parsing.grid import grouped
from panelvol_readers.spelling.vocabulary import key


def merge(panels: Sequence[Quotes], options: ReadOptions, findings: Findings) -> Quotes:
    # Files that share a column's name and their dates can differ only by series.
    is_shared = all(panel.series == list(panels[0].columns) for panel in panels)
    if options.column and is_shared and clash(panels, 1.5):
        panels = [replace(panel, named_by="file") for panel in panels]
    panels = named_by_paths(panels, findings)
    first = panels[0]
    if len(panels) > 1 or len(set(first.series)) < len(first.series):
        first = joined(panels, options, findings)
    _report_other_columns(panels, findings)
    return first if first.is_export else _without_case_twins(first, findings)


def joined(panels: Sequence[Quotes], options: ReadOptions, findings: Findings) -> Quotes:
    _refuse_mixed_values(panels)
    dates = np.unique(np.concatenate([panel.dates for panel in panels]))
    series = list(dict.fromkeys(name for panel in panels for name in panel.series))
    options.check_size(8 * len(dates) * len(series))
    positions = {name: position for position, name in enumerate(series)}
    numbers = np.full((len(dates), len(series)), np.nan)
    for panel in panels:
        rows = np.searchsorted(dates, panel.dates)
        for part in _with_distinct_names(panel):
            cells = np.ix_(rows, np.array([positions[name] for name in part.series]))
            known = numbers[cells]
            _check_overlap(part, known, panels, options, findings)
            is_kept = ~np.isnan(known) if options.repeated == "first" else np.isnan(part.numbers)
            numbers[cells] = np.where(is_kept, known, part.numbers)
    return replace(
        panels[0],
        dates=dates,
        series=series,
        numbers=numbers,
        columns=tuple(dict.fromkeys(label for panel in panels for label in _chosen(panel, panels))),
        are_months=all(panel.are_months for panel in panels),
        is_adjusted=any(panel.is_adjusted for panel in panels),
        allows_for_splits=all(panel.allows_for_splits for panel in panels),
        has_bars=all(panel.has_bars for panel in panels),
        stated=tuple(some for panel in panels for some in panel.stated),
        roles=tuple({(r.column, r.role): r for panel in panels for r in panel.roles}.values()),
        is_export=all(panel.is_export for panel in panels),
    )


def _chosen(panel: Quotes, panels: Sequence[Quotes]) -> tuple[str, ...]:
    """A column that is named after its series was not chosen among others."""
    return () if len(panels) > 1 and list(panel.columns) == panel.series else panel.columns


def _with_distinct_names(panel: Quotes) -> list[Quotes]:
    if len(set(panel.series)) == len(panel.series):
        return [panel]
    return [
        replace(panel, series=[name], numbers=panel.numbers[:, [column]])
        for column, name in enumerate(panel.series)
    ]


def _refuse_mixed_values(panels: Sequence[Quotes]) -> None:
    for panel in panels:
        if panel.values != panels[0].values:
            raise InvalidInputError(
                f"{panels[0].file} holds {panels[0].values} but {panel.file} holds "
                f"{panel.values}; read files of one kind together",
                file=panel.file,
            )


def _check_overlap(
    panel: Quotes,
    known: np.ndarray,
    panels: Sequence[Quotes],
    options: ReadOptions,
    findings: Findings,
) -> None:
    is_repeat = ~np.isnan(known) & ~np.isnan(panel.numbers)
    if not is_repeat.any():
        return
    with findings.about(panel.file):
        differs = is_repeat & (known != panel.numbers)
        for row, column in () if options.repeated else np.argwhere(differs)[:1]:
            name, date = panel.series[column], panel.dates[row]
            other = next(p.file for p in panels if name in p.series and date in p.dates)
            remedy = "pass --repeated first or --repeated last to keep one, or leave a file out"
            if panel.series == list(panel.columns) and not options.column:
                remedy = f"pass --column {quoted(name)} if each file is a series, or else {remedy}"
            elif other == panel.file:
                remedy = "name each column after its series"
            raise InvalidInputError(
                f"{quoted(name)} has two different values for {date}: "
                f"{panel.numbers[row, column]:.15g} here and {known[row, column]:.15g} in "
                f"{'another column' if other == panel.file else other}; {remedy}"
            )
        panel.report(differs, "chosen-row", "value", findings)
        panel.report(is_repeat & ~differs, "repeated-row", "repeat", findings)


def _report_other_columns(panels: Sequence[Quotes], findings: Findings) -> None:
    """An unadjusted close among adjusted ones is easy to miss."""
    uses = Counter(key(label) for panel in panels for label in _chosen(panel, panels))
    for panel in panels if len(uses) > 1 and len(panels) > 1 else ():
        for label in _chosen(panel, panels):
            if key(label) != uses.most_common(1)[0][0]:
                with findings.about(panel.file):
                    findings.add("other-column", f"read from {quoted(label)}")


def case_twins(names: Sequence[str]) -> list[list[int]]:
    """The places of the names that differ only in letter case or form."""
    plain = [unicodedata.normalize("NFKC", name).casefold() for name in names]
    return [some for some in grouped(range(len(plain)), plain.__getitem__).values() if some[1:]]


def _without_case_twins(panel: Quotes, findings: Findings) -> Quotes:
    """`aapl` continues `AAPL` unless both are quoted on one day, as BCPA and BCpA may be."""
    names, kept = list(panel.series), np.ones(len(panel.series), dtype=bool)
    for twins in case_twins(panel.series):
        is_quoted = ~np.isnan(panel.numbers[:, twins])
        if is_quoted.sum(axis=1).max(initial=0) == 1:
            spellings = [panel.series[column] for column in twins]
            names[twins[0]] = spellings[is_quoted.sum(axis=0).argmax()]
            panel.numbers[:, twins[0]] = np.fmax.reduce(panel.numbers[:, twins], axis=1)
            kept[twins[1:]] = False
            findings.add("letter-case", listed(spellings), names[twins[0]])
    return replace(panel, series=names).keep_series(kept)
