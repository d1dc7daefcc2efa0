"""`panelvol report`: a book's morning report, as one file."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from panelvol.books.portfolio.sections import heading, low_coverage
from panelvol.errors import InvalidInputError
from panelvol_cli import portfolio_tables, table_files, terminal
from panelvol_cli.book_files import BookFiles
from panelvol_cli.book_flags import (
    BookFlags,
    ComparisonFlags,
    HoldingsArgument,
    HoldingsFlags,
    ScenarioFlags,
)
from panelvol_cli.config import ConfigFlag
from panelvol_cli.day_flags import DayFlags
from panelvol_cli.reading import ReadingFlags
from panelvol_cli.source import AlphaFlag, HorizonFlag, SourceFlags

_BREACH_STATUS = 3
_ON_TERMINAL = ("figures", "limits", "change")


def _with_configured(ctx: typer.Context, limits: list[str] | None) -> list[str]:
    """A limit on the command line must not drop those of the config. Each counts once."""
    return [*dict.fromkeys([*(ctx.default_map or {}).get("limit", []), *(limits or [])])]


def report(
    holdings: HoldingsArgument,
    *,
    out: Annotated[
        Path,
        typer.Option(
            "--out",
            "-o",
            metavar="FILE",
            help="An .html or .xlsx file, or - for HTML on standard output. {date} in the name "
            "becomes the report's day.",
        ),
    ] = Path("report.html"),
    limit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FIGURE=BOUND",
            callback=_with_configured,
            help="As in value_at_risk=2%, position=5% or beta=0.8..1.2. May be repeated.",
        ),
    ] = None,
    title: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The book's name.  [default: from its file]")
    ] = None,
    config: ConfigFlag = None,
    horizon: HorizonFlag = 1,
    alpha: AlphaFlag = 0.01,
    flags: BookFlags,
    comparison: ComparisonFlags,
    scenarios: ScenarioFlags,
    day: DayFlags,
    as_json: terminal.JsonFlag = False,
    layout: HoldingsFlags,
    source: SourceFlags,
    reading: ReadingFlags,
) -> None:
    """Write a book's morning report: its risk, the change, limits, groups and stress tests.

    The exit status is 3 if a limit is breached, or cannot be checked on this book.
    """
    from panelvol.books.report.morning import SUFFIXES

    files = BookFiles(holdings, flags, layout, comparison)
    limits, chosen = _limits(limit or []), scenarios.arguments()
    if out != table_files.STANDARD_OUTPUT:
        table_files.check_writable(out, SUFFIXES)
    table_files.check_one_output(out, as_json, [*files.paths, *(source.prices or [])])
    with files.open(source, reading) as question:
        terminal.warn(question.warnings)
        found = question.source.panel.report(
            **question.arguments | chosen,
            limits=limits,
            title=title or question.title or _named_after(holdings),
            notes=question.notes,
            horizon=horizon,
            alpha=alpha,
            t=day.t,
            date=day.date,
        )
    book = found.portfolio
    warnings = found.warnings + question.price_warnings(book.matches, book.date)
    terminal.warn(warnings)
    found = replace(found, warnings=question.warnings + warnings)
    if out == table_files.STANDARD_OUTPUT:
        table_files.write_bytes(found.to_html().encode(), 0, out)
    else:
        out = out.with_name(out.name.replace("{date}", str(book.date)))
        found.save(out)
        terminal.note(f"wrote {out}")
        if as_json:
            terminal.print_json(found.to_dict())
        else:
            lines = [heading(book.to_dict()), *low_coverage(book.to_dict())]
            shown = (section for section in found.sections() if section.name in _ON_TERMINAL)
            portfolio_tables.print_sections(lines, shown)
    if found.breaches:
        terminal.note(f"limit breached: {'; '.join(found.breaches)}")
        raise typer.Exit(_BREACH_STATUS)


def _named_after(holdings: Path) -> str | None:
    return None if str(holdings) == "-" else f"Risk report: {holdings.stem}"


def _limits(texts: list[str]) -> dict[str, list[str]]:
    """A figure may have several. They are checked before any file is read."""
    from panelvol.books.report.limits import parse_limits

    limits: dict[str, list[str]] = {}
    for text in texts:
        figure, _, bound = text.rpartition("=")
        if not figure or figure.endswith(("<", ">")):
            raise InvalidInputError(
                f"--limit {text[:80]}: write a cap as value_at_risk=2%, a floor as cash=1%.., or a "
                "range as beta=0.8..1.2"
            )
        limits.setdefault(figure.strip(), []).append(bound)
    parse_limits(limits)
    return limits
