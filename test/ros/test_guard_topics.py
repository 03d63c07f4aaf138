"""Commands through the running node."""

import time

import numpy as np
import pytest
from builders import CUBE, at
from closed_loop import PARAMETERS, RANGE, ROOM_AREA, STEP, Rammer, Simulation, room_with_posts
from geometry_msgs.msg import Twist, TwistStamped, Vector3
from harness import BALL, BEST_EFFORT, LATCHED, RELIABLE, header, laser, markers, odom

GUARDED = {**BALL, 'guard.enabled': True}


def twist(speed, spin=0.0):
    return Twist(linear=Vector3(x=float(speed)), angular=Vector3(z=float(spin)))


@pytest.mark.parametrize('stamped', [False, True])
def test_commands_pass_are_slowed_and_end_in_zero(bench, stamped):
    def command(*numbers):
        plain = twist(*numbers)
        return TwistStamped(header=header('base', bench.now()), twist=plain) if stamped else plain

    def comes_out(wanted):
        heard.clear()
        bench.until(lambda: heard and wanted(getattr(heard[-1], 'twist', heard[-1])), 'command')
        return heard[-1]

    process = bench.start_placed(GUARDED)
    heard = bench.listen('cmd_vel_out', type(command(0)), RELIABLE)
    bench.keep_publishing('cmd_vel_in', lambda: command(1, 0.1), BEST_EFFORT)
    passed = comes_out(lambda t: t == twist(1, 0.1))
    assert not stamped or passed.header.frame_id == 'base'

    bench.publish('obstacle_ellipsoids', markers(at(1.5, type=CUBE)), LATCHED)
    comes_out(lambda t: 0.3 < t.linear.x < 0.6 and t.angular.z == pytest.approx(t.linear.x / 10))
    bench.diagnosis('guard: slowed, as an obstacle from obstacle_ellipsoids')
    picture = bench.latest(
        'cspace_markers', lambda m: sum(x.ns == 'guard' for x in m.markers) == 2
    )
    (line,) = [m for m in picture.markers if m.ns == 'guard' and m.points]
    assert 0.4 < line.points[-1].x < 0.48

    for numbers, place in (((np.nan,), 0), ((0.1,), np.nan)):
        bench.keep_publishing('cmd_vel_in', lambda n=numbers: command(*n), BEST_EFFORT)
        bench.publish('odom', odom(place), LATCHED)
        comes_out(lambda t: t == Twist())
        bench.keep_publishing('cmd_vel_in', lambda: command(-0.1), BEST_EFFORT)
        bench.publish('odom', odom(), LATCHED)
        comes_out(lambda t: t == twist(-0.1))

    del bench.repeated['cmd_vel_in']
    comes_out(lambda t: t == Twist())
    bench.spin(1)
    heard.clear()
    bench.spin(0.7)
    assert not heard

    bench.keep_publishing('cmd_vel_in', lambda: command(-0.1), BEST_EFFORT)
    comes_out(lambda t: t == twist(-0.1))
    process.terminate()
    bench.until(lambda: process.poll() is not None, 'end')
    bench.spin(0.2)
    assert getattr(heard[-1], 'twist', heard[-1]) == Twist()


def test_a_command_is_taken_back_between_commands(bench):
    bench.start_placed({**GUARDED, 'guard.command_timeout': 60})
    heard = bench.listen('cmd_vel_out', Twist, RELIABLE)
    bench.keep_publishing('cmd_vel_in', twist(1))
    bench.until(lambda: twist(1) in heard, 'command')
    del bench.repeated['cmd_vel_in']
    bench.spin(0.3)
    bench.publish('obstacle_ellipsoids', markers(at(1.01)), LATCHED)
    bench.until(lambda: heard[-1] == Twist(), 'zero')


def test_a_guard_that_would_hear_itself_is_refused(bench):
    assert bench.start(GUARDED, arguments=['-r', 'cmd_vel_out:=cmd_vel_in']).wait(30) == 2
    assert 'must be two topics' in bench.log()


@pytest.mark.parametrize('seed', [1, 2])
def test_a_driver_that_steers_at_obstacles_hits_none(bench, seed):
    rng, simulation = np.random.default_rng(seed), Simulation(room_with_posts(seed))
    simulation.start_anywhere(rng, *ROOM_AREA)
    bench.start(
        {**PARAMETERS, 'sensors.mounts': ['laser 0.1 0 0 0 0 0'], 'guard.reaction_time': 0.2}
    )
    heard, driver = bench.listen('cmd_vel_out', Twist, RELIABLE), Rammer(simulation, rng)
    steps, least, end = 0, np.inf, time.monotonic() + 90
    while steps < 80 or least > 0.3:
        assert time.monotonic() < end, f'it never came near an obstacle\n{bench.log()}'
        seen, now = simulation.lidar(), bench.now()
        where = odom(*simulation.pose, frame='odom', stamp=now)
        where.twist.twist = twist(*simulation.velocity)
        sweep = laser(seen['ranges'], seen['angle_min'], seen['angle_increment'], 'laser', now)
        sweep.range_max = RANGE
        heard.clear()
        for topic, message in (('odom', where), ('scan', sweep), ('cmd_vel_in', twist(*driver()))):
            bench.publisher(topic, type(message)).publish(message)
        bench.spin(STEP)
        # The simulation waits for the node, so that a busy machine is no slow base. It starts once
        # the node has found every input, and so lets a command through.
        if heard and (steps or heard[-1] != Twist()):
            simulation.step(heard[-1].linear.x, heard[-1].angular.z)
            steps, least = steps + 1, min(least, simulation.gap())
            assert not simulation.robot.collision
