"""From paths to observations."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast

import numpy as np
import pyarrow as pa

from panelvol.errors import InvalidInputError
from panelvol.markets.prices import BESIDE_PRICES
from panelvol.panel.frames import Frame, is_table
from panelvol.panel.observations import Observations
from panelvol_readers.findings import (
    Finding,
    Findings,
    NoTableError,
    PriceFileWarning,
    blaming,
    grouped,
)
from panelvol_readers.opening.sources import Source, Sources
from panelvol_readers.options import ReadOptions, Values
from panelvol_readers.panels.cleaning.returns import as_traded, previous_closes, stated_beside
from panelvol_readers.panels.cleaning.steps import has_returns, to_observations, trading_days
from panelvol_readers.panels.layout.merging import merge
from panelvol_readers.panels.layout.shapes import is_a_market, read_table
from panelvol_readers.panels.layout.slices import is_one_day, stacked
from panelvol_readers.panels.quotes import Quotes, Role
from panelvol_readers.panels.values.reader import panel_of, parts_in
from panelvol_readers.parsing.columnar import as_file, is_export_of_values
from panelvol_readers.parsing.containers import tables_in
from panelvol_readers.parsing.table import DatedTable

if TYPE_CHECKING:
    import pandas as pd

_Path: TypeAlias = str | os.PathLike[str]
_Given: TypeAlias = "_Path | Iterable[_Path] | Frame"
_Progress: TypeAlias = Callable[[int, int], None]
_Found = TypeVar("_Found")
_DEFAULTS = ReadOptions()


@dataclass(frozen=True)
class Reading:
    """The observations, and how they were come by.

    `columns` are the columns that were chosen, and none where each column is a series.
    `are_months` says that the files named months only, each now dated by its last day.
    `roles` say what each column was taken for, and why.
    """

    observations: Observations
    values: Values
    columns: tuple[str, ...]
    findings: tuple[Finding, ...]
    are_months: bool = False
    roles: tuple[Role, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """One line for each kind of finding."""
        return grouped(self.findings)


@dataclass(frozen=True, kw_only=True)
class Closes(Reading):
    """A reading whose `observations` are the cleaned prices, unless the files hold none.

    The gap rule turns them into the returns of `reading`: a return is the log of a price over its
    series' last one, if at most `max_gap` rows lie between. They also have the series that
    `reading` leaves out for having no return, such as one listed on the last day. `reading` is None
    if no series has two prices.

    `not_plain` is None if the returns come from the files' closes and nothing else. Otherwise it
    says why they do not, and it is the returns that should be passed on.

    Beside the prices stands what the files state, if they ever do, with NaN elsewhere. `previous`
    is the close that a return runs from: on a series' first row, and wherever the files' own
    adjustment overrules the closes. `factors` is for a series' only row, whose price times that
    factor allows for the day's split and dividend. `cumulative` is the factor that would adjust
    each series' last close.

    `traded` gives the same returns from each day's own close, by which a count of shares is valued:
    the files' unadjusted one, with any splits in their column of splits undone.
    """

    reading: Reading | None
    not_plain: str | None
    traded: Observations


def read_files(
    paths: _Given,
    options: ReadOptions = _DEFAULTS,
    progress: _Progress | None = None,
) -> Reading:
    """Read files, folders and archives as one panel, calling `progress(done, total)` on the way."""
    findings = Findings()
    sources = _sources(paths, options, findings)
    with blaming(sources.label):
        found = _read(sources, options, findings, progress)
        return found if isinstance(found, Reading) else _reading(found, options, findings)


def read_closes(
    paths: _Given,
    options: ReadOptions = _DEFAULTS,
    progress: _Progress | None = None,
) -> Closes:
    """Read as `read_files` does, and keep the prices as they were just before they became returns.

    Files that hold a single day are accepted. `Closes` says what is returned.
    """
    findings = Findings()
    sources = _sources(paths, options, findings)
    with blaming(sources.label):
        quotes = _read(sources, options, findings, progress)
        if isinstance(quotes, Reading) or quotes.values != "prices":
            held = quotes if isinstance(quotes, Reading) else _reading(quotes, options, findings)
            holds = f"the files hold {held.values}"
            return Closes(**vars(held), reading=held, not_plain=holds, traded=held.observations)
        reading = _reading(quotes, options, findings) if has_returns(quotes) else None
    found = findings.gravest_first()
    thin = [str(finding.series) for finding in found if finding.kind == "thinly-traded"]
    is_kept = ~np.isnan(quotes.numbers).all(axis=0) & ~np.isin(quotes.series, thin)
    kept = read = quotes.keep_series(is_kept)
    cumulative = stated_beside(kept, "cumulative", is_last=True)
    if (divisors := stated_beside(kept, "divisor", is_last=True)) is not None:
        # Tomorrow's raw close goes on from the last one.
        kept = replace(kept, numbers=kept.numbers * np.nan_to_num(np.fmax.reduce(divisors), nan=1))
        cumulative = 1 / divisors
    stated = previous_closes(kept, options.max_gap), stated_beside(kept, "factor"), cumulative
    beside = {n: cells for n, cells in zip(BESIDE_PRICES, stated, strict=True) if cells is not None}
    prices = Observations.checked(kept.dates, kept.series, kept.numbers, "prices", beside)
    cause, traded = _why_not_plain(quotes, found), as_traded(read, prices, options.max_gap)
    return Closes(
        prices, "prices", kept.columns, found, reading=reading, not_plain=cause, traded=traded
    )


def read_returns(paths: _Given, **options: Any) -> pd.DataFrame:
    """Log returns from price files, with a row per date and a column per series.

    In place of paths it takes a pandas or polars frame or an Arrow table, in any layout, and reads
    it just as it would that frame's file.

    With `values="values"` it reads a panel of any numbers as they stand. If `observed` and `inputs`
    then name several columns, the frame is long, with an index of series and date.

    The keywords are the fields of `ReadOptions`. What looks wrong in the data comes as one
    `PriceFileWarning` for each kind.
    """
    reading = read_files(paths, ReadOptions(**options))
    for message in reading.warnings:
        warnings.warn(message, PriceFileWarning, stacklevel=2)
    return reading.observations.to_frame()


def _sources(given: _Given, options: ReadOptions, findings: Findings) -> Sources:
    if is_table(given):
        return Sources([Source("frame", partial(as_file, cast("Frame", given)))], options, findings)
    is_several = isinstance(given, Iterable) and not isinstance(given, str | bytes | dict)
    paths: list[Any] = list(cast("Iterable[Any]", given)) if is_several else [given]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InvalidInputError(
            "there is no file to read; give at least one path, or one DataFrame", field="paths"
        )
    return Sources(list(map(os.fspath, paths)), options, findings)


def _reading(quotes: Quotes, options: ReadOptions, findings: Findings) -> Reading:
    observations = to_observations(quotes, options, findings)
    found = findings.gravest_first()
    return Reading(
        observations, quotes.values, quotes.columns, found, quotes.are_months, quotes.roles
    )


def _why_not_plain(quotes: Quotes, findings: tuple[Finding, ...]) -> str | None:
    kinds = {finding.kind for finding in findings}
    if quotes.is_adjusted or kinds & {"adjusted", "rounded-to-zero"}:
        return "the closes were adjusted by other columns of the files"
    if "dropped-jump" in kinds:
        return "--drop-jumps left out some returns"
    return None


def _read(
    sources: Sources, options: ReadOptions, findings: Findings, progress: _Progress | None
) -> Quotes | Reading:
    """Plain values need no more steps, unlike the quotes of trading days."""
    files = iter(sources)
    first = next(files)
    each = partial(_from_each, chain([first], files), sources, findings, progress)
    if options.values == "values" or (options.values is None and is_export_of_values(first[1])):
        options = replace(options, values="values")
        parts = each(partial(parts_in, options=options, findings=findings))
        observations = panel_of(parts, options, findings)
        columns = tuple(dict.fromkeys(label for part in parts for label in part.columns))
        roles = tuple(dict.fromkeys(role for part in parts for role in part.roles))
        return Reading(observations, "values", columns, findings.gravest_first(), False, roles)
    daily: dict[object, list[tuple[Source, DatedTable]]] = {}

    def quotes_in(source: Source, data: bytes) -> Iterator[Quotes]:
        for table in tables_in(data, source.name, options, findings):
            form = str(table.header), table.width, table.date_column
            is_daily = sources.total > 1 and is_one_day(table)
            if is_daily and (form in daily or is_a_market(table, options)):
                daily.setdefault(form, []).append((source, table))
            else:
                yield read_table(table, source, options, findings)

    panels = each(quotes_in)
    for days in daily.values():
        table = stacked([source.name for source, _ in days], [table for _, table in days])
        panels.append(read_table(table, days[0][0], options, findings))
    # Arrow would keep the tables' memory to itself.
    pa.default_memory_pool().release_unused()
    return trading_days(merge(panels, options, findings), options, findings)


def _from_each(
    files: Iterable[tuple[Source, bytes]],
    sources: Sources,
    findings: Findings,
    progress: _Progress | None,
    read: Callable[[Source, bytes], Iterable[_Found]],
) -> list[_Found]:
    """A folder's files that hold no table are left out, unless that is all of them."""
    found: list[_Found] = []
    refusals: list[NoTableError] = []
    for done, (source, data) in enumerate(files, 1):
        try:
            with findings.about(source.name):
                found += read(source, data)
        except NoTableError as refusal:
            if not source.is_member:
                raise
            with findings.about(source.name):
                cause = str(refusal).removeprefix(f"{source.name}: ").partition(";")[0]
                findings.add("skipped-file", cause)
            refusals.append(refusal.with_traceback(None))
        if progress:
            progress(done, sources.total)
    if len(refusals) == sources.total:
        raise refusals[0]
    return found
