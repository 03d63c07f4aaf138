"""The habits of ordinary trackers and localisers, over DDS and with the default settings."""

import time

import numpy as np
import pytest
from builders import CLEAR, CUBE, LINE_LIST, at, wireframe
from harness import LATCHED, cloud_of, located, markers, odom, packed_balls, path

OBSTACLES = 'obstacle_ellipsoids'
SMALL = {'robot.semi_axes': [0.3] * 3}


def verdicts(bench, topic='safe'):
    found = {message.data for message in bench.heard[topic]}
    bench.heard[topic].clear()
    return found


def test_a_wireframe_is_a_solid_and_its_trail_is_not(bench):
    bench.start_placed(SMALL)
    trail = at(0, ns='trails', type=LINE_LIST, points=[(-1, 0, 0), (1, 0, 0)], scale=(0.02, 0, 0))
    for x, safe in [(0.2, False), (3, True)]:
        box = trail | {'ns': 'boxes', 'points': wireframe((x, 0, 0), (0.6, 0.6, 1.7))}
        bench.keep_publishing(OBSTACLES, markers(box, trail))
        bench.expect_xs([x])
        bench.holds('safe', safe)
    bench.diagnosis("open lines in namespace 'trails'")


def test_no_lifetime_redraw_or_death_lets_an_obstacle_go_but_its_tracker_does(bench):
    bench.start_placed(SMALL)
    cube = markers(at(0, type=CUBE, lifetime=0.1))
    bench.publish(OBSTACLES, cube)
    bench.expect('safe', False)
    verdicts(bench)
    for _ in range(3):
        bench.spin(0.6)
        bench.publish(OBSTACLES, markers(CLEAR))
        bench.spin(0.05)
        bench.publish(OBSTACLES, cube)
    bench.diagnosis('stale')
    assert verdicts(bench) == {False}
    bench.keep_publishing(OBSTACLES, markers(CLEAR))
    bench.expect('safe', True)


@pytest.mark.parametrize('mover', ['robot', 'obstacle'])
def test_what_was_moving_has_moved_on(bench, mover):
    bench.start_placed(SMALL | {'max_acceleration': 0})
    rows = packed_balls(2, extra=['vx'])
    rows['vx'] = -(mover == 'obstacle')
    bench.publish('obstacle_cloud', cloud_of(rows), LATCHED)
    bench.expect_xs([2])
    bench.publish(
        *(('odom', odom(speed=1)) if mover == 'robot' else ('obstacle_cloud', cloud_of(rows)))
    )
    bench.diagnosis('touches')


def test_a_backlog_behind_a_fast_clock_goes_stale_and_a_clock_that_steps_back_does_not_stay(bench):
    bench.start_placed(SMALL)
    ahead = [lambda: 30]
    bench.keep_publishing(OBSTACLES, lambda: markers(at(3, stamp=bench.now(ahead[0]()))))
    bench.holds('safe', True, 1.2)
    ahead[0] = lambda: 25
    bench.diagnosis('fallen behind')
    bench.holds('safe', True)
    started = time.monotonic()
    ahead[0] = lambda: 25 - 0.9 * (time.monotonic() - started)
    bench.diagnosis('fallen behind')
    bench.publish(OBSTACLES, markers(CLEAR | {'stamp': bench.now(25)}))
    bench.holds('safe', False, 2)


def test_a_localiser_may_rest_and_relocalise_while_odometry_drifts(bench):
    bench.start(SMALL)
    bench.publish(OBSTACLES, markers(at(8)), LATCHED)
    bench.keep_publishing(
        'odom', lambda: odom(1, frame='odom', variances=[99] * 6, stamp=bench.now())
    )
    bench.diagnosis("frame 'odom'")
    bench.publish('pose', located(0, stamp=bench.now()))
    bench.holds('safe', True, 2.5)
    bench.publish('pose', located(6, stamp=bench.now()))
    bench.latest('clearance', lambda m: m.data == pytest.approx(1.2))


def test_a_plan_on_the_ground_meets_what_the_robot_meets(bench):
    bench.start_placed(SMALL)
    bench.publish('odom', odom(z=0.4), LATCHED)
    bench.publish(OBSTACLES, markers(at(3, 0, 1.0)), LATCHED)
    bench.latest('clearance', lambda m: m.data == pytest.approx(np.hypot(3, 0.6) - 0.8))
    bench.publish('plan', path((0, 0), (6, 0)))
    bench.diagnosis('plan: blocked')
