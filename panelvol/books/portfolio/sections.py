"""How the answer of `portfolio` is shown."""

import math
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any, Literal, NamedTuple

from panelvol.books.numbers import LOW_COVERAGE, Amounts, coverage, percent, ratio
from panelvol.books.presentation import Cell, Document, Row, Section, bars, covered, gain, words
from panelvol.tables.phrases import counted

_SHORT, _MOVERS = 6, 3


class Figure(NamedTuple):
    label: str
    unit: Literal["money", "share", "ratio", "count"] = "money"
    # What a book lacks that has no such figure.
    needs: str = ""


NEEDS_NAV = "the net asset value; give nav (--nav)"
_BENCHMARK = "a benchmark; give one (--benchmark)"
# Those that `after_trades` has too.
BOOK_FIGURES = {
    "value_at_risk": Figure("Value at risk"),
    "expected_shortfall": Figure("Expected shortfall"),
    "volatility": Figure("Volatility per day"),
    "annualised_volatility": Figure("Volatility per year"),
    "beta": Figure("Beta", "ratio", NEEDS_NAV),
    "tracking_error": Figure("Tracking error", "share", _BENCHMARK),
    "relative_value_at_risk": Figure("Relative value at risk", "ratio", _BENCHMARK),
    "gross": Figure("Gross value"),
    "net": Figure("Net value"),
    "cash": Figure("Cash"),
    "nav": Figure("Net asset value"),
}


def heading(book: Document) -> str:
    days = "day" if book["horizon"] == 1 else f"{book['horizon']} days"
    return (
        f"Risk of {counted(len(_held(book)), 'position')} over the {days} after {book['date']}, in "
        f"{book['base'] or 'one currency, that of the holdings'}"
    )


def coverage_text(book: Document) -> str:
    return "unknown" if book["unsized"] else coverage(book["coverage"])


def low_coverage(book: Document) -> list[str]:
    if unsized := len(book["unsized"]):
        return [f"Coverage is unknown: {counted(unsized, 'holding')} of unknown size left out"]
    line = f"Coverage is only {coverage(book['coverage'])}: the rest has no prices of its own"
    return [line] * (book["coverage"] < LOW_COVERAGE)


def _held(book: Document) -> list[Document]:
    return [row for row in book["positions"] if row["match"] not in ("cash", "benchmark")]


class BookSections:
    def __init__(self, book: Document) -> None:
        self._book, amounts = book, Amounts.of(book)
        self._money, self._share, self._whole = amounts.money, amounts.share, amounts.whole_name
        self._of_whole = f"Of {self._whole}"

    def all(self, most_positions: int | None) -> list[Section]:
        book = self._book
        sections = [
            Section.of("figures", "Risk", ["Figure", "Now", words("")], self._figures()),
            self._sizes(),
            book["change"] and self._change(book["change"]),
            self._contributions(most_positions),
            book["groups"] and self._groups(),
            book["options"] and self._options(most_positions and _SHORT - 2),
            book["factors"] and self._factors(),
            book["tracking_error"] is not None and self._tracking(),
            book["after_trades"] and self._after_trades(book["after_trades"]),
            self._moves(),
            self._backtest(book["backtest"]),
            book["worst_days"] and self._worst_days(),
        ]
        return [section for section in sections if section]

    def _figures(self) -> Iterator[Row]:
        book, money = self._book, self._money

        def loss(label: str, amount: float) -> Row:
            return Row.of(label, money(amount), f"{self._share(amount)} of {self._whole}")

        terms = f"{100 * (1 - book['alpha']):.10g}%, {counted(book['horizon'], 'day')}"
        yield loss(f"Value at risk, {terms}", book["value_at_risk"])
        if low_coverage(book):
            yield Row.of("Coverage", coverage_text(book), "of the book", tone="caution")
        yield loss("Expected shortfall", book["expected_shortfall"])
        if book["historical_value_at_risk"] is not None:
            yield loss("Historical VaR", book["historical_value_at_risk"])
        yearly = self._share(book["annualised_volatility"], 1)
        yield Row.of("Volatility per year", yearly, f"{money(book['volatility'])} a day")
        if book["beta"] is not None:
            yield Row.of("Beta", ratio(book["beta"]), f"to {book['market']}")
        if book["tracking_error"] is not None:
            yield Row.of("Tracking error", percent(book["tracking_error"]), "per year")
        if book["relative_value_at_risk"] is not None:
            yield Row.of("Relative VaR", ratio(book["relative_value_at_risk"]), "× benchmark")

    def _sizes(self) -> Section:
        book, left_out = self._book, self._book["left_out"].values()
        short = math.fsum(min(row["value"], 0) for row in _held(book))
        sizes = {
            "Net asset value (NAV)": not book["needs_nav"] and book["nav"],
            "Long": book["net"] - short,
            "Short": short,
            "Net": short and book["net"],
            "Gross": short and book["gross"],
            "Cash": book["cash"],
            "Left out": sum(abs(value or 0) for value in left_out),
        }
        rows = (Row.of(name, self._money(x), self._share(x, 1)) for name, x in sizes.items() if x)
        note = f"The coverage of the gross value is {coverage_text(book)}."
        return Section.of("sizes", "Size", ["", "Amount", self._of_whole], rows, note)

    def _change(self, change: Document) -> Section:
        def row(label: str, amount: float, sign: str = "+", tone: str = "") -> Row:
            return Row.of(label, self._money(amount, sign), self._share(amount, 2, sign), tone=tone)

        before, now = change["previous"], self._book["value_at_risk"]
        rows = [
            row(f"On {change['date']}", before, ""),
            row("From volatility", change["from_volatility"]),
            row("From correlation", change["from_correlation"]),
            row("From trades", change["from_trades"]),
            row(f"On {self._book['date']}", now, "", "total"),
        ]
        title = f"Value at risk since {change['date']}"
        if before and self._money(now) != self._money(before):
            way = "rose" if now > before else "fell"
            title = f"Value at risk {way} {percent(abs(now / before - 1), 1)}"
        movers = change["positions"][:_MOVERS]
        most = ", ".join(f"{each['name']} {self._money(each['change'], '+')}" for each in movers)
        note = f"Moved it most: {most or 'nothing'}."
        return Section.of("change", title, ["", "Amount", self._of_whole], rows, note)

    def _risks(self, row: Document) -> list[str]:
        total = self._book["value_at_risk"]
        return [
            self._money(row["value"]),
            self._share(row["value"], 1),
            self._money(row["standalone_value_at_risk"]),
            self._money(row["contribution"]),
            percent(row["contribution"] / total, 1) if total else "",
        ]

    @property
    def _risk_labels(self) -> list[str]:
        return ["Value", self._of_whole, "VaR alone", "Contribution", "Of VaR", ""]

    def _contributions(self, most: int | None) -> Section:
        at_risk = [row for row in self._book["positions"] if row["contribution"]]
        rows = (
            Row.of(row["name"], _remark(row), *self._risks(row), bar, series=row["series"])
            for row, bar in _largest(at_risk or _held(self._book), "contribution", most)
        )
        note = "The contributions add up to the value at risk (VaR). A hedge's is negative."
        header: list[Cell | str] = ["Holding", words(""), *self._risk_labels]
        return Section.of("contributions", "Where the risk comes from", header, rows, note)

    def _groups(self) -> Section:
        groups = sorted(self._book["groups"], key=lambda row: -abs(row["contribution"]))
        drawn = zip(groups, bars([row["contribution"] for row in groups]), strict=True)
        rows = (Row.of(row["group"], *self._risks(row), bar) for row, bar in drawn)
        return Section.of("groups", "Groups", ["Group", *self._risk_labels], rows)

    def _options(self, most: int | None) -> Section:
        options = sorted(self._book["options"], key=lambda row: -abs(row["value"]))
        rows = (
            Row.of(
                row["name"],
                self._money(row["market_value"]),
                ratio(row["delta"]),
                self._money(row["value"]),
                f"{row['days']:,.0f}",
                percent(row["volatility"], 1),
                Cell(row["volatility_from"], "quiet"),
                series=row["series"],
            )
            for row in options[:most]
        )
        header = ["Option", "Market value", "Delta", "At delta", "Days", "Volatility", "From"]
        shown = f"The {most} largest of {len(options):,}. " * (len(options) > (most or math.inf))
        note = f"{shown}Losses come from repricing them. Elsewhere their value is at delta."
        return Section.of("options", "Options", header, rows, note)

    def _factors(self) -> Section:
        rows = (
            Row.of(
                row["factor"],
                "" if row["exposure"] is None else self._share(row["exposure"], 1),
                self._money(row["contribution"]),
                percent(row["share"], 1),
            )
            for row in self._book["factors"]
        )
        header = ["Factor", f"Exposure, of {self._whole}", "Contribution", "Of VaR"]
        return Section.of("factors", "Factors", header, rows)

    def _tracking(self) -> Section:
        rows = (
            Row.of(
                row["name"],
                self._share(row["value"], 1),
                self._share(row["benchmark_value"], 1),
                percent(row["tracking_contribution"]),
                series=row["series"],
            )
            for row, _ in _largest(self._book["positions"], "tracking_contribution", _SHORT)
        )
        header = ["Holding", "Weight", "Benchmark", "Contribution"]
        return Section.of("tracking", "Where the tracking error comes from", header, rows)

    def _after_trades(self, after: Document) -> Section:
        def row(figure: Figure, now: float, later: float) -> Row:
            shown: Any = {"share": percent, "ratio": ratio}.get(figure.unit, self._money)
            return Row.of(figure.label, shown(now), shown(later), shown(later - now, sign="+"))

        rows = (
            row(figure, self._book[name], after[name])
            for name, figure in BOOK_FIGURES.items()
            if self._book[name] != after[name] and "volatility" not in name
        )
        header = ["", "Now", "After", "Change"]
        return Section.of("after-trades", "With the trial trades", header, rows)

    def _moves(self) -> Section:
        moved = [row for row in self._book["positions"] if row["last_gain"]]
        total = math.fsum(row["last_gain"] for row in moved)
        rows = (
            Row.of(
                row["name"],
                percent(row["last_return"], 1, "+"),
                gain(self._money(row["last_gain"], "+")),
                self._share(row["last_gain"], 2, "+"),
                series=row["series"],
            )
            for row in sorted(moved, key=lambda row: -abs(row["last_gain"]))[:_SHORT]
        )
        note = (
            f"Today's holdings {'lost' if total < 0 else 'gained'} {self._money(abs(total))} that "
            f"day, {self._share(abs(total))} of {self._whole}."
        )
        header = ["Holding", "Move", "Gain", self._of_whole]
        return Section.of("moves", f"Largest moves of {self._book['date']}", header, rows, note)

    def _backtest(self, test: Document) -> Section:
        if not (light := test["traffic_light"]):
            return Section.of("backtest", "Backtest", [], [], "No past day could be scored.")
        book = "the book as it was held" if test["book"] == "held" else "today's holdings"
        note = (
            f"{test['gains'].capitalize()} losses passed the one-day VaR of {book} on "
            f"{test['breaches']:,} of {counted(test['days'], 'day')}, against "
            f"{test['expected_breaches']:.1f} expected."
        )
        if (others := test["hypothetical_breaches"]) is not None:
            note += f" Hypothetical ones passed it on {others:,}."
        return Section.of("backtest", f"Backtest: {light}", [], [], note, light)

    def _worst_days(self) -> Section:
        rows = (
            Row.of(
                day["date"],
                gain(self._money(day["gain"])),
                self._share(day["gain"]),
                covered(day["coverage"]),
            )
            for day in self._book["worst_days"][:_SHORT]
        )
        header = ["Date", "Gain", self._of_whole, "Quoted"]
        return Section.of("worst-days", "Worst past days for these holdings", header, rows)


def _largest(rows: list[Document], key: str, most: int | None) -> Iterator[tuple[Document, Cell]]:
    """The largest by `key`, of either sign and in falling order, and then a sum of the rest."""
    by_size = sorted(rows, key=lambda row: -abs(row[key]))
    most = most if most and len(rows) > most + 1 else len(rows)
    shown, rest = sorted(by_size[:most], key=lambda row: -row[key]), by_size[most:]
    drawn = bars([row[key] for row in shown])
    if rest:
        summed = {key, "value", "benchmark_value", "standalone_value_at_risk"}
        sums = {name: math.fsum(row.get(name) or 0 for row in rest) for name in summed}
        shown.append(dict.fromkeys(rest[0]) | sums | {"name": f"{len(rest):,} others"})
    return ((row, bar or Cell()) for row, bar in zip_longest(shown, drawn))


def _remark(row: Document) -> Cell:
    """Its series, if that is named otherwise, its status, if that is in doubt, and its group."""
    status = "" if row["status"] in (None, "ok", "cash") else row["status"].replace("_", " ")
    series = "" if row["series"] in (None, row["name"]) else f"as {row['series']}"
    text = ", ".join(filter(None, [series, status, row.get("group")]))
    return words(text, "caution" if status or row["match"] == "stand_in" else "quiet")
