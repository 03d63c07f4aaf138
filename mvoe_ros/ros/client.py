"""Exact collision checks inside a planner's own node."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from mvoe_ros.collision import CSpace
from mvoe_ros.geometry.arrays import vectors
from mvoe_ros.geometry.rotations import RotationLike
from mvoe_ros.messages import scene_topic
from mvoe_ros.messages.cdr import RawCloud
from mvoe_ros.ros.transport import wire
from mvoe_ros.ros.transport.subscription import Subscription
from mvoe_ros.timing.timeline import Arrival

__all__ = ['CollisionClient']

# Seconds between looks at the topic, so that a tight loop of queries does not pay for them.
_POLL = 0.002
# Seconds within which a live node sends its next scene.
_NEXT_SCENE = 0.35


class CollisionClient:
    """Follows an mvoe node, and answers "blocked" unless that is valid and was heard lately.

    It reads its topic when it is asked, so it stays current within a long callback, and `node`
    need not be spinning. Positions are in the node's fixed frame, with 2 or 3 coordinates as its
    parameter `dimensions` says. With no rotations, an answer holds for its `robot.orientation`.

    Args:
        node: The planner's node.
        namespace: The mvoe node's namespace, if that is not the planner's.
        timeout: Seconds of silence after which everything is blocked.
    """

    def __init__(self, node: Node, namespace: str = '', timeout: float = 1.0) -> None:
        if not 0 < timeout < math.inf:
            raise ValueError(f'timeout must be a positive number of seconds, but is {timeout}')
        prefix = namespace.rstrip('/') + '/' if namespace else ''
        self._solids, self._ellipsoids = (
            Subscription(node, PointCloud2, prefix + topic, 1, adapts=False)
            for topic in (scene_topic.SOLIDS, scene_topic.ELLIPSOIDS)
        )
        self._node = node
        self._timeout, self._lock = timeout, threading.Lock()
        self._arrival, self._polled = Arrival(-math.inf, -math.inf), -math.inf
        self._space: CSpace | None = None
        self._data = b''

    @property
    def space(self) -> CSpace | None:
        """The current space, which never changes once it is handed out; None if not trusted."""
        with self._lock:
            if time.monotonic() - self._polled > _POLL:
                self._poll()
                # Not all middleware says when a message came. The next one settles it.
                while not self._is_fresh() and self._may_be_fresh():
                    time.sleep(_POLL)
                    self._poll()
            return self._space if self._is_fresh() else None

    def wait(self, seconds: float) -> bool:
        """Wait up to `seconds` for a trusted space, and return whether there is one."""
        end = time.monotonic() + seconds
        while self.space is None:
            if time.monotonic() >= end:
                return False
            time.sleep(0.01)
        return True

    def collides(self, positions: ArrayLike, rotations: RotationLike = None) -> Any:
        """As `CSpace.collides`; all true while there is no trusted space."""
        space = self.space
        return _all(True, positions) if space is None else space.collides(positions, rotations)

    def clearance(self, positions: ArrayLike, rotations: RotationLike = None) -> Any:
        """As `CSpace.clearance`; all zero while there is no trusted space."""
        space = self.space
        return _all(0.0, positions) if space is None else space.clearance(positions, rotations)

    def path_collides(self, positions: ArrayLike, rotations: RotationLike = None) -> bool:
        """Whether the whole motion through these poses touches anything, or cannot be checked."""
        space = self.space
        return space is None or space.first_contact(positions, rotations) is not None

    def _poll(self) -> None:
        self._polled = time.monotonic()
        taken, unpack = self._solids.take(), scene_topic.unpack_solids
        if taken:
            self._ellipsoids.close()
        elif self._ellipsoids.readers and not self._node.count_publishers(self._solids.name):
            # A node of version 0.1, or a recording of one, has only the ellipsoids.
            taken, unpack = self._ellipsoids.take(), scene_topic.unpack_ellipsoids
        for message in taken[-1:]:
            self._read(message.data, unpack)
            self._arrival = message.arrival

    def _is_fresh(self) -> bool:
        return time.monotonic() - self._arrival.earliest < self._timeout

    def _may_be_fresh(self) -> bool:
        return time.monotonic() - self._arrival.latest < min(self._timeout, _NEXT_SCENE)

    def _read(self, message: bytes, unpack: Callable[[RawCloud], CSpace | None]) -> None:
        try:
            cloud = wire.read_cloud(message)
            # An unchanged scene keeps its space, and the index that queries have built in it.
            if (data := bytes(cloud.data)) != self._data:
                self._space, self._data = unpack(cloud), data
        except (ValueError, LookupError):
            self._space, self._data = None, b''


def _all(answer: Any, positions: ArrayLike) -> Any:
    points = vectors('positions', positions)
    return answer if points.ndim == 1 else np.full(len(points), answer)
