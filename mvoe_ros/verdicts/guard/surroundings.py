"""The rule by which a stopping set passes the obstacles, and the scanners' range."""

import math
from typing import NamedTuple

import numpy as np

from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.solid import bodies
from mvoe_ros.kernel import Conflicts, Shapes, Space, StoppingSet
from mvoe_ros.obstacles.layer import Layer
from mvoe_ros.obstacles.source import ScanField
from mvoe_ros.robot.turns import radius_of
from mvoe_ros.verdicts.configuration import Configuration
from mvoe_ros.verdicts.guard.outline import rounded
from mvoe_ros.verdicts.guard.situation import Situation
from mvoe_ros.verdicts.guard.stopping import Braking, Covered

# Metres that the noise of odometry may add to the set of a robot at rest.
_NOISE = 0.01
# Metres, or metres a second, that come from the precision of directions and of slices alone.
_NOTHING = 1e-5


class _Approach(NamedTuple):
    """How one part of the robot moves along the direction to where an obstacle is now.

    Attributes:
        direction: That direction, in the robot's frame.
        gap: Metres between the two.
        advance: Metres that the part may go, with its turn.
        added: Metres of that advance that a zero command would spare.
        closing: The most metres a second that the command gives a point of the part.
    """

    direction: tuple[float, float, float]
    gap: float
    advance: float
    added: float
    closing: float

    def is_harmless(self, margin: float, braking: Braking) -> bool:
        """Return whether the command does not lead toward the obstacle."""
        if self.added <= _NOTHING and self.advance <= _NOISE:
            return True
        # The command leads away. But the base may turn before it drives, so its corners need room.
        room = max(self.gap - margin, min(self.gap / 2, _NOISE))
        leads_away = self.closing <= _NOTHING and self.advance <= room
        return leads_away and braking.rolls(self.direction) <= _NOISE


class _Source(NamedTuple):
    """One source's `layer`, the row of its `first` obstacle, and the kernel's forms of it."""

    layer: Layer
    first: int
    space: Space
    seen: Shapes | None


class Surroundings:
    """The robot's `parts` among the obstacles of one configuration.

    The parts lie within `radius` of the axis that they turn about, and within `reach` of the
    reference point.
    """

    def __init__(self, configuration: Configuration) -> None:
        self.configuration, parts = configuration, configuration.footprint.own_parts
        outline = rounded(parts)
        self.parts, self.radius = bodies(parts), radius_of(parts)
        self.reach = Space(self.parts, [], 0.0).reach
        self._sources, first = [], 0
        for layer in configuration.obstacles.members:
            # The outline will not do for an obstacle that overhangs the robot.
            by_outline = parts.dimension == 2 or layer.outlines is not None
            solids = [bodies(batch) for batch in layer.solids]
            space = Space(bodies(outline) if by_outline else self.parts, solids, 0.0)
            seen = bodies(layer.course.seen) if layer.course else None
            self._sources.append(_Source(layer, first, space, seen))
            first += len(layer.id)

    def covered(self, situation: Situation, stopping: StoppingSet) -> Covered:
        """Return a stopping set as it lies in the fixed frame."""
        return Covered(stopping, self.parts, situation.placement)

    def obstacle_in_the_way(
        self,
        situation: Situation,
        stopping: StoppingSet,
        braking: Braking,
        margin: float,
        until: float,
    ) -> int:
        """Return the row of an obstacle that the set `stopping` does not pass, or -1.

        The set passes an obstacle if it keeps the margin from wherever that may be `until` some
        seconds after the pose, or if the command does not lead toward it.
        """
        # The layers hold the obstacles from their sighting until the horizon.
        seconds = max(until - situation.age - situation.settings.horizon, 0.0)
        for layer, first, space, seen in self._sources:
            _, age, velocity = layer.course or (None, 0.0, None)
            room = margin + layer.speed * seconds
            place, zero = situation.placement, braking.zero_set
            conflicts = Conflicts(stopping, zero, space, place, room, seconds, seen, velocity, age)
            for conflict in conflicts:
                row, approach = conflict[0], _Approach(*conflict[1:])
                # Deeper in an obstacle than the robot is large, no direction leads out of it.
                if not (approach.gap > -self.reach and approach.is_harmless(margin, braking)):
                    return first + row
        return -1

    def scanner_outrun(
        self, situation: Situation, stopping: StoppingSet, velocity: Floats, margin: float
    ) -> ScanField | None:
        """Return the scanner that the set reaches beyond along `velocity` (4,), if there is one.

        That is the one that sees farthest, of those that look that way, or else of all.
        """
        if not (situation.scan_fields and (speed := math.hypot(*velocity[:2]))):
            return None
        own = np.array([[velocity[0] / speed, velocity[1] / speed, 0.0]])
        direction, position = situation.placement[:, :3] @ own[0], situation.placement[:, 3]

        def view(field: ScanField) -> tuple[bool, float]:
            x, y, _ = (direction @ field.sensor.rotation).tolist()
            looks = abs(math.remainder(math.atan2(y, x) - field.middle, math.tau))
            ahead = float(direction @ (field.sensor.translation - position))
            return looks <= field.width / 2, ahead + field.range_max

        best = max(situation.scan_fields, key=view)
        # What is just out of range may come to meet the robot.
        room = margin + situation.settings.obstacle_max_speed * stopping.seconds
        return None if stopping.supports(self.parts, own)[0] + room <= view(best)[1] else best
