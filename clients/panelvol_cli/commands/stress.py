"""`panelvol stress`: what a book would gain in a shock, or in a past period."""

from functools import partial

from panelvol.books.portfolio.sections import low_coverage
from panelvol_cli import portfolio_tables, table_files, terminal
from panelvol_cli.book_files import BookFiles
from panelvol_cli.book_flags import BookFlags, HoldingsArgument, HoldingsFlags, ScenarioFlags
from panelvol_cli.config import ConfigFlag
from panelvol_cli.day_flags import DayFlags
from panelvol_cli.reading import ReadingFlags
from panelvol_cli.source import SourceFlags


def stress(
    holdings: HoldingsArgument,
    *,
    scenarios: ScenarioFlags,
    flags: BookFlags,
    day: DayFlags,
    out: table_files.OutFlag = None,
    as_json: terminal.JsonFlag = False,
    config: ConfigFlag = None,
    layout: HoldingsFlags,
    source: SourceFlags,
    reading: ReadingFlags,
) -> None:
    """Show what a book would gain in a shock, or in a past period.

    With no --shock and no --period: the market's falling and rising by 10%, and its worst day,
    week and month. The market is the --benchmark, or else the panel's mean.
    """
    from panelvol.books.stress.sections import as_document, stress_section

    files, chosen = BookFiles(holdings, flags, layout), scenarios.arguments()
    table_files.check_one_output(out, as_json, [*files.paths, *(source.prices or [])])
    with files.open(source, reading) as question:
        book = {name: x for name, x in question.arguments.items() if name != "groups"}
        frame = question.source.panel.stress(**book, **chosen, t=day.t, date=day.date)
    facts = frame.attrs
    facts["warnings"][:0] = question.warnings + question.price_warnings(facts["matches"])
    tests = as_document(frame)
    lines = [f"The holdings on {tests['date']}", *low_coverage(tests)]
    show = partial(portfolio_tables.print_sections, lines, [stress_section(tests)])
    table_files.deliver("scenarios", frame, out, as_json, show)
