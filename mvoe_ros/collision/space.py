"""A robot among obstacles: the questions that a planner asks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from mvoe_ros.collision import checks
from mvoe_ros.collision.tight_cover import TolerantParts, TooFine, TooManyEllipsoids, cover_pairs
from mvoe_ros.geometry.arrays import EPS, Bools, Floats, Ints, refuse
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.geometry.rotations import RotationLike
from mvoe_ros.geometry.solid import as_solid, bodies
from mvoe_ros.kernel import MOST_GROUPS, Space
from mvoe_ros.minkowski.sum import minkowski_sum

# What a type checker can tell to be one position and rotation, or a batch. Arrays may be either.
Point = Sequence[float]
Points = Sequence[Sequence[float]]
Turn = float | None
Found = TypeVar('Found')
# The most ellipsoids in a cover. They take about 1 GB while they are made.
_MOST_IN_A_COVER = 5_000_000


@dataclass(frozen=True, eq=False)
class Contact:
    """Where a path stops being certainly free. Everything strictly before it is free.

    Attributes:
        segment: Index of the pose that the motion starts from.
        fraction: How far along that motion, from 0 to 1. Never later than the true first contact.
        position: The reference point there, (d,).
        rotation: The robot's rotation matrix there, (d, d).
        obstacle: Index of the obstacle.
    """

    segment: int
    fraction: float
    position: Floats
    rotation: Floats
    obstacle: int


class CSpace:
    """Exact collision checks of a rigid robot against fixed obstacles, in 2-D or 3-D.

    A pose is the position of the robot's reference point, (d,) or a batch (m, d), and optionally
    a rotation about it, in the forms that `Ellipsoid.from_axes` takes. One of either broadcasts
    against many of the other. One pose gives a Python scalar, and a batch an array (m,).

    Construction is cheap: an index is built when the queries make it worth its cost. A batch of
    Solids keeps its index, for every space that it is in.

    Args:
        robot: Its parts, relative to the reference point: an Ellipsoid or a Solid, a batch or a
            list.
        obstacles: Likewise, and possibly empty.
        margin: Metres. A pose is blocked when the robot is this close to an obstacle, or closer.
    """

    def __init__(
        self, robot: checks.Shapes, obstacles: checks.Shapes, margin: float = 0.0
    ) -> None:
        self._robot = checks.joined(checks.batches('robot', robot, (2, 3)))
        if not self._robot:
            raise ValueError('robot must have at least one part, but is empty')
        self._dimension, self._margin = self._robot.dimension, checks.length('margin', margin)
        self._batches = checks.batches('obstacles', obstacles, (self._dimension,))
        if len(self._batches) > MOST_GROUPS:
            self._batches = [checks.joined(self._batches)]
        parts = bodies(self._robot)
        self._space = Space(parts, [bodies(batch) for batch in self._batches], self._margin)
        if self._space.reach > 1e152:
            reach = parts.reaches()[:, ::2].sum(axis=1)
            refuse(
                'robot', reach, reach > 1e152, 'must reach at most 1e152 from its reference point'
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return CSpace, (self._robot, self._batches, self._margin)

    @property
    def robot(self) -> checks.Shape:
        """The parts, as a batch: an Ellipsoid if all are, and else a Solid."""
        return self._robot

    @cached_property
    def obstacles(self) -> checks.Shape:
        """The obstacles, likewise."""
        return checks.joined(self._batches)

    @property
    def margin(self) -> float:
        """Metres."""
        return self._margin

    @cached_property
    def ellipsoids(self) -> Ellipsoid:
        """Bounds on the blocked positions of the unturned robot, margin included.

        Row i·len(robot) + j is for obstacle i and part j.
        """
        robot, obstacles = (
            s if isinstance(s, Ellipsoid) else s.bound() for s in (self.robot, self.obstacles)
        )
        if not obstacles:
            return obstacles
        parts, d = trusted(-robot.center, robot.shape_matrix), robot.dimension
        if self.margin:
            parts = minkowski_sum([parts, Ellipsoid.from_axes(np.zeros(d), [self.margin] * d)])
        if len(parts) > 1:
            obstacle, part = np.divmod(np.arange(len(obstacles) * len(parts)), len(parts))
            obstacles, parts = obstacles[obstacle], parts[part]
        bounds = minkowski_sum([obstacles, parts])
        if not robot.center.any():
            return bounds
        # Subtracting the centres rounds, which shows far from the origin.
        error = np.minimum(EPS * np.abs(bounds.center), np.abs(parts.center)).sum(axis=1)
        balls = trusted(np.zeros(d), error[:, None, None] ** 2 * np.eye(d))
        return minkowski_sum([bounds, balls])

    def cover(self, tolerance: float) -> Ellipsoid:
        """Return ellipsoids that hold every blocked position of the unturned robot.

        None reaches more than `tolerance` metres past a blocked position. They come in the order
        of `ellipsoids`, and a row of `ellipsoids` that is close enough is kept as it is.
        """
        metres = checks.length('tolerance', tolerance)
        if not metres:
            raise ValueError('tolerance must be above 0. For one bound a pair, use `ellipsoids`')
        robot, obstacles = as_solid(self.robot), as_solid(self.obstacles)
        parts = TolerantParts(robot, np.full(len(robot), metres), np.arange(len(robot)))
        try:
            found = cover_pairs(obstacles, parts, self.margin, self.ellipsoids, _MOST_IN_A_COVER)
        except TooFine as fine:
            why = f'is too fine for the size of obstacle {fine.obstacle} and the robot'
        except TooManyEllipsoids:
            why = f'needs more than {_MOST_IN_A_COVER} ellipsoids'
        else:
            return found.ellipsoids
        raise ValueError(f'tolerance {metres:g} {why}')

    @overload
    def collides(self, positions: Point, rotations: Turn = None) -> bool: ...
    @overload
    def collides(self, positions: Points, rotations: RotationLike = None) -> Bools: ...
    @overload
    def collides(self, positions: ArrayLike, rotations: RotationLike = None) -> bool | Bools: ...
    def collides(self, positions: ArrayLike, rotations: RotationLike = None) -> bool | Bools:
        """Return whether each pose is blocked."""
        return self.hits(positions, rotations) >= 0

    @overload
    def hits(self, positions: Point, rotations: Turn = None) -> int: ...
    @overload
    def hits(self, positions: Points, rotations: RotationLike = None) -> Ints: ...
    @overload
    def hits(self, positions: ArrayLike, rotations: RotationLike = None) -> int | Ints: ...
    def hits(self, positions: ArrayLike, rotations: RotationLike = None) -> int | Ints:
        """Return, for each pose, the index of an obstacle that blocks it, or -1."""
        # The kernel takes plain numbers as they are. What it declines is checked and converted.
        found = self._space.hits(positions, rotations)
        if found is None:
            return _taken(self._space.hits(*checks.poses(positions, rotations, self._dimension)))
        return found

    def touching(self, position: ArrayLike, rotation: RotationLike = None) -> Ints:
        """Return the indices of all obstacles that block one pose, in order."""
        found = self._space.touching(position, rotation)
        if found is None:
            found = _taken(self._space.touching(*self._one_pose(position, rotation)))
        return np.flatnonzero(found)

    @overload
    def clearance(self, positions: Point, rotations: Turn = None) -> float: ...
    @overload
    def clearance(self, positions: Points, rotations: RotationLike = None) -> Floats: ...
    @overload
    def clearance(
        self, positions: ArrayLike, rotations: RotationLike = None
    ) -> float | Floats: ...
    def clearance(self, positions: ArrayLike, rotations: RotationLike = None) -> float | Floats:
        """Return each pose's distance to the obstacles less the margin, never an overestimate.

        It is 0 where the pose is blocked, and infinite if there are no obstacles.
        """
        found = self._space.nearest(positions, rotations)
        if found is None:
            found = _taken(
                self._space.nearest(*checks.poses(positions, rotations, self._dimension))
            )
        return found[1]

    def nearest(self, position: ArrayLike, rotation: RotationLike = None) -> tuple[int, float]:
        """Return the obstacle nearest to one pose (-1 if there are none), and the clearance.

        Where the pose is blocked, it is any one of the obstacles that block it.
        """
        found = self._space.nearest(position, rotation)
        if found is None or not isinstance(found[0], int):
            found = _taken(self._space.nearest(*self._one_pose(position, rotation)))
        return int(found[0]), float(found[1])

    @overload
    def segments_collide(self, starts: Point, ends: Point) -> bool: ...
    @overload
    def segments_collide(self, starts: ArrayLike, ends: ArrayLike) -> bool | Bools: ...
    def segments_collide(self, starts: ArrayLike, ends: ArrayLike) -> bool | Bools:
        """Return whether the unturned robot is blocked anywhere on each straight motion."""
        found = self._space.segments_collide(starts, ends)
        if found is None:
            both = checks.points(('starts', 'ends'), (starts, ends), self._dimension)
            return _taken(self._space.segments_collide(*both))
        return found

    def first_contact(
        self, positions: ArrayLike, rotations: RotationLike = None
    ) -> Contact | None:
        """Return where a path of poses is first blocked, or None if all of it is free.

        Between poses the robot moves in a straight line and takes the shortest turn, both at a
        steady rate. A half turn is checked both ways round.
        """
        found = self._space.first_contact(positions, rotations)
        if found is None:
            found = self._space.first_contact(*checks.poses(positions, rotations, self._dimension))
        if found is None:
            raise ValueError('rotations must be None or hold a rotation, but is empty')
        return Contact(*found) if found else None

    def _one_pose(
        self, position: ArrayLike, rotation: RotationLike
    ) -> tuple[Floats, Floats | None]:
        where, turn = checks.poses(position, rotation, self._dimension, ending='')
        for array, axes in ((where, 1), (turn, self._dimension - 2)):
            if array is not None and array.ndim > axes:
                raise ValueError(
                    f'position and rotation must be one pose, but are a batch of {len(array)}'
                )
        return where, turn


def _taken(found: Found | None) -> Found:
    assert found is not None, 'the kernel declined checked arguments'
    return found
