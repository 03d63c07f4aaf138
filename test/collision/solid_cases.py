"""Pairs of every kind of shape that touch by construction, and the same shapes for Coal."""

from typing import NamedTuple

import numpy as np
import pytest
from collision_cases import apply, farthest_point, random_turns

from mvoe_ros import Ellipsoid, Solid
from mvoe_ros.geometry.solid import hulls

SHAPES = ('ball', 'ellipsoid', 'box', 'cylinder', 'hull', 'sum')
CORNERS = 7


class Shapes(NamedTuple):
    """A batch at the origin. A hull has `corners`, and a sum is a box plus an ellipsoid."""

    kind: str
    half: np.ndarray
    turn: np.ndarray
    corners: np.ndarray

    def at(self, center):
        if self.kind == 'hull':
            points = center[:, None] + self.corners @ np.swapaxes(self.turn, 1, 2)
            return hulls(points.reshape(-1, center.shape[1]), np.full(len(center), CORNERS))
        if self.kind == 'sum':
            box = Solid.box(center, self.half, self.turn)
            return box + Ellipsoid.from_axes(0 * center, self.half[:, ::-1] / 2, self.turn)
        make = {'box': Solid.box, 'cylinder': Solid.cylinder}.get(self.kind, Ellipsoid.from_axes)
        return make(center, self.half, self.turn)


def random_solids(rng, n, d, kind, flat=False):
    half = rng.uniform(0.1, 1, (n, d))
    if flat:
        half *= rng.choice([1, 1, 1e-3, 0], (n, d))
    if kind == 'ball':
        half[:] = half[:, :1]
    corners = rng.uniform(-1, 1, (n, CORNERS, d)) * half[:, None]
    return Shapes(
        kind, half, random_turns(rng, n, d), corners - corners.mean(axis=1, keepdims=True)
    )


def facing(rng, shapes, normal):
    """Turn shapes so that a corner, an edge or a face is outermost along `normal`.

    Return them, and a random one of their outermost points.
    """
    n, d = normal.shape
    own = rng.normal(size=(n, d)) * (rng.random((n, d)) < 0.55)
    own[~own.any(axis=1), 0] = 1
    own /= np.linalg.norm(own, axis=1, keepdims=True)
    turn = basis(rng, normal) @ np.swapaxes(basis(rng, own), 1, 2)
    kind, half, corners = shapes.kind, shapes.half, shapes.corners
    on_box = half * np.where(own == 0, rng.uniform(-1, 1, (n, d)), np.sign(own))
    if kind in ('ball', 'ellipsoid'):
        point = farthest_point(half, np.eye(d), own)
    elif kind == 'sum':
        point = on_box + farthest_point(half[:, ::-1] / 2, np.eye(d), own)
    elif kind == 'hull':
        heights = apply(corners, own)
        on_top = (rng.random((n, CORNERS)) < 0.25) | (
            heights == heights.max(axis=1, keepdims=True)
        )
        corners = (
            corners
            + (on_top * (heights.max(axis=1, keepdims=True) - heights))[..., None] * own[:, None]
        )
        corners -= corners.mean(axis=1, keepdims=True)
        # A hull that has shrunk to a point must be one exactly, or no point is exactly on it.
        corners[np.abs(corners).max(axis=(1, 2)) < 1e-15] = 0.0
        weights = on_top * (rng.random((n, CORNERS)) + 1e-9)
        point = np.einsum('nk,nkd->nd', weights / weights.sum(axis=1, keepdims=True), corners)
    else:
        point = on_box
        if kind == 'cylinder' and d == 3:
            rim = farthest_point(half[:, :2], np.eye(2), own[:, :2])
            point[:, :2] = np.where(own[:, :2].any(axis=1, keepdims=True), rim, 0.7 * point[:, :2])
    return Shapes(kind, half, turn, corners), apply(turn, point)


def basis(rng, first):
    """Return rotations whose first column is `first`, and which are otherwise random."""
    if first.shape[1] == 2:
        return np.stack([first, first[:, ::-1] * [-1, 1]], axis=2)
    second = np.cross(first, rng.normal(size=first.shape))
    second -= first * (first * second).sum(axis=1, keepdims=True)
    second /= np.linalg.norm(second, axis=1, keepdims=True)
    return np.stack([first, second, np.cross(first, second)], axis=2)


def touching_solids(rng, n, d, kinds, flat=False):
    """Return two batches, the offset at which they touch, the normal there, and their size.

    Moving the second along the normal by s puts the two exactly s apart.
    """
    normal = random_turns(rng, n, d)[:, 0]
    first, p = facing(rng, random_solids(rng, n, d, kinds[0], flat), normal)
    second, q = facing(rng, random_solids(rng, n, d, kinds[1], flat), -normal)
    return first, second, p - q, normal, np.maximum(first.half, second.half).max(axis=1).clip(1e-3)


def coal_objects(shapes, centers):
    """Return Coal's geometry and pose of each. 2-D shapes become prisms or equators."""
    coal = pytest.importorskip('coal')
    n, d = centers.shape
    half, place, turn = np.ones((n, 3)), np.zeros((n, 3)), np.tile(np.eye(3), (n, 1, 1))
    half[:, :d], place[:, :d], turn[:, :d, :d] = shapes.half, centers, shapes.turn

    def geometry(i):
        if shapes.kind == 'hull':
            points = coal.StdVec_Vec3s()
            for corner in shapes.corners[i]:
                points.extend([corner] if d == 3 else [np.append(corner, z) for z in (-1.0, 1.0)])
            return coal.Convex(points, coal.StdVec_Triangle())
        if shapes.kind == 'cylinder' and d == 3:
            return coal.Cylinder(half[i, 0], 2 * half[i, 2])
        return (
            coal.Box(*2 * half[i])
            if shapes.kind in ('box', 'cylinder')
            else coal.Ellipsoid(*half[i])
        )

    return [(geometry(i), coal.Transform3s(turn[i], place[i])) for i in range(n)]


def coal_gaps(first, second):
    """Return Coal's distances between two lists of its objects, row by row; 0 for an overlap."""
    coal = pytest.importorskip('coal')
    request = coal.DistanceRequest()
    request.gjk_tolerance, request.gjk_max_iterations = 1e-10, 1000
    request.enable_signed_distance = False
    pairs = zip(first, second, strict=True)
    return np.array(
        [coal.distance(*a, *b, request, coal.DistanceResult()) for a, b in pairs]
    ).clip(0)


def round_solids(rng, n, d, kind):
    """As `random_solids`, with the circular cylinders that Coal has."""
    shapes = random_solids(rng, n, d, kind)
    if kind == 'cylinder' and d == 3:
        shapes.half[:, 1] = shapes.half[:, 0]
    return shapes
