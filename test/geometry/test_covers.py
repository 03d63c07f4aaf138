"""Covers of points and of cells, against brute force."""

import numpy as np
import pytest
from builders import cast, covered
from oracles import unit_vectors
from scipy.spatial import cKDTree

from mvoe_ros import Ellipsoid, cover_points, overlaps
from mvoe_ros.geometry.covers import cover_cells
from mvoe_ros.kernel import thin_points

ROOM = [
    (-3, -2, 4, -2),
    (4, -2, 4, 2.5),
    (4, 2.5, 0.4, 2.5),
    (-0.4, 2.5, -3, 2.5),
    (-3, 2.5, -3, -2),
]


def scatter(rng, kind, d, n):
    if kind == 'blob':
        return rng.normal(size=(n, d)) * 0.2
    if kind == 'plane':
        return rng.uniform(-1, 1, (n, d - 1)) @ rng.normal(size=(d - 1, d))
    if kind == 'repeats':
        return rng.integers(0, 9, (n, d)) * 0.07
    along = np.cumsum(rng.exponential(0.03, n))[:, None]
    line = along * unit_vectors(rng, 1, d) + 0.1 * np.sin(along * rng.uniform(0, 3, d))
    return rng.permutation(line + rng.normal(size=(n, d)) * 0.005)


@pytest.mark.parametrize('kind', ['blob', 'plane', 'repeats', 'curve'])
@pytest.mark.parametrize('d', [2, 3])
@pytest.mark.parametrize(('n', 'offset'), [(1, 0), (2, 0), (700, 5e6), (6000, 0)])
def test_every_point_is_inside_and_no_shape_reaches_past_the_tolerance(kind, d, n, offset):
    rng = np.random.default_rng(n + d)
    points = scatter(rng, kind, d, n) + offset
    cover = cover_points(points, 0.05)
    assert covered(cover, points[:: n // 300 + 1]).all()
    values, axes = np.linalg.eigh(cover.shape_matrix)
    unit = unit_vectors(rng, 60, d) * rng.choice([1, 1, 0.5, 0.1], (60, 1))
    inside = cover.center[:, None] + np.einsum('nij,nj,kj->nki', axes, values**0.5, unit)
    assert cKDTree(points).query(inside.reshape(-1, d))[0].max() <= 0.05


def test_walls_merge_a_door_stays_open_and_a_chair_leg_counts():
    angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    ranges = cast((0, 0), angles, [(2, 0, 0.01)], ROOM)
    ranges += np.random.default_rng(0).normal(size=360) * 0.005
    points = (ranges * np.array([np.cos(angles), np.sin(angles)])).T[np.isfinite(ranges)]
    cover = cover_points(points, 0.05)
    assert len(cover) < len(points) / 4
    assert not overlaps(cover, Ellipsoid.from_axes([0, 2.5], [0.35, 0.35])).any()
    assert overlaps(cover, Ellipsoid.from_axes([2, 0], [0.03, 0.03])).sum() == 1


@pytest.mark.parametrize('tolerance', [0, 1e-300, 1e-9, 1e100])
def test_extreme_points_and_tolerances_are_covered(tolerance):
    points = np.column_stack([2.0 ** np.arange(-1070, 490, 3), np.zeros(520)])[::-1].astype('>f8')
    cover = cover_points(points, tolerance)
    gaps = np.abs(points[:, :1] - cover.center[:, 0]) - np.sqrt(cover.shape_matrix[:, 0, 0])
    assert (gaps.min(axis=1) <= 0).all()
    assert len(cover_points(np.zeros((0, 3)), tolerance)) == 0


@pytest.mark.parametrize(
    ('points', 'tolerance', 'cause'),
    [
        ([[0, np.nan]], 1, 'points'),
        ([0, 1], 1, 'shape'),
        ([[0] * 4], 1, 'shape'),
        ([[1e200, 0]], 1, 'square'),
        ([[0, 0]], -1, 'tolerance'),
        ([[0, 0]], np.nan, 'tolerance'),
    ],
)
def test_bad_arguments_are_named(points, tolerance, cause):
    with pytest.raises(ValueError, match=cause):
        cover_points(points, tolerance)


@pytest.mark.parametrize('share', [0, 0.1, 0.5, 0.9, 1])
def test_rectangles_are_exactly_the_cells(share):
    rng = np.random.default_rng(1)
    for shape in [(0, 0), (1, 1), (1, 9), (9, 1), *rng.integers(2, 30, (20, 2))]:
        cells, painted = rng.random(shape) < share, np.zeros(shape, bool)
        for (x0, y0), (x1, y1) in (rectangles := cover_cells(cells)):
            painted[y0:y1, x0:x1] = True
        assert (painted == cells).all()
        assert share < 1 or len(rectangles) <= 1


def test_thinning_keeps_the_first_point_of_each_cell():
    rng = np.random.default_rng(0)
    cells = rng.integers(-9, 9, (5000, 3))
    points = (cells + rng.uniform(0.2, 0.8, cells.shape)) * [0.1, 0.1, 0.5]
    points[:3] = [[np.nan, 0, 0], [0, 0, np.inf], [1e300, 0, 0]]
    first = {}
    for row in range(3, len(points)):
        if np.hypot(*points[row, :2]) < 0.8:
            first.setdefault(tuple(cells[row]), row)
    assert thin_points(points, 0.1, 0.5, 0.8).tolist() == list(first.values())
    assert not len(thin_points(points[:0], 1, 1))
