"""Shapes with known answers, and oracles that share nothing with the code under test."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mvoe_ros import Ellipsoid

KINDS = ('round', 'thin', 'flat', 'aligned', 'coplanar', 'sizes')


def ball(center, radius):
    center = np.asarray(center, dtype=float)
    return Ellipsoid.from_axes(center, np.multiply.outer(radius, np.ones(center.shape[-1])))


def about_z(angles, d):
    turns = Rotation.from_rotvec(np.multiply.outer(angles, [0, 0, 1.0]))
    return turns.as_matrix()[..., :d, :d]


def random_turns(rng, n, d):
    if d == 2:
        return about_z(rng.uniform(-np.pi, np.pi, n), 2)
    return Rotation.from_quat(rng.normal(size=(n, 4))).as_matrix()


def random_shapes(rng, n, d, side, axes=(0.1, 1.0)):
    """Return centres, semi-axes and rotations, as `Ellipsoid.from_axes` takes them."""
    return rng.uniform(0, side, (n, d)), rng.uniform(*axes, (n, d)), random_turns(rng, n, d)


def apply(matrices, vectors):
    return np.einsum('...ij,...j->...i', matrices, vectors)


def farthest_point(axes, turn, normal):
    """Return the point of an ellipsoid at the origin whose outward normal is `normal`."""
    u = axes * apply(np.swapaxes(turn, -1, -2), normal)
    return apply(turn, axes * u / (np.linalg.norm(u, axis=-1, keepdims=True) + 1e-300))


def touching_pairs(rng, n, d, kind):
    """Return two (semi-axes, rotation), the offset at which they touch, the normal, the size.

    Moving the second along the normal by s puts the two exactly s apart.
    """
    plane, shapes = random_turns(rng, n, d), []
    for _ in range(2):
        axes, turn = rng.uniform(0.1, 1, (n, d)), random_turns(rng, n, d)
        if kind != 'round':
            axes[:, 1:] *= 10 ** rng.choice([0, 0, -2, -4, -6.0], (n, d - 1))
        if kind in ('flat', 'aligned'):
            axes[:, len(shapes) == 0 :] *= rng.random((n, d - (len(shapes) == 0))) < 0.6
        if kind == 'aligned':
            turn = np.broadcast_to(np.eye(d), turn.shape)
        if kind == 'coplanar':
            axes[:, -1] = 0
            turn = plane @ about_z(rng.uniform(0, 7, n) * (d == 3), d)
        if kind == 'sizes':
            axes *= 10 ** rng.uniform(-6, 6, (n, 1))
        shapes.append((axes, turn))
    normal = rng.normal(size=(n, d))
    if kind == 'coplanar':
        normal[:, -1] *= rng.random(n) < 0.3
        normal = apply(plane, normal)
    if kind in ('flat', 'aligned'):  # many nearly face on
        normal[:, 0] *= 10 ** rng.choice([0, -3, -6, -9.0], n)
        normal = apply(shapes[0][1], normal)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    offset = sum(farthest_point(*shape, normal) for shape in shapes)
    return shapes, offset, normal, np.maximum(shapes[0][0].max(axis=1), shapes[1][0].max(axis=1))


def coal_distances(first, second):
    """Return Coal's signed distances for (centres, semi-axes, rotations), row by row.

    Ellipses become ellipsoids with their equators in one plane, which are as far apart.
    """
    coal = pytest.importorskip('coal')
    request = coal.DistanceRequest()
    request.gjk_tolerance, request.gjk_max_iterations = 1e-10, 1000

    def objects(centers, axes, turns):
        n, d = centers.shape
        position, size, matrix = np.zeros((n, 3)), np.ones((n, 3)), np.tile(np.eye(3), (n, 1, 1))
        position[:, :d], size[:, :d], matrix[:, :d, :d] = centers, axes, turns
        for p, s, m in zip(position, size, matrix, strict=True):
            yield coal.Ellipsoid(*s), coal.Transform3s(m, p)

    pairs = zip(objects(*first), objects(*second), strict=True)
    return np.array([coal.distance(*a, *b, request, coal.DistanceResult()) for a, b in pairs])


def posed(parts, positions, turns):
    """Return each part of (centres, semi-axes, rotations) at all the poses."""
    return [
        (positions + turns @ center, np.tile(axes, (len(positions), 1)), turns @ turn)
        for center, axes, turn in zip(*parts, strict=True)
    ]


def point_to_segment(points, starts, ends):
    move = ends - starts
    t = np.sum((points - starts) * move, axis=-1) / np.sum(move * move, axis=-1)
    return np.linalg.norm(starts + t.clip(0, 1)[..., None] * move - points, axis=-1)
