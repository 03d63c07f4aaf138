"""Serialised messages, read field by field. Large arrays are not copied.

The layout is CDR: after a 4-byte header, every number is aligned to its size, and a string or a
list starts with its 32-bit length.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from mvoe_ros.context.report import Refused

LITTLE_ENDIAN = b'\x00\x01'


class RawCloud(NamedTuple):
    """A PointCloud2. Each of `fields` is (name, offset, datatype, count)."""

    frame: str
    stamp: int
    height: int
    width: int
    fields: list[tuple[str, int, int, int]]
    is_bigendian: bool
    point_step: int
    row_step: int
    data: Any


class Cursor:
    """Reads a message's fields in order, and raises struct.error past its end."""

    def __init__(self, message: bytes) -> None:
        self.message, self.at = memoryview(message), 4
        self.order = '<' if message[:2] == LITTLE_ENDIAN else '>'

    def numbers(self, layout: str) -> tuple[Any, ...]:
        """Read numbers of one size, given as to `struct`."""
        self.at += (4 - self.at) % struct.calcsize(layout[0])
        values = struct.unpack_from(self.order + layout, self.message, self.at)
        self.at += struct.calcsize(self.order + layout)
        return values

    def count(self, least_bytes: int) -> int:
        """Read the length of a list whose items have at least that many bytes each."""
        (count,) = self.numbers('I')
        if count * least_bytes > len(self.message) - self.at:
            raise struct.error
        return int(count)

    def block(self, item_size: int = 1) -> memoryview:
        """Read a list, whose items have 4 bytes at most."""
        size = self.numbers('I')[0] * item_size
        self.at += size
        if self.at > len(self.message):
            raise struct.error
        return self.message[self.at - size : self.at]

    def string(self) -> str:
        """Read a string."""
        return text_of(bytes(self.block()[:-1]))

    def header(self) -> tuple[str, int]:
        """Read a Header: its frame, and its stamp in nanoseconds."""
        seconds, nanoseconds = self.numbers('iI')
        return self.string(), seconds * 10**9 + nanoseconds


def read_cloud(message: bytes) -> RawCloud:
    """Read a serialised PointCloud2 without copying its data."""
    with reading(message, 'a PointCloud2') as cursor:
        frame, stamp = cursor.header()
        height, width, count = cursor.numbers('III')
        fields: list[Any] = [(cursor.string(), *cursor.numbers('IB3xI')) for _ in range(count)]
        (big,), (step, row_step) = cursor.numbers('?'), cursor.numbers('II')
        return RawCloud(frame, stamp, height, width, fields, big, step, row_step, cursor.block())


def write_cloud(pattern: bytes, stamp: int, count: int, data: memoryview) -> bytes:
    """Serialise a cloud of one row, from the serialised `pattern` of one with no points."""
    cursor, head = Cursor(pattern), bytearray(pattern)
    cursor.header()
    fields = cursor.numbers('III')[2]
    struct.pack_into('<iI', head, 4, *divmod(stamp, 10**9))
    struct.pack_into('<II', head, cursor.at - 12, 1, count)
    for _ in range(fields):
        cursor.block()
        cursor.numbers('III')
    lengths = struct.pack('<II', data.nbytes, data.nbytes)
    return b''.join([head[: cursor.at + 8], lengths, data, b'\x01'])


@contextmanager
def reading(message: bytes, what: str) -> Iterator[Cursor]:
    """Give a cursor, and refuse a message that ends too soon. `what` names it, as in 'a Path'."""
    try:
        yield Cursor(message)
    except struct.error:
        raise Refused(f'{what} is truncated or malformed') from None


def text_of(string: bytes) -> str:
    """Decode a string, whatever its bytes."""
    return string.decode(errors='backslashreplace')
