import pandas as pd
import pytest

from tests.readers.panels.market import assert_prices, kinds, read, refusal


def days_since(epoch, unit=1):
    return lambda day: (day - pd.Timestamp(epoch)).days * unit


@pytest.mark.parametrize(
    ("spell", "form"),
    [
        (lambda day: f"{day.year - 1911}/{day:%m/%d}", "roc"),
        (lambda day: f"{day.year - 1911}{day:%m%d}", "roc"),
        (lambda day: f"{day.year - 1911}年{day:%m}月{day:%d}日", "roc"),
        (lambda day: f"{day:%d/%m}/{day.year + 543}", "buddhist"),
        (lambda day: f"{day:%d %b} {day.year + 543}", "buddhist"),
        (lambda day: f"{day:%d/%m}/{day.year + 543 - 2500}", "buddhist"),
        (days_since("1960-01-01"), "stata"),
        (days_since("1960-01-01", 86_400_000), "stata"),
        (days_since("1970-01-01"), "unix-days"),
        (days_since("1904-01-01"), "excel-1904"),
        (lambda day: f"{day:%y%m%d}", "%y%m%d"),
        (lambda day: f"{day:%d%m%y}", "%d%m%y"),
    ],
)
def test_a_refusal_names_the_format_that_reads_the_dates(saved, prices, spell, form):
    path = saved(prices.rename(index=spell).to_csv())
    assert f"pass --date-format {form}" in refusal(path)
    assert_prices(read(path, date_format=form), prices)


def test_year_99_under_a_chinese_header_may_be_2010_or_1999(saved, one):
    one = one.set_axis(pd.bdate_range("2010-01-04", periods=len(one), name="日期"))
    path = saved(one.rename(index=lambda day: f"99/{day:%m/%d}").to_csv())
    assert "--date-format roc, or --date-format %y/%m/%d" in refusal(path)
    assert_prices(read(path, date_format="roc"), one)
    assert str(read(path, date_format="%y/%m/%d").observations.dates[0]) == "1999-01-05"


@pytest.mark.parametrize("year", [1402, 2081])
def test_persian_and_nepali_years_are_refused(saved, one, year):
    dated = one[:20].rename(index=lambda day: f"{year}-{day:%m-%d}")
    assert "Gregorian" in refusal(saved(dated.to_csv()))


def test_saturdays_without_mondays_are_warned_of(saved, prices):
    assert kinds(read(saved(prices.shift(1, freq="D").to_csv()))) == {"odd-weeks"}
    assert kinds(read(saved(prices.shift(-1, freq="D").to_csv()))) == set()


def test_a_format_that_fits_nothing_is_refused(saved, prices):
    path = saved(prices.to_csv(date_format="%y%m%d"))
    assert "fits neither" in refusal(path, date_format="%Y-%m-%d")


def test_short_years_under_another_header_are_told_by_a_weekend_or_warned_of(saved, one):
    def in_roc(start):
        dated = one.set_axis(pd.bdate_range(start, periods=len(one), name="Date"))
        return saved(dated.rename(index=lambda day: f"{day.year - 1911}/{day:%m/%d}").to_csv())

    # 1996 had a leap day and 2007 none, so of these days only the last falls on a weekend.
    assert "pass --date-format roc" in refusal(in_roc("2007-01-22"))
    path = in_roc("2010-01-04")
    assert kinds(read(path)) == {"short-years"}
    assert kinds(read(path, date_format="%y/%m/%d")) == set()
