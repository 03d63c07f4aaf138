"""Carries what arrives on each topic into the world."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import TypeVar

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import MarkerArray

from mvoe_ros.context.markers.rows import Markers
from mvoe_ros.context.report import Refused
from mvoe_ros.obstacles import fleet
from mvoe_ros.obstacles.source import CloudSource
from mvoe_ros.ros.messages import read_path, read_pose
from mvoe_ros.ros.point_fields import obstacle_cloud
from mvoe_ros.ros.transport import wire
from mvoe_ros.ros.transport.subscription import BEST_EFFORT, Arrival, Subscription
from mvoe_ros.verdicts.world import World

Read = TypeVar('Read')

_POSE_TYPES = {'odom': Odometry, 'pose': PoseWithCovarianceStamped}
_ERASED = "several publishers replace each other's messages; give each a topic of its own"
_HIDDEN = 'with several live publishers, one can fall silent unseen; give each a topic of its own'


class Inputs:
    """The inlets. `urgent` ones start a solve at once; `streams` are read at a limited rate."""

    def __init__(self, node: Node, world: World) -> None:
        self._node, self._world = node, world
        self._robot = Subscription(node, MarkerArray, world.robot.feed.name, None)
        self._sources = {
            name: Subscription(node, PointCloud2, name, 3)
            if isinstance(source, CloudSource)
            else Subscription(node, MarkerArray, name, None)
            for name, source in world.sources.items()
        }
        self._poses = {
            name: Subscription(node, kind, name, 50) for name, kind in _POSE_TYPES.items()
        }
        self._plan = Subscription(node, Path, 'plan', 1)
        self._fleet: Subscription | None = None
        self.urgent = [self._robot, *self._sources.values(), self._plan]
        self.streams = list(self._poses.values())
        clouds = [name for name, s in world.sources.items() if isinstance(s, CloudSource)]
        self._replaced = [*self.streams, *(self._sources[name] for name in clouds)]

    def look(self, now: float) -> None:
        """Follow the publishers that come and go."""
        for inlet in (*self.urgent, *self.streams):
            inlet.look()
        for name, inlet in self._poses.items():
            # A latched pose stands only while its localiser lives.
            if not any(kind.latched for kind in inlet.offered):
                self._world.robot.localisation.topics[name].feed.unlatch(now)

    def faults(self) -> tuple[str, ...]:
        """Name the publishers that cannot be heard, or that erase each other."""
        inlets = (self._robot, *self._sources.values())
        return (
            *(f'{i.name}: {i.wrong_type}' for i in inlets if i.wrong_type),
            *(f'{i.name}: {_ERASED}' for i in self._replaced if i.contested),
        )

    def warnings(self) -> list[str]:
        """Name the set-ups that are likely to be mistakes."""
        return [
            *(f'{i.name}: {i.wrong_type}' for i in (*self.streams, self._plan) if i.wrong_type),
            *(f'{i.name}: {_HIDDEN}' for i in self._sources.values() if i.live_publishers > 1),
        ]

    def take(self, now: float, simulated: bool) -> None:
        """Hand over all that has arrived. Time in a queue counts as age, unless simulated."""
        world, settings = self._world, self._world.settings
        limit = settings.max_obstacles

        def when(arrival: Arrival) -> float:
            return now if simulated else now - arrival.waited

        for name, inlet in self._poses.items():
            for arrival in inlet.take():
                pose = _read(read_pose, arrival.data, _POSE_TYPES[name])
                world.robot.localisation.receive(
                    name, pose, when(arrival), arrival.latched, settings.robot_pose_source
                )
        for markers, batch in _marker_batches(self._robot.take(), limit):
            world.robot.receive(markers, when(batch[-1]), batch[-1].latched, limit)
        for name, inlet in self._sources.items():
            source, arrivals = world.sources[name], inlet.take()
            if not isinstance(source, CloudSource):
                for markers, batch in _marker_batches(arrivals, limit):
                    source.receive(markers, when(batch[-1]), batch[-1].latched)
            elif arrivals:
                last = arrivals[-1]
                cloud = _read(lambda m: obstacle_cloud(wire.read_cloud(m), limit), last.data)
                source.receive(cloud, when(last), last.latched)
        for arrival in self._plan.take()[-1:]:
            world.plan.receive(_read(read_path, arrival.data, limit))
        for markers, batch in _marker_batches(self._take_fleet(), limit, thin=False):
            if isinstance(markers, Refused):
                world.fleet.refuse(markers, now)
            else:
                world.fleet.receive(markers, [when(arrival) for arrival in batch], settings)

    def _take_fleet(self) -> list[Arrival]:
        if self._world.settings.fleet_enabled and not self._fleet:
            # Best-effort hears every publisher, and asks for no old pose to be sent again.
            self._fleet = Subscription(
                self._node, MarkerArray, fleet.TOPIC, 4000, BEST_EFFORT, False
            )
        elif self._fleet and not self._world.settings.fleet_enabled:
            self._fleet.close()
            self._fleet = None
        return self._fleet.take() if self._fleet else []


def _read(read: Callable[..., Read], *arguments: object) -> Read | Refused:
    """No message may end the node, and none may be lost unnoticed."""
    try:
        return read(*arguments)
    except Refused as why:
        return why.with_traceback(None)
    except Exception as error:
        return Refused(f'a message could not be read ({error!r})')


def _marker_batches(
    arrivals: Sequence[Arrival], limit: int, thin: bool = True
) -> Iterator[tuple[Markers | Refused, Sequence[Arrival]]]:
    """Read messages together, and one by one where that fails, so a bad one costs no other."""
    for _, group in groupby(arrivals, lambda arrival: arrival.latched):
        batch = list(group)
        markers = _read(wire.read_markers, [arrival.data for arrival in batch], limit, thin)
        if isinstance(markers, Refused) and len(batch) > 1:
            for arrival in batch:
                yield _read(wire.read_markers, [arrival.data], limit), [arrival]
        else:
            yield markers, batch
