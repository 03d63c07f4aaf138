"""The commands that have gone out, and what they allow the base's velocity to be.

A velocity is (4,): metres a second along the robot's x, y and z, and radians a second about its z.
A box of velocities is (2, 4): the least and the greatest of each.
"""

import numpy as np

from mvoe_ros.context.settings import Settings
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.kernel import velocity_bounds

# Commands within this many seconds share one box, which limits the work at any rate of commands.
_MERGED = 0.01
# Seconds for which commands are kept beyond the reaction time and input_timeout. That is more
# than a stamp can lag, plus the time over which poses show a velocity.
_KEPT = 10.0

REST = np.zeros((2, 4))
# The columns of a command's row: its box, when it was sent, and the base's box at that time.
_COMMAND, _SENT, _BOUNDS = slice(0, 8), 8, slice(9, 17)


def hull(*boxes: Floats) -> Floats:
    """Return the least box around any number of boxes and velocities."""
    velocities = np.concatenate([box.reshape(-1, 4) for box in boxes])
    return np.array([velocities.min(axis=0), velocities.max(axis=0)])


def decelerations(settings: Settings) -> tuple[float, float]:
    """Return the metres, and the radians, per second squared at which the base brakes."""
    linear = settings.guard_deceleration
    return linear, settings.guard_angular_deceleration or linear


class CommandHistory:
    """The base starts at rest, and then goes by these commands. Times are `Now.seconds`.

    A command may be in force from when it is sent until the reaction time after the next one is.
    """

    def __init__(self) -> None:
        self._rows = np.zeros((1, 17))
        self._rows[0, _SENT] = -_KEPT

    def add(self, command: Floats, now: float, settings: Settings, widest: Floats = REST) -> None:
        """Note that the box `command` goes out. It may bring the base to any of `widest` too."""
        now = max(now, self._rows[-1, _SENT])
        bounds = hull(self.bounds_at(now, settings), command, widest)
        oldest = now - _KEPT - settings.guard_reaction_time - settings.input_timeout
        rows = self._rows[self._last_sent_by(oldest) :]
        if len(rows) > 1 and now - rows[-2, _SENT] < _MERGED:
            for columns in (_COMMAND, _BOUNDS):
                rows[-2, columns] = hull(rows[-2:, columns]).ravel()
            rows = rows[:-1]
        self._rows = np.vstack([rows, np.concatenate([command.ravel(), [now], bounds.ravel()])])

    def in_force(self, start: float, end: float, settings: Settings) -> Floats:
        """Return the commands that may be in force between two times, as rows (n, 9).

        Each row is a box, and the time by which it has ended. The last is taken to be replaced
        at `end`.
        """
        delay = settings.guard_reaction_time
        rows = self._rows[self._last_sent_by(start - delay) : self._last_sent_by(end) + 1, :9]
        found = rows.copy()
        found[:-1, _SENT], found[-1, _SENT] = rows[1:, _SENT] + delay, end + delay
        return found

    def bounds_at(self, time: float, settings: Settings) -> Floats:
        """Return the box that holds the base's velocity at `time`, by the commands alone."""
        row = self._rows[self._last_sent_by(time)]
        commands = self.in_force(row[_SENT], max(time, row[_SENT]), settings)
        bounds = row[_BOUNDS].reshape(2, 4)
        return velocity_bounds(bounds, commands, row[_SENT], time, *decelerations(settings))

    def bounds_between(self, start: float, end: float, settings: Settings) -> Floats:
        """Return the box that holds the base's velocity at all times from `start` to `end`."""
        sent = self._rows[self._last_sent_by(start) + 1 : self._last_sent_by(end) + 1]
        return hull(self.bounds_at(start, settings), sent[:, _BOUNDS])

    def _last_sent_by(self, time: float) -> int:
        return max(int(self._rows[:, _SENT].searchsorted(time, side='right')) - 1, 0)
