"""Limits, against a book small enough to check by eye."""

import pytest

from panelvol import InvalidInputError
from panelvol.books.report.limits import Limit


def position(name, value, contribution, match="exact"):
    series = name.replace(".", "-")
    return dict(name=name, series=series, value=value, contribution=contribution, match=match)  # noqa: C408


BOOK = {
    "nav": 1e6,
    "needs_nav": False,
    "gross": 1.1e6,
    "net": -1e5,
    "cash": 1.1e6,
    "value_at_risk": 25_000.0,
    "beta": -0.4,
    "tracking_error": None,
    "coverage": 0.9,
    "left_out": {"BOND": 120_000.0},
    "unsized": [],
    "change": {"previous": 28_000.0},
    "backtest": {"breaches": 5, "days": 250},
    "after_trades": {"nav": 1e6, "gross": 9e5, "value_at_risk": 19_000.0},
    "positions": [
        position("BRK.B", 5e5, -2000.0),
        position("XOM", -6e5, 27_000.0),
        position("Cash", 1.1e6, 0.0, "cash"),
    ],
    "groups": [
        {"group": "Energy", "value": -6e5, "contribution": 27_000.0},
        {"group": "Cash", "value": 1.1e6, "contribution": 0.0},
    ],
}
SCENARIOS = [{"scenario": "down", "gain": 90_000.0}, {"scenario": "up", "gain": -40_000.0}]


def checked(figure, bound, **changed):
    return Limit.parse(figure, bound).check(BOOK | changed, SCENARIOS, lambda _, name: name == "T")


@pytest.mark.parametrize(
    ("figure", "holds", "breached", "value"),
    [
        ("value_at_risk", "2.5%", "2,4 %", 0.025),
        ("Value-at-risk", "25,000", "24.9k", 25_000),
        ("value_at_risk", "250bp", "249bp", 0.025),
        ("after_trades.value_at_risk", "2%", "1.8%", 0.019),
        ("beta", 0.5, 0.3, -0.4),
        ("beta", "-0.5..0", "0..1.2", -0.4),
        ("net", "..-5%", "0%..", -0.1),
        ("coverage", "90%", 0.95, 0.9),
        ("nav", "1m", "1.1m", 1e6),
        ("change", "..0", "2000", -3000),
        ("stress", "5%", "3%", 0.04),
        ("breaches", 5, "4", 5),
        ("position", "60%", "55%", -0.6),
        ("position:brk-b", "50%", "49%", 0.5),
        ("position:BOND", "12%", "11%", 0.12),
        ("contribution", 27_000, 26_000, 27_000),
        ("group", "60%", "59%", -0.6),
        ("group_contribution:Energy", "3%", "2%", 0.027),
    ],
)
def test_a_limit_holds_up_to_its_bound(figure, holds, breached, value):
    rows = [checked(figure, bound) for bound in (holds, breached)]
    assert [row["breached"] for row in rows] == [False, True]
    assert [row["value"] for row in rows] == pytest.approx([value, value])


def test_a_limit_on_every_row_names_the_worst_and_counts_the_rest():
    assert checked("position", "10%")["label"] == "Position: XOM (and 2 more)"
    assert checked("position:T", "10%")["label"] == "Position: T (not held)"


@pytest.mark.parametrize(
    ("figure", "bound", "changed", "remedy"),
    [
        ("value_at_rsik", "2%", {}, "did you mean value_at_risk"),
        ("value_at_risk", "two", {}, "such as 2%"),
        ("value_at_risk", "nan", {}, "such as 2%"),
        ("value_at_risk", "1%..x", {}, "such as 2%"),
        ("value_at_risk", 0.02, {}, "write 2%"),
        ("value_at_risk", "-2%", {}, "never hold"),
        ("beta", "1.2..0.8", {}, "never hold"),
        ("beta", "0..-1", {}, "never hold"),
        ("gross", "1%..5000", {}, "both alike"),
        ("beta:XOM", 1, {}, "takes no name"),
        ("tracking_error", 3, {}, "write 3%"),
        ("tracking_error", "3%", {}, "--benchmark"),
        ("value_at_risk", "2%", {"needs_nav": True}, "--nav"),
        ("group", "20%", {"groups": None}, "--group-by"),
        ("after_trades.gross", "1m", {"after_trades": None}, "--trades"),
    ],
)
def test_a_limit_that_cannot_be_checked_is_refused(figure, bound, changed, remedy):
    with pytest.raises(InvalidInputError, match=remedy):
        checked(figure, bound, **changed)
