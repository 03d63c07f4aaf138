"""Bags of a simulated drive, written by PyPI's rosbags."""

from functools import cache

import numpy as np
import pytest
from builders import about_z, cast

typesys = pytest.importorskip('rosbags.typesys')
rosbag1, rosbag2 = (pytest.importorskip(f'rosbags.rosbag{n}') for n in (1, 2))

START, SPEED, RADIUS, WALL = 1_700_000_000 * 10**9, 0.5, 0.2, 3.0
SHAPE = ['-p', f'robot.semi_axes:=[{RADIUS}, {RADIUS}]']
SCAN, ODOMETRY = 'sensor_msgs/msg/LaserScan', 'nav_msgs/msg/Odometry'
TF, TWIST = 'tf2_msgs/msg/TFMessage', 'geometry_msgs/msg/Twist'


@cache
def store(name='ROS2_JAZZY'):
    found = typesys.get_typestore(getattr(typesys.Stores, name))
    if TF not in found.types:
        found.register(
            typesys.get_types_from_msg('geometry_msgs/TransformStamped[] transforms', TF)
        )
    return found


def built(types, kind, given):
    """Return a message from nested dicts. What they leave out is zero or empty."""

    def value_of(description, value):
        form, details = description[0].name, description[1]
        if form == 'NAME':
            return built(types, details, value or {})
        if form == 'BASE':
            return ('' if details[0] == 'string' else 0) if value is None else value
        (item_form, item), size = details
        if item_form.name == 'BASE' and item[0] != 'string':
            return np.array([0] * size * (form == 'ARRAY') if value is None else value, item[0])
        return [value_of(details[0], each) for each in value or ()]

    return types.types[kind](
        *(value_of(d, given.get(name)) for name, d in types.fielddefs[kind][1])
    )


def head(frame, time):
    seconds, nanoseconds = divmod(START + round(time * 1e9), 10**9)
    return {'frame_id': frame, 'stamp': {'sec': seconds, 'nanosec': nanoseconds}}


def xyz(*numbers):
    return dict(zip('xyzw', numbers, strict=False))


def link(parent, child, time, x=0.0, z=0.0):
    motion = {'translation': xyz(x, 0, z), 'rotation': xyz(*about_z(0))}
    return {'header': head(parent, time), 'child_frame_id': child, 'transform': motion}


def place_at(time):
    """The robot drives at a wall, comes to rest 5 cm before it, and later touches it."""
    return min(SPEED * time, WALL - RADIUS - 0.05) + 0.06 * (time > 6.45)


def drive(seconds=11.0, prefix='', frame='base_link'):
    """Yield (time, topic, type, fields). The scanner is silent from 7 s to 10 s."""
    angles = np.arange(-90, 91) * np.pi / 180
    for step in range(round(seconds * 10) + 1):
        time = step / 10
        x, speed = place_at(time), SPEED * (time < 5.5)
        where = {'pose': {'position': xyz(x, 0, 0), 'orientation': xyz(*about_z(0))}}
        odom = {'header': head('odom', time), 'child_frame_id': 'base_link', 'pose': where}
        yield (
            time,
            f'{prefix}/odom',
            ODOMETRY,
            {**odom, 'twist': {'twist': {'linear': {'x': speed}}}},
        )
        yield time, f'{prefix}/cmd_vel', TWIST, {'linear': {'x': speed}}
        if not 7 < time < 10:
            ranges = cast((x, 0), angles, walls=[(WALL, -1, WALL, 1)])
            limits = {'angle_min': angles[0], 'angle_increment': np.pi / 180, 'range_max': 8.0}
            scan = {'header': head(frame, time), 'ranges': ranges, 'range_min': 0.1, **limits}
            yield time, f'{prefix}/scan', SCAN, scan


def serialised(kind, fields, types=None):
    types = types or store()
    return bytes(types.serialize_cdr(built(types, kind, fields), kind))


def write_bag(path, messages, storage='SQLITE3', compression=None, types=None):
    """Write a ROS 2 bag, or a ROS 1 bag if the path ends in .bag."""
    is_ros1, connections = path.suffix == '.bag', {}
    types = types or store('ROS1_NOETIC' if is_ros1 else 'ROS2_JAZZY')
    if is_ros1:
        writer = rosbag1.Writer(path)
        if compression:
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
        if compression:
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    with writer:
        for time, topic, kind, fields in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=types)
            serialise = types.serialize_ros1 if is_ros1 else types.serialize_cdr
            data = serialise(built(types, kind, fields), kind)
            writer.write(connections[topic], START + round(time * 1e9), data)
    return path
