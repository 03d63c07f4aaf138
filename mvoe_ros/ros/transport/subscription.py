"""Subscriptions that suit whatever QoS the publishers use, and are emptied a batch at a time.

Nothing here rests on what only some middleware reports. Who publishes, and how, comes from the
graph. When a message came is known at least to lie between two takes.
"""

import math
import time
from collections.abc import Iterator, Sequence
from functools import cache
from importlib import import_module
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy

from mvoe_ros.messages.readers import RELIABLE, Qos, Received
from mvoe_ros.obstacles.sensors.sensor_topic import MOST_SENSORS
from mvoe_ros.timing.timeline import Arrival

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

# A batch ends here, so that a flood cannot silence the node.
_MOST_BYTES = 8 * 2**20
_MOST_MESSAGES = 5000
_REMEMBERED = 2 * _MOST_MESSAGES


def profile(qos: Qos, depth: int | None) -> QoSProfile:
    """Return the profile that keeps `depth` messages, or all of them."""
    keep_all = depth is None and qos.reliable
    return QoSProfile(
        history=HistoryPolicy.KEEP_ALL if keep_all else HistoryPolicy.KEEP_LAST,
        depth=depth or 1000,
        reliability=(ReliabilityPolicy.BEST_EFFORT, ReliabilityPolicy.RELIABLE)[qos.reliable],
        durability=(DurabilityPolicy.VOLATILE, DurabilityPolicy.TRANSIENT_LOCAL)[qos.latched],
    )


@cache
def message_class(type_name: str) -> Any:
    """Return the class of a type such as 'nav_msgs/msg/Path', or None if it is not installed."""
    package, _, name = type_name.split('/')
    try:
        return getattr(import_module(f'{package}.msg'), name)
    except ImportError:
        return None


class _NeverSpun(CallbackGroup):  # type: ignore[misc]
    """The executor passes over this group, as it would spend 0.5 ms on each message."""

    def can_execute(self, entity: Any) -> bool:
        return False


class Subscription:
    """One topic. No single QoS hears every publisher in full, so it has a reader for each seen.

    Args:
        depth: How many messages to keep. None keeps all, for messages that build on each other.
        first: The QoS to listen with until `look` finds publishers that need another.
        adapts: Whether to look for those at all.
        live_only: Whether to leave what a latched publisher sent before.
    """

    def __init__(
        self,
        node: Node,
        kind: Any,
        topic: str,
        depth: int | None,
        first: Qos = RELIABLE,
        adapts: bool = True,
        live_only: bool = False,
    ) -> None:
        self._live_only, first = live_only, Qos(first.latched and not live_only, first.reliable)
        self.readers: dict[Qos, Any] = {}
        self.publishers: list[Qos] = []
        self.wrong_type = ''
        self.had_news = False
        self._node, self._type, self._topic = node, kind, topic
        self._depth, self._adapts = depth, adapts
        self._type_name = _type_name(kind)
        self._delivered: dict[tuple[int, int], Qos] = {}
        self._emptied = time.monotonic()
        self._subscribe(first)
        self.name: str = self.readers[first].topic_name

    @property
    def other_publishers(self) -> int:
        """The number of live publishers beyond the first."""
        return max(sum(not qos.latched for qos in self.publishers) - 1, 0)

    def look(self) -> None:
        """Find out who publishes now, and make sure that each is heard."""
        if not self._adapts:
            return
        self.publishers, self.wrong_type = [], ''
        for publisher in self._node.get_publishers_info_by_topic(self.name):
            if publisher.topic_type == self._type_name:
                qos = _qos_of(publisher)
                self.publishers.append(Qos(qos.latched and not self._live_only, qos.reliable))
            else:
                self.wrong_type = (
                    f'a publisher sends {publisher.topic_type}, not {self._type_name}'
                )
        for qos in set(self.publishers) - self.readers.keys():
            self._subscribe(qos)

    def take(self) -> list[Received]:
        """Return what has arrived, in order and once each, with times by `time.monotonic`."""
        started, wall, emptied = time.monotonic(), time.time_ns(), self._emptied
        # A short queue is emptied whatever its size, or its newest message would have to wait.
        most = math.inf if self._depth and self._depth <= MOST_SENSORS else _MOST_BYTES
        taken = [
            (qos, *m)
            for qos, reader in self.readers.items()
            for m in drain(reader, most, self._depth)
        ]
        self.had_news = bool(taken)
        if len(taken) < _MOST_MESSAGES and sum(len(m[1]) for m in taken) < most:
            self._emptied = started
        if not taken:
            return []
        if all(qos.latched for qos in self.publishers):
            self.look()
        if len(self.readers) > 1:
            taken = sorted(filter(self._is_news, taken), key=lambda m: m[2]['source_timestamp'])
        latched = bool(self.publishers) and all(qos.latched for qos in self.publishers)
        other_publishers = self.other_publishers
        windows = (
            arrival_window((wall - info['received_timestamp']) / 1e9, emptied, started)
            for _, _, info in taken
        )
        return [
            Received(data, Arrival(*window, latched, len(self.publishers) > 1, other_publishers))
            for (_, data, _), window in zip(taken, windows, strict=True)
        ]

    def close(self) -> None:
        """Stop listening."""
        while self.readers:
            self._node.destroy_subscription(self.readers.popitem()[1])

    def _is_news(self, message: tuple[Qos, bytes, Any]) -> bool:
        """Drop a weaker reader's copy. A stronger one's passes, as it mends the order."""
        qos, data, info = message
        key = info['source_timestamp'], len(data)
        if self._delivered.get(key, qos) > qos:
            return False
        self._delivered[key] = qos
        if len(self._delivered) > 2 * _REMEMBERED:
            self._delivered = dict(list(self._delivered.items())[_REMEMBERED:])
        return True

    def _subscribe(self, qos: Qos) -> None:
        self.readers[qos] = self._node.create_subscription(
            self._type,
            self._topic,
            lambda message: None,
            profile(qos, self._depth),
            callback_group=_NeverSpun(),
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
            raw=True,
        )
        self.readers = dict(sorted(self.readers.items(), reverse=True))


def _type_name(kind: Any) -> str:
    return f'{kind.__module__.partition(".")[0]}/msg/{kind.__name__}'


def find_type(node: Node, name: str, kinds: Sequence[str]) -> tuple[str, Qos, str]:
    """Return which of the types `kinds` is published under a full name, and with what QoS.

    If none is, the type is empty. The last item then says what else is published there.
    """
    other = ''
    for publisher in node.get_publishers_info_by_topic(name):
        if publisher.topic_type in kinds:
            return publisher.topic_type, _qos_of(publisher), ''
        names = ', '.join(kind.rpartition('/')[2] for kind in kinds)
        other = f'a publisher sends {publisher.topic_type}, not one of {names}'
    return '', RELIABLE, other


def _qos_of(publisher: Any) -> Qos:
    qos = publisher.qos_profile
    latched = qos.durability == DurabilityPolicy.TRANSIENT_LOCAL
    return Qos(latched, qos.reliability == ReliabilityPolicy.RELIABLE)


def arrival_window(reported_wait: float, emptied: float, taken: float) -> tuple[float, float]:
    """Return the earliest and the latest time at which a message can have come.

    The queue was last `emptied` before, and the message's take began at `taken`. The wait that the
    middleware reports narrows that only if it lies between the two: Cyclone DDS gives the time of
    the take itself, or none.
    """
    came = taken - reported_wait
    return (came, came) if emptied <= came < taken else (emptied, taken)


def drain(
    reader: Any, most_bytes: float = _MOST_BYTES, depth: int | None = None
) -> Iterator[tuple[Any, Any]]:
    """Take the waiting messages of an rclpy subscription, each with the middleware's facts."""
    size = 0
    with reader.handle:
        for _ in range(min(depth or _MOST_MESSAGES, _MOST_MESSAGES)):
            message = reader.handle.take_message(reader.msg_type, reader.raw)
            if message is None:
                return
            yield message
            size += len(message[0]) if reader.raw else 0
            if size >= most_bytes:
                return
