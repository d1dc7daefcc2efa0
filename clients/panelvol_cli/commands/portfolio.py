"""`panelvol portfolio`: what a book of holdings can lose."""

import re
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from panelvol.errors import PanelvolError
from panelvol_cli import portfolio_tables, table_files, terminal
from panelvol_cli.day_flags import DayFlags
from panelvol_cli.reading import ReadingFlags
from panelvol_cli.source import AlphaFlag, HorizonFlag, SourceFlags

if TYPE_CHECKING:
    from panelvol.contract.portfolio import Portfolio
    from panelvol_client.holdings import Book

_POSITIONS_ON_SCREEN = 25
# The price reader has flags of these names too.
_SHARED = ("sheet", "decimal", "encoding")
_SHARED_FLAG = re.compile(rf"--({'|'.join(_SHARED)})\b")


def _column(what: str) -> Any:
    return typer.Option(metavar="NAME", help=f"The holdings' column of {what}.")


@dataclass(frozen=True)
class HoldingsFlags:
    capital: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="What weights are shares of.")
    ] = None
    name_column: Annotated[str | None, _column("names, by its label or its number")] = None
    value_column: Annotated[str | None, _column("values or weights")] = None
    quantity_column: Annotated[str | None, _column("share counts, to multiply by a price")] = None
    price_column: Annotated[str | None, _column("prices")] = None
    holdings_sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The holdings' workbook sheet.")
    ] = None
    holdings_decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="The holdings' decimal mark, '.' or ','.")
    ] = None
    holdings_encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The holdings' text encoding.")
    ] = None


def portfolio(
    holdings: Annotated[
        Path,
        typer.Argument(
            metavar="HOLDINGS",
            help="A CSV, Excel or text file of names and values, or - for standard input.",
        ),
    ],
    *,
    horizon: HorizonFlag = 1,
    alpha: AlphaFlag = 0.01,
    skip_unknown: Annotated[
        bool, typer.Option("--skip-unknown", help="Leave out the names that have no prices.")
    ] = False,
    show_all: terminal.AllFlag = False,
    day: DayFlags,
    out: Annotated[Path | None, table_files.out_option("the positions")] = None,
    as_json: terminal.JsonFlag = False,
    flags: HoldingsFlags,
    source: SourceFlags,
    reading: ReadingFlags,
) -> None:
    """Show what a book of holdings can lose, and where its risk comes from."""
    import orjson

    from panelvol.contract.asking import ask
    from panelvol.contract.book_queries import PortfolioQuery
    from panelvol.contract.portfolio import Portfolio

    table_files.check_one_output(out, as_json, [holdings, *(source.prices or [])])
    options = {name.removeprefix("holdings_"): flag for name, flag in asdict(flags).items()}
    if not source.prices:
        options |= {name: options[name] or getattr(reading, name) for name in _SHARED}
        reading = replace(reading, sheet=None, decimal=None, encoding=None)
    book = _read(holdings, options)
    settings = {"horizon": horizon, "alpha": alpha, "skip_unknown": skip_unknown}
    query = ask(PortfolioQuery, holdings=book.holdings, t=day.t, date=day.date, **settings)
    with source.open(reading, list(book.holdings)) as (panel, warnings):
        # The document itself, so that --json is the service's answer to the letter.
        body = panel._portfolio(query)
    found, document = Portfolio.from_json(body), orjson.loads(body)
    terminal.warn(warnings + found.warnings)
    document |= {"warnings": book.warnings + warnings + found.warnings, "notes": book.notes}
    if out:
        _write(found, portfolio_tables.summary(document), out)
    if as_json:
        terminal.print_json(document)
    elif out != table_files.STANDARD_OUTPUT:
        most = _POSITIONS_ON_SCREEN if terminal.is_brief(show_all) or out else None
        portfolio_tables.print_portfolio(found, most)


def _read(path: Path, options: dict[str, Any]) -> "Book":
    from panelvol_client.holdings import Book, HoldingsOptions, book_at

    try:
        book = book_at(path, HoldingsOptions(**options))
    except PanelvolError as error:
        error.args = (_with_own_flags(str(error)),)
        raise
    book = Book(
        book.holdings, *([*map(_with_own_flags, said)] for said in (book.notes, book.warnings))
    )
    terminal.note(" ".join([f"Read {len(book.holdings):,} holdings.", *book.notes]))
    terminal.warn(book.warnings)
    return book


def _with_own_flags(message: str) -> str:
    return _SHARED_FLAG.sub(r"--holdings-\1", message)


def _write(found: "Portfolio", facts: dict[str, Any], out: Path) -> None:
    if not table_files.is_workbook(out):
        table = portfolio_tables.flat_table(found)
        table.attrs = dict(facts.items())
        table_files.write_table(table_files.with_terms(table, facts), out)
        return
    from panelvol_cli.workbooks import MONEY, SHARE, facts_table

    sheets = {
        "Summary": facts_table(facts),
        "Positions": table_files.with_terms(found.positions, facts),
        "Worst days": found.worst_days,
        "Backtest": found.backtest.history,
    }
    formats = dict.fromkeys(portfolio_tables.MONEY_COLUMNS, MONEY) | {"coverage": SHARE}
    table_files.write_workbook(sheets, formats, len(found.positions), out)
