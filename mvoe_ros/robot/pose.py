"""Where the robot is, how well that is known, and where it may have gone since."""

import math
import operator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.special  # noqa: F401  Loaded now, as loading it within a step would silence the node.

from mvoe_ros.context.report import LARGEST, Refused
from mvoe_ros.frames.transform import Transform
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.enclosures import chi_squared
from mvoe_ros.geometry.shape_matrices import mend_semidefinite, symmetrised
from mvoe_ros.timing.growth import Travel

# Drivers fill the axes that they do not use with a negative variance, or one at least this large.
_PLACEHOLDER = 1e4


class Uncertainty(NamedTuple):
    """The position's covariance (3, 3) in m², and variances in rad²; inf for any heading."""

    covariance: Floats = np.zeros((3, 3))
    yaw_variance: float = 0.0
    tilt_variance: float = 0.0

    def plus(self, other: 'Uncertainty') -> 'Uncertainty':
        """Return the uncertainty of two independent errors together."""
        return Uncertainty._make(map(operator.add, self, other))

    def moved(self, rotation: Floats, lever: float) -> 'Uncertainty':
        """Return it in a turned frame, for a point `lever` metres from the measured one."""
        covariance, yaw, tilt = self
        if lever:
            swing = lever**2 * min(yaw + tilt, 4.0)
            covariance = covariance + swing * np.diag([1.0, 1.0, float(tilt > 0)])
        if rotation[2, 2] < 1 - 1e-12:
            tilt += yaw * (1 - rotation[2, 2] ** 2) if yaw < 9 else 9
        return Uncertainty(symmetrised(rotation @ covariance @ rotation.T), yaw, tilt)


class Sweep(NamedTuple):
    """The reference point's `travel`, and its most radians of turn about z and other axes."""

    travel: Travel = Travel()
    yaw: float = 0.0
    tilt: float = 0.0

    def plus(self, other: 'Sweep') -> 'Sweep':
        """Return one sweep followed by the other."""
        return Sweep(self.travel.plus(other.travel), self.yaw + other.yaw, self.tilt + other.tilt)

    def fingerprint(self) -> tuple[float, ...]:
        """Return a value that is equal for equal sweeps."""
        strides, radius = self.travel
        return *(x for end in strides for x in end.tolist()), float(radius), self.yaw, self.tilt


@dataclass(frozen=True)
class Pose:
    """The robot in the fixed frame as it was `age` seconds ago, and its `sweep` from then to now.

    Attributes:
        twist: The velocity and spin (6,) along the fixed frame's axes, where a topic gives them.
        twist_age: Seconds since `twist` was true.
        course: The velocity and spin (6,) that the last poses show.
        course_lags: The most and the least seconds by which `course` lags this pose. It is None
            where the poses do not come steadily, and so show no velocity.
        unreported: The part of `sweep` that a localiser lets pass without a new pose.
    """

    transform: Transform
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    twist: Floats | None = None
    age: float = 0.0
    sweep: Sweep = field(default_factory=Sweep)
    course: Floats = field(default_factory=lambda: np.zeros(6))
    twist_age: float = 0.0
    course_lags: tuple[float, float] | None = None
    unreported: Sweep = field(default_factory=Sweep)


def deviations(confidence: float, freedom: int) -> float:
    """Return the radius, in standard deviations, that holds `confidence` of a normal law."""
    return math.sqrt(chi_squared(confidence, freedom))


def sweep_by(change: Floats) -> Sweep:
    """Return the sweep of a steady twist, given as its product (6,) with the time."""
    shift, turn = change[:3], change[3:].tolist()
    # The course bends away from its tangent.
    swerve = math.hypot(*turn) * math.hypot(*shift) / 2
    return Sweep(
        Travel((shift,) if shift.any() else (), swerve), abs(turn[2]), math.hypot(*turn[:2])
    )


def uncertainty_of(covariance: Floats) -> Uncertainty:
    """Read a message's covariance (6, 6). Raises Refused."""
    if not covariance.any():
        return Uncertainty()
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
    return Uncertainty(symmetric[0], math.inf if filler[5] else float(variance[5]), tilt)
