"""Every CSpace query, and masks, on Solids; and what the kernel is given by careless callers."""

import pickle
import threading
from itertools import product

import numpy as np
import pytest
from collision_cases import ball, random_turns
from scipy.spatial import ConvexHull, cKDTree
from solid_cases import SHAPES, Shapes, coal_gaps, coal_objects, round_solids, touching_solids
from test_collision_paths import poses_at

from mvoe_ros import CSpace, Ellipsoid, Solid, distance, minkowski_sum
from mvoe_ros.collision import keepout_mask
from mvoe_ros.geometry.solid import bodies, wrap
from mvoe_ros.kernel import Shapes as Records

KINDS = ('box', 'cylinder', 'hull', 'ellipsoid')


def rows(shapes, index):
    return Shapes(shapes.kind, *(array[index] for array in shapes[1:]))


class Trial:
    """A robot of two parts among one obstacle of each kind, and Coal's distances for it."""

    def __init__(self, rng, d, side, margin):
        self.parts = [
            (round_solids(rng, 1, d, kind), rng.uniform(-0.5, 0.5, (1, d)))
            for kind in rng.choice(KINDS, 2)
        ]
        self.around = [
            (round_solids(rng, 1, d, kind), rng.uniform(0, side, (1, d))) for kind in KINDS
        ]
        robot, obstacles = ([s.at(c) for s, c in group] for group in (self.parts, self.around))
        self.space = CSpace(robot, obstacles, margin)

    def gaps(self, positions, turns):
        """Return (poses, obstacles): the distance less the margin."""
        each, table = np.zeros(len(positions), int), []
        for shapes, center in self.parts:
            posed = rows(shapes, each)._replace(turn=turns @ shapes.turn)
            part = coal_objects(posed, positions + turns @ center[0])
            table.append(
                [coal_gaps(part, coal_objects(*other) * len(part)) for other in self.around]
            )
        return np.min(table, axis=0).T - self.space.margin


@pytest.mark.parametrize('d', [2, 3])
def test_poses_agree_with_coal(d):
    rng = np.random.default_rng(d)
    for margin in (0.0, 0.2) * 3:
        trial = Trial(rng, d, 14 / d, margin)
        positions, turns = rng.uniform(0, 14 / d, (60, d)), random_turns(rng, 60, d)
        table, space = trial.gaps(positions, turns), trial.space
        assert 0 < (table <= 1e-9).any(axis=1).sum() < 60
        assert np.array_equal(space.collides(positions, turns), (table <= 1e-9).any(axis=1))
        assert space.clearance(positions, turns) == pytest.approx(
            table.min(axis=1).clip(0), abs=1e-6
        )
        for position, turn, row in zip(positions, turns, table, strict=True):
            touched = np.flatnonzero(row <= 1e-9).tolist()
            assert space.touching(position, turn).tolist() == touched
            assert space.nearest(position, turn)[0] in (touched or [row.argmin()])


@pytest.mark.parametrize('d', [2, 3])
def test_turning_paths_against_dense_samples_in_coal(d):
    rng, midway = np.random.default_rng(d), 0
    for margin in (0.001, 0.1) * 15:
        trial = Trial(rng, d, 20 / d, margin)
        positions, turns = rng.uniform(0, 20 / d, (3, d)), random_turns(rng, 3, d)
        contact = trial.space.first_contact(positions, turns)
        end = 2 if contact is None else contact.segment + contact.fraction
        gaps = trial.gaps(*poses_at(np.linspace(0, end, 60), positions, turns))
        assert end == 0 or gaps.min() > -1e-6
        assert contact is None or gaps[-1, contact.obstacle] < 1e-5
        midway += 0 < end < 2
    assert 5 < midway < 28


@pytest.mark.parametrize('d', [2, 3])
@pytest.mark.parametrize('flat', [False, True])
@pytest.mark.parametrize('kind', SHAPES[2:])
def test_a_touch_planted_in_a_turn_is_never_missed(kind, flat, d):
    rng = np.random.default_rng(9)
    first, second, offset, _, size = touching_solids(rng, 80, d, (kind, 'box'), flat)
    for i, when in enumerate(rng.uniform(0, 1, 80)):
        lever, move = size[i] * rng.normal(size=(2, d)) * rng.choice([0, 0.1, 3], (2, 1))
        positions, turns = np.array([-move, move]), random_turns(rng, 2, d)
        (position,), (turn,) = poses_at([when], positions, turns)
        robot = rows(first, [i])._replace(turn=turn.T @ first.turn[[i]]).at(lever[None])
        space = CSpace(robot, rows(second, [i]).at(position + turn @ lever + offset[[i]]))
        contact = space.first_contact(positions, turns)
        assert contact.fraction <= when
        assert space.clearance(contact.position, contact.rotation) < 2e-3 * size[i]


@pytest.mark.parametrize('d', [2, 3])
@pytest.mark.parametrize('kinds', list(product(SHAPES[2:], ('box', 'ellipsoid'))), ids='-'.join)
def test_segments_that_graze_by_a_millionth(kinds, d):
    rng = np.random.default_rng(8)
    first, second, offset, normal, size = touching_solids(rng, 60, d, kinds)
    along = rng.normal(size=(60, d))
    along -= normal * np.sum(along * normal, axis=1, keepdims=True)
    along *= (size * 10 ** rng.uniform(-1, 3, 60))[:, None]
    obstacles, robots = first.at(0 * offset), second.at(0 * offset)
    for i in range(60):
        middles = np.array([offset[i] * (1 - 1e-9), offset[i] + 1e-6 * size[i] * normal[i]])
        space = CSpace(robots[i], obstacles[i])
        assert space.segments_collide(middles - along[i], middles + along[i]).tolist() == [
            True,
            False,
        ]


def test_a_box_turns_in_a_corridor_that_is_just_as_wide_as_its_diagonal():
    robot = Solid.box([0, 0], [0.4, 0.3])
    for half_width, fits in [(0.50001, True), (0.49999, False)]:
        walls = Solid.box([[0, half_width + 1], [0, -half_width - 1]], [1000, 1])
        assert (
            CSpace(robot, walls).first_contact([[-900, 0], [900, 0]], [0.0, 3.0]) is None
        ) == fits


def test_an_upright_cylinder_spins_along_a_wall():
    space = CSpace(Solid.cylinder([0, 0, 0], [0.3, 0.3, 1]), Solid.box([0, -1, 0], [100, 1, 2]))
    turns = [[0, 0, 0, 1], [0, 0, 1, 0.1]]
    assert space.first_contact([[-50, 0.3001, 0], [50, 0.3001, 0]], turns) is None


@pytest.mark.parametrize('batches', [1, 3, 40])
def test_the_index_of_a_batch_serves_every_space_and_thread(batches):
    rng = np.random.default_rng(0)
    centers, positions = rng.uniform(0, 60, (2, 4000, 2))
    obstacles = [Solid.box(some, [0.2, 0.2]) for some in np.array_split(centers, batches)]
    gap, nearest = cKDTree(centers).query(positions, p=np.inf)
    results = []

    def ask():
        results.append(CSpace(Solid.box([0, 0], [0.1, 0.1]), obstacles).hits(positions))

    threads = [threading.Thread(target=ask) for _ in range(4)]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    assert len(results) == 4
    for hits in results:
        assert np.array_equal(hits >= 0, gap <= 0.3)
        assert (np.abs(centers[hits] - positions)[hits >= 0] <= 0.3).all()
        assert (hits == nearest)[hits >= 0].mean() > 0.7


def test_the_bounds_of_solids_hold_their_blocked_positions():
    space = CSpace(
        Solid.box([0.2, 0], [0.4, 0.3]),
        [Solid.hull([[2, 0], [3, 1], [3, -1]]), ball([0, 4], 1)],
        0.1,
    )
    positions = np.random.default_rng(0).uniform(-2, 6, (20_000, 2))
    hits = pickle.loads(pickle.dumps(space)).hits(positions)
    assert (isinstance(space.obstacles, Solid), len(space.obstacles), len(space.ellipsoids)) == (
        True,
        2,
        2,
    )
    assert (hits >= 0).sum() > 2000
    assert space.ellipsoids[hits[hits >= 0]].contains(positions[hits >= 0]).all()


@pytest.mark.parametrize('radius', [0.0, 0.33])
@pytest.mark.parametrize('shift', [0.0, 5e6])
def test_a_mask_marks_the_cells_that_polygons_touch(radius, shift):
    rng = np.random.default_rng(0)
    y, x = np.indices((20, 30)).reshape(2, -1)
    cells = Solid.box(np.column_stack([x, y]) * 0.1 + 0.05, [0.05, 0.05])
    for i in range(60):
        points = rng.uniform(0, 3, 2) + rng.normal(size=(rng.integers(1, 7), 2)) * rng.choice(
            [0.01, 1]
        )
        if i % 3 == 0:
            points = np.array(list(product(*rng.uniform(0, 2, (2, 2)))))
        mask = keepout_mask(
            Solid.hull(points + shift), radius, [shift, shift], 0.1, (20, 30)
        ).ravel()
        gaps = distance(cells, Solid.hull(points))
        assert mask[gaps < radius + 1e-9 * (not shift)].all()
        assert not mask[gaps > radius + 0.002].any()
        if len(points) > 3:
            planes = ConvexHull(points).equations
            middles = np.column_stack([x, y]) * 0.1 + 0.05
            assert mask[(middles @ planes[:, :2].T + planes[:, 2] < 0).all(axis=1)].all()


def odd_forms(array):
    """The same numbers, laid out in every way that NumPy can."""
    unaligned = np.zeros(array.nbytes + 1, np.uint8)[1:].view(float).reshape(array.shape)
    unaligned[:] = array
    packed = np.zeros(array.shape, [('pad', 'u1'), ('value', 'f8')])['value']
    packed[:] = array
    frozen = array.copy()
    frozen.flags.writeable = False
    strided = np.repeat(np.repeat(array[::-1], 2, axis=0), 3, axis=-1) if array.ndim > 1 else None
    yield from (unaligned, packed, frozen, np.asfortranarray(array), array.tolist())
    yield from (array.astype(kind) for kind in ('f4', '>f8', 'f2', 'i1', object, np.longdouble))
    yield array[::-1].copy()[::-1] if strided is None else strided[::-2, ::3]


@pytest.mark.parametrize('count', [0, 1, 3, 50])
def test_any_layout_of_an_array_gives_the_same_answers(count):
    rng = np.random.default_rng(count)
    space = CSpace(Solid.box([1, 0, 0], [1, 1, 1]), Solid.cylinder([3, 0, 0], [1, 1, 2]))
    positions, turns = rng.integers(-4, 5, (count, 3)) * 1.0, rng.integers(1, 5, (count, 4)) * 1.0

    def answers(p, q):
        solid = Solid.box(p, [1, 1, 1], q)
        contact = space.first_contact(p, q)
        arrays = (
            space.clearance(p, q),
            space.hits(p),
            space.segments_collide(p, p),
            solid.support(p),
        )
        sums = minkowski_sum([Ellipsoid.from_axes(p, [1, 2, 3], q)] * 2).as_packed()
        return np.hstack(
            [
                *arrays,
                distance(solid, space.obstacles),
                sums.ravel(),
                contact.fraction if contact else 2,
            ]
        )

    expected = answers(positions, turns)
    for p, q in zip(odd_forms(positions), odd_forms(turns), strict=True):
        if count or not isinstance(p, list):
            np.testing.assert_allclose(answers(p, q), expected, atol=1e-8)


WILD = [np.nan, np.inf, -np.inf, 1e308, -1e308, 1e155, 1e-320, 0.0, 1.0]


@pytest.mark.parametrize('d', [2, 3])
def test_wild_numbers_are_answered_or_refused(d):
    rng, answered = np.random.default_rng(d), 0
    for _ in range(1500):
        center, half, path = (
            rng.choice(WILD, (2, d), p=[0.01] * 3 + [0.04] * 4 + [0.41, 0.4]) for _ in range(3)
        )
        turns = rng.choice(WILD[2:], (2, 4) if d == 3 else 2)
        try:
            with np.errstate(all='ignore'):
                shape = rng.choice([Solid.box, Solid.cylinder, Ellipsoid.from_axes])(
                    center, np.abs(half)
                )
                space = CSpace(Solid.hull(half), [shape, shape + shape], abs(path[0, 0]))
                assert (space.clearance(path, turns) >= 0).all()
                assert space.first_contact(path, turns) or not space.collides(path, turns).any()
                keepout_mask(shape, 1.0, path[0], abs(half[0, 0]), (4, 4)) if d == 2 else None
            answered += 1
        except ValueError:
            pass
    assert 30 < answered < 1400


@pytest.mark.parametrize(
    'value',
    [
        None,
        'ab',
        [],
        [[]],
        [[0, 0], [0]],
        [0, [0]],
        [10**400, 0],
        {},
        b'12345678' * 2,
        np.zeros((1, 1, 2)),
        np.zeros(2, 'M8[s]'),
        [1j, 0],
    ],
)
def test_what_is_no_position_is_refused(value):
    space = CSpace(ball([0, 0], 1), ball([0, 0], 1))
    for query in (space.collides, space.nearest, space.touching, space.first_contact):
        with pytest.raises(ValueError, match='position'):
            query(value)


def test_corrupt_records_are_refused_or_harmless():
    rng, refused = np.random.default_rng(0), 0
    good = bodies(
        Solid.concatenate(
            [s.at(np.ones((1, 3))) for s in (round_solids(rng, 1, 3, k) for k in SHAPES)]
        )
    )
    for _ in range(3000):
        data, start = good.data.copy(), good.start.copy()
        data[rng.integers(len(data), size=2)] = rng.choice([*WILD, -1, 4, 5, 6, 7, 10, 11, 400], 2)
        start[rng.integers(len(start))] += rng.choice([0, 0, 0, -1, 3, 10**9])
        try:
            solids = wrap(Records(data, start, 3))
        except ValueError:
            refused += 1
        else:
            assert CSpace(Solid.hull(np.eye(3)), solids).clearance([9, 9, 9]) >= 0
    assert 1000 < refused < 2800
