"""A book's risk, stress tests and limits, on the terminal."""

from typing import TYPE_CHECKING, Any

from panelvol.books.numbers import LOW_COVERAGE, Amounts, coverage
from panelvol.tables.phrases import counted
from panelvol_cli.phrases import days_of, heading, level_of, percent
from panelvol_cli.terminal import print_table

if TYPE_CHECKING:
    import pandas as pd

_Document = dict[str, Any]
_AMOUNTS = ("value", "standalone_value_at_risk", "contribution")
_WORST_DAYS, _MOVERS = 5, 3


def print_portfolio(book: _Document, most_rows: int | None) -> None:
    printer = _Printer(book)
    printer.totals()
    printer.contributions("Position", printer.held, "name", most_rows)
    if book.get("groups"):
        printer.contributions("Group", book["groups"], "group", most_rows)
    if days := book["worst_days"][:_WORST_DAYS]:
        rows = (
            [day["date"], *printer.beside(day["gain"]), f"{day['coverage']:.0%}"] for day in days
        )
        header = ["Date", "Gain", printer.share_label, "Quoted"]
        print_table("The worst past days for these holdings", header, rows)
    if (test := book["backtest"])["days"]:
        print(
            f"Backtest: {test['traffic_light']}. The one-day VaR was breached on "
            f"{test['breaches']:,} of the last {counted(test['days'], 'day')}, against "
            f"{test['expected_breaches']:.1f} expected."
        )
    print(
        f"VaR and expected shortfall are losses over the {days_of(book)}. A hedge's contribution "
        f"is negative.\n{_currency(book)}"
    )


def print_report(report: _Document) -> None:
    _Printer(report["portfolio"]).totals()
    if limits := report["limits"]:
        rows = (
            [row["label"], row["value_text"], row["limit_text"], "BREACHED" * row["breached"]]
            for row in limits
        )
        print_table("Limits", ["Figure", "Now", "Limit", ""], rows, text_columns=[2, 3])


def print_stress(frame: "pd.DataFrame") -> None:
    facts: Any = frame.attrs
    printer = _Money(facts)
    rows = (
        [
            row["scenario"]
            + (f", to {row['last']:%Y-%m-%d}" if "worst" in row["scenario"] else ""),
            *printer.beside(row["gain"]),
            coverage(row["coverage"]),
            ", ".join(
                f"{row[f'worst_{n}']} {printer.money(row[f'worst_{n}_gain'])}"
                for n in (1, 2)
                if (row[f"worst_{n}_gain"] or 0) < 0
            ),
        ]
        for row in frame.to_dict("records")
    )
    header = ["Scenario", "Gain", printer.share_label, "Coverage", "Largest losses"]
    title = f"Stress tests of the holdings on {facts['date']}{_shortfall(facts)}"
    print_table(title, header, rows, text_columns=[4])
    print(
        f"Betas are to {facts['market']}. Coverage is the share of the gross value that had prices "
        "of its own."
    )


def _shortfall(book: _Document) -> str:
    if book.get("coverage", 1) >= LOW_COVERAGE:
        return ""
    return f"\nCoverage is only {coverage(book['coverage'])}: the rest has no prices of its own"


def _currency(book: _Document) -> str:
    if book.get("base"):
        return f"Amounts are in {book['base']}."
    return "All series are taken to be in one currency, that of the holdings."


class _Money:
    def __init__(self, book: _Document) -> None:
        self._book, self._amounts = book, Amounts.of(book)
        self.share_label = f"Of {self._amounts.whole_name}"

    def money(self, amount: float, sign: str = "") -> str:
        return f"{amount:{sign}z,.{self._amounts.decimals}f}"

    def beside(self, amount: float) -> list[str]:
        return [self.money(amount), percent(amount / self._amounts.whole)]


class _Printer(_Money):
    @property
    def held(self) -> list[_Document]:
        rows = self._book["positions"]
        return [row for row in rows if row["status"] != "cash" and row.get("match") != "benchmark"]

    def totals(self) -> None:
        book = self._book
        after = book.get("after_trades")
        risks = {
            f"Value at risk, {level_of(book)}": "value_at_risk",
            "Expected shortfall": "expected_shortfall",
            "Volatility per day": "volatility",
            "Volatility per year": "annualised_volatility",
            f"Beta to {book.get('market')}": "beta",
            "Tracking error per year": "tracking_error",
        }
        sizes = {"Gross value": "gross", "Net value": "net", "Cash, besides": "cash"}
        sizes["Net asset value (NAV)"] = "nav"
        rows = []
        for figures in (risks, sizes):
            rows += [
                [label, *self._figure(book, name), *(self._figure(after, name) if after else [])]
                for label, name in figures.items()
                if book.get(name) is not None and (name != "cash" or book["cash"] or after)
            ]
            rows += [[""]] * (figures is risks)
        if left_out := sum(abs(value or 0) for value in book["left_out"].values()):
            rows.append(["Left out, gross", *self.beside(left_out)])
        header = ["", "Amount", self.share_label, *["After trades", self.share_label] * bool(after)]
        title = heading(f"Risk of {counted(len(self.held), 'position')}", book) + _shortfall(book)
        print_table(title, header, rows)
        if change := book.get("change"):
            print(self._change(change), end="\n\n")

    def _figure(self, book: _Document, name: str) -> list[str]:
        if (figure := book[name]) is None:
            return ["", ""]
        if name in ("beta", "tracking_error"):
            return [f"{figure:z.2f}", ""] if name == "beta" else ["", percent(figure)]
        return self.beside(figure)

    def _change(self, change: _Document) -> str:
        markets, trades = (self.money(change[n], "+") for n in ("from_markets", "from_trades"))
        rows = change["positions"][:_MOVERS]
        movers = ", ".join(f"{row['name']} {self.money(row['change'], '+')}" for row in rows)
        return (
            f"On {change['date']} the VaR was {self.money(change['previous'])}. Since then: "
            f"{markets} from markets, {trades} from trades.\nMoved it most: {movers}."
        )

    def contributions(self, noun: str, rows: list[_Document], key: str, most: int | None) -> None:
        by_size = sorted(rows, key=lambda row: -abs(row["contribution"]))
        shown = sorted(by_size[:most], key=lambda row: -row["contribution"])
        lines = [self._line(row.get(key) or row["series"], [row], _remark(row)) for row in shown]
        if rest := by_size[len(shown) :]:
            lines.append(self._line(counted(len(rest), "other"), rest, "--all lists them"))
        header = [noun, "Value", "VaR alone", "Contribution", "Of VaR", ""]
        title = f"Where the value at risk comes from{', by group' * (key == 'group')}"
        print_table(title, header, [*lines, [""], self._line("All", rows, "")], text_columns=[5])

    def _line(self, label: str, rows: list[_Document], remark: str) -> list[str]:
        sums = [sum(row[name] or 0 for row in rows) for name in _AMOUNTS]
        total = self._book["value_at_risk"]
        share = percent(sums[-1] / total, decimals=1) if total else ""
        return [label, *map(self.money, sums), share, remark]


def _remark(row: _Document) -> str:
    status = row.get("status", "ok")
    is_renamed = row.get("name", row.get("series")) != row.get("series")
    remarks = [f"as {row.get('series')}"] * is_renamed + [status.replace("_", " ")] * (
        status != "ok"
    )
    return ", ".join(remarks)
