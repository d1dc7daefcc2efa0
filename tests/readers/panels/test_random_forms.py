"""Random panels, in random forms and under random headers, are read right or refused."""

import csv
import gzip
import io
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from panelvol.errors import InvalidInputError
from tests.readers.panels.market import assert_prices, read, simulate, write
from tests.readers.panels.vendors import assert_field, market

pytestmark = pytest.mark.slow

NAMES = ["AAPL", "NA", "NULL", "TRUE", "0005", "7203", "LOW", "OPEN", "BRK.B", "^GSPC", "Nestlé"]
DATES = ["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%b %d, %Y", "%d-%b-%Y"]
DATES += ["%Y-%m-%d 00:00:00+09:00", "%Y-%m-%dT20:00:00-08:00"]
NUMBERS = ["{:.2f}", "{:,.2f}", "${:,.2f}", "{:.2f} €", "{}"]
FORMS = st.fixed_dictionaries(
    {
        "layout": st.sampled_from(["wide", "long", "ticker-first", "field-first", "folder"]),
        "date": st.sampled_from(DATES),
        "number": st.sampled_from(NUMBERS),
        "decimal_comma": st.booleans(),
        "missing": st.sampled_from(["", "NA", "null", "#N/A", ".", "-"]),
        "case": st.sampled_from([str, str.upper, str.lower]),
        "padding": st.sampled_from(["{}", " {}", "{} "]),
        "separator": st.sampled_from(",;\t|"),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "above": st.sampled_from([[], [["Prices"], []], [["Exported", "2024-06-30"], ["", ""]]]),
        "below": st.sampled_from([[], [[]], [[], ["Source: simulated"]]]),
        "newest_first": st.booleans(),
        "gzip": st.booleans(),
    }
)


@st.composite
def panels(draw):
    names = sorted(draw(st.sets(st.sampled_from(NAMES), min_size=1, max_size=5)))
    seed = draw(st.integers(0, 2**32))
    prices = simulate(names, draw(st.integers(12, 40)), seed, draw(st.sampled_from([9, 990, 1e6])))
    # Holes lie on odd rows after the second, so no gap is too long and every series has a return.
    is_hole = np.random.default_rng(seed).random(prices.shape) < 0.2
    is_hole[::2] = is_hole[1] = False
    return prices.mask(is_hole)


def tables(prices, form):
    """Each file's name, header rows and data rows."""

    def number(price):
        text = form["number"].format(price)
        text = text.translate(str.maketrans(",.", ".,")) if form["decimal_comma"] else text
        return form["missing"] if np.isnan(price) else text

    def fields(price):
        return [number(round(price * 1.1 + 1, 2)), number(price), "12345"]

    date, *labels = map(form["case"], ["Date", "Close", "Adj Close", "Volume"])
    days = {day.strftime(form["date"]): row for day, row in prices.iterrows()}
    if form["layout"] == "wide":
        yield "all", [[date, *prices]], [[day, *map(number, row)] for day, row in days.items()]
    elif form["layout"] == "long":
        rows = [[name, day, *fields(days[day][name])] for day in days for name in prices]
        yield "all", [[form["case"]("Symbol"), date, *labels]], rows
    elif form["layout"] == "folder":
        for name in prices:
            yield name, [[date, *labels]], [[day, *fields(days[day][name])] for day in days]
    else:
        header = [[name for name in prices for _ in labels], labels * prices.shape[1]]
        top, bottom = header if form["layout"] == "ticker-first" else header[::-1]
        rows = [[day, *(cell for price in days[day] for cell in fields(price))] for day in days]
        yield "all", [["", *top], [date, *bottom]], rows


def encoded(header, rows, form):
    rows = [*header, *(rows[::-1] if form["newest_first"] else rows)]
    padded = [list(map(form["padding"].format, row)) for row in rows]
    text = io.StringIO()
    dialect = {"delimiter": form["separator"], "lineterminator": form["line_end"]}
    writer = csv.writer(text, quoting=form["quoting"], **dialect)
    writer.writerows([*form["above"], *padded, *form["below"]])
    data = text.getvalue().encode(form["encoding"])
    return gzip.compress(data) if form["gzip"] else data


SEEDED = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)


@settings(SEEDED, max_examples=200)
@given(panels(), FORMS)
def test_any_form_gives_the_returns_of_the_clean_panel(tmp_path_factory, prices, form):
    folder = tmp_path_factory.mktemp("form")
    for name, header, rows in tables(prices, form):
        write(folder / f"{name}.csv", encoded(header, rows, form))
    if form["newest_first"] and form["layout"] == "long":
        prices = prices.iloc[:, ::-1]
    if form["layout"] == "field-first" and prices.shape[1] == 1:
        # One word under every field may be a unit, so the file names the series.
        prices = prices.set_axis(["all"], axis=1)
    assert_prices(read(folder), prices.dropna(how="all"))


KNOWN = {"date": "Date", "ticker": "Ticker", "open": "Open", "high": "High", "low": "Low"}
KNOWN |= {"close": "Close", "volume": "Volume", "adjusted": "Adj Close", "percent": "Change %"}
ALPHABETS = ["bfgjkqwzäö", "BFGJKQWZ", "бвгджфщю", "甲乙丙丁戊己庚辛"]
BARS = [[], ["open"], ["high", "low"], ["open", "high", "low"], ["open", "high", "low", "average"]]
OTHERS = ["volume", "amount", "trades", "turnover", "shares", "code", "board", "row"]
ADJUSTMENTS = ["previous", "change", "ret", "percent", "log", "factor", "back_factor", "divisor"]
ADJUSTMENTS += ["adjusted", "index"]


def random_files(rng):
    """The rows of a market, its files under random headers, and the labels of its fields."""

    def pick(choices):
        return choices[rng.integers(len(choices))]

    layout = pick(["one", "folder", "long", "daily", "wide"])
    names = pick([["AAA", "BBB", "CCC"], ["600519", "601318", "603288"]])[
        : 1 if layout == "one" else 3
    ]
    adjustments = list(rng.choice(ADJUSTMENTS, rng.integers(3), replace=False))
    split, dividend = (pick([1.4, 2, 5, 0.1]), 0.02) if adjustments else (1, 0)
    days = 20 if layout == "daily" else pick([25, 60, 120])
    rows = market(names, rng.integers(2**32), 3, days=days, split=split, dividend=dividend)
    rows = rows.assign(code=rows["ticker"].map(lambda name: 7000 + ord(name[2])), board="EQ")
    others = [field for field in OTHERS[: 5 if layout == "wide" else None] if rng.random() < 0.35]
    fields = ["close", *pick(BARS), *adjustments, *others]
    letters, known = list(pick(ALPHABETS)), pick([0, 0, 0.5, 1])
    labels = {field: "".join(rng.choice(letters, 8)) for field in ["date", "ticker", *fields]}
    labels |= {field: label for field, label in KNOWN.items() if rng.random() < known}
    keys = ["date", "ticker"] if layout in ("long", "daily") else ["date"]
    table = rows.assign(row=np.arange(len(rows)) + 1).rename(columns=labels)
    table = table[[labels[field] for field in rng.permutation(keys + fields)]]
    if layout == "wide":
        stocks = table.set_index(labels["date"]).groupby(rows["ticker"].to_numpy())
        table = pd.concat(
            [own.add_prefix(f"{name} ") for name, own in stocks], axis=1
        ).reset_index()
    parts = {"folder": rows["ticker"], "daily": rows["date"].dt.strftime("%Y%m%d")}
    files = dict(list(table.groupby(parts[layout]))) if layout in parts else {"AAA": table}
    return rows, files, labels


def read_as_advised(folder, labels):
    """Pass the first flag that each refusal names, as one who knows the file's columns would."""
    answers = {"--column": labels["close"], "--ticker-column": labels["ticker"]}
    options = {}
    while True:
        try:
            return read(folder, **options)
        except InvalidInputError as error:
            advice = str(error)
        flag = re.search(r"--[a-z-]+", advice)
        assert flag, advice
        assert flag[0] in answers, advice
        options[flag[0][2:].replace("-", "_")] = answers.pop(flag[0])


@settings(SEEDED, max_examples=100)
@given(st.integers(0, 2**32))
def test_any_header_gives_the_true_returns_or_a_flag_that_does(tmp_path_factory, seed):
    folder = tmp_path_factory.mktemp("header")
    rows, files, labels = random_files(np.random.default_rng(seed))
    for name, table in files.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    assert_field(read_as_advised(folder, labels), rows)
