"""The two grids, and the pulse that tells Nav2 that they are current."""

import math
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from mvoe_ros.messages.readers import RELIABLE
from mvoe_ros.ros.transport import wire
from mvoe_ros.ros.transport.publication import Publication
from mvoe_ros.ros.typed_messages import grid_message
from mvoe_ros.verdicts.grid import Grid
from mvoe_ros.verdicts.snapshot import Snapshot
from mvoe_ros.verdicts.world import World

_PAUSE, _PULSE = 0.2, 0.08
_NO_POINTS = np.zeros(0, [(axis, '<f4') for axis in 'xyz'])


class GridTopics:
    """A grid is sent only where a cell has changed."""

    def __init__(self, node: Node, world: World, worker: Executor) -> None:
        self._world = world
        self._keepout, self._obstacles = (
            Publication(node, OccupancyGrid, topic, on_demand=True, alike=_alike, worker=worker)
            for topic in ('cspace_grid', 'obstacle_grid')
        )
        self._pulse = Publication(node, PointCloud2, 'obstacle_grid_alive', qos=RELIABLE)
        self._extent: object = None
        self._pulsed = -math.inf, -math.inf
        self._left_out: tuple[object, list[str]] = None, []

    @property
    def due(self) -> float:
        """The next time at which a grid waits to be sent."""
        return min(self._keepout.due, self._obstacles.due)

    def publish(self, snapshot: Snapshot, now: float, stamp: int) -> list[str]:
        """Send what has changed, and return warnings."""
        settings, grids = self._world.settings, self._world.grids
        if not settings.grid_enabled:
            snapshot = snapshot.distrusted('the grids are closed')
        # The robot's height decides which obstacles are in its way.
        position, extent = snapshot.position, grids.given
        height = position is not None and settings.dimensions == 3 and position[2]
        place = position is not None and not extent and np.floor(position[:2]).tolist()
        state = snapshot.valid and (snapshot.configuration, height, place), extent, settings
        pause = _PAUSE if snapshot.valid and extent == self._extent else 0.0
        self._extent = extent

        def offer(publication: Publication, make: Callable[[Snapshot], Grid]) -> None:
            form = settings.grid_free_value, settings.fixed_frame, stamp
            publication.offer(
                state, lambda: grid_message(make(snapshot), *form), now, pause, not snapshot.valid
            )

        offer(self._keepout, grids.keepout)
        if grids.awaited:
            # A grid of another size would resize Nav2's costmap, and so erase its own map.
            wanted = self._obstacles.listeners()
            return [f'obstacle_grid waits for {grids.awaited}'] * bool(wanted)
        offer(self._obstacles, grids.obstacles)
        holds = grids.holds_robot(snapshot)
        if snapshot.valid and holds:
            self._send_pulse(now)
        if self._left_out[0] != (state, holds):
            self._left_out = (state, holds), grids.left_out(snapshot)
        return self._left_out[1]

    def _send_pulse(self, now: float) -> None:
        """Nav2 times the pulse by ROS time, which may run faster than ours."""
        times = now, self._world.context.now.seconds
        if max(np.subtract(times, self._pulsed)) >= _PULSE:
            self._pulsed, frame = times, self._world.settings.fixed_frame
            # With no stamp, Nav2 need not wait for a transform.
            self._pulse.offer(times, lambda: wire.write_cloud(_NO_POINTS, frame, 0), now)


def _alike(first: OccupancyGrid, second: OccupancyGrid) -> bool:
    a, b = first.info, second.info
    same_cells = (a.origin, a.resolution, a.width) == (b.origin, b.resolution, b.width)
    return bool(same_cells and first.data.tobytes() == second.data.tobytes())
