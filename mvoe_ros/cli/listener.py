"""Reads a node's outputs for the `mvoe` command."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import rclpy
from geometry_msgs.msg import Twist
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, Float64
from visualization_msgs.msg import MarkerArray

from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.ellipsoid import Ellipsoid, no_ellipsoids
from mvoe_ros.geometry.solid import Solid
from mvoe_ros.markers.primitives import BOX, CYLINDER, SPHERE, solids_of
from mvoe_ros.markers.rows import ADD, primitives_of
from mvoe_ros.messages.point_fields import Columns, columns_of, unpack
from mvoe_ros.ros.transport import wire
from mvoe_ros.ros.transport.subscription import Subscription

_ALL = 2**31


class Packed(NamedTuple):
    """One message of packed ellipsoids."""

    frame: str
    stamp: int
    ellipsoids: Ellipsoid
    columns: Columns


class View(NamedTuple):
    """A node's latest outputs. `robot`, its `place` and `obstacles` are from its markers."""

    valid: bool
    safe: bool
    clearance: float
    speed: float
    cspace: Packed
    robot: Solid
    place: Floats
    obstacles: Solid


class Listener:
    """Topics that are read when asked for."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._topics: dict[str, tuple[Subscription, Callable[[bytes], Any]]] = {}
        self._looked_at: dict[str, float] = {}

    def follow_packed(self, topic: str) -> str:
        """Start listening to packed ellipsoids, and return the topic's full name."""
        return self._follow(topic, PointCloud2, _packed)

    def newest(self, topic: str) -> Any:
        """Return the last message since the last call, or None."""
        subscription, read = self._topics[topic]
        if time.monotonic() - self._looked_at.get(topic, 0.0) > 0.5:
            self._looked_at[topic] = time.monotonic()
            subscription.look()
        return next((read(message.data) for message in subscription.take()[-1:]), None)

    def found_all(self) -> bool:
        """Return whether every node that is followed has been found."""
        return all(
            s.publishers for topic, (s, _) in self._topics.items() if topic.endswith('/safe')
        )

    def follow_node(self, namespace: str) -> Callable[[], View | None]:
        """Start listening to a node. The result gives its outputs, once all have come."""
        prefix = f'/{namespace}/' if namespace else '/'
        scalars = {'valid': Bool, 'safe': Bool, 'clearance': Float64}
        for topic, kind in scalars.items():
            self._follow(prefix + topic, kind, _data_of(kind))
        self._follow(prefix + 'cmd_vel_out', Twist, lambda m: wire.parse(m, Twist).linear.x)
        self._follow(prefix + 'cspace_ellipsoids', PointCloud2, _packed)
        self._follow(prefix + 'cspace_markers', MarkerArray, _shapes)
        latest: dict[str, Any] = dict.fromkeys(
            [*scalars, 'cmd_vel_out', 'cspace_ellipsoids', 'cspace_markers']
        )

        def view() -> View | None:
            for topic in latest:
                if (value := self.newest(prefix + topic)) is not None:
                    latest[topic] = value
            *values, shapes = latest.values()
            if any(value is None for value in latest.values()) or not shapes[0]:
                return None
            return View._make([*values, *shapes])

        return view

    def _follow(self, topic: str, kind: Any, read: Callable[[bytes], Any]) -> str:
        self._topics[topic] = Subscription(self._node, kind, topic, 1), read
        return self._topics[topic][0].name


@contextmanager
def listening(ros_args: Sequence[str] = ('mvoe',)) -> Iterator[Listener]:
    """Give a listener on a node of its own. A bad argument or name raises a ValueError."""
    try:
        rclpy.init(args=list(ros_args), signal_handler_options=SignalHandlerOptions.NO)
        node = rclpy.create_node(f'mvoe_listener_{time.time_ns() % 10**9}')
    except Exception as error:  # rclpy's errors about arguments share no other base.
        raise ValueError(' '.join(str(error).split())) from None
    try:
        yield Listener(node)
    except rclpy.exceptions.NameValidationException as error:
        raise ValueError(' '.join(str(error).split()).rstrip(' ^')) from None
    finally:
        node.destroy_node()
        rclpy.try_shutdown()


def _data_of(kind: Any) -> Callable[[bytes], Any]:
    return lambda message: wire.parse(message, kind).data


def _packed(message: bytes) -> Packed:
    cloud = wire.read_cloud(message)
    columns = columns_of(cloud)
    ellipsoids = unpack(columns) if cloud.width * cloud.height else no_ellipsoids(3)
    return Packed(cloud.frame, cloud.stamp, ellipsoids, columns)


def _shapes(message: bytes) -> tuple[Solid, Floats, Solid]:
    markers = wire.read_markers([message], _ALL)
    rows, names = markers.rows, np.array(markers.strings, object)[markers.rows['ns']]
    drawn = (rows['action'] == ADD) & np.isin(rows['type'], (BOX, SPHERE, CYLINDER))
    robot, others = (
        primitives_of(markers, np.flatnonzero(drawn & np.isin(names, wanted)))
        for wanted in (['robot'], ['obstacles', 'peers'])
    )
    solids = [solids_of(each, each, np.arange(len(each))) for each in (robot, others)]
    return solids[0], robot['center'][:1].reshape(-1), solids[1]
