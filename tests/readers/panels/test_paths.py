"""Series and dates that only a file's path gives."""

import pytest

from tests.readers.panels.market import assert_prices, kinds, long, read, refusal, simulate


@pytest.fixture
def years():
    """Prices that run from December into January."""
    return simulate().shift(-15, freq="B")


def save_by_year(saved, prices, pattern):
    for year, days in prices.groupby(prices.index.year):
        for name in prices:
            path = pattern.format(name=name, year=year, short=year % 100)
            saved(days[name].rename("Close").to_csv(), path)


@pytest.mark.parametrize(
    "pattern",
    [
        "{name}_{year}.csv",
        "{year}-{name}.csv",
        "{name}-01-01-{year}-to-31-12-{year}.csv",
        "{year}/{name}.csv",
        "{name}/{year}.csv",
        "{name}/prices_{year}.csv",
        "{name}/daily/{year}.csv",
        "{name}/{year}/DAILY.CSV",
        "year={year}/symbol={name}/000.csv",
    ],
)
def test_yearly_files_are_joined(saved, tmp_path, years, pattern):
    save_by_year(saved, years, pattern)
    assert_prices(read(tmp_path), years)


def test_files_that_may_be_pieces_are_pointed_out(saved, tmp_path, years):
    save_by_year(saved, years, "{name}_FY{short}.csv")
    assert "pieces" in kinds(read(tmp_path))


def test_parquet_partitions(tmp_path, prices):
    long(prices).to_parquet(tmp_path / "all", partition_cols=["Ticker"], index=False)
    assert_prices(read(tmp_path / "all"), prices)


def test_tickers_like_years_stay_apart(saved, tmp_path):
    prices = simulate(["2023", "2024", "2025"])
    save_by_year(saved, prices, "{name}.csv")
    assert_prices(read(tmp_path), prices)


def test_two_downloads_of_one_series_are_not_two_series(saved, tmp_path, one):
    text = one.assign(Name="AAA").rename(columns={"AAA": "Close"}).to_csv()
    saved(text, "monday/export.csv")
    saved(text, "tuesday/export.csv")
    assert_prices(read(tmp_path), one)


@pytest.mark.parametrize(
    ("pattern", "form"),
    [
        ("cm%d%b%Ybhav.csv", None),
        ("date=%Y-%m-%d/part-0.csv", None),
        ("EQ%d%m%y.CSV", "EQ%d%m%y"),
        ("%Y/%m/%d.csv", "%Y/%m/%d"),
        ("%Y%m%d/quotes.csv", "%Y%m%d"),
    ],
)
def test_daily_files_dated_by_their_paths(saved, tmp_path, prices, pattern, form):
    for date, rows in long(prices[:5]).groupby("Date"):
        saved(rows.drop(columns="Date").to_csv(index=False), date.strftime(pattern))
    assert form is None or "--date-format" in refusal(tmp_path)
    assert_prices(read(tmp_path, date_format=form), prices[:5])
