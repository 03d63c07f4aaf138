import itertools

import numpy as np
import pytest
from oracles import least_volume, random_ellipsoids, unit_vectors, widths

from mvoe_ros import Ellipsoid, LinearSystem
from mvoe_ros.reach import propagation

pytestmark = pytest.mark.filterwarnings('error')
UNIT = Ellipsoid([0], [[1]])
ORIGIN = Ellipsoid.from_axes([0, 0], [0, 0])
PUSH = [[0], [1]]


def farthest(e, directions):
    """The points of `e` that lie farthest along each direction."""
    width = widths(e.shape_matrix, directions).astype(float)[:, None]
    return e.center + directions @ e.shape_matrix / np.where(width > 0, width, 1)


def extreme_states(moves, start):
    """Simulate x⁺ = F·x + G·u for moves (F, G, inputs), steering to end as far out as can be."""
    costates = [unit_vectors(np.random.default_rng(0), 40, start.dimension)]
    for f, _, _ in reversed(moves):
        costates.append(costates[-1] @ f)
    states = [farthest(start, costates.pop())]
    for f, g, inputs in moves:
        states.append(states[-1] @ f.T + farthest(inputs, costates.pop() @ g) @ g.T)
    return states


def held_moves(f, g, inputs, times):
    """Runge–Kutta moves of ẋ = F(t)·x + G(t)·u, with all three held between the given times."""
    moves = []
    for early, late in itertools.pairwise(times):
        system = np.hstack([f((early + late) / 2), g((early + late) / 2)]) * (late - early)
        d, width = system.shape
        a, one = np.vstack([system, np.zeros((width - d, width))]), np.eye(width)
        k2 = a @ (one + a / 2)
        k3 = a @ (one + k2 / 2)
        move = one + (a + 2 * k2 + 2 * k3 + a @ (one + k3)) / 6
        moves.append((move[:d, :d], move[:d, d:], inputs))
    return moves


def assert_holds_trajectories(system, start, backward, states, fill):
    """The sets hold the states, and the last ones reach at least `fill` of the way to the rim."""
    tube, last = system.reach_tube(start, backward), system.reach_set(start, backward)
    tube = tube[::-1] if backward else tube
    for e, points in zip([*tube, last], [*states, states[-1]], strict=True):
        assert e.contains(points).all()
    assert not last.contains(last.center + (states[-1] - last.center) / fill).all()
    assert last.volume <= tube[-1].volume * (1 + 1e-6)


@pytest.mark.parametrize('backward', [False, True])
@pytest.mark.parametrize(('d', 'm'), [(2, 1), (3, 1), (3, 3), (5, 2)])
def test_discrete_time_varying(d, m, backward):
    rng = np.random.default_rng(d + m)
    f, g = np.eye(d) + 0.2 * rng.normal(size=(15, d, d)), rng.normal(size=(15, d, m))
    inputs, start = random_ellipsoids(rng, 15, m), random_ellipsoids(rng, 1, d)[0]
    moves = list(zip(f, g, inputs, strict=True))
    if backward:
        moves = [(np.linalg.inv(a), -np.linalg.solve(a, b), u) for a, b, u in reversed(moves)]
    system = LinearSystem(f, lambda k: g[k], inputs, steps=15)
    assert_holds_trajectories(system, start, backward, extreme_states(moves, start), 0.8)


@pytest.mark.parametrize('backward', [False, True])
@pytest.mark.parametrize('steps', [1, 4, 40])
@pytest.mark.parametrize('f', [[[0, 1], [0, 0]], [[0, 1], [-9, -0.2]], [[1, 2], [0, -1]]])
def test_continuous_inputs_may_switch_within_a_step(f, steps, backward):
    inputs, start = Ellipsoid([0.5], [[1]]), Ellipsoid.from_axes([1, -1], [0.1, 0], 0.3)
    times = np.linspace(0, 2, 401)[:: -1 if backward else 1]
    states = extreme_states(held_moves(lambda t: f, lambda t: PUSH, inputs, times), start)
    system = LinearSystem(f, PUSH, inputs, steps=steps, duration=2)
    assert_holds_trajectories(system, start, backward, states[:: 400 // steps], 0.8)


@pytest.mark.parametrize('backward', [False, True])
@pytest.mark.parametrize(('steps', 'fill'), [(5, 0.01), (100, 0.7)])
def test_continuous_time_varying(steps, fill, backward):
    def f(t):
        return [[0, 1], [-2 - np.sin(3 * t), -0.1]]

    def g(t):
        return [[0], [np.cos(t)]]

    start = Ellipsoid.from_axes([2, 0], [0.1, 0.2])
    times = np.linspace(0, 2, 501)[:: -1 if backward else 1]
    states = extreme_states(held_moves(f, g, UNIT, times), start)
    system = LinearSystem(f, g, UNIT, steps=steps, duration=2, rates=([[0, 0], [3, 0]], PUSH))
    assert_holds_trajectories(system, start, backward, states[:: 500 // steps], fill)


def test_rates_cover_what_the_samples_miss():
    def zigzag(t):
        return [[abs(t % 1 - 0.5)]]

    start, still = Ellipsoid([1], [[0]]), Ellipsoid([0], [[0]])
    grown = LinearSystem(zigzag, [[0]], still, steps=2, duration=2, rates=(1, 0))
    assert grown.reach_set(start).contains([np.exp(0.5)])
    pushed = LinearSystem([[0]], zigzag, UNIT, steps=2, duration=2, rates=(0, 1))
    assert pushed.reach_set(start).contains([1.5])


@pytest.mark.parametrize('decay', [1, 1e4])
def test_a_lag_has_its_known_reach_however_stiff(decay):
    system = LinearSystem([[-decay]], [[decay]], UNIT, steps=10, duration=1)
    assert 1 <= system.reach_set(UNIT).support([1]) < 1.02


def test_the_set_is_the_optimum_of_its_terms():
    f, g = np.array([[0.9, 0.3], [-0.3, 0.9]]), np.array(PUSH)
    columns = [np.linalg.matrix_power(f, k) @ g for k in range(12)]
    got = LinearSystem(f, g, UNIT, steps=12).reach_set(ORIGIN)
    assert got.volume == pytest.approx(least_volume([c @ c.T for c in columns]), rel=1e-8)


@pytest.mark.parametrize('duration', [None, 1])
def test_a_state_that_nothing_moves_stays_flat(duration):
    system = LinearSystem(0.5 * np.eye(2), PUSH, UNIT, steps=5, duration=duration)
    for e in (system.reach_set(ORIGIN), system.reach_tube(ORIGIN)[-1]):
        assert e.shape_matrix[0].tolist() == [0, 0]
        assert e.shape_matrix[1, 1] > 1


def test_rounding_of_far_centres_is_covered():
    drift, start = Ellipsoid([0.1], [[0]]), Ellipsoid([5e6], [[0]])
    got = LinearSystem([[1]], [[1]], drift, steps=1000).reach_set(start)
    assert got.center[0] != 5000100
    assert got.contains([5000100])
    assert got.volume < 1e-4


@pytest.mark.parametrize('f', [[[0.3, 0.2], [-0.2, 0.3]], [[10, 0], [0, 0.5]]])
def test_a_long_run_neither_underflows_nor_overflows(f):
    long, short = (LinearSystem(f, PUSH, UNIT, steps=n).reach_set(ORIGIN) for n in (1000, 60))
    np.testing.assert_allclose(long.shape_matrix, short.shape_matrix, atol=1e-4)


def test_work_is_linear_in_the_steps(monkeypatch):
    solved = []

    def counting(solver, terms):
        return lambda *shapes: solved.append(terms(shapes)) or solver(*shapes)

    for name, terms in (('pair_shape', len), ('least_volume_shape', lambda s: len(s[0]))):
        monkeypatch.setattr(propagation, name, counting(getattr(propagation, name), terms))
    system = LinearSystem([[0, 1], [-1, 0]], PUSH, UNIT, steps=1000, duration=10)
    system.reach_tube(ORIGIN)
    system.reach_set(ORIGIN)
    assert 1000 < sum(solved) < 6000


@pytest.mark.parametrize(
    ('changes', 'message'),
    [
        ({'steps': 0}, 'steps must be an integer'),
        ({'duration': -1}, 'duration must be a positive number, but is -1'),
        ({'state_matrix': [[1, np.nan], [0, 1]]}, r'state_matrix\[0, 1\] must be finite'),
        ({'state_matrix': [[1, 0]]}, 'must be square'),
        ({'state_matrix': [np.eye(2)] * 2}, 'must hold 1 or 3 steps, but holds 2'),
        ({'state_matrix': np.ones((2, 2))}, 'must be invertible'),
        ({'state_matrix': 1e-60 * np.eye(2)}, 'grows past'),
        ({'state_matrix': -1e6 * np.eye(2), 'duration': 1}, 'grows past'),
        ({'state_matrix': np.eye(3), 'input_matrix': np.ones((3, 1))}, 'start must be one 3-D'),
        ({'input_matrix': np.eye(2)}, r'input_matrix must have shape \(2, 1\)'),
        ({'inputs': 1.0}, 'inputs must be an Ellipsoid'),
        ({'rates': (1, 1)}, 'continuous time only'),
        ({'input_matrix': lambda t: PUSH, 'duration': 1}, 'rates must bound'),
        (
            {'input_matrix': lambda t: [[0], [t]], 'duration': 1, 'rates': (0, 0.5)},
            r'rates\[1\]\[1, 0\] must cover the change',
        ),
    ],
)
def test_bad_systems_are_named(changes, message):
    good = {'state_matrix': np.eye(2), 'input_matrix': PUSH, 'inputs': UNIT, 'steps': 3}
    with pytest.raises(ValueError, match=message):
        LinearSystem(**{**good, **changes}).reach_set(ORIGIN, backward=True)


def test_a_function_may_fill_the_same_array_at_every_call():
    shared = np.eye(1)

    def input_matrix(k):
        shared[0, 0] = [5, 5, 0][k]
        return shared

    system = LinearSystem([[1]], input_matrix, Ellipsoid([0], [[1]]), steps=3)
    assert system.reach_set(Ellipsoid([0], [[0]])).support([1]) == pytest.approx(10)
