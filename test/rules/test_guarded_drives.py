"""The guard in closed loop."""

import numpy as np
import pytest
from closed_loop import BARN_AREA, ROOM_AREA, Simulation, barn, drive, ram, room_with_posts, wall
from swapping import swap


@pytest.mark.parametrize('world', ['barn', 'posts'])
def test_a_driver_that_steers_at_obstacles_hits_them_only_without_the_guard(world):
    obstacles, area = (
        (barn(150), BARN_AREA) if world == 'barn' else (room_with_posts(0), ROOM_AREA)
    )
    simulation = Simulation(obstacles)
    assert ram(simulation, 0, area, guarded=False)[0]
    collided, gaps, _ = zip(*(ram(simulation, seed, area) for seed in range(2)), strict=True)
    assert not any(collided)
    assert min(gaps) < 0.2


def test_full_speed_down_a_corridor_a_close_stop_and_the_way_back():
    simulation = Simulation([wall(4, -0.4, 12, 0.1), wall(4, 0.4, 12, 0.1), wall(5.05, 0, 0.1, 1)])
    simulation.start(0, 0, 0)
    speeds = iter([1.0] * 160 + [-0.3] * 20)
    wide = {'robot.footprint': '[[0.21, 0.2], [0.21, -0.2], [-0.21, -0.2], [-0.21, 0.2]]'}
    log = [
        (s, simulation.pose[0]) for s in drive(simulation, lambda: (next(speeds), 0), 180, **wide)
    ]
    shares, gaps = np.array(log).T[0], 5 - 0.21 - np.array(log).T[1]
    assert (shares[gaps > 0.9] == 1).all()
    assert 0 < gaps.min() < 0.1
    assert gaps[-1] > gaps.min() + 0.15


def test_robots_that_swap_places_never_touch_though_messages_are_lost():
    assert swap(0, seconds=6, guarded=False)[0] < 0
    least, arrived = swap(0)
    assert (least > 0, arrived) == (True, 8)
