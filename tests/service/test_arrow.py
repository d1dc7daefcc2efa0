"""Arrow bodies as other programs write them, and ones whose headers would expand."""

import struct

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import panelvol
from panelvol.api.protocol import Limits
from panelvol.panel.wire import to_stream
from panelvol_service.http.arrow_body import observations_from_arrow
from tests.service.test_routes import ARROW, assert_problem

FRAME = panelvol.simulate(3, 8)
TABLE = pa.Table.from_pandas(FRAME)


def decoded(body, **limits):
    return observations_from_arrow(pa.py_buffer(body), Limits(**limits), None).to_frame()


@pytest.mark.parametrize(
    "indexed",
    [
        lambda rows: rows,
        lambda rows: rows.rename_axis('row "]'),
        lambda rows: rows.set_index("date", append=True),
        lambda rows: rows.set_index([rows.index, pd.Index([*"abc"], name="label")]),
    ],
    ids=["unnamed", "named", "with the dates", "of text"],
)
def test_a_pandas_index_is_no_series(indexed):
    table = pa.Table.from_pandas(indexed(FRAME.reset_index().iloc[[0, 2, 7]]))
    assert table.num_columns > 4
    assert decoded(to_stream(table), max_series=3).equals(FRAME.iloc[[0, 2, 7]])


@pytest.mark.parametrize("metadata", [None, {"pandas": "{"}, {"pandas": '{"index_columns": [}]'}])
def test_an_unnamed_index_is_known_without_its_metadata(metadata):
    table = pa.Table.from_pandas(FRAME.reset_index().iloc[[0, 2, 7]])
    assert [*decoded(to_stream(table.replace_schema_metadata(metadata)))] == [*FRAME]


@pytest.mark.parametrize("text", [pa.string(), pa.large_string(), pa.string_view()])
def test_dates_may_be_any_kind_of_text(text):
    dates = pa.array(FRAME.index.strftime("%Y-%m-%d").tolist(), text)
    table = TABLE.drop_columns("date").append_column("date", dates)
    assert decoded(to_stream(pa.concat_tables([table[:3], table[3:]]))).equals(FRAME)


def test_a_long_text_behind_views_is_refused():
    table = pa.table({"date": pa.array(["2" * 100], pa.string_view()), "A": [0.01]})
    with pytest.raises(panelvol.InvalidInputError, match="over 64 characters"):
        decoded(to_stream(table))


@pytest.mark.ray
@pytest.mark.parametrize("cut", [0, 8], ids=["after its end mark", "with no end mark"])
def test_a_second_stream_is_refused_with_the_first(cut, client, http, panel_name):
    panel, first = client.panel(panel_name).create(), to_stream(TABLE[:4])
    body = first[: len(first) - cut] + to_stream(TABLE[4:])
    response = http.post(f"/v1/panels/{panel_name}/observations", content=body, headers=ARROW)
    assert_problem(response, 422, "other than record batches" if cut else "a request of its own")
    assert panel.info().days == 0


def test_streams_with_no_end_mark_or_of_the_old_framing_are_read():
    assert decoded(to_stream(TABLE)[:-8]).equals(FRAME)
    sink, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(use_legacy_format=True)
    with pa.ipc.new_stream(sink, TABLE.schema, options=options) as writer:
        writer.write_table(TABLE)
    assert decoded(sink.getvalue()).equals(FRAME)


def sharing(schema, long):
    """A stream in which whatever pointed to the text "short" points to the text `long`."""
    body = bytearray(to_stream(schema.empty_table()))
    target = body.index(long.encode()) - 4
    words = np.frombuffer(body, "<u4", len(body) // 4).tolist()
    # Of two words that would lead to one text, the later is the pointer.
    pointers = {4 * index + word: 4 * index for index, word in enumerate(words)}
    for text, at in pointers.items():
        if body[text : text + 9] == b"\x05\0\0\0short":
            struct.pack_into("<I", body, at, target - at)
    return bytes(body)


@pytest.mark.parametrize("place", ["name", "metadata", "zone", "child"])
def test_a_schema_that_would_expand_is_refused_before_it_is_built(place, monkeypatch):
    long = "x" * 20_000
    field = {
        "name": pa.field("short", pa.float64()),
        "metadata": pa.field("A", pa.float64(), metadata={"note": "short"}),
        "zone": pa.field("A", pa.timestamp("s", "short")),
        "child": pa.field("A", pa.list_(pa.field("short", pa.float64()))),
    }[place]
    body = sharing(pa.schema([(long, pa.float64()), ("date", pa.date32()), *[field] * 50]), long)
    assert len(pa.ipc.open_stream(body).schema.serialize()) > 30 * len(body)
    monkeypatch.delattr(pa.ipc, "open_stream")
    with pytest.raises(panelvol.InvalidInputError, match="expand to far more"):
        decoded(body)


def test_too_many_columns_are_refused_before_they_are_built(monkeypatch):
    body = to_stream(pa.Table.from_pandas(panelvol.simulate(40, 1)))
    monkeypatch.delattr(pa.ipc, "open_stream")
    with pytest.raises(panelvol.LimitError, match="MAX_SERIES"):
        decoded(body, max_series=10)


def test_a_damaged_body_is_read_or_refused_and_never_fails():
    rng, sound = np.random.default_rng(0), to_stream(TABLE.replace_schema_metadata())
    refused = 0
    for _ in range(400):
        body = np.frombuffer(sound, np.uint8).copy()
        body[rng.integers(len(body), size=2)] = rng.integers(256, size=2)
        try:
            decoded(body[: rng.choice([len(body), rng.integers(len(body))], p=[0.9, 0.1])])
        except panelvol.PanelvolError:
            refused += 1
    assert 100 < refused < 400
