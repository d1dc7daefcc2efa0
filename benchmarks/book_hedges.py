"""Close pairs and index trackers: the volatility that is forecast, over that which follows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.books import HELD_DAYS, SEASONED_DAYS, matrix_of, simple_returns, spread_days
from benchmarks.markets import MARKETS, left_out_model
from benchmarks.pages import DOCS, table, write_between
from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.joint.book import BookForecast
from panelvol.risk.model import Pooled
from panelvol.risk.training import random_book

DATES, NAMES, PAIRS, MEMBERS, TRACKED = 48, 400, 5, 40, 30


def _ratios(model: Pooled, t: int, columns: Ints, values: Floats, matrix: Floats) -> dict:
    """`matrix` is of these columns, and was cut from a larger one."""
    values = values / np.abs(values).sum()
    realised = np.sqrt(np.mean((simple_returns(model, t, t + HELD_DAYS, columns) @ values) ** 2))
    book = BookForecast.of(model, t, columns, values, 1)
    forecast = book.latest(HELD_DAYS).deviation().item() / np.sqrt(HELD_DAYS)
    by_matrix = np.sqrt(values @ matrix @ values)
    return {"portfolio": forecast, "covariance": by_matrix, "realised": realised}


def _pairs(model: Pooled, t: int, columns: Ints) -> Iterator[dict]:
    """The most correlated of the past, each hedged by least squares."""
    past, matrix = (
        simple_returns(model, t - SEASONED_DAYS, t, columns),
        matrix_of(model, t, columns),
    )
    closeness = np.triu(np.nan_to_num(np.corrcoef(past.clip(-0.2, 0.2).T)), 1)
    for pair in np.transpose(np.unravel_index(np.argsort(-closeness, None)[:PAIRS], matrix.shape)):
        long, short = past[:, pair].clip(-0.2, 0.2).T
        values = np.array([1, -(long @ short) / (short @ short)])
        yield {"kind": "pair"} | _ratios(
            model, t, columns[pair], values, matrix[np.ix_(pair, pair)]
        )


def _trackers(model: Pooled, t: int, members: Ints) -> Iterator[dict]:
    """Some members of an index of equal weights, and then all, against the index."""
    index = np.log1p(simple_returns(model, 0, model.days, members).mean(axis=1, keepdims=True))
    model, added = model.with_series(index)
    for kind, count in {"tracker": TRACKED, "exact": len(members)}.items():
        columns, values = np.append(members[:count], added), np.append(np.ones(count) / count, -1)
        found = _ratios(model, t, columns, values, matrix_of(model, t, columns))
        yield {"kind": kind, "index": index[t - SEASONED_DAYS : t].std() / 2} | found


def hedges(model: Pooled, dates: int = DATES) -> pd.DataFrame:
    rng, rows = np.random.default_rng(3), []
    for t in spread_days(model, 750, model.days - HELD_DAYS, dates):
        columns, _ = random_book(model.history, t - SEASONED_DAYS, t, NAMES, 0, rng)
        columns = columns[~np.isnan(model.prediction(t, columns, 1).distribution.scale)]
        members = rng.permutation(columns)[:MEMBERS]
        rows += [*_pairs(model, t, columns), *_trackers(model, t, members)]
    return pd.DataFrame(rows)


def cells(found: pd.DataFrame) -> dict[str, str]:
    row = {}
    for kind, label in {"pair": "Pairs", "tracker": "Trackers"}.items():
        some = found[(found.kind == kind) & (found.realised > 0)]
        for answer in ("portfolio", "covariance"):
            row[f"{label}, `{answer}`"] = f"{1 / (some.realised / some[answer]).mean():.2f}"
    exact = found[found.kind == "exact"]
    for answer in ("portfolio", "covariance"):
        row[f"Exact, `{answer}`"] = f"{(exact[answer] / exact['index']).median():.1%}"
    return row


def measure() -> list:
    """It has a page of its own, so it gives docs/performance.md no row."""
    if all(path.exists() for path in MARKETS.values()):
        rows = [{"Market": market} | cells(hedges(left_out_model(market))) for market in MARKETS]
        print(table(rows))
        write_between(DOCS / "risk-evidence.md", "quality: hedges", table(rows))
    return []
