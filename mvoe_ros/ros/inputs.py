"""Subscribes to the topics that the world needs, and carries what arrives into it."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from rclpy.node import Node

from mvoe_ros.messages.feeds import Feed, Feeds, Role
from mvoe_ros.messages.readers import DETECTIONS, MAP_UPDATE, Decoder, Qos, Reader, Received
from mvoe_ros.ros.transport import wire
from mvoe_ros.ros.transport.subscription import Subscription, find_type, message_class
from mvoe_ros.timing.timeline import Arrival
from mvoe_ros.verdicts.world import World

_SHARED = 'with several live publishers, one can fall silent unseen; give each a topic of its own'
_NO_UPDATES = 'its changes to the map are not read, and count as free; install map_msgs'
_URGENT = Role.OBSTACLES, Role.MAP_UPDATES, Role.SHAPE, Role.DESCRIPTION, Role.PLAN, Role.GRID


class _Channel(NamedTuple):
    subscription: Subscription
    reader: Reader


class Inputs:
    """The subscriptions. A ValueError names a topic whose name is not valid."""

    def __init__(self, node: Node, world: World) -> None:
        self._node, self._world, self._feeds = node, world, Feeds(world)
        self._channels: dict[Feed, _Channel] = {}
        # When messages were last taken, in `Now.seconds`.
        self._taken = 0.0
        # The name of TF in the node's namespace, if someone publishes there and is not heard.
        self._namespaced_tf = ''
        # For each topic whose type is to be found, why that could not be done.
        self._unsupported: dict[str, str] = {}
        # The topics of map updates that have a publisher, and cannot be read.
        self._unread: list[str] = []
        self._follow_feeds()

    @property
    def urgent(self) -> list[Subscription]:
        """The subscriptions that start a step at once."""
        return self._subscriptions(*_URGENT)

    @property
    def streams(self) -> list[Subscription]:
        """The subscriptions that start a step at a limited rate."""
        return self._subscriptions(Role.MOTION)

    def look(self) -> None:
        """Follow the publishers that come and go."""
        world, motion = self._world, {}
        for feed, (subscription, _) in list(self._channels.items()):
            subscription.look()
            if len(feed.readers) > 1 and subscription.wrong_type and not subscription.publishers:
                self._channels.pop(feed).subscription.close()
            elif feed.role is Role.MOTION:
                motion[feed.topic] = subscription
        for topic in world.robot.localisation.topics:
            published = bool(motion[topic.name].publishers)
            topic.age.note_publisher(published, world.context.now.seconds)
        unread = (f for f in self._feeds.current() if f.suffix and f not in self._channels)
        names = (self._name_of(feed) for feed in unread if not message_class(MAP_UPDATE.type))
        self._unread = [name for name in names if self._node.count_publishers(name)]
        own = self._node.resolve_topic_name('tf')
        unheard = '/tf' in motion and own != motion['/tf'].name and not world.robot.located
        self._namespaced_tf = own if unheard and self._node.count_publishers(own) else ''

    def faults(self) -> list[str]:
        """Name the publishers of shapes that cannot be heard."""
        wrong = _of_wrong_type(self._subscriptions(Role.SHAPE, Role.OBSTACLES, Role.MAP_UPDATES))
        return [*filter(None, self._unsupported.values()), *wrong]

    def warnings(self) -> list[str]:
        """Name the set-ups that are likely to be mistakes."""
        shared = [each for each in self._subscriptions(Role.OBSTACLES) if each.other_publishers]
        wrong = _of_wrong_type(self._subscriptions(Role.MOTION, Role.PLAN))
        if self._namespaced_tf:
            wrong.append(f'{self._namespaced_tf}: it is not read; launch with remap_tf:=true')
        wrong += [f'{name}: {_NO_UPDATES}' for name in self._unread]
        return wrong + [f'{each.name}: {_SHARED}' for each in shared]

    def take(self, steady: float, simulated: bool) -> None:
        """Hand over all that has arrived. The world's present is `steady` by `time.monotonic`.

        Time in a queue counts as age, but for no more than `simulated` time has gone on.
        """
        now, limit = self._world.context.now.seconds, self._world.settings.max_obstacles
        most, self._taken = now - self._taken if simulated else math.inf, now

        def on_timeline(message: Received) -> Received:
            earliest, latest = (now - min(max(steady - t, 0.0), most) for t in message.arrival[:2])
            return Received(message.data, Arrival(earliest, latest, *message.arrival[2:]))

        decoder = Decoder(limit, wire.read_markers, wire.read_cloud)
        for feed in self._follow_feeds():
            if (channel := self._channels.get(feed)) and (taken := channel.subscription.take()):
                feed.deliver(channel.reader, list(map(on_timeline, taken)), decoder)

    def _subscriptions(self, *roles: Role) -> list[Subscription]:
        return [each.subscription for feed, each in self._channels.items() if feed.role in roles]

    def _follow_feeds(self) -> list[Feed]:
        """Subscribe to the feeds that the world needs now and to no others, and return them."""
        feeds = self._feeds.current()
        for feed in self._channels.keys() - feeds:
            self._channels.pop(feed).subscription.close()
        for feed in feeds:
            if feed in self._channels:
                continue
            if len(feed.readers) > 1:
                self._find_type(feed)
            elif message_class(feed.readers[0].type):
                self._subscribe(feed, feed.readers[0], feed.readers[0].first)
        return feeds

    def _find_type(self, feed: Feed) -> None:
        try:
            name = self._node.resolve_topic_name(feed.topic)
        except Exception:  # rcl's error has no class of its own, and does not name the topic.
            raise ValueError(f'obstacle_topics: {feed.topic!r} is no valid topic name') from None
        known = {reader.type: reader for reader in feed.readers if message_class(reader.type)}
        kind, qos, other = find_type(self._node, name, list(known))
        if other and DETECTIONS.type not in known:
            other += ', or Detection3DArray where vision_msgs is installed'
        self._unsupported[name] = other and f'{name}: {other}'
        if kind:
            self._subscribe(feed, known[kind], qos)

    def _name_of(self, feed: Feed) -> str:
        return (
            self._node.resolve_topic_name(feed.topic) + feed.suffix if feed.suffix else feed.topic
        )

    def _subscribe(self, feed: Feed, reader: Reader, qos: Qos) -> None:
        kind = message_class(reader.type)
        subscription = Subscription(
            self._node, kind, self._name_of(feed), reader.depth, qos, reader.adapts
        )
        self._channels[feed] = _Channel(subscription, reader)


def _of_wrong_type(subscriptions: Iterable[Subscription]) -> list[str]:
    return [f'{each.name}: {each.wrong_type}' for each in subscriptions if each.wrong_type]
