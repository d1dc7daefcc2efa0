"""From files of plain values to one panel."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats
from panelvol.panel.codes import missing_codes
from panelvol.panel.labels import DATES, TIMES, are_numbers, from_the_clock
from panelvol.panel.observations import Observations
from panelvol.tables.phrases import counted
from panelvol_readers.findings import Findings, NoTableError, listed
from panelvol_readers.opening.sources import Source
from panelvol_readers.options import ReadOptions
from panelvol_readers.panels.layout.header import clean_name
from panelvol_readers.panels.layout.merging import joined
from panelvol_readers.panels.layout.naming import named_by_paths
from panelvol_readers.panels.quotes import Quotes, Role
from panelvol_readers.panels.values.layouts import Layout
from panelvol_readers.panels.values.pivoting import pivot
from panelvol_readers.panels.values.tables import sheets_in, tables_in
from panelvol_readers.spelling import vocabulary


@dataclass(frozen=True)
class Part:
    """One table of a file. `is_lone` says that it has one series, and no sure name for it."""

    observations: Observations
    source: Source
    columns: tuple[str, ...]
    roles: tuple[Role, ...]
    is_lone: bool
    is_export: bool


def parts_in(source: Source, data: bytes, options: ReadOptions, findings: Findings) -> list[Part]:
    found: dict[str, list[Part]] = {}
    sheets = sheets_in(data, options, findings)
    for name, sheet in sheets.items():
        with suppress(*[NoTableError] * (len(sheets) > 1)):
            for table in tables_in(sheet, source.name, options, findings):
                layout = Layout(table, findings)
                values = pivot(layout.block(), table.columns.options, findings)
                part = Part(
                    values, source, layout.used, layout.roles, layout.is_lone, table.is_export
                )
                found.setdefault(name, []).append(part)
    if len(found) > 1:
        raise InvalidInputError(
            f"several sheets hold tables; pass --sheet with one of {listed(list(found))}",
            field="sheet",
        )
    if not found:
        raise NoTableError("no sheet holds periods and values; pass --sheet and --time-column")
    return next(iter(found.values()))


def panel_of(parts: Sequence[Part], options: ReadOptions, findings: Findings) -> Observations:
    panels = _named(parts, findings)
    values = panels[0] if len(parts) == 1 else _joined(panels, parts, options, findings)
    if all(part.is_export for part in parts):
        return values
    for name, column in () if options.trust_values else values.columns.items():
        is_code = missing_codes(column)
        for at in np.flatnonzero(is_code.any(axis=0)):
            rows = np.flatnonzero(is_code[:, at])
            detail = f"{column[rows[0], at]:g}, in {counted(len(rows), 'period')} of {name}"
            findings.add("missing-code", detail, values.series[at], values.label(rows[0]))
        column[is_code] = np.nan
    shares = values.is_present().mean(axis=0)
    is_kept = (shares > 0) & (shares >= options.min_traded)
    if not is_kept.any():
        raise InvalidInputError(
            "no series has enough values; check the file, --column and --min-traded"
        )
    for at in np.flatnonzero(~is_kept):
        findings.add("no-values", f"in {shares[at]:.0%} of the periods", values.series[at])
    names = np.array(values.series, object)[is_kept]
    return (
        values
        if is_kept.all()
        else values.rearranged(names.tolist(), lambda each: each.compress(is_kept, axis=1))
    )


def _quotes(part: Part, values: Observations, numbers: Floats) -> Quotes:
    file, stem = part.source.name, clean_name(part.source.stem)
    return Quotes(values.dates, list(values.series), numbers, "values", file, stem)


def _named(parts: Sequence[Part], findings: Findings) -> list[Observations]:
    """Lone series are named by their paths, as those of prices are."""

    def by_day(part: Part) -> Quotes:
        values = part.observations
        labels = (
            (values.dates - 1970).clip(-1900, 8000).astype("M8[Y]")
            if are_numbers(values.dates)
            else values.dates
        )
        days, rows = np.unique(labels.astype(DATES), return_index=True)
        label = values.series[0]
        is_generic = vocabulary.is_field(label) or vocabulary.is_unnamed(label) or label.isdecimal()
        named_by: Literal["file", "guess"] = "file" if is_generic else "guess"
        return replace(_quotes(part, values, values.values[rows]), dates=days, named_by=named_by)

    lone = iter(named_by_paths([by_day(part) for part in parts if part.is_lone], findings))
    return [
        replace(part.observations, series=(*next(lone).series,))
        if part.is_lone
        else part.observations
        for part in parts
    ]


def _joined(
    panels: list[Observations], parts: Sequence[Part], options: ReadOptions, findings: Findings
) -> Observations:
    def form(values: Observations) -> object:
        return are_numbers(values.dates), values.dates.dtype == TIMES and not values.zone

    timed = [values for values in panels if values.dates.dtype == TIMES]
    first = (timed or panels)[0]
    zone = first.zone if all(values.zone == first.zone for values in timed) else "UTC"
    for at, (values, part) in enumerate(zip(panels, parts, strict=True)):
        if timed and values.dates.dtype == DATES:
            panels[at] = replace(values, dates=from_the_clock(values.dates, values.zone or zone))
        elif form(values) != form(first):
            raise InvalidInputError(
                f"{part.source.name} has periods such as {values.label(0)}, and another file such "
                f"as {first.label(0)}; write them all in one way"
            )

    def join(arrays: list[Floats], options: ReadOptions, findings: Findings) -> Quotes:
        return joined(list(map(_quotes, parts, panels, arrays)), options, findings)

    columns = [join([p.columns[name] for p in panels], options, findings) for name in first.columns]
    marks = [
        np.where(True if p.is_sent is None else p.is_sent, np.ones_like(p.values), np.nan)
        for p in panels
    ]
    is_sent = join(marks, options, Findings()).numbers == 1
    return first.holding(
        [column.numbers for column in columns],
        dates=columns[0].dates,
        series=tuple(columns[0].series),
        zone=zone,
        is_sent=None if is_sent.all() else is_sent,
    )
