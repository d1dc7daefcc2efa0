"""From a command's files and flags to the arguments of `portfolio`, `stress` and `report`."""

import datetime
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from panelvol.errors import InvalidInputError
from panelvol_cli import terminal
from panelvol_cli.book_flags import BookFlags, ComparisonFlags, HoldingsFlags
from panelvol_cli.reading import ReadingFlags
from panelvol_cli.source import DATA_FILE, Answerer, SourceFlags

if TYPE_CHECKING:
    from panelvol_readers.holdings import Book

# The price reader has flags of these names too.
_SHARED = ("sheet", "decimal", "encoding")
_PLAIN_FORM = "give it two columns, of names and of plain amounts such as -250000"
# A benchmark is scaled, so its weights may be shares of any amount.
_ANY_CAPITAL = 1e6
_WITH_NAMES = ("holdings", "shares", "trades", "previous", "previous_shares")


@dataclass(frozen=True)
class Question:
    """`notes` and `warnings` are about the book's files."""

    source: Answerer
    arguments: dict[str, Any]
    notes: list[str]
    warnings: list[str]
    title: str | None

    def price_warnings(
        self, matches: dict[str, str], day: datetime.date | None = None
    ) -> list[str]:
        """About the series that the book rests on. `matches` come from the answer."""
        given, benchmark = self.arguments, self.arguments.get("benchmark", "")
        used = {name for key in _WITH_NAMES for name in given.get(key, ())}
        used |= {benchmark} if isinstance(benchmark, str) else {*benchmark}
        used |= {proxy.get("series") for proxy in given.get("proxies", {}).values()}
        used |= {given.get("unknown_as"), *matches.values()}
        if given.get("currencies") and "base" in given:
            used |= {name for name in self.source.names if given["base"].upper() in name.upper()}
        return self.source.warnings_about([*filter(None, used)], day)


@dataclass(frozen=True)
class BookFiles:
    holdings: Path
    flags: BookFlags
    layout: HoldingsFlags
    comparison: ComparisonFlags = ComparisonFlags()  # noqa: RUF009

    @property
    def paths(self) -> list[Path]:
        others = (self.flags.map_file, self.comparison.trades, self.comparison.previous)
        return [self.holdings, *filter(None, (*others, self._benchmark_file))]

    @property
    def _benchmark_file(self) -> Path | None:
        name = self.flags.benchmark or ""
        return Path(name) if Path(name).is_file() or DATA_FILE.fullmatch(name) else None

    @contextmanager
    def open(self, source: SourceFlags, reading: ReadingFlags) -> Iterator[Question]:
        """The prices come first, since their names help to read the book."""
        nav = self.flags.net_asset_value()
        for path in self.paths:
            if str(path) != "-" and not path.exists():
                raise InvalidInputError(f"there is no file {path}; check the path")
        options = {name.removeprefix("holdings_"): f for name, f in asdict(self.layout).items()}
        options["where"], conditions = options["where"] or [], reading.where or []
        if not source.prices:
            options |= {name: options[name] or getattr(reading, name) for name in _SHARED}
            options["where"] += conditions
            reading = replace(reading, sheet=None, decimal=None, encoding=None, where=None)
        with ExitStack() as stack:
            try:
                opened = stack.enter_context(source.for_book(reading))
            except InvalidInputError as refusal:
                # --where is about the holdings, if the price files have no such rows.
                if refusal.field != "where":
                    raise
                options["where"] += conditions
                opened = stack.enter_context(source.for_book(replace(reading, where=None)))
            options |= {"series": opened.names, "has_closes": opened.has_closes}
            options |= {"exposures": True, "has_rates": bool(self.flags.base)}
            yield self._question(opened, options, nav)

    def _question(self, source: Answerer, options: dict[str, Any], nav: float | None) -> Question:
        flags = self.flags
        book = _read(self.holdings, options | {"group_by": self.comparison.group_by})
        count = len({*book.holdings, *book.shares})
        terminal.note(" ".join([f"Read {count:,} holdings.", *book.notes]))
        others = self._others(options, nav)
        books, notes = [book, *others.values()], [*book.notes]
        warnings = [warning for each in books for warning in each.warnings]
        arguments = book.arguments() | {
            "derivatives": sorted({name for each in books for name in each.derivatives}),
            "groups": book.groups,
            "unknown_as": flags.unknown_as,
            "skip_unknown": flags.skip_unknown,
            "benchmark": flags.benchmark,
            "nav": nav,
        }
        arguments |= {name: other.holdings for name, other in others.items()}
        arguments |= {"previous_shares": others["previous"].shares} if "previous" in others else {}
        arguments |= _currencies(books, flags.base, warnings)
        if flags.map_file:
            from panelvol_cli.map_file import read_map

            arguments["proxies"], note = read_map(flags.map_file, _aliases(books), source.names)
            terminal.note(note)
            notes.append(note)
        if book.shares or arguments.get("previous_shares"):
            source.take_closes()
        given = {name: value for name, value in arguments.items() if value}
        return Question(source, given, notes, warnings, book.title)

    def _others(self, options: dict[str, Any], nav: float | None) -> dict[str, "Book"]:
        """By the argument that each gives. Yesterday's file is laid out as today's is."""
        comparison, books = self.comparison, {}
        plain = {"series": options["series"]}
        if path := comparison.previous:
            dated = options | {"date": comparison.previous_date}
            books["previous"] = _read(path, dated, date="--previous-date")
        if path := comparison.trades:
            changes = plain | {"are_trades": True}
            books["trades"] = _read_plain(path, changes, options["capital"] or nav)
        if path := self._benchmark_file:
            books["benchmark"] = _read_plain(path, plain, _ANY_CAPITAL)
        return {
            name: replace(book, warnings=[f"in --{name}, {said}" for said in book.warnings])
            for name, book in books.items()
        }


def _read(path: Path, options: dict[str, Any], **flags: str) -> "Book":
    """`flags` set those of the reader's options that go by another name for this file."""
    from panelvol_readers.holdings import HoldingsOptions, book_at

    flags |= {name: f"--holdings-{name}" for name in _SHARED}
    try:
        return book_at(path, HoldingsOptions(**options))
    except InvalidInputError as refusal:
        if refusal.field in flags:
            refusal.args = (f"{refusal}; for this file, that flag is {flags[refusal.field]}",)
        raise


def _read_plain(path: Path, options: dict[str, Any], capital: float | None) -> "Book":
    """A file that the reader's flags are not about. Weights are shares of `capital`."""
    from panelvol_readers.holdings import HoldingsOptions, book_at

    try:
        return book_at(path, HoldingsOptions(**options))
    except InvalidInputError as refusal:
        if refusal.field == "capital":
            return book_at(path, HoldingsOptions(**options, capital=capital))
        if refusal.field:
            refusal.args = (f"{refusal}. No flag is about this file, so {_PLAIN_FORM}",)
        raise


def _aliases(books: list["Book"]) -> dict[str, list[str]]:
    return {
        name: book.identifiers.get(name, [])
        for book in books[::-1]
        for name in (*book.holdings, *book.shares)
    }


def _currencies(books: list["Book"], base: str | None, warnings: list[str]) -> dict[str, Any]:
    """Only --base makes the panel's exchange rates a need."""
    stated = books[0].base
    currencies = {name: code for book in books[::-1] for name, code in book.currencies.items()}
    if base:
        if stated and stated != base.upper():
            raise InvalidInputError(
                f"the holdings' values are in {stated}, and --base says {base}; give --base "
                f"{stated}, or values in {base}"
            )
        return {"base": base, "currencies": currencies}
    codes = {*books[0].currencies.values(), stated} - {None}
    if len(codes) < 2:
        return {"base": stated}
    warnings.append(
        f"the holdings are quoted in {', '.join(sorted(map(str, codes)))}, and the risk of the "
        f"exchange rates is not counted; --base {stated or 'CURRENCY'} counts it, where the panel "
        "has the rates"
    )
    return {}
