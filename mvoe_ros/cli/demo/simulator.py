"""The demos' worlds. They publish what a tracker, an odometer and a planner would."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from geometry_msgs.msg import PoseStamped, TransformStamped, Vector3
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from mvoe_ros.ros.transport.subscription import LATCHED
from mvoe_ros.ros.transport.wire import nanoseconds, pose_message, xyz

FLEET_SPEED_LIMIT = 0.7

# The namespace of each marker, by id. The robot's part is the last.
COURTYARD = ('rock', 'crate', 'person', 'person', 'person', 'robot')

_PERIOD = 0.1
_ROBOT_SIZE = (1.0, 0.5, 0.4)


def fleet_names(count: int) -> list[str]:
    """Return the namespaces of a simulated fleet."""
    return [f'robot{i + 1}' for i in range(count)]


def _pose(x: float, y: float, z: float, yaw: float) -> Sequence[float]:
    return [float(x), float(y), float(z), 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)]


def _marker(
    head: Header, number: int, kind: int, pose: Sequence[float], size: Sequence[float]
) -> Marker:
    marker = Marker(
        header=head, ns=COURTYARD[number], id=number, type=kind, pose=pose_message(pose)
    )
    marker.scale, marker.color.a = Vector3(x=size[0], y=size[1], z=size[2]), 1.0
    return marker


def _name_the_map(node: Node) -> None:
    """RViz calls its fixed frame an error until TF has heard of it."""
    with suppress(ImportError):
        from tf2_msgs.msg import TFMessage

        link = TransformStamped(header=Header(frame_id='map'), child_frame_id='mvoe_simulator')
        publisher = node.create_publisher(TFMessage, '/tf_static', LATCHED.profile(1))
        publisher.publish(TFMessage(transforms=[link]))


class _Robot:
    """The publishers of one simulated robot."""

    def __init__(self, node: Node, prefix: str) -> None:
        self._odom = node.create_publisher(Odometry, prefix + 'odom', 10)
        self._plan = node.create_publisher(Path, prefix + 'plan', 1)
        self._shape = node.create_publisher(
            MarkerArray, prefix + 'robot_ellipsoids', LATCHED.profile(1)
        )
        body = _marker(
            Header(frame_id='base_link'), 5, Marker.SPHERE, _pose(0, 0, 0, 0), _ROBOT_SIZE
        )
        self._shape.publish(MarkerArray(markers=[body]))

    def report(self, head: Header, poses: Sequence[Sequence[float]]) -> None:
        """Publish the first pose as where the robot is, and all of them as its plan."""
        odom = Odometry(header=head, child_frame_id='base_link')
        odom.pose.pose = pose_message(poses[0])
        self._odom.publish(odom)
        stamped = [PoseStamped(header=head, pose=pose_message(pose)) for pose in poses]
        self._plan.publish(Path(header=head, poses=stamped))


class Courtyard(Node):  # type: ignore[misc]
    """One robot on a round course, among fixed things and people who do not give way."""

    def __init__(self) -> None:
        super().__init__('mvoe_simulator')
        _name_the_map(self)
        self._robot = _Robot(self, '')
        self._obstacles = self.create_publisher(MarkerArray, 'obstacle_ellipsoids', 10)
        self._seconds = 0.0
        self.create_timer(_PERIOD, self._step)

    def _step(self) -> None:
        if self._obstacles.get_subscription_count():
            self._seconds += _PERIOD
        t, head = self._seconds, Header(frame_id='map', stamp=self.get_clock().now().to_msg())
        course = [
            _pose(
                3.5 * math.sin(a),
                -2 * math.cos(a),
                0.3,
                math.atan2(2 * math.sin(a), 3.5 * math.cos(a)),
            )
            for a in 0.3 * (t + np.linspace(0, 3, 13)) - 1.0
        ]
        self._robot.report(head, course)
        person = (0.5, 0.5, 1.7)
        things = [
            (Marker.SPHERE, _pose(-0.6, -0.5, 0.3, 0.5), (2.4, 0.9, 0.9)),
            (Marker.CUBE, _pose(1.6, -3.1, 0.3, 0.3), (0.9, 0.6, 0.6)),
            (Marker.CYLINDER, _pose(3.3 + 1.8 * math.sin(0.5 * (t - 7.5)), -0.6, 0.85, 0), person),
            (Marker.CYLINDER, _pose(-4.2, 2.5 * math.sin(0.3 * t), 0.85, 0), person),
            (Marker.CYLINDER, _pose(2.5 * math.cos(0.4 * t), 1.2, 0.85, 0), person),
        ]
        markers = [_marker(head, i, *thing) for i, thing in enumerate(things)]
        self._obstacles.publish(MarkerArray(markers=markers))


class _Driver:
    """Shuttles along one lane, and moves only on a fresh answer that the way is free."""

    _SPEED, _LOOK, _KEEP = 0.6, 0.8, 0.5

    def __init__(self, node: Node, name: str, number: int, count: int) -> None:
        lanes = (count + 1) // 2
        offset, self._end = 2.4 * (number // 2 - (lanes - 1) / 2), 1.2 * lanes + 0.8
        self._yaw = number % 2 * math.pi / 2
        self._along = np.array([math.cos(self._yaw), math.sin(self._yaw)]).round()
        self._middle = offset * self._along[::-1]
        # Unequal starts and unequal patience settle who goes first.
        self._place, self._patience = (
            -self._end - 0.5 * (number % 2),
            1.5 + 1.5 * (number % 2 == 0),
        )
        self._way, self._blocked_for, self._backing_for = 1.0, 0.0, 0.0
        self._asked_since, self._free_to, self._answered = 0, 0.0, -math.inf
        self._robot = _Robot(node, f'{name}/')
        node.create_subscription(Path, f'{name}/plan_prefix', self._hear, 1)

    def _hear(self, prefix: Path) -> None:
        if nanoseconds(prefix.header.stamp) >= self._asked_since:
            ends = [np.array(xyz(p.pose.position)[:2]) @ self._along for p in prefix.poses[-1:]]
            self._free_to, self._answered = (ends or [self._place])[0], time.monotonic()
            # An empty answer comes from a node that is not ready, which is no reason to back off.
            self._blocked_for *= bool(ends)

    def step(self, head: Header) -> None:
        fresh = time.monotonic() - self._answered < 3 * _PERIOD
        way = self._direction()
        if fresh and (self._free_to - self._place) * way > self._KEEP:
            self._place += way * self._SPEED * _PERIOD
            self._blocked_for = 0.0
        elif fresh:
            self._blocked_for += _PERIOD
        self._backing_for -= _PERIOD
        if self._blocked_for > self._patience:
            self._blocked_for, self._backing_for = 0.0, 1.5
        if self._place * self._way > self._end:
            self._way = -self._way
        if self._direction() != way:
            self._asked_since, self._answered = nanoseconds(head.stamp), -math.inf
        places = self._place, self._place + self._direction() * self._LOOK
        points = [self._middle + place * self._along for place in places]
        self._robot.report(head, [_pose(x, y, 0.2, self._yaw + 1e-9) for x, y in points])

    def _direction(self) -> float:
        return -self._way if self._backing_for > 0 else self._way


class Crossing(Node):  # type: ignore[misc]
    """Robots in lanes along x and along y. They know of each other only through their nodes."""

    def __init__(self, count: int) -> None:
        super().__init__('mvoe_simulator')
        _name_the_map(self)
        names = fleet_names(count)
        self._drivers = [_Driver(self, name, i, count) for i, name in enumerate(names)]
        self.create_timer(_PERIOD, self._step)

    def _step(self) -> None:
        head = Header(frame_id='map', stamp=self.get_clock().now().to_msg())
        for driver in self._drivers:
            driver.step(head)
