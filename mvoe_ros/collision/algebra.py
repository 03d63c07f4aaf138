"""Vectors, symmetric matrices and quaternions as tuples of components.

A component is a Python float (one problem) or an array (many), so the arithmetic is written once
for both. Everything is 3-D: the plane is z = 0.
"""

from typing import Any

from mvoe_ros.geometry.arrays import Floats

Vector = tuple[Any, ...]  # x, y, z
Shape = tuple[Any, ...]  # xx, xy, xz, yy, yz, zz
Quaternion = tuple[Any, ...]  # x, y, z, w, of length 1


def vector_of(points: Floats) -> Vector:
    """Split (d,) into floats, or (n, d) into arrays."""
    return (*(points.tolist() if points.ndim == 1 else points.T), 0.0)[:3]


def shape_of(matrices: Floats) -> Shape:
    """Split (d, d) into floats, or (n, d, d) into arrays."""
    q = matrices.tolist() if matrices.ndim == 2 else matrices.T
    if len(q) == 2:
        return q[0][0], q[0][1], 0.0, q[1][1], 0.0, 0.0
    return q[0][0], q[0][1], q[0][2], q[1][1], q[1][2], q[2][2]


def dot(u: Vector, v: Vector) -> Any:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


def cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


def minus(u: Vector, v: Vector) -> Vector:
    return u[0] - v[0], u[1] - v[1], u[2] - v[2]


def taxicab(u: Vector) -> Any:
    """Return Σ|uᵢ|: a bound on the length that has no squares to overflow."""
    return abs(u[0]) + abs(u[1]) + abs(u[2])


def times(q: Shape, v: Vector) -> Vector:
    """Return Q·v."""
    xx, xy, xz, yy, yz, zz = q
    x, y, z = v
    return xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z


def factor(a: Shape, weight: Any, b: Shape, ridge: Any = None) -> Shape:
    """Return A + weight·B + ridge·I as LDLᵀ, with D on the diagonal and Lᵀ above it."""
    xx, yy, zz = a[0] + weight * b[0], a[3] + weight * b[3], a[5] + weight * b[5]
    xy, xz, yz = a[1] + weight * b[1], a[2] + weight * b[2], a[4] + weight * b[4]
    if ridge is not None:
        xx, yy, zz = xx + ridge, yy + ridge, zz + ridge
    l1, l2 = xy / xx, xz / xx
    yy, yz = yy - l1 * xy, yz - l1 * xz
    l3 = yz / yy
    return xx, l1, l2, yy, l3, zz - l2 * xz - l3 * yz


def solve(factors: Shape, v: Vector) -> Vector:
    """Return M⁻¹v, given M's `factor`."""
    d1, l1, l2, d2, l3, d3 = factors
    x, y, z = v
    y = y - l1 * x
    z = (z - l2 * x - l3 * y) / d3
    y = y / d2 - l3 * z
    return x / d1 - l1 * y - l2 * z, y, z


def compose(p: Quaternion, q: Quaternion) -> Quaternion:
    """Return the rotation q followed by p."""
    x, y, z = cross(p, q)
    return (
        x + p[3] * q[0] + q[3] * p[0],
        y + p[3] * q[1] + q[3] * p[1],
        z + p[3] * q[2] + q[3] * p[2],
        p[3] * q[3] - dot(p, q),
    )
