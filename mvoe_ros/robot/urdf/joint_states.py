"""The latest value of each joint, and how far it may have moved since."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from mvoe_ros.context.report import Refused, Report, and_more
from mvoe_ros.frames.context import Context
from mvoe_ros.timing.age import Age
from mvoe_ros.timing.timeline import Arrival

TOPIC = 'joint_states'
# Seconds over which a speed is measured.
_WINDOW = 0.1
# The most joints that are kept.
_MOST_JOINTS = 10_000


class JointMessage(NamedTuple):
    """`positions` and `velocities` go with `names`, and may be left empty."""

    stamp: int
    names: list[str]
    positions: list[float]
    velocities: list[float]


@dataclass
class _Joint:
    """One joint. Speeds are in its unit a second.

    Attributes:
        since: When the present measurement of its speed began.
        moved: How far it has gone since then: as a length, and as an angle, which may wrap.
        measured: The last result of that measurement, in the same two ways.
        stated: The speed that its last message gave.
    """

    age: Age
    value: float
    since: float = math.inf
    moved: tuple[float, float] = 0.0, 0.0
    measured: tuple[float, float] = 0.0, 0.0
    stated: float = 0.0

    def move(self, value: float, as_of: float) -> None:
        step, seconds, self.value = value - self.value, as_of - self.since, value
        length, angle = self.moved[0] + step, self.moved[1] + math.remainder(step, math.tau)
        self.moved = length, angle
        if not 0 <= seconds < _WINDOW:
            self.measured = (
                (abs(length) / seconds, abs(angle) / seconds) if seconds > 0 else (0, 0)
            )
            self.since, self.moved = as_of, (0.0, 0.0)


class JointStates:
    """Publishers may each send some of the joints, so each joint has its own age."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._joints: dict[str, _Joint] = {}
        self._refusal = ''

    def receive(self, message: JointMessage | Refused, arrival: Arrival) -> None:
        """Take a message. NaN makes a joint unknown, as drivers send it for no value."""
        self._refusal = str(message) if isinstance(message, Refused) else ''
        if isinstance(message, Refused):
            return
        for i, (name, value) in enumerate(zip(message.names, message.positions, strict=False)):
            if not abs(value) < 1e9:
                self._joints.pop(name, None)
                continue
            if name not in self._joints and len(self._joints) < _MOST_JOINTS:
                self._joints[name] = _Joint(Age(replaces_all=True), value)
            if joint := self._joints.get(name):
                timing = joint.age.timing_of(arrival, message.stamp, self._context.now)
                joint.age.hear(timing)
                stated = abs(message.velocities[i]) if i < len(message.velocities) else 0.0
                joint.stated = stated if stated < 1e3 else 0.0
                joint.move(value, timing.as_of)

    def time_jumped_back(self) -> None:
        """Trust no live joint until it is heard again."""
        for joint in self._joints.values():
            joint.age.outdate()

    def fresh(self, names: list[str]) -> dict[str, float]:
        """Return the values among `names` that are known and not stale."""
        now, timeout = self._context.now.seconds, self._context.settings.input_timeout
        known = ((name, self._joints[name]) for name in names if name in self._joints)
        return {name: j.value for name, j in known if not j.age.staleness(now, timeout)}

    def read(
        self, names: list[str], turning: Collection[str], report: Report
    ) -> tuple[dict[str, float], dict[str, float]]:
        """Return the known values among `names`, and how much each may have changed by now.

        The `turning` joints are in the same place after a full turn.
        """
        now, timeout = self._context.now.seconds, self._context.settings.input_timeout
        known = {name: self._joints[name] for name in names if name in self._joints}
        stale = [
            (n, why) for n, joint in known.items() if (why := joint.age.staleness(now, timeout))
        ]
        if stale:
            which = and_more(repr(stale[0][0]), len(stale))
            report.faults.append(f'{TOPIC}: {which} is stale, {stale[0][1]}')
        if self._refusal and names:
            report.faults.append(f'{TOPIC}: {self._refusal}')
        changes = {
            name: max(joint.stated, joint.measured[name in turning])
            * float(joint.age.span(now, timeout).seconds)
            for name, joint in known.items()
        }
        return {name: joint.value for name, joint in known.items()}, changes
