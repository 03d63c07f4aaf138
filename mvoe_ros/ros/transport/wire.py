"""Markers and clouds to and from bytes: by our code where its layout holds, else by rclpy."""

import array
import copy
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, Quaternion, Vector3
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from mvoe_ros.context.report import Refused, check_count
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.markers.rows import MARKER, Markers
from mvoe_ros.messages import cdr, marker_bytes
from mvoe_ros.messages.point_fields import FIELD_TYPES


class Group(NamedTuple):
    """Copies of a plain marker, with ids from its own on, and all with the `points` (m, 3).

    `numbers` are each one's position, quaternion and scale (n, 10), and perhaps its alpha (n, 11).
    """

    pattern: Marker
    numbers: Floats
    points: Floats = np.zeros((0, 3))


def nanoseconds(stamp: Any) -> int:
    """Return a Time or a Duration as one number."""
    return int(stamp.sec * 10**9 + stamp.nanosec)


def header(frame: str, stamp: int) -> Header:
    """Return a header with a stamp in nanoseconds."""
    return Header(frame_id=frame, stamp=Time(sec=stamp // 10**9, nanosec=stamp % 10**9))


def xyz(vector: Any) -> tuple[float, float, float]:
    """Return the numbers of a Point or a Vector3."""
    return vector.x, vector.y, vector.z


def xyzw(quaternion: Quaternion) -> tuple[float, float, float, float]:
    """Return the numbers of a Quaternion."""
    return (*xyz(quaternion), quaternion.w)


def pose_message(numbers: Sequence[float]) -> Pose:
    """Return the Pose of a position followed by a quaternion."""
    x, y, z, qx, qy, qz, qw = numbers
    return Pose(position=Point(x=x, y=y, z=z), orientation=Quaternion(x=qx, y=qy, z=qz, w=qw))


def parse(message: bytes, kind: Any) -> Any:
    """Deserialise with rclpy."""
    try:
        return deserialize_message(message, kind)
    except Exception:  # The type depends on the middleware.
        raise Refused(f'a {kind.__name__} is truncated or malformed') from None


def parse_list(message: bytes, kind: Any, least_bytes: int, limit: int = 2**32) -> Any:
    """Deserialise a message that is one list of at most `limit` items, of `least_bytes` each."""
    # rclpy makes room for as many items as a message claims.
    claimed = int.from_bytes(message[4:8], 'little' if message[1:2] == b'\x01' else 'big')
    if least_bytes * claimed > len(message):
        raise Refused(f'a {kind.__name__} is truncated or malformed')
    check_count(claimed, limit)
    return parse(message, kind)


def read_markers(messages: Sequence[bytes], limit: int, thin: bool = False) -> Markers:
    """Read serialised MarkerArrays as one batch. `thin` allows leaving out what is overwritten."""
    if layout_is_known() and all(m[:2] == cdr.LITTLE_ENDIAN for m in messages):
        return marker_bytes.read_markers(messages, limit, thin)
    return markers_of([parse_list(message, MarkerArray, 100, limit) for message in messages])


def markers_of(arrays: Sequence[MarkerArray]) -> Markers:
    """Turn typed MarkerArrays into one batch."""
    strings: dict[str, int] = {}
    rows = []
    points: list[tuple[float, float, float]] = []
    for number, message in enumerate(arrays):
        for m in message.markers:
            names = [
                strings.setdefault(s, len(strings)) for s in (m.header.frame_id, m.ns, m.text)
            ]
            what = nanoseconds(m.header.stamp), *names, m.id, m.type, m.action
            where = xyz(m.pose.position), xyzw(m.pose.orientation), xyz(m.scale)
            lifetime = m.lifetime.sec + m.lifetime.nanosec / 1e9
            named = len(m.mesh_resource.encode()) > 3
            mesh = strings.setdefault(m.mesh_resource, len(strings)) if named else -1
            rows.append((*what, *where, lifetime, m.frame_locked, len(m.points), number, mesh))
            points += map(xyz, m.points)
    return Markers(np.array(rows, MARKER), list(strings), np.array(points).reshape(-1, 3))


def write_markers(groups: Sequence[Group], last: Sequence[Marker] = ()) -> bytes | MarkerArray:
    """Return a MarkerArray to publish: the copies in each group, and then `last`."""
    write = _raw_markers if layout_is_known() else typed_markers
    return write(groups, last)


def typed_markers(groups: Sequence[Group], last: Sequence[Marker] = ()) -> MarkerArray:
    """Return what `write_markers` does, always as rclpy's objects."""
    markers = []
    for pattern, numbers, points in groups:
        for i, row in enumerate(numbers.tolist(), pattern.id):
            marker, (x, y, z) = copy.copy(pattern), row[7:10]
            marker.id, marker.pose, marker.scale = i, pose_message(row[:7]), Vector3(x=x, y=y, z=z)
            marker.points = [Point(x=x, y=y, z=z) for x, y, z in points.tolist()]
            if len(row) > 10:
                marker.color = copy.copy(pattern.color)
                marker.color.a = row[10]
            markers.append(marker)
    return MarkerArray(markers=[*markers, *last])


def _raw_markers(groups: Sequence[Group], last: Sequence[Marker]) -> bytes:
    patterns = [(_serialised([g.pattern]), g.numbers, g.points) for g in groups if len(g.numbers)]
    return marker_bytes.write_markers(patterns, _serialised(last))


def _serialised(markers: Sequence[Marker]) -> bytes:
    return bytes(serialize_message(MarkerArray(markers=markers)))


def read_cloud(message: bytes) -> cdr.RawCloud:
    """Read a serialised PointCloud2."""
    return cdr.read_cloud(message) if layout_is_known() else _cloud_of(parse(message, PointCloud2))


def _cloud_of(m: PointCloud2) -> cdr.RawCloud:
    fields = [(f.name, f.offset, f.datatype, f.count) for f in m.fields]
    layout = m.height, m.width, fields, m.is_bigendian, m.point_step, m.row_step
    return cdr.RawCloud(m.header.frame_id, nanoseconds(m.header.stamp), *layout, m.data)


def write_cloud(rows: Any, frame: str, stamp: int) -> bytes | PointCloud2:
    """Return a PointCloud2 to publish, with a point for each row of a structured array."""
    return (_raw_cloud if layout_is_known() else _typed_cloud)(rows, frame, stamp)


def _typed_cloud(rows: Any, frame: str, stamp: int) -> PointCloud2:
    datatypes = {np.dtype(code): number for number, code in FIELD_TYPES.items()}
    fields = [
        PointField(name=name, offset=offset, datatype=datatypes[kind], count=1)
        for name, (kind, offset) in rows.dtype.fields.items()
    ]
    cloud = PointCloud2(header=header(frame, stamp), height=1, width=len(rows), fields=fields)
    cloud.point_step, cloud.row_step, cloud.is_dense = rows.itemsize, rows.nbytes, True
    cloud.data = array.array('B', rows.tobytes())
    return cloud


def _raw_cloud(rows: Any, frame: str, stamp: int) -> bytes:
    pattern = _cloud_pattern(rows.dtype, frame)
    return cdr.write_cloud(pattern, stamp, len(rows), rows.view(np.uint8).data)


@lru_cache(maxsize=16)
def _cloud_pattern(dtype: Any, frame: str) -> bytes:
    return bytes(serialize_message(_typed_cloud(np.zeros(0, dtype), frame, 0)))


@cache
def layout_is_known() -> bool:
    """Check once, on samples that use every field, that our code agrees with this rclpy."""
    try:
        plain = Marker(header=header('frame', 7), ns='name', id=5, type=Marker.SPHERE)
        rich = Marker(header=header('f', 8), id=-3, type=7, action=2, frame_locked=True, text='t')
        rich.pose, rich.scale.y, rich.lifetime.sec = pose_message(np.arange(7.0).tolist()), 8.0, 9
        rich.points, rich.colors = [Point(x=1.0), Point(z=2.0)], [ColorRGBA(a=1.0)]
        rich.texture_resource = rich.mesh_resource = rich.mesh_file.filename = 'longer'
        rich.texture.format, rich.texture.data, rich.mesh_file.data = 'png', [1], [1, 2]
        groups = [Group(plain, np.arange(22.0).reshape(2, 11), np.eye(3))]
        typed = typed_markers(groups, [rich, plain])
        sample = _serialised(typed.markers)
        read, expected = marker_bytes.read_markers([sample], 9), markers_of([typed])
        rows = np.ones(3, [('x', '<f8'), ('id', '<u2')])
        cloud = _typed_cloud(rows, 'frame', 10**9 + 1)
        raw, known = cdr.read_cloud(serialize_message(cloud)), _cloud_of(cloud)
        return bool(
            sample[:2] == cdr.LITTLE_ENDIAN
            and (read.rows.tobytes(), read.strings) == (expected.rows.tobytes(), expected.strings)
            and np.array_equal(read.points, expected.points)
            and (raw[:-1], bytes(raw.data)) == (known[:-1], bytes(known.data))
            and parse(_raw_markers(groups, [rich, plain]), MarkerArray) == typed
            and parse(_raw_cloud(rows, 'frame', 10**9 + 1), PointCloud2) == cloud
        )
    except Exception:  # Another layout can fail in any way.
        return False
