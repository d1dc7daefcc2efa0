"""In a panel of values, a period with no row is a period with no values."""

import datetime
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import panelvol
from panelvol.engine.intake import take
from panelvol.markets.ledger import MarketLedger
from panelvol.markets.rules import Rules
from panelvol.panel.frames import observations_of
from panelvol.panel.settings import PanelSettings
from tests.engine.books import Books
from tests.engine.regressions import firms

BERLIN = "Europe/Berlin"
CALENDARS = {
    "years": pd.Index(range(1980, 2010)),
    "every fifth year": pd.Index(range(1870, 2020, 5)),
    "from below zero": pd.Index(range(-10, 20)),
    "hours": pd.date_range("2024-03-30", periods=30, freq="h"),
    "hours into summer": pd.date_range("2024-03-30 12:00", periods=30, freq="h", tz=BERLIN),
    "hours into winter": pd.date_range("2024-10-27", periods=30, freq="h", tz=BERLIN),
    "quarter hours": pd.date_range("2024-03-30 23:00", periods=30, freq="15min"),
    "days": pd.date_range("2024-02-19", periods=30),
    "each morning": pd.date_range("2024-03-18 09:00", periods=30, tz=BERLIN),
    "weekdays": pd.bdate_range("2024-02-19", periods=30),
    "weeks": pd.date_range("2020-11-01", periods=30, freq="W"),
    "months": pd.date_range("2020-01-01", periods=30, freq="MS"),
    "months' ends": pd.date_range("2020-01-01", periods=30, freq="ME"),
    "quarters": pd.date_range("2015-01-01", periods=30, freq="QE"),
    "years' ends": pd.date_range("1990-01-01", periods=30, freq="YE"),
}
ABSENT = [3, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 28]


def frame_on(index):
    return pd.DataFrame({"a": np.arange(len(index), dtype=float), "b": 1.0}, index)


def sent(*frames, frequency=None, **rules):
    ledger = MarketLedger.empty(PanelSettings(model="Absent", warmup=0, frequency=frequency))
    for frame in frames:
        ledger = take(ledger, observations_of(frame, "values", None), Rules(**rules)).ledger
    return ledger.history.observations(0, ledger.history.days).to_frame()


def assert_same(found, expected):
    assert found.index.tolist() == expected.index.tolist()
    assert str(getattr(found.index, "tz", None)) == str(getattr(expected.index, "tz", None))
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("calendar", CALENDARS)
def test_absent_periods_are_empty_however_the_rows_arrive(calendar):
    whole = frame_on(CALENDARS[calendar])
    some, expected = whole.drop(whole.index[ABSENT]), whole.copy()
    expected.iloc[ABSENT] = np.nan
    rows = [some[row : row + 1] for row in range(len(some))]
    shuffled = [rows[row] for row in np.random.default_rng(0).permutation(len(rows))]
    assert_same(sent(some), expected)
    assert_same(sent(*rows), expected)
    assert_same(sent(*shuffled, force=True), expected)
    assert_same(sent(some, whole.iloc[ABSENT]), whole)


def test_a_long_panel_goes_on_and_takes_a_shorter_step():
    whole = frame_on(range(0, 4000, 2))
    assert_same(sent(whole[:1500], whole[1400:1600], whole[1600:]), whole)
    assert len(sent(whole, frame_on([4001]), force=True)) == 4002


@pytest.mark.parametrize(("late", "warns"), [([1], True), ([1, 3], False)])
def test_a_shorter_step_is_warned_of_if_it_leaves_periods_empty(late, warns):
    books = Books(model="Absent")
    books.post(frame_on([0, 2, 4]), "values")
    assert bool(books.post(frame_on(late), "values").warnings) == warns


def test_a_late_row_brings_its_own_label():
    whole = frame_on(pd.date_range("2020-01-01", periods=12, freq="BME"))
    assert_same(sent(whole.drop(whole.index[4]), whole[4:5]), whole)


@pytest.mark.parametrize(
    ("frequency", "labels", "periods"),
    [
        ("rows", [1, 2, 9], 3),
        (1, [0, 10, 20], 21),
        ("year", [1990, 2000], 11),
        ("day", ["2024-03-01", "2024-03-04"], 4),
        ("hour", ["2024-03-01", "2024-03-02"], 25),
        ("week", ["2024-03-22", "2024-03-28", "2024-04-12"], 4),
        (None, ["2023-W51", "2024-W02"], 2),
        (None, ["2023Q3", "2023Q4", "2024Q3"], 5),
        (None, [202311, 202312, 202402], 4),
        (None, ["2024-10-27T02:00+02:00", "2024-10-27T02:00+01:00", "2024-10-27T04:00+01:00"], 4),
    ],
)
def test_the_frequency_decides_what_is_absent(frequency, labels, periods):
    found = sent(frame_on(labels), frequency=frequency)
    assert (len(found), found.a.count()) == (periods, len(labels))


def test_a_column_of_week_numbers_holds_weeks():
    found = sent(pd.DataFrame({"week": range(202301, 202313), "flu": 1.0}))
    assert found.index.tolist() == pd.date_range("2023-01-02", periods=12, freq="7D").tolist()


@pytest.mark.parametrize(
    ("calendar", "mistyped"),
    [
        ("hours", pd.Timestamp("2025-03-30 07:00")),
        ("years", 19870),
        ("years", 198),
        ("months", pd.Timestamp("2002-08-01")),
        ("months", pd.Timestamp("2020-08-15")),
        ("weeks", pd.Timestamp("2020-12-21")),
    ],
)
def test_a_mistyped_label_is_named(calendar, mistyped):
    whole = frame_on(CALENDARS[calendar])
    wrong = whole.rename({whole.index[7]: mistyped})
    for frames in [wrong], [whole, wrong[7:8]]:
        with pytest.raises(panelvol.InvalidInputError, match=f"^{str(mistyped)[:10]}"):
            sent(*frames)
    assert sent(wrong, force=True).a.count() == len(whole)


def wide(table):
    return table.pivot(index="year", columns="firm", values="emp")


def typed(table, firm, year, wrong):
    is_row = (table.firm == firm) & (table.year == year)
    return table.assign(year=table.year.mask(is_row, wrong))


@pytest.mark.parametrize(("year", "wrong"), [(1982, 1992), (1983, 1987), (1980, 1970)])
def test_one_series_mistyped_year_is_named(year, wrong):
    table = typed(firms(), 5, year, wrong)
    is_wrong = table.year == wrong
    for frames in [wide(table)], [wide(table[~is_wrong]), wide(table[is_wrong])]:
        with pytest.raises(panelvol.InvalidInputError, match=f"^{wrong} has only the series '5'"):
            sent(*frames)
    assert sent(wide(table), force=True).count().sum() == len(table)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ([*range(2010, 2023), 2063], "2063 is in the future"),
        ([*range(2010, 2022), 2062, 2063], "2062 is in the future"),
        ([*CALENDARS["months"][:24], pd.Timestamp("2023-01-01")], "2023-01-01 would fill"),
        ([*CALENDARS["quarters"].delete(5), pd.Timestamp("2006-06-30")], "2006-06-30 would fill"),
    ],
)
def test_a_whole_rows_mistyped_year_is_named(labels, cause):
    with pytest.raises(panelvol.InvalidInputError, match=f"^{cause}"):
        sent(frame_on(labels))


def test_skipped_years_and_a_lone_beginning_are_no_mistake():
    assert len(sent(frame_on([1990, *range(2000, 2010), 2019]))) == 30
    full = pd.DataFrame(1.0, range(2000, 2010), list("abcde"))
    assert len(sent(full, frame_on([1990])[["a"]], frame_on([2011])[["b"]])) == 22


@pytest.mark.parametrize("code", [-9999, -99.9, 9999])
def test_a_code_is_refused_however_the_rows_arrive(code):
    frame = frame_on(range(20)) + 15
    frame.loc[12, "b"] = code
    for frames in [frame], [frame[:12], frame[12:13][["b"]]]:
        with pytest.raises(panelvol.InvalidInputError, match=f"^'b' has {code} on 12, which looks"):
            sent(*frames)
    books = Books(model="Absent")
    assert "is taken as a value" in books.post(frame[:15], "values", force=True).warnings[0]
    assert not books.post(frame, "values").warnings
    wider = frame.assign(b=frame.b.where(frame.b == code, (frame.a - 25) * 2000))
    assert_same(sent(wider), wider)


def test_irregular_visits_are_no_mistake():
    assert len(sent(frame_on([0, 1, 2, 4, 8, 12, 26, 52, 104]))) == 105


@pytest.mark.parametrize(
    "later", [[7], pd.date_range("2024-04-01 05:00", periods=2, freq="h", tz="UTC")]
)
def test_labels_of_another_kind_are_refused(later):
    with pytest.raises(panelvol.ConflictError, match="label them in the same way"):
        sent(frame_on(CALENDARS["hours"]), frame_on(later))


def test_another_zone_names_the_same_instants():
    whole = frame_on(CALENDARS["hours into winter"])
    assert_same(sent(whole[:10], whole[8:].tz_convert("Asia/Tokyo")), whole)


def test_a_stray_column_of_dates_is_never_a_series():
    days = pd.bdate_range("2024-01-01", periods=5)
    fetched = frame_on(days).assign(fetched=pd.Timestamp("2025-01-01"), on=datetime.date.today())
    for frame in fetched, fetched.assign(date=days).reset_index(drop=True):
        found = observations_of(frame, "returns", None)
        assert (found.series, found.dates.tolist()) == (("a", "b"), days.date.tolist())
    with pytest.raises(panelvol.InvalidInputError, match="'fetched' or 'on' could be"):
        observations_of(fetched.reset_index(drop=True), "returns", None)


def test_closes_by_period_are_dated_at_its_end():
    closes = frame_on(pd.period_range("2024-01", periods=2, freq="M")) + 1
    assert observations_of(closes, "prices", None).dates.astype(str).tolist() == [
        "2024-01-31",
        "2024-02-29",
    ]


def test_a_row_of_numbered_series_is_not_taken_for_a_series():
    frame, held = frame_on(range(5)), lambda: SimpleNamespace(series=2)
    assert observations_of(frame.iloc[-1], "values", held).dates.tolist() == [4]
    with pytest.raises(panelvol.InvalidInputError, match="the period 4 or the series 4"):
        observations_of(frame.set_axis([0, 1], axis=1).iloc[-1], "values", held)


def test_one_stocks_bars_are_no_market():
    bars = panelvol.simulate(4, 5).set_axis(["Open", "High", "Low", "Close"], axis=1) + 1
    with pytest.raises(panelvol.InvalidInputError, match="read_returns"):
        panelvol.fit(bars, kind="prices")
