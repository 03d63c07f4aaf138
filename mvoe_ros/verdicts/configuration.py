"""The C-space of one robot among one set of obstacles."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mvoe_ros.collision import Contact, CSpace
from mvoe_ros.geometry.arrays import Floats, Ints
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.geometry.rotations import RotationLike
from mvoe_ros.geometry.solid import Solid
from mvoe_ros.obstacles.layer import Layer
from mvoe_ros.reach.sweeps import balls, total
from mvoe_ros.robot.footprint import Footprint


class SceneShapes(NamedTuple):
    """The shapes of a scene: all as ellipsoids, or all as solids.

    Attributes:
        robot: The robot's parts, turned as the robot is now.
        body: The robot's parts in its own frame.
        obstacles: The obstacles in the fixed frame.
    """

    robot: Any
    body: Any
    obstacles: Any


class PosedSpace(CSpace):
    """A CSpace of a robot that is already turned some way.

    A query with no rotations is for the robot as it is. Rotations are absolute, so a query that
    gives them turns the body. Queries use the true shapes, `solids`. `robot`, `body` and
    `obstacles` are the ellipsoids around those, and the obstacles match row for row.
    """

    def __init__(self, bounds: SceneShapes, solids: SceneShapes, margin: float) -> None:
        super().__init__(solids.robot, solids.obstacles, margin)
        self._robot, self.body, self.obstacles = bounds
        self.solids = solids
        self._turning = CSpace(solids.body, solids.obstacles, margin)

    def __reduce__(self) -> tuple[Any, ...]:
        return PosedSpace, (
            SceneShapes(self.robot, self.body, self.obstacles),
            self.solids,
            self.margin,
        )

    def _for(self, rotations: RotationLike) -> Any:
        return super() if rotations is None else self._turning

    def hits(self, positions: ArrayLike, rotations: RotationLike = None) -> Any:
        return self._for(rotations).hits(positions, rotations)

    def clearance(self, positions: ArrayLike, rotations: RotationLike = None) -> Any:
        return self._for(rotations).clearance(positions, rotations)

    def nearest(self, position: ArrayLike, rotation: RotationLike = None) -> Any:
        return self._for(rotation).nearest(position, rotation)

    def touching(self, position: ArrayLike, rotation: RotationLike = None) -> Any:
        return self._for(rotation).touching(position, rotation)

    def first_contact(
        self, positions: ArrayLike, rotations: RotationLike = None
    ) -> Contact | None:
        contact: Contact | None = self._for(rotations).first_contact(positions, rotations)
        return contact


class Bounds(NamedTuple):
    """The C-space `ellipsoids`, with the row of each one's `obstacle`, and its robot `part`."""

    ellipsoids: Ellipsoid
    obstacle: Ints | slice
    part: Ints


@dataclass(frozen=True, eq=False)
class Configuration:
    """Obstacles and a footprint. The same object serves for as long as neither changes."""

    obstacles: Layer
    footprint: Footprint

    @cached_property
    def bounds(self) -> Bounds:
        """The C-space ellipsoids, obstacle by obstacle."""
        (parts, numbers), count = self.footprint.outline_bounds, len(self.obstacles.id)
        solved = [self._solved(member) for member in self.obstacles.members]
        return Bounds(
            Ellipsoid.concatenate(solved) if len(solved) > 1 else solved[0],
            np.repeat(np.arange(count), len(parts)) if len(parts) > 1 else slice(None),
            np.tile(numbers, count),
        )

    def _solved(self, layer: Layer) -> Ellipsoid:
        """A source that has not changed is solved again only if the robot's outline has."""
        parts, obstacles = self.footprint.outline_bounds[0], layer.ellipsoids
        growth = self.footprint.uncertainty, balls(self.margin, parts.dimension)
        key = b''.join(e.center.tobytes() + e.shape_matrix.tobytes() for e in (parts, *growth))
        if (solved := layer.solved.get(key)) is None:
            if (each := len(parts)) > 1:
                obstacle, part = np.divmod(np.arange(len(obstacles) * each), each)
                obstacles, parts = obstacles[obstacle], parts[part]
            solved = total(obstacles, trusted(-parts.center, parts.shape_matrix), *growth)
            layer.solved.clear()
            layer.solved[key] = solved
        return solved

    @cached_property
    def scene_bounds(self) -> SceneShapes:
        """The ellipsoids that a planner gets."""
        footprint = self.footprint
        robot = total(footprint.outline_bounds[0], footprint.uncertainty)
        return SceneShapes(robot, footprint.body_bounds, self.obstacles.ellipsoids)

    @cached_property
    def space(self) -> PosedSpace:
        """Exact queries, as a planner gets them."""
        footprint, obstacles = self.footprint, Solid.concatenate(self.obstacles.solids)
        solids = SceneShapes(footprint.outline + footprint.uncertainty, footprint.body, obstacles)
        return PosedSpace(self.scene_bounds, solids, self.margin)

    def around(self, robot: Solid, margin: float | None = None) -> CSpace:
        """Return the space of some form of the robot, by default with the safety margin."""
        return CSpace(robot, self.obstacles.solids, self.margin if margin is None else margin)

    def first_contact(self, positions: Floats, rotations: Floats) -> Contact | None:
        """Return where a turning path stops being free, with the uncertainty as it is.

        That does not turn with the robot, so it goes onto the obstacles. They then need a new
        index, which is spared wherever a round uncertainty will do.
        """
        footprint = self.footprint
        contact = self.around(footprint.body).first_contact(positions, rotations)
        if contact is None or not footprint.uncertainty.shape_matrix.any():
            return contact
        grown = [batch + footprint.uncertainty for batch in self.obstacles.solids]
        return CSpace(footprint.bare_body, grown, self.margin).first_contact(positions, rotations)

    @property
    def margin(self) -> float:
        """The safety margin in metres."""
        return self.footprint.settings.safety_margin
