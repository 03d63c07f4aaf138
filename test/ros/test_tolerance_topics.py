"""`cspace.tolerance` through the real node: its topic, RViz's markers, and the CasADi example."""

import numpy as np
import pytest
from builders import CUBE, at
from harness import LATCHED, ROOT, markers, rows_of


def drive(bench, tolerance):
    """Run the example. Return its exit status, and its positions at least every 2 mm."""
    pytest.importorskip('casadi')
    scene, picture = ROOT / 'examples' / 'doorway.yaml', bench.folder / 'drive.png'
    bench.start({'scene_file': str(scene), 'dimensions': 2, 'cspace.tolerance': tolerance})
    controller = bench.run('examples/casadi_mpc.py', '--plot', picture)
    trail = np.loadtxt(controller.communicate(timeout=180)[0].splitlines())
    assert picture.read_bytes().startswith(b'\x89PNG')
    return controller.returncode, np.linspace(trail[:-1], trail[1:], 60, axis=1).reshape(-1, 2)


def gaps(positions):
    """Metres from the robot to each wall and the rack, as all are boxes along the axes."""
    centers = np.array([[0, 1.4], [0, -1.4], [3.4, 1.85]])
    reach = np.array([[0.3, 1], [0.3, 1], [1.5, 0.55]]) + np.array([0.5, 0.3])
    return np.linalg.norm((np.abs(positions[:, None] - centers) - reach).clip(0), axis=2)


def test_the_mpc_passes_the_door_and_parks_at_a_tolerance_of_5_cm(bench):
    status, positions = drive(bench, 0.05)
    assert status == 0
    assert gaps(positions).min() > 0
    assert np.abs(positions[np.abs(positions[:, 0]) < 0.8, 1]).max() < 0.1
    assert gaps(positions)[-1, 2] == pytest.approx(0.1, abs=0.01)


def test_the_mpc_finds_the_door_shut_at_a_tolerance_of_0(bench):
    status, positions = drive(bench, 0.0)
    assert (status, gaps(positions).min() > 0) == (1, True)
    assert -1.5 < positions[:, 0].max() < -0.8


def test_ellipsoids_that_take_seconds_make_the_node_not_valid_and_never_late(bench):
    bench.start_placed({'robot.semi_axes': [0.5, 0.3, 0.2], 'cspace.tolerance': 0.05})
    sizes = np.random.default_rng(0).uniform(0.5, 2, (400, 3))
    boxes = [at(5 + 3 * i, type=CUBE, id=i, scale=size) for i, size in enumerate(sizes)]
    bench.expect_xs([])
    bench.publish('obstacle_ellipsoids', markers(*boxes), LATCHED)
    bench.diagnosis('cspace.tolerance: the ellipsoids take over 0.1 s to make')
    bench.expect('valid', False)
    bench.expect('safe', True)
    cover = bench.latest('cspace_ellipsoids', lambda cloud: cloud.width > 400)
    assert len(set(rows_of(cover)['id'])) == 400


def test_the_tolerance_changes_while_the_node_runs_and_rviz_follows(bench):
    bench.start_placed({'robot.footprint': '[[.5,.3],[-.5,.3],[-.5,-.3]]', 'dimensions': 2})
    bench.publish('obstacle_ellipsoids', markers(at(4, type=CUBE, id=7)), LATCHED)
    one = bench.latest('cspace_ellipsoids', lambda cloud: cloud.width == 1)

    assert bench.set('cspace.tolerance', 0.05).successful
    several = bench.latest('cspace_ellipsoids', lambda cloud: cloud.width > 1)
    assert several.fields == one.fields
    rows, labels = rows_of(several), ['id', 'ns', 'source', 'part']
    assert set(rows[labels].tolist()) == set(rows_of(one)[labels].tolist())

    def shells(picture):
        drawn = [m.pose.position for m in picture.markers if m.ns == 'cspace' and not m.action]
        return [(place.x, place.y) for place in drawn]

    picture = bench.latest('cspace_markers', lambda picture: len(shells(picture)) == len(rows))
    np.testing.assert_allclose(shells(picture), rows[['x', 'y']].tolist())

    assert bench.set('max_obstacles', len(rows) - 1).successful
    bench.diagnosis('cspace.tolerance: 0.05 m needs more ellipsoids than max_obstacles')
    bench.expect('valid', False)
    assert bench.set('cspace.tolerance', 0.0).successful
    bench.expect('safe', True)
    assert bench.latest('cspace_ellipsoids', lambda cloud: cloud.width == 1).data == one.data
