import codecs
import csv
import re

import numpy as np
import pandas as pd
import pytest

from tests.readers.panels.market import (
    assert_prices,
    assert_returns,
    kinds,
    log_returns,
    long,
    read,
    refusal,
    simulate,
)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_unicode(saved, encoding, line_end):
    prices = simulate(["Nestlé", "日本"])
    reading = read(saved(prices.to_csv(lineterminator=line_end), encoding=encoding))
    assert_prices(reading, prices)
    assert not reading.findings


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Nestlé", "Société Générale", "Münchener Rück"]),
        ("cp1251", ["Газпром", "Сбербанк", "Лукойл"]),
        ("cp932", ["トヨタ自動車", "ソニーグループ", "任天堂"]),
        ("gb18030", ["贵州茅台", "中国平安", "招商银行"]),
    ],
)
def test_a_code_page_is_guessed_and_said(saved, encoding, names):
    prices = simulate(names)
    reading = read(saved(prices.to_csv(), encoding=encoding))
    assert_prices(reading, prices)
    assert "--encoding" in reading.warnings[0]


def test_the_encoding_flag(saved):
    prices = simulate(["Żywiec"])
    path = saved(prices.to_csv(), encoding="cp1250")
    assert_prices(read(path, encoding="cp1250"), prices)
    assert "--encoding" in refusal(path, encoding="utf-8")


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", " "])
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_separators(saved, prices, separator, quoting):
    assert_prices(read(saved(prices.to_csv(sep=separator, quoting=quoting))), prices)


def european(price):
    return f"{price:,.2f}".translate(str.maketrans(",.", ".,"))


@pytest.mark.parametrize(
    "spell",
    [
        european,
        "{:,.2f}".format,
        "${:,.2f}".format,
        "US$ {:.2f}".format,
        "{:.2f} USD".format,
        "{:.2f}p".format,
        " {:+.2f} ".format,
        "'{:.2f}".format,
        "{:.8E}".format,
        lambda price: f"{european(price)} €",
        lambda price: european(price).replace(".", "\u202f"),
        lambda price: f"{price:,.2f}".replace(",", "’"),
        lambda price: f"{price:.8e}".replace(".", ","),
    ],
)
@pytest.mark.parametrize("separator", ",;")
def test_numbers(saved, prices, spell, separator):
    assert_prices(read(saved(prices.map(spell).to_csv(sep=separator))), prices)


def test_indian_grouping(saved):
    text = 'Date,A\n2024-01-02,"₹1,23,456.50"\n2024-01-03,"99,999.00"\n'
    assert read(saved(text)).observations.values[0, 0] == np.log(99999 / 123456.5)


@pytest.mark.parametrize("values", ["percent-returns", "simple-returns"])
@pytest.mark.parametrize("negative", ["-{}%", "\u2212{} %", "({}%)", "{}-%"])
def test_percent_signs(saved, prices, values, negative):
    percents = (100 * prices.pct_change()[1:]).round(2)
    text = percents.map(lambda p: negative.format(-p) if p < 0 else f"{abs(p)}%").to_csv()
    assert_returns(read(saved(text), values=values), np.log1p(percents / 100))
    assert "--values percent-returns" in refusal(saved(text))


def test_a_mark_that_reads_either_way_is_asked_about(saved):
    text = "Date;A\n2024-01-02;998\n2024-01-03;1.002\n"
    assert "--decimal" in refusal(saved(text))
    assert read(saved(text), decimal=",").observations.values[0, 0] == np.log(1002 / 998)
    proven = "Date;Close;Open\n2024-01-02;998;997,5\n2024-01-03;1.002;999\n"
    assert read(saved(proven)).observations.values[0, 0] == np.log(1002 / 998)
    harmless = "Date;A\n2024-01-02;1,998\n2024-01-03;2,002\n"
    assert read(saved(harmless)).observations.values[0, 0] == pytest.approx(np.log(2002 / 1998))


def test_whole_prices_with_thousands_separators(saved, prices):
    prices = prices.round()
    assert_prices(read(saved(prices.map("{:,.0f}".format).to_csv())), prices)


def test_a_number_with_the_other_decimal_mark_is_refused(saved, prices):
    cells = prices.map(european)
    cells.iloc[5, 1] = "2001.5"
    assert "line 7 has '2001.5'" in refusal(saved(cells.to_csv(sep=";")))


@pytest.mark.parametrize(
    "word",
    ["", " ", ".", "-", "—", "NA", "N/A", "n.a.", "NaN", "null", "None", "#N/A", "#N/A N/A", "ND"],
)
def test_missing_values(saved, prices, word):
    prices.iloc[[0, 4, 5, 29], 1] = np.nan
    reading = read(saved(prices.to_csv(na_rep=word)))
    assert_prices(reading, prices)
    assert not reading.findings


@pytest.mark.parametrize("word", ["halted", "12..5", "1O1.5", "inf", "1.2K", "TRUE", "0x10", "$"])
@pytest.mark.parametrize("row", [0, 11, 29])
def test_a_stray_word_is_refused_with_its_line(saved, prices, word, row):
    prices.iloc[row, 2] = np.nan
    path = saved("Prices\n\n" + prices.to_csv(na_rep=word))
    assert f"line {row + 4} has {word!r} in column 'CCC'" in refusal(path)
    assert_prices(read(path, missing=[word]), prices)


def test_a_stray_word_in_an_unused_column_is_no_matter(saved, prices):
    assert_prices(read(saved(long(prices).assign(Open="halted").to_csv())), prices)


@pytest.mark.parametrize(
    "form",
    [
        *("%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d%m%Y", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y"),
        *("%m-%d-%y", "%d/%m/%y", "%y/%m/%d", "%d-%b-%y", "%d%b%Y", "%Y-%b-%d", "%Y年%m月%d日"),
        *("%Y%m%d.0", "%Y%m%dT160000"),
        "%b %d, %Y",
        "%A, %B %d, %Y",
        "%d %B %Y",
        "%d. %b. %Y",
        "%a %b %d 00:00:00 EST %Y",
        "%Y-%m-%d 00:00:00+09:00",
        "%Y-%m-%dT23:30:00.000-0800",
        "%Y-%m-%dT00:00:00Z",
        "%m/%d/%Y 4:00 PM",
        " %Y-%m-%d ",
    ],
)
def test_dates(saved, prices, form):
    assert_prices(read(saved(prices[::-1].to_csv(date_format=form))), prices)


@pytest.mark.parametrize(
    "spell",
    [
        lambda day: (day - pd.Timestamp("1899-12-30")).days,
        lambda day: int(day.timestamp()),
        lambda day: int(day.timestamp()) * 1000,
        lambda day: f"{day.day}. {['Januar', 'Februar'][day.month - 1]} {day.year}",
        lambda day: f"{day.day} {['janv.', 'févr.'][day.month - 1]} {day.year}",
        lambda day: f"{day.month}/{day.day}/{day.year}" if day.day % 2 else day.date(),
    ],
)
def test_dates_that_no_format_string_writes(saved, prices, spell):
    assert_prices(read(saved(prices.rename(index=spell).to_csv(sep=";"))), prices)


@pytest.mark.parametrize("form", ["%Y%m", "%Y-%m", "%b %Y", "%m/%Y", "%YM%m", "%b-%y"])
def test_months_are_dated_by_their_last_day(saved, prices, form):
    prices.index = pd.date_range("2019-01-31", periods=len(prices), freq="ME")
    reading = read(saved(prices.to_csv(date_format=form)))
    assert_prices(reading, prices)
    assert reading.are_months


@pytest.mark.parametrize("day_first", [True, False])
def test_the_order_of_day_and_month_is_asked_for_only_if_both_fit(saved, prices, day_first):
    form = "%d/%m/%Y" if day_first else "%m/%d/%Y"
    path = saved(prices[:8].to_csv(date_format=form))
    assert "--day-first or --month-first" in refusal(path)
    assert_prices(read(path, day_first=day_first), prices[:8])
    path = saved(prices.to_csv(date_format=form))
    assert "line 11" in refusal(path, day_first=not day_first)


def test_dates_in_both_orders_are_refused(saved):
    message = refusal(saved("Date,A\n13/01/2024,1.5\n01/14/2024,1.6\n"))
    assert "line 2" in message
    assert "line 3" in message


@pytest.mark.parametrize("date", ["2024-02-30", "2024-13-01", "2O24-01-05", "2024-01-00", "0/1/24"])
@pytest.mark.parametrize("row", [0, 7, 29])
def test_a_bad_date_is_refused_with_its_line(saved, prices, date, row):
    text = prices.to_csv().replace(str(prices.index[row].date()), date)
    assert f"line {row + 2}" in refusal(saved(text))


@pytest.mark.parametrize("date", ["", "n/a", "holiday"])
@pytest.mark.parametrize("row", [0, 7])
def test_prices_with_no_date_are_refused(saved, prices, date, row):
    text = prices.to_csv().replace(str(prices.index[row].date()), date)
    assert f"line {row + 2}" in refusal(saved(text))


@pytest.mark.parametrize(
    "above",
    [
        "Closing prices, in dollars; all venues\n\n",
        "sep=,\n",
        "# 2024-03-01\n# rows: 30\n",
        "Exported,2024-03-01\nRows,30\n,,,\n",
        "Start date,01/02/2024,,\nEnd date,02/12/2024,,\n",
        "2024-03-01\n",
        "```csv\n",
        'The 5" report\n',
        "note\n" * 150,
    ],
)
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_title_rows(saved, prices, above, layout):
    text = prices.to_csv() if layout == "wide" else long(prices).to_csv(index=False)
    assert_prices(read(saved(above + text)), prices)


@pytest.mark.parametrize(
    "footer", ["\nSource: simulated, 2024\n", "Average,1.5,2.5,3.5\n", "30 rows\n", ",1,2,3\n"]
)
def test_a_footer_is_left_out_and_said(saved, prices, footer):
    reading = read(saved(prices.to_csv() + footer))
    assert_prices(reading, prices)
    assert kinds(reading) == {"skipped-line"}


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace("\n", "\n\n"),
        lambda text: text.replace("\n", ",\n") + ",,,,\n" * 3,
        lambda text: text.replace(",", " , "),
        lambda text: text.replace("\n", "\n,").removesuffix(",").join([",", ""]),
        lambda text: text.replace("\n2024-01-10", "\n  \n,,,\n2024-01-10"),
        lambda text: text.replace("\n2024-01-10", "\n\ufeffDate,AAA,BBB,CCC\n2024-01-10"),
        lambda text: text.rstrip("\n"),
        lambda text: text + "\x1a",
        lambda text: text.replace(",", "    "),
        lambda text: re.sub("(?m)^(.+)$", r"|\1|", text.replace(",", "|")).replace(
            "\n", "\n|--|--|--|--|\n", 1
        ),
    ],
)
def test_harmless_untidiness(saved, prices, edit):
    reading = read(saved(edit(prices.to_csv())))
    assert_prices(reading, prices)
    assert not reading.findings


def test_only_the_first_of_stacked_tables_is_read(saved, prices):
    reading = read(
        saved(f"Value weighted\n{prices.to_csv()}\nEqual weighted\n{(prices + 1).to_csv()}")
    )
    assert_prices(reading, prices)
    assert "line 34: 'Equal weighted'" in reading.warnings[0]


def test_rows_that_omit_their_last_empty_cells(saved, prices):
    prices.iloc[:6, 2] = np.nan
    reading = read(saved(prices.to_csv().replace(",\n", "\n")))
    assert_returns(reading, log_returns(prices))
    assert kinds(reading) == {"short-row"}


def test_rows_whose_cells_have_shifted_are_refused(saved, prices):
    lines = prices.to_csv().splitlines()
    for line in ("2024-01-05,1,001.5,2001.5,3001.5", "2024-01-05,2001.5,3001.5"):
        assert "line 5" in refusal(saved("\n".join([*lines[:4], line, *lines[5:]])))
    assert "line 2" in refusal(saved(prices.to_csv().replace(".", ",")))


def test_stray_quotes_cannot_swallow_rows(saved, prices):
    lines = prices.assign(Note="ok").to_csv().splitlines()
    lines[4] = lines[4].replace("ok", '"ok')
    assert "line 5 opens a quote" in refusal(saved("\n".join(lines)))
    lines[8] += '"'
    assert "line 5 opens a quote" in refusal(saved("\n".join(lines)))


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_a_file_cut_anywhere_in_its_last_line_is_refused(saved, prices, quoting):
    text = prices.to_csv(float_format="%.2f", quoting=quoting).rstrip("\n")
    for end in range(text.rindex("\n") + 2, len(text)):
        if not text[:end].endswith(","):
            assert "line 31" in refusal(saved(text[:end]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (codecs.BOM_UTF8 + b" \r\n", "empty"),
        (b",,\n,,\n", "empty"),
        (b"Date,Open,Close\n", "only a header"),
        (b"Date,7203,6758\n", "only a header"),
        (b"Exported,2024-03-01\nDate,Close\n", "only a header"),
        (b"Too Many Requests", "Too Many Requests"),
        (b"<!DOCTYPE html>\n<html><td>2024-01-02,1</td></html>", "HTML"),
        (b'{"Note": "rate limit"}', "rate limit"),
        (np.random.default_rng(0).bytes(5000), "binary"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "binary"),
        (b"Date,A\n2024-01-02,1\n" + bytes(9000), "binary"),
        ("Date,A\n2024-01-02,1".encode("utf-16")[:-1], "truncated"),
        (b"A,B\n1.5,2.5\n1.6,2.4\n", "no column holds dates"),
        (b"Date,A\n2024-01-02,\n2024-01-03,\n", "no dated row holds a number"),
        (b"Date,A\n2024-01-02,1.5\n", "two prices"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_files_that_hold_no_prices(saved, content, cause):
    assert cause in refusal(saved(content))


def test_a_stray_byte_in_utf8_is_not_passed_over(saved):
    prices = simulate(["Nestlé", "Hermès"])
    data = long(prices).to_csv(index=False).encode().replace("é".encode(), b"\xe9", 1)
    assert "--encoding" in read(saved(data)).warnings[0]


@pytest.mark.parametrize("names", [["Hermès", "L’Oréal"], ["Mærsk", "Ørsted"], ["Fund £"]])
@pytest.mark.parametrize("separator", ",|")
def test_a_few_accents_among_many_numbers(saved, names, separator):
    prices = simulate(names, days=600)
    assert_prices(read(saved(prices.to_csv(sep=separator), encoding="cp1252")), prices)


@pytest.mark.parametrize(
    ("encoding", "close"), [("gbk", "收盘"), ("cp949", "종가"), ("cp932", "終値")]
)
def test_one_short_word_shows_the_code_page(saved, one, encoding, close):
    reading = read(saved(one.to_csv(header=[close]), encoding=encoding))
    assert reading.columns == (close,)


def test_a_table_of_years_below_the_months_is_left_out(saved):
    text = ",A,B\n202311,1.5,-2\n202312,-1,3\n\n Annual\n,A,B\n2023,9.5,4\n\nCopyright\n"
    reading = read(saved(text), values="percent-returns")
    assert reading.observations.values.shape == (2, 2)
    assert "skipped-table" in kinds(reading)


def test_more_empty_rows_than_data(saved, prices):
    assert_prices(read(saved("Title,\n" * 9 + prices.to_csv() + ",,,\n" * 3000)), prices)


def test_local_midnights_written_in_utc_are_warned_of(saved, prices):
    text = prices.tz_localize("Asia/Tokyo").tz_convert("UTC").to_csv()
    assert kinds(read(saved(text))) == {"early-dates"}


@pytest.mark.parametrize("zone", ["Asia/Kolkata", "Pacific/Auckland"])
@pytest.mark.parametrize("days", [3, 30])
@pytest.mark.parametrize("save", [pd.DataFrame.to_csv, pd.DataFrame.to_parquet])
def test_a_plain_date_is_preferred_to_its_midnight_in_utc(saved, one, save, days, zone):
    one = one[:days]
    table = one.set_axis(["Close"], axis=1).assign(mDAY=one.index.strftime("%d-%b-%Y"))
    stamped = table.tz_localize(zone).tz_convert("UTC").rename_axis("timestamp")
    reading = read(saved(save(stamped)))
    assert_prices(reading, one)
    assert not reading.findings


def test_the_day_after_a_late_close_does_not_date_it(saved, one):
    one = one[:3]
    table = one.set_axis(["Close"], axis=1).assign(Settlement=one.shift(1, freq="D").index)
    assert_prices(read(saved(table.shift(21, freq="h").tz_localize("UTC").to_csv())), one)


@pytest.mark.parametrize("separator", ",;|\t ")
def test_a_header_in_angle_brackets_is_no_markup(saved, one, separator):
    text = one.rename_axis("<Date>").to_csv(header=["<Close>"], sep=separator)
    assert_prices(read(saved(text)), one)


@pytest.mark.parametrize("header", [",A,B", "Date,A,B", "Date,Open,Close"])
@pytest.mark.parametrize("row", ["n/a,1.5,2.5", ",100,200", "start,100,100"])
def test_a_first_row_with_no_date_is_not_part_of_the_header(saved, header, row):
    assert "line 2" in refusal(saved(f"{header}\n{row}\n2024-01-02,1,2\n2024-01-03,1,2\n"))
