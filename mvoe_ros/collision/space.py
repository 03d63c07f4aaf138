"""A robot among obstacles: the questions that a planner asks."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mvoe_ros.collision import checks, paths
from mvoe_ros.collision.algebra import Quaternion, Vector
from mvoe_ros.collision.hits import all_hits, many_hits, one_hit
from mvoe_ros.collision.nearest import nearest
from mvoe_ros.collision.prepared import Scene
from mvoe_ros.geometry.arrays import EPS, Ints
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.geometry.rotations import RotationLike
from mvoe_ros.minkowski.sum import minkowski_sum


class CSpace:
    """Exact collision checks of a rigid robot against fixed obstacles, in 2-D or 3-D.

    A pose is the position of the robot's reference point, (d,) or a batch (m, d), and optionally
    a rotation about it, in the forms that `Ellipsoid.from_axes` takes. One of either broadcasts
    against many of the other. One pose gives a Python scalar, and a batch an array (m,).

    Construction is cheap: indexes are built when the queries make them worth their cost.

    Args:
        robot: Its parts, relative to the reference point: an Ellipsoid, a batch or a list.
        obstacles: Likewise, and possibly empty.
        margin: Metres. A pose is blocked when the robot is this close to an obstacle, or closer.
    """

    def __init__(
        self, robot: checks.Shapes, obstacles: checks.Shapes, margin: float = 0.0
    ) -> None:
        self._robot = checks.batch('robot', robot, (2, 3))
        if not self._robot:
            raise ValueError('robot must have at least one part, but is empty')
        self._margin = checks.length('margin', margin)
        around = checks.batch('obstacles', obstacles, (self._robot.dimension,))
        self._scene = Scene(self._robot, around, self._margin)

    @property
    def robot(self) -> Ellipsoid:
        """The parts, as a batch."""
        return self._robot

    @property
    def obstacles(self) -> Ellipsoid:
        """The obstacles, as a batch."""
        return self._scene.obstacles

    @property
    def margin(self) -> float:
        """Metres."""
        return self._margin

    @cached_property
    def ellipsoids(self) -> Ellipsoid:
        """Bounds on the blocked positions of the unturned robot, margin included.

        Row i·len(robot) + j is for obstacle i and part j.
        """
        parts, obstacles = trusted(-self.robot.center, self.robot.shape_matrix), self.obstacles
        if not obstacles:
            return obstacles
        d = parts.dimension
        if self.margin:
            parts = minkowski_sum([parts, Ellipsoid.from_axes(np.zeros(d), [self.margin] * d)])
        if len(parts) > 1:
            obstacle, part = np.divmod(np.arange(len(obstacles) * len(parts)), len(parts))
            obstacles, parts = obstacles[obstacle], parts[part]
        bounds = minkowski_sum([obstacles, parts])
        if not self.robot.center.any():
            return bounds
        # Subtracting the centres rounds, which shows far from the origin.
        error = np.minimum(EPS * np.abs(bounds.center), np.abs(parts.center)).sum(axis=1)
        balls = trusted(np.zeros(d), error[:, None, None] ** 2 * np.eye(d))
        return minkowski_sum([bounds, balls])

    def collides(self, positions: ArrayLike, rotations: RotationLike = None) -> Any:
        """Return whether each pose is blocked."""
        return self.hits(positions, rotations) >= 0

    def hits(self, positions: ArrayLike, rotations: RotationLike = None) -> Any:
        """Return, for each pose, the index of an obstacle that blocks it, or -1."""
        count, where, turns = checks.poses(positions, rotations, self._scene.dimension)
        if count is None:
            return one_hit(self._scene, where, turns)
        return many_hits(self._scene, count, where, turns)

    def touching(self, position: ArrayLike, rotation: RotationLike = None) -> Ints:
        """Return the indices of all obstacles that block one pose, in order."""
        return all_hits(self._scene, *self._one_pose(position, rotation))

    def clearance(self, positions: ArrayLike, rotations: RotationLike = None) -> Any:
        """Return each pose's distance to the obstacles less the margin, never an overestimate.

        It is 0 where the pose is blocked, and infinite if there are no obstacles.
        """
        count, where, turns = checks.poses(positions, rotations, self._scene.dimension)
        _, gaps = nearest(self._scene, 1 if count is None else count, where, turns)
        return float(gaps[0]) if count is None else gaps

    def nearest(self, position: ArrayLike, rotation: RotationLike = None) -> tuple[int, float]:
        """Return the obstacle nearest to one pose (-1 if there are none), and the clearance.

        Where the pose is blocked, it is any one of the obstacles that block it.
        """
        index, gaps = nearest(self._scene, 1, *self._one_pose(position, rotation))
        return int(index[0]), float(gaps[0])

    def segments_collide(self, starts: ArrayLike, ends: ArrayLike) -> Any:
        """Return whether the unturned robot is blocked anywhere on each straight motion."""
        d = self._scene.dimension
        a, b = checks.matched(
            {'starts': checks.points('starts', starts, d), 'ends': checks.points('ends', ends, d)}
        )
        blocked = paths.segments_collide(self._scene, a.reshape(-1, d), b.reshape(-1, d))
        return bool(blocked[0]) if a.ndim == 1 else blocked

    def first_contact(
        self, positions: ArrayLike, rotations: RotationLike = None
    ) -> paths.Contact | None:
        """Return where a path of poses is first blocked, or None if all of it is free.

        Between poses the robot moves in a straight line and takes the shortest turn, both at a
        steady rate. A half turn is checked both ways round.
        """
        d = self._scene.dimension
        where, turns = checks.points('positions', positions, d), None
        if rotations is not None:
            turns = checks.quaternions('rotations', rotations, d)
            if where.size and not turns.size:
                raise ValueError('rotations must be None or hold a rotation, but is empty')
            where, turns = checks.matched({'positions': where, 'rotations': turns})
            turns = turns.reshape(-1, 4)
        return paths.first_contact(self._scene, where.reshape(-1, d), turns)

    def _one_pose(
        self, position: ArrayLike, rotation: RotationLike
    ) -> tuple[Vector, Quaternion | None]:
        count, where, turn = checks.poses(position, rotation, self._scene.dimension, ending='')
        if count is not None:
            raise ValueError(f'position and rotation must be one pose, but are a batch of {count}')
        return where, turn
