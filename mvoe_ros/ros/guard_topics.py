"""Carries velocity commands from `cmd_vel_in` through the guard to `cmd_vel_out`."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rclpy.node import Node

from mvoe_ros.messages.readers import RELIABLE
from mvoe_ros.messages.twists import (
    COMMANDS_IN,
    COMMANDS_OUT,
    TWIST,
    TWIST_STAMPED,
    Command,
    read_command,
    write_command,
)
from mvoe_ros.ros.transport.subscription import Subscription, find_type, message_class, profile
from mvoe_ros.ros.transport.waiter import Waiter
from mvoe_ros.timing.age import Age
from mvoe_ros.timing.timeline import Arrival, Now
from mvoe_ros.verdicts.guard.decision import HOLD, Decision, Guard

# Seconds for which zero is repeated once commands stop. After that a multiplexer can move on.
_LINGER = 0.5
# Seconds between reviews of a standing command. The rest of HOLD is room for a busy machine.
_REVIEW = HOLD / 2
# Seconds of sleep while no command stands.
_IDLE = 0.1
# Seconds between looks at who publishes commands.
_LOOK_PERIOD = 0.3
# Seconds that consumers are told to wait for `safe`. A longer step is too late for the guard too.
_LONGEST_STEP = 0.2
# Seconds for which a warning is shown.
_SHOWN = 2.0
_LATE = (
    f'the node runs late: a command stood unchecked for more than the {HOLD:g} s that the guard '
    'allows for; give the node more CPU'
)
_SLOW_STEP = (
    f'the node runs late: the guard has had no news of obstacles for more than {_LONGEST_STEP:g} s'
)


class GuardTopics:
    """It has a thread of its own, so that no other work of the node holds up a command.

    The output has the type of the input. `decision` is the last, while commands come.

    Args:
        clock: Returns the present, given the time by `time.monotonic`.
    """

    def __init__(self, node: Node, guard: Guard, clock: Callable[[float], Now]) -> None:
        self.decision: Decision | None = None
        self._node, self._guard, self._clock = node, guard, clock
        self._name = node.resolve_topic_name(COMMANDS_IN)
        if self._name == node.resolve_topic_name(COMMANDS_OUT):
            raise ValueError(
                f'{COMMANDS_IN} and {COMMANDS_OUT} must be two topics, but both are {self._name}'
            )
        self._output = node.resolve_topic_name(COMMANDS_OUT)
        # The warning about other publishers on the output, if there are any.
        self._bypass = ''
        self._subscription: Subscription | None = None
        self._kind = ''
        self._publisher: Any = None
        self._unsupported = ''
        self._command, self._age, self._now = Command(), Age(), Now(0.0)
        # Times in `Now.seconds`: of the last decision, and until which zero is repeated.
        self._decided_at = self._zero_until = -math.inf
        # By `time.monotonic`, when the clocks were last read.
        self._steady = 0.0
        # Each warning, with the time until which it is shown.
        self._notices: dict[str, float] = {}
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name='mvoe_guard')

    @property
    def busy(self) -> bool:
        """Whether the robot may be moving on our word."""
        return self.decision is not None or self._now.seconds < self._zero_until

    def start(self) -> None:
        """Begin to pass commands on."""
        self._thread.start()

    def close(self) -> None:
        """End the thread. Its last command is a zero, if ROS still runs."""
        self._closing.set()
        self._thread.join()

    def warnings(self) -> list[str]:
        """Say what limits the speed, who cannot be heard, and whether the node runs late."""
        subscription, decision = self._subscription, self.decision
        wrong = subscription.wrong_type if subscription else self._unsupported
        lines = [f'{self._name}: {wrong}'] if wrong else []
        lines += [self._bypass] * bool(self._bypass)
        lines += [line for line, until in self._notices.items() if self._now.seconds < until]
        if decision and decision.share < 1:
            lines.append(f'guard: {"slowed" if decision.share else "stopped"}, as {decision.why}')
        return lines

    def _run(self) -> None:
        waiter, context = Waiter(self._node), self._node.context
        review_at = look_at = 0.0
        while context.ok() and not self._closing.is_set() and threading.main_thread().is_alive():
            try:
                seconds = review_at - time.monotonic() if self.busy else _IDLE
                if self._subscription:
                    waiter.wait([self._subscription], seconds)
                else:
                    self._closing.wait(_IDLE)
                steady = time.monotonic()
                self._read_clock(steady)
                if self._relay(steady):
                    review_at = steady + _REVIEW
                elif steady >= review_at:
                    review_at = steady + _REVIEW
                    self._review()
                if steady >= look_at or not self._subscription:
                    look_at = steady + _LOOK_PERIOD
                    self._look()
            except Exception as error:  # A fault of ours must not leave a command standing.
                self._give_up(error)
        if context.ok():
            self._stop()

    def _give_up(self, error: Exception) -> None:
        self._notice(f'the guard sends zero, after an internal error: {error!r}')
        with suppress(Exception):  # ROS may have been shut down.
            self._stop()
        self._closing.wait(_REVIEW)

    def _read_clock(self, steady: float) -> None:
        before, self._now = self._now, self._clock(steady)
        slept, self._steady = steady - self._steady, steady
        if self._now.stamp < before.stamp:
            # Time has jumped back, so the last command and its sender's clock no longer count.
            self._age = Age()
            if self.decision:
                self._stop()
        if self.decision and self.decision.share:
            # A simulator's clock may move in long steps, while the node is on time.
            if min(self._now.seconds - self._decided_at, slept) > HOLD:
                self._notice(_LATE)
            if self._now.seconds - self._guard.situation.time > _LONGEST_STEP:
                self._notice(_SLOW_STEP)

    def _notice(self, line: str) -> None:
        # The node's own thread reads these, so they are replaced and never changed.
        now = self._now.seconds
        shown = {other: until for other, until in self._notices.items() if now < until}
        self._notices = {**shown, line: now + _SHOWN}

    def _relay(self, steady: float) -> bool:
        """Pass on the newest command, and return whether one had come."""
        if not (taken := self._subscription.take() if self._subscription else None):
            return False
        now, (data, arrival) = self._now, taken[-1]
        self._command = read_command(data, self._kind)
        earliest, latest = (now.seconds - max(steady - t, 0.0) for t in arrival[:2])
        self._age.hear(self._age.timing_of(Arrival(earliest, latest), self._command.stamp, now))
        if self._is_stale():
            self._notice('guard: stopped, as commands are older than guard.command_timeout')
            self._stop()
        else:
            self.decision = self._decide(self._command)
            self._send(self.decision.share, self._command.stamp)
        return True

    def _review(self) -> None:
        """Decide on the last command again, in the world as it now is. It is never sped up."""
        now = self._now
        if self.decision and self._is_stale():
            self._stop()
        elif before := self.decision:
            after = self._decide(self._command.scaled(before.share))
            if before.share and after.share < 1:
                self.decision = after._replace(share=before.share * after.share)
                self._send(self.decision.share, now.stamp)
            elif before.share:
                self.decision = before._replace(covered=after.covered)
        elif now.seconds < self._zero_until and not now.stalled:
            self._send(0.0, now.stamp)

    def _decide(self, command: Command) -> Decision:
        self._decided_at = self._now.seconds
        return self._guard.decide(command.numbers, HOLD, command.frame, self._now.seconds)

    def _stop(self) -> None:
        self.decision, self._zero_until = None, self._now.seconds + _LINGER
        self._send(0.0, self._now.stamp)
        self._decide(Command())

    def _is_stale(self) -> bool:
        timeout = self._guard.situation.settings.guard_command_timeout
        return self._now.stalled or bool(self._age.staleness(self._now.seconds, timeout))

    def _look(self) -> None:
        """Follow the publishers that come and go."""
        self._look_for_bypass()
        if not (old := self._subscription):
            self._connect()
            return
        old.look()
        if old.wrong_type and not old.publishers and not self.busy:
            old.close()
            self._node.destroy_publisher(self._publisher)
            self._subscription = self._publisher = None

    def _look_for_bypass(self) -> None:
        publishers = self._node.get_publishers_info_by_topic(self._output)
        names = sorted(f'{p.node_namespace.rstrip("/")}/{p.node_name}' for p in publishers)
        if self._publisher is not None and (own := self._node.get_fully_qualified_name()) in names:
            names.remove(own)
        self._bypass = ''
        if names and len(publishers) > (self._publisher is not None):
            self._bypass = (
                f'{self._output}: {", ".join(dict.fromkeys(names))} publishes there too, past the '
                f'guard. Remap that to {self._name}'
            )

    def _connect(self) -> None:
        node, kinds = self._node, (TWIST, TWIST_STAMPED)
        self._kind, qos, self._unsupported = find_type(node, self._name, kinds)
        if self._kind:
            kind = message_class(self._kind)
            self._publisher = node.create_publisher(kind, COMMANDS_OUT, profile(RELIABLE, 10))
            self._subscription = Subscription(node, kind, COMMANDS_IN, 1, qos, live_only=True)

    def _send(self, share: float, stamp: int) -> None:
        if self._publisher is not None:
            command = self._command.scaled(share)._replace(stamp=stamp)
            self._publisher.publish(write_command(command, self._kind))
