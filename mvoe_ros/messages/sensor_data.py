"""What sensors, map servers and drivers send, from its bytes to arrays."""

import math

import numpy as np

from mvoe_ros.context.report import LARGEST, Refused
from mvoe_ros.frames.transform import Transform
from mvoe_ros.geometry.rotations import quaternion_matrices
from mvoe_ros.messages.cdr import RawCloud, reading
from mvoe_ros.messages.point_fields import columns_of, is_packed, obstacle_cloud
from mvoe_ros.obstacles.occupancy import Map, MapUpdate
from mvoe_ros.obstacles.packed_cloud import Cloud
from mvoe_ros.obstacles.sensors.laser_scan import Scan
from mvoe_ros.obstacles.sensors.range_sensor import Echo
from mvoe_ros.obstacles.sensors.raw_cloud import Points
from mvoe_ros.robot.urdf.joint_states import JointMessage
from mvoe_ros.robot.urdf.loader import MOST_BYTES

# Larger messages are refused, as no sensor sends them and they would exhaust the memory.
MOST_BEAMS = 100_000
MOST_POINTS = 5_000_000
MOST_CELLS = 100_000_000
# Seconds past which a sweep is a driver's slip.
_LONGEST_SWEEP = 2.0


def read_map(message: bytes) -> Map:
    """Read a serialised OccupancyGrid."""
    with reading(message, 'an OccupancyGrid') as cursor:
        frame, stamp = cursor.header()
        _, _, resolution, width, height = cursor.numbers('iIfII')
        pose, data = cursor.numbers('ddddddd'), cursor.block()
    if width * height != len(data):
        raise Refused(f'the map has {len(data)} cells, but its size is {width} by {height}')
    if len(data) > MOST_CELLS:
        raise Refused(f'the map has {len(data)} cells, and the limit is {MOST_CELLS}')
    if len(data) and not 1e-6 < resolution < 1e6:
        raise Refused(f"the map's resolution is {resolution:g}")
    if not math.hypot(*pose) <= LARGEST:
        raise Refused("the map's origin has NaN, infinity or a number out of range")
    origin = Transform(quaternion_matrices(np.array(pose[3:])), np.array(pose[:3]))
    cells = np.frombuffer(data, np.int8).reshape(height, width)
    return Map(frame.removeprefix('/'), resolution, origin, cells, stamp)


def read_map_update(message: bytes) -> MapUpdate:
    """Read a serialised OccupancyGridUpdate."""
    with reading(message, 'an OccupancyGridUpdate') as cursor:
        frame, stamp = cursor.header()
        (x, y, width, height), data = cursor.numbers('iiII'), cursor.block()
    if width * height != len(data):
        raise Refused(f'an update has {len(data)} cells, but its size is {width} by {height}')
    cells = np.frombuffer(data, np.int8).reshape(height, width)
    return MapUpdate(frame.removeprefix('/'), x, y, cells, stamp)


def read_scan(message: bytes) -> Scan:
    """Read a serialised LaserScan."""
    with reading(message, 'a LaserScan') as cursor:
        frame, stamp = cursor.header()
        first, last, step, tick, period, least, most = cursor.numbers('fffffff')
        data, _ = cursor.block(4), cursor.block(4)
    if not 0 < (count := len(data) // 4) <= MOST_BEAMS:
        raise Refused(f'the scan has {count} beams, and must have from 1 to {MOST_BEAMS}')
    if not (abs(first) < 20 and abs(step) * (count - 1) < 20):
        raise Refused(f"the scan's angles start at {first:g} and step by {step:g} radians")
    if count > 1 and not step and last != first:
        raise Refused("the scan's angle_increment is 0")
    # A driver that leaves range_max unset means no limit.
    most = most or math.inf
    if not 0 <= least < most or least > 1e3:
        raise Refused(f"the scan's range_min is {least:g}, and its range_max {most:g}")
    with np.errstate(invalid='ignore'):  # Widening a signalling NaN would warn.
        ranges = np.frombuffer(data, cursor.order + 'f4').astype(float)
    tick = tick if abs(tick) * count <= _LONGEST_SWEEP else 0.0
    period = period if 0 <= period <= _LONGEST_SWEEP else 0.0
    return Scan(
        frame.removeprefix('/'),
        stamp,
        ranges,
        first,
        step,
        least,
        min(most, LARGEST),
        tick,
        period,
    )


def read_range(message: bytes) -> Echo:
    """Read a serialised Range. The variance that newer ones end with is not needed."""
    with reading(message, 'a Range') as cursor:
        frame, stamp = cursor.header()
        cursor.numbers('B')
        angle, least, most, metres = cursor.numbers('ffff')
    if not 0 <= angle <= math.tau:
        raise Refused(f"the range's field_of_view is {angle:g}, and must be in radians")
    # A driver that leaves max_range unset means no limit.
    most = most or math.inf
    if not 0 <= least <= most or least > 1e3:
        raise Refused(f"the range's min_range is {least:g}, and its max_range {most:g}")
    return Echo(frame.removeprefix('/'), stamp, metres, angle, least, min(most, LARGEST))


def read_description(message: bytes) -> bytes:
    """Read a serialised String that holds a URDF."""
    if len(message) > MOST_BYTES:
        raise Refused(f'larger than the limit of {MOST_BYTES >> 20} MiB')
    with reading(message, 'a String') as cursor:
        return bytes(cursor.block()[:-1])


def read_joints(message: bytes) -> JointMessage:
    """Read a serialised JointState."""
    with reading(message, 'a JointState') as cursor:

        def doubles() -> list[float]:
            return list(cursor.numbers('d' * count)) if (count := cursor.count(8)) else []

        _, stamp = cursor.header()
        names = [cursor.string() for _ in range(cursor.count(4))]
        positions, velocities = doubles(), doubles()
    if len(positions) not in (0, len(names)):
        raise Refused(f'a message has {len(names)} names, but {len(positions)} positions')
    return JointMessage(stamp, names, positions, velocities)


def read_points(raw: RawCloud, limit: int) -> Points | Cloud:
    """Return a cloud as raw points, or as ellipsoids where it is packed or has no fields."""
    if is_packed(raw):
        return obstacle_cloud(raw, limit)
    if (count := raw.height * raw.width) > MOST_POINTS:
        raise Refused(f'the cloud has {count} points, and the limit is {MOST_POINTS}')
    found = columns_of(raw, ('x', 'y', 'z'))
    if missing := [axis for axis in 'xyz' if axis not in found]:
        raise Refused(f'the cloud lacks the fields {" ".join(missing)}')
    if len(found['x']) < count:
        raise Refused(f'the cloud is truncated: {count - len(found["x"])} points are missing')
    kind = np.float32 if all(found[axis].dtype.char == 'f' for axis in 'xyz') else np.float64
    with np.errstate(invalid='ignore'):
        axes = tuple(np.require(found[axis], kind, 'A') for axis in 'xyz')
    return Points(raw.frame.removeprefix('/'), raw.stamp, axes)
