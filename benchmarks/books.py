"""How good portfolio figures and covariance matrices are, on markets left out of the prior."""

import json
import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xxhash

from benchmarks import book_rivals
from benchmarks.book_rivals import Forecasts
from benchmarks.markets import MARKETS, RESULTS, left_out_model
from benchmarks.pages import DOCS, table, write_between
from panelvol.numerics.arrays import Floats
from panelvol.risk.joint.book import BookForecast, book_returns
from panelvol.risk.joint.covariance import Comovement
from panelvol.risk.model import Pooled
from panelvol.risk.training import random_book

ALPHA, DAYS, PAST_DAYS = 0.01, 250, 1500
BOOKS, SIZES, KINDS = 30, (5, 10, 20, 40), {"long": 0, "hedged": 0.5}
OPTIMISATIONS, NAMES, HELD_DAYS = 36, (25, 50, 100), 21
# Every name was quoted on nine in ten of these days before the test, so that no rival lacks data.
SEASONED_DAYS = 500
_SOURCE = Path(book_rivals.__file__).read_bytes()


def simple_returns(model: Pooled, start: int, stop: int, columns: Any) -> Floats:
    return np.expm1(np.nan_to_num(model.read(max(start, 0), stop, columns)))


def spread_days(model: Pooled, first: int, last: int, count: int) -> list[int]:
    """Evenly, from when the market has enough series."""
    first += int(model.history.joined_at[min(30, len(model.history.series) - 1)])
    return np.linspace(first, last, count).astype(int).tolist()


def _ours(model: Pooled, t: int, columns: Any, shares: Floats) -> Forecasts:
    book = BookForecast.of(model, t, columns, shares, DAYS)
    after, is_judged = book.outcomes()
    found, x = book.forecast(1, judged=True), book_returns(book.days.gains[after], book.net_share)
    kept = np.flatnonzero(is_judged & (book.days.rows[after] >= t - DAYS))
    quantiles, scores = np.full((2, DAYS), np.nan)
    days, found, x = book.days.rows[after[kept]] - (t - DAYS), found[kept], x[kept]
    quantiles[days] = -book.losses(found, ALPHA)[0]
    scores[days] = found.log_density(x) - book.net_share * x
    return Forecasts(quantiles, scores)


def matrix_of(model: Pooled, t: int, columns: Any) -> Floats:
    """As `covariance` gives it, over the days that a portfolio is held."""
    deviations = model.prediction(t, columns, HELD_DAYS).volatility()
    return Comovement.of(model, t, columns).covariance(deviations, HELD_DAYS)


def book_scores(
    model: Pooled, rivals: Callable[..., dict[str, Forecasts]]
) -> Iterator[pd.DataFrame]:
    rng = np.random.default_rng(1)
    for number, t in enumerate(spread_days(model, SEASONED_DAYS + DAYS + 1, model.days, BOOKS)):
        for kind, short_share in KINDS.items():
            size, start = SIZES[number % len(SIZES)], t - DAYS - SEASONED_DAYS
            columns, values = random_book(model.history, start, t, size, short_share, rng)
            shares = values / np.abs(values).sum()
            start = max(t - DAYS - PAST_DAYS, int(model.history.joined_at[columns].max()) - 1)
            returns = simple_returns(model, min(start, t - DAYS - SEASONED_DAYS), t, columns)
            gains = returns[-DAYS:] @ shares
            found = {"panelvol": _ours(model, t, columns, shares)}
            is_scored = (gains != 0) & ~np.isnan(found["panelvol"].quantiles)
            for name, each in (found | rivals(returns, shares)).items():
                misses = (gains - each.quantiles) / returns[:-DAYS].dot(shares).std()
                columns_ = {"score": each.log_scores, "breach": misses < 0}
                columns_["loss"] = misses * (ALPHA - (misses < 0))
                labels = {"model": name, "kind": kind, "day": np.arange(t - DAYS, t)}
                yield pd.DataFrame(labels | columns_).astype({"score": float})[is_scored]


def calmness(model: Pooled, rivals: Callable[..., dict[str, Floats]]) -> Iterator[dict[str, float]]:
    """The realised volatility of each matrix's portfolio of least variance."""
    rng = np.random.default_rng(2)
    for number, t in enumerate(spread_days(model, 750, model.days - HELD_DAYS, OPTIMISATIONS)):
        columns, _ = random_book(model.history, t - SEASONED_DAYS, t, NAMES[number % 3], 0, rng)
        matrices = {"panelvol": matrix_of(model, t, columns)}
        matrices |= rivals(simple_returns(model, t - 750, t, columns))
        after, ones = simple_returns(model, t, t + HELD_DAYS, columns), np.ones(len(columns))
        weights = {name: np.linalg.solve(matrix, ones) for name, matrix in matrices.items()}
        found = {name: np.sqrt(np.mean((after @ w / w.sum()) ** 2)) for name, w in weights.items()}
        yield found | {"forecast": weights["panelvol"].sum() ** -0.5, "names": len(columns)}


def measured(market: str, model: Pooled) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rivals take most of the time, so their forecasts are kept, by what they were given."""
    path = RESULTS / f"book-rivals-{MARKETS[market].stem}.pickle"
    kept = pickle.loads(path.read_bytes()) if path.exists() else {}

    def remembered(work: Callable[..., Any]) -> Callable[..., Any]:
        def recall(*arrays: Floats) -> Any:
            key = xxhash.xxh3_64_hexdigest(b"".join([_SOURCE, *(a.tobytes() for a in arrays)]))
            if key not in kept:
                kept[key] = work(*arrays)
            return kept[key]

        return recall

    books = book_scores(
        model, remembered(lambda *given: book_rivals.book_rivals(*given, DAYS, ALPHA))
    )
    calm = calmness(
        model,
        remembered(
            lambda past: {name: fit(past) for name, fit in book_rivals.MATRIX_RIVALS.items()}
        ),
    )
    found = pd.concat(books), pd.DataFrame(calm)
    RESULTS.mkdir(exist_ok=True)
    path.write_bytes(pickle.dumps(kept))
    return found


def _best(values: pd.Series, rival: str, pick: str) -> str:
    """The name of the rival's best setting."""
    return getattr(values[values.index.str.split(":").str[0] == rival], pick)()


def _book_row(scores: pd.DataFrame) -> dict[str, str]:
    means = scores.groupby("model")[["score", "breach", "loss"]].mean()
    by_month = scores.groupby(["model", scores.day // 21]).score.agg(["sum", "count"])

    def gain(rival: str) -> str:
        """Books overlap, so the error takes a month as the unit of evidence."""
        ours, theirs = by_month.loc["panelvol"], by_month.loc[_best(means.score, rival, "idxmax")]
        sums, counts = ours["sum"] - theirs["sum"], ours["count"]
        mean = sums.sum() / counts.sum()
        error = np.linalg.norm(sums - mean * counts) / counts.sum()
        return f"{mean:+.3f} ({error:.3f})".replace("-", "−")

    loss = means.loss["panelvol"] / means.loss[_best(means.loss, "historical", "idxmin")]
    return {
        **{
            f"Over {name}": gain(name)
            for name in ("GJR-skew-t", "GJR-t", "RiskMetrics-t", "skfolio", "RiskMetrics")
        },
        "Quantile loss over historical": f"{loss:.2f}",
        "1% breaches": f"{means.breach['panelvol']:.2%}",
        "GJR-skew-t's": f"{means.breach['GJR-skew-t']:.2%}",
        "RiskMetrics'": f"{means.breach['RiskMetrics']:.2%}",
    }


def _matrix_row(calm: pd.DataFrame) -> dict[str, str]:
    logs = np.log(calm.drop(columns="names").rdiv(calm.panelvol, axis=0))
    cells = {}
    for rival in ("skfolio", "Ledoit–Wolf"):
        ratios = logs[best := _best(logs.mean(), rival, "idxmax")]
        cells[f"Over {rival}'s best"] = (
            f"{np.exp(ratios.mean()):.2f} ({ratios.sem():.2f}), {best.split(': ')[1]}"
        )
    optimism = np.sqrt(np.mean((calm.panelvol / calm.forecast) ** 2))
    return cells | {"Over its own forecast": f"{optimism:.2f}"}


def _headlines(markets: list[tuple[pd.DataFrame, pd.DataFrame]]) -> dict[str, list[float]]:
    """By market, against whichever rival did best there."""
    means = [scores.groupby("model")[["score", "breach"]].mean() for scores, _ in markets]
    logs = [np.log(calm.drop(columns=["names", "forecast"])).mean() for _, calm in markets]
    return {
        "gains": [each.score["panelvol"] - each.score.drop("panelvol").max() for each in means],
        "breaches": [each.breach["panelvol"] for each in means],
        "calmness": [np.exp(each["panelvol"] - each.drop("panelvol").min()) for each in logs],
    }


def measure() -> list:
    """It has a page of its own, so it gives docs/performance.md no row."""
    if not all(path.exists() for path in MARKETS.values()):
        print("The five markets' files are absent, so no book is scored")
        return []
    found = {market: measured(market, left_out_model(market)) for market in MARKETS}
    scores = pd.concat(
        each.assign(day=each.day + 10**6 * i) for i, (each, _) in enumerate(found.values())
    )
    found["All"] = scores, pd.concat(calm for _, calm in found.values())
    books = [
        {"Market": market, "Books": kind} | _book_row(each[each.kind == kind])
        for kind in KINDS
        for market, (each, _) in found.items()
    ]
    matrices = [{"Market": market} | _matrix_row(calm) for market, (_, calm) in found.items()]
    headlines = _headlines([found[market] for market in MARKETS])
    (RESULTS / "books-figures.json").write_text(json.dumps(headlines))
    for name, rows in {"books": books, "matrices": matrices}.items():
        print(table(rows))
        write_between(DOCS / "risk-evidence.md", f"quality: {name}", table(rows))
    return []
