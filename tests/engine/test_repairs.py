"""Repairs and guards at their edges."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import panelvol
from panelvol.engine.intake import take
from panelvol.markets.rules import Rules
from panelvol.panel.observations import Observations
from tests.engine.books import Books
from tests.engine.desk import assert_same_returns
from tests.markets import SMALL

DATES = pd.bdate_range("2014-03-03", periods=30)
MOVES = np.random.default_rng(0).normal(0, 0.01, (30, 12))
CLOSES = pd.DataFrame(50 * np.exp(MOVES.cumsum(axis=0)), DATES, [*"ABCDEFGHIJKL"])
RETURNS = np.log(CLOSES).diff()[1:]


@pytest.fixture
def books():
    (books := Books()).post(CLOSES[:-1])
    return books


def dated(frame, *dates):
    return frame.set_axis(pd.to_datetime([*dates]))


@pytest.mark.parametrize(
    ("repair", "error", "cause"),
    [
        (("remove_day", "2014-03-08"), panelvol.NotFoundError, "no day 2014-03-08"),
        (("remove_day", "March"), panelvol.InvalidInputError, "date"),
        (("remove_series", "a"), panelvol.NotFoundError, "case-sensitive"),
        (("rename", "A", "A"), panelvol.InvalidInputError, "its name already"),
        (("rename", "A", "B"), panelvol.ConflictError, "neither carries on"),
        (("rename", "A", " "), panelvol.InvalidInputError, "empty name"),
        (("rename", "Z", "A"), panelvol.NotFoundError, "no series 'Z'"),
        (("split", "A", "2014-03-10", 0), panelvol.InvalidInputError, "ratio"),
        (("split", "A", "2014-03-10", float("nan")), panelvol.InvalidInputError, "ratio"),
    ],
)
def test_a_mistaken_repair_is_refused(repair, error, cause, books):
    with pytest.raises(error, match=cause):
        getattr(books, repair[0])(*repair[1:])


def test_a_split_can_be_put_right_and_undone(books):
    with pytest.warns(UserWarning, match="a ratio of 1 .* undoes it"):
        books.split("A", DATES[9], 4)
    with pytest.warns(UserWarning, match="made the return"):
        books.split("A", DATES[9], 2)
    assert books.observations().loc[DATES[9], "A"] == pytest.approx(MOVES[9, 0] + np.log(2))
    books.split("A", DATES[9], 1)
    books.post(CLOSES[-1:])
    assert_same_returns(books.observations(), RETURNS)


@pytest.mark.parametrize("is_adjusted", [False, True])
def test_after_a_split_a_whole_file_agrees_whether_or_not_it_is_adjusted(is_adjusted):
    raw, books = CLOSES.copy(), Books()
    raw.loc[DATES[20] :, "A"] /= 4
    books.post(raw[:25])
    books.split("A", DATES[20], 4)
    receipt = books.post(CLOSES.assign(A=CLOSES["A"] / 4) if is_adjusted else raw)
    assert (receipt.added_days, receipt.warnings) == (5, [])
    assert_same_returns(books.observations(), RETURNS)


def test_a_file_from_before_a_renaming_still_means_the_same_series(books):
    books.rename("A", "Z")
    assert books.change.kept_days == 28
    assert books.post(CLOSES[:-1]).unchanged_days == 29
    (warning,) = books.post(CLOSES[-1:]).warnings
    assert "'A' was renamed to 'Z'" in warning
    books.rename("A", "Z")
    assert_same_returns(books.observations(), RETURNS.rename(columns={"A": "Z"}))


def test_a_removed_series_leaves_no_day_in_place_and_its_return_is_warned_of(books):
    books.remove_series("B")
    assert books.change.kept_days == 0
    assert_same_returns(books.observations(), RETURNS[:-1].drop(columns="B"))
    assert "'B' was removed" in books.post(CLOSES[-1:]).warnings[0]


def test_an_empty_cell_erases_a_close_only_with_replace_and_says_so(books):
    halted = CLOSES[5:9].copy()
    halted.iloc[1, 0] = np.nan
    with pytest.raises(panelvol.ConflictError, match="replace=true"):
        books.post(halted)
    books.post(halted, fill=True)
    assert_same_returns(books.observations(), RETURNS[:-1])
    assert "1 stored closes were erased" in books.post(halted, replace=True).warnings[0]
    found = books.observations()["A"][DATES[6:8]]
    np.testing.assert_allclose(found, [np.nan, MOVES[6:8, 0].sum()])


def test_fill_takes_what_is_missing_and_changes_no_stored_return():
    books, other = Books(), RETURNS.copy()
    books.post(RETURNS.iloc[:20, :8], "returns")
    other.iloc[3, 0] = 0.05
    receipt = books.post(other, "returns", fill=True)
    assert (receipt.added_days, receipt.filled_days, receipt.new_series) == (9, 20, 4)
    assert receipt.left_out == {DATES[4].date(): 1}
    assert_same_returns(books.observations(), RETURNS)


@pytest.mark.parametrize(
    ("days", "kind", "guard", "remedy"),
    [
        (dated(CLOSES[-1:], "2141-04-11"), "prices", "future", "correct the date"),
        (dated(RETURNS[-1:], "2141-04-11"), "returns", "future", "correct the date"),
        (CLOSES[-1:], "returns", "units", "look like prices"),
        (CLOSES.iloc[-1:, :1], "returns", "units", "look like prices"),
        (100 * RETURNS[-1:], "returns", "units", "look like percentages"),
        (100 * CLOSES[-1:], "prices", "units", "other units"),
        (abs(RETURNS[-1:]), "prices", "units", "other units"),
    ],
)
def test_a_guard_refuses_and_force_overrides_it(days, kind, guard, remedy, books):
    with pytest.raises(panelvol.ConflictError, match=f"{remedy}.*--force") as refusal:
        books.post(days, kind)
    assert refusal.value.details["guard"] == guard
    assert books.post(days, kind, force=True).added_days == 1
    assert books.post(days, kind).unchanged_days == 1


def test_a_wrong_year_inside_a_first_file_is_refused():
    with pytest.raises(panelvol.ConflictError, match="2141-04-11 is in the future"):
        Books().post(dated(CLOSES, *DATES[:-1], "2141-04-11"))


TODAY = pd.Timestamp(datetime.date.today())
FUTURE = pd.bdate_range(TODAY - pd.Timedelta(days=20), periods=29)
SENSIBLE = {
    "a simulation that runs into the future": RETURNS.set_axis(FUTURE),
    "one wholly in the future": RETURNS.set_axis(pd.bdate_range("2200-01-01", periods=29)),
    "monthly rows": RETURNS.set_axis(pd.date_range(TODAY, periods=29, freq="ME")),
    "yearly rows": RETURNS.set_axis(pd.date_range(TODAY, periods=29, freq="YE")),
    "a panel taken up again after years": dated(RETURNS, *DATES[1:-1], TODAY),
    "a market that halves": pd.concat([RETURNS[:-1], RETURNS[-1:] - 0.7]),
    "a day twenty times as wild": pd.concat([RETURNS[:-1], 20 * RETURNS[-1:]]),
    "one stock that loses 99%": pd.concat([RETURNS[:-1], RETURNS[-1:] - 4.6])[["A"]],
    "one stock that triples": pd.concat([RETURNS[:-1], RETURNS[-1:] + 1.1])[["A"]],
    "percentages throughout": 100 * RETURNS,
}


@pytest.mark.parametrize("case", SENSIBLE)
def test_no_guard_refuses_what_is_sensible(case):
    days, nightly = SENSIBLE[case], Books()
    for night in range(len(days)):
        nightly.post(days[night : night + 1], "returns")
    assert nightly.ledger.history.days == Books().post(days, "returns").added_days == len(days)


@pytest.mark.parametrize("series", [1, 5, 40])
@pytest.mark.parametrize("kind", ["returns", "variances"])
def test_no_guard_refuses_a_long_simulation(series, kind):
    market, books = panelvol.simulate(series, 3000, seed=series), Books()
    for start in range(0, len(market), 100):
        books.post(market[start : start + 100] ** (1 if kind == "returns" else 2), kind)
    assert books.ledger.history.days == len(market)


def test_a_fit_takes_closes_and_repairs_and_records_them():
    fit = panelvol.fit(CLOSES[:-1], kind="prices", **SMALL)
    with pytest.warns(UserWarning, match=r"fit\.split\('A', '2014-04-11', 2\)"):
        fit.update(CLOSES[-1:].assign(A=CLOSES["A"] / 2))
    fit.split("A", "2014-04-11", 2)
    assert_same_returns(fit.observations(), RETURNS)
    assert fit.changes()["kind"].tolist() == ["append", "append", "split"]
    ((old, new),) = fit.replaced(3)[["old", "new"]].to_numpy()
    assert (old, new) == pytest.approx((MOVES[-1, 0] - np.log(2), MOVES[-1, 0]))


@pytest.mark.parametrize("at_a_time", [1, 2])
def test_a_small_split_gives_the_same_return_in_files_of_any_length(at_a_time):
    raw, books = CLOSES[:12].copy(), Books()
    raw.iloc[11, 0] = raw.iloc[10, 0] * np.exp(0.03) / 1.05
    books.post(raw[:10])
    books.split("A", DATES[11], 1.05)
    for first in range(10, 12, at_a_time):
        books.post(raw[first : first + at_a_time])
    assert books.observations()["A"].iloc[-1] == pytest.approx(0.03)


@pytest.mark.parametrize("ratio", [4, 1.05])
@pytest.mark.parametrize("kind", ["returns", "prices"])
def test_the_raw_history_sent_again_does_not_undo_a_split(kind, ratio):
    raw, books = CLOSES.copy(), Books()
    raw.loc[DATES[20] :, "A"] /= ratio
    moves = np.log(raw).diff()[1:]
    books.post(raw if kind == "prices" else moves, kind)
    books.split("A", DATES[20], ratio)
    for days, sent_as in (
        (moves, "returns"),
        (moves[19:20], "returns"),
        (raw, "prices"),
        (RETURNS, "returns"),
    ):
        books.post(days, sent_as, replace=True)
        assert_same_returns(books.observations(), RETURNS)
    books.split("A", DATES[20], 1)
    assert_same_returns(books.observations(), moves)


def test_a_split_may_be_dated_before_the_panel_but_not_absurdly(books):
    for date in "0001-01-01", "9999-12-31":
        with pytest.raises(panelvol.InvalidInputError, match="far from the panel's days"):
            books.split("A", date, 2)
    (of_returns := Books()).post(RETURNS[:-1], "returns")
    for each in books, of_returns:
        assert "no return spans" in each.split("A", "1987-06-16", 2).change
        assert_same_returns(each.observations(), RETURNS[:-1])


def test_a_jump_that_is_undone_is_called_a_bad_price_and_never_a_split():
    typed, books = CLOSES.copy(), Books()
    typed.iloc[-2, 0] *= 1.51
    books.post(typed[:-2])
    (first,), (second,) = (books.post(typed[night : night + 1]).warnings for night in (28, 29))
    assert "on 2014-04-10, and back on 2014-04-11, which looks like a bad price" in second
    assert all("--replace" in each and "split" not in each for each in (first, second))
    assert not books.post(CLOSES[28:29], replace=True).warnings


def test_a_crash_that_the_market_shares_gets_no_advice(books):
    assert not books.post(CLOSES[-1:] * np.linspace(0.5, 0.8, 12)).warnings


@pytest.mark.parametrize("rows", [slice(20, 21), slice(19, 21), slice(19, 22), slice(None)])
@pytest.mark.parametrize("has_later_closes", [False, True])
def test_a_close_is_corrected_in_a_panel_that_was_fed_returns(rows, has_later_closes):
    wrong, books = CLOSES.copy(), Books()
    wrong.iloc[20, 0] *= 1.1
    books.post(np.log(wrong).diff()[1:], "returns")
    if has_later_closes:
        books.post(CLOSES[-2:])
    elif len(CLOSES[rows]) == 1:
        with pytest.raises(panelvol.ConflictError, match="the day before as well"):
            books.post(CLOSES[rows], replace=True)
        return
    books.post(CLOSES[rows], replace=True)
    assert_same_returns(books.observations(), RETURNS)


def test_a_close_that_was_taken_for_a_restatement_can_still_be_corrected():
    wrong, books = CLOSES[:-1].copy(), Books()
    wrong.iloc[-1, 0] *= 1.02
    books.post(wrong)
    assert "taken for restated history" in books.post(CLOSES[-2:], fill=True).warnings[0]
    books.post(CLOSES[-2:-1], replace=True)
    assert_same_returns(books.observations(), RETURNS)


def test_a_weekly_fund_keeps_its_returns_beside_a_seven_day_series():
    closes, books = CLOSES[["A", "B"]].set_axis(pd.date_range("2014-03-07", periods=30)), Books()
    closes["B"] = closes["B"][::7]
    for night in range(len(closes)):
        books.post(closes[night : night + 1].dropna(axis=1))
    np.testing.assert_allclose(
        books.observations()["B"].dropna(), np.log(closes["B"][::7]).diff()[1:]
    )


def test_the_last_closes_are_in_that_days_shares():
    raw, books = CLOSES.copy(), Books()
    raw.loc[DATES[20] :, "A"] /= 4
    raw.iloc[19:22, 0] = np.nan
    books.post(raw)
    books.split("A", DATES[20], 4)
    books.rename("B", "Z")
    closes = books.ledger.last_closes(["A", "Z", "?"], 20)
    np.testing.assert_allclose(closes, [raw["A"].iloc[18] / 4, raw["B"].iloc[20], np.nan])
    assert [*map(books.ledger.current_name, "AB?")] == ["A", "Z", None]


@pytest.mark.parametrize("days", [CLOSES, 100 * RETURNS], ids=["prices", "percentages"])
def test_a_fit_of_other_units_says_so_with_every_figure(days):
    with pytest.warns(UserWarning, match="EVERY RISK FIGURE"):
        fit = panelvol.fit(days, **SMALL)
    with pytest.warns(UserWarning, match="EVERY RISK FIGURE"):
        fit.forecast()


def last_return(books, name):
    return books.observations()[name].iloc[-1]


def test_a_pending_split_follows_a_renaming(books):
    books.split("A", DATES[-1], 1.1)
    books.rename("A", "Z")
    books.post(CLOSES[-1:][["A"]].set_axis(["Z"], axis=1) / 1.1)
    assert last_return(books, "Z") == pytest.approx(RETURNS.A.iloc[-1])


def test_a_removed_series_leaves_no_split_to_its_namesake(books):
    books.split("A", DATES[-1], 1.1)
    books.remove_series("A")
    books.post(CLOSES, fill=True)
    assert last_return(books, "A") == pytest.approx(RETURNS.A.iloc[-1])


def test_a_files_adjustment_factor_follows_a_renaming():
    def night(day, name, factor):
        days = Observations.from_frame(CLOSES[["A"]][day : day + 1] / factor, "prices")
        days = replace(days, series=(name,), beside={"cumulative": np.array([[factor]])})
        books._apply(take(books.ledger, days, Rules()), days)

    (books := Books()).post(CLOSES[["A"]][:10])
    night(10, "A", 1.0)
    books.rename("A", "Z")
    night(11, "Z", 1.1)
    assert last_return(books, "Z") == pytest.approx(RETURNS.A.iloc[10])
