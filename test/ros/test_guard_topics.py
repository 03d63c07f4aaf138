"""Commands through the running node."""

import signal
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from builders import CUBE, at
from closed_loop import PARAMETERS, RANGE, ROOM_AREA, STEP, Rammer, Simulation, room_with_posts
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist, TwistStamped, Vector3
from harness import BALL, BEST_EFFORT, LATCHED, RELIABLE, header, laser, map_of, markers, odom
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter

from mvoe_ros.obstacles import occupancy
from mvoe_ros.ros import grid_topics
from mvoe_ros.ros.node import MvoeNode
from mvoe_ros.ros.rviz import picture
from mvoe_ros.verdicts.grid import Grids
from mvoe_ros.verdicts.guard.decision import Guard
from mvoe_ros.verdicts.world import World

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
    assert 0.9 < max(p.x for p in line.points) < 0.99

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


@pytest.mark.long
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


@pytest.fixture
def guarded_node(bench):
    """A guarded node in this process, whose steps run in a thread, with commands that pass."""
    given = {**GUARDED, 'obstacle_topics': ['map'], 'input_timeout': 60}
    overrides = [Parameter(name, value=value) for name, value in given.items()]
    node = MvoeNode(namespace=bench.namespace, parameter_overrides=overrides)
    executor, ended = SingleThreadedExecutor(), threading.Event()
    executor.add_node(node)
    thread = threading.Thread(target=node.serve, args=(executor, ended.is_set))
    thread.start()
    try:
        bench.publish('odom', odom(), LATCHED)
        bench.publish('map', map_of([[100]], 1.0, 20.0, -0.5), LATCHED)
        bench.expect('clearance', 19.5)
        bench.keep_publishing('cmd_vel_in', twist(0.1))
        bench.until(lambda: twist(0.1) in bench.listen('cmd_vel_out', Twist, RELIABLE), 'command')
        yield node
    finally:
        ended.set()
        thread.join()
        node.destroy_node()


@contextmanager
def stuck(monkeypatch, owner, name):
    """Make a function wait for as long as this context lasts. Give the event of its call."""
    called, released, original = threading.Event(), threading.Event(), getattr(owner, name)

    def waiting(*arguments):
        called.set()
        released.wait(60)
        return original(*arguments)

    monkeypatch.setattr(owner, name, waiting)
    try:
        yield called
    finally:
        released.set()


def expect_command(bench, speed):
    bench.keep_publishing('cmd_vel_in', twist(speed))
    bench.until(lambda: bench.heard['cmd_vel_out'][-1] == twist(speed), 'command')


@pytest.mark.parametrize(
    ('owner', 'name'), [(occupancy, 'cover_cells'), (Grids, 'keepout'), (picture, 'draw_world')]
)
def test_neither_commands_nor_safe_wait_for_a_map_a_grid_or_a_picture(
    bench, guarded_node, monkeypatch, owner, name
):
    with stuck(monkeypatch, owner, name) as called:
        assert bench.set('grid.enabled', True).successful
        bench.listen('cspace_grid')
        bench.listen('cspace_markers')
        bench.publish('map', map_of([[100, 0]], 1.0, 10.0, -0.5), LATCHED)
        bench.until(called.is_set, 'work')
        expect_command(bench, 0.2)
        bench.expect('clearance', 19.5 if name == 'cover_cells' else 9.5)
        bench.publish('obstacle_ellipsoids', markers(at(0.9)), LATCHED)
        bench.expect('safe', False)
        bench.until(lambda: bench.heard['cmd_vel_out'][-1] == Twist(), 'zero')
    bench.expect_xs([0.9, 10.5])


def test_a_grid_that_was_being_built_does_not_follow_the_word_that_nothing_is_valid(
    bench, guarded_node, monkeypatch
):
    original, built = grid_topics.grid_message, []

    def message(grid, *form):
        made = original(grid, *form)
        return made if grid.blocked.all() else grid_topics.late(made)

    monkeypatch.setattr(grid_topics, 'late', lambda made: built.append(made) or made, False)
    monkeypatch.setattr(grid_topics, 'grid_message', message)
    with stuck(monkeypatch, grid_topics, 'late') as called:
        assert bench.set('grid.enabled', True).successful
        assert bench.set('grid.bounds', [-1.0, -1.0, 1.0, 1.0]).successful
        grids = bench.listen('cspace_grid')
        bench.until(called.is_set, 'work')
        bench.publish('odom', odom(np.nan), LATCHED)
        bench.expect('valid', False)
    bench.until(lambda: built and grids, 'the end of the work')
    bench.spin(0.5)
    assert all(min(grid.data) == 100 for grid in grids)


def test_commands_pass_during_a_long_step_and_the_node_says_that_it_runs_late(
    bench, guarded_node, monkeypatch
):
    bench.listen('/diagnostics', DiagnosticArray, RELIABLE)
    with stuck(monkeypatch, World, 'update') as called:
        bench.until(called.is_set, 'a step')
        bench.spin(0.4)
        expect_command(bench, 0.2)
    bench.diagnosis('runs late: the guard has had no news')


def test_a_node_that_was_suspended_says_that_a_command_stood_unchecked(bench):
    process = bench.start_placed(GUARDED)
    bench.listen('/diagnostics', DiagnosticArray, RELIABLE)
    bench.keep_publishing('cmd_vel_in', twist(0.1))
    bench.until(lambda: twist(0.1) in bench.listen('cmd_vel_out', Twist, RELIABLE), 'command')
    process.send_signal(signal.SIGSTOP)
    bench.spin(0.2)
    process.send_signal(signal.SIGCONT)
    bench.diagnosis('runs late: a command stood unchecked')


def test_an_error_in_the_guard_gives_zero_until_it_is_over(bench, guarded_node, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Guard, '_largest_share', lambda *arguments: 1 / 0)
        bench.diagnosis('the guard sends zero, after an internal error')
        bench.until(lambda: bench.heard['cmd_vel_out'][-1] == Twist(), 'zero')
    expect_command(bench, 0.2)


def test_the_commands_frame_and_the_contact_speed_count_in_the_running_node(bench):
    def comes_out(frame, wanted):
        message = TwistStamped(header=header(frame), twist=twist(0.5))
        bench.keep_publishing('cmd_vel_in', message)
        heard = bench.listen('cmd_vel_out', TwistStamped, RELIABLE)
        heard.clear()
        bench.until(lambda: heard and heard[-1].twist.linear.x == pytest.approx(wanted), frame)

    bench.start_placed(GUARDED)
    bench.publish('odom', odom(yaw=np.pi), LATCHED)
    bench.publish('obstacle_ellipsoids', markers(at(1.01)), LATCHED)
    bench.expect('clearance', 0.01)
    comes_out('joystick', 0.5)
    comes_out('map', 0)
    assert bench.set('guard.contact_speed', 0.05).successful
    comes_out('map', 0.05)


def test_another_publisher_on_the_output_gets_a_warning_and_a_limit_comes_first(bench):
    def summary(wanted):
        return bench.diagnosis(wanted).message

    bench.start_placed(GUARDED)
    bench.keep_publishing('cmd_vel_in', twist(1))
    heard = bench.listen('cmd_vel_out', Twist, RELIABLE)
    bench.until(lambda: heard, 'command')
    bench.spin(0.7)
    assert 'past the guard' not in bench.log()
    bench.node.create_publisher(Twist, 'cmd_vel_out', 1)
    own = bench.node.get_fully_qualified_name()
    assert summary(f'cmd_vel_out: {own} publishes there too').startswith('safe; ')
    bench.publish('obstacle_ellipsoids', markers(at(1.5)), LATCHED)
    assert summary('guard: slowed').startswith('guard: slowed')
