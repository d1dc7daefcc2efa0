"""The paths and flags of every command that reads price files."""

import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from panelvol_cli import terminal

if TYPE_CHECKING:
    from panelvol.panel.observations import Observations
    from panelvol_readers.panels.reader import Reading

_FILES_PER_LOG_LINE = 500
_Read = TypeVar("_Read")
READING = "Reading price files"
_option = partial(typer.Option, rich_help_panel=READING)

Values = Literal[
    "prices", "log-returns", "simple-returns", "percent-returns", "variances", "values"
]
PathsArgument = Annotated[
    list[Path],
    typer.Argument(
        metavar="PATH...",
        help="CSV, Parquet, Feather, Excel, JSON, Stata or SAS files, folders or zips of them, "
        "or - for standard input.",
        show_default=False,
    ),
]


@dataclass(frozen=True)
class ReadingFlags:
    values: Annotated[
        Values | None,
        _option(
            help="What the numbers are. 'values' are any others, such as counts, read as they "
            "stand.  [default: prices]"
        ),
    ] = None
    column: Annotated[
        str | None,
        _option(
            metavar="NAME",
            help="The column to read, or '*' for every one.  [default: the adjusted close]",
        ),
    ] = None
    start: Annotated[
        str | None, _option("--from", metavar="DATE", help="Skip rows before this date.")
    ] = None
    end: Annotated[
        str | None, _option("--to", metavar="DATE", help="Skip rows after this date.")
    ] = None
    max_gap: Annotated[
        int,
        _option(
            metavar="ROWS",
            help="Most rows without a price that a return may span.  [default: no limit]",
            show_default=False,
        ),
    ] = 10**9
    min_traded: Annotated[
        float,
        _option(metavar="SHARE", help="Keep series that move on at least this share of days."),
    ] = 0.0
    drop_jumps: Annotated[
        bool,
        _option("--drop-jumps", help="Leave out unit slips, bad prices and likely splits."),
    ] = False
    day_first: Annotated[
        bool | None,
        _option("--day-first/--month-first", help="How to read a date such as 03/04/2024."),
    ] = None
    decimal: Annotated[
        str | None, _option(metavar="MARK", help="The decimal mark, '.' or ','.")
    ] = None
    encoding: Annotated[
        str | None, _option(metavar="NAME", help="The text encoding, such as cp1252.")
    ] = None
    sheet: Annotated[str | None, _option(metavar="NAME", help="The workbook sheet to read.")] = None
    date_column: Annotated[
        str | None,
        _option(
            "--date-column",
            "--time-column",
            metavar="NAME",
            help="The column that holds the dates or periods.",
        ),
    ] = None
    ticker_column: Annotated[
        list[str] | None,
        _option(
            "--ticker-column",
            "--series-column",
            metavar="NAME",
            help="The column that names each row's series. Repeat it for a key of several.",
        ),
    ] = None
    missing: Annotated[
        list[str] | None,
        _option(metavar="WORD", help="Read this word or code as missing. May be repeated."),
    ] = None
    trust_values: Annotated[
        bool,
        _option("--trust-values", help="Accept numbers or periods that look wrong."),
    ] = False
    max_megabytes: Annotated[
        int, _option(metavar="MB", help="Refuse a file that expands past this size.")
    ] = 2048
    where: Annotated[
        list[str] | None,
        _option(metavar="COLUMN=VALUE", help="Keep only these rows. May be repeated."),
    ] = None
    repeated: Annotated[
        Literal["first", "last"] | None,
        _option(help="Which of two values for one series and date to keep."),
    ] = None
    date_format: Annotated[
        str | None,
        _option(
            metavar="FORMAT",
            help="A strptime pattern, or roc, buddhist, stata, excel, excel-1904, unix-days or "
            "mmwr. Where no column holds dates, it applies to the file's name.",
        ),
    ] = None
    time_zone: Annotated[
        str | None,
        _option(metavar="NAME", help="The zone of hourly values, such as Europe/Berlin."),
    ] = None


def run_reader(
    reader: Callable[..., _Read], paths: list[Path], flags: ReadingFlags, **declared: Any
) -> _Read:
    from panelvol_readers.options import ReadOptions

    given = {name: flag for name, flag in asdict(flags).items() if flag is not None}
    options = ReadOptions(**given | declared)
    if not sys.stderr.isatty():
        return reader(paths, options, _log_progress)
    with terminal.progress("Reading files") as advance:
        return reader(paths, options, advance)


def _log_progress(done: int, total: int) -> None:
    if done % _FILES_PER_LOG_LINE == 0:
        terminal.note(f"Reading files: {done:,} of {total:,}")


def read(paths: list[Path], flags: ReadingFlags, **declared: Any) -> "Observations":
    """Read the files, and say on standard error how. `declared` are the options of a model."""
    from panelvol_readers.panels.reader import read_files

    reading = run_reader(read_files, paths, flags, **declared)
    note_source(reading)
    terminal.warn(reading.warnings)
    return reading.observations


def note_source(reading: "Reading") -> None:
    count = len(reading.observations.series)
    terminal.note(f"Read the {reading.values} of {count:,} series from {source_of(reading)}.")


def source_of(reading: "Reading") -> str:
    if not reading.columns:
        return "a column each"
    plural = "s" if len(reading.columns) > 1 else ""
    return f"the column{plural} {', '.join(map(repr, reading.columns))}"
