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
_GAINS_FORM = "give it two columns, Date as YYYY-MM-DD and Gain in money, negative for a loss"
_GAIN = "gains? profits? p_n?_?l p_and_l actual result"
_NOT_A_GAIN = "% pct percent* return* cum* [mqyi]td nav value balance ^loss(es)?$ hypothetical"
# A benchmark is scaled, so its weights may be shares of any amount.
_ANY_CAPITAL = 1e6
_WITH_NAMES = ("holdings", "shares", "trades", "previous", "previous_shares", "factors")
_PARTS = ("holdings", "shares", "options")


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
        used |= {option["underlying"] for option in given.get("options", {}).values()}
        used |= {*given.get("futures", {}).values()}
        codes = {*given.get("currencies", {}).values(), *given.get("valued_in", {}).values()}
        if len(codes := {*codes, given.get("base", "").upper()} - {""}) > 1:
            used |= {name for name in self.source.names if any(code in name for code in codes)}
        return self.source.warnings_about([*filter(None, used)], day)


@dataclass(frozen=True)
class BookFiles:
    holdings: Path
    flags: BookFlags
    layout: HoldingsFlags
    comparison: ComparisonFlags = ComparisonFlags()  # noqa: RUF009

    @property
    def paths(self) -> list[Path]:
        comparison = self.comparison
        others = [
            comparison.trades,
            comparison.previous,
            comparison.gains,
            *(comparison.held or []),
        ]
        return [self.holdings, *filter(None, (self.flags.map_file, *others, self._benchmark_file))]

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
                opened = stack.enter_context(source.answerer(reading, with_closes=True))
            except InvalidInputError as refusal:
                # --where is about the holdings, if the price files have no such rows.
                if refusal.field != "where":
                    raise
                options["where"] += conditions
                reading = replace(reading, where=None)
                opened = stack.enter_context(source.answerer(reading, with_closes=True))
            options |= {"series": opened.names, "has_closes": opened.has_closes}
            yield self._question(opened, options | {"exposures": True}, nav)

    def _question(self, source: Answerer, options: dict[str, Any], nav: float | None) -> Question:
        from panelvol_readers.holdings import HoldingsOptions, reader

        flags, comparison, paths = self.flags, self.comparison, self.comparison.held
        book = _read(self.holdings, options | {"group_by": comparison.group_by})
        terminal.note(" ".join([f"Read {len(book.names):,} holdings.", *book.notes]))
        base, others = flags.base or book.base, self._others(options, nav)
        held = reader.dated_books(paths, HoldingsOptions(**options)) if paths else []
        books, notes = [book, *others.values(), *held], [*book.notes]
        warnings = [warning for each in (book, *others.values()) for warning in each.warnings]
        warnings += [*dict.fromkeys(f"in --held, {w}" for day in held for w in day.warnings)][:5]
        arguments = book.arguments() | {name: other.holdings for name, other in others.items()}
        if "trades" in others and base and others["trades"].base not in (None, base.upper()):
            raise InvalidInputError(f"--trades are in {others['trades'].base}; give them in {base}")
        if previous := others.get("previous"):
            arguments |= {"previous_shares": previous.shares, "previous_options": previous.options}
        own = [book, *filter(None, [previous]), *held]
        arguments |= _merged(own) | {
            "base": base,
            "groups": book.groups,
            "unknown_as": flags.unknown_as,
            "skip_unknown": flags.skip_unknown,
            "nav": nav,
            "held": {day.date: {part: getattr(day, part) for part in _PARTS} for day in held},
            "gains": comparison.gains and _gains(comparison.gains),
            "factors": comparison.factor,
        }
        arguments.setdefault("benchmark", flags.benchmark)
        if flags.map_file:
            from panelvol_cli.map_file import read_map

            arguments["proxies"], note = read_map(flags.map_file, _aliases(books), source.names)
            terminal.note(note)
            notes.append(note)
        is_foreign = len({*arguments["valued_in"].values(), base and base.upper()} - {None}) > 1
        may_need = is_foreign or held or any(each.options for each in own)
        if any(each.shares for each in own) or (may_need and options["has_closes"]):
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
    from panelvol_readers.holdings import HoldingsOptions, reader

    flags |= {name: f"--holdings-{name}" for name in _SHARED}
    try:
        return reader.book_at(path, HoldingsOptions(**options))
    except InvalidInputError as refusal:
        if refusal.field in flags:
            refusal.args = (f"{refusal}; for this file, that flag is {flags[refusal.field]}",)
        raise


def _read_plain(path: Path, options: dict[str, Any], capital: float | None) -> "Book":
    """A file that the reader's flags are not about. Weights are shares of `capital`."""
    from panelvol_readers.holdings import HoldingsOptions, reader

    try:
        return reader.book_at(path, HoldingsOptions(**options))
    except InvalidInputError as refusal:
        if refusal.field == "capital":
            return reader.book_at(path, HoldingsOptions(**options, capital=capital))
        if refusal.field:
            refusal.args = (f"{refusal}. No flag is about this file, so {_PLAIN_FORM}",)
        raise


def _aliases(books: list["Book"]) -> dict[str, list[str]]:
    return {name: book.identifiers.get(name, []) for book in books[::-1] for name in book.names}


def _merged(books: list["Book"]) -> dict[str, Any]:
    """What a question says once for the books of all its days. The first is today's."""
    merged: dict[str, Any] = {"valued_in": {}, "currencies": {}, "futures": {}}
    for book in books:
        for name, code in book.valued_in.items():
            if (first := merged["valued_in"].setdefault(name, code)) != code:
                raise InvalidInputError(
                    f"{name} is valued in {first} on one day and in {code} on another; give each "
                    "day's values in the same currency"
                )
        merged["currencies"] = book.currencies | merged["currencies"]
        merged["futures"] = book.futures | merged["futures"]
    return merged | {"derivatives": sorted({name for book in books for name in book.derivatives})}


def _gains(path: Path) -> dict[str, float]:
    """Each day's gain in money, from the one column that can be that."""
    from panelvol_readers.holdings.words import any_of, says
    from panelvol_readers.options import EVERY_COLUMN, ReadOptions
    from panelvol_readers.panels.reader import read_files

    try:
        found = read_files([path], ReadOptions(values="values", column=EVERY_COLUMN)).observations
    except InvalidInputError as refusal:
        refusal.args = (f"{refusal}. No flag is about this file, so {_GAINS_FORM}",)
        raise
    labels = [label for label in found.series if not says(any_of(_NOT_A_GAIN), label)]
    named = [label for label in labels if says(any_of(_GAIN), label)]
    if len(labels := named if len(found.series) > 1 else labels) != 1:
        raise InvalidInputError(f"{path}: no one column is the day's gain; {_GAINS_FORM}")
    gains = found.values[:, found.series.index(labels[0])].tolist()
    return {str(day): gain for day, gain in zip(found.dates, gains, strict=True) if gain == gain}
