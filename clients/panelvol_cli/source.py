"""The flags that say who answers: a running service, or price files read on the spot."""

import datetime
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from panelvol.errors import InvalidInputError
from panelvol_cli.connection import SOURCE, ConnectionFlags
from panelvol_cli.reading import READING, ReadingFlags, note_source, run_reader

if TYPE_CHECKING:
    from panelvol.api.answers import Answers
    from panelvol.panel.observations import Observations
    from panelvol_readers.panels.reader import Closes, Reading

_FLAG_NAMES = {"start": "from", "end": "to"}
DATA_FILE = re.compile(r".*\.(csv|tsv|txt|parquet|feather|xlsx?|json|zip|gz)", re.IGNORECASE)

SeriesArgument = Annotated[
    list[str] | None,
    typer.Argument(metavar="[SERIES]...", help="The series' names.  [default: all]"),
]
HorizonFlag = Annotated[int, typer.Option(metavar="DAYS", help="Days ahead, from 1 to 63.")]
AlphaFlag = Annotated[float, typer.Option(help="The chance of a loss beyond the value at risk.")]
SortFlag = Annotated[
    Literal["risk", "name"] | None, typer.Option(help="Riskiest first, or by name.")
]


@dataclass(frozen=True)
class SourceFlags(ConnectionFlags):
    prices: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PATH",
            help="Work from this price file or folder, with no service. May be repeated.",
            rich_help_panel=SOURCE,
        ),
    ] = None
    periods_per_year: Annotated[
        float | None,
        typer.Option(
            help="With --prices: rows in a year.  [default: from the dates]",
            rich_help_panel=READING,
        ),
    ] = None

    @contextmanager
    def open(
        self, reading: ReadingFlags, series: Sequence[str] | None = None
    ) -> Iterator[tuple["Answers", list[str]]]:
        """Yields what answers, and the reader's warnings, which belong in the answer."""
        _refuse_files_as_names(series or [])
        with self.answerer(reading) as source:
            yield source.panel, source.warnings_about(series)

    @contextmanager
    def answerer(self, reading: ReadingFlags, with_closes: bool = False) -> Iterator["Answerer"]:
        """`with_closes` is for a book, which may turn out to hold counts of shares."""
        if not self.prices:
            self._refuse_flags_for_files(reading)
            with self.connect() as panel:
                yield Answerer(panel)
            return
        from numba.core.event import install_listener

        from panelvol.fitting import Fit
        from panelvol.panel.settings import PanelSettings
        from panelvol_cli.compiling import CompilingNotice
        from panelvol_readers.panels.reader import read_closes, read_files

        given = {} if self.periods_per_year is None else {"periods_per_year": self.periods_per_year}
        settings = PanelSettings.parse(given)
        closes = run_reader(read_closes, self.prices, reading) if with_closes else None
        found = (closes and closes.reading) or run_reader(read_files, self.prices, reading)
        note_source(found)

        def fitted(days: "Observations") -> Fit:
            return Fit(settings, days.kind).update(days, force=True, max_gap=reading.max_gap)

        with (
            install_listener("numba:compile", CompilingNotice()),
            # The reader and the answer have the same warnings, and they are printed from there.
            warnings.catch_warnings(action="ignore", category=UserWarning),
        ):
            yield Answerer(fitted(found.observations), found, closes, fitted)

    def _refuse_flags_for_files(self, reading: ReadingFlags) -> None:
        given = [f.name for f in fields(reading) if getattr(reading, f.name) not in (f.default, [])]
        if given := given + ["periods_per_year"] * (self.periods_per_year is not None):
            flag = _FLAG_NAMES.get(given[0], given[0]).replace("_", "-")
            raise InvalidInputError(f"--{flag} is for price files; add --prices, or leave it out")


@dataclass
class Answerer:
    """What answers, and how its price files were read, if it has any."""

    panel: "Answers"
    found: "Reading | None" = None
    closes: "Closes | None" = None
    fitted: "Callable[[Observations], Answers] | None" = None

    @cached_property
    def names(self) -> list[str]:
        if self.found:
            return list(self.found.observations.series)
        return self.panel.series()["series"].tolist()

    @property
    def has_closes(self) -> bool:
        from panelvol_client.client import RemotePanel

        if isinstance(self.panel, RemotePanel):
            return self.panel.info().last_close_date is not None
        if not self.closes:
            return False
        # The closes would bring back a jump that was dropped from the returns.
        is_cut = any(finding.kind == "dropped-jump" for finding in self.closes.findings)
        return self.closes.values == "prices" and not is_cut

    def take_closes(self) -> None:
        """Answer from each day's own closes, by which counts are valued, with the same returns."""
        if not (self.closes and self.fitted):
            return
        if not self.has_closes:
            raise InvalidInputError(
                f"counts of shares need closes, but {self.closes.not_plain}; give the holdings' "
                "values, or name the price files' column of closes with --column"
            )
        self.panel = self.fitted(self.closes.traded)

    def warnings_about(
        self, series: Sequence[str] | None, day: datetime.date | None = None
    ) -> list[str]:
        """A bad price in a series that was asked about must not hide among thousands of others.

        With a `day`, they are only of the year up to it, lest old ones come every morning.
        """
        if not self.found:
            return []
        from panelvol_readers.findings import grouped

        if not series:
            return list(self.found.warnings)
        wanted, findings = {None, *series}, self.found.findings
        about = [finding for finding in findings if finding.series in wanted]
        if day:
            first, last = str(day - datetime.timedelta(days=365)), str(day)
            return list(grouped(each for each in about if first <= (each.date or last) <= last))
        shown = list(grouped(about))
        if others := {finding.series for finding in findings} - wanted:
            shown.append(
                f"{len(others):,} other series drew warnings too, which `panelvol inspect` lists"
            )
        return shown


def _refuse_files_as_names(series: Sequence[str]) -> None:
    for name in filter(DATA_FILE.fullmatch, series):
        if Path(name).is_file():
            raise InvalidInputError(
                f"{name} is a file, not a series; put --prices before each file, or give their "
                "folder"
            )
