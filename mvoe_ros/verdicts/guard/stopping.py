"""The stopping set of a command: all that the robot can cover before it rests."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.kernel import Shapes, StoppingSet, velocity_bounds
from mvoe_ros.timing.growth import AGE_STEP
from mvoe_ros.verdicts.guard.history import REST, CommandHistory, decelerations, hull
from mvoe_ros.verdicts.guard.situation import Measurement, Situation

# Metres a second below which the measured turn does not show how a car's wheels are steered.
_STEERING_SHOWS = 0.05


class Covered(NamedTuple):
    """A `stopping` set of the robot's `parts`, and its `placement` (3, 4) in the fixed frame."""

    stopping: StoppingSet
    parts: Shapes
    placement: Floats

    def outline(self, corners: int = 72) -> Floats:
        """Return the corners (n, 3) of a polygon around the set, as it is seen from above."""
        step, (rotation, position) = math.tau / corners, np.hsplit(self.placement, [3])
        normals = np.exp(1j * step * np.arange(corners))
        level = np.column_stack([normals.real, normals.imag, np.zeros(corners)])
        reach = self.stopping.supports(self.parts, level @ rotation)
        # Each corner is where a supporting line meets the next.
        along = (np.roll(reach, -1) - reach * math.cos(step)) / math.sin(step)
        points = normals * (reach + 1j * along)
        return np.column_stack([points.real, points.imag, np.zeros(corners)]) + position.T


class Braking:
    """The robot's motion from its pose on, if a command goes out `now` and a zero `hold` later."""

    def __init__(
        self, situation: Situation, history: CommandHistory, now: float, hold: float
    ) -> None:
        assert situation.pose
        self._settings = settings = situation.settings
        start, measurement = situation.start, situation.measurement
        self._bounds, self._excess = history.bounds_at(start, settings), np.zeros(4)
        self._measured = measurement.velocity if measurement else None
        # A command leaves these seconds to spare, so that the next one can ease off and need not
        # be zero. Braking shows late in a velocity from poses, which therefore needs more.
        self.time_to_spare = hold
        if measurement:
            self.time_to_spare += measurement.latest - measurement.earliest
            self._narrow(measurement, history, start)
        on_their_way = history.in_force(start, now, settings)
        self._commands = np.vstack([on_their_way, on_their_way[-1]])
        self._commands[:, 8] -= start
        # A zero can take effect no sooner than it is sent.
        self._zero_at = now - start + hold + settings.guard_reaction_time
        known = self._bounds if self._measured is None else np.array([self._measured] * 2)
        self._under_way = np.vstack([known[None], on_their_way[:, :8].reshape(-1, 2, 4)])[..., :3]
        self._heading = min(situation.footprint.yaw + situation.pose.unreported.yaw, math.pi)

    def stopping_set(self, command: Floats, longer: float = 0.0) -> StoppingSet:
        """Return the set of the box `command`, if that is followed for `longer` seconds more."""
        commands = self._commands
        commands[-1, :8], commands[-1, 8] = command.ravel(), self._zero_at + longer
        if self._settings.guard_turning_radius:
            commands = self._steered(commands)
        return StoppingSet(
            self._bounds,
            self._excess,
            commands,
            self._zero_at,
            *decelerations(self._settings),
            self._heading,
        )

    @cached_property
    def zero_set(self) -> StoppingSet:
        """The stopping set of a zero command."""
        return self.stopping_set(REST)

    def rolls(self, direction: Sequence[float]) -> float:
        """Return the metres along a direction that the robot goes until a zero takes effect.

        That is at its measured velocity, or at a command's that is still on its way.
        """
        speed = (self._under_way * direction).max(axis=1).sum(axis=1).max()
        return float(speed) * self._zero_at

    def seconds_with_spare(self, speed: float, turn: float) -> float:
        """Return how long obstacles must keep clear of a command, so that the next can ease off.

        That is the command's own time to rest, its time to spare, and the step that they age in.
        """
        linear, angular = decelerations(self._settings)
        return self._zero_at + max(speed / linear, turn / angular) + self.time_to_spare + AGE_STEP

    def _narrow(self, measurement: Measurement, history: CommandHistory, start: float) -> None:
        """Split the measured velocity into what the commands account for, and an excess."""
        settings, (velocity, earliest, latest) = self._settings, measurement
        first, last = min(earliest, start), max(latest, start)
        commanded = velocity.clip(*history.bounds_between(first, last, settings))
        # From what was measured, the base can only have gone toward the commands.
        bounds = hull(commanded, history.in_force(first, latest, settings)[:, :8])
        if latest < start:
            commands = history.in_force(latest, start, settings)
            bounds = velocity_bounds(bounds, commands, latest, start, *decelerations(settings))
        self._bounds, self._excess = bounds.clip(*self._bounds), velocity - commanded

    def _steered(self, commands: Floats) -> Floats:
        """Widen the turn rates for a car, which may have any of the speeds at any curvature."""
        sharpest, measured = 1 / self._settings.guard_turning_radius, self._measured
        with np.errstate(divide='ignore', invalid='ignore'):
            curvatures = np.nan_to_num(commands[:, [3, 3, 7, 7]] / commands[:, [0, 4, 0, 4]])
        steered = [curvatures.min(), curvatures.max()]
        speeds = hull(self._bounds, commands[:, :8])[:, 0].tolist()
        if measured is not None:
            speeds.append(speed := measured[0])
            shows = abs(speed) >= _STEERING_SHOWS
            steered += [measured[3] / speed] if shows else [-sharpest, sharpest]
        # A zero takes effect by `_zero_at`, so the older speeds do not last into the spare time.
        widened = np.vstack([commands, commands[-1]])
        widened[-2, 8], curvature = self._zero_at, np.clip(steered, -sharpest, sharpest)
        for rows, possible in ((widened[:-1], speeds), (widened[-1:], commands[-1, [0, 4]])):
            turns = np.outer(curvature, possible)
            rows[:, 3] = np.minimum(rows[:, 3], turns.min())
            rows[:, 7] = np.maximum(rows[:, 7], turns.max())
        return widened
