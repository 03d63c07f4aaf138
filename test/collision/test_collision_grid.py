"""`keepout_mask`, against distances from each cell's square."""

import tracemalloc

import numpy as np
import pytest
from collision_cases import apply, ball, random_shapes

from mvoe_ros import Ellipsoid
from mvoe_ros.collision import keepout_mask


def cell_distances(points, resolution, shape):
    """Return each cell's distance to the nearest of the points, for a grid at the origin."""
    y, x = (
        (np.abs((np.arange(n)[:, None] + 0.5) * resolution - p) - resolution / 2).clip(0)
        for n, p in zip(shape, points.T[::-1], strict=True)
    )
    return np.sqrt([(row**2 + x**2).min(axis=1) for row in y])


@pytest.mark.parametrize('shift', [0.0, 5e6])
@pytest.mark.parametrize('radius', [0.0, 0.33])
def test_marks_the_cells_touched_and_few_others(radius, shift):
    rng = np.random.default_rng(0)
    angle = np.linspace(0, 2 * np.pi, 2000)
    circle = np.column_stack([np.cos(angle), np.sin(angle)])
    middles = (np.stack(np.meshgrid(np.arange(30), np.arange(20)), axis=-1) + 0.5) * 0.1
    marked = 0
    for center, axes, turn in zip(*random_shapes(rng, 60, 2, 3.0, (0.01, 1.5)), strict=True):
        axes = axes * rng.choice([1, 1, 1e-6, 0], 2)
        gaps = cell_distances(center + apply(turn, axes * circle), 0.1, (20, 30))
        gaps[np.linalg.norm((middles - center) @ turn / (axes + 1e-99), axis=-1) <= 1] = 0
        obstacle = Ellipsoid.from_axes(center + shift, axes, turn)
        mask = keepout_mask(obstacle, radius, [shift, shift], 0.1, (20, 30))
        assert mask[gaps <= radius].all()
        assert not mask[gaps > radius + 0.004].any()
        marked += mask.sum()
    assert marked > 1000


def test_many_discs_over_several_blocks():
    rng = np.random.default_rng(1)
    centers = rng.uniform(-2, 32, (1500, 2))
    mask = keepout_mask(ball(centers, 0.1), 0.3, [0, 0], 0.1, (300, 200))
    gaps = cell_distances(centers, 0.1, (300, 200))
    assert mask.dtype == bool and mask[gaps <= 0.4].all() and not mask[gaps > 0.402].any()


def test_a_point_on_a_corner_touches_four_cells():
    mask = keepout_mask(ball([1, 0], 0), 0, [-1, -0.5], 0.5, (3, 6))
    assert np.argwhere(mask).tolist() == [[0, 3], [0, 4], [1, 3], [1, 4]]


def test_huge_obstacles_cost_no_more_than_the_grid():
    wall = Ellipsoid.from_axes([0, 0], [1e6, 1], np.pi / 4)
    tracemalloc.start()
    mask = keepout_mask([wall, ball([1e150, 0], 1e149)], 0.5, [0, 0], 0.05, (1000, 1000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    off = (np.abs(np.subtract.outer(np.arange(1000), np.arange(1000))) - 1) * 0.05 / np.sqrt(2)
    assert mask[off <= 1.5].all() and not mask[off > 1.55].any() and peak < 20e6
    assert keepout_mask(ball([1e149, 0], 1e150), 0, [0, 0], 0.05, (9, 9)).all()
    assert keepout_mask(ball([1e308, 0], 1), 1.7e308, [0, 0], 1e-9, (9, 9)).all()


def test_no_obstacles_and_no_cells():
    assert keepout_mask([], 1, [0, 0], 1, (2, 3)).tolist() == [[False] * 3] * 2
    assert keepout_mask(ball([0, 0], 1), 1, [0, 0], 1, (0, 3)).shape == (0, 3)


@pytest.mark.parametrize(
    ('name', 'value'),
    [
        ('obstacles_2d', ball([0, 0, 0], 1)),
        ('radius', -1),
        ('radius', [1, 2]),
        ('origin', [0, np.nan]),
        ('origin', [[0, 0]]),
        ('resolution', 0),
        ('shape', (2.5, 3)),
        ('shape', (-1, 3)),
    ],
)
def test_bad_input_is_refused(name, value):
    good = {'obstacles_2d': [], 'radius': 1, 'origin': [0, 0], 'resolution': 1, 'shape': (2, 2)}
    with pytest.raises(ValueError, match=f'^{name}'):
        keepout_mask(**{**good, name: value})
