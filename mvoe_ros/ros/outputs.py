"""Publishes a snapshot, in an order that never shows a stale "free"."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, Float64
from visualization_msgs.msg import MarkerArray

from mvoe_ros.obstacles import fleet
from mvoe_ros.robot.announcement import announcement
from mvoe_ros.ros import drawing, scene_topic
from mvoe_ros.ros.messages import grid_message, path_message
from mvoe_ros.ros.point_fields import pack
from mvoe_ros.ros.transport import wire
from mvoe_ros.ros.transport.publication import Publication
from mvoe_ros.ros.transport.subscription import RELIABLE
from mvoe_ros.verdicts.configuration import Configuration
from mvoe_ros.verdicts.grid import keepout_grid
from mvoe_ros.verdicts.plan import PlanVerdict
from mvoe_ros.verdicts.snapshot import Snapshot
from mvoe_ros.verdicts.world import World

# Just under the node's tick, so that every tick sends the verdicts.
_HEARTBEAT = 0.08
# A costly output rests this many times as long as it took.
_REST = 4.0
_GRID_PAUSE = 0.2


class Outputs:
    """Times are by the steady clock, so verdicts go on while ROS time is paused."""

    def __init__(self, node: Node, world: World) -> None:
        self._node, self._world = node, world
        self._ellipsoids = Publication(node, PointCloud2, 'cspace_ellipsoids')
        self._valid, self._safe, self._plan_safe = (
            Publication(node, Bool, topic, _HEARTBEAT) for topic in ('valid', 'safe', 'plan_safe')
        )
        self._clearance = Publication(node, Float64, 'clearance', _HEARTBEAT)
        self._prefix = Publication(node, Path, 'plan_prefix')
        self._scenes = [
            (Publication(node, PointCloud2, topic, scene_topic.PERIOD, True, RELIABLE), pack_scene)
            for topic, pack_scene in (
                (scene_topic.SOLIDS, scene_topic.pack_solids),
                (scene_topic.ELLIPSOIDS, scene_topic.pack_ellipsoids),
            )
        ]
        self._markers = Publication(node, MarkerArray, 'cspace_markers', on_demand=True)
        self._grid: Publication | None = None
        self._fleet: Publication | None = None
        self._announce_at = 0.0
        self._marker_rest = 0.0

    @property
    def due(self) -> float:
        """The next time at which something waits to be sent."""
        settings = self._world.settings
        announce = (
            self._announce_at + 0.9 / settings.fleet_rate if settings.fleet_enabled else math.inf
        )
        return min(self._markers.due, self._grid.due if self._grid else math.inf, announce)

    def publish(self, snapshot: Snapshot, now: float, stamp: int) -> PlanVerdict | None:
        """Send all that has changed or is due. Return the verdict on the plan, if there is one."""
        world, configuration = self._world, snapshot.configuration
        frame, plan = world.settings.fixed_frame, world.plan
        if not snapshot.valid:
            self.withdraw(now)
        if configuration:
            self._ellipsoids.offer(
                configuration, lambda: _packed(configuration, frame, stamp), now
            )
        if configuration and snapshot.valid:
            _flag(self._valid, True, now)
            _flag(self._safe, snapshot.safe, now)
            clearance = snapshot.nearest[1]
            self._clearance.offer(clearance, lambda: Float64(data=clearance), now)
            self._offer_scenes(configuration, now, stamp)
        self._announce(now, stamp)

        verdict = plan.verdict(snapshot) if plan.heard else None
        if verdict:
            reach = verdict.reach
            self._prefix.offer((plan.path, reach), lambda: path_message(plan.prefix(reach)), now)
            # Every plan gets an answer, also where it is the same as the last.
            safe = verdict.safe
            self._plan_safe.offer((plan.path, safe), lambda: Bool(data=safe), now)
        self._publish_grid(snapshot, now, stamp)

        def picture() -> bytes | MarkerArray:
            started = time.monotonic()
            message = drawing.picture(snapshot, plan.positions, verdict, frame)
            self._marker_rest = _REST * (time.monotonic() - started)
            return message

        pause = max(1 / world.settings.markers_rate, self._marker_rest)
        self._markers.offer((snapshot, plan.path, verdict), picture, now, pause)
        return verdict

    def withdraw(self, now: float) -> None:
        """Say on every topic of verdicts that nothing is known to be free."""
        _flag(self._valid, False, now)
        _flag(self._safe, False, now)
        self._clearance.offer(0.0, lambda: Float64(data=0.0), now)
        self._offer_scenes(None, now, 0)
        plan = self._world.plan
        if plan.heard:
            self._plan_safe.offer((plan.path, False), lambda: Bool(data=False), now)
            self._prefix.offer((plan.path, -1.0), lambda: path_message(plan.prefix(-1.0)), now)

    def close_grid(self, snapshot: Snapshot, now: float, stamp: int) -> None:
        """Block the whole grid, which its readers would otherwise keep as it is."""
        if self._grid:
            self._offer_grid(self._grid, snapshot.distrusted('the grid is closed'), now, stamp)

    def _offer_scenes(self, configuration: Configuration | None, now: float, stamp: int) -> None:
        def build(pack_scene: Callable[[Configuration | None], Any]) -> bytes | PointCloud2:
            return wire.write_cloud(
                pack_scene(configuration), self._world.settings.fixed_frame, stamp
            )

        for publication, pack_scene in self._scenes:
            publication.offer(configuration, partial(build, pack_scene), now)

    def _publish_grid(self, snapshot: Snapshot, now: float, stamp: int) -> None:
        if not self._world.settings.grid_enabled:
            self.close_grid(snapshot, now, stamp)
            return
        self._grid = self._grid or Publication(
            self._node, OccupancyGrid, 'cspace_grid', on_demand=True
        )
        self._offer_grid(self._grid, snapshot, now, stamp)

    def _offer_grid(
        self, publication: Publication, snapshot: Snapshot, now: float, stamp: int
    ) -> None:
        settings = self._world.settings

        def build() -> OccupancyGrid:
            grid = keepout_grid(snapshot, settings)
            return grid_message(grid, settings.grid_free_value, settings.fixed_frame, stamp)

        # The robot's height decides which obstacles are in its way.
        height = (
            snapshot.position is not None and settings.dimensions == 3 and snapshot.position[2]
        )
        state = snapshot.valid and (snapshot.configuration, height), settings
        publication.offer(state, build, now, _GRID_PAUSE if snapshot.valid else 0.0)

    def _announce(self, now: float, stamp: int) -> None:
        world, settings = self._world, self._world.settings
        if not settings.fleet_enabled or now < self._announce_at:
            return
        # Each period's announcement goes with its first step, and so rarely needs one of its own.
        period = 1 / settings.fleet_rate
        self._announce_at += (math.floor((now - self._announce_at) / period) + 1) * period
        self._fleet = self._fleet or Publication(
            self._node, MarkerArray, fleet.TOPIC, qos=RELIABLE
        )
        footprint, pose = world.robot.footprint, world.robot.pose
        if world.robot.located and footprint and pose:
            label = world.fleet.label()
            message = drawing.announcement(
                announcement(footprint, pose), world.fleet.name, label, settings.fixed_frame, stamp
            )
            self._fleet.offer(now, lambda: message, now)


def _flag(publication: Publication, value: bool, now: float) -> None:
    publication.offer(value, lambda: Bool(data=value), now)


def _packed(configuration: Configuration, frame: str, stamp: int) -> bytes | PointCloud2:
    layer, (ellipsoids, rows, part) = configuration.obstacles, configuration.bounds
    trace = {name: getattr(layer, name)[rows] for name in ('id', 'ns', 'source')}
    return wire.write_cloud(
        pack(ellipsoids, {**trace, 'part': part.astype(np.uint16)}), frame, stamp
    )
