"""The flags that say who answers: a running service, or price files read on the spot."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from panelvol.errors import InvalidInputError
from panelvol_cli import terminal
from panelvol_cli.connection import ConnectionFlags
from panelvol_cli.reading import ReadingFlags, read_with_progress, source_of

if TYPE_CHECKING:
    from panelvol.contract.answers import Answers
    from panelvol_client.reading import Reading

_FLAG_NAMES = {"start": "from", "end": "to"}
_DATA_FILE = re.compile(r".*\.(csv|tsv|txt|parquet|feather|xlsx?|json|zip|gz)", re.IGNORECASE)

SeriesArgument = Annotated[
    list[str] | None,
    typer.Argument(metavar="[SERIES]...", help="The series' names.  [default: all]"),
]
HorizonFlag = Annotated[int, typer.Option(metavar="DAYS", help="Days ahead, from 1 to 63.")]
AlphaFlag = Annotated[float, typer.Option(help="The chance of a loss beyond the value at risk.")]


@dataclass(frozen=True)
class SourceFlags(ConnectionFlags):
    prices: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PATH",
            help="Work from this price file or folder, with no service. May be repeated.",
        ),
    ] = None
    periods_per_year: Annotated[
        float | None,
        typer.Option(help="With --prices: rows in a year.  [default: from the dates]"),
    ] = None

    @contextmanager
    def open(
        self, reading: ReadingFlags, series: Sequence[str] | None = None
    ) -> Iterator[tuple["Answers", list[str]]]:
        """Yields what answers, and the reader's warnings, which belong in the answer."""
        _refuse_files_as_names(series or [])
        if not self.prices:
            self._refuse_flags_for_files(reading)
            with self.connect() as panel:
                yield panel, []
            return
        from panelvol.contract.settings import PanelSettings
        from panelvol_cli.file_panel import FilePanel

        given = {} if self.periods_per_year is None else {"periods_per_year": self.periods_per_year}
        settings, found = PanelSettings.parse(given), read_with_progress(self.prices, reading)
        count = len(found.observations.series)
        terminal.note(f"Read the {found.values} of {count:,} series from {source_of(found)}.")
        yield FilePanel(found.observations, settings), _warnings_about(series, found)

    def _refuse_flags_for_files(self, reading: ReadingFlags) -> None:
        given = [f.name for f in fields(reading) if getattr(reading, f.name) not in (f.default, [])]
        if given := given + ["periods_per_year"] * (self.periods_per_year is not None):
            flag = _FLAG_NAMES.get(given[0], given[0]).replace("_", "-")
            raise InvalidInputError(f"--{flag} is for price files; add --prices, or leave it out")


def _warnings_about(series: Sequence[str] | None, found: "Reading") -> list[str]:
    """A bad price in a series that was asked about must not hide among thousands of others."""
    from panelvol_client.reading.findings import grouped

    if not series:
        return list(found.warnings)
    wanted = {None, *series}
    warnings = list(grouped(finding for finding in found.findings if finding.series in wanted))
    if others := {finding.series for finding in found.findings} - wanted:
        warnings.append(
            f"{len(others):,} other series drew warnings too, which `panelvol inspect` lists"
        )
    return warnings


def _refuse_files_as_names(series: Sequence[str]) -> None:
    for name in filter(_DATA_FILE.fullmatch, series):
        if Path(name).is_file():
            raise InvalidInputError(
                f"{name} is a file, not a series; put --prices before each file, or give their "
                "folder"
            )
