"""Decode an Arrow stream, with its size judged from its headers before anything is built."""

import numpy as np
import pyarrow as pa

from panelvol.api.protocol import Limits
from panelvol.errors import InvalidInputError, PanelvolError
from panelvol.panel.observations import Kind, Observations
from panelvol.panel.wire import from_arrow, series_in
from panelvol_service.admission import check_shape, enforce
from panelvol_service.http.arrow_headers import RECORD_BATCH, SCHEMA, headers_in

# The dates, and the levels of a pandas index.
_OTHER_COLUMNS = 8
_LONGEST_DATE = 64


def observations_from_arrow(body: pa.Buffer, limits: Limits, kind: Kind | None) -> Observations:
    try:
        _measure(body, limits)
        table = pa.ipc.open_stream(body).read_all()
        _check_views(table.column(table.schema.names.index("date")))
        table.validate(full=True)
        return from_arrow(table, kind)
    except PanelvolError:
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError) as error:
        raise InvalidInputError(
            f"the body is not a readable Arrow stream ({error}); write it with "
            "pyarrow.ipc.new_stream, with dates as YYYY-MM-DD",
            field="body",
        ) from None


def _measure(body: pa.Buffer, limits: Limits) -> None:
    headers = headers_in(memoryview(body))
    schema = next(headers, None)
    if schema is None or schema.type != SCHEMA:
        raise ValueError("it does not begin with a schema")
    if schema.columns() > limits.max_series + _OTHER_COLUMNS:
        enforce(limits, "max_series", schema.columns() - 1, "the request's series", "send fewer")
    schema.check_schema()
    series, days = len(series_in(pa.ipc.open_stream(body).schema)), 0
    check_shape(limits, days, series)
    for batches, header in enumerate(headers, start=1):
        if header.type != RECORD_BATCH:
            raise ValueError("after its schema it holds something other than record batches")
        if header.is_compressed():
            raise InvalidInputError(
                "the Arrow stream is compressed, which hides its size; send it uncompressed",
                field="body",
            )
        days += header.rows()
        check_shape(limits, max(days, batches), series)


def _check_views(dates: pa.ChunkedArray) -> None:
    """Views may all show one long text, which would be checked and copied for each."""
    for chunk in dates.chunks if dates.type == pa.string_view() else ():
        if not len(chunk):
            continue
        lengths = np.frombuffer(chunk.buffers()[1] or b"", np.uint32, 4 * len(chunk))[::4]
        if lengths.max() > _LONGEST_DATE:
            raise ValueError(f"a date has over {_LONGEST_DATE} characters")
