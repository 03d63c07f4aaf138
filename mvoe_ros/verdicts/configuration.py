"""The C-space of one robot among one set of obstacles."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mvoe_ros.collision import Contact, CSpace
from mvoe_ros.context.sweeps import balls, total
from mvoe_ros.geometry.arrays import Ints
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.geometry.rotations import RotationLike
from mvoe_ros.obstacles.layer import Layer
from mvoe_ros.robot.footprint import Footprint


class PosedSpace(CSpace):
    """A CSpace of a robot that is already turned some way.

    A query with no rotations is for the robot as it is (`robot`). Rotations are absolute, so a
    query that gives them turns `body`, the robot in its own frame.
    """

    def __init__(
        self, robot: Ellipsoid, body: Ellipsoid, obstacles: Ellipsoid, margin: float
    ) -> None:
        super().__init__(robot, obstacles, margin)
        self.body = body
        self._turning = CSpace(body, obstacles, margin)

    def _space(self, rotations: RotationLike) -> Any:
        return super() if rotations is None else self._turning

    def hits(self, positions: ArrayLike, rotations: RotationLike = None) -> Any:
        return self._space(rotations).hits(positions, rotations)

    def clearance(self, positions: ArrayLike, rotations: RotationLike = None) -> Any:
        return self._space(rotations).clearance(positions, rotations)

    def nearest(self, position: ArrayLike, rotation: RotationLike = None) -> Any:
        return self._space(rotation).nearest(position, rotation)

    def touching(self, position: ArrayLike, rotation: RotationLike = None) -> Any:
        return self._space(rotation).touching(position, rotation)

    def first_contact(
        self, positions: ArrayLike, rotations: RotationLike = None
    ) -> Contact | None:
        contact: Contact | None = self._space(rotations).first_contact(positions, rotations)
        return contact


@dataclass(frozen=True, eq=False)
class Configuration:
    """Obstacles and a footprint. The same object serves for as long as neither changes."""

    obstacles: Layer
    footprint: Footprint

    @cached_property
    def bounds(self) -> tuple[Layer, Ints]:
        """The C-space ellipsoids, obstacle by obstacle, and the robot part of each."""
        footprint, obstacles = self.footprint, self.obstacles
        parts, numbers = footprint.outline
        count = len(obstacles.id)
        if len(parts) > 1:
            obstacles = obstacles.rows(np.repeat(np.arange(count), len(parts)))
            parts = parts[np.tile(np.arange(len(parts)), count)]
        margin = balls(footprint.settings.safety_margin, parts.dimension)
        reflected = trusted(-parts.center, parts.shape_matrix)
        ellipsoids = total(obstacles.ellipsoids, reflected, footprint.uncertainty, margin)
        return obstacles._replace(ellipsoids=ellipsoids), np.tile(numbers, count)

    @cached_property
    def space(self) -> PosedSpace:
        """Exact queries, as a planner gets them."""
        footprint = self.footprint
        robot, margin = total(footprint.outline[0], footprint.uncertainty), self.margin
        return PosedSpace(robot, footprint.body, self.obstacles.ellipsoids, margin)

    @property
    def margin(self) -> float:
        """The safety margin in metres."""
        return self.footprint.settings.safety_margin
