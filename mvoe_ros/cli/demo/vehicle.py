"""A simulated differential drive. Places on the ground are complex numbers, x + iy."""

import cmath
import math
from collections.abc import Sequence

from geometry_msgs.msg import Pose, PoseStamped, Twist, Vector3
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from mvoe_ros.messages.readers import LATCHED
from mvoe_ros.ros.transport.subscription import profile
from mvoe_ros.ros.transport.wire import pose_message

PERIOD, REACH = 0.1, 0.5
_SIZE, _ACCELERATION = (2 * REACH, 0.5, 0.4), 2.0


def _pose(place: complex, z: float, yaw: float) -> Pose:
    turn = math.sin(yaw / 2), math.cos(yaw / 2)
    return pose_message([float(place.real), float(place.imag), z, 0.0, 0.0, *turn])


def marker(
    head: Header,
    ns: str,
    number: int,
    kind: int,
    place: complex,
    yaw: float,
    size: Sequence[float],
) -> Marker:
    """Return a shape that stands on the ground."""
    shape = Marker(header=head, ns=ns, id=number, type=kind, pose=_pose(place, size[2] / 2, yaw))
    shape.scale, shape.color.a = Vector3(x=size[0], y=size[1], z=size[2]), 1.0
    return shape


class Vehicle:
    """Obeys its node's guard, or its driver where the node has none."""

    def __init__(self, node: Node, prefix: str, place: complex, yaw: float) -> None:
        self.place, self.yaw, self.speed, self.spin = place, yaw, 0.0, 0.0
        self._allowed, self._heard_for = Twist(), 0
        self._odom = node.create_publisher(Odometry, prefix + 'odom', 10)
        self._plan = node.create_publisher(Path, prefix + 'plan', 1)
        self._commands = node.create_publisher(Twist, prefix + 'cmd_vel_in', 1)
        node.create_subscription(Twist, prefix + 'cmd_vel_out', self._obey, 1)
        body = marker(Header(frame_id='base_link'), 'robot', 0, Marker.SPHERE, 0j, 0.0, _SIZE)
        self._shape = node.create_publisher(
            MarkerArray, prefix + 'robot_ellipsoids', profile(LATCHED, 1)
        )
        self._shape.publish(MarkerArray(markers=[body]))

    @property
    def is_held(self) -> bool:
        """Whether a guard has a say."""
        return bool(self._commands.get_subscription_count())

    def drive(self, speed: float, spin: float) -> None:
        """Move for one period, and then ask for a speed and a rate of turn."""
        step = _ACCELERATION * PERIOD
        self.speed += min(max(self._allowed.linear.x - self.speed, -step), step)
        self.spin += min(max(self._allowed.angular.z - self.spin, -step), step)
        self.place += cmath.rect(self.speed * PERIOD, self.yaw + self.spin * PERIOD / 2)
        self.yaw += self.spin * PERIOD
        wanted = Twist(linear=Vector3(x=speed), angular=Vector3(z=spin))
        self._commands.publish(wanted)
        # A node that has a guard shows it within moments of hearing the robot.
        self._heard_for += bool(self._odom.get_subscription_count())
        if self._heard_for > 3 / PERIOD and not self.is_held:
            self._allowed = wanted

    def report(self, head: Header, course: Sequence[complex]) -> None:
        """Publish where the robot is, and its plan."""
        odom = Odometry(header=head, child_frame_id='base_link')
        odom.pose.pose = _pose(self.place, 0.0, self.yaw)
        odom.twist.twist.linear.x, odom.twist.twist.angular.z = self.speed, self.spin
        self._odom.publish(odom)
        places = [self.place, *course]
        headings = [self.yaw, *(cmath.phase(b - a) for a, b in zip(places, course, strict=False))]
        if len(course) == 1:
            headings[1] = self.yaw
        poses = [
            PoseStamped(header=head, pose=_pose(p, 0.0, h + 1e-9))
            for p, h in zip(places, headings, strict=True)
        ]
        self._plan.publish(Path(header=head, poses=poses))

    def _obey(self, command: Twist) -> None:
        self._allowed = command
