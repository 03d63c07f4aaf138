"""What a base may take a command to mean."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.verdicts.guard.history import REST, hull
from mvoe_ros.verdicts.guard.situation import Situation


class Readings(NamedTuple):
    """Most bases ignore a command's frame_id, and some flight stacks go by it.

    Attributes:
        velocities: Each velocity (k, 4) in the robot's frame that the command may stand for.
        box: The box (2, 4) around those.
        widest: The box that it may stand for later, as a velocity that is fixed in the world goes
            round in the frame of a robot that turns.
        speed: Metres a second.
        turn: Radians a second, without their sign.
        lean: The sine of the angle between the axes that it may turn about.
    """

    velocities: Floats
    box: Floats
    widest: Floats
    speed: float
    turn: float
    lean: float = 0.0

    @staticmethod
    def of(command: Sequence[float], frame: str, situation: Situation) -> 'Readings':
        """Read a linear and an angular velocity (6,) that has some `frame` in its header."""
        x, y, z, _, _, turn = command
        is_3d = situation.settings.dimensions == 3
        own, speed = np.array([x, y, z * is_3d, turn], dtype=float), math.hypot(x, y, z * is_3d)
        if (rotation := situation.rotations.get(frame.removeprefix('/'))) is None:
            return Readings(own[None], np.array([own, own]), REST, speed, abs(turn))
        both = np.array([own, [*rotation @ own[:3], rotation[2, 2] * turn]])
        both[:, 2] *= is_3d
        widest = np.outer([-speed, speed], [1, 1, is_3d, 0])
        return Readings(
            both, hull(both), widest, speed, abs(turn), math.hypot(*rotation[:2, 2]) * bool(turn)
        )
