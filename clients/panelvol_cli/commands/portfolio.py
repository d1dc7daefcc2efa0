"""`panelvol portfolio`: what a book of holdings can lose."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from panelvol.books.portfolio.sections import BookSections, heading, low_coverage
from panelvol_cli import portfolio_tables, table_files, terminal
from panelvol_cli.book_files import BookFiles
from panelvol_cli.book_flags import BookFlags, ComparisonFlags, HoldingsArgument, HoldingsFlags
from panelvol_cli.config import ConfigFlag
from panelvol_cli.day_flags import DayFlags
from panelvol_cli.reading import ReadingFlags
from panelvol_cli.source import AlphaFlag, HorizonFlag, SourceFlags

if TYPE_CHECKING:
    from panelvol.books.portfolio.answer import Portfolio

_POSITIONS_ON_SCREEN = 25
_TOTALS = ("volatility", "value_at_risk", "expected_shortfall", "coverage")


def portfolio(
    holdings: HoldingsArgument,
    *,
    horizon: HorizonFlag = 1,
    alpha: AlphaFlag = 0.01,
    flags: BookFlags,
    comparison: ComparisonFlags,
    show_all: terminal.AllFlag = False,
    day: DayFlags,
    out: Annotated[Path | None, table_files.out_option("the positions")] = None,
    as_json: terminal.JsonFlag = False,
    config: ConfigFlag = None,
    layout: HoldingsFlags,
    source: SourceFlags,
    reading: ReadingFlags,
) -> None:
    """Show what a book of holdings can lose, and where its risk comes from."""
    files = BookFiles(holdings, flags, layout, comparison)
    table_files.check_one_output(out, as_json, [*files.paths, *(source.prices or [])])
    with files.open(source, reading) as question:
        terminal.warn(question.warnings)
        found = question.source.panel.portfolio(
            **question.arguments, horizon=horizon, alpha=alpha, t=day.t, date=day.date
        )
    warnings = question.price_warnings(found.matches) + found.warnings
    terminal.warn(warnings)
    document = found.to_dict() | {"warnings": question.warnings + warnings, "notes": question.notes}
    if out:
        _write(found, document, out)
    if as_json:
        terminal.print_json(document)
    elif out != table_files.STANDARD_OUTPUT:
        most = _POSITIONS_ON_SCREEN if terminal.is_brief(show_all) or out else None
        lines = [heading(document), *low_coverage(document)]
        portfolio_tables.print_sections(lines, BookSections(document).all(most))


def _write(found: "Portfolio", document: dict[str, Any], out: Path) -> None:
    from panelvol.books.report.sheets import FORMATS, portfolio_sheets, summary_of
    from panelvol.tables.workbooks import workbook_bytes

    facts = summary_of(document)
    if table_files.is_workbook(out):
        sheets = portfolio_sheets(document)
        sheets["Positions"] = table_files.with_terms(sheets["Positions"], facts)
        table_files.write_bytes(workbook_bytes(sheets, FORMATS), len(found.positions), out)
        return
    table = found.positions.assign(**{f"portfolio_{n}": getattr(found, n) for n in _TOTALS})
    table.attrs = dict(facts.items())
    table_files.write_table(table_files.with_terms(table, facts), out)
