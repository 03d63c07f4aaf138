"""The serialised bytes of markers, in little-endian CDR.

rclpy spends about 100 µs on a Marker object, a thousand times the solver's share. The node checks
this code against rclpy before using it.
"""

import struct
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mvoe_ros.context.report import Refused, check_count
from mvoe_ros.geometry.arrays import Floats, places_within
from mvoe_ros.markers.rows import MARKER, Markers
from mvoe_ros.messages.cdr import LITTLE_ENDIAN, reading, text_of

# Sizes in 32-bit words. From a marker's pose to its count of points:
_BODY = 27
# From that count to the marker's end, if all its lists and strings are empty:
_TAIL = 20
# The least for a whole marker:
_LEAST_MARKER = 46
# Markers that must be left for a search for like ones to pay.
_WORTH_A_SEARCH = 32


class _Walk:
    """Finds where each marker's fields lie in the joined payloads of several messages."""

    def __init__(self, payloads: bytes) -> None:
        self.data = payloads
        self.words = memoryview(payloads).cast('I')
        self.array = np.frombuffer(payloads, '<u4')
        self.strings: dict[bytes, int] = {}
        # Rows of: first word, word of id, frame, ns, text, mesh, words a marker, like markers.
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
            i += (words[i] + 7) >> 2
            mesh = -1
            if words[i] > 4:
                mesh = strings.setdefault(data[4 * i + 4 : 4 * i + 3 + words[i]], len(strings))
            for _ in range(2):  # mesh_resource, and the mesh file's name
                i += (words[i] + 7) >> 2
            last_bytes = words[i] + 1  # the mesh file's data, and a flag
            i += (last_bytes + 7) >> 2
            size, like = i - start, 1
            wait -= 1
            if wait <= 0 and count >= _WORTH_A_SEARCH and i - tail == _TAIL and size % 2 == 0:
                like = self._like(start, at_id, size, min(count, (end - start) // size))
                wait = patience = 1 if like >= _WORTH_A_SEARCH else 2 * patience
            self.runs.append((start, at_id, frame, ns, text, mesh, size, like))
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
    if any(message[:2] != LITTLE_ENDIAN for message in messages):
        raise Refused('a MarkerArray is truncated or malformed, or not little-endian')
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

    runs = np.array(walk.runs, dtype=np.int64).reshape(-1, 8)
    like = runs[:, 7]
    start, at_id, frame, ns, text, mesh, size = np.repeat(runs[:, :7].T, like, axis=1)
    shift = places_within(like) * size
    at_id, number = at_id + shift, np.repeat(np.arange(len(counts)), counts)
    if thin and len(counts) > 1:
        acts = np.split(
            np.stack([ns, walk.array[at_id], walk.array[at_id + 2]]), np.cumsum(counts), 1
        )
        kept = np.repeat([not np.array_equal(*pair) for pair in pairwise(acts)], counts)
        start, shift, at_id, number = start[kept], shift[kept], at_id[kept], number[kept]
        frame, ns, text, mesh = frame[kept], ns[kept], text[kept], mesh[kept]
    start = start + shift
    body, ints, doubles = at_id + 4 & ~1, walk.array.view('<i4'), walk.array.view('<f8')

    rows = np.empty(len(start), MARKER)
    rows['frame'], rows['ns'], rows['text'] = frame, ns, text
    rows['message'], rows['mesh'] = number, mesh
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
    return Markers(rows, [text_of(string) for string in walk.strings], points)


def as_array(marker: bytes) -> bytes:
    """Return a serialised Marker as a MarkerArray of one."""
    with reading(marker, 'a Marker') as cursor:
        cursor.header()
        cursor.string()
        cursor.numbers('iii')
    # The count moves all by 4 bytes, and the pose must stay aligned to 8.
    at, count = cursor.at, struct.pack(cursor.order + 'I', 1)
    return b''.join([marker[:4], count, marker[4:at], bytes(at % 8), marker[at + (at + 4) % 8 :]])


def write_markers(groups: Sequence[tuple[bytes, Floats, Floats]], last: bytes) -> bytes:
    """Serialise one MarkerArray.

    Each group is a serialised array of one plain marker, and the `numbers` and `points` of a
    `wire.Group`. The markers of the array `last` follow.
    """
    count, parts = struct.unpack_from('<I', last, 4)[0], []
    for pattern, numbers, points in groups:
        walk = _Walk(pattern[4:] + bytes(-len(pattern) % 4))
        end = (walk.message(1, len(walk.words), 1) + 3) // 4
        at_id = walk.runs[0][1]
        block = np.tile(walk.array[1:end], (len(numbers), 1))
        block[:, at_id - 1] += np.arange(len(numbers), dtype=np.uint32)
        body = (at_id + 4 & ~1) - 1
        block[:, body : body + 20] = np.ascontiguousarray(numbers[:, :10], '<f8').view('<u4')
        if numbers.shape[1] > 10:
            block[:, body + 23] = numbers[:, 10].astype('<f4').view('<u4')
        if len(points):
            block[:, body + _BODY] = len(points)
            words = np.ascontiguousarray(points, '<f8').view('<u4').ravel()
            head, tail = np.hsplit(block, [body + _BODY + 1])
            block = np.hstack([head, np.tile(words, (len(block), 1)), tail])
        parts.append(block.data)
        count += len(numbers)
    return b''.join([last[:4], struct.pack('<I', count), *parts, last[8:]])
