"""Verdicts on plans, and the keep-out grid."""

import numpy as np
import pytest
from builders import CUBE, about_z, at, placed_rig

from mvoe_ros.verdicts.plan import Path

LONG = {'robot__semi_axes': [1, 0.2, 0.2]}


def check(rig, points, yaws=None, frame='map'):
    positions = np.array([(*p, 0.0) for p in points]).reshape(-1, 3)
    turns = np.array([about_z(yaw) for yaw in yaws or [0] * len(points)]).reshape(-1, 4)
    rig.world.plan.receive(Path(frame, 0, positions, turns))
    return again(rig)


def again(rig):
    return rig.world.plan.verdict(rig.snapshot)


@pytest.mark.parametrize('dimensions', [2, 3])
def test_the_prefix_ends_just_short_of_a_thin_wall(dimensions):
    rig = placed_rig(dimensions=dimensions)
    rig.obstacles(at(50, scale=(0, 9, 9)))
    verdict = check(rig, [(0, 0), (10, 0), (1000, 0)])
    prefix = rig.world.plan.prefix(verdict.reach).positions[:, 0]
    assert not verdict.safe
    assert prefix[:2].tolist() == [0, 10]
    assert 49.49 < prefix[2] < 49.5


def test_a_plan_is_checked_again_and_shares_the_worlds_trust():
    rig = placed_rig()
    rig.obstacles(at(5, 3))
    assert check(rig, [(0, 0), (9, 0)]).safe
    rig.obstacles(at(5, 0))
    assert not again(rig).safe
    rig.obstacles(at(5, 3))
    assert again(rig).safe
    rig.wait(3)
    assert not again(rig).safe
    assert len(rig.world.plan.prefix(again(rig).reach).positions) == 0


def test_a_turn_between_free_poses_is_covered():
    rig = placed_rig(**LONG)
    rig.obstacles(at(0, 1.3))
    verdict = check(rig, [(0, 0), (0, 0)], [0.1, 3.0])
    assert not verdict.safe
    _, _, z, w = rig.world.plan.prefix(verdict.reach).orientations[-1]
    assert 2 * np.arctan2(z, w) == pytest.approx(0.1 + 2.9 * verdict.reach)
    assert rig.locate(yaw=2 * np.arctan2(z, w)).safe


@pytest.mark.parametrize(
    ('mode', 'gap', 'expected'),
    [
        ('auto', (0.8, 0), False),
        ('auto', (1.6, 0), True),
        ('tangent', (0.8, 0), True),
        ('tangent', (0, 6.2), False),
        ('poses', (0.8, 0), False),
        ('poses', (0, 6.2), True),
        ('auto', (0, 6.2), False),
    ],
)
def test_a_plan_without_headings(mode, gap, expected):
    rig = placed_rig(plan__orientation=mode, **LONG)
    rig.obstacles(at(*gap))
    assert check(rig, [(0, 0), (0, 2), (0, 2), (0, 5)]).safe is expected


def test_headings_at_the_ends_alone_are_no_headings():
    rig = placed_rig(**LONG)
    rig.obstacles(at(0, 2.2))
    points = [(-9, 0), (-4, 1), (4, 1), (9, 0)]
    assert not check(rig, points, [0.1, 0, 0, 0.1]).safe
    assert check(rig, [(-9, 1), (0, 1), (9, 1)]).safe
    rig.set(robot__orientation='any_yaw')
    assert not again(rig).safe


@pytest.mark.parametrize(
    ('points', 'frame', 'cause'),
    [([], 'map', 'no pose'), ([(np.nan, 0)], 'map', 'NaN'), ([(0, 0)], 'nowhere', 'nowhere')],
)
def test_a_bad_plan_is_not_safe(points, frame, cause):
    rig = placed_rig()
    rig.obstacles()
    assert check(rig, [(0, 0)]).safe
    verdict = check(rig, points, frame=frame)
    assert not verdict.safe
    assert cause in verdict.why


def test_a_plan_in_another_frame_is_placed_first():
    rig = placed_rig()
    rig.tf('map', 'odom', 0, 5, static=True)
    rig.obstacles(at(3, 5))
    assert check(rig, [(0, 0), (9, 0)]).safe
    assert not check(rig, [(0, 0), (9, 0)], frame='odom').safe


@pytest.mark.parametrize('dimensions', [2, 3])
def test_the_grid_marks_every_cell_that_is_blocked_at_some_heading(dimensions):
    rng = np.random.default_rng(0)
    rig = placed_rig(dimensions=dimensions, safety_margin=0.1, grid__resolution=0.2, **LONG)
    rig.obstacles(
        at(3, 1, scale=(2, 0.01, 1), orientation=about_z(1)), at(-9, -2, id=1, type=CUBE)
    )
    grid = rig.world.grids.keepout(rig.snapshot)
    points = rng.uniform([-12, -5, 0], [6, 5, 0], (20000, 3))[:, :dimensions]
    yaws = rng.uniform(0, 7, 20000)
    turns = yaws if dimensions == 2 else np.array([about_z(yaw) for yaw in yaws])
    blocked = points[rig.snapshot.configuration.space.collides(points, turns)]
    column, row = ((blocked[:, :2] - grid.extent[:2]) // grid.extent.resolution).astype(int).T
    assert len(blocked) > 500
    assert min(column.min(), row.min()) >= 0
    assert grid.blocked[row, column].all()
    assert grid.blocked.sum() * grid.extent.resolution**2 < 28


def test_the_grid_keeps_its_bounds_and_blocks_all_unless_valid():
    rig = placed_rig(grid__bounds=[-2, -1, 2, 1], grid__resolution=0.05)
    grid = rig.world.grids.keepout(rig.obstacles(at(0, 0, 3)))
    assert (grid.blocked.shape, list(grid.extent[:2])) == ((40, 80), [-2, -1])
    assert not grid.blocked.any()
    assert rig.world.grids.keepout(rig.wait(3)).blocked.all()


def test_a_vast_world_gets_larger_cells():
    rig = placed_rig()
    grid = rig.world.grids.keepout(rig.obstacles(at(1e5)))
    column, row = ((np.array([1e5, 0]) - grid.extent[:2]) // grid.extent.resolution).astype(int)
    assert max(grid.blocked.shape) <= 2048
    assert grid.blocked[row, column]


@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize('mode', ['auto', 'poses', 'tangent', 'any_yaw'])
def test_every_mode_covers_a_tilt_that_the_plan_states(mode, dimensions):
    rig = placed_rig(dimensions=dimensions, plan__orientation=mode, robot__semi_axes=[0.1, 0.1, 1])
    rig.obstacles(at(0, 1.3))
    positions = np.array([[-3.0, 0, 0], [-2, 0, 0], [0, 0, 0]])
    for last, safe in [((0, 0, 0, 1), True), ((1, 0, 0, 1), False)]:
        rig.world.plan.receive(Path('map', 0, positions, np.array([about_z(0)] * 2 + [last])))
        assert again(rig).safe == safe


def test_a_robot_that_is_pitched_now_is_checked_level_too():
    rig = placed_rig(dimensions=2, **LONG)
    rig.locate(orientation=np.array([0, 1.0, 0, 1]))
    rig.obstacles(at(5))
    assert not check(rig, [(0, 0), (3.7, 0)]).safe


@pytest.mark.parametrize(
    ('points', 'yaws'), [([(-3, 0), (0, 0)], [0, 1.57]), ([(0, 0), (3, 0)], [2.5, 0])]
)
def test_a_tangent_plan_turns_from_its_start_and_to_its_goal(points, yaws):
    rig = placed_rig(plan__orientation='tangent', **LONG)
    rig.obstacles(at(0, 1.3), at(0, -1.3, id=1))
    assert check(rig, points).safe
    assert not check(rig, points, yaws).safe


@pytest.mark.parametrize(
    ('height', 'obstacle', 'safe'),
    [(0.4, 0.9, False), (0.4, -0.5, True), (5, 5, False), (5, 0, False), (5, 2.5, True)],
)
def test_a_plan_on_the_ground_is_checked_at_the_robots_height(height, obstacle, safe):
    rig = placed_rig(robot__semi_axes=[0.3] * 3)
    rig.locate(0, 0, height)
    rig.obstacles(at(5, 0, obstacle))
    assert check(rig, [(0, 0), (9, 0)]).safe == safe
    assert not rig.world.plan.prefix(again(rig).reach).positions[:, 2].any()


def test_a_plan_that_gives_heights_or_is_in_the_robots_frame_is_not_lifted():
    rig = placed_rig(robot__semi_axes=[0.3] * 3)
    rig.locate(0, 0, 0.9)
    rig.obstacles(at(5, 0, 1.8))
    assert check(rig, [(0, 0), (9, 0)], frame='base_link').safe
    for z, safe in [(0.5, True), (1.2, False)]:
        rig.world.plan.receive(Path('map', 0, np.array([[0, 0, z], [9, 0, z]]), np.zeros((2, 4))))
        assert again(rig).safe == safe


def test_a_plan_is_for_the_robots_origin_whatever_frame_its_parts_are_in():
    rig = placed_rig()
    rig.tf('base_link', 'base_footprint', static=True)
    rig.robot(at(1, frame='base_footprint'))
    rig.obstacles(at(5))
    assert not check(rig, [(0, 0), (3.5, 0)]).safe


def test_a_plan_in_odom_follows_a_correction():
    rig = placed_rig()
    rig.tf('map', 'odom')
    rig.obstacles(at(3, 5))
    assert check(rig, [(0, 0), (9, 0)], frame='odom').safe
    rig.tf('map', 'odom', 0, 5)
    assert not again(rig).safe


@pytest.mark.parametrize('heights', [[0, 0, 0.002], [0.6, 0, 0], [0.01] * 3, [0.6, 0]])
def test_a_ground_plan_need_not_be_exactly_at_zero(heights):
    rig = placed_rig(robot__semi_axes=[0.2] * 3)
    rig.locate(0, 0, 0.6)
    rig.obstacles(at(5, 0, 0.8, scale=[0.2] * 3))
    positions = np.column_stack([np.linspace(0, 6, len(heights)), 0 * np.array(heights), heights])
    rig.world.plan.receive(Path('map', 0, positions, np.zeros((len(heights), 4))))
    assert not again(rig).safe


@pytest.mark.parametrize(
    'points',
    [[(0, 0, 0.9), (2, 0, 0), (4, 0, 0.9)], [(0, 0, 0.9), (2, 0, 0), (2, 0, 0)]],
)
def test_a_plan_that_comes_down_is_checked_where_it_goes(points):
    rig = placed_rig(robot__semi_axes=[0.3] * 3)
    rig.locate(0, 0, 0.9)
    rig.obstacles(at(2, 0, 0.2, type=CUBE, scale=(1, 1, 0.4)))
    rig.world.plan.receive(Path('map', 0, np.array(points, float), np.zeros((3, 4))))
    assert not again(rig).safe


@pytest.mark.parametrize(
    ('dimensions', 'variances'), [(2, (0.09, 0.0025, 0)), (3, (0, 0.0025, 1))]
)
@pytest.mark.parametrize(('wall', 'safe'), [(0.7, True), (0.6, False)])
def test_uncertainty_along_a_corridor_does_not_narrow_it(dimensions, variances, wall, safe):
    rig = placed_rig(dimensions=dimensions, plan__orientation='poses')
    rig.locate(variances=(*variances, 0, 0, 0))
    rig.obstacles(at(5, wall + 0.5, type=CUBE, scale=(2, 1, 9)))
    assert check(rig, [(0, 0), (9, 0)]).safe == safe
