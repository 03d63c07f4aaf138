"""The one table of which topic feeds what. The node and the replay both go by it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import Any

from mvoe_ros.context.report import Refused
from mvoe_ros.messages import readers
from mvoe_ros.messages.readers import Decoder, Reader, Received
from mvoe_ros.obstacles.any_topic import AnyTopic
from mvoe_ros.obstacles.fleet import Fleet
from mvoe_ros.obstacles.marker_topic import MarkerSource
from mvoe_ros.obstacles.packed_cloud import CloudSource
from mvoe_ros.robot.urdf import description, joint_states
from mvoe_ros.timing.timeline import Arrival
from mvoe_ros.verdicts.world import World

Receive = Callable[[Any, Sequence[Arrival]], None]

# The types that each kind of source takes.
SOURCE_READERS: dict[type, tuple[Reader, ...]] = {
    MarkerSource: (readers.MARKERS,),
    CloudSource: (readers.PACKED_CLOUD,),
    Fleet: (readers.ANNOUNCEMENTS,),
    AnyTopic: (
        readers.MARKERS,
        readers.MARKER,
        readers.SCAN,
        readers.CLOUD,
        readers.RANGE,
        readers.MAP,
        readers.DETECTIONS,
    ),
}


class Role(Enum):
    """What a topic is for."""

    # Transforms, poses and joint states, which may come at any rate.
    MOTION = auto()
    # The robot's parts as markers, and as a URDF.
    SHAPE = auto()
    DESCRIPTION = auto()
    OBSTACLES = auto()
    PEERS = auto()
    # Changes to a map. They come on the map's own topic, after any remapping, plus '_updates'.
    MAP_UPDATES = auto()
    # A path to check, and the map whose cells the grids take.
    PLAN = auto()
    GRID = auto()


@dataclass(frozen=True, eq=False)
class Feed:
    """A `topic`, a reader for each type that it may have, and who is to `receive` its messages."""

    topic: str
    role: Role
    readers: tuple[Reader, ...]
    receive: Receive

    @property
    def suffix(self) -> str:
        """What follows the full name of `topic`."""
        return '_updates' if self.role is Role.MAP_UPDATES else ''

    def deliver(self, reader: Reader, taken: Sequence[Received], decoder: Decoder) -> None:
        """Read messages that have come together, and hand them to the world."""
        for message, arrivals in reader.read(taken, decoder):
            self.receive(message, arrivals)


class Feeds:
    """The topics of one world."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._made: dict[tuple[str, Role], Feed] = {}

    def current(self) -> list[Feed]:
        """Return the feeds that the world needs now, in the order in which to deliver them.

        A feed stays the same object for as long as this lives.
        """
        world, motion = self._world, Role.MOTION
        robot, urdf = world.robot, world.robot.shape.description
        odom, localiser = robot.localisation.topics
        joints = joint_states.TOPIC if urdf.needs_joints else ''
        rows: list[tuple[str, Role, Sequence[Reader], Receive]] = [
            ('/tf', motion, [readers.TRANSFORMS], partial(self._transforms, False)),
            ('/tf_static', motion, [readers.STATIC_TRANSFORMS], partial(self._transforms, True)),
            (odom.name, motion, [readers.ODOMETRY], _timed(odom.receive)),
            (localiser.name, motion, [readers.POSE], _timed(localiser.receive)),
            *(
                (each.topic, Role.SHAPE, [readers.MARKERS], _timed(each.receive))
                for each in (robot.shape.markers, robot.shape.attachments)
            ),
            (description.TOPIC, Role.DESCRIPTION, [readers.DESCRIPTION], _untimed(urdf.receive)),
            (joints, motion, [readers.JOINTS], _timed(urdf.joints.receive)),
            *(
                (
                    source.topic,
                    Role.PEERS if source is world.fleet else Role.OBSTACLES,
                    SOURCE_READERS[type(source)],
                    source.receive,
                )
                for source in world.sources
                if source.topic
            ),
            *(
                (source.topic, Role.MAP_UPDATES, [readers.MAP_UPDATE], source.receive_update)
                for source in world.sources
                if isinstance(source, AnyTopic) and source.is_map
            ),
            ('plan', Role.PLAN, [readers.PLAN], _untimed(world.plan.receive)),
            (world.grids.topic, Role.GRID, [readers.MAP], _untimed(world.grids.receive)),
        ]
        for topic, role, types, receive in rows:
            if topic and (topic, role) not in self._made:
                self._made[topic, role] = Feed(topic, role, tuple(types), receive)
        return [self._made[topic, role] for topic, role, _, _ in rows if topic]

    def _transforms(self, static: bool, entries: Any, arrivals: Sequence[Arrival]) -> None:
        # What is unreadable shows as a transform that is missing or stale.
        if not isinstance(entries, Refused):
            self._world.context.frames.receive(entries, arrivals[-1], static)


def _timed(receive: Callable[[Any, Arrival], None]) -> Receive:
    return lambda message, arrivals: receive(message, arrivals[-1])


def _untimed(receive: Callable[[Any], None]) -> Receive:
    return lambda message, _: receive(message)
