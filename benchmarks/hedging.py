"""How good betas, stress tests and tracking errors are, on the days after they were given.

`python -m benchmarks.hedging` rewrites its table in docs/risk-evidence.md. With `--shipped-prior`
it is a quick trial, which only prints it.
"""

import sys
from collections.abc import Iterable, Iterator

import numpy as np

from benchmarks.markets import MARKETS, left_out_model, returns_of
from benchmarks.pages import DOCS, table, write_between
from panelvol.books.market import panel_mean
from panelvol.books.portfolio.document import portfolio_report
from panelvol.books.portfolio.query import PortfolioQuery
from panelvol.books.stress.query import StressQuery
from panelvol.books.stress.scenarios import stress_table
from panelvol.markets.ledger import MarketLedger
from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.history import History
from panelvol.panel.settings import PanelSettings
from panelvol.panel.view import View
from panelvol.risk.model import Pooled, pooled_over
from panelvol.risk.training import random_book

RIVAL_DAYS, HELD_DAYS, DATES = 250, 21, 100
BETA_NAMES, STRESS_NAMES, BOOK_NAMES, BOOKS, WORST_SHARE = 50, 300, 20, 1000, 0.01
BENCHMARK_NAMES, TRACKERS = 60, {"A third of its names": 1 / 3, "Nine tenths": 0.9}


class Trial:
    def __init__(self, model: Pooled) -> None:
        self.history, self.rng = model.history, np.random.default_rng(0)
        self.view = View("trial", MarketLedger(PanelSettings(), model.history), model)
        self.market = np.nan_to_num(panel_mean(self.history, model.days)[0])
        self.first = int(self.history.joined_at[30]) + 2 * RIVAL_DAYS
        self.dates = np.linspace(self.first, model.days - HELD_DAYS - 1, DATES).astype(int).tolist()

    def book(self, t: int, size: int) -> tuple[Ints, Floats]:
        columns, values = random_book(self.history, t - RIVAL_DAYS, t, size, 0, self.rng)
        return columns, values / values.sum()

    def named(self, columns: Ints, values: Floats) -> dict[str, float]:
        return {self.history.series[c]: float(v) for c, v in zip(columns, values, strict=True)}

    def returns(self, start: int, stop: int, columns: Ints) -> Floats:
        """Less the leaps that a neighbouring day undoes, so that no bad price decides a score."""
        r = self.history.read(start - 1, stop + 1, columns)
        undone = np.fmin(np.abs(r[1:-1] + r[:-2]), np.abs(r[1:-1] + r[2:]))
        sizes = np.abs(r[1:-1])
        return np.where((sizes > 0.65) & (undone < 0.15 * sizes), np.nan, r[1:-1])

    def least_squares(self, t: int, columns: Ints) -> Floats:
        """Each on the days on which it was quoted."""
        returns = self.returns(t - RIVAL_DAYS, t, columns)
        market = np.where(np.isnan(returns), np.nan, self.market[t - RIVAL_DAYS : t, None])
        market -= np.nanmean(market, axis=0)
        return np.nansum(market * returns, axis=0) / np.nansum(market**2, axis=0)

    def betas(self, t: int, names: int) -> tuple[Ints, Floats]:
        """Of random names: panelvol's in one row, and those of least squares in the other."""
        columns, values = self.book(t, names)
        query = PortfolioQuery(holdings=self.named(columns, values), t=t)
        ours = [row["beta"] for row in portfolio_report(self.view, query)["positions"]]
        return columns, np.array([ours, self.least_squares(t, columns)])

    def hedges(self) -> Iterator[list[float]]:
        """By date, the squared error that each beta's hedge leaves."""
        for t in self.dates:
            columns, betas = self.betas(t, BETA_NAMES)
            after, market = self.returns(t, t + HELD_DAYS, columns), self.market[t : t + HELD_DAYS]
            yield [np.nanmean((after - np.outer(market, each)) ** 2) for each in betas]

    def falls(self) -> Iterator[Floats]:
        """By worst day, the squared errors of long and hedged books' gains, as foreseen before it.

        `stress` is linear in the holdings, so one call gives the figures of many books.
        """
        days = self.first + np.argsort(self.market[self.first : -1])
        for t in days[: round(WORST_SHARE * len(days))].tolist():
            move, (columns, betas) = float(np.expm1(self.market[t])), self.betas(t, STRESS_NAMES)
            holdings = self.named(columns, np.ones(len(columns)))
            query = StressQuery(holdings=holdings, shocks={"market": move}, t=t)
            foreseen = np.maximum(move * betas, -1)
            assert np.isclose(stress_table(self.view, query).columns["gain"][0], foreseen[0].sum())
            errors = foreseen - np.expm1(self.returns(t, t + 1, columns))
            # A halted holding's loss is not seen that day.
            quoted = np.flatnonzero(~np.isnan(errors[0]))
            books = [self.rng.permutation(quoted)[:BOOK_NAMES] for _ in range(BOOKS)]
            sides = np.ones(BOOK_NAMES), np.resize([1, -1], BOOK_NAMES)
            yield np.array([((errors[:, books] @ each) ** 2).mean(axis=1) for each in sides])

    def trackers(self, share: float) -> Iterator[list[float]]:
        """By date, the realised variance of a book against its benchmark, over the forecast."""
        for t in self.dates:
            columns, weights = self.book(t, BENCHMARK_NAMES)
            held = weights * (self.rng.permutation(len(columns)) < int(share * len(columns)))
            held /= held.sum()
            books = {
                "holdings": self.named(columns, held),
                "benchmark": self.named(columns, weights),
            }
            found = portfolio_report(self.view, PortfolioQuery(**books, t=t))
            gains = np.nan_to_num(np.expm1(self.returns(t, t + HELD_DAYS, columns))) @ (
                held - weights
            )
            yield [1, found["periods_per_year"] * np.mean(gains**2) / found["tracking_error"] ** 2]


def _ratio(pairs: Iterable, power: float = 1, digits: int = 2) -> str:
    """Of the two sums, with a standard error that takes each pair as one piece of evidence."""
    above, below = np.array(list(pairs)).T
    ratio = above.sum() / below.sum()
    error = np.linalg.norm(above - ratio * below) / below.sum()
    return f"{ratio**power:.{digits}f} ({power * ratio ** (power - 1) * error:.{digits}f})"


def scores(model: Pooled) -> dict[str, str]:
    trial = Trial(model)
    falls = np.array(list(trial.falls()))
    return {
        "Hedges": _ratio(trial.hedges(), digits=3),
        "Stress, long books": _ratio(falls[:, 0]),
        "Stress, hedged books": _ratio(falls[:, 1]),
        **{name: _ratio(trial.trackers(share), 0.5) for name, share in TRACKERS.items()},
    }


def measure(shipped_prior: bool = False) -> list:
    """It has a page of its own, so it gives docs/performance.md no row."""
    if not all(path.exists() for path in MARKETS.values()):
        print("The five markets' files are absent, so no beta is scored")
        return []
    rows = []
    for market in MARKETS:
        if shipped_prior:
            model = pooled_over(History(1).extended(returns_of(market)))
        else:
            model = left_out_model(market)
        rows.append({"Market": market} | scores(model))
    print(table(rows))
    if not shipped_prior:
        write_between(DOCS / "risk-evidence.md", "quality: hedging", table(rows))
    return []


if __name__ == "__main__":
    measure("--shipped-prior" in sys.argv)
