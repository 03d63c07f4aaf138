"""The serialised bytes of markers and clouds. All knowledge of their layout is in this file.

rclpy spends about 100 µs on a Marker object, a thousand times the solver's share. The layout is
little-endian CDR: after a 4-byte header, every number is aligned to its size, and a string or a
list starts with its 32-bit length. `wire` checks this code against rclpy before using it.
"""

import struct
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mvoe_ros.context.markers.rows import MARKER, Markers
from mvoe_ros.context.report import Refused, check_count
from mvoe_ros.geometry.arrays import Floats, places_within

LITTLE_ENDIAN = b'\x00\x01'

# In 32-bit words: from a marker's pose to its count of points, from there to its end if all is
# empty, and the least for a whole marker.
_BODY, _TAIL, _LEAST_MARKER = 27, 20, 46
# Markers that must be left for a search for like ones to pay.
_WORTH_A_SEARCH = 32


class _Walk:
    """Finds where each marker's fields lie in the joined payloads of several messages."""

    def __init__(self, payloads: bytes) -> None:
        self.data = payloads
        self.words = memoryview(payloads).cast('I')
        self.array = np.frombuffer(payloads, '<u4')
        self.strings: dict[bytes, int] = {}
        # Rows of: first word, word of id, frame, ns, text, words a marker, markers like this one.
        self.runs: list[tuple[int, ...]] = []

    def message(self, i: int, end: int, count: int) -> int:
        """Walk `count` markers from word `i`, and return the byte after the last."""
        words, data, strings = self.words, self.data, self.strings
        wait, patience, last_bytes = 1, 1, 0
        while count and i < end:
            start = i
            i += 2
            frame = strings.setdefault(data[4 * i + 4 : 4 * i + 3 + words[i]], len(strings))
            i += (words[i] + 7) >> 2
            ns = strings.setdefault(data[4 * i + 4 : 4 * i + 3 + words[i]], len(strings))
            at_id = i + ((words[i] + 7) >> 2)
            tail = i = (at_id + 4 & ~1) + _BODY
            i += 1 + 6 * words[i]  # points, which need no padding here
            i += 1 + 4 * words[i]  # colors
            i += 2 + ((words[i] + 7) >> 2)  # texture_resource, and the texture's stamp
            for _ in range(3):  # the texture's frame, format and data
                i += (words[i] + 7) >> 2
            i += 1 + 2 * words[i]  # uv_coordinates
            text = strings.setdefault(data[4 * i + 4 : 4 * i + 3 + words[i]], len(strings))
            for _ in range(3):  # text, mesh_resource and the mesh file's name
                i += (words[i] + 7) >> 2
            last_bytes = words[i] + 1  # the mesh file's data, and a flag
            i += (last_bytes + 7) >> 2
            size, like = i - start, 1
            wait -= 1
            if wait <= 0 and count >= _WORTH_A_SEARCH and i - tail == _TAIL and size % 2 == 0:
                like = self._like(start, at_id, size, min(count, (end - start) // size))
                wait = patience = 1 if like >= _WORTH_A_SEARCH else 2 * patience
            self.runs.append((start, at_id, frame, ns, text, size, like))
            i, count = start + size * like, count - like
        if count:
            raise IndexError
        return 4 * i - -last_bytes % 4

    def _like(self, start: int, at_id: int, size: int, most: int) -> int:
        """Count the markers from `start` on that have its strings and lengths, at C speed."""
        mask = np.zeros(4 * size, np.uint8)
        i = start + 2
        while i < at_id:
            mask[4 * (i - start) : 4 * (i - start + 1) + self.words[i]] = 255
            i += (self.words[i] + 7) >> 2
        tail = size - _TAIL
        for word in (0, 1, 2, 6, 8, 10, 11, 12, 14, 16, 18):  # the lengths after the body
            mask[4 * (tail + word) : 4 * (tail + word + 1)] = 255
        if self.words[start + tail + 12] != 1 or most < 2:
            return 1
        columns = np.flatnonzero(mask.view('<u4'))
        block = self.array[start : start + size * most].reshape(most, size)[:, columns]
        differs = ((block ^ block[0]) & mask.view('<u4')[columns]).any(axis=1)
        return int(differs.argmax()) or most


def read_markers(messages: Sequence[bytes], limit: int, thin: bool = False) -> Markers:
    """Read serialised MarkerArrays, all little-endian, as one batch.

    With `thin`, a message is left out if the next one acts in the same way on the same markers.
    """
    pieces = [(memoryview(m)[4:], bytes(-max(len(m) - 4, 0) % 8)) for m in messages]
    walk, counts, at = _Walk(b''.join(part for piece in pieces for part in piece)), [], 0
    for payload, padding in pieces:
        end = at + (len(payload) + len(padding)) // 4
        try:
            count = walk.words[at] if len(payload) >= 4 else 2**32
            if count * _LEAST_MARKER > end - at:
                raise IndexError
            check_count(count, limit)
            if walk.message(at + 1, end, count) - 4 * at > len(payload):
                raise IndexError
        except IndexError:
            raise Refused('a MarkerArray is truncated or malformed') from None
        counts.append(count)
        at = end

    runs = np.array(walk.runs, dtype=np.int64).reshape(-1, 7)
    like = runs[:, 6]
    start, at_id, frame, ns, text, size = np.repeat(runs[:, :6].T, like, axis=1)
    shift = places_within(like) * size
    at_id, number = at_id + shift, np.repeat(np.arange(len(counts)), counts)
    if thin and len(counts) > 1:
        acts = np.split(
            np.stack([ns, walk.array[at_id], walk.array[at_id + 2]]), np.cumsum(counts), 1
        )
        kept = np.repeat([not np.array_equal(*pair) for pair in pairwise(acts)], counts)
        start, shift, at_id, number = start[kept], shift[kept], at_id[kept], number[kept]
        frame, ns, text = frame[kept], ns[kept], text[kept]
    start = start + shift
    body, ints, doubles = at_id + 4 & ~1, walk.array.view('<i4'), walk.array.view('<f8')

    rows = np.empty(len(start), MARKER)
    rows['frame'], rows['ns'], rows['text'] = frame, ns, text
    rows['message'] = number
    rows['stamp'] = ints[start].astype(np.int64) * 10**9 + walk.array[start + 1]
    rows['id'], rows['type'], rows['action'] = ints[at_id], ints[at_id + 1], ints[at_id + 2]
    numbers = doubles[body[:, None] // 2 + np.arange(10)]
    rows['position'], rows['orientation'] = numbers[:, :3], numbers[:, 3:7]
    rows['scale'] = numbers[:, 7:]
    rows['lifetime'] = ints[body + 24] + walk.array[body + 25] / 1e9
    rows['frame_locked'] = walk.array[body + 26] & 0xFF
    each = rows['point_count'] = walk.array[body + _BODY].astype(np.int64)
    first = np.repeat((body + _BODY + 1) // 2, 3 * each)
    points = doubles[first + places_within(3 * each)].reshape(-1, 3)
    return Markers(rows, [_text(string) for string in walk.strings], points)


def write_markers(groups: Sequence[tuple[bytes, Floats]], last: bytes) -> bytes:
    """Serialise one MarkerArray.

    Each group is a serialised array of one plain marker, and rows (n, 10) of position, quaternion
    and scale; it gives n copies with ids from 0. The markers of the array `last` follow.
    """
    count, parts = struct.unpack_from('<I', last, 4)[0], []
    for pattern, numbers in groups:
        walk = _Walk(pattern[4:] + bytes(-len(pattern) % 4))
        end = (walk.message(1, len(walk.words), 1) + 3) // 4
        at_id = walk.runs[0][1]
        block = np.tile(walk.array[1:end], (len(numbers), 1))
        block[:, at_id - 1] = np.arange(len(numbers))
        body = (at_id + 4 & ~1) - 1
        block[:, body : body + 20] = np.ascontiguousarray(numbers, '<f8').view('<u4')
        parts.append(block.data)
        count += len(numbers)
    return b''.join([last[:4], struct.pack('<I', count), *parts, last[8:]])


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


class _Cursor:
    def __init__(self, message: bytes) -> None:
        self.message, self.at = memoryview(message), 4
        self.order = '<' if message[:2] == LITTLE_ENDIAN else '>'

    def numbers(self, layout: str) -> tuple[Any, ...]:
        self.at += -self.at % struct.calcsize(layout[0])
        values = struct.unpack_from(self.order + layout, self.message, self.at)
        self.at += struct.calcsize(self.order + layout)
        return values

    def block(self) -> memoryview:
        (size,) = self.numbers('I')
        self.at += size
        if self.at > len(self.message):
            raise struct.error
        return self.message[self.at - size : self.at]

    def string(self) -> str:
        return _text(bytes(self.block()[:-1]))

    def header(self) -> tuple[str, int]:
        seconds, nanoseconds = self.numbers('iI')
        return self.string(), seconds * 10**9 + nanoseconds


def read_cloud(message: bytes) -> RawCloud:
    """Read a serialised PointCloud2 without copying its data."""
    cursor = _Cursor(message)
    try:
        frame, stamp = cursor.header()
        height, width, count = cursor.numbers('III')
        fields: list[Any] = [(cursor.string(), *cursor.numbers('IB3xI')) for _ in range(count)]
        (big,), (step, row_step) = cursor.numbers('?'), cursor.numbers('II')
        return RawCloud(frame, stamp, height, width, fields, big, step, row_step, cursor.block())
    except struct.error:
        raise Refused('a PointCloud2 is truncated or malformed') from None


def write_cloud(pattern: bytes, stamp: int, count: int, data: memoryview) -> bytes:
    """Serialise a cloud of one row, from the serialised `pattern` of one with no points."""
    cursor, head = _Cursor(pattern), bytearray(pattern)
    cursor.header()
    fields = cursor.numbers('III')[2]
    struct.pack_into('<iI', head, 4, *divmod(stamp, 10**9))
    struct.pack_into('<II', head, cursor.at - 12, 1, count)
    for _ in range(fields):
        cursor.block()
        cursor.numbers('III')
    lengths = struct.pack('<II', data.nbytes, data.nbytes)
    return b''.join([head[: cursor.at + 8], lengths, data, b'\x01'])


def check_path(message: bytes, limit: int) -> None:
    """Refuse a Path that claims more poses than it holds, before rclpy makes room for them."""
    cursor = _Cursor(message)
    try:
        cursor.header()
        (count,) = cursor.numbers('I')
    except struct.error:
        count = len(message) + 1
    if 68 * count > len(message):
        raise Refused('a Path is truncated or malformed')
    check_count(count, limit)


def _text(string: bytes) -> str:
    return string.decode(errors='backslashreplace')
