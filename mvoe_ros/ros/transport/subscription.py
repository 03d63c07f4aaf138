"""Subscriptions that suit whatever QoS the publishers use, and are emptied a batch at a time."""

import math
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

# A batch ends here, so that a flood cannot silence the node.
_MOST_BYTES = 8 * 2**20
_MOST_MESSAGES = 5000
# Seconds within which two steps back in the numbering show a second publisher, and not a restart.
_CONTEST = 3.0
_REMEMBERED = 2 * _MOST_MESSAGES


class Kind(NamedTuple):
    """The QoS that decides who can be heard. A greater kind promises more."""

    latched: bool
    reliable: bool

    def profile(self, depth: int | None) -> QoSProfile:
        """Return the profile that keeps `depth` messages, or all of them."""
        keep_all = depth is None and self.reliable
        return QoSProfile(
            history=HistoryPolicy.KEEP_ALL if keep_all else HistoryPolicy.KEEP_LAST,
            depth=depth or 1000,
            reliability=(ReliabilityPolicy.BEST_EFFORT, ReliabilityPolicy.RELIABLE)[self.reliable],
            durability=(DurabilityPolicy.VOLATILE, DurabilityPolicy.TRANSIENT_LOCAL)[self.latched],
        )


BEST_EFFORT, RELIABLE, LATCHED = Kind(False, False), Kind(False, True), Kind(True, True)


class Arrival(NamedTuple):
    """A serialised message, and the seconds that it lay in the middleware's queue."""

    data: bytes
    waited: float
    latched: bool


class _NeverSpun(CallbackGroup):  # type: ignore[misc]
    """The executor passes over this group, as it would spend 0.5 ms on each message."""

    def can_execute(self, entity: Any) -> bool:
        return False


class Subscription:
    """One topic. No single QoS hears every publisher in full, so it has one for each kind seen.

    Args:
        depth: How many messages to keep. None keeps all, for messages that build on each other.
        first: The QoS to listen with until `look` finds publishers that need another.
        adapts: Whether to look for those at all.
    """

    def __init__(
        self,
        node: Node,
        kind: Any,
        topic: str,
        depth: int | None,
        first: Kind = RELIABLE,
        adapts: bool = True,
    ) -> None:
        self.subscriptions: dict[Kind, Any] = {}
        self.offered: set[Kind] = set()
        self.wrong_type = ''
        self.had_news = False
        self.live_publishers = 0
        self._sequence, self._setbacks = 0, [-math.inf] * 2
        self._node, self._type, self._topic = node, kind, topic
        self._depth, self._adapts = depth, adapts
        self._type_name = f'{kind.__module__.partition(".")[0]}/msg/{kind.__name__}'
        self._delivered: dict[tuple[Any, ...], Kind] = {}
        self._emptied = time.monotonic()
        self._subscribe(first)
        self.name: str = self.subscriptions[first].topic_name

    def look(self) -> None:
        """Find out who publishes now, and make sure that each is heard."""
        if not self._adapts:
            return
        self.offered, self.wrong_type, self.live_publishers = set(), '', 0
        for publisher in self._node.get_publishers_info_by_topic(self.name):
            qos = publisher.qos_profile
            latched = qos.durability == DurabilityPolicy.TRANSIENT_LOCAL
            if publisher.topic_type == self._type_name:
                self.live_publishers += not latched
                self.offered.add(Kind(latched, qos.reliability == ReliabilityPolicy.RELIABLE))
            else:
                self.wrong_type = (
                    f'a publisher sends {publisher.topic_type}, not {self._type_name}'
                )
        for kind in self.offered - self.subscriptions.keys():
            self._subscribe(kind)

    def take(self) -> list[Arrival]:
        """Return what has arrived, in order, and once each."""
        started = time.monotonic()
        taken = [(kind, *m) for kind, sub in self.subscriptions.items() for m in drain(sub)]
        longest_wait = time.monotonic() - self._emptied
        self.had_news = bool(taken)
        if not taken:
            self._emptied = started
            return []
        if all(kind.latched for kind in self.offered):
            self.look()
        weakest = min(self.subscriptions)
        self._count_setbacks([info for kind, _, info in taken if kind == weakest], started)
        if len(self.subscriptions) > 1:
            taken = list(filter(self._is_news, taken))
            taken.sort(key=lambda message: message[2]['source_timestamp'])
        only_latched = bool(self.offered) and all(kind.latched for kind in self.offered)
        now = time.time_ns()
        # A middleware that does not say when a message came gives 0, and so the longest wait.
        waits = [(now - info['received_timestamp']) / 1e9 for _, _, info in taken]
        if len(taken) < _MOST_MESSAGES and sum(len(m[1]) for m in taken) < _MOST_BYTES:
            self._emptied = started
        return [
            Arrival(data, min(max(wait, 0.0), longest_wait), kind.latched or only_latched)
            for (kind, data, _), wait in zip(taken, waits, strict=True)
        ]

    def close(self) -> None:
        """Stop listening."""
        while self.subscriptions:
            self._node.destroy_subscription(self.subscriptions.popitem()[1])

    @property
    def contested(self) -> bool:
        """Whether the messages of several publishers have lately come in turns."""
        return time.monotonic() - self._setbacks[0] < _CONTEST

    def _count_setbacks(self, infos: list[Any], now: float) -> None:
        """Each publisher numbers its own messages. Humble does not pass the numbers on."""
        for sequence in filter(None, (info.get('publication_sequence_number') for info in infos)):
            if sequence <= self._sequence and self.live_publishers > 1:
                self._setbacks = [self._setbacks[1], now]
            self._sequence = sequence

    def _is_news(self, message: tuple[Kind, bytes, Any]) -> bool:
        """Drop a weaker subscription's copy. A stronger one's passes, as it mends the order."""
        kind, data, info = message
        key = info['source_timestamp'], info.get('publication_sequence_number'), len(data)
        if self._delivered.get(key, kind) > kind:
            return False
        self._delivered[key] = kind
        if len(self._delivered) > 2 * _REMEMBERED:
            self._delivered = dict(list(self._delivered.items())[_REMEMBERED:])
        return True

    def _subscribe(self, kind: Kind) -> None:
        self.subscriptions[kind] = self._node.create_subscription(
            self._type,
            self._topic,
            lambda message: None,
            kind.profile(self._depth),
            callback_group=_NeverSpun(),
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
            raw=True,
        )
        self.subscriptions = dict(sorted(self.subscriptions.items(), reverse=True))


def drain(subscription: Any) -> Iterator[tuple[Any, Any]]:
    """Take the waiting messages, each with the middleware's facts about it."""
    size = 0
    with subscription.handle:
        for _ in range(_MOST_MESSAGES):
            message = subscription.handle.take_message(subscription.msg_type, subscription.raw)
            if message is None:
                return
            yield message
            size += len(message[0]) if subscription.raw else 0
            if size >= _MOST_BYTES:
                return
