"""Random panels, written in random forms, read back as the returns of the clean panel."""

import csv
import gzip
import io

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.client.reading.market import assert_prices, read, simulate, write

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


@settings(
    max_examples=300,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
@given(panels(), FORMS)
def test_any_form_gives_the_returns_of_the_clean_panel(tmp_path_factory, prices, form):
    folder = tmp_path_factory.mktemp("form")
    for name, header, rows in tables(prices, form):
        write(folder / f"{name}.csv", encoded(header, rows, form))
    if form["newest_first"] and form["layout"] == "long":
        prices = prices.iloc[:, ::-1]
    assert_prices(read(folder), prices.dropna(how="all"))
