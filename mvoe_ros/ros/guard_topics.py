"""Carries velocity commands from `cmd_vel_in` through the guard to `cmd_vel_out`."""

import math
import struct
from typing import Any, NamedTuple

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node

from mvoe_ros.context.age import Age
from mvoe_ros.context.timeline import Arrival
from mvoe_ros.ros.transport import cdr
from mvoe_ros.ros.transport.subscription import RELIABLE, Subscription, find_type
from mvoe_ros.verdicts.guard import HOLD, Decision
from mvoe_ros.verdicts.world import World

IN, OUT = 'cmd_vel_in', 'cmd_vel_out'
# Seconds for which zero is repeated once commands stop. After that a multiplexer can move on.
_LINGER = 0.5
_ZERO = (0.0,) * 6


class _Command(NamedTuple):
    """A linear and an angular velocity (6,), and its header."""

    numbers: tuple[float, ...]
    frame: str = ''
    stamp: int = 0


class GuardTopics:
    """The output has the type of the input. `decision` is the last, while commands come."""

    def __init__(self, node: Node, world: World) -> None:
        self.decision: Decision | None = None
        self.subscription: Subscription | None = None
        self.hold = HOLD
        self._node, self._world, self._name = node, world, node.resolve_topic_name(IN)
        if self._name == node.resolve_topic_name(OUT):
            raise ValueError(f'{IN} and {OUT} must be two topics, but both are {self._name}')
        self._kind: Any = None
        self._publisher: Any = None
        self._command, self._age = _Command(_ZERO), Age()
        self._zero_until = self._late_until = -math.inf
        self._unsupported = ''

    @property
    def busy(self) -> bool:
        """Whether the robot may be moving on our word."""
        return self.decision is not None or self._world.context.now.seconds < self._zero_until

    def look(self) -> None:
        """Follow the publishers that come and go."""
        if old := self.subscription:
            old.look()
            if old.wrong_type and not old.publishers and not self.busy:
                old.close()
                self._node.destroy_publisher(self._publisher)
                self.subscription = self._publisher = None

    def warnings(self) -> list[str]:
        """Say what limits the speed, and who cannot be heard."""
        wrong = self.subscription.wrong_type if self.subscription else self._unsupported
        lines = [f'{self._name}: {wrong}'] if wrong else []
        if self._world.context.now.seconds < self._late_until:
            lines.append('guard: stopped, as commands are older than guard.command_timeout')
        if (decision := self.decision) and decision.share < 1:
            lines.append(f'guard: {"slowed" if decision.share else "stopped"}, as {decision.why}')
        return lines

    def relay(self, steady: float) -> bool:
        """Pass on the newest command, and return whether one had come."""
        if not (taken := self.subscription.take() if self.subscription else None):
            return False
        now, (data, arrival) = self._world.context.now, taken[-1]
        self._command = _read(data, self._kind is TwistStamped)
        earliest, latest = (now.seconds - max(steady - t, 0.0) for t in arrival[:2])
        self._age.hear(self._age.date(Arrival(earliest, latest), self._command.stamp, now))
        if not self._is_stale():
            self.decision = self._world.guard.decide(self._command.numbers, self.hold)
            self._send(self.decision.share, self._command.stamp)
        else:
            self._late_until = now.seconds + 1.0
            self.stop()
        return True

    def review(self) -> None:
        """Decide on the last command again, in the world as it now is. It is never sped up."""
        now = self._world.context.now
        if self.subscription is None:
            self._connect()
        if self.decision and self._is_stale():
            self.stop()
        elif before := self.decision:
            numbers = [before.share * v for v in self._command.numbers] if before.share else _ZERO
            after = self._world.guard.decide(numbers, self.hold)
            if before.share and after.share < 1:
                self.decision = after._replace(share=before.share * after.share)
                self._send(self.decision.share, now.stamp)
        elif now.seconds < self._zero_until and not now.stalled:
            self._send(0.0, now.stamp)

    def stop(self) -> None:
        """Send zero."""
        now, self.decision = self._world.context.now, None
        self._zero_until = now.seconds + _LINGER
        self._world.guard.decide(_ZERO)
        self._send(0.0, now.stamp)

    def time_jumped_back(self) -> None:
        """Forget the last command, and its sender's clock."""
        self._age = Age()
        if self.decision:
            self.stop()

    def _is_stale(self) -> bool:
        now, timeout = self._world.context.now, self._world.settings.guard_command_timeout
        return now.stalled or bool(self._age.staleness(now.seconds, timeout))

    def _connect(self) -> None:
        self._kind, qos, self._unsupported = find_type(
            self._node, self._name, (Twist, TwistStamped)
        )
        if self._kind:
            self._publisher = self._node.create_publisher(self._kind, OUT, RELIABLE.profile(10))
            self.subscription = Subscription(self._node, self._kind, IN, 1, qos, live_only=True)

    def _send(self, share: float, stamp: int) -> None:
        if self._publisher is None:
            return
        head = b''
        if self._kind is TwistStamped:
            frame = self._command.frame.encode() + b'\0'
            head = struct.pack('<iII', *divmod(stamp, 10**9), len(frame)) + frame
        numbers = struct.pack('<6d', *(share * v if share else 0.0 for v in self._command.numbers))
        self._publisher.publish(
            cdr.LITTLE_ENDIAN + bytes(2) + head + bytes(-len(head) % 8) + numbers
        )


def _read(data: bytes, stamped: bool) -> _Command:
    cursor = cdr.Cursor(data)
    try:
        frame, stamp = cursor.header() if stamped else ('', 0)
        return _Command(cursor.numbers('dddddd'), frame, stamp)
    except struct.error:
        return _Command((math.nan,) * 6)
