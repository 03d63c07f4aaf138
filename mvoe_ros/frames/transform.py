"""Rigid motions in space."""

import math
from typing import NamedTuple

import numpy as np

from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.kernel import change_between, changed_by


class Transform(NamedTuple):
    """x ↦ rotation·x + translation, with a matrix (3, 3) and metres (3,)."""

    rotation: Floats
    translation: Floats

    def after(self, inner: 'Transform') -> 'Transform':
        """Return the transform that applies `inner` first."""
        if inner is IDENTITY:
            return self
        translation = self.rotation @ inner.translation + self.translation
        return Transform(self.rotation @ inner.rotation, translation)

    def inverse(self) -> 'Transform':
        """Return the transform that undoes this one."""
        return Transform(self.rotation.T, -self.rotation.T @ self.translation)

    def change_to(self, other: 'Transform') -> Floats:
        """Return the shift and the rotation vector, as one array (6,), that lead to `other`."""
        return change_between(*self, *other)

    def changed(self, change: Floats) -> 'Transform':
        """Return this transform, shifted and turned by a result of `change_to`."""
        return Transform(*changed_by(*self, change))

    def distance(self, other: 'Transform') -> float:
        """Return about the most metres by which the two differ on points within a metre."""
        shift = math.dist(self.translation.tolist(), other.translation.tolist())
        return shift + math.dist(self.rotation.flat, other.rotation.flat) / math.sqrt(2)

    def fingerprint(self) -> bytes:
        """Return a value that is equal for equal transforms."""
        return self.rotation.tobytes() + self.translation.tobytes()


IDENTITY = Transform(np.eye(3), np.zeros(3))


def from_angles(translation: Floats, angles: Floats) -> Transform:
    """Return the transform with a roll, a pitch and a yaw in radians, as URDF gives them."""
    result = Transform(np.eye(3), translation)
    for turn in np.diag(angles):
        result = result.changed(np.concatenate([np.zeros(3), turn]))
    return result
