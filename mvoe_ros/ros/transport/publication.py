"""Publishers that send a state when it changes, repeat it, and catch up whoever joins."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

from rclpy.node import Node

from mvoe_ros.messages.readers import LATCHED, Qos
from mvoe_ros.ros.transport.subscription import profile

try:
    from rclpy.event_handler import PublisherEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks

_NOTHING = object()
# Seconds of work for one message past which it would hold up the verdicts.
_QUICK = 0.01
# Seconds after which a state is offered again, while the worker is busy with the last.
_RETRY = 0.02


class Publication:
    """One output topic.

    Args:
        repeat: Seconds after which an unchanged state is sent again.
        on_demand: Whether to build messages only while someone subscribes.
        alike: Whether two messages say the same, so that a new state needs none.
        worker: Where messages are built and sent, unless the last one was quick.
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
        worker: Executor | None = None,
    ) -> None:
        self._worker, self._cost = worker, math.inf
        self._job: Future[None] | None = None
        # Only the message with the newest number may be sent.
        self._number, self._sending = 0, threading.Lock()
        self._alike, self._last = alike, None
        self._node, self._repeat, self._on_demand, self._qos = node, repeat, on_demand, qos
        self._create: Callable[[], Any] = lambda: node.create_publisher(
            kind,
            topic,
            profile(qos, 1 if qos.latched else 3),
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
        self,
        state: object,
        build: Callable[[], Any],
        now: float,
        pause: float = 0.0,
        at_once: bool = False,
    ) -> None:
        """Publish `build()` if `state` is new, or is due again. Raises what an earlier one raised.

        After a message, the next waits for `pause` seconds; `due` then says when to offer again.
        One that must go `at_once` is never left to the worker, and takes back what that has.
        """
        if self._job and self._job.done():
            job, self._job = self._job, None
            if error := job.exception():
                self._state = _NOTHING
                raise error
        audience, self.due = self.listeners(), math.inf
        changed = state != self._state or (at_once and self._job is not None)
        # A subscriber that is not transient-local gets nothing from the latch.
        joined = audience > self._audience
        if self._on_demand and not audience:
            if changed and self._state is not _NOTHING and self._qos.latched:
                self.unlatch()
        elif changed or joined or now - self._sent_at >= self._repeat:
            if now - self._sent_at < pause or (self._job and not at_once):
                self.due = max(self._sent_at + pause, now + _RETRY * bool(self._job))
                return
            self._number, self._job = self._number + 1, None
            arguments = build, self._number, self._state is not _NOTHING and not joined
            if self._worker and not at_once and self._cost > _QUICK:
                self._job = self._worker.submit(self._send, *arguments)
            else:
                self._send(*arguments)
                # A withdrawal does not show what the next message will cost.
                self._cost = math.inf if at_once else self._cost
            self._state, self._sent_at = state, now
        self._audience = audience

    def unlatch(self) -> None:
        """Take back the latched message. Only a new publisher has none."""
        with self._sending:
            self._node.destroy_publisher(self._publisher)
            self._publisher, self._state = self._create(), _NOTHING
            self._number += 1

    def _send(self, build: Callable[[], Any], number: int, last_is_known: bool) -> None:
        started, message = time.thread_time(), build()
        with self._sending:
            if number == self._number:
                is_alike = self._alike and self._last and self._alike(self._last, message)
                if not (last_is_known and is_alike):
                    self._publisher.publish(message)
                self._last = message if self._alike else None
        self._cost = time.thread_time() - started
