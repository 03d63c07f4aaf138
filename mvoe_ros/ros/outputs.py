"""Publishes a snapshot, in an order that never shows a stale "free"."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import Path
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, Float64
from visualization_msgs.msg import MarkerArray

from mvoe_ros.messages import scene_topic
from mvoe_ros.messages.point_fields import pack
from mvoe_ros.messages.readers import RELIABLE
from mvoe_ros.obstacles import fleet
from mvoe_ros.robot.announcement import announcement
from mvoe_ros.ros.grid_topics import GridTopics
from mvoe_ros.ros.rviz.display import Display
from mvoe_ros.ros.transport import wire
from mvoe_ros.ros.transport.publication import Publication
from mvoe_ros.ros.typed_messages import announcement_message, path_message
from mvoe_ros.verdicts.configuration import Configuration
from mvoe_ros.verdicts.guard.decision import Decision
from mvoe_ros.verdicts.snapshot import Snapshot
from mvoe_ros.verdicts.world import World

# Just under the node's tick, so that every tick sends the verdicts.
_HEARTBEAT = 0.08


class Outputs:
    """Times are by the steady clock, so verdicts go on while ROS time is paused."""

    def __init__(self, node: Node, world: World) -> None:
        self._node, self._world = node, world
        self._worker = worker = ThreadPoolExecutor(1, 'mvoe_outputs')
        self._ellipsoids = Publication(
            node, PointCloud2, 'cspace_ellipsoids', on_demand=True, worker=worker
        )
        self._was_valid = False
        # The last verdict that was known ahead of its snapshot.
        self._early: bool | None = None
        self._valid, self._safe, self._plan_safe = (
            Publication(node, Bool, topic, _HEARTBEAT) for topic in ('valid', 'safe', 'plan_safe')
        )
        self._clearance = Publication(node, Float64, 'clearance', _HEARTBEAT)
        self._prefix = Publication(node, Path, 'plan_prefix')
        self._scenes = [
            (
                Publication(
                    node, PointCloud2, topic, scene_topic.PERIOD, True, RELIABLE, worker=worker
                ),
                pack_scene,
            )
            for topic, pack_scene in (
                (scene_topic.SOLIDS, scene_topic.pack_solids),
                (scene_topic.ELLIPSOIDS, scene_topic.pack_ellipsoids),
            )
        ]
        self._display = Display(node, world, worker)
        self._grids: GridTopics | None = None
        self._fleet: Publication | None = None
        self._announce_at = 0.0

    @property
    def due(self) -> float:
        """The next time at which something waits to be sent."""
        settings = self._world.settings
        announce = (
            self._announce_at + 0.9 / settings.fleet_rate if settings.fleet_enabled else math.inf
        )
        waiting = [self._display, self._ellipsoids, self._grids, *(s for s, _ in self._scenes)]
        return min(announce, *(each.due for each in waiting if each))

    def publish(
        self, snapshot: Snapshot, decision: Decision | None, now: float, stamp: int
    ) -> list[str]:
        """Send all that has changed or is due. Return warnings about it."""
        world, configuration = self._world, snapshot.configuration
        frame, plan = world.settings.fixed_frame, world.plan
        if not snapshot.valid:
            self.withdraw(now)
        if configuration:
            # "Valid" must not go out ahead of the ellipsoids that it vouches for.
            build = partial(packed_ellipsoids, configuration, frame, stamp)
            first = snapshot.valid and not self._was_valid
            self._ellipsoids.offer(configuration, build, now, at_once=first)
        if configuration and snapshot.valid:
            self._was_valid = True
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
        warnings = (
            [f'plan: {verdict.why}'] if verdict and not verdict.safe and snapshot.valid else []
        )
        if world.settings.grid_enabled and not self._grids:
            self._grids = GridTopics(self._node, world, self._worker)
        if self._grids:
            warnings += self._grids.publish(snapshot, now, stamp)
        self._display.publish(snapshot, verdict, decision, now)
        return warnings

    def tell_early(self, is_safe: bool, now: float) -> None:
        """Send a verdict ahead of its snapshot, if it is news.

        The snapshot has other shapes. So within sensors.tolerance the two may differ for good.
        """
        if self._was_valid and is_safe != self._early:
            _flag(self._safe, is_safe, now)
        self._early = is_safe

    def withdraw(self, now: float) -> None:
        """Say on every topic of verdicts that nothing is known to be free."""
        self._was_valid = False
        _flag(self._valid, False, now)
        _flag(self._safe, False, now)
        self._clearance.offer(0.0, lambda: Float64(data=0.0), now)
        self._offer_scenes(None, now, 0)
        plan = self._world.plan
        if plan.heard:
            self._plan_safe.offer((plan.path, False), lambda: Bool(data=False), now)
            self._prefix.offer((plan.path, -1.0), lambda: path_message(plan.prefix(-1.0)), now)

    def close_grids(self, snapshot: Snapshot, now: float, stamp: int) -> None:
        """Block all of the grids, which their readers would otherwise keep as they are."""
        if self._grids:
            self._grids.publish(snapshot.distrusted('the grids are closed'), now, stamp)

    def close(self, snapshot: Snapshot, now: float) -> None:
        """Wait for the worker, and leave the word in RViz that the node has ended."""
        self._worker.shutdown()
        self._display.close(snapshot, now)

    def _offer_scenes(self, configuration: Configuration | None, now: float, stamp: int) -> None:
        def build(pack_scene: Callable[[Configuration | None], Any]) -> bytes | PointCloud2:
            return wire.write_cloud(
                pack_scene(configuration), self._world.settings.fixed_frame, stamp
            )

        for publication, pack_scene in self._scenes:
            publication.offer(
                configuration, partial(build, pack_scene), now, at_once=not configuration
            )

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
            message = announcement_message(
                announcement(footprint, pose), world.fleet.name, label, settings.fixed_frame, stamp
            )
            self._fleet.offer(now, lambda: message, now)


def _flag(publication: Publication, value: bool, now: float) -> None:
    publication.offer(value, lambda: Bool(data=value), now)


def packed_ellipsoids(configuration: Configuration, frame: str, stamp: int) -> bytes | PointCloud2:
    """Return the message for `cspace_ellipsoids`."""
    layer, (ellipsoids, rows, part) = configuration.obstacles, configuration.bounds
    trace = {name: getattr(layer, name)[rows] for name in ('id', 'ns', 'source')}
    return wire.write_cloud(
        pack(ellipsoids, {**trace, 'part': part.astype(np.uint16)}), frame, stamp
    )
