"""The demos' worlds. They publish what a scanner, a tracker, an odometer and a planner would."""

import array
import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from mvoe_ros.cli.demo.vehicle import PERIOD, REACH, Vehicle, marker
from mvoe_ros.messages.readers import BEST_EFFORT, LATCHED
from mvoe_ros.ros.transport.subscription import profile

SPEED = 0.6
# What the nodes of each demo are told.
GUARD = {
    'dimensions': 2,
    'guard.enabled': True,
    'guard.deceleration': 1.5,
    'guard.reaction_time': 0.15,
}
COURTYARD_PARAMETERS = {**GUARD, 'obstacle_topics': ['scan'], 'obstacle_max_speed': 0.4}
FLEET_PARAMETERS = {**GUARD, 'fleet.enabled': True, 'fleet.max_speed': 0.7}

# The namespace of each marker, by id.
COURTYARD = ('rock', 'crate', 'person', 'person', 'person')
# The corners of the room, along its walls from one side of its door to the other.
_WALLS = np.array([[0.5, 3.3], [5, 3.3], [5, -3.8], [-5, -3.8], [-5, 3.3], [-0.7, 3.3]]) @ [1, 1j]
_BEAMS = np.linspace(-np.pi, np.pi, 360, endpoint=False)


def fleet_names(count: int) -> list[str]:
    """Return the namespaces of a simulated fleet."""
    return [f'robot{i + 1}' for i in range(count)]


class _Simulator(Node):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__('mvoe_simulator')
        self.create_timer(
            PERIOD,
            lambda: self.step(Header(frame_id='map', stamp=self.get_clock().now().to_msg())),
        )
        # RViz calls its fixed frame an error until TF has heard of it.
        with suppress(ImportError):
            from tf2_msgs.msg import TFMessage

            link = TransformStamped(header=Header(frame_id='map'), child_frame_id='mvoe_simulator')
            publisher = self.create_publisher(TFMessage, '/tf_static', profile(LATCHED, 1))
            publisher.publish(TFMessage(transforms=[link]))

    def step(self, head: Header) -> None:
        raise NotImplementedError


class Courtyard(_Simulator):
    """One robot on a round course. Its scanner sees the room, and a tracker the things in it."""

    def __init__(self) -> None:
        super().__init__()
        self._robot = Vehicle(self, '', -1.2 - 1.9j, -0.2)
        self._obstacles = self.create_publisher(MarkerArray, 'obstacle_ellipsoids', 10)
        self._scans = self.create_publisher(LaserScan, 'scan', profile(BEST_EFFORT, 5))
        # Each person's place and velocity, and the middle of the line that they pace.
        self._people = [
            [1.0 - 2.8j, 0.3j, 1.0 - 2j],
            [-4.3 + 0j, 0.3 + 0j, -3.3 + 0j],
            [2 + 1j, 0.3j, 2 + 1.6j],
        ]

    def step(self, head: Header) -> None:
        robot = self._robot
        angle = math.atan2(robot.place.imag / 2, robot.place.real / 3.5)
        course = [
            complex(3.5 * math.cos(a), 2 * math.sin(a)) for a in angle + np.linspace(0.3, 1.2, 10)
        ]
        bearing = np.angle((course[0] - robot.place) / np.exp(1j * robot.yaw))
        if self._obstacles.get_subscription_count():
            self._walk()
            robot.drive(SPEED, 1.5 * float(bearing))
        robot.report(head, course)
        things = [
            (Marker.SPHERE, -0.6 - 0.3j, 0.5, (2.4, 0.9, 0.9)),
            (Marker.CUBE, 2.6 - 2.9j, 0.3, (0.9, 0.6, 0.6)),
            *((Marker.CYLINDER, place, 0.0, (0.5, 0.5, 1.7)) for place, _, _ in self._people),
        ]
        markers = [marker(head, COURTYARD[i], i, *thing) for i, thing in enumerate(things)]
        self._obstacles.publish(MarkerArray(markers=markers))
        scan = LaserScan(header=Header(frame_id='base_link', stamp=head.stamp), range_max=12.0)
        scan.angle_min, scan.angle_max, scan.angle_increment = (
            -math.pi,
            float(_BEAMS[-1]),
            math.tau / len(_BEAMS),
        )
        scan.ranges = array.array('f', _ranges(robot.place, robot.yaw))
        self._scans.publish(scan)

    def _walk(self) -> None:
        """People cross the robot's way without looking, but turn back rather than walk into it."""
        for person in self._people:
            place, velocity, middle = person
            after, robot = place + velocity * PERIOD, self._robot.place
            bumps = abs(after - robot) < min(abs(place - robot), REACH + 0.45)
            if bumps or abs(after - middle) > 1.3:
                person[1] = -velocity
            else:
                person[0] = after


def _ranges(place: complex, yaw: float) -> Sequence[float]:
    corners = (_WALLS[:, None] - place) / np.exp(1j * (yaw + _BEAMS))
    a, b = corners[:-1], corners[1:]
    with np.errstate(divide='ignore', invalid='ignore'):
        hits = a.real + (b - a).real * a.imag / (a - b).imag
    return list(np.where((a.imag * b.imag <= 0) & (hits > 0), hits, np.inf).min(axis=0))


class _Shuttle:
    """Goes up and down one lane at full speed, and turns back when it has stood for a while."""

    def __init__(self, node: Node, name: str, number: int, count: int) -> None:
        lanes, self._along = (count + 1) // 2, 1j if number % 2 else 1 + 0j
        offset, self._end = 2.4 * (number // 2 - (lanes - 1) / 2), 1.2 * lanes + 0.8
        start = (-self._end - 0.3 * (number % 2) + 1j * offset) * self._along
        self._robot = Vehicle(node, f'{name}/', start, number % 2 * math.pi / 2)
        # Unequal patience settles who goes first.
        self._way, self._stood, self._patience = 1.0, 0.0, 2.5 - 1.5 * (number % 2)

    def step(self, head: Header) -> None:
        robot = self._robot
        self._stood = self._stood + PERIOD if robot.is_held and abs(robot.speed) < 0.05 else 0.0
        if (
            self._stood > self._patience
            or (robot.place / self._along).real * self._way > self._end
        ):
            self._way, self._stood = -self._way, 0.0
        robot.drive(SPEED * self._way, 0.0)
        robot.report(head, [robot.place + 0.8 * self._way * self._along])


class Crossing(_Simulator):
    """Robots in lanes along x and along y. They know of each other only through their nodes."""

    def __init__(self, count: int) -> None:
        super().__init__()
        self._drivers = [
            _Shuttle(self, name, i, count) for i, name in enumerate(fleet_names(count))
        ]

    def step(self, head: Header) -> None:
        for driver in self._drivers:
            driver.step(head)
