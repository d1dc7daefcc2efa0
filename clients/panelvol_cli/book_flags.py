"""The flags that `portfolio`, `stress` and `report` share."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from panelvol.books.numbers import typed
from panelvol.errors import InvalidInputError

HoldingsArgument = Annotated[
    Path,
    typer.Argument(
        metavar="HOLDINGS",
        help="A broker's or a fund's file, a list of names and values, or - for standard input.",
    ),
]
_PERIOD = re.compile(r"\s*(\d{4}-\d\d-\d\d)\s*(?::|\.\.|/|,|to|\s)\s*(\d{4}-\d\d-\d\d)\s*")


def _option(heading: str, metavar: str | None, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel=heading)


_matching = partial(_option, "Holdings with no prices")
_measuring = partial(_option, "What to measure against")
_comparing = partial(_option, "Other books and past days")
_scenario = partial(_option, "Scenarios")
_reading = partial(_option, "Reading holdings files")


def _column(what: str) -> Any:
    return _reading("NAME", f"The column of {what}.")


@dataclass(frozen=True)
class BookFlags:
    """How the names become series, and what the figures are measured against."""

    map_file: Annotated[
        Path | None,
        _matching("FILE", "Names with their series, multiplier, group or currency.", "--map"),
    ] = None
    unknown_as: Annotated[
        str | None, _matching("SERIES", "The stand-in for the names that have no prices.")
    ] = None
    skip_unknown: Annotated[
        bool, _matching(None, "Leave out the names that have no prices.", "--skip-unknown")
    ] = False
    base: Annotated[
        str | None, _measuring("CURRENCY", "The figures' currency.  [default: the holdings']")
    ] = None
    benchmark: Annotated[
        str | None, _measuring("SERIES|FILE", "For beta and tracking error: a series, or holdings.")
    ] = None
    nav: Annotated[
        str | None, _measuring("AMOUNT", "The net asset value.  [default: net plus cash]")
    ] = None

    def net_asset_value(self) -> float | None:
        if self.nav is None:
            return None
        if not (amount := typed(self.nav)) or amount.is_share or amount.value <= 0:
            raise InvalidInputError("--nav must be an amount above zero, such as 25000000 or 25m")
        return amount.value


@dataclass(frozen=True)
class ComparisonFlags:
    group_by: Annotated[
        str | None, _measuring("COLUMN", "Sum the risk by this column of the holdings.")
    ] = None
    trades: Annotated[Path | None, _comparing("FILE", "Changes in money to try.")] = None
    previous: Annotated[
        Path | None, _comparing("FILE", "The day before's holdings.  [default: today's]")
    ] = None
    previous_date: Annotated[
        str | None, _comparing("DATE", "The date to read, where --previous holds several.")
    ] = None
    held: Annotated[
        list[Path] | None,
        _comparing("PATH", "Dated holdings, in a file or a folder, to backtest. May be repeated."),
    ] = None
    gains: Annotated[Path | None, _comparing("FILE", "Each day's actual gain, to backtest.")] = None
    factor: Annotated[
        list[str] | None, _measuring("SERIES", "Show the risk that comes from it. May be repeated.")
    ] = None


@dataclass(frozen=True)
class HoldingsFlags:
    """Each is the holdings reader's option of the same name, less `holdings_`."""

    capital: Annotated[float | None, _reading("AMOUNT", "What weights are shares of.")] = None
    name_column: Annotated[str | None, _column("names, by its label or its number")] = None
    value_column: Annotated[str | None, _column("values or weights")] = None
    quantity_column: Annotated[str | None, _column("share counts, to multiply by a price")] = None
    price_column: Annotated[str | None, _column("prices")] = None
    value_currency: Annotated[
        str | None, _reading("CODE", "That of all the values, or `local` for each one's own.")
    ] = None
    value_unit: Annotated[float | None, _reading("SIZE", "What a value of 1 stands for.")] = None
    price_unit: Annotated[
        float | None, _reading("SIZE", "0.01 or 1, where a price may be pence or a percentage.")
    ] = None
    section: Annotated[str | None, _reading("NAME", "The table, by its title or number.")] = None
    holdings_date: Annotated[str | None, _reading("DATE", "One of several, or `latest`.")] = None
    holdings_where: Annotated[
        list[str] | None, _reading("COLUMN=VALUE", "Keep only these rows. May be repeated.")
    ] = None
    holdings_sheet: Annotated[str | None, _reading("NAME", "The workbook's sheet.")] = None
    holdings_decimal: Annotated[str | None, _reading("MARK", "The decimal mark, . or ,")] = None
    holdings_encoding: Annotated[str | None, _reading("NAME", "The text's encoding.")] = None


@dataclass(frozen=True)
class ScenarioFlags:
    shock: Annotated[
        list[str] | None,
        _scenario(
            "SERIES=MOVE",
            "A scenario, as in market=-10%, or SPY=-10%,TLT=5% for two at once. May be repeated.",
        ),
    ] = None
    period: Annotated[
        list[str] | None,
        _scenario("FIRST:LAST", "A past period, as in 2020-02-19:2020-03-23. May be repeated."),
    ] = None

    def arguments(self) -> dict[str, Any]:
        return {
            "shocks": [*map(_shocks, self.shock or [])] or None,
            "period": [*map(_period, self.period or [])] or None,
        }


def _shocks(text: str) -> dict[str, float]:
    moves = {}
    # A comma that no name and = follow is a decimal one. A name may hold =, as EURUSD=X does.
    for part in re.split(r",(?!\d+\s*%?\s*(?:,|$))", text):
        name, _, written = part.rpartition("=")
        move = typed(written)
        if not (name.strip() and move and (move.is_share or abs(move.value) < 1)):
            raise InvalidInputError(
                f"--shock {text[:80]}: write a series and its move, as in SPY=-10% or market=-0.1"
            )
        moves[name.strip()] = move.value
    return moves


def _period(text: str) -> tuple[str, str]:
    if not (found := _PERIOD.fullmatch(text)):
        raise InvalidInputError(f"--period {text[:80]}: write it as 2020-02-19:2020-03-23")
    return found[1], found[2]
