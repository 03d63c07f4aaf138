"""A tree of links with collision shapes, and where those are at some joint values."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mvoe_ros.frames.transform import Transform
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.rotations import axes_along
from mvoe_ros.geometry.solid import Solid, bodies, boxes, moved, wrap
from mvoe_ros.kernel import link_motions
from mvoe_ros.markers.primitives import Primitives
from mvoe_ros.reach.sweeps import balls
from mvoe_ros.robot.turns import at_any_yaw


class Joint(NamedTuple):
    """`kind` is 'fixed', 'turns' or 'slides', about or along the unit `axis` (3,) of the child.

    `limits` are in radians or metres. A mimic's value is that of its `leader`, times `multiplier`,
    plus `offset`. A floating or planar joint `is_free`. No joint state gives its value, so it is
    'fixed' at its origin.
    """

    name: str
    parent: str
    child: str
    origin: Transform
    kind: str
    axis: Floats
    limits: tuple[float, float]
    leader: str = ''
    multiplier: float = 1.0
    offset: float = 0.0
    is_free: bool = False


class Element(NamedTuple):
    """One collision element in the frame of its `link`: its `solid`, and how it is `drawn`."""

    link: str
    kind: str
    solid: Solid
    drawn: Primitives


class Model:
    """A robot's collision geometry. `load_urdf` makes one.

    Attributes:
        root: The name of the root link.
        joints: The joints, each after its parent's.
        elements: The collision elements, in the order of `parts`.
        warnings: Lines about what the file leaves out.
    """

    def __init__(
        self, root: str, joints: Sequence[Joint], elements: Sequence[Element], warnings: list[str]
    ) -> None:
        self.root, self.joints, self.elements, self.warnings = root, joints, elements, warnings
        self.link_rows = {name: i for i, name in enumerate([root, *(j.child for j in joints)])}
        self._numbers = {joint.name: i for i, joint in enumerate(joints)}
        self._parents = np.array([self.link_rows[j.parent] for j in joints], np.intp)
        self._owners = np.array([self.link_rows[e.link] for e in elements], np.intp)
        self._table = np.zeros((len(joints), 18))
        # Whether each joint carries each link.
        self.carries = np.eye(len(joints), len(joints) + 1, 1, dtype=bool)
        for i, joint in enumerate(joints):
            self._table[i, :12] = np.column_stack(joint.origin).ravel()
            self._table[i, 12:] = np.outer(
                [joint.kind == k for k in ('turns', 'slides')], joint.axis
            ).ravel()
            self.carries[:, i + 1] |= self.carries[:, self._parents[i]]
        self._moves = self.carries[:, self._owners]
        self._blank = [0.0 if joint.kind == 'fixed' else math.nan for joint in joints]
        self._mimics = [(i, j) for i, j in enumerate(joints) if j.leader and j.kind != 'fixed']
        self._solids = Solid.concatenate(
            [e.solid for e in elements] or [boxes(np.zeros((0, 3)), np.eye(3))]
        )

    def parts(self, joint_values: Mapping[str, float] | None = None) -> Solid:
        """Return a Solid for each collision element, in the root link's frame.

        Values are radians or metres by the joint's name, and are used even outside its limits. A
        joint with no value is covered over its whole range. A mimic follows unless it has one.
        """
        return self.solids(self.values(joint_values or {}))

    def values(self, joint_values: Mapping[str, float]) -> Floats:
        """Return the value of every joint; NaN where that is unknown."""
        values, numbers = self._blank.copy(), self._numbers
        for name, value in joint_values.items():
            if name not in numbers:
                raise ValueError(f'the robot has no joint {name!r}')
            try:
                is_sound = abs(value) < 1e9
                values[numbers[name]] = float(value)
            except (TypeError, ValueError):
                is_sound = False
            if not is_sound:
                raise ValueError(f'joint {name!r} must have a finite number, not {value!r}')
        for i, joint in self._mimics:
            if joint.name not in joint_values:
                values[i] = values[numbers[joint.leader]] * joint.multiplier + joint.offset
        return np.array(values)

    def motions(self, values: Floats) -> Floats:
        """Return [R b] (links, 3, 4) in the root's frame. Unknown joints are in mid-range."""
        if math.isnan(sum(values.tolist())):
            values = np.where(np.isnan(values), [sum(j.limits) / 2 for j in self.joints], values)
        return link_motions(self._parents, self._table, values)

    def solids(self, values: Floats) -> Solid:
        """Return `parts`, for a result of `values`."""
        motions = self.motions(values)
        placed = wrap(bodies(self._solids).moved(motions.take(self._owners, axis=0), 3))
        if not math.isnan(sum(values.tolist())):
            return placed
        # Each sweep adds slack to the last, so a ball about the pivots is kept beside them.
        low, high = np.moveaxis(bodies(placed).limits(), 1, 0)
        centers, radii = (low + high) / 2, np.linalg.norm(high - low, axis=1) / 2
        for i in np.flatnonzero(np.isnan(values) & self._moves.any(axis=1))[::-1]:
            rows, joint, pivot = self._moves[i], self.joints[i], motions[i + 1, :, 3]
            both = [placed[~rows], _swept(placed[rows], joint, motions[i + 1])]
            placed = Solid.concatenate(both)[np.argsort(np.argsort(rows, kind='stable'))]
            if joint.kind == 'slides':
                radii[rows] += np.ptp(joint.limits) / 2
            else:
                radii[rows] += np.linalg.norm(centers[rows] - pivot, axis=1)
                centers[rows] = pivot
        rounder = (2 * radii) ** 3 < np.ptp(bodies(placed).limits(), axis=1).prod(axis=1)
        spheres = boxes(centers, np.zeros((3, 1))) + balls(radii * (1 + 1e-12), 3)
        return Solid.concatenate([placed, spheres])[np.arange(len(radii)) + len(radii) * rounder]

    def moved_by(self, joints: Floats) -> Floats:
        """Return, for each element, the sum of the numbers of the `joints` that carry it."""
        return np.asarray(joints @ self._moves)

    def strays(self, solids: Solid, motions: Floats, changes: Floats) -> Floats:
        """Return the most metres that each part goes as the joints change by that much."""
        slides = np.array([joint.kind == 'slides' for joint in self.joints], dtype=bool)
        limits, pivots = bodies(solids).limits(), motions[1:, None, None, :, 3]
        levers = np.linalg.norm(np.abs(limits - pivots).max(axis=2), axis=2)
        levers[slides] = 1.0
        return np.asarray(np.abs(changes) @ (levers * self._moves))


def _swept(parts: Solid, joint: Joint, motion: Floats) -> Solid:
    """Return each part, given in mid-range, over the whole range of a joint that carries it."""
    axis, pivot, half = motion[:, :3] @ joint.axis, motion[:, 3], np.ptp(joint.limits) / 2
    if joint.kind == 'slides':
        return parts + boxes(np.zeros(3), half * axis[:, None])
    frame = np.roll(axes_along(axis[None])[0], -1, axis=1)
    upright = moved(parts, frame.T, -frame.T @ pivot)
    chords = 2 * math.sin(min(half, math.pi) / 2) * bodies(upright).reaches()[:, 1]
    rocked, spun = upright + balls(chords, 3, flat=True), at_any_yaw(upright, chords < 0)
    areas = [
        np.ptp(bodies(each).limits()[:, :, :2], axis=1).prod(axis=1) for each in (rocked, spun)
    ]
    choice = np.arange(len(parts)) + len(parts) * (areas[1] <= areas[0] + 1e-9)
    return moved(Solid.concatenate([rocked, spun])[choice], frame, pivot)
