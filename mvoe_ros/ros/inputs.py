"""Carries what arrives on each topic into the world."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from rclpy.node import Node

from mvoe_ros.context.report import Refused
from mvoe_ros.obstacles.any_topic import AnyTopic
from mvoe_ros.obstacles.source import Source
from mvoe_ros.robot import shape
from mvoe_ros.robot.urdf import description, joint_states
from mvoe_ros.ros import readers
from mvoe_ros.ros.transport.subscription import Subscription, find_type
from mvoe_ros.timing.timeline import Arrival
from mvoe_ros.verdicts.world import World

_SHARED = 'with several live publishers, one can fall silent unseen; give each a topic of its own'

Receive = Callable[[Any, Sequence[Arrival]], None]


class _Channel(NamedTuple):
    subscription: Subscription
    read: readers.Read
    receive: Receive


class Inputs:
    """The subscriptions. `urgent` ones start a step at once, and `streams` at a limited rate."""

    def __init__(self, node: Node, world: World) -> None:
        self._node, self._world = node, world
        self._taken, robot = 0.0, world.robot
        self._tf = [
            self._open(reader, name, partial(self._take_transforms, name == '/tf_static'))
            for name, reader in readers.TRANSFORMS.items()
        ]
        self._poses = {
            topic: self._open(readers.POSES[topic.name], topic.name, _with_last(topic.receive))
            for topic in robot.localisation.topics
        }
        self._shape = self._open(readers.MARKERS, shape.TOPIC, _with_last(robot.shape.receive))
        self._plan = self._open(readers.PLAN, 'plan', lambda path, _: world.plan.receive(path))
        urdf = robot.shape.description
        self._urdf = self._open(
            readers.DESCRIPTION, description.TOPIC, lambda m, _: urdf.receive(m)
        )
        self._joints: list[_Channel] = []
        self._map: list[_Channel] = []
        self._namespaced_tf = ''
        self._sources: dict[Source[Any], _Channel] = {}
        # The full name of each topic whose type is to be found, and why that could not be done.
        self._open_topics = {
            source: _full_name(node, source.topic)
            for source in world.sources
            if isinstance(source, AnyTopic)
        }
        self._unsupported: dict[str, str] = {}
        self.streams = [each.subscription for each in (*self._tf, *self._poses.values())]
        self._follow_sources()

    @property
    def urgent(self) -> list[Subscription]:
        """The subscriptions to shapes and plans."""
        others = self._shape, self._urdf, self._plan, *self._map
        return [*self._obstacle_topics(), *(channel.subscription for channel in others)]

    def look(self) -> None:
        """Follow the publishers that come and go."""
        for subscription in (*self.urgent, *self.streams):
            subscription.look()
        for source in self._open_topics.keys() & self._sources.keys():
            subscription = self._sources[source].subscription
            if subscription.wrong_type and not subscription.publishers:
                self._sources.pop(source).subscription.close()
        for topic, channel in self._poses.items():
            topic.age.note_publisher(
                bool(channel.subscription.publishers), self._world.context.now.seconds
            )
        own = self._node.resolve_topic_name('tf')
        unheard = (
            self._tf and own != self._tf[0].subscription.name and not self._world.robot.located
        )
        self._namespaced_tf = own if unheard and self._node.count_publishers(own) else ''

    def faults(self) -> list[str]:
        """Name the publishers of shapes that cannot be heard."""
        wrong = _of_wrong_type([self._shape.subscription, *self._obstacle_topics()])
        return [*filter(None, self._unsupported.values()), *wrong]

    def warnings(self) -> list[str]:
        """Name the set-ups that are likely to be mistakes."""
        shared = [s for s in self._obstacle_topics() if s.other_publishers]
        wrong = _of_wrong_type([*self.streams, self._plan.subscription])
        if self._namespaced_tf:
            wrong.append(f'{self._namespaced_tf}: it is not read; launch with remap_tf:=true')
        return wrong + [f'{s.name}: {_SHARED}' for s in shared]

    def take(self, steady: float, simulated: bool) -> None:
        """Hand over all that has arrived. The world's present is `steady` by `time.monotonic`.

        Time in a queue counts as age, but for no more than `simulated` time has gone on.
        """
        now, limit = self._world.context.now.seconds, self._world.settings.max_obstacles
        most, self._taken = now - self._taken if simulated else math.inf, now

        def on_timeline(arrival: Arrival) -> Arrival:
            earliest, latest = (now - min(max(steady - t, 0.0), most) for t in arrival[:2])
            return Arrival(earliest, latest, *arrival[2:])

        self._follow_sources()
        channels = (
            *self._tf,
            *self._poses.values(),
            self._shape,
            self._urdf,
            *self._joints,
            *self._sources.values(),
            self._plan,
            *self._map,
        )
        for subscription, read, receive in channels:
            if taken := subscription.take():
                for message, arrivals in read(taken, limit):
                    receive(message, [on_timeline(arrival) for arrival in arrivals])

    def _open(self, reader: readers.Reader, topic: str, receive: Receive) -> _Channel:
        return _Channel(reader.subscribe(self._node, topic), reader.read, receive)

    def _follow_sources(self) -> None:
        grids, urdf = self._world.grids, self._world.robot.shape.description
        if urdf.needs_joints and not self._joints:
            receive = _with_last(urdf.joints.receive)
            self._joints = [self._open(readers.JOINTS, joint_states.TOPIC, receive)]
            self.streams.append(self._joints[0].subscription)
        if grids.topic and not self._map:
            self._map = [self._open(readers.MAP, grids.topic, lambda m, _: grids.receive(m))]
        for source in self._world.sources:
            if isinstance(source, AnyTopic):
                if source not in self._sources:
                    self._find_type(source)
            elif source.topic and source not in self._sources:
                reader = readers.SOURCES[type(source)]
                self._sources[source] = self._open(reader, source.topic, source.receive)
            elif source in self._sources and not source.topic:
                self._sources.pop(source).subscription.close()

    def _find_type(self, source: AnyTopic) -> None:
        name, known = self._open_topics[source], {r.type: r for r in readers.ANY_TOPIC}
        kind, qos, other = find_type(self._node, name, list(known))
        if other and 'Detection3DArray' not in other.rpartition('one of')[2]:
            other += ', or Detection3DArray where vision_msgs is installed'
        self._unsupported[name] = other and f'{name}: {other}'
        if reader := known.get(kind):
            subscription = reader.subscribe(self._node, source.topic, qos)
            self._sources[source] = _Channel(subscription, reader.read, source.receive)

    def _obstacle_topics(self) -> list[Subscription]:
        return [c.subscription for s, c in self._sources.items() if s is not self._world.fleet]

    def _take_transforms(self, static: bool, entries: Any, arrivals: Sequence[Arrival]) -> None:
        # What is unreadable shows as a transform that is missing or stale.
        if not isinstance(entries, Refused):
            self._world.context.frames.receive(entries, arrivals[-1], static)


def _full_name(node: Node, topic: str) -> str:
    try:
        return str(node.resolve_topic_name(topic))
    except Exception:  # rcl's error has no class of its own, and does not name the topic.
        raise ValueError(f'obstacle_topics: {topic!r} is no valid topic name') from None


def _with_last(receive: Callable[[Any, Arrival], None]) -> Receive:
    return lambda message, arrivals: receive(message, arrivals[-1])


def _of_wrong_type(subscriptions: Sequence[Subscription]) -> list[str]:
    return [f'{each.name}: {each.wrong_type}' for each in subscriptions if each.wrong_type]
