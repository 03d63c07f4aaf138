"""Ellipsoids around all that a shape covers as it moves or turns."""

import math

import numpy as np

from mvoe_ros.geometry.arrays import EPS, Floats
from mvoe_ros.geometry.ellipsoid import Ellipsoid, trusted
from mvoe_ros.geometry.shape_matrices import gram, principal_axes
from mvoe_ros.minkowski.sum import minkowski_sum


def balls(radius: Floats | float, dimension: int, flat: bool = False) -> Ellipsoid:
    """Return balls at the origin, or if `flat` discs in the ground plane."""
    spans = np.arange(dimension) < (2 if flat else dimension)
    return trusted(np.zeros(dimension), np.square(radius)[..., None, None] * np.diag(spans))


def total(*terms: Ellipsoid) -> Ellipsoid:
    """Return the outer ellipsoid of a sum, passing over later terms that are just the origin."""
    rest = [e for e in terms[1:] if e.shape_matrix.any() or e.center.any()]
    return minkowski_sum([terms[0], *rest]) if rest else terms[0]


def shadow(ellipsoids: Ellipsoid, dimension: int) -> Ellipsoid:
    """Return the projection onto the first `dimension` axes."""
    if ellipsoids.dimension == dimension:
        return ellipsoids
    keep = slice(dimension)
    return trusted(ellipsoids.center[..., keep], ellipsoids.shape_matrix[..., keep, keep])


def stride(end: Floats) -> Ellipsoid:
    """Return the segments from the origin to `end`, (d,) or (n, d)."""
    half = end / 2
    return trusted(half, gram(half[..., None]))


def farthest(parts: Ellipsoid) -> Floats:
    """Return a bound, nearly tight, on how far each ellipsoid reaches from the origin.

    For every μ above the largest eigenvalue λ, the squared distance is at most
    μ·(1 + Σ cᵢ²/(μ − λᵢ)), with c the centre along the axes.
    """
    lengths, axes = principal_axes(parts.shape_matrix)
    center = np.einsum('nij,ni->nj', axes, parts.center)
    offset, longest = np.linalg.norm(center, axis=1), lengths[:, -1]
    gap = (offset * longest)[:, None] * np.geomspace(1e-4, 1.0, 100) + 1e-100
    below = gap[:, :, None] + (longest[:, None] ** 2 - lengths**2)[:, None, :]
    bound = (longest[:, None] ** 2 + gap) * (1 + (center[:, None, :] ** 2 / below).sum(axis=2))
    return np.asarray(np.minimum(np.sqrt(bound.min(axis=1)), offset + longest) * (1 + 1e-14))


def at_any_orientation(parts: Ellipsoid) -> Ellipsoid:
    """Return balls that hold each part however it turns about the origin."""
    return balls(farthest(parts), parts.dimension)


def at_any_yaw(parts: Ellipsoid) -> Ellipsoid:
    """Return ellipsoids that hold each part however it turns about the vertical axis."""
    if parts.dimension == 2:
        return at_any_orientation(parts)
    shape = parts.shape_matrix
    wide = np.linalg.eigvalsh(shape[:, :2, :2])[:, -1].clip(0.0)
    tall, lean = shape[:, 2, 2], np.linalg.norm(shape[:, :2, 2], axis=1)
    # diag(wide, wide, tall)·(1 + lean/sqrt(wide·tall)) lies above the shape at every yaw.
    grow = (1 + lean / np.sqrt(np.maximum(wide * tall, 1e-300))) * (1 + 32 * EPS)
    spheroid = (grow[:, None] * np.column_stack([wide, wide, tall]))[:, :, None] * np.eye(3)
    ring = balls(np.linalg.norm(parts.center[:, :2], axis=1), 3, flat=True)
    swept = total(trusted(parts.center * [0, 0, 1], spheroid), ring)
    return _smaller(swept, at_any_orientation(parts))


def within_yaw(parts: Ellipsoid, angle: float) -> Ellipsoid:
    """Return ellipsoids that hold each part turned by up to ±`angle` about the vertical axis.

    With M = Q^½, the turned part is Rc + RMRᵀ·(unit ball), so it strays from the part by no more
    than Rc − c and RMRᵀ − M. A round part on the axis does not grow at all.
    """
    if angle == 0:
        return parts
    if angle >= math.pi:
        return at_any_yaw(parts)
    lengths, axes = principal_axes(parts.shape_matrix)
    root = (axes * lengths[:, None, :]) @ np.swapaxes(axes, 1, 2)
    chord = 2 * math.sin(angle / 2)
    oval = np.hypot(root[:, 0, 0] - root[:, 1, 1], 2 * root[:, 0, 1])
    level = oval * math.sin(min(angle, math.pi / 2))
    level += chord * np.linalg.norm(parts.center[:, :2], axis=1)
    leaning = chord * np.linalg.norm(root[:, :2, 2:], axis=(1, 2))
    d = parts.dimension
    return _smaller(total(parts, balls(level, d, flat=True), balls(leaning, d)), at_any_yaw(parts))


def within_tilt(parts: Ellipsoid, angle: float) -> Ellipsoid:
    """Return ellipsoids that hold each part turned by up to `angle` about any axis."""
    if angle == 0:
        return parts
    stray = 2 * math.sin(min(angle, math.pi) / 2) * farthest(parts)
    return _smaller(total(parts, balls(stray, parts.dimension)), at_any_orientation(parts))


def _smaller(first: Ellipsoid, second: Ellipsoid) -> Ellipsoid:
    take = (second.volume < first.volume)[:, None]
    return trusted(
        np.where(take, second.center, first.center),
        np.where(take[:, None], second.shape_matrix, first.shape_matrix),
    )
