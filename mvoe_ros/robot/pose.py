"""Where the robot is, and how well that is known."""

import math
from dataclasses import dataclass, field

import numpy as np
import scipy.special  # noqa: F401  Loaded now, as loading it within a step would silence the node.

from mvoe_ros.context.frames import IDENTITY, Frames, Transform, Unresolved
from mvoe_ros.context.report import LARGEST, Refused
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.enclosures import chi_squared
from mvoe_ros.geometry.rotations import quaternion_matrices
from mvoe_ros.geometry.shape_matrices import mend_semidefinite, symmetrised

# Drivers fill the axes that they do not use with a negative variance, or one at least this large.
_PLACEHOLDER = 1e4


@dataclass(frozen=True)
class PoseMessage:
    """A pose of `child` (empty: the robot) in `frame`; `twist` (6,) is in the child's frame."""

    frame: str
    stamp: int
    position: Floats
    orientation: Floats
    covariance: Floats
    child: str = ''
    twist: Floats | None = None


@dataclass(frozen=True)
class Pose:
    """The robot in the fixed frame. Variances are in m² and rad²; an unknown heading has inf."""

    transform: Transform
    covariance: Floats = field(default_factory=lambda: np.zeros((3, 3)))
    yaw_variance: float = 0.0
    tilt_variance: float = 0.0
    velocity: Floats | None = None
    spin: Floats = field(default_factory=lambda: np.zeros(3))
    age: float = 0.0


def deviations(confidence: float, freedom: int) -> float:
    """Return the radius, in standard deviations, that holds `confidence` of a normal law."""
    return math.sqrt(chi_squared(confidence, freedom))


def placed(message: PoseMessage, frames: Frames) -> Pose:
    """Return the pose of the robot itself, in the fixed frame. Raises Refused or Unresolved."""
    twist = np.zeros(6) if message.twist is None else message.twist
    if not (np.abs(np.r_[message.position, message.orientation, twist]) <= LARGEST).all():
        raise Refused('its pose or twist has NaN, infinity or a number out of range')
    covariance, yaw_variance, tilt_variance = _variances(message.covariance)

    def by_tf(target: str, source: str) -> Transform:
        try:
            return frames.by_tf(target, source, message.stamp)
        except Unresolved:
            # The frame of a pose drifts slowly, so a fresh transform beats an old pose.
            return frames.by_tf(target, source, 0)

    outer = by_tf(frames.fixed, message.frame)
    child = outer.after(Transform(quaternion_matrices(message.orientation), message.position))
    mount = by_tf(frames.base, message.child).inverse() if message.child else IDENTITY
    base = child.after(mount)._replace(stamp=message.stamp)
    spin = child.rotation @ twist[3:]
    velocity = child.rotation @ twist[:3]
    if lever := float(np.linalg.norm(mount.translation)):
        velocity = velocity + np.cross(spin, base.translation - child.translation)
        # Doubt about the child's heading swings the robot's origin around it.
        swing = lever**2 * min(yaw_variance + tilt_variance, 4.0)
        covariance = covariance + swing * np.diag([1.0, 1.0, float(tilt_variance > 0)])
    if outer.rotation[2, 2] < 1 - 1e-12:
        tilt_variance += yaw_variance * (1 - outer.rotation[2, 2] ** 2) if yaw_variance < 9 else 9
    covariance = symmetrised(outer.rotation @ covariance @ outer.rotation.T)
    known = None if message.twist is None else velocity
    return Pose(base, covariance, yaw_variance, tilt_variance, known, spin)


def _variances(covariance: Floats) -> tuple[Floats, float, float]:
    """Return the position's covariance, and the variances of heading and of tilt."""
    variance = np.diagonal(covariance)
    if np.isnan(variance).any():
        raise Refused('its covariance has NaN')
    filler = (variance < 0) | (variance >= _PLACEHOLDER)
    if filler[:2].any():
        raise Refused(f'the robot is lost: its x and y variances are {variance[:2].tolist()}')
    position = covariance[:3, :3].copy()
    if filler[2]:
        position[2, :] = position[:, 2] = 0.0
    if not (np.abs(position) <= LARGEST).all():
        raise Refused('its covariance has NaN, infinity or a number out of range')
    symmetric = symmetrised(position)[None]
    skew = np.abs(position - symmetric).max() > 1e-3 * np.abs(position).max()
    if skew or mend_semidefinite(symmetric, 1e-5)[0]:
        raise Refused('its position covariance is not symmetric and positive semidefinite')
    tilt = float(variance[3:5][~filler[3:5]].sum())
    return symmetric[0], math.inf if filler[5] else float(variance[5]), tilt
