"""Read the headers of an Arrow stream without pyarrow, which builds whatever they describe.

A header is a flatbuffer, whose parts may be shared, so a small one can describe a huge schema.
Each method takes an array of positions, because a schema has a field for every series.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Ints

# Field numbers and the members of unions, from Arrow's Message.fbs and Schema.fbs.
_MESSAGE_TYPE, _MESSAGE_HEADER, _MESSAGE_BODY, _MESSAGE_METADATA = 1, 2, 3, 4
_SCHEMA_FIELDS, _SCHEMA_METADATA = 1, 2
_FIELD_NAME, _FIELD_TYPE_TYPE, _FIELD_TYPE, _FIELD_CHILDREN, _FIELD_METADATA = 0, 2, 3, 5, 6
_BATCH_LENGTH, _BATCH_BUFFERS, _BATCH_COMPRESSION, _BATCH_VARIADIC = 0, 2, 3, 4
SCHEMA, RECORD_BATCH = 1, 3
# A time stamp has its zone, and a union its ids, as their second field.
_TYPES_WITH_LISTS, _TYPE_LIST = (10, 14), 1
_CONTINUATION = b"\xff\xff\xff\xff"
# A list's child is a field too, and any field may carry a few notes.
_PARTS_PER_COLUMN, _SPARE_PARTS = 8, 1000


@dataclass
class MessageHeader:
    """Any method raises ValueError or IndexError if it is malformed."""

    data: NDArray[np.uint8]
    _parts_left: int = _SPARE_PARTS
    _text_bytes: int = 0

    def __post_init__(self) -> None:
        self._root = self._follow(np.zeros(1, np.int64))
        self.type = int(self._number(self._root, _MESSAGE_TYPE, "u1")[0])
        self.body_bytes = int(self._number(self._root, _MESSAGE_BODY, "<i8")[0])
        self._content = self._targets(self._root, _MESSAGE_HEADER)
        if self.body_bytes < 0 or not len(self._content):
            raise ValueError("a message is malformed")
        self._weigh_notes(self._root, _MESSAGE_METADATA)

    def columns(self) -> int:
        return int(self._lengths(self._content, _SCHEMA_FIELDS).sum())

    def check_schema(self) -> None:
        """Refuse a schema that would take much more memory than its bytes and columns call for."""
        self._parts_left += _PARTS_PER_COLUMN * self.columns()
        self._weigh_notes(self._content, _SCHEMA_METADATA)
        columns = self._members(self._content, _SCHEMA_FIELDS)
        children = self._members(columns, _FIELD_CHILDREN)
        if self._lengths(children, _FIELD_CHILDREN).any():
            raise ValueError("its columns are nested")
        fields = np.concatenate([columns, children])
        self._weigh(fields, _FIELD_NAME)
        self._weigh_notes(fields, _FIELD_METADATA)
        has_list = np.isin(self._number(fields, _FIELD_TYPE_TYPE, "u1"), _TYPES_WITH_LISTS)
        self._weigh(self._targets(fields[has_list], _FIELD_TYPE), _TYPE_LIST)

    def is_compressed(self) -> bool:
        return bool(self._field(self._content, _BATCH_COMPRESSION).any())

    def rows(self) -> int:
        # pyarrow makes room for as many buffers as a view column claims, before it finds them.
        for counts in self._targets(self._content, _BATCH_VARIADIC):
            size = int(self._read(counts[None], "<u4")[0])
            claimed = self.data[counts + 4 : counts + 4 + 8 * size].view("<u8")
            if claimed.max(initial=0) > min(
                self._lengths(self._content, _BATCH_BUFFERS).sum(), len(self.data)
            ):
                raise ValueError("a column claims more buffers than there are")
        return abs(int(self._number(self._content, _BATCH_LENGTH, "<i8")[0]))

    def _weigh(self, tables: Ints, number: int) -> None:
        self._text_bytes += int(self._lengths(tables, number).sum())
        # A writer may share a short text among its fields.
        if self._text_bytes > 4 * len(self.data):
            raise ValueError("its names and metadata expand to far more than their size")

    def _weigh_notes(self, tables: Ints, number: int) -> None:
        if len(pairs := self._members(tables, number)):
            self._weigh(pairs, 0)
            self._weigh(pairs, 1)

    def _members(self, tables: Ints, number: int) -> Ints:
        """The tables in each one's vector."""
        if not len(vectors := self._targets(tables, number)):
            return vectors
        counts = self._read(vectors, "<u4")
        self._parts_left -= int(counts.sum())
        if self._parts_left < 0:
            raise ValueError("it has far more nested fields or metadata than columns")
        starts = vectors + 4 - 4 * (np.cumsum(counts) - counts)
        return self._follow(np.repeat(starts, counts) + 4 * np.arange(counts.sum()))

    def _lengths(self, tables: Ints, number: int) -> Ints:
        return self._read(self._targets(tables, number), "<u4")

    def _targets(self, tables: Ints, number: int) -> Ints:
        """What this field points to, in the tables that have it."""
        at = self._field(tables, number)
        return self._follow(at[at > 0])

    def _number(self, tables: Ints, number: int, dtype: str) -> Ints:
        at = self._field(tables, number)
        return np.where(at > 0, self._read(at, dtype), 0)

    def _field(self, tables: Ints, number: int) -> Ints:
        """Where a field lies in each table, or 0 if it is absent."""
        layouts, slot = tables - self._read(tables, "<i4"), 4 + 2 * number
        is_listed = slot < self._read(layouts, "<u2")
        offsets = self._read(layouts + slot * is_listed, "<u2") * is_listed
        return np.where(offsets > 0, tables + offsets, 0)

    def _follow(self, at: Ints) -> Ints:
        return at + self._read(at, "<u4")

    def _read(self, at: Ints, dtype: str) -> Ints:
        size = np.dtype(dtype).itemsize
        # A number at every byte, whether or not it is aligned.
        numbers = np.ndarray(max(len(self.data) - size + 1, 0), dtype, self.data, strides=1)
        return numbers[at].astype(np.int64)


def headers_in(stream: memoryview) -> Iterator[MessageHeader]:
    data, at = np.frombuffer(stream, np.uint8), 0
    while at < len(data):
        # Streams from before Arrow 0.15 lack the marker.
        at += 4 * (data[at : at + 4].tobytes() == _CONTINUATION)
        size = int.from_bytes(data[at : at + 4].tobytes(), "little")
        at += 4
        if not size:
            break
        if at + size > len(data):
            raise ValueError("it is cut short")
        header = MessageHeader(data[at : at + size])
        yield header
        at += size + header.body_bytes
    if data[at:].any():
        raise ValueError("more bytes follow its end, so send each stream in a request of its own")
