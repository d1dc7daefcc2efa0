import io
import zipfile

import pytest

from tests.readers.holdings.test_files import workbook

pytestmark = pytest.mark.ray

ROWS = [["Ticker", "Value"], ["AAPL", 1000.5], ["Cash at bank", 20]]


def with_sheet(edit):
    """A workbook whose sheet's XML has been changed."""
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(Book=ROWS))) as old,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)) if "sheet1" in name else old.read(name))
    return packed.getvalue()


@pytest.mark.parametrize(
    "body", [b"AAPL 1000.5\ncash 20", workbook(Book=ROWS)], ids=["text", "xlsx"]
)
def test_a_text_or_a_workbook_becomes_holdings(http, body):
    found = http.post("/v1/holdings", content=body).json()
    assert found["holdings"] == {"AAPL": 1000.5, "Cash": 20}
    assert (len(found["notes"]), found["warnings"]) == (2, [])


def test_a_workbooks_currencies_and_options_come_back_whole(http):
    rows = [
        ["Symbol", "Ccy", "Qty", "Price"],
        ["A", "JPY", 2, 500],
        ["KO260619C00055000", "USD", 1, 2],
    ]
    body = workbook(Book=rows)
    refused = http.post("/v1/holdings", content=body)
    assert (refused.status_code, refused.json()["field"]) == (422, "value_currency")
    found = http.post("/v1/holdings?exposures=true", content=body).json()
    assert found["valued_in"] == {"A": "JPY", "KO260619C00055000": "USD"}
    assert found["options"]["KO260619C00055000"]["units"] == 100


def test_weights_ask_for_the_capital(http):
    refused = http.post("/v1/holdings?filename=book.csv", content=b"A,60%\nB,40%")
    assert (refused.status_code, refused.json()["field"]) == (422, "capital")
    assert refused.json()["detail"].startswith("book.csv: ")
    found = http.post("/v1/holdings?capital=10", content=b"A,60%\nB,40%").json()
    assert found["holdings"] == {"A": 6, "B": 4}


@pytest.mark.parametrize(
    ("make", "statuses"),
    [
        (lambda: b" " * (8 * 2**20 + 1), {413}),
        (lambda: b"A 1\n" * 50_001, {413}),
        (lambda: workbook(Book=ROWS)[:900], {422}),
        (lambda: with_sheet(lambda xml: xml + b" " * 2**26), {413}),
        # Two far corners make the parser ask for 500 GB.
        (lambda: with_sheet(lambda xml: xml.replace(b'r="B3"', b'r="XFD1048576"')), {413, 422}),
    ],
    ids=["bytes", "rows", "truncated", "unpacked", "corners"],
)
def test_a_huge_or_damaged_file_is_refused_and_the_service_lives(http, make, statuses):
    assert http.post("/v1/holdings", content=make()).status_code in statuses
    assert http.post("/v1/holdings", content=b"A 100").json()["holdings"] == {"A": 100}
