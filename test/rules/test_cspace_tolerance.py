"""`cspace.tolerance`: the published ellipsoids against the node's own exact verdicts."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from builders import (
    CUBE,
    CYLINDER,
    LINE_LIST,
    Rig,
    about_z,
    at,
    cast,
    cloud,
    occupancy,
    placed_rig,
    scan,
    wireframe,
)
from cover_checks import assert_covers, gauges

from mvoe_ros.cli.main import main
from mvoe_ros.markers.table import name_code
from mvoe_ros.verdicts import published_ellipsoids

FOOTPRINT = '[[0.5, 0.3], [-0.5, 0.3], [-0.5, -0.3], [0.5, -0.3]]'
BOX_ROBOT = {'robot__footprint': FOOTPRINT, 'robot__height_range': [0.0, 0.4]}


def assert_matches_the_verdicts(rig, tolerance, count=3000):
    assert rig.snapshot.valid, rig.faults
    space, rng = rig.snapshot.configuration.space, np.random.default_rng(0)
    # The verdicts cut a long box into pieces that overlap by a ten-millionth.
    assert assert_covers(space, rig.bounds, tolerance + 1e-6, rng, count) > 300


@pytest.mark.parametrize('orientation', ['current', 'any_yaw'])
@pytest.mark.parametrize(('d', 'tolerance'), [(2, 0.05), (3, 0.2)])
def test_margin_uncertainty_and_motion_are_covered_as_the_verdict_does(d, tolerance, orientation):
    rig = Rig(
        dimensions=d,
        cspace__tolerance=tolerance,
        safety_margin=0.07,
        horizon=0.5,
        obstacle_max_speed=0.3,
        robot__orientation=orientation,
        **BOX_ROBOT,
    )
    rig.locate(1, 2, yaw=0.6, variances=(0.004, 0.001, 0, 0, 0, 0.003))
    rig.obstacles(
        at(5, type=CUBE, scale=(8, 1.1, 1), orientation=about_z(0.3)),
        at(-4, id=1, type=CYLINDER, scale=(0.5, 0.3, 1)),
        at(0, id=2, type=LINE_LIST, scale=(0.02, 0, 0), points=wireframe([0, 7, 0], [6, 0.3, 1])),
        latched=True,
    )
    rig.send(cloud([[0, -6, 0]], velocity=np.array([[2.0, 1, 0]])), latched=True)
    assert_matches_the_verdicts(rig, tolerance)


@pytest.mark.parametrize(('d', 'tolerance'), [(2, 0.03), (3, 0.4)])
def test_a_map_and_a_scan_are_covered_while_the_robot_turns(d, tolerance):
    rig = placed_rig(
        dimensions=d, cspace__tolerance=tolerance, obstacle_topics=['map', 'scan'], **BOX_ROBOT
    )
    cells = 100 * (np.random.default_rng(0).random((100, 100)) < 0.002)
    cells[50, :80] = 100
    rig.send(occupancy(cells, x=3, y=-2, yaw=0.2), 'map', latched=True)
    rig.send(scan(cast([0, 0], np.radians(np.arange(-180, 180)), [(-3, 0, 0.4)])), 'scan')
    for yaw in (0.0, 1.0):
        rig.locate(yaw=yaw)
        assert_matches_the_verdicts(rig, tolerance)


@pytest.mark.parametrize(
    ('change', 'tolerance'),
    [
        ({'safety_margin': 0.2}, 0.05),
        ({'cspace__tolerance': 0.01}, 0.01),
        ({'robot__orientation': 'any_yaw'}, 0.05),
    ],
)
def test_a_source_that_stands_is_covered_again_when_a_setting_changes(change, tolerance):
    rig = placed_rig(dimensions=2, cspace__tolerance=0.05, obstacle_topics=['map'], **BOX_ROBOT)
    rig.send(occupancy(np.full((10, 20), 100), x=3), 'map', latched=True)
    rig.set(**change)
    assert_matches_the_verdicts(rig, tolerance)


def test_a_leaning_beam_counts_only_where_it_is_in_the_height_band():
    rig = placed_rig(dimensions=2, cspace__tolerance=0.05, height_band=[0, 1], **BOX_ROBOT)
    lean = 0, -np.sin(0.3), 0, np.cos(0.3)
    rig.obstacles(at(8, z=3, type=CUBE, scale=(12, 0.1, 0.1), orientation=lean))
    assert_matches_the_verdicts(rig, 0.05)
    assert (gauges(rig.bounds, np.array([[3.5, 0], [12, 0]])) <= 1).tolist() == [True, False]


@pytest.mark.parametrize('yaw', np.radians(np.arange(0, 180, 15)))
def test_a_rack_is_covered_whole_and_not_piece_by_piece(yaw):
    rig = Rig(dimensions=2, cspace__tolerance=0.05, **BOX_ROBOT)
    rig.locate(yaw=yaw)
    rig.obstacles(at(0, 5, type=CUBE, scale=(8, 1.1, 2)))
    assert len(rig.bounds) <= 20


def test_an_uncertain_heading_does_not_multiply_the_ellipsoids_by_its_copies():
    rig = Rig(dimensions=2, cspace__tolerance=0.05, **BOX_ROBOT)
    rig.locate(variances=(0, 0, 0, 0, 0, 0.05**2))
    rig.obstacles(at(5, type=CUBE, scale=(1.2, 0.8, 1)))
    assert len(rig.snapshot.configuration.footprint.outline) >= 15
    assert len(rig.bounds) <= 30
    assert_matches_the_verdicts(rig, 0.05)


def test_each_row_names_its_obstacle_and_its_part():
    rig = placed_rig(dimensions=2, cspace__tolerance=0.05)
    rig.robot(at(0, type=CUBE, id=3), at(0, 10, type=CUBE, id=9))
    rig.obstacles(at(20, type=CUBE, scale=(8, 0.2, 1), id=4), at(40, type=CUBE, ns='b', id=5))
    rig.send(cloud([[60, 0, 0]], ids=[6]))
    ellipsoids, row, part = rig.snapshot.configuration.bounds
    places = np.round(ellipsoids.center / [20, 10]).astype(int)
    assert (rig.layer.id[row] == places[:, 0] + 3).all()
    assert (rig.layer.ns[row][places[:, 0] == 2] == name_code('b')).all()
    assert (part == -places[:, 1]).all()
    assert len(np.unique(places, axis=0)) == 6


@pytest.mark.parametrize('d', [2, 3])
def test_ellipsoids_keep_their_mvoe_where_it_is_close_enough(d):
    rig = Rig(dimensions=d, robot__semi_axes=[0.5, 0.4, 0.3], safety_margin=0.1)
    rig.locate(yaw=1, variances=(0.01, 0.02, 0, 0, 0, 0))
    rig.obstacles(at(5, scale=(1, 2, 1)), at(-5, id=1))
    released = rig.bounds
    rig.set(cspace__tolerance=0.2)
    np.testing.assert_allclose(rig.bounds.as_packed(), released.as_packed(), atol=1e-4)


def test_the_clients_space_covers_the_true_shapes():
    rig = placed_rig(dimensions=2, safety_margin=0.1, **BOX_ROBOT)
    rig.obstacles(at(5, type=CUBE))
    space = rig.snapshot.configuration.space
    assert assert_covers(space, space.cover(0.02), 0.02, np.random.default_rng(0)) > 300


def test_the_count_of_all_sources_together_is_held_to_max_obstacles():
    rig = placed_rig(dimensions=2, cspace__tolerance=0.01, **BOX_ROBOT)
    rig.obstacles(at(5, type=CUBE))
    rig.send(cloud([[-5, 0, 0]]))
    needed = len(rig.bounds)
    assert rig.set(max_obstacles=needed).safe
    assert not rig.set(max_obstacles=needed - 1).valid
    assert rig.faults.startswith('cspace.tolerance: 0.01 m needs more ellipsoids than max_obst')
    assert rig.set(cspace__tolerance=0.1).safe


def test_the_world_is_valid_only_with_the_ellipsoids_of_its_present_inputs():
    rig, gate = placed_rig(dimensions=2, cspace__tolerance=0.05, **BOX_ROBOT), threading.Event()
    rig.obstacles(at(5, type=CUBE))
    with ThreadPoolExecutor(1) as worker:

        def finish():
            worker.submit(int).result()
            return rig.wait()

        rig.world.cover_job.worker = worker
        worker.submit(gate.wait, 60)
        for x in (6, 7):
            assert not rig.obstacles(at(x, type=CUBE)).valid
            assert (rig.world.busy, 'the ellipsoids take over 0.1 s' in rig.faults) == (True, True)
            assert rig.bounds.center.tolist() == [[x, 0]]
        gate.set()
        assert finish().valid or finish().valid
    assert rig.bounds.center[:, 0] == pytest.approx(7)


def test_work_that_is_out_of_date_stops_but_a_map_that_still_stands_is_finished(monkeypatch):
    rig = placed_rig(dimensions=2, cspace__tolerance=0.05, obstacle_topics=['map'], **BOX_ROBOT)
    real, stops, gate = published_ellipsoids.cover_pairs, [], threading.Event()

    def held_up(solids, *arguments):
        if len(solids) == 2:
            stops.append(arguments[-1].is_set)
            gate.wait(60)
        return real(solids, *arguments)

    monkeypatch.setattr(published_ellipsoids, 'cover_pairs', held_up)
    with ThreadPoolExecutor(1) as rig.world.cover_job.worker:
        rig.send(occupancy([[100, 0, 100]], x=3), 'map', latched=True)
        while not stops:
            rig.wait()
        rig.obstacles(at(-5))
        after_the_tracker = stops[0][0]
        rig.locate(yaw=1)
        gate.set()
    assert (after_the_tracker, stops[0][0], rig.wait().valid) == (0, 1, True)
    assert_matches_the_verdicts(rig, 0.05)


def test_a_tolerance_that_is_too_fine_names_the_obstacle():
    rig = placed_rig(dimensions=2, cspace__tolerance=1e-9)
    assert not rig.obstacles(at(-5, id=3), at(5, type=CUBE, id=12)).valid
    assert 'too fine for the size of the robot and an obstacle (id 12,' in rig.faults


def test_mvoe_solve_takes_a_tolerance(tmp_path, capsys):
    scene = tmp_path / 'scene.yaml'
    scene.write_text(
        'robot: {type: box, size: [1, 0.6]}\n'
        'obstacles: [{name: rack, type: box, center: [0, 5], size: [8, 1.1]}]'
    )
    assert main(['solve', str(scene), '--json', '--tolerance', '0.05']) == 0
    rows = json.loads(capsys.readouterr().out)['ellipsoids']
    assert {row['name'] for row in rows} == {'rack'}
    reach = np.sqrt([np.diag(row['shape_matrix']) for row in rows]).max(axis=0) - [4.5, 0.85]
    assert (len(rows) <= 20, reach.min() > 0, reach.max() <= 0.05) == (True, True, True)
    assert main(['solve', str(scene), '--tolerance', '1e-9']) == 2
    assert '--tolerance: 1e-09 m is too fine' in capsys.readouterr().err
