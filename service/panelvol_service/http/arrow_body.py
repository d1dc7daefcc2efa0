"""Decode an Arrow stream, with its size judged from its headers before anything is built."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from panelvol.api.protocol import Limits
from panelvol.errors import InvalidInputError, PanelvolError
from panelvol.panel.observations import Kind, Observations
from panelvol.panel.wire import from_arrow, series_in, variables_in
from panelvol_service.admission import check_shape, enforce
from panelvol_service.http.arrow_headers import RECORD_BATCH, SCHEMA, headers_in

if TYPE_CHECKING:
    import pandas as pd

# The dates, and the levels of a pandas index.
_OTHER_COLUMNS = 8
_LONGEST_DATE = 64


def observations_from_arrow(
    body: pa.Buffer, limits: Limits, kind: Kind | None, default: Kind = "returns"
) -> Observations:
    """From a wide table or a matrix."""

    def measure(schema: pa.Schema) -> Callable[[int], None]:
        series, columns = len(series_in(schema)), variables_in(schema)
        return lambda rows: check_shape(limits, rows, series, columns)

    with _readable():
        return from_arrow(_table(body, limits, measure), kind, default)


def frame_from_arrow(body: pa.Buffer, limits: Limits) -> "pd.DataFrame":
    """A long table, less its columns of lists, which no model can take."""

    def measure(schema: pa.Schema) -> Callable[[int], None]:
        what, remedy = "rows × columns", "split the request"
        return lambda rows: enforce(limits, "max_request_cells", rows * len(schema), what, remedy)

    with _readable():
        table = _table(body, limits, measure)
        flat = [at for at, kind in enumerate(table.schema.types) if not kind.num_fields]
        return table.select(flat).to_pandas(date_as_object=False, ignore_metadata=True)


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except PanelvolError:
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError) as error:
        raise InvalidInputError(
            f"the body is not a readable Arrow stream ({error}); write it with "
            "pyarrow.ipc.new_stream, with dates as YYYY-MM-DD",
            field="body",
        ) from None


def _table(
    body: pa.Buffer, limits: Limits, measure: Callable[[pa.Schema], Callable[[int], None]]
) -> pa.Table:
    """`measure` gives the check that refuses a table of this schema by its count of rows."""
    headers = headers_in(memoryview(body))
    schema = next(headers, None)
    if schema is None or schema.type != SCHEMA:
        raise ValueError("it does not begin with a schema")
    if schema.columns() > limits.max_series + _OTHER_COLUMNS:
        enforce(limits, "max_series", schema.columns() - 1, "the request's series", "send fewer")
    schema.check_schema()
    check_rows, rows = measure(pa.ipc.open_stream(body).schema), 0
    check_rows(rows)
    for batches, header in enumerate(headers, start=1):
        if header.type != RECORD_BATCH:
            raise ValueError(
                "after its schema it holds something other than record batches, such as categories"
            )
        if header.is_compressed():
            raise InvalidInputError(
                "the Arrow stream is compressed, which hides its size; send it uncompressed",
                field="body",
            )
        rows += header.rows()
        check_rows(rows)
        enforce(limits, "max_request_days", batches, "the request's batches", "split the request")
    table = pa.ipc.open_stream(body).read_all()
    _check_views(table, limits)
    table.validate(full=True)
    return table


def _check_views(table: pa.Table, limits: Limits) -> None:
    """Views may all show one long text, which would be checked and copied for each."""
    views, size = (pa.string_view(), pa.binary_view()), 0
    for at in [at for at, kind in enumerate(table.schema.types) if kind in views]:
        for chunk in filter(len, table.column(at).chunks):
            lengths = np.frombuffer(chunk.buffers()[1] or b"", np.uint32, 4 * len(chunk))[::4]
            if table.field(at).name == "date" and lengths.max() > _LONGEST_DATE:
                raise ValueError(f"a date has over {_LONGEST_DATE} characters")
            size += int(lengths.sum(dtype=np.int64))
    enforce(limits, "max_body_bytes", size, "the bytes of its texts", "split the request")
