"""Talks to nodes with rclpy's own typed messages, as any other program would."""

import array
import json
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path as FilePath

import numpy as np
import pytest
import rclpy
from builders import about_z
from builtin_interfaces.msg import Duration, Time
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import (
    Point,
    Pose,
    PoseStamped,
    PoseWithCovarianceStamped,
    Quaternion,
    TransformStamped,
    Vector3,
)
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import serialize_message
from sensor_msgs.msg import LaserScan, PointCloud2, PointField
from std_msgs.msg import Bool, Float64, Header
from visualization_msgs.msg import Marker, MarkerArray

from mvoe_ros import Ellipsoid

ROOT = FilePath(__file__).parents[2]
RELIABLE = QoSProfile(depth=2000)
BEST_EFFORT = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
BALL = {'robot.semi_axes': [0.5, 0.5, 0.5]}

OUTPUTS = {
    'cspace_ellipsoids': PointCloud2,
    'cspace_markers': MarkerArray,
    'cspace_grid': OccupancyGrid,
    'obstacle_grid': OccupancyGrid,
    'valid': Bool,
    'safe': Bool,
    'plan_safe': Bool,
    'plan_prefix': Path,
    'clearance': Float64,
}
TYPES = {1: 'i1', 2: 'u1', 3: 'i2', 4: 'u2', 5: 'i4', 6: 'u4', 7: 'f4', 8: 'f8'}
FIELDS = ['x', 'y', 'z', 'qxx', 'qxy', 'qxz', 'qyy', 'qyz', 'qzz']


def header(frame='map', stamp=0):
    return Header(frame_id=frame, stamp=Time(sec=stamp // 10**9, nanosec=stamp % 10**9))


def vector(kind, numbers):
    return kind(**dict(zip('xyzw', map(float, numbers), strict=False)))


def pose(position, orientation):
    return Pose(position=vector(Point, position), orientation=vector(Quaternion, orientation))


def markers(*described):
    """A MarkerArray from what `builders.at` returns."""
    return MarkerArray(
        markers=[
            Marker(
                header=header(m['frame'], m['stamp']),
                pose=pose(m['position'], m['orientation']),
                scale=vector(Vector3, m['scale']),
                lifetime=Duration(sec=int(m['lifetime']), nanosec=int(m['lifetime'] % 1 * 1e9)),
                mesh_resource='' if m['mesh'] == -1 else m['mesh'],
                points=[vector(Point, p) for p in m['points']],
                **{k: m[k] for k in ('ns', 'id', 'type', 'action', 'text', 'frame_locked')},
            )
            for m in described
        ]
    )


def transform(parent, child, x=0, y=0, z=0, yaw=0, stamp=0):
    message = TransformStamped(header=header(parent, stamp), child_frame_id=child)
    message.transform.translation = vector(Vector3, (x, y, z))
    message.transform.rotation = vector(Quaternion, about_z(yaw))
    return message


def tf_bytes(entries):
    """A serialised TFMessage. The wheels lack that type, so PyPI's rosbags writes it."""
    typesys = pytest.importorskip('rosbags.typesys')
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    kind = 'geometry_msgs/msg/TransformStamped'
    rows = [store.deserialize_cdr(serialize_message(entry), kind) for entry in entries]
    kind = 'tf2_msgs/msg/TFMessage'
    return bytes(store.serialize_cdr(store.types[kind](rows), kind))


def located(*place, **fields):
    """A localiser's pose."""
    message = odom(*place, **fields)
    return PoseWithCovarianceStamped(header=message.header, pose=message.pose)


def odom(x=0, y=0, yaw=0, variances=(0,) * 6, frame='map', stamp=0, z=0, speed=0):
    message = Odometry(header=header(frame, stamp), child_frame_id='base_link')
    message.pose.pose, message.twist.twist.linear.x = pose((x, y, z), about_z(yaw)), float(speed)
    message.pose.covariance = np.diag(np.array(variances, float)).ravel()
    return message


def path(*points, frame='map'):
    poses = [PoseStamped(pose=pose((x, y, 0), about_z(0))) for x, y in points]
    return Path(header=header(frame), poses=poses)


def laser(ranges, start=0.0, increment=0.01, frame='base_link', stamp=0):
    message = LaserScan(header=header(frame, stamp), ranges=array.array('f', ranges))
    message.angle_min, message.angle_increment = start, increment
    message.angle_max, message.range_max = start + increment * (len(ranges) - 1), 50.0
    return message


def map_of(cells, resolution=0.05, x=0.0, y=0.0, yaw=0.0):
    message = OccupancyGrid(header=header(), data=array.array('b', np.int8(cells).tobytes()))
    message.info.height, message.info.width = np.shape(cells)
    message.info.resolution, message.info.origin = resolution, pose((x, y, 0), about_z(yaw))
    return message


def cloud_of(rows, frame='map', height=1, padding=0):
    """A PointCloud2 from a structured array, with `padding` bytes after each of its rows."""
    numbers = {name: number for number, name in TYPES.items()}
    fields = [
        PointField(name=name, offset=offset, datatype=numbers[kind.str[1:]], count=1)
        for name, (kind, offset) in rows.dtype.fields.items()
    ]
    lines = [line.tobytes() + b'\xff' * padding for line in rows.reshape(height, -1)]
    message = PointCloud2(header=header(frame), height=height, width=len(rows) // height)
    message.fields, message.is_bigendian = fields, rows.dtype['x'].byteorder == '>'
    message.point_step, message.row_step, message.data = (
        rows.itemsize,
        len(lines[0]),
        b''.join(lines),
    )
    return message


def packed_balls(*xs, extra=()):
    rows = np.zeros(len(xs), [(name, 'f8') for name in (*FIELDS, *extra)])
    rows['x'], rows['qxx'], rows['qyy'], rows['qzz'] = xs, 0.25, 0.25, 0.25
    return rows


def rows_of(cloud):
    layout = {f.name: (TYPES[f.datatype], f.offset) for f in cloud.fields}
    assert np.dtype(layout).itemsize == cloud.point_step
    assert len(cloud.data) == cloud.row_step == cloud.point_step * cloud.width
    return np.frombuffer(cloud.data, layout)


def ellipsoids_of(cloud):
    rows = rows_of(cloud)
    axes = 'xyz' if 'qzz' in rows.dtype.names else 'xy'
    shape = [[rows['q' + min(a, b) + max(a, b)] for a in axes] for b in axes]
    return Ellipsoid(np.array([rows[a] for a in axes]).T, np.array(shape).T)


class Bench:
    """Topic names are relative to the test's namespace."""

    def __init__(self, namespace, children, folder):
        self.namespace, self.children, self.folder = namespace, children, folder
        self.node = rclpy.create_node('tester', namespace=namespace)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.heard, self.publishers, self.repeated = defaultdict(list), {}, {}
        self.node.create_timer(0.05, self._repeat)

    def close(self):
        self.executor.shutdown()
        self.node.destroy_node()

    def now(self, ahead=0.0):
        return self.node.get_clock().now().nanoseconds + round(ahead * 1e9)

    def log(self):
        file = self.folder / 'log'
        return file.read_text() if file.exists() else ''

    def start(self, parameters=BALL, name='', arguments=()):
        words = ['-r', f'__ns:={self.namespace}/{name}'.rstrip('/'), *arguments]
        for key, value in parameters.items():
            words += ['-p', f'{key}:={json.dumps(value)}']
        with (self.folder / 'log').open('a') as log:
            return self.children.mvoe('node', '--ros-args', *words, stdout=log, stderr=log)

    def start_placed(self, parameters=BALL):
        """Start a node whose robot stands at the origin in an empty world, and wait for it."""
        process = self.start(parameters)
        self.publish('odom', odom(), LATCHED)
        self.publish('obstacle_cloud', PointCloud2(), LATCHED)
        self.expect('safe', True)
        return process

    def run(self, *words):
        """Start Python in this namespace."""
        command = [sys.executable, *map(str, words), '--ros-args', '-r', f'__ns:={self.namespace}']
        return self.children.start(command, stdout=subprocess.PIPE, cwd=ROOT)

    def publisher(self, topic, kind, qos=RELIABLE):
        if (topic, id(qos)) not in self.publishers:
            self.publishers[topic, id(qos)] = self.node.create_publisher(kind, topic, qos)
        return self.publishers[topic, id(qos)]

    def publish(self, topic, message, qos=RELIABLE, kind=None):
        publisher = self.publisher(topic, kind or type(message), qos)
        if qos is not LATCHED:
            self.until(publisher.get_subscription_count, f'a subscriber to {topic}')
        publisher.publish(message)

    def keep_publishing(self, topic, message, qos=RELIABLE):
        """Publish at 20 Hz while the bench spins; `message` may be a function that makes one."""
        make = message if callable(message) else lambda: message
        self.repeated[topic] = self.publisher(topic, type(make()), qos), make

    def _repeat(self):
        for publisher, make in self.repeated.values():
            publisher.publish(make())

    def listen(self, topic, kind=None, qos=LATCHED):
        if topic not in self.heard:
            kind = kind or OUTPUTS[topic.rpartition('/')[2]]
            self.node.create_subscription(kind, topic, self.heard[topic].append, qos)
        return self.heard[topic]

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.executor.spin_once(timeout_sec=0.01)

    def until(self, condition, what, seconds=30):
        end = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < end, f'no {what} within {seconds} s\n{self.log()}'
            self.executor.spin_once(timeout_sec=0.01)
        return result

    def latest(self, topic, wanted=lambda message: True):
        """Wait until the latest message on an output is as wanted, and return it."""
        heard = self.listen(topic)
        self.until(lambda: heard and wanted(heard[-1]), f'fitting message on {topic}')
        return heard[-1]

    def expect(self, topic, value):
        """Wait for a new message with this value."""
        self.listen(topic).clear()
        self.latest(topic, lambda message: message.data == pytest.approx(value, abs=1e-9))

    def holds(self, topic, value, seconds=0.6):
        self.expect(topic, value)
        self.heard[topic].clear()
        self.spin(seconds)
        assert {message.data for message in self.heard[topic]} == {value}

    def expect_xs(self, xs, topic='cspace_ellipsoids'):
        """Wait for C-space ellipsoids with these x coordinates."""
        return self.latest(topic, lambda m: sorted(rows_of(m)['x'].round(6)) == list(xs))

    def diagnosis(self, words, name=''):
        """Wait for the node's status to contain these words, and return it."""
        heard = self.listen('/diagnostics', DiagnosticArray, RELIABLE)
        heard.clear()
        node = f'{self.namespace}/{name}'.rstrip('/') + '/mvoe'

        def found():
            statuses = (status for message in heard for status in message.status)
            return next((s for s in statuses if s.name == node and words in s.message), None)

        return self.until(found, f'diagnosis with {words!r}')

    def call(self, kind, service, **request):
        client = self.node.create_client(kind, f'mvoe/{service}')
        self.until(client.service_is_ready, service)
        # A reply can be lost while the service is still discovering the client.
        for _ in range(10):
            future = client.call_async(kind.Request(**request))
            self.executor.spin_until_future_complete(future, timeout_sec=2)
            if future.done():
                return future.result()
        raise AssertionError(f'no reply from {service}')

    def set(self, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(SetParameters, 'set_parameters', parameters=parameters).results[0]
