"""Random questions get an answer whose parts add up, or a refusal of a few lines."""

import numpy as np
import pytest

from panelvol import PanelvolError
from tests.books.prices import PRICES, panel

NAMES = [*PRICES.columns[[0, 1, 3, 12, 13, -3, -2, -1]], "aapl", "Cash", "Cash EUR", "gone", "{x}"]


def random_book(rng):
    def amounts(most=5):
        names = rng.choice(NAMES, rng.integers(1, most), replace=False).tolist()
        return {name: float(rng.choice([0, -1e3, 1e3, 1e3, 5e4])) for name in names}

    def options():
        return {
            f"option {number}": {
                "underlying": str(rng.choice(NAMES)),
                "right": str(rng.choice(["call", "put"])),
                "strike": float(rng.choice([30, 100, 300])),
                "expiry": PRICES.index[rng.choice([315, 503, -1, -1])].date(),
                "units": float(rng.choice([0, -50, 50])),
                "price": rng.choice([None, 0, 8]),
            }
            for number in range(rng.integers(1, 4))
        }

    possible = {
        "options": options(),
        "futures": {"{x}": "SPY"},
        "shares": amounts(),
        "proxies": {"gone": ("T", 2.0), "SPY": "DOUBLE"},
        "unknown_as": "SPY",
        "skip_unknown": True,
        "derivatives": ["gone"],
        "benchmark": amounts(4),
        "nav": 1e5,
        "t": int(rng.choice([1, 3, 22, 315, 503])),
        "base": "USD",
    }
    given = {name: value for name, value in possible.items() if rng.random() < 0.5}
    if "base" in given:
        given["currencies"] = {"SAP.DE": "EUR", "NEW": "JPY", "gone": "GBX"}
        given["valued_in"] = {"SAP.DE": "EUR", "Cash": "JPY"}
    more = {"trades": amounts(), "previous": amounts(), "previous_shares": amounts(3)}
    more |= {"previous_options": options(), "factors": ["SPY", "T"]}
    more["held"] = {
        PRICES.index[given.get("t", -1) - 2]: {"shares": amounts(3), "options": options()}
    }
    more["groups"] = {name: name[0] for name in amounts()}
    return {"holdings": amounts(7)} | given, {n: x for n, x in more.items() if rng.random() < 0.4}


def check(given, more):
    table = panel().stress(**given)
    assert np.isfinite(table.gain).all()
    assert table.coverage.between(0, table.attrs["coverage"] + 1e-12).all()
    book = panel().portfolio(**given, **more)
    repr(book)
    totals = [(book.positions.contribution.sum(), book.value_at_risk)]
    totals.append((book.positions.value.sum(), book.net + book.cash))
    if book.groups is not None:
        totals.append((book.groups.contribution.sum(), book.value_at_risk))
    if book.tracking_error is not None:
        totals.append((book.positions.tracking_contribution.sum(), book.tracking_error))
    if book.factors is not None:
        totals.append((book.factors.contribution.sum(), book.value_at_risk))
    if change := book.change:
        way = (
            change.previous + change.from_trades + change.from_volatility + change.from_correlation
        )
        totals.append((way, book.value_at_risk))
    for parts, whole in totals:
        assert parts == pytest.approx(whole, abs=1e-6), (given, more)
    assert np.isfinite(book.positions[["beta", "standalone_value_at_risk"]]).all(axis=None)


def test_any_question_is_answered_or_refused_in_a_few_lines():
    rng, refusals = np.random.default_rng(0), []
    for _ in range(100):
        try:
            check(*random_book(rng))
        except PanelvolError as refusal:
            refusals.append(str(refusal))
    assert max(map(len, refusals)) < 700
    assert len(refusals) < 75
