"""What Nav2 reads: the grid of obstacles, and its pulse."""

import numpy as np
import pytest
from builders import at
from harness import BALL, BEST_EFFORT, LATCHED, RELIABLE, map_of, markers, odom
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool


def test_the_grid_lies_on_the_map_and_is_sent_once_for_each_change(bench):
    bench.start_placed({**BALL, 'grid.enabled': True})
    grids = bench.listen('obstacle_grid')
    pulses = bench.listen('obstacle_grid_alive', PointCloud2, BEST_EFFORT)
    bench.diagnosis('obstacle_grid waits for map: nothing heard yet')
    assert not grids + pulses

    floor = map_of(np.zeros((40, 60)), 0.25, -5, -5)
    bench.publish('map', floor, LATCHED)
    bench.keep_publishing('obstacle_ellipsoids', markers(at(3)))
    bench.keep_publishing('odom', lambda: odom(yaw=bench.now() / 1e9 % 6))
    grid = bench.latest('obstacle_grid', lambda m: 0 in m.data and 100 in m.data)
    assert (grid.info.origin, grid.info.resolution) == (floor.info.origin, 0.25)
    cells = np.reshape(grid.data, (40, 60))
    assert (cells[18:22, 30:34].min(), cells.sum()) == (100, 1600)
    masks = bench.listen('cspace_grid')
    assert bench.latest('cspace_grid').info.width == 60
    bench.spin(0.5)
    for heard in (grids, masks, pulses):
        heard.clear()
    bench.spin(1.5)
    assert not grids + masks
    assert len(pulses) > 3
    assert (pulses[0].header.frame_id, [f.name for f in pulses[0].fields]) == ('map', list('xyz'))

    bench.keep_publishing('obstacle_ellipsoids', markers(at(3), at(20, id=4)))
    assert 'id 4' in bench.diagnosis('reaches outside the map').message

    for lost, cause in ((odom(-9), 'the robot is outside'), (odom(np.nan), 'NaN')):
        bench.keep_publishing('odom', lost)
        bench.diagnosis(cause)
        bench.spin(0.3)
        pulses.clear()
        bench.spin(0.5)
        assert not pulses
    assert set(grids[-1].data) == {100}


def test_tf_in_the_namespace_gets_a_hint(bench):
    pytest.importorskip('tf2_msgs')
    bench.start()
    bench.publisher('tf', Bool, RELIABLE)
    bench.diagnosis('no pose')
    statuses = bench.heard['/diagnostics']
    bench.until(lambda: 'remap_tf:=true' in str(statuses[-1:]), 'hint')
