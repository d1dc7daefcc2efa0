"""A portfolio's risk, on the terminal and as the tables of a file."""

from typing import TYPE_CHECKING, Any

from panelvol_cli.phrases import days_of, heading, level_of, percent, plural
from panelvol_cli.terminal import print_table

if TYPE_CHECKING:
    import pandas as pd

    from panelvol.contract.portfolio import Portfolio

MONEY_COLUMNS = ("value", "standalone_value_at_risk", "contribution", "gain", "value_at_risk")
_TOTALS = ("volatility", "value_at_risk", "expected_shortfall")
_WORST_DAYS = 5
# A smaller book is shown in cents.
_LARGE_BOOK = 100_000


def print_portfolio(found: "Portfolio", most_positions: int | None) -> None:
    facts, printer = vars(found), _Printer(found)
    count = plural(int((found.positions["status"] != "cash").sum()), "position")
    print_table(heading(f"Risk of {count}", facts), ["", "Amount", "Of gross"], printer.totals())
    header = ["Position", "Value", "VaR alone", "Contribution", "Of VaR", ""]
    title = "Where the value at risk comes from"
    print_table(title, header, printer.positions(most_positions), text_columns=[5])
    if len(found.worst_days):
        header = ["Date", "Gain", "Of gross", "Quoted"]
        print_table("The worst past days for these holdings", header, printer.worst_days())
    if (test := found.backtest).days:
        print(
            f"Backtest: {test.traffic_light}. The one-day VaR was breached on {test.breaches:,} of "
            f"the last {plural(test.days, 'day')}, against {test.expected_breaches:.1f} expected."
        )
    print(
        f"VaR and expected shortfall are losses over the {days_of(facts)}. A hedge's contribution "
        "is negative.\nAll series are taken to be in one currency, that of the holdings."
    )


class _Printer:
    def __init__(self, found: "Portfolio") -> None:
        self._found = found

    def _money(self, amount: float) -> str:
        gross = self._found.gross
        return f"{amount:z,.{0 if gross >= _LARGE_BOOK else 2 if gross >= 100 else 4}f}"

    def _against_gross(self, amount: float) -> list[str]:
        return [self._money(amount), percent(amount / self._found.gross)]

    def totals(self) -> list[list[str]]:
        found = self._found
        risks = {
            f"Value at risk, {level_of(vars(found))}": found.value_at_risk,
            "Expected shortfall": found.expected_shortfall,
            "Volatility per day": found.volatility,
            "Volatility per year": found.annualised_volatility,
        }
        sizes = {"Gross value": found.gross, "Net value": found.net}
        if found.cash:
            sizes["Cash, besides"] = found.cash
        if found.left_out:
            sizes["Left out, gross"] = sum(map(abs, found.left_out.values()))
        rows = [[name, *self._against_gross(amount)] for name, amount in (risks | sizes).items()]
        return [*rows[: len(risks)], [""], *rows[len(risks) :]]

    def positions(self, most: int | None) -> list[list[str]]:
        everything = self._found.positions.query("status != 'cash'")
        by_size = everything.sort_values("contribution", key=abs, ascending=False, kind="stable")
        shown = by_size[:most].sort_values("contribution", ascending=False, kind="stable")
        rows = [self._position(row["series"], row) for row in shown.to_dict("records")]
        if others := len(everything) - len(shown):
            rest = by_size[most:].sum(numeric_only=True)
            rows.append([*self._position(plural(others, "other"), rest)[:-1], "--all lists them"])
        return [*rows, [""], self._position("All", everything.sum(numeric_only=True))]

    def _position(self, name: str, row: Any) -> list[str]:
        amounts = (row["value"], row["standalone_value_at_risk"], row["contribution"])
        total, status = self._found.value_at_risk, row.get("status", "ok")
        share = percent(row["contribution"] / total, decimals=1) if total else ""
        return [
            name,
            *map(self._money, amounts),
            share,
            status.replace("_", " ") * (status != "ok"),
        ]

    def worst_days(self) -> list[list[str]]:
        return [
            [f"{day['date']:%Y-%m-%d}", *self._against_gross(day["gain"]), f"{day['coverage']:.0%}"]
            for day in self._found.worst_days[:_WORST_DAYS].to_dict("records")
        ]


def flat_table(found: "Portfolio") -> "pd.DataFrame":
    """A row for each position, which repeats the whole book's figures."""
    totals = {f"portfolio_{name}": getattr(found, name) for name in _TOTALS}
    return found.positions.assign(**totals)


def summary(document: dict[str, Any]) -> dict[str, Any]:
    """The answer less its tables, with the main figures first."""
    first = ("date", "horizon", "alpha", *_TOTALS, "annualised_volatility", "gross", "net", "cash")
    document = dict.fromkeys(first) | document
    backtest = {name: fact for name, fact in document["backtest"].items() if name != "history"}
    tables = ("positions", "worst_days")
    return {name: fact for name, fact in document.items() if name not in tables} | {
        "backtest": backtest
    }
