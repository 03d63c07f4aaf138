"""The C-space of one robot among one set of obstacles."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from mvoe_ros.collision import Contact, CSpace
from mvoe_ros.collision.tight_cover import Pairs
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.ellipsoid import Ellipsoid
from mvoe_ros.geometry.rotations import RotationLike
from mvoe_ros.geometry.solid import Solid
from mvoe_ros.obstacles.layer import Layer
from mvoe_ros.reach.sweeps import total
from mvoe_ros.robot.footprint import Footprint
from mvoe_ros.verdicts.published_ellipsoids import outer_ellipsoids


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

    def cover(self, tolerance: float) -> Ellipsoid:
        return CSpace(self.solids.robot, self.solids.obstacles, self.margin).cover(tolerance)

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


@dataclass(frozen=True, eq=False)
class Configuration:
    """Obstacles and a footprint. The same object serves for as long as neither changes."""

    obstacles: Layer
    footprint: Footprint
    # The ellipsoids within cspace.tolerance, if that is set and they could be made.
    tight_cover: Pairs | None = None

    @cached_property
    def bounds(self) -> Pairs:
        """The C-space ellipsoids, obstacle by obstacle: the `tight_cover`, or else the MVOEs."""
        return self.tight_cover or outer_ellipsoids(self.obstacles, self.footprint)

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
