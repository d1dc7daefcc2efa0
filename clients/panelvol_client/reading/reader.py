"""From paths to observations."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from panelvol.data.observations import Observations
from panelvol.errors import InvalidInputError
from panelvol_client.reading.cleaning.steps import to_observations
from panelvol_client.reading.findings import (
    Finding,
    Findings,
    NoTableError,
    PriceFileWarning,
    blaming,
    grouped,
)
from panelvol_client.reading.layout.merging import merge
from panelvol_client.reading.layout.shapes import read_table
from panelvol_client.reading.opening.sources import Source, Sources
from panelvol_client.reading.options import ReadOptions, Values
from panelvol_client.reading.parsing.containers import tables_in
from panelvol_client.reading.quotes import Quotes

if TYPE_CHECKING:
    import pandas as pd

_Path: TypeAlias = str | os.PathLike[str]
_Progress: TypeAlias = Callable[[int, int], None]
_DEFAULTS = ReadOptions()


@dataclass(frozen=True)
class Reading:
    """The observations, and how they were come by.

    `columns` are the columns that were chosen, and none where each column is a series.
    `are_months` says that the files named months only, each now dated by its last day.
    """

    observations: Observations
    values: Values
    columns: tuple[str, ...]
    findings: tuple[Finding, ...]
    are_months: bool

    @property
    def warnings(self) -> tuple[str, ...]:
        """One line for each kind of finding."""
        return grouped(self.findings)


def read_files(
    paths: _Path | Iterable[_Path],
    options: ReadOptions = _DEFAULTS,
    progress: _Progress | None = None,
) -> Reading:
    """Read files, folders and archives as one panel, calling `progress(done, total)` on the way."""
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    names = [os.fspath(path) for path in given]
    if not names:
        raise InvalidInputError("there is no file to read; give at least one path", field="paths")
    findings = Findings()
    with blaming(names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1:,} more"):
        panel = merge(_read_panels(names, options, findings, progress), options, findings)
        observations = to_observations(panel, options, findings)
    return Reading(
        observations, panel.values, panel.columns, findings.gravest_first(), panel.are_months
    )


def read_returns(paths: _Path | Iterable[_Path], **options: Any) -> pd.DataFrame:
    """Log returns from price files, with a row per date and a column per series.

    The keywords are the fields of `ReadOptions`. What looks wrong in the data comes as one
    `PriceFileWarning` for each kind.
    """
    reading = read_files(paths, ReadOptions(**options))
    for message in reading.warnings:
        warnings.warn(message, PriceFileWarning, stacklevel=2)
    return reading.observations.to_frame()


def _read_panels(
    paths: list[str], options: ReadOptions, findings: Findings, progress: _Progress | None
) -> list[Quotes]:
    sources = Sources(paths, options, findings)
    panels: list[Quotes] = []
    refusals: list[NoTableError] = []
    for done, (source, data) in enumerate(sources, 1):
        try:
            panels += _read_source(source, data, options, findings)
        except NoTableError as refusal:
            if not source.is_member:
                raise
            refusals = refusals or [refusal]
        if progress:
            progress(done, sources.total)
    if not panels:
        raise refusals[0]
    return panels


def _read_source(
    source: Source, data: bytes, options: ReadOptions, findings: Findings
) -> list[Quotes]:
    with findings.about(source.name):
        try:
            tables = tables_in(data, options, findings)
            return [read_table(table, source, options, findings) for table in tables]
        except NoTableError as refusal:
            findings.add("skipped-file", str(refusal).partition(";")[0])
            raise
