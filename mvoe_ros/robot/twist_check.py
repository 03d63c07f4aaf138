"""Whether the velocity that odometry states agrees with its own poses.

Some simulators give the twist along the world's axes, or without its sign.
"""

import math

import numpy as np

from mvoe_ros.frames.transform import Transform
from mvoe_ros.geometry.arrays import Floats

CONTRADICTED = (
    'its twist contradicts its poses, so the speed is taken from the poses; '
    'the twist should be along the axes of child_frame_id, with its sign'
)

# Seconds over which the twist is summed up, and compared with the poses.
_WINDOW = 0.3
# Metres by which the two may differ for noise.
_NOISE = 0.02
# A twist that was misread fits the poses at least this many times better when it is read right,
_BETTER = 3.0
# and better by at least these metres. A robot that has moved less than this shows nothing.
_LEAST = 0.003
# The share of the distance by which they may differ as well, as for a wheel's slip.
_SLIP = 0.15
# Seconds by which a filtered twist may lag the poses.
_LAG = 0.3
# Metres over which they must agree again. A twist with no sign agrees until the robot backs up.
_PROBATION = 50.0


class TwistCheck:
    """Two windows in a row must disagree, since one jump of the pose is no contradiction."""

    def __init__(self) -> None:
        # The last time, and the velocity in the world as it is stated and as it may be meant.
        self._last: tuple[float, Floats] | None = None
        # At the start of the window: the time, the position, and the velocity in the world.
        self._start = 0.0, np.zeros(3), np.zeros(3)
        # The sums of those velocities since then, and the metres that their sampling may be off.
        self._moves, self._sampling_error = np.zeros((3, 3)), 0.0
        self._disagreed = False
        self._metres_to_trust = 0.0

    @property
    def is_contradicted(self) -> bool:
        """Whether the twist is not to be used."""
        return self._metres_to_trust > 0

    def note(self, seconds: float, pose: Transform, velocity: Floats) -> None:
        """Take a pose at some time, and the `velocity` (3,) that is stated along its own axes."""
        stated, last = pose.rotation @ velocity, self._last
        velocities = np.array([stated, velocity, -stated])
        self._last = seconds, velocities
        if last and seconds >= last[0]:
            half = (seconds - last[0]) / 2
            self._moves += (last[1] + velocities) * half
            self._sampling_error += math.dist(last[1][0], stated) * half
            began, position, first_velocity = self._start
            if seconds - began < _WINDOW:
                return
            self._compare(pose.translation - position, math.dist(stated, first_velocity))
        self._start = seconds, pose.translation, stated
        self._moves, self._sampling_error = np.zeros((3, 3)), 0.0

    def _compare(self, move: Floats, change_of_velocity: float) -> None:
        # A twist of zero was never filled in, and contradicts nothing.
        if (metres := math.hypot(*move)) < _LEAST or not self._moves.any():
            return
        error, *if_misread = (math.dist(move, each) for each in self._moves)
        allowed = _NOISE + _SLIP * metres + _LAG * change_of_velocity + self._sampling_error
        is_misread = error > _BETTER * min(if_misread) + _LEAST
        disagrees = is_misread or (error > allowed and metres > _NOISE)
        if disagrees and self._disagreed:
            self._metres_to_trust = _PROBATION
        elif not disagrees:
            self._metres_to_trust -= metres
        self._disagreed = disagrees
