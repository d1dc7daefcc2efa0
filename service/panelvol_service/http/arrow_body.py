"""Decode an Arrow stream, with its size judged from its headers before any column is built."""

import struct

import pyarrow as pa

from panelvol.contract.schema import Limits
from panelvol.contract.wire import from_arrow, series_in
from panelvol.data.observations import Kind, Observations
from panelvol.errors import InvalidInputError, PanelvolError
from panelvol_service.admission import check_shape, enforce

# Field numbers in Arrow's Message.fbs.
_MESSAGE_HEADER, _BATCH_LENGTH, _BATCH_COMPRESSION = 2, 0, 3


def observations_from_arrow(body: pa.Buffer, limits: Limits, kind: Kind | None) -> Observations:
    try:
        _measure(body, limits)
        table = pa.ipc.open_stream(body).read_all()
        table.validate(full=True)
        return from_arrow(table, kind)
    except PanelvolError:
        raise
    except (pa.ArrowException, OSError, ValueError, StopIteration, struct.error) as error:
        raise InvalidInputError(
            f"the body is not a readable Arrow stream ({error}); write it with "
            "pyarrow.ipc.new_stream, with dates as YYYY-MM-DD",
            field="body",
        ) from None


def _measure(body: pa.Buffer, limits: Limits) -> None:
    messages = pa.ipc.MessageReader.open_stream(body)
    schema = pa.ipc.read_schema(messages.read_next_message())
    enforce(limits, "max_series", len(schema) - 1, "the request's series", "use several panels")
    series, days = len(series_in(schema)), 0
    for batches, message in enumerate(messages, start=1):
        if message.type != "record batch":
            raise ValueError(f"it holds a {message.type} message")
        days += _rows_in(message.metadata.to_pybytes())
        check_shape(limits, max(days, batches), series)


def _rows_in(header: bytes) -> int:
    """pyarrow tells neither a batch's length nor its compression without decoding it."""
    batch = _follow(header, _field(header, _follow(header, 0), _MESSAGE_HEADER))
    if _field(header, batch, _BATCH_COMPRESSION):
        raise InvalidInputError(
            "the Arrow stream is compressed, which hides its size; send it uncompressed",
            field="body",
        )
    length = _field(header, batch, _BATCH_LENGTH)
    return struct.unpack_from("<Q", header, length)[0] if length else 0


def _follow(flatbuffer: bytes, at: int) -> int:
    return at + struct.unpack_from("<I", flatbuffer, at)[0]


def _field(flatbuffer: bytes, table: int, number: int) -> int:
    """Where a field of a flatbuffer's table lies, or 0 if it is absent."""
    layout = table - struct.unpack_from("<i", flatbuffer, table)[0]
    if 4 + 2 * number >= struct.unpack_from("<H", flatbuffer, layout)[0]:
        return 0
    offset = struct.unpack_from("<H", flatbuffer, layout + 4 + 2 * number)[0]
    return table + offset if offset else 0
