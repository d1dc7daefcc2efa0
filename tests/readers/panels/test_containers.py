import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from panelvol.errors import InvalidInputError, LimitError
from panelvol.tables.spreadsheet import guard
from panelvol_readers.panels.reader import read_files
from tests.readers.panels.market import (
    assert_prices,
    bars,
    by_ticker,
    kinds,
    long,
    read,
    refusal,
    simulate,
    unadjusted_bars,
)


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(sheets, **keywords):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, **keywords)
    return buffer.getvalue()


def feather(table):
    buffer = io.BytesIO()
    table.to_feather(buffer)
    return buffer.getvalue()


CONTAINERS = {
    "tsv": lambda table: table.to_csv(sep="\t").encode(),
    "gzip": lambda table: gzip.compress(table.to_csv().encode()),
    "bzip2": lambda table: bz2.compress(table.to_csv().encode()),
    "xz": lambda table: lzma.compress(table.to_csv().encode()),
    "zip": lambda table: zipped({"prices.csv": table.to_csv()}),
    "parquet": lambda table: table.to_parquet(),
    "feather": feather,
    "excel": lambda table: workbook({"Sheet1": table}),
}
LAYOUTS = {
    "wide": lambda prices: prices,
    "long": long,
    "ticker-first": by_ticker,
    "field-first": lambda prices: by_ticker(prices).swaplevel(axis=1),
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_containers_are_told_by_content(saved, prices, container, layout):
    reading = read(saved(CONTAINERS[container](LAYOUTS[layout](prices)), "download"))
    assert_prices(reading, prices)
    assert not reading.findings


@pytest.mark.parametrize("container", sorted(set(CONTAINERS) - {"tsv"}))
def test_truncated_containers(saved, prices, container):
    whole = CONTAINERS[container](prices)
    assert "truncated" in refusal(saved(whole[: len(whole) * 2 // 3]))


@pytest.mark.parametrize("container", CONTAINERS)
def test_damage_never_escapes_as_another_error(saved, prices, container):
    whole, rng = CONTAINERS[container](prices), np.random.default_rng(0)
    refused = 0
    for position in rng.integers(0, len(whole), 25):
        try:
            read(saved(whole[:position] + rng.bytes(6) + whole[position + 6 :]))
        except (InvalidInputError, LimitError):
            refused += 1
    assert refused


def test_damage_that_the_libraries_report_in_their_own_way(saved, prices):
    whole = zipped({"a.csv": prices.to_csv()})
    assert "damaged" in refusal(saved(whole[:-6] + b"\xff\xff\x00\x00" + whole[-2:]))
    whole = long(prices).to_parquet(compression=None)
    assert "damaged" in refusal(saved(whole.replace(b"BBB", b"\xedBB")))


def test_standard_input(monkeypatch, prices):
    piped = io.BytesIO(gzip.compress(prices.to_csv().encode()))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(piped))
    assert_prices(read("-"), prices)


@pytest.mark.parametrize("form", ["paths", "folder", "zip", "tar"])
def test_a_file_for_each_ticker(tmp_path, saved, prices, form):
    prices.iloc[:5, 1] = np.nan
    files = {f"all/{name}.csv": bars(prices[name].dropna()).to_csv() for name in prices}
    paths = [saved(text, name) for name, text in files.items()]
    with tarfile.open(tmp_path / "all.tgz", "w:gz") as tar:
        tar.add(tmp_path / "all", "all")
    given = {
        "paths": paths,
        "folder": tmp_path / "all",
        "zip": saved(zipped(dict(reversed(files.items()))), "all.zip"),
        "tar": tmp_path / "all.tgz",
    }[form]
    calls = []
    assert_prices(read_files(given, progress=lambda *call: calls.append(call)), prices)
    assert calls == [(1, 3), (2, 3), (3, 3)]


def test_what_else_a_folder_holds_is_named(tmp_path, saved, prices):
    for name in prices:
        saved(gzip.compress(bars(prices[name]).to_csv().encode()), f"{name}.CSV.gz")
    for name, text in {"README.md": "Hi", "list.csv": "a,b\nc,1\n", "DDD.csv": ""}.items():
        saved(text, name)
    saved(b"\x00\x01", ".DS_Store")
    reading = read(tmp_path)
    assert_prices(reading, prices)
    left_out = {finding.file.rpartition("/")[2] for finding in reading.findings}
    assert left_out == {"README.md", "list.csv", "DDD.csv"}
    saved("<html><body>429</body></html>", "EEE.csv")
    saved('{"error": "Too many requests"}', "FFF.csv")
    saved("404 Not Found: No data found, symbol may be delisted", "GGG.csv")
    reading = read(tmp_path)
    assert_prices(reading, prices)
    reasons = {finding.file.rpartition("/")[2]: finding.detail for finding in reading.findings}
    assert "HTML" in reasons["EEE.csv"]
    assert "Too many requests" in reasons["FFF.csv"]
    assert "404 Not Found" in reasons["GGG.csv"]
    saved(bars(prices["AAA"]).to_csv()[:-20], "HHH.csv")
    assert "truncated" in refusal(tmp_path)


def test_files_of_different_periods_are_joined_before_returns_are_taken(saved, prices):
    paths = [saved(prices[15:].to_csv(), "new.csv"), saved(prices[:15].to_csv(), "old.csv")]
    assert_prices(read(paths), prices)
    overlapping = read([*paths, saved(prices[10:20].to_csv(), "mid.csv")])
    assert_prices(overlapping, prices)
    assert kinds(overlapping) == {"repeated-row"}
    with pytest.raises(InvalidInputError, match=r"mid.csv: 'AAA' .* 2024-01-16: .*old.csv"):
        read([*paths, saved((prices[10:20] * 0.99).to_csv(), "mid.csv")])


def test_a_file_for_each_day(tmp_path, saved, prices):
    for date, rows in long(prices[:5]).groupby("Date"):
        saved(rows.to_csv(index=False), f"{date:%Y%m%d}.csv")
    assert_prices(read(tmp_path), prices[:5])


def test_an_unadjusted_file_among_adjusted_ones_is_named(tmp_path, saved, prices):
    for name, fields in zip(prices, (bars, unadjusted_bars, bars), strict=True):
        saved(fields(prices[name]).to_csv(), f"{name}.csv")
    (warning,) = read(tmp_path).warnings
    assert "BBB.csv (read from 'Close')" in warning


def test_a_named_column_in_each_file_of_a_folder(tmp_path, saved, prices):
    for name in prices:
        saved(prices[name].rename("Päätös").to_csv(), f"{name}.csv")
    assert_prices(read(tmp_path), prices)
    assert_prices(read(tmp_path, column="Päätös"), prices)


def test_one_series_picked_from_files_of_different_periods(tmp_path, saved, prices):
    saved(prices[:15].to_csv(), "january.csv")
    saved(prices[15:].to_csv(), "february.csv")
    assert_prices(read(tmp_path, column="BBB"), prices[["BBB"]])


def test_sheets(saved, prices):
    notes = pd.DataFrame({"About": ["Simulated"]})
    assert_prices(read(saved(workbook({"Notes": notes, "Data": prices}, startrow=3))), prices)
    assert_prices(read(saved(workbook({name: bars(prices[name]) for name in prices}))), prices)
    path = saved(workbook({"Other": prices[::-1] + 9, "Prices": prices}))
    assert "--sheet with one of 'Other', 'Prices'" in refusal(path)
    assert_prices(read(path, sheet="prices"), prices)
    assert "no sheet 'x'" in refusal(path, sheet="x")


def test_a_sheet_of_stored_numbers_and_typed_text(saved):
    prices = simulate(level=1.0) + 0.001
    cells = prices.astype(object)
    cells.iloc[4, 0] = f"{prices.iloc[4, 0]:.4f}".replace(".", ",")
    assert_prices(read(saved(workbook({"Data": cells}))), prices)
    cells.iloc[7, 1] = "oops"
    assert "row 12 has 'oops'" in refusal(saved(workbook({"Data": cells}, startrow=3)))


@pytest.mark.parametrize(
    "dates",
    [
        lambda days: days.tz_localize("Asia/Tokyo"),
        lambda days: (days + pd.Timedelta(hours=23)).tz_localize("America/Los_Angeles"),
        lambda days: pd.Index(days.date),
        lambda days: days.strftime("%d.%m.%Y"),
        lambda days: days.strftime("%Y%m%d").astype(int),
        lambda days: days.as_unit("ms").astype("int64"),
    ],
)
def test_dates_in_parquet(saved, prices, dates):
    table = prices.set_axis(dates(prices.index).rename("date"))
    assert_prices(read(saved(table.to_parquet())), prices)


def test_text_and_categories_in_parquet(saved, prices):
    table = long(prices).astype({"Ticker": "category", "Adj Close": str})
    assert_prices(read(saved(table.to_parquet())), prices)
    table.iloc[2, table.columns.get_loc("Adj Close")] = "halted"
    assert "row 3 has 'halted'" in refusal(saved(table.to_parquet()))


def exported(path, names, values, mark):
    dates = np.datetime64("2024-01-05") + np.arange(len(values), dtype="timedelta64[D]")
    table = pa.table([dates, *values.T], ["date", *names], metadata={"panelvol.values": mark})
    pq.write_table(table, path)
    return path


@pytest.mark.parametrize("mark", ["log-returns", "variances"])
def test_an_export_is_read_exactly_as_it_is(tmp_path, mark):
    names = ["Open", "Volume", "Close", "date", " a", "a", "A", "'=1", "('x', 'y')", "Unnamed: 0"]
    values = np.exp(np.random.default_rng(0).uniform(-70, 70, (9, len(names))))
    values[1:3], values[4], values[:, 5], values[7] = 0, np.nan, np.nan, values[6]
    path = exported(tmp_path / "panel.parquet", names, values, mark)
    reading = read(path)
    assert reading.observations.series == tuple(names)
    np.testing.assert_array_equal(reading.observations.values, values)
    assert reading.observations.kind == ("variances" if mark == "variances" else "returns")
    assert not reading.findings
    assert f"holds {mark}" in refusal(path, values="prices")


@pytest.mark.parametrize("values", ["log-returns", "variances"])
def test_an_exported_csv_reads_back_to_the_bit(saved, values):
    names = ["=1+1", "-x", "<img src=x onerror=alert(1)>", 'a,"b"', "'quoted", "VOL", "NA"]
    table, rng = simulate(names), np.random.default_rng(0)
    table[:] = rng.normal(0, 0.02, table.shape)
    if values == "variances":
        table[:] = np.exp(rng.uniform(-70, 70, table.shape))
    table.iloc[3, 2] = np.nan
    text = table.rename(columns=guard).rename_axis("date").to_csv()
    days = read(saved(text), values=values).observations
    assert days.series == tuple(names)
    np.testing.assert_array_equal(days.values, table)


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda data: zipped({"a.csv": data}),
        lambda data: zipped({f"{n}.csv.gz": gzip.compress(data[: 2**19]) for n in range(4)}),
        lambda data: zipped({"[Content_Types].xml": data}),
        lambda data: pd.DataFrame({"date": np.zeros(len(data))}).to_parquet(),
    ],
)
def test_a_file_that_expands_past_the_limit(saved, pack):
    assert "limit of 1 MB" in refusal(saved(pack(b" " * 2**21)), LimitError, max_megabytes=1)


def test_archives_within_archives_end(saved):
    data = b""
    for _ in range(9):
        data = zipped({"a.zip": data})
    assert "nested" in refusal(saved(data))


def test_paths_that_lead_nowhere(tmp_path):
    assert "no such file" in refusal(tmp_path / "absent.csv")
    assert "holds no CSV" in refusal(tmp_path)
