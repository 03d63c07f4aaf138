"""Publishers that send a state when it changes, repeat it, and catch up whoever joins."""

import math
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from mvoe_ros.ros.transport.subscription import LATCHED, Qos

try:
    from rclpy.event_handler import PublisherEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks

_NOTHING = object()


class Publication:
    """One output topic.

    Args:
        repeat: Seconds after which an unchanged state is sent again.
        on_demand: Whether to build messages only while someone subscribes.
        alike: Whether two messages say the same, so that a new state needs none.
    """

    def __init__(
        self,
        node: Node,
        kind: Any,
        topic: str,
        repeat: float = math.inf,
        on_demand: bool = False,
        qos: Qos = LATCHED,
        alike: Callable[[Any, Any], bool] | None = None,
    ) -> None:
        self._alike, self._last = alike, None
        self._node, self._repeat, self._on_demand, self._qos = node, repeat, on_demand, qos
        self._create: Callable[[], Any] = lambda: node.create_publisher(
            kind,
            topic,
            qos.profile(1 if qos.latched else 3),
            event_callbacks=PublisherEventCallbacks(use_default_callbacks=False),
        )
        self._publisher = self._create()
        self._state: object = _NOTHING
        self._sent_at, self._audience = -math.inf, 0
        self.due = math.inf

    def listeners(self) -> int:
        """Return the number of subscribers."""
        return int(self._publisher.get_subscription_count())

    def offer(
        self, state: object, build: Callable[[], Any], now: float, pause: float = 0.0
    ) -> None:
        """Publish `build()` if `state` is new, or is due again.

        After a message, the next waits for `pause` seconds; `due` then says when to offer again.
        """
        audience, self.due = self.listeners(), math.inf
        changed = state != self._state
        # A subscriber that is not transient-local gets nothing from the latch.
        joined = audience > self._audience
        if self._on_demand and not audience:
            if changed and self._state is not _NOTHING and self._qos.latched:
                self.unlatch()
        elif changed or joined or now - self._sent_at >= self._repeat:
            if now - self._sent_at < pause:
                self.due = self._sent_at + pause
                return
            message = build()
            is_known = self._state is not _NOTHING and not joined
            if not (is_known and self._alike and self._alike(self._last, message)):
                self._publisher.publish(message)
            self._last = message if self._alike else None
            self._state, self._sent_at = state, now
        self._audience = audience

    def unlatch(self) -> None:
        """Take back the latched message. Only a new publisher has none."""
        self._node.destroy_publisher(self._publisher)
        self._publisher, self._state = self._create(), _NOTHING
