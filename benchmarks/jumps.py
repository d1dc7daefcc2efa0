"""False and missed calls of splits on real markets. Run with `python -m benchmarks.jumps`.

The markets are adjusted, so each call of a split in them counts as false, though a few are splits
that the vendor missed. Splits and bad prices are then planted one at a time, on random days.
"""

from collections import Counter

import numpy as np
import pandas as pd

from benchmarks.markets import MARKETS
from panelvol.markets.jumps import CONTEXT_DAYS, find_jumps
from panelvol.numerics.arrays import Floats

PLANTED = 300
RATIOS = (2, 2, 2, 3, 4, 10, 1 / 10)
_LATER_DAYS, _MOST_SERIES = 20, 500


def measure() -> pd.DataFrame:
    return pd.DataFrame({name: _calls(_returns(path)) for name, path in MARKETS.items()})


def _returns(path: object) -> Floats:
    prices = pd.read_parquet(str(path)).astype(float).dropna(how="all")
    prices = prices.where(prices > 0)
    return np.ascontiguousarray(np.log(prices / prices.ffill(limit=5).shift()).to_numpy()[1:])


def _calls(returns: Floats) -> dict[str, str]:
    jumps = find_jumps(returns, least_unexplained=np.inf)
    found = {
        "thousand returns": f"{np.count_nonzero(np.isfinite(returns)) / 1000:,.0f}",
        "called a likely split": str(sum(jump.cause == "split" for jump in jumps)),
        "called possibly a split": str(sum(jump.cause == "unexplained" for jump in jumps)),
    }
    for name, ratios, later in [
        ("splits", RATIOS, _LATER_DAYS),
        ("splits, on the night", RATIOS, 0),
        ("3 for 2", (1.5,), _LATER_DAYS),
    ]:
        causes = _planted(returns, [[-np.log(ratio)] for ratio in ratios], later)
        shares = (causes[cause] / PLANTED for cause in ("split", "unexplained", None))
        found[f"{name}: likely, possible, missed"] = " ".join(f"{s:4.0%}" for s in shares)
    causes = _planted(returns, [[np.log(1.51), -np.log(1.51)]], 1)
    found["×1.51 and back: bad price, split"] = " ".join(
        f"{causes[cause] / PLANTED:4.0%}" for cause in ("bad-price", "split")
    )
    return found


def _planted(returns: Floats, faults: list[list[float]], later: int) -> Counter[str | None]:
    """What each fault is called, when it is added to the returns of a random day and the next."""
    rng, causes = np.random.default_rng(1), Counter[str | None]()
    while causes.total() < PLANTED:
        fault = faults[causes.total() % len(faults)]
        row = rng.integers(len(returns) - CONTEXT_DAYS - _LATER_DAYS)
        columns = rng.permutation(returns.shape[1])[:_MOST_SERIES]
        days = returns[row : row + CONTEXT_DAYS + later + 1, columns]
        cells = days[CONTEXT_DAYS : CONTEXT_DAYS + len(fault), 0]
        if np.isfinite(cells).all():
            cells += fault
            jumps = find_jumps(days, CONTEXT_DAYS, least_unexplained=np.inf)
            own = [j.cause for j in jumps if j.column == 0 and 0 <= j.row - CONTEXT_DAYS < 2]
            causes[own[0] if own else None] += 1
    return causes


if __name__ == "__main__":
    print(measure().to_string())
