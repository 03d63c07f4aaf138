"""What the benchmarks of the running node share: a private domain, messages, and a stopwatch."""

import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import psutil
import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import serialize_message
from visualization_msgs.msg import Marker

from mvoe_ros import Ellipsoid
from mvoe_ros.cli.processes import Children, private_domain
from mvoe_ros.messages.point_fields import pack
from mvoe_ros.ros.transport import wire

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
ROBOT = 'robot.semi_axes:=[0.5,0.3,0.2]'


class Rig:
    """This process's own node, and the processes that it has started."""

    def __init__(self, children: Children) -> None:
        self.children, self.node = children, rclpy.create_node('benchmark')
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)

    def start(self, name: str, *parameters: str) -> psutil.Process:
        """Start a node in the namespace `name`."""
        words = [word for parameter in (ROBOT, *parameters) for word in ('-p', parameter)]
        arguments = ['--ros-args', '-r', f'__ns:=/{name}', '--log-level', 'error', *words]
        return psutil.Process(self.children.mvoe('node', *arguments, stdin=subprocess.DEVNULL).pid)

    def place(self, name: str) -> None:
        """Say once and for all that a robot stands at the origin."""
        odom = Odometry(header=wire.header('map', 0))
        self.node.create_publisher(Odometry, f'/{name}/odom', LATCHED).publish(odom)

    def spin(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self.executor.spin_once(timeout_sec=left)

    def until(self, condition: Callable[[], Any], seconds: float = 90.0) -> None:
        end = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > end:
                raise TimeoutError('a process did not answer')
            self.executor.spin_once(timeout_sec=0.05)


@contextmanager
def running() -> Iterator[Rig]:
    """Give a rig on a loopback domain of its own, and end its processes afterwards."""
    with private_domain(), Children() as children:
        rclpy.init()
        rig = Rig(children)
        try:
            yield rig
        finally:
            rig.node.destroy_node()
            rclpy.shutdown()


def cpu_seconds(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def megabytes(process: psutil.Process) -> float:
    return process.memory_info().rss / 1e6


def scatter(count: int) -> np.ndarray:
    """Return rows of position, quaternion and diameters, with an obstacle for every 16 m²."""
    rng = np.random.default_rng(count)
    places = rng.uniform(-2, 2, (count, 3)) * [count**0.5, count**0.5, 0.2]
    turns = rng.normal(size=(count, 4))
    turns /= np.linalg.norm(turns, axis=1, keepdims=True)
    return np.hstack([places, turns, rng.uniform(0.2, 2, (count, 3))])


def marker_bytes(count: int) -> bytes:
    pattern = Marker(header=wire.header('map', 0), ns='tracks', type=Marker.SPHERE)
    return serialize_message(wire.typed_markers([wire.Group(pattern, scatter(count))]))


def cloud_bytes(count: int) -> bytes:
    rows = scatter(count)
    ellipsoids = Ellipsoid.from_axes(rows[:, :3], rows[:, 7:] / 2, rows[:, 3:7])
    return wire.write_cloud(pack(ellipsoids, {}), 'map', 0)
