"""The verdict on a planner's path."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mvoe_ros.context.report import LARGEST, Refused
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.link import Moment, Unresolved
from mvoe_ros.frames.transform import IDENTITY, Transform
from mvoe_ros.geometry.arrays import Bools, Floats
from mvoe_ros.geometry.rotations import (
    quaternion_between,
    quaternion_matrices,
    yaw_matrices,
    yaw_of,
)
from mvoe_ros.verdicts.configuration import Configuration
from mvoe_ros.verdicts.snapshot import Snapshot

# The prefix stops this many metres short of the contact, or this share of a short segment.
_BACK_OFF = 1e-3
# Metres within which a plan surely, and perhaps, lies on the ground at z = 0, and up to which the
# robot stands on that ground.
_ON_GROUND, _NEAR_GROUND, _TALLEST_STAND = 0.05, 0.25, 1.0


@dataclass(frozen=True, eq=False)
class Path:
    """`positions` (n, 3) and quaternions (n, 4) in `frame`."""

    frame: str
    stamp: int
    positions: Floats
    orientations: Floats


@dataclass(frozen=True)
class PlanVerdict:
    """`reach` is how far the path is free, in poses: 2.5 is midway from pose 2 to pose 3.

    It is negative where not even the first pose is known to be free.
    """

    safe: bool
    reach: float = -1.0
    why: str = ''


class Plan:
    """The latest path, with its `positions` (n, 3) in the fixed frame once they are known."""

    def __init__(self, context: Context) -> None:
        self.heard = False
        self.path: Path | None = None
        self.positions: Floats | None = None
        self._context, self._refusal = context, ''
        self._anchored: tuple[str, Transform] | None = None
        self._checked: tuple[object, PlanVerdict] | None = None

    def receive(self, message: Path | Refused) -> None:
        """Take a new path in place of the last."""
        self.heard, self.path, self.positions = True, None, None
        self._anchored = self._checked = None
        if isinstance(message, Refused):
            self._refusal = str(message)
        elif not (np.abs(np.hstack([message.positions, message.orientations])) <= LARGEST).all():
            self._refusal = 'a pose has NaN, infinity or a number out of range'
        elif not len(message.positions):
            self._refusal = 'it has no pose'
        else:
            self.path = message

    def verdict(self, snapshot: Snapshot) -> PlanVerdict:
        """Return the verdict on the path in the world as it is."""
        path, configuration, frames = self.path, snapshot.configuration, self._context.frames
        if path is None:
            return PlanVerdict(False, why=self._refusal)
        try:
            self._anchored = self._anchored or frames.anchor(path.frame, Moment(path.stamp))
            placement = frames.latest(self._anchored[0]).after(self._anchored[1])
        except Unresolved as why:
            return PlanVerdict(False, why=str(why))
        if not snapshot.valid or configuration is None or snapshot.position is None:
            return PlanVerdict(False, why='the world is not valid')
        height = float((snapshot.position - placement.translation) @ placement.rotation[:, 2])
        variants = _at_heights(path.positions, height, self._context.settings.dimensions)
        state = configuration, placement.fingerprint(), variants[0] is path.positions or height
        if self._checked is None or self._checked[0] != state:
            rotation, translation = placement
            self.positions = path.positions @ rotation.T + translation
            rotations = rotation @ quaternion_matrices(path.orientations)
            verdicts = [
                _check(path, positions @ rotation.T + translation, rotations, configuration)
                for positions in variants
            ]
            self._checked = state, min(verdicts, key=lambda v: (v.safe, v.reach))
        return self._checked[1]

    def prefix(self, reach: float) -> Path:
        """Return the path, in its own frame, as far as `reach`."""
        path = self.path or Path('', 0, np.zeros((0, 3)), np.zeros((0, 4)))
        whole, share = max(math.floor(reach) + 1, 0), reach % 1
        positions, orientations = path.positions[:whole], path.orientations[:whole]
        if whole and share:
            start, end = path.positions[whole - 1 : whole + 1]
            turn = quaternion_between(
                path.orientations[whole - 1], path.orientations[whole], share
            )
            positions = np.vstack([positions, start + share * (end - start)])
            orientations = np.vstack([orientations, turn])
        return replace(path, positions=positions, orientations=orientations)


def _at_heights(positions: Floats, height: float, dimension: int) -> list[Floats]:
    """Return each form in which a path is checked, for a robot at `height` in the path's frame.

    Planners that work on the ground give z = 0, whatever the height of the reference point, though
    they may copy the start and the goal as they were given. A plan that comes down looks the same,
    and a robot far from that ground may be meant to, so then both forms are checked.
    """
    grounded = np.abs(positions[:, 2]) <= _NEAR_GROUND
    planned = grounded[1:-1] if len(positions) > 2 else grounded
    if dimension == 2 or not (planned.all() or (len(positions) == 2 and planned.any())):
        return [positions]
    lifted = positions.copy()
    lifted[grounded, 2] = height
    is_certain = np.abs(positions[:, 2]).max() <= _ON_GROUND < abs(height) <= _TALLEST_STAND
    return [lifted] if is_certain or (lifted == positions).all() else [lifted, positions]


def _check(
    path: Path, positions: Floats, rotations: Floats, configuration: Configuration
) -> PlanVerdict:
    settings = configuration.footprint.settings
    d, mode = settings.dimensions, settings.plan_orientation
    if mode == 'auto':
        mode = 'any_yaw' if _lacks_headings(path) else 'poses'
    if (d, mode) != (3, 'poses'):
        configuration = _levelled(configuration, rotations)
    footprint = configuration.footprint
    pose_numbers = np.arange(len(positions), dtype=float)
    if mode == 'tangent':
        pose_numbers, headings = _along(positions, yaw_of(rotations), _unset(path))
        rotations = yaw_matrices(headings, 3)
    points = positions[pose_numbers.astype(int), :d]

    if mode == 'any_yaw':
        contacts = [
            configuration.around(footprint.at_any_heading + footprint.uncertainty).first_contact(
                points
            )
        ]
    else:
        turns = rotations if d == 3 else yaw_of(rotations)
        contacts = [configuration.first_contact(points, turns)]
    if settings.robot_orientation != 'current':
        contacts.append(
            configuration.around(footprint.outline + footprint.uncertainty).first_contact(points)
        )
    found = [c for c in contacts if c is not None]
    if not found:
        return PlanVerdict(True, len(positions) - 1.0)

    first = min(found, key=lambda c: c.segment + c.fraction)
    step = np.diff(points[first.segment : first.segment + 2], axis=0)
    progress = first.segment + first.fraction - _BACK_OFF / max(float(np.linalg.norm(step)), 1.0)
    reach = np.interp(progress, np.arange(len(points)), pose_numbers, left=-1.0)
    return PlanVerdict(
        False, float(reach), f'blocked after pose {int(pose_numbers[first.segment])}'
    )


def _levelled(configuration: Configuration, rotations: Floats) -> Configuration:
    """Where only headings are checked, cover the robot's tilt now and any tilt on the path."""
    footprint = configuration.footprint
    ups = np.vstack([rotations[:, :, 2], footprint.pose.transform.rotation[:, 2]])
    tilt = np.arctan2(np.hypot(ups[:, 0], ups[:, 1]), ups[:, 2]).max()
    if not tilt:
        return configuration
    # Midway through a turn between two tilted poses, the sine of half the tilt grows by up to √2.
    sway = 2 * math.asin(min(math.sqrt(2) * math.sin(tilt / 2), 1.0))
    level = replace(footprint, pose=replace(footprint.pose, transform=IDENTITY), sway=sway)
    return replace(configuration, footprint=level)


def _unset(path: Path) -> Bools:
    return np.asarray(np.all(path.orientations[:, :3] == 0, axis=1))


def _lacks_headings(path: Path) -> bool:
    """Whether the planner left orientations unset; many fill in only the start and the goal.

    The identity is believed where the path runs along x, as it is then the direction of travel.
    """
    unset = _unset(path)
    if not (unset[1:-1] if len(unset) > 2 else unset).all():
        return False
    steps = np.diff(path.positions[:, :2], axis=0)
    return bool((np.abs(steps[:, 1]) > 1e-6 * steps[:, 0]).any())


def _along(positions: Floats, stated: Floats, unset: Bools) -> tuple[Floats, Floats]:
    """Return pose numbers and headings for a robot that turns on the spot and drives straight.

    It also turns from the first pose's heading and to the last one's, where those are set.
    """
    steps = np.diff(positions[:, :2], axis=0)
    moving = steps.any(axis=1)
    if not moving.any():
        return np.arange(len(positions), dtype=float), stated
    # A step of no length keeps the heading before it.
    source = np.maximum.accumulate(np.where(moving, np.arange(len(steps)), moving.argmax()))
    headings = np.repeat(np.arctan2(steps[source, 1], steps[source, 0]), 2)
    start, goal = np.where(unset[[0, -1]], headings[[0, -1]], stated[[0, -1]])
    return np.repeat(np.arange(len(positions), dtype=float), 2), np.r_[start, headings, goal]
