"""The grid that enters Nav2's costmaps before inflation."""

import numpy as np
import pytest
from builders import (
    CUBE,
    CYLINDER,
    SPHERE,
    about_z,
    at,
    cloud,
    occupancy,
    placed_rig,
    scan,
    surface,
)

from mvoe_ros.context.report import Refused


def mapped_rig(**parameters):
    rig = placed_rig(grid__enabled=True, **{'dimensions': 2, **parameters})
    rig.world.grids.receive(occupancy(np.zeros((200, 400)), 0.05, -10, -5))
    return rig


def test_walls_take_the_cells_that_they_would_in_a_map():
    rig = mapped_rig()
    walls = [at(7.1, s * 1.3, id=s, type=CUBE, scale=(0.2, 2, 2)) for s in (-1, 1)]
    expected = np.zeros((200, 400), bool)
    expected[54:94, 340:344] = expected[106:146, 340:344] = True
    assert (rig.world.grids.obstacles(rig.obstacles(*walls)).blocked == expected).all()


@pytest.mark.parametrize('scale', [(0, 0, 1), (0, 1, 1), (1, 0, 1), (1e-4, 1e-4, 1)])
def test_a_thin_obstacle_on_the_edge_of_cells_is_not_lost(scale):
    rig = mapped_rig()
    blocked = rig.world.grids.obstacles(rig.obstacles(at(2, 1, type=CUBE, scale=scale))).blocked
    assert blocked[119:121, 239:241].any()
    assert blocked.sum() >= 20 * max(scale[:2])


@pytest.mark.parametrize('kind', [CUBE, SPHERE, CYLINDER])
def test_obstacles_are_marked_with_margin_and_uncertainty_but_without_the_robot(kind):
    rng, rig = np.random.default_rng(kind), mapped_rig(safety_margin=0.1)
    rig.locate(variances=(0.01, 0.01, 0, 0, 0, 0))
    shape = {'scale': (2, 0.7, 1), 'orientation': about_z(0.7)}
    blocked = rig.world.grids.obstacles(rig.obstacles(at(4, 1, type=kind, **shape))).blocked
    grown = 0.1 + 0.1 * np.sqrt(-2 * np.log(0.01))
    points = surface(rng, kind, position=(4, 1, 0), count=4000, **shape)[:, :2]
    angles = rng.uniform(0, 7, len(points))
    moved = points + (grown - 0.001) * np.column_stack([np.cos(angles), np.sin(angles)])
    column, row = ((moved - [-10, -5]) // 0.05).astype(int).T
    assert blocked[row, column].all()
    centers = (np.argwhere(blocked)[:, ::-1] + 0.5) * 0.05 + [-10, -5]
    gaps = np.linalg.norm(centers[:, None] - points, axis=2).min(axis=1)
    assert grown < gaps.max() < grown + 0.06


def test_the_extent_is_the_maps_unless_bounds_are_set():
    rig = placed_rig(grid__enabled=True)
    grids = rig.world.grids
    assert grids.awaited == 'map: nothing heard yet'
    grids.receive(occupancy(np.zeros((3, 5)), frame='floor'))
    assert "in frame 'floor', but fixed_frame is 'map'" in grids.awaited
    grids.receive(occupancy(np.zeros((3000, 5)), 0.25, 1, 2))
    grids.receive(Refused('broken'))
    assert (grids.awaited, grids.keepout(rig.obstacles()).extent) == ('', (1, 2, 0.25, 3000, 5))
    snapshot = rig.set(grid__bounds=[0, 0, 1, 2], grid__resolution=0.5)
    assert grids.obstacles(snapshot).extent == (0, 0, 0.5, 4, 2)
    assert not placed_rig(grid__enabled=True, grid__map_topic='').world.grids.awaited


def test_what_lies_outside_is_reported():
    rig = mapped_rig(dimensions=3)
    grids = rig.world.grids
    assert not grids.left_out(rig.obstacles(at(9.5), at(30, 0, 9, id=1)))
    (line,) = grids.left_out(rig.obstacles(at(9.8, id=7), at(0, -30, id=8)))
    assert 'id 7' in line
    assert '(and 1 more) reaches outside the map' in line
    assert 'the robot is outside' in grids.left_out(rig.locate(0, 6))[0]


def test_what_lies_below_the_height_band_is_reported(tmp_path):
    scene = tmp_path / 'scene.yaml'
    scene.write_text('obstacles: [{type: box, center: [5, 0, 0], size: [1, 1, 0]}]')
    rig = mapped_rig(height_band=[0.05, 2], scene_file=str(scene))
    rig.obstacles(at(2, ns='discs', type=CYLINDER, scale=(1, 1, 0.01)), at(3, 0, 9))
    rig.send(cloud([4, 0, 0], np.diag([1, 1, 0]), [6]))
    for what in ("a marker in namespace 'discs'", 'id 6', 'obstacle 0'):
        assert f'{what} lies below height_band' in rig.warnings
    rig.set(height_band=[-0.5, 2])
    assert (rig.warnings, rig.xs) == ('', [2, 4, 5])


def test_the_grids_leave_out_what_nav2_has_itself():
    parameters = {'dimensions': 2, 'grid__enabled': True, 'grid__bounds': [-3, -3, 3, 3]}
    rig = placed_rig(
        obstacle_topics=['tracks', 'scan'], grid__ignored_topics=['scan'], **parameters
    )
    rig.obstacles(at(2), topic='tracks')
    rig.send(scan([1, 9]), 'scan')
    grids = rig.world.grids
    for grid in (grids.obstacles(rig.snapshot), grids.keepout(rig.snapshot)):
        assert grid.blocked[60, 100] and not grid.blocked[:, :60].any()
    assert (grids.left_out(rig.snapshot), rig.clearance) == ([], pytest.approx(0.5, abs=0.01))
    assert grids.obstacles(rig.set(grid__ignored_topics=[])).blocked[:, :60].any()
    with pytest.raises(ValueError, match='names laser, but obstacle_topics does not'):
        rig.set(grid__ignored_topics=['laser'])
