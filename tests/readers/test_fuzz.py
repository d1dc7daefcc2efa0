"""Damaged and swollen files, for both readers: no crash, and work in proportion to size.

PANELVOL_FUZZ=50 makes the run fifty times as long.
"""

import gc
import io
import json
import os
import random
import re
import time
import tracemalloc
import warnings
import zipfile

import pytest

from panelvol.errors import LimitError, PanelvolError
from panelvol_client import read_returns
from panelvol_readers.holdings import HoldingsOptions, book_in
from tests.readers.holdings import test_book, test_statements
from tests.readers.holdings.test_files import STATEMENTS, workbook

LENGTH = int(os.environ.get("PANELVOL_FUZZ", "1"))
DAYS = [(f"2024-01-{day:02}", 10 + day % 3 / 7) for day in range(8, 13)]
PRICES = [
    "Date,Open,Close,Volume\n" + "".join(f"{day},9,{close:.2f},100\n" for day, close in DAYS),
    "Title\nDatum;AAA (EUR);BBB\n" + "".join(f'{d} 17:30;"1.0{c:.0f},5";7\n' for d, c in DAYS),
    "date ticker px_last\n" + "".join(f"{d} {t} {c:.2f}\n" for d, c in DAYS for t in "AB"),
    json.dumps({"data": [{"date": day, "close": close} for day, close in DAYS]}),
]
_BOOKS = (test_statements.NO_CASH, test_statements.CASH, test_statements.DAYS, STATEMENTS)
BOOKS = [text for some in _BOOKS for text in some.values() if isinstance(text, str)]
BOOKS += ["AAPL 100,000\nMSFT short 50k\nCash: $20\n", "A 60%, B 40%", test_book.FUND]
BOOKS += ["Symbol,Qty,Price,Value,Delta\nKO,10,60,600,1\nKO 240621P00055000,3,2,600,-0.25\n"]
PIECES = [
    *" \t\n\"',;|.-([{<&%$0aA",
    *("1 ", "a ", "a(", "1,", ", ", ": ", "\n ", "close", "Total ", "é", "１", "²", "\r", "\x00"),
]
WORDS = ["", "0", "1e308", "-1e39", "NaN", "--", "Total", "Cash", "Header", "Lot", "2025-02-30"]


def read_book(data):
    return book_in(data, HoldingsOptions(exposures=len(data) % 2 == 0))


@pytest.fixture(params=["holdings", "prices"])
def reader(request, tmp_path):
    """The samples, and a function that reads bytes or refuses them in a few lines."""

    def read_prices(data):
        (tmp_path / "AAA.csv").write_bytes(data)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return read_returns(tmp_path / "AAA.csv")

    def read(text):
        try:
            return (read_book if request.param == "holdings" else read_prices)(text.encode())
        except PanelvolError as refusal:
            message = str(refusal)
        assert len(message) < 2000
        return None

    return BOOKS if request.param == "holdings" else PRICES, read


def damaged(text, rng):
    tokens = re.findall(r"[\w.-]+|.", text, re.DOTALL)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, other = rng.randrange(len(tokens) + 1), rng.randrange(len(tokens) + 1)
        new = [[], [rng.choice(PIECES)], [rng.choice(WORDS)], tokens[other : other + 30]]
        tokens[at : at + rng.choice([0, 1, 1, 1, 20, 999])] = rng.choice(new)
    return "".join(tokens)


def test_a_damaged_file_is_read_or_refused(reader):
    samples, read = reader
    rng = random.Random(1)
    for _ in range(200 * LENGTH):
        text = damaged(rng.choice(samples), rng)
        try:
            found = read(text)
            if hasattr(found, "holdings"):
                assert found.holdings or found.shares
                json.dumps(vars(found), allow_nan=False)
        except Exception as error:
            error.add_note(repr(text))
            raise


def seconds(read, text):
    gc.disable()
    try:
        start = time.thread_time()
        read(text)
        return time.thread_time() - start
    finally:
        gc.enable()


def assert_in_proportion(read, make, size):
    """Eight times the size costs 8 times as much if linear, and 64 times if quadratic."""
    small, large = make(size // 8), make(size)
    if (cost := seconds(read, large)) > 0.1:
        cost = min(cost, seconds(read, large))
        assert cost < 0.1 + 25 * seconds(read, small), repr(make(3))


def test_a_long_run_of_anything_costs_in_proportion(reader):
    samples, read = reader
    rng = random.Random(2)
    for _ in range(30 * LENGTH):
        text, piece = rng.choice(samples), rng.choice(PIECES[:3] + PIECES)
        at = rng.randrange(len(text) if rng.random() < 0.5 else min(len(text), 40))
        assert_in_proportion(read, lambda n: text[:at] + piece * n + text[at:], 8000)  # noqa: B023


def lines(header, line):
    return lambda count: header + "".join(line.format(n) for n in range(count))


SWOLLEN = {
    "spaces": lambda n: "A 1\nB" + " " * 16 * n + "x y 2\n",
    "brackets": lambda n: PRICES[0].replace("Open", "a(" * 8 * n),
    "one name": lines("Symbol,Name,Value\n", "A,Co{0},1{0}\n"),
    "totals": lines("Symbol,Value\n", "A{0},5\nTotal,7\n"),
    "accounts": lines("", "Account {0}\nSymbol,Qty,Value\nA,1,1{0}\nCash,5{0}\n"),
    "lots": lines("Symbol,Qty,Value\nA,1,7\n", ",1,1{0}\n"),
    "one long row": lambda n: "Symbol,Value\n" + "A,1\n" * n + "B," + "1," * n,
    "keys": lambda n: json.dumps([{"date": "2024-01-02", f"k{k}": 1} for k in range(n)]),
    "paths": lambda n: json.dumps({f"k{k}": [{"symbol": "A", "value": k}] for k in range(n)}),
    "deep JSON": lambda n: '{"a":' * n + "1" + "}" * n,
    "deep XML": lambda n: "<a>" * n + "</a>" * n,
    "tags": lambda n: "<a>" + "".join(f"<p><k{k}>1</k{k}></p>" for k in range(n)) + "</a>",
    "far cell": lambda n: (
        f'<Workbook><Worksheet><Table>{"<Row/>" * n}<Row><Cell Index="{n}"><Data>1</Data></Cell>'
        "</Row></Table></Worksheet></Workbook>"
    ),
}


@pytest.mark.parametrize("name", SWOLLEN)
def test_a_swollen_file_costs_time_and_memory_in_proportion(reader, name):
    _, read = reader
    assert_in_proportion(read, SWOLLEN[name], 1600 * min(LENGTH, 8))
    if name in ("one long row", "keys", "tags", "far cell"):
        text = SWOLLEN[name](1600 * min(LENGTH, 8))
        tracemalloc.start()
        try:
            read(text)
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        assert peak < 2**21 + 500 * len(text)


def with_cell(reference):
    packed, sheets = io.BytesIO(), {"Book": [["A", 1], ["B", 2, "x"]], "Other": [["C", 3]]}
    with (
        zipfile.ZipFile(io.BytesIO(workbook(**sheets))) as old,
        zipfile.ZipFile(packed, "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'r="C2"', f'r="{reference}"'.encode()))
    return packed.getvalue()


def test_a_far_off_cell_is_named_and_not_called_damage(tmp_path):
    (tmp_path / "a.xlsx").write_bytes(data := with_cell("XFD1048576"))
    for read in (lambda: read_book(data), lambda: read_returns(tmp_path / "a.xlsx")):
        with pytest.raises(LimitError, match=r"'Book' has cells .* column XFD and row 1,048,576"):
            read()
    assert book_in(data, HoldingsOptions(sheet="Other")).holdings == {"C": 3}
    options = HoldingsOptions(sheet="Book", max_rows=50_000)
    assert book_in(with_cell("C60000"), options).holdings == {"A": 1, "B": 2}
