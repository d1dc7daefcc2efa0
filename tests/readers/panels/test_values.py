"""Panels of plain values, in the layouts of statistical offices and textbooks."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest

from panelvol.errors import LimitError
from panelvol.panel.labels import index_of
from panelvol_client import read_returns
from panelvol_client.writing import write_wide
from panelvol_readers.options import ReadOptions
from panelvol_readers.panels.reader import read_closes
from tests.readers.panels import market
from tests.readers.panels.market import by_ticker, found, kinds, simulate
from tests.readers.panels.test_containers import CONTAINERS, workbook, zipped
from tests.shared import shared_file

NAMES = ["Alder", "Birch, Rep.", "Cedar"]


def read(path, **options):
    return market.read(path, values="values", **options)


def refusal(path, **options):
    message = market.refusal(path, values="values", **options)
    assert not any(word in message for word in ("price", "return", "ticker"))
    return message


def panel(index=range(2005, 2013), names=NAMES, seed=0):
    values = np.random.default_rng(seed).normal(15, 3, (len(index), len(names))).round(1)
    return pd.DataFrame(values, index, names)


def long(wide, series="Entity", time="Year", name="Rate"):
    return wide.T.stack().rename_axis([series, time]).rename(name).reset_index()


def assert_panel(reading, expected, name=None):
    values = reading.observations
    assert (values.kind, values.series) == ("values", tuple(expected))
    assert index_of(values.dates, values.zone).tolist() == expected.index.tolist()
    np.testing.assert_array_equal(values.beside[name] if name else values.values, expected)


@pytest.fixture
def rates():
    rates = panel()
    rates.iloc[[0, 3], 1] = np.nan
    return rates


@pytest.fixture
def counts():
    """All that the reader would clean out of prices or returns."""
    rng = np.random.default_rng(0)
    columns = {
        "Volume": rng.integers(10**5, 10**7, 40),
        "Close": rng.poisson(0.3, 40),
        "steady": 5,
        "rising": np.arange(40),
        "balance": rng.choice([-999, -2500, 800.5, np.nan], 40),
    }
    frame = pd.DataFrame(columns, pd.date_range("2024-01-02", periods=40, name="date"), dtype=float)
    frame[frame.index.day_of_week > 4] = 0
    frame.iloc[7] = frame.iloc[6]
    return frame


@pytest.mark.parametrize("has_row_numbers", [False, True])
@pytest.mark.parametrize("lay_out", [pd.DataFrame.reset_index, lambda c: long(c, "site", "date")])
def test_nothing_is_cleaned(saved, counts, lay_out, has_row_numbers):
    reading = read(saved(lay_out(counts).to_csv(index=has_row_numbers)))
    assert_panel(reading, counts)
    assert reading.findings == ()


LAYOUTS = {
    "wide": lambda rates: rates.rename_axis("year"),
    "wide, with no name for the years": lambda rates: rates,
    "long": lambda rates: long(rates).set_index("Entity"),
    "across": lambda rates: rates.T.rename(columns=str),
}


@pytest.mark.parametrize("container", ["tsv", "zip", "parquet", "excel"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_years_stay_years(saved, rates, layout, container):
    table = LAYOUTS[layout](rates)
    reading = read(saved(CONTAINERS[container](table)))
    assert_panel(reading, rates)
    assert not reading.findings


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_frame_is_read_as_its_file_is(rates, layout):
    np.testing.assert_array_equal(read_returns(LAYOUTS[layout](rates), values="values"), rates)


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: (
            f"Rates, in percent\n\nExported,2024-03-01\nRows,30\n{text}\nSource: simulated\n"
        ),
        lambda text: text.replace("\n", ",\n") + ",,,\n" * 30,
        lambda text: text.replace('"', "").replace(",", ";").replace("; Rep", ", Rep"),
        lambda text: text.replace("\n", "\n\n"),
        lambda text: text + "Total" + ",312" * text.partition("\n")[0].replace(", ", "").count(","),
        lambda text: text + text.partition("\n")[0] + "\n",
        lambda text: text + " Sum" + ",312" * text.partition("\n")[0].replace(", ", "").count(","),
        lambda text: text + ",".join("\xa0" * pd.read_csv(io.StringIO(text)).shape[1]) + "\n",
    ],
)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_titles_notes_and_empty_rows(saved, rates, layout, edit):
    assert_panel(read(saved(edit(LAYOUTS[layout](rates).to_csv()))), rates)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",year,A,B\n,1,5,6\n,2,7,\n,3,8,9", {"A": [5, 7, 8], "B": [6, np.nan, 9]}),
        ("t,1,2\n1,5,2\n2,6,2\n3,7,1", {"1": [5, 6, 7], "2": [2, 2, 1]}),
        ("unit,1,2,3\n2,4,4,4\n3,1,2,3", {"2": [4, 4, 4], "3": [1, 2, 3]}),
        ("c, 1, 2, 3\nA, 4, 5, 6\nc, 1, 2, 3\nB, 7, 8, 9", {"A": [4, 5, 6], "B": [7, 8, 9]}),
        ("c,1,2,3,\nA,4,5,6,\nc,1,2,3,\nB,7,8,9,", {"A": [4, 5, 6], "B": [7, 8, 9]}),
    ],
)
def test_only_a_whole_copy_of_the_header_is_left_out(saved, text, expected):
    assert_panel(read(saved(text + "\n")), pd.DataFrame(expected, [1, 2, 3]))


@pytest.mark.parametrize(
    "text",
    [
        "year,A,B,C\n2001,1,2,0\n2002,3,4,0\nyear,B,A,C\n2003,6,5,0",
        "year,A,B,C\n2001,1,2,0\n2002,3,4,0\nA,year,B,C\n6,2003,5,0",
        "year,north,zone\n2001,1,2\n2002,3,4\nyear,east,west\n2003,6,5",
        "id,year,cost\nA,2001,1\nA,2002,3\nid,year,sales\nB,2001,6\nB,2002,7",
        "unit,2001,2002\nA,1,2\nB,3,4\nunit,2003,2004\nC,6,5",
        ",2001,2002\nA,1,2\nB,3,4\n,2003,2004\nC,6,5",
    ],
)
def test_a_second_table_with_another_header_is_refused(saved, text):
    assert "line 4 is the header of another table" in refusal(saved(text + "\n"))


@pytest.mark.parametrize("form", ["200{}", "2024-01-0{}", "2024-W0{}", "2024Q{}"])
@pytest.mark.parametrize("first", [5, 5.5])
def test_a_table_with_no_header_keeps_its_first_rows(saved, form, first):
    rows = [[first, 6], [1.5, 2.5], [3.5, 4.5]]
    text = "".join(f"{form.format(n)},{a},{b}\n" for n, (a, b) in enumerate(rows, 1))
    values = read(saved(text)).observations
    assert (values.series, values.values.tolist()) == (("2", "3"), rows)


@pytest.mark.parametrize("title", ["", "First,,Second,\n", "Source,ours,,\n"])
def test_tables_side_by_side_under_titles(saved, title):
    text = f"{title}year,A,year,B\n2001,1,2002,5\n2002,3,2003,6\n2003,4,,\n"
    expected = pd.DataFrame({"A": [1, 3, 4], "B": [np.nan, 5, 6]}, [2001, 2002, 2003])
    assert_panel(read(saved(text)), expected)


def test_the_row_numbers_of_pandas_split_json_are_no_series(saved, rates):
    text = rates.reset_index(names="year").to_json(orient="split")
    assert_panel(read(saved(text)), rates)


def test_our_world_in_data(saved, rates):
    rows = long(rates).dropna()
    rows.insert(1, "Code", rows["Entity"].map({"Alder": "ALD"}))
    reading = read(saved(rows.to_csv(index=False)))
    assert_panel(reading, rates)
    np.testing.assert_array_equal(reading.observations.is_sent, rates.notna())


def world_bank(indicators):
    tables = [
        wide.T.set_axis(
            pd.MultiIndex.from_tuples(
                [(name, name[:3].upper(), f"{code} (% of all)", code) for name in wide],
                names=["Country Name", "Country Code", "Indicator Name", "Indicator Code"],
            )
        )
        for code, wide in indicators.items()
    ]
    return pd.concat(tables)


def test_the_world_banks_archive(saved, rates):
    table = world_bank({"SL.UEM": rates.assign(Damson=np.nan)})
    title = '\ufeff"Data Source","WDI",\n\n"Last Updated Date","2024-03-01",\n\n'
    files = {
        "API_SL.UEM_v2_123456.csv": title + table.to_csv(quoting=1, lineterminator=",\r\n"),
        "Metadata_Country.csv": '"Country Code","Region","IncomeGroup",\n"ALD","North","Low",\n',
    }
    reading = read(saved(zipped(files), "API.zip"))
    assert_panel(reading, rates)
    assert kinds(reading) == {"skipped-file", "no-values"}


def test_indicators_in_rows_are_variables(saved, rates):
    other = panel(seed=1)
    table = world_bank({"SL.UEM": rates, "NY.GDP": other}).rename(columns="{0} [YR{0}]".format)
    path = saved(table.to_csv(na_rep="..") + ",,,,,\n" * 3 + "Data from database: WDI,,,,\n")
    assert "--column with one of 'SL.UEM (% of all)', 'NY.GDP (% of all)'" in refusal(path)
    assert_panel(read(path, column="NY.GDP"), other)
    assert_panel(read(path, where=["Indicator Code=NY.GDP"]), other)
    reading = read(path, observed="SL.UEM", inputs="NY.GDP")
    assert_panel(reading, rates)
    assert_panel(reading, other, "NY.GDP")
    assert "no column 'NY.GNP'" in refusal(path, observed="SL.UEM", inputs="NY.GNP")


@pytest.mark.parametrize("units", [["PC"], ["PC", "THS"]])
def test_eurostats_tabs_and_flags(saved, units):
    quarters = pd.period_range("2022Q3", periods=3, freq="Q")
    names = [f"{geo}.{unit}" if units[1:] else geo for unit in units for geo in ("AT", "BE", "DE")]
    rates = panel(quarters.to_timestamp(), names)
    rates.iloc[1, 0] = np.nan
    lines = ["freq,s_adj,age,unit,geo\\TIME_PERIOD\t" + "\t".join(quarters.strftime("%Y-Q%q "))]
    for name, values in rates.items():
        cells = (f"{value} {flag}" for value, flag in zip(values, ["", "c", "bp"], strict=True))
        geo, _, unit = name.partition(".")
        lines.append(f"Q,SA,Y15-74,{unit or 'PC'},{geo}\t" + "\t".join(cells).replace("nan", ":"))
    assert_panel(read(saved("\n".join(lines) + "\n")), rates)


def test_sdmx(saved):
    rates = panel(pd.date_range("2023-11", periods=4, freq="MS"), ["AT", "BE"])
    rows = long(rates.rename(index="{:%Y-%m}".format), "geo", "TIME_PERIOD", "OBS_VALUE")
    lead = {"DATAFLOW": "ESTAT:UNE(1.0)", "LAST UPDATE": "06/02/24 23:00:00", "freq": "M"}
    rows = pd.DataFrame(lead | dict(rows) | {"OBS_FLAG": ["p", ""] * 4, "UNIT_MULT": 0})
    reading = read(saved(rows.to_csv(index=False)))
    assert_panel(reading, rates)
    assert not reading.findings
    revised = pd.concat([rows, rows[:1].assign(OBS_FLAG="e")]).to_csv(index=False)
    assert "line 2 and line 10 are both of 'AT' in 2023-11-01" in refusal(saved(revised))


def test_johns_hopkins(saved):
    names = ["Alder", "Birch.North", "Birch.South", "Cedar.North", "Damson"]
    cases = panel(pd.date_range("2020-01-30", periods=5), names).round().cumsum()
    places = [(name.partition(".")[2], name.partition(".")[0], 33.5, -65) for name in names]
    index = pd.MultiIndex.from_tuples(
        places, names=["Province/State", "Country/Region", "Lat", "Long"]
    )
    table = cases.T.set_axis(index).rename(columns=lambda day: f"{day.month}/{day.day}/20")
    assert_panel(read(saved(table.to_csv())), cases)


@pytest.mark.parametrize("firms", [["Alder", "Birch", "Cedar"], ["1", "2", "3"]])
@pytest.mark.parametrize("save", [pd.DataFrame.to_csv, pd.DataFrame.to_parquet])
def test_grunfelds_firms_with_declared_columns(saved, firms, save):
    wide = {name: panel(names=firms, seed=len(name)) for name in ("invest", "value", "capital")}
    rows = long(wide["invest"], "firm", "year", "invest").assign(sector=lambda r: r.index // 16)
    rows = rows.assign(**{name: long(wide[name])["Rate"] for name in ("value", "capital")})
    rows = rows.assign(firm=rows["firm"].astype(int) if "1" in firms else rows["firm"], big=True)
    path = saved(save(rows.drop(3).sort_values("year", kind="stable")))
    for frame in wide.values():
        frame.iloc[3, 0] = np.nan
    reading = read(path, observed=["invest", "value"], inputs=["capital", "big", "year"])
    assert_panel(reading, wide["invest"])
    assert_panel(reading, wide["value"], "value")
    assert_panel(reading, wide["capital"], "capital")
    assert np.nanmin(reading.observations.beside["big"]) == 1
    assert reading.observations.beside["year"][:, 1].tolist() == list(range(2005, 2013))
    assert "'invest', 'capital'; --column" in read(path).warnings[0]
    assert "no column 'wage', which the model" in refusal(path, observed="invest", inputs="wage")


def test_a_long_table_of_two_measures_needs_the_column(saved, rates):
    rows = long(rates).assign(Sales=lambda rows: rows.index % 5 / 2, Area=3.5, Size="big")
    path = saved(rows.to_csv(index=False))
    assert "--column with one of 'Rate', 'Sales', or" in refusal(path)
    assert_panel(read(path, column="rate"), rates)
    assert_panel(read(path, inputs="Sales"), rates)
    assert "get_dummies" in refusal(path, observed="Rate", inputs="Size")


def test_variables_over_series_or_beside_them(saved, rates):
    rates = rates.set_axis(["Alder", "Birch", "Cedar"], axis=1)
    both = pd.concat({"y": rates, "wage": rates + 1}, axis=1).rename_axis("year")
    joined = both.set_axis([f"{name}_{series}" for name, series in both], axis=1)
    joined = joined.rename(columns=lambda label: label.replace("y_", "output_"))
    melted = pd.concat([long(both[name]).assign(variable=name) for name in ("y", "wage")])
    texts = both.to_csv(), both.swaplevel(axis=1).to_csv(), both.to_parquet(), melted.to_csv()
    for text, name in zip([*texts, joined.to_csv()], ["y"] * 4 + ["output"], strict=True):
        reading = read(saved(text), observed=name, inputs="wage")
        assert_panel(reading, rates)
        assert_panel(reading, rates + 1, "wage")


def test_one_field_of_a_vendors_prices(saved, tmp_path):
    table = by_ticker(simulate(days=5))
    volumes = table.xs("Volume", axis=1, level=1)
    for date, row in table.iterrows():
        saved(row.unstack().rename_axis("Symbol").to_csv(), f"days/cm{date:%d%b%Y}.csv")
    assert_panel(read(tmp_path / "days", column="Volume"), volumes)
    assert_panel(read(saved(table.swaplevel(axis=1).to_csv()), column="Volume"), volumes)
    pairs = [volumes[name][at:].reset_index() for at, name in enumerate(volumes)]
    text = pd.concat(pairs, axis=1).to_csv(index=False)
    assert_panel(read(saved(text)), volumes.where(np.tri(5, 3, dtype=bool)))


def flu(weeks):
    counts = panel(weeks, ["Alder", "Birch"]).round()
    rows = long(counts.set_axis(range(len(weeks))), "REGION", "at", "ILITOTAL")
    rows[["YEAR", "WEEK"]] = np.array(weeks)[rows.pop("at")]
    rows = rows.assign(TYPE="States", AGE="X")[
        ["TYPE", "REGION", "YEAR", "WEEK", "AGE", "ILITOTAL"]
    ]
    return counts, "PERCENTAGE OF VISITS FOR FLU\n" + rows.to_csv(index=False)


@pytest.mark.parametrize(
    ("year", "last", "first_monday", "is_mmwr"),
    [
        (2022, 52, "2022-12-19", False),
        (2020, 53, "2020-12-21", False),
        (2015, 53, "2015-12-21", False),
        (2014, 53, "2014-12-22", True),
        (2015, 52, "2015-12-21", True),
    ],
)
def test_year_and_week_run_on_over_the_new_year(saved, year, last, first_monday, is_mmwr):
    counts, text = flu([(year, last - 1), (year, last), (year + 1, 1), (year + 1, 2)])
    reading = read(saved(text))
    assert_panel(reading, counts.set_axis(pd.date_range(first_monday, periods=4, freq="7D")))
    assert kinds(reading) == ({"mmwr-weeks"} if is_mmwr else set())


def test_weeks_that_do_not_show_their_calendar_or_do_not_exist(saved):
    path = saved(flu([(2015, 1), (2015, 2)])[1])
    assert read(path).observations.label(0) == datetime.date.fromisocalendar(2015, 1, 1)
    assert read(path, date_format="mmwr").observations.label(0) == datetime.date(2015, 1, 5)
    assert "line 4 has week 53, which 2022 lacks" in refusal(
        saved(flu([(2022, 52), (2022, 53)])[1])
    )


@pytest.mark.parametrize(
    ("label", "form", "step"),
    [
        ("week", "%G%V", "W-MON"),
        ("week", "%G-%V", "W-MON"),
        ("when", "%G-W%V", "W-MON"),
        ("month", "%Y%m", "MS"),
        ("period", "%YM%m", "MS"),
        ("when", "%b %Y", "MS"),
        ("quarter", "%YQ{q}", "QS"),
        ("quarter", "%Y{q}", "QS"),
        ("when", "Q{q} %Y", "QS"),
        ("year,quarter", "%Y,Q{q}", "QS"),
        ("year,month", "%Y,%B", "MS"),
        ("Year,Month,Day", "%Y,%m,%d", "D"),
        ("date", "%Y%m%d", "D"),
        ("date", "%d.%m.%Y", "3D"),
        ("date,hour", "%Y-%m-%d,%H", "5h"),
        ("Date,Time", "%b %d %Y,%H:%M", "330min"),
        ("Date", "%m/%d/%Y %I:%M:%S %p", "61h"),
        ("time", "%Y-%m-%d %H:%M", "15min"),
    ],
)
def test_periods_as_people_write_them(saved, label, form, step):
    values = panel(pd.date_range("2023-01-01", periods=12, freq=step), ["a", "b"])
    rows = [f"{at:{form}},{a},{b}\n".format(q=at.quarter) for at, a, b in values.itertuples()]
    reading = read(saved(f"{label},a,b\n" + "".join(rows)))
    assert_panel(reading, values)
    assert not reading.findings


@pytest.mark.parametrize("decimals", [5, 9])
def test_hours_as_excels_days_or_unix_times(saved, decimals):
    values = panel(pd.date_range("2023-06-01", periods=30, freq="h", name="time"))
    days = values.rename(index=lambda at: (at - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1))
    assert_panel(read(saved(days.rename(index=lambda day: round(day, decimals)).to_csv())), values)
    unix = values.rename(index=lambda at: int(at.timestamp()))
    assert_panel(read(saved(unix.to_csv())), values.tz_localize("UTC"))


def test_an_unknown_part_of_the_year_is_not_taken_for_a_series(saved, rates):
    rows = pd.concat([long(rates).assign(half=1), long(rates + 1).assign(half=2)])
    assert "both of 'Alder' in 2005" in refusal(saved(rows.to_csv(index=False)), column="Rate")


@pytest.mark.parametrize(
    ("text", "series", "first", "last"),
    [
        ("2024-01-01,1990,2000\n2024-01-02,6,1", ("2", "3"), "2024-01-01", "2024-01-02"),
        ("date,2001,2002\n2024-01-01,5,1", ("2001", "2002"), "2024-01-01", "2024-01-01"),
        ("date,State,Ohio\n2024-01-01,5,7", ("State", "Ohio"), "2024-01-01", "2024-01-01"),
        ("date,site,y\n2024-01-01,a,2\n2024-01-02,b,3", ("a", "b"), "2024-01-01", "2024-01-02"),
        ("updated,date,a\n2024-03-01,2024-01-01,2", ("a",), "2024-01-01", "2024-01-01"),
        ("year,a\n2010-11,1\n2011-12,2", ("a",), "2010", "2011"),
        ("geo,2019/20,2020/21\nAT,1,2", ("AT",), "2019", "2020"),
        ("Area,Y2001,Y2001F,Y2002,Y2002F\nA,1,E,2,E\nB,3,E,4,A", ("A", "B"), "2001", "2002"),
        ("id,year,period,y\nL,2020,M01,3\nL,2020,M02,4", ("L",), "2020-01-01", "2020-02-01"),
        (
            "dteday,yr,mnth,hr,cnt\n2011-01-01,0,1,0,5\n2011-01-01,0,1,1,7",
            ("cnt",),
            "2011-01-01 00:00:00",
            "2011-01-01 01:00:00",
        ),
    ],
)
def test_columns_that_could_be_taken_for_others(saved, text, series, first, last):
    values = read(saved(text + "\n")).observations
    assert (values.series, str(values.label(0)), str(values.label(-1))) == (series, first, last)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,a\n240101,1\n240102,2", "--date-format"),
        ("date,a\n23377,1\n23378,2", "--date-format"),
        ("time,a\n2024-01-01T00:00Z,1\n2024-01-01T01:00Z,1\n2024-01-01T02:00,2", "line 4"),
        ("year,season,y\n2020,spring,3\n2020,fall,4\n2021,spring,4\n2021,fall,4", "both of 2020"),
        ("id,t,y\n1,0,1\n1,0,2\n2,0,1\n1,1,1\n2,1,1", "both of '1' in 0"),
    ],
)
def test_periods_in_doubt_are_refused(saved, text, cause):
    assert cause in refusal(saved(text + "\n"))


def test_period_numbers(saved):
    values = panel(range(1, 7))
    assert_panel(read(saved(long(values, time="t").to_csv(index=False))), values)
    assert_panel(read(saved(values.T.rename_axis("id").to_csv())), values)
    path = saved(long(values, time="visit").to_csv(index=False))
    assert "--time-column with one of 'Entity', 'visit'" in refusal(path)
    assert_panel(read(path, date_column="visit", start=2, end="5"), values[1:5])
    assert "--from" in refusal(path, date_column="visit", start="March")
    assert_panel(read(saved(values.to_csv()), date_column="1"), values)


@pytest.mark.parametrize("start", ["2023-03-25 22:00", "2023-10-28 22:00"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("lay_out", [pd.DataFrame.reset_index, lambda c: long(c, time="time")])
def test_hours_across_a_change_of_clocks(saved, lay_out, order, start):
    hours = pd.date_range(start, periods=9, freq="h", tz="Europe/Berlin", name="time")
    counts = panel(hours).round()
    table = lay_out(counts[::order])
    for content in table.to_csv(index=False), table.to_parquet():
        assert_panel(read(saved(content)), counts)
    local = saved(table.to_csv(index=False, date_format="%m/%d/%Y %I:%M:%S %p"))
    reading = read(local, time_zone="Europe/Berlin")
    assert_panel(reading, counts)
    assert reading.observations.zone == "Europe/Berlin"
    if "-10-" in start:
        assert "02:00:00; if the clocks went back, pass --time-zone" in refusal(local)


def test_an_hour_that_the_clocks_skipped_may_be_there_if_empty(saved):
    text = "time,a\n2023-03-26 01:00,1\n2023-03-26 02:00,{}\n2023-03-26 03:00,3\n"
    values = read(saved(text.format("")), time_zone="Europe/Berlin").observations
    assert np.diff(values.dates).tolist() == [datetime.timedelta(hours=1)]
    assert "line 3" in refusal(saved(text.format(2)), time_zone="Europe/Berlin")


@pytest.mark.parametrize("code", [-9999, -999.9, -99, 9999])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_codes_far_from_the_values_are_missing(saved, rates, layout, code):
    path = saved(LAYOUTS[layout](rates.fillna(code)).to_csv())
    reading = read(path)
    assert_panel(reading, rates)
    assert found(reading, "missing-code") == [(NAMES[1], "2005")]
    assert_panel(read(path, trust_values=True), rates.fillna(code))


def test_a_series_number_is_the_same_with_a_point(saved):
    text = "firm,year,emp\n7.0,2001,1.5\n7,2002,2.5\n10.0,2001,3.5\n10.0,2002,4.5\n"
    assert read(saved(text)).observations.series == ("7", "10")


def test_a_code_among_values_of_its_size_is_a_value(saved):
    values = panel(range(1, 20)).rename_axis("t").sub(15).mul([1, 4000, 4000]).round(1)
    values.iloc[3], values.iloc[4, 1:] = -9999, 9999
    reading = read(saved(values.to_csv()))
    values.iloc[3, 0] = np.nan
    assert_panel(reading, values)


@pytest.mark.parametrize("year", ["2O08", "20008", "208", "2008.5", "", "2008-13"])
@pytest.mark.parametrize("layout", ["wide", "long", "across"])
def test_a_mistyped_year_is_named(saved, rates, layout, year):
    text = LAYOUTS[layout](rates).to_csv().replace("2008", year, 1)
    message = refusal(saved(text))
    assert f"{'column' if layout == 'across' else 'line'} 5" in message
    assert year in message


@pytest.mark.parametrize("change", [0, 1])
def test_a_repeated_row_is_named(saved, rates, change):
    rows = long(rates).assign(remark="")
    again = rows[2:3].assign(Rate=rows["Rate"][2] + change, remark="revised")
    path = saved(pd.concat([rows, again]).reset_index(drop=True).to_csv())
    assert "line 4 and line 26 are both of 'Alder' in 2007" in refusal(path)
    assert_panel(read(path, repeated="first"), rates)
    rates.iloc[2, 0] += change
    assert_panel(read(path, repeated="last"), rates)
    wide = pd.concat([rates, rates[2:3] + change]).fillna(0).round().astype(int)
    assert "line 4 and line 10 are both of 2007" in refusal(saved(wide.to_csv()))
    assert "column 4 and column 10 are both of 2007" in refusal(saved(wide.T.to_csv()))


def test_series_with_few_periods_each_and_one_periods_rows(saved):
    values = panel(range(2000, 2020), [str(n) for n in range(100, 119)])
    values = values.where(np.eye(20, 19, dtype=bool) | np.eye(20, 19, -1, dtype=bool))
    rows = long(values, "plant").dropna()
    assert_panel(read(saved(rows.to_csv(index=False))), values)
    last = rows[rows["Year"] == 2018]
    assert_panel(read(saved(last.to_csv(index=False))), values.loc[[2018], ["117", "118"]])
    assert_panel(read(saved(long(panel())[:1].to_csv(index=False))), panel().iloc[:1, :1])


def test_a_name_typed_otherwise_continues_its_series(saved, rates):
    reading = read(saved(long(rates).to_csv().replace("Alder,2007", "alder ,2007")))
    assert_panel(reading, rates)
    assert kinds(reading) == {"letter-case"}


def test_a_file_for_each_series_or_period(saved, tmp_path, rates):
    for name in rates:
        saved(rates[name].rename("visits").rename_axis("year").to_csv(), f"series/{name}.csv")
    assert_panel(read(tmp_path / "series"), rates)
    for year, rows in long(rates).assign(x=1).dropna().groupby("Year"):
        saved(rows.to_csv(index=False), f"years/{year}.csv")
    reading, rates = read(tmp_path / "years", inputs="x"), rates.iloc[:, [0, 2, 1]]
    assert_panel(reading, rates)
    assert_panel(reading, rates * 0 + 1, "x")
    np.testing.assert_array_equal(reading.observations.is_sent, rates.notna())
    saved("Entity,date,Rate,x\nAlder,2013-01-01,1,1\n", "years/2013.csv")
    assert "in one way" in refusal(tmp_path / "years", inputs="x")


def test_the_one_sheet_with_a_table(saved, rates):
    notes = pd.DataFrame({"About": ["Simulated"], "By": ["us"]})
    assert_panel(read(saved(workbook({"Notes": notes, "Data": rates.T}, startrow=3))), rates)
    assert "--sheet with one of 'A', 'B'" in refusal(saved(workbook({"A": rates, "B": rates})))


def test_a_sparse_table_past_the_limit_is_refused(saved):
    rows = "".join(f"s{n // 2},{(n + 1) // 2},1\n" for n in range(1000))
    message = market.refusal(saved(f"id,t,y\n{rows}"), LimitError, values="values", max_megabytes=1)
    assert "limit of 1 MB" in message


def test_one_day_and_an_export(saved, tmp_path, counts):
    day = counts[:1].fillna(1).assign(balance=-9999, empty=np.nan, year=3)
    options = ReadOptions(values="values", trust_values=True)
    closes = read_closes(saved(day.drop(columns=["empty", "year"]).to_csv()), options)
    assert_panel(closes.reading, day.drop(columns=["empty", "year"]))
    write_wide(
        type(closes.reading.observations).from_frame(day, "values"), tmp_path / "a", "values"
    )
    assert_panel(market.read(tmp_path / "a"), day)


@pytest.mark.parametrize(
    ("name", "shape", "squares"),
    [
        ("country_year", (12, 4), 171_669.26),
        ("period_numbers", (12, 4), 171_669.26),
        ("years_across", (12, 4), 171_669.26),
        ("year_and_week", (12, 3), 295_439),
        ("sensor_hour", (72, 3), 204_040),
        ("missing_code", (30, 3), 21_253.34),
    ],
)
def test_shared_files(name, shape, squares):
    values = read(shared_file(f"panel-files/{name}.csv")).observations.values
    assert (values.shape, np.nansum(values**2)) == (shape, pytest.approx(squares, abs=0.005))


@pytest.mark.parametrize(
    ("name", "series", "time", "observed"),
    [
        ("employment", "firm", "year", "emp"),
        ("epilepsy", "subject", "period", "y"),
        ("sleep", "Subject", "Days", "Reaction"),
        ("gdp", "country", "year", "gdp"),
        ("doctor-visits", "id", "year", "docvis"),
    ],
)
def test_panels_from_the_literature(name, series, time, observed):
    path = shared_file(f"data/panels/{name}.parquet")
    rows = pd.read_parquet(path)
    wide = rows.pivot(index=time, columns=series, values=observed)[rows[series].unique()]
    assert_panel(read(path, observed=observed), wide.rename(columns=lambda name: str(name).strip()))
