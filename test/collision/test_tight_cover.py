"""`CSpace.cover`: both of its bounds, how many ellipsoids it takes, and what it refuses."""

import itertools
import pickle
from concurrent.futures import CancelledError

import numpy as np
import pytest
from cover_checks import assert_covers, gauges
from oracles import random_ellipsoids, unit_vectors
from scipy.spatial.transform import Rotation
from solid_cases import SHAPES, random_solids

from mvoe_ros import CSpace, Ellipsoid, Solid, minkowski_sum
from mvoe_ros.collision import tight_cover
from mvoe_ros.geometry.solid import as_solid, moved

PALLET = Solid.box([0, 0], [0.6, 0.4])
RACK = Solid.box([0, 0], [4, 0.55])
TALL_PALLET = Solid.box([0, 0, 0], [0.6, 0.4, 0.5])


def random_shape(rng, d, kind, scale=1.0, place=0.0, flat=False):
    shapes = random_solids(rng, 1, d, kind, flat)
    shapes = shapes._replace(half=scale * shapes.half, corners=scale * shapes.corners)
    return shapes.at(place + scale * rng.normal(size=(1, d)))


@pytest.mark.parametrize('flat', [False, True])
@pytest.mark.parametrize('d', [2, 3])
def test_every_kind_of_solid_is_covered_within_the_tolerance(d, flat):
    rng, checked = np.random.default_rng(d), 0
    for robot, obstacle in itertools.product(SHAPES, SHAPES):
        shapes = (random_shape(rng, d, kind, flat=flat) for kind in (robot, obstacle))
        space = CSpace(*shapes, margin=rng.choice([0, 0.1]))
        tolerance = rng.choice([0.003, 0.02, 0.1] if d == 2 else [0.05, 0.2])
        checked += assert_covers(space, space.cover(tolerance), tolerance, rng)
    assert checked > 10_000


@pytest.mark.parametrize(
    ('scale', 'place'), [(1e-6, 0), (1e6, 0), (1e30, 0), (1, 5e6), (1, 1e10), (1e3, -4e9)]
)
@pytest.mark.parametrize('d', [2, 3])
def test_tiny_huge_and_far_away_shapes(d, scale, place):
    rng = np.random.default_rng(5)
    for kind in SHAPES:
        robot = random_shape(rng, d, 'box', scale / 2)
        space = CSpace(robot, random_shape(rng, d, kind, scale, place, flat=True))
        assert assert_covers(space, space.cover(0.08 * scale), 0.08 * scale, rng) > 200


@pytest.mark.parametrize('robot', [[0, 0, 0], [0.5, 0, 0], [0.5, 0.3, 0.2]])
@pytest.mark.parametrize('half', [[500, 0.01], [500, 0], [20, 0.01, 0.01], [5, 3, 0], [9, 0, 0]])
def test_long_thin_obstacles_and_robots_of_no_size(half, robot):
    rng, d = np.random.default_rng(1), len(half)
    turn = 0.7 if d == 2 else [1, 2, 3, 4]
    obstacle = Solid.box(np.ones(d), half, turn)
    space = CSpace(Solid.box(np.zeros(d), robot[:d]), obstacle)
    cover = space.cover(0.05)
    assert_covers(space, cover, 0.05, rng)
    # A sum with no volume is hard to hit by chance, so these points are on it by construction.
    axes = Ellipsoid.from_axes(np.zeros(d), np.arange(1, d + 1), turn).as_axes()[1]
    own = rng.uniform(-1.2, 1.2, (2000, d)).clip(-1, 1) * half
    corners = rng.choice([-1, 1], (2000, d)) * robot[:d]
    assert gauges(cover, 1 + own @ axes.T + corners).max() <= 1 + 1e-9


def polygon_of(shapely, center, shape, grow):
    """An inscribed polygon of an ellipse, or with `grow` one around it."""
    angles = np.linspace(0, 2 * np.pi, 720, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles)]) / np.cos(np.pi / 720) ** grow
    return shapely.Polygon(center + ring @ np.linalg.cholesky(shape).T)


@pytest.mark.parametrize(
    ('stretch', 'place'),
    [([1, 1], 0), ([1, 1e-3], 0), ([1, 0], 0), ([200, 1], 0), ([50, 50], 0), ([1, 1], 5e6)],
)
def test_shapely_agrees_on_both_bounds(stretch, place):
    shapely, rng = pytest.importorskip('shapely'), np.random.default_rng(2)
    for _ in range(12):
        robot = rng.uniform(-0.5, 0.5, (rng.integers(3, 7), 2))
        turn = Rotation.from_euler('z', rng.uniform(0, 7)).as_matrix()[:2, :2]
        obstacle = rng.uniform(-1, 1, (rng.integers(2, 30), 2)) * stretch @ turn + place
        margin, tolerance = rng.choice([0, 0.15]), rng.choice([0.01, 0.05, 0.3])
        cover = CSpace(Solid.hull(robot), Solid.hull(obstacle), margin).cover(tolerance)

        core = shapely.MultiPoint(((obstacle - place)[:, None] - robot).reshape(-1, 2)).convex_hull
        ellipses = list(zip(cover.center - place, cover.shape_matrix, strict=True))
        outer = shapely.union_all([polygon_of(shapely, *each, True) for each in ellipses])
        assert outer.contains(core.buffer(margin, 64))
        inner = [polygon_of(shapely, *each, False) for each in ellipses]
        corners = shapely.points(shapely.get_coordinates(inner))
        assert shapely.distance(corners, core).max() <= margin + tolerance


def counts(robots, obstacle, tolerance):
    return [len(CSpace(robot, obstacle).cover(tolerance)) for robot in robots]


@pytest.mark.parametrize('shape', [Solid.box, Ellipsoid.from_axes, 'hull'])
def test_a_pallet_takes_at_most_6_ellipses_and_a_rack_20(shape):
    yaws = np.r_[np.radians(np.arange(0, 180, 0.5)), np.geomspace(1e-12, 0.1, 50)]
    if shape == 'hull':
        corners = np.array([0.5 + 0.3j, -0.5 + 0.3j, -0.5 - 0.3j, 0.5 - 0.3j])
        turned = corners * np.exp(1j * yaws[::4, None])
        robots = [Solid.hull(np.column_stack([each.real, each.imag])) for each in turned]
    else:
        robots = list(shape([0, 0], [0.5, 0.3], yaws))
    assert max(counts(robots, PALLET, 0.05)) <= 6
    assert max(counts(robots, RACK, 0.05)) <= 20


def test_a_pallet_and_a_turned_box_take_at_most_60_ellipsoids():
    turns = np.random.default_rng(0).normal(size=(40, 4))
    turns[:20, :2], turns[0] = 0, [0, 0, 0, 1]
    assert max(counts(Solid.box([0, 0, 0], [0.5, 0.3, 0.25], turns), TALL_PALLET, 0.1)) <= 60


@pytest.mark.parametrize('d', [2, 3])
def test_the_mvoe_is_the_answer_exactly_where_it_is_close_enough(d):
    rng = np.random.default_rng(3)
    directions = unit_vectors(rng, 50_000, d)
    for robot, obstacle in zip(*(random_ellipsoids(rng, 12, d) for _ in range(2)), strict=True):
        space = CSpace(robot, obstacle)
        mvoe = minkowski_sum([obstacle, robot.transformed(-np.eye(d))])
        true = obstacle.support(directions) + robot.support(-directions)
        excess = (mvoe.support(directions) - true).max()
        (kept,) = space.cover(1.05 * excess)
        np.testing.assert_allclose(kept.as_packed(), mvoe.as_packed(), rtol=1e-9)
        assert_covers(space, space.cover(0.95 * excess), 0.95 * excess, rng)


def test_a_tolerance_far_above_the_shapes_gives_the_ellipsoids():
    space = CSpace(Solid.box([0.2, 0], [0.5, 0.3]), [PALLET, RACK], 0.1)
    for tolerance in (10, 1e300):
        assert (space.cover(tolerance).as_packed() == space.ellipsoids.as_packed()).all()


def test_balls_of_any_size_are_their_own_cover():
    space = CSpace(*Ellipsoid.from_axes([0, 0, 0], [[0.3] * 3, [1e6] * 3]))
    np.testing.assert_allclose(space.cover(0.01).as_axes()[0], [[1e6 + 0.3] * 3], rtol=1e-12)


@pytest.mark.parametrize('d', [2, 3])
def test_many_parts_among_obstacles_that_repeat_or_nearly_do(d):
    rng = np.random.default_rng(4)
    places = rng.uniform(-30, 30, (24, d)) + 1e9 * (np.arange(24)[:, None] % 5 == 4)
    obstacles = Solid.box(places, np.full(d, 0.4)) + Ellipsoid.from_axes(
        np.zeros(d), rng.choice([0, 0, 0.03], (24, 1)) * np.ones(d)
    )
    robot = [random_shape(rng, d, kind, 0.5) for kind in ('box', 'hull')]
    space = CSpace(robot, obstacles)
    cover = space.cover(0.1)
    assert_covers(space, cover, 0.1, rng, 10_000)
    assert len(pickle.loads(pickle.dumps(space)).cover(0.1)) == len(cover)


def test_obstacles_of_thousands_of_sizes_each_get_their_own_cover():
    rng = np.random.default_rng(8)
    places, half = np.arange(3000)[:, None] * [10.0, 0], rng.uniform(0.1, 2, (3000, 2))
    cover = CSpace(Solid.box([0, 0], [0.5, 0.3]), Solid.box(places, half)).cover(0.05)
    owner = np.round(cover.center[:, 0] / 10).astype(int)
    reach = np.zeros((3000, 2))
    np.maximum.at(reach, owner, np.sqrt(np.einsum('nii->ni', cover.shape_matrix)))
    excess = reach - half - [0.5, 0.3]
    assert 0 < excess.min() < excess.max() <= 0.05


def test_no_obstacles_give_no_ellipsoids():
    assert CSpace(TALL_PALLET, []).cover(0.1).center.shape == (0, 3)


@pytest.mark.parametrize(
    ('tolerance', 'cause'),
    [
        (0, 'must be above 0'),
        (-1, 'must not be negative'),
        (np.nan, 'finite'),
        ([0.1, 0.1], 'must be one number'),
        (1e-9, 'tolerance 1e-09 is too fine for the size of obstacle 1'),
        (1e-4, 'too fine for the size of obstacle 1'),
    ],
)
def test_a_tolerance_that_cannot_be_met_is_refused(tolerance, cause):
    ball = Ellipsoid.from_axes([0, 0, 0], [0.3] * 3)
    with pytest.raises(ValueError, match=cause):
        CSpace(ball, [ball, TALL_PALLET]).cover(tolerance)


def cover_of(obstacles, most, stop=None):
    robot = Solid.box([[0, 0]], [0.5, 0.3], 0.4)
    parts = tight_cover.TolerantParts(robot, np.array([0.01]), np.arange(1))
    bounds = CSpace(robot, obstacles).ellipsoids
    return tight_cover.cover_pairs(as_solid(obstacles), parts, 0.0, bounds, most, stop).ellipsoids


def test_a_limit_on_the_count_is_exact_also_when_a_few_obstacles_are_huge():
    rng = np.random.default_rng(6)
    for share in (0, 0.02, 0.1, 0.5):
        sizes = rng.uniform(0.1, 0.2, (100, 2)) * np.where(rng.random((100, 1)) < share, 1000, 1)
        obstacles = Solid.box([0, 0], sizes)
        needed = len(cover_of(obstacles, 10**6))
        assert len(cover_of(obstacles, needed)) == needed
        with pytest.raises(tight_cover.TooManyEllipsoids):
            cover_of(obstacles, needed - 1)


def test_a_cover_that_is_far_too_large_or_is_stopped_is_not_made(monkeypatch):
    made, real = [], tight_cover.cover_sums

    def counted(*arguments):
        found = real(*arguments)
        made.append(len(found[0]))
        return found

    monkeypatch.setattr(tight_cover, 'cover_sums', counted)
    with pytest.raises(tight_cover.TooManyEllipsoids):
        cover_of(Solid.box([0, 0], np.random.default_rng(0).uniform(1, 2, (9000, 2))), 20_000)
    assert sum(made) < 1000

    stop = tight_cover.StopFlag()
    stop.set()
    with pytest.raises(CancelledError):
        cover_of(PALLET + Solid.box([[0, 0]], [0, 0]), 100, stop)
    assert made[-1] == 0


@pytest.mark.parametrize('d', [2, 3])
def test_merged_parts_hold_all_parts_and_use_the_tolerance_that_they_give_up(d):
    rng = np.random.default_rng(7)
    turns = Rotation.from_euler('z', np.linspace(-0.15, 0.15, 15)[:, None]).as_matrix()[:, :d, :d]
    copies = moved(Solid.box(np.zeros(d), [0.5, 0.3, 0.2][:d]), turns)
    inside = Solid.box(rng.uniform(-0.1, 0.1, (5, d)), np.full(d, 0.05))
    parts = Solid.concatenate([inside, copies, Solid.box(np.ones(d), np.full(d, 0.1))])
    merged = tight_cover.merged_parts(parts, 0.06)
    assert (len(merged.rows), merged.tolerances[-1]) == (4, 0.06)
    point, positions = Solid.hull(np.zeros((1, d))), rng.uniform(-0.7, 1.2, (100_000, d))
    true = CSpace(point, parts).clearance(positions)
    assert CSpace(point, merged.solids).collides(positions[true == 0]).all()
    for solid, left in zip(merged.solids, merged.tolerances, strict=True):
        assert true[CSpace(point, solid, left).collides(positions)].max() <= 0.06 + 1e-9
