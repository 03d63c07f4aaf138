"""The velocity guard, against braking worked out by hand."""

import time

import numpy as np
import pytest
from builders import CUBE, Rig, about_z, at, batch, cast, cloud, placed_rig, raw, scan
from recordings import recording

from mvoe_ros.timing.growth import AGE_STEP
from mvoe_ros.verdicts.guard.decision import HOLD, Guard

BOX = {'robot__footprint': '[[0.5, 0.2], [0.5, -0.2], [-0.5, -0.2], [-0.5, 0.2]]'}
STANDOFF = 0.05
# Seconds for which a command is followed: the reaction time, its hold, and a hold to spare.
LEAD = 0.2 + 2 * HOLD


def guarded_rig(**parameters):
    return placed_rig(**{'guard__deceleration': 1, 'guard__reaction_time': 0.2, **parameters})


def moving(rig, x=0.0, y=0.0, spin=0.0):
    rig.locate(twist=np.array([x, y, 0, 0, 0, spin]))


def wall(x):
    return at(x + 0.5, type=CUBE, scale=(1, 20, 9))


def share(rig, x=0.0, y=0.0, spin=0.0):
    return rig.world.guard.decide([x, y, 0, 0, 0, spin]).share


def first_share(rig, x=0.0, y=0.0, spin=0.0, frame=''):
    """The share that a guard gives which has passed no command yet."""
    guard = Guard(rig.world.guard.situation)
    return guard.decide([x, y, 0, 0, 0, spin], frame=frame).share


def fastest(room, lead=LEAD):
    return np.sqrt(lead**2 + 2 * room) - lead


@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize(('gap', 'margin'), [(0.1, 0), (0.5, 0), (0.5, 0.2), (0.81, 0), (9, 0)])
def test_a_command_is_slowed_as_little_as_will_do(dimensions, gap, margin):
    rig = guarded_rig(dimensions=dimensions, safety_margin=margin)
    rig.obstacles(wall(0.5 + gap))
    moving(rig)
    most = min(fastest(gap - margin - STANDOFF), 1)
    assert most - 0.011 <= first_share(rig, 1) <= most
    assert first_share(rig, -1) == first_share(rig, 0, 1) == first_share(rig, spin=2) == 1


def test_the_check_starts_from_the_measured_velocity_and_its_age():
    rig = guarded_rig()
    rig.obstacles(wall(1.1), latched=True)
    for speed, passes in ((0, 1), (0.5, 1), (1, 0)):
        moving(rig, speed)
        assert first_share(rig, 0.1) == first_share(rig, 0, 0.1) == passes
    rig.locate(twist=np.array([0.5, 0, 0, 0, 0, 0]), latched=False)
    assert first_share(rig, 0.5) == 1
    rig.wait(0.75)
    assert first_share(rig, 0.5) == 0


@pytest.mark.parametrize('filled', [False, True])
def test_speed_is_measured_from_the_poses_where_no_twist_tells_it(filled):
    rig = Rig(guard__deceleration=1)
    rig.obstacles(wall(2), latched=True)
    for t in rig.ticks(1, 0.05):
        rig.locate(t, latched=False, twist=np.zeros(6) if filled else None)
    assert share(rig, 0.05) == 0


def test_with_no_odometry_its_own_commands_and_the_scans_age_count():
    rig = Rig(fixed_frame='base_link', guard__deceleration=1)
    rig.obstacles(at(9, frame='base_link'))
    assert share(rig, 1) == 1
    rig.obstacles(at(1.4, frame='base_link'))
    assert share(rig, 0.1) == 0
    rig.wait(1.3)
    assert share(rig, 0.4) < 0.6
    rig.obstacles(at(1.4, frame='base_link'))
    assert share(rig, 0.4) == 1


def test_turning_on_the_spot_and_sideways_motion_are_covered():
    rig = guarded_rig(**BOX)
    rig.obstacles(at(0.4, 0.4, scale=[0.02] * 3))
    moving(rig)
    assert 0 < first_share(rig, spin=2) < 0.4
    assert first_share(rig, spin=-0.5) == first_share(rig, 0, -1) == first_share(rig, 1) == 1
    assert first_share(rig, 0, 1) == pytest.approx(fastest(0.19 - STANDOFF), abs=0.011)


@pytest.mark.parametrize('shape', [{}, BOX])
@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize('gap', [0.15, 0.01, 0, -0.05])
def test_a_robot_within_the_margin_or_touching_can_move_away_only(shape, dimensions, gap):
    rig = guarded_rig(dimensions=dimensions, safety_margin=0.2, **shape)
    assert not rig.obstacles(wall(0.5 + gap)).safe
    moving(rig)
    assert first_share(rig, -0.3) == first_share(rig, -0.3, 0.3) == first_share(rig, 0, 0.3) == 1
    assert first_share(rig, 0.3) == first_share(rig, 0.01, 0.3) == 0


def test_a_robot_on_a_floor_drives_and_one_inside_an_obstacle_does_not():
    rig = guarded_rig()
    rig.obstacles(at(0, 0, -1, type=CUBE, scale=(99, 99, 1.02)))
    assert share(rig, 1, 0, 1) == 1
    rig.obstacles(at(0.1, scale=[4] * 3))
    assert share(rig, -1) == 0


@pytest.mark.parametrize(('velocity', 'passes'), [(0, True), (1, True), (-1, False)])
def test_an_obstacle_with_a_velocity_goes_on_while_the_robot_stops(velocity, passes):
    rig = guarded_rig()
    rig.send(cloud([0.6, 2, 0], velocity=np.array([[0, velocity, 0.0]])))
    assert (share(rig, 1) == 1) == passes


@pytest.mark.parametrize('topic', ['obstacle_ellipsoids', '/fleet/ellipsoids'])
def test_what_has_a_top_speed_may_come_to_meet_the_robot(topic):
    is_peer = topic.startswith('/')
    rig = guarded_rig(fleet__enabled=is_peer, obstacle_max_speed=1)
    rig.obstacles(at(2.5), topic=topic)
    moving(rig)
    room = 1.5 - 0.2 * is_peer - STANDOFF - (LEAD + AGE_STEP)
    assert first_share(rig, 1) == pytest.approx(fastest(room, 1 + LEAD), abs=0.011)


@pytest.mark.parametrize(
    'command', [[np.nan] + [0] * 5, [0] * 5 + [np.inf], [1e9] + [0] * 5, [1] * 6]
)
def test_a_bad_command_gives_zero(command):
    rig = guarded_rig()
    rig.obstacles()
    decision = rig.world.guard.decide(command)
    assert (decision.share, 'the command' in decision.why) == (0, True)


def test_a_world_that_is_not_valid_gives_zero():
    rig = guarded_rig()
    assert share(rig, 1) == 0
    rig.obstacles()
    assert share(rig, 1) == 1
    rig.wait(3)
    assert share(rig, 1) == 0


def test_a_localisers_uncertainty_does_not_stop_a_robot_that_goes_by_its_scanner():
    rig = Rig(obstacle_topics=['scan'])
    rig.locate(variances=(9, 9, 0, 0, 0, 1))
    assert rig.send(scan([np.inf, 2]), 'scan').safe
    assert share(rig, 0.5) == 1
    assert not rig.obstacles(at(20)).safe


def noisy_wall(rig, rng, y, yaw=0.0):
    angles = -np.pi + np.arange(360) * np.pi / 180
    ranges = cast((0, 0), angles + yaw, [], [(-9, y, 9, y)]) + rng.normal(size=360) * 0.01
    rig.send(scan(ranges), 'scan')


def test_a_noisy_wall_beside_the_robot_neither_stops_it_nor_holds_it_fast():
    rng, rig = np.random.default_rng(0), guarded_rig(obstacle_topics=['scan'], dimensions=2, **BOX)
    moving(rig)
    for gap, speed in ((0.09, 0.5), (0.045, -0.1)):
        passed = 0
        for _ in rig.ticks(3):
            noisy_wall(rig, rng, 0.2 + gap)
            passed += share(rig, speed) == 1
        assert passed > 20


@pytest.mark.parametrize('frame', ['map', 'base_link'])
def test_a_post_that_enters_the_blind_zone_still_stops_the_robot(frame):
    mount = {'sensors__mounts': ['laser 0.47 0 0 0 0 0'], 'obstacle_topics': ['scan']}
    rig, x = Rig(fixed_frame=frame, dimensions=2, guard__deceleration=1, **mount, **BOX), 0.0
    for _ in rig.ticks(9):
        if frame == 'map':
            rig.locate(x, twist=np.zeros(6))
        ranges = cast((x + 0.47, 0), np.linspace(-1.5, 1.5, 181), [(1.2, 0, 0.02)])
        rig.send(
            scan(np.where(ranges < 0.15, np.inf, ranges), -1.5, 3 / 180, 'laser', range_min=0.15),
            'scan',
        )
        x += 0.25 * share(rig, 0.25) * 0.1
    assert 0.02 < 1.18 - 0.5 - x < 0.15


def test_without_a_twist_a_robot_slows_smoothly():
    rig, x, speed, sent = Rig(guard__deceleration=0.5), 0.0, 0.0, [0.0] * 3
    rig.obstacles(wall(2.05), latched=True)
    for _ in rig.ticks(5, 0.04):
        rig.locate(x, latched=False)
        sent.append(share(rig, 1))
        speed += np.clip(sent[-4] - speed, -0.022, 0.022)
        x += speed * 0.04
        assert sent[-1] or x > 1.35
    assert 1.4 < x < 1.55


def test_every_part_of_the_robot_is_checked():
    rig = guarded_rig(dimensions=2)
    small = {'frame': 'base_link', 'scale': [0.2] * 3}
    rig.robot(*(at(0, y, id=i, **small) for i, y in enumerate((-1, 0, 1))))
    moving(rig)
    for y in (-1, 0, 1):
        rig.obstacles(at(0.7, y, scale=[0.2] * 3))
        assert first_share(rig, 1) == pytest.approx(fastest(0.5 - STANDOFF), abs=0.011)
    rig.obstacles(at(0.3, 0.5, scale=[0.2] * 3))
    assert first_share(rig, 1) == 1


def test_a_post_between_two_forks_is_not_taken_to_be_outside_them():
    rig = guarded_rig(dimensions=2)
    fork = {'frame': 'base_link', 'type': CUBE, 'scale': [1, 0.1, 0.1]}
    rig.robot(*(at(0.5, y, id=i, **fork) for i, y in enumerate((-0.3, 0.3))))
    rig.obstacles(at(0.6, 0.23, scale=[0.02] * 3))
    moving(rig)
    assert first_share(rig, 0, -0.3) == first_share(rig, spin=-0.5) == 0
    assert first_share(rig, 0, 0.2) == first_share(rig, -0.3) == 1


@pytest.mark.parametrize('yaw', [0.8, 2, -1.57])
@pytest.mark.parametrize('dimensions', [2, 3])
def test_the_measured_twist_is_along_the_robots_axes(yaw, dimensions):
    for bearing, passes in ((yaw, 0), (-yaw, 1), (0, 1), (2 * yaw, 1)):
        rig = guarded_rig(dimensions=dimensions, robot__semi_axes=[0.1] * 3)
        rig.obstacles(at(0.8 * np.cos(bearing), 0.8 * np.sin(bearing), scale=[0.1] * 3))
        rig.locate(yaw=yaw, twist=np.array([1.0, 0, 0, 0, 0, 0]))
        assert first_share(rig, 0.01) == passes


def test_the_uncertainty_of_the_position_counts():
    rig = guarded_rig(dimensions=2)
    rig.obstacles(wall(1.3))
    rig.locate(variances=(0.01, 0.01, 0, 0, 0, 0), twist=np.zeros(6))
    room = 0.8 - STANDOFF - 0.1 * np.sqrt(-2 * np.log(0.01))
    assert first_share(rig, 1) == pytest.approx(fastest(room), abs=0.011)


def test_an_uncertain_heading_turns_the_path_of_a_round_robot_too():
    rig = guarded_rig(dimensions=2, robot__semi_axes=[0.1] * 3)
    rig.obstacles(at(0.6, 0.3, scale=[0.02] * 3))
    for deviation, passes in ((0.02, True), (0.2, False)):
        rig.locate(variances=(0, 0, 0, 0, 0, deviation**2), twist=np.zeros(6))
        assert (first_share(rig, 1) == 1) == passes


@pytest.mark.parametrize('source', ['markers', 'packed', 'scan', 'cloud'])
def test_obstacle_max_speed_counts_for_every_kind_of_source(source):
    for speed in (0, 1):
        rig = guarded_rig(obstacle_topics=['seen'], obstacle_max_speed=speed, dimensions=2)
        moving(rig)
        message = {
            'markers': batch(at(2.5)),
            'packed': cloud([2.5, 0, 0]),
            'scan': scan([np.inf, 2]),
            'cloud': raw([2, 0, 0]),
        }[source]
        rig.send(message, 'seen')
        most = fastest(1.5 - STANDOFF - (LEAD + AGE_STEP), 1 + LEAD) if speed else 1
        assert first_share(rig, 1) == pytest.approx(most, abs=0.011)


LONG = {'robot__footprint': '[[0.5, 0.3], [0.5, -0.3], [-0.5, -0.3], [-0.5, 0.3]]'}


def walker(x, y, speed):
    return cloud([x, y, 0], np.eye(3) / 16, velocity=np.array([[speed, 0.0, 0.0]]))


@pytest.mark.parametrize('horizon', [0, 3])
@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize('aside', [0, 0.2, 0.5])
def test_someone_who_comes_head_on_stops_the_robot_at_every_distance(horizon, dimensions, aside):
    rig = placed_rig(horizon=horizon, dimensions=dimensions, max_acceleration=0, **LONG)
    for x in np.arange(4, 0.72, -0.25):
        rig.send(walker(x, aside, -1))
        rig.wait(0.05)
        for speed in (1, 0)[: 1 + (x < 1.1)]:
            moving(rig, speed)
            assert first_share(rig, 1) == 0


@pytest.mark.parametrize('horizon', [0, 3])
@pytest.mark.parametrize('spin', [0, 0.3])
@pytest.mark.parametrize('speed', [0, 0.8])
def test_someone_who_follows_does_not_stop_the_robot(horizon, spin, speed):
    rig = placed_rig(horizon=horizon, dimensions=2, max_acceleration=0, **LONG)
    moving(rig, speed, spin=spin * speed + 0.002)
    for x in (-1, -1.5, -3):
        rig.send(walker(x, 0.1, 1.2))
        assert first_share(rig, 0.8, spin=spin) == 1
    assert first_share(rig, -0.8) < 1


@pytest.mark.parametrize('shape', [{}, BOX])
@pytest.mark.parametrize('gap', [0.1, 0.01, -0.01])
@pytest.mark.parametrize('noise', [(1e-6, 1e-6, 0.002), (0.005, 0.005, 0.02)])
def test_the_noise_of_odometry_at_rest_does_not_hold_the_robot_at_a_wall(shape, gap, noise):
    rng, rig = np.random.default_rng(0), guarded_rig(safety_margin=0.2, dimensions=2, **shape)
    rig.obstacles(wall(0.5 + gap), latched=True)
    for _ in rig.ticks(1, 0.05):
        moving(rig, *rng.choice([-1, 1], 3) * noise)
        assert share(rig, -0.2) == 1
        assert first_share(rig, 0.2) == 0
        assert first_share(rig, -0.2, spin=0.01) == 1 or gap < 0


@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize('robot', ['turtlebot4', 'polygon'])
def test_a_round_robot_turns_on_the_spot_beside_a_noisy_wall(dimensions, robot):
    rng, corners = np.random.default_rng(0), 0.17 * np.exp(2j * np.pi * np.arange(10) / 10)
    given = {'obstacle_topics': ['scan'], 'dimensions': dimensions, 'robot.semi_axes': []}
    if robot == 'polygon':
        outline = np.column_stack([corners.real, corners.imag]).tolist()
        rig = Rig(robot__footprint=str(outline), **given)
    else:
        pytest.importorskip('collada')
        path = recording('robots/turtlebot4.urdf')
        rig = Rig(package_dirs=[str(path.parent)], **given)
        rig.world.robot.shape.description.receive(path.read_bytes())
        while 'being read' in ' '.join(rig.wait().report.faults):
            time.sleep(0.02)
    angles = np.arange(360) * np.pi / 180
    for t in rig.ticks(6):
        rig.locate(yaw=t, stamp=rig.stamp, twist=np.r_[1e-6, 0, 0, 0, 0, 1], latched=False)
        ranges = cast((0, 0), angles + t, [], [(0.245, -9, 0.245, 9)]) + rng.normal(0, 0.02, 360)
        rig.send(scan(ranges, 0.0, stamp=rig.stamp, scan_time=0.1), 'scan')
        assert share(rig, spin=1) == 1


def test_a_robot_with_a_round_hull_is_not_round_for_that():
    rig = guarded_rig(dimensions=2)
    spoke = {'frame': 'base_link', 'type': CUBE, 'scale': [1, 0.02, 0.1]}
    rig.robot(*(at(0, id=i, orientation=about_z(i * np.pi / 8), **spoke) for i in range(8)))
    rig.obstacles(at(0.47, 0.09, scale=[0.01] * 3))
    moving(rig)
    assert first_share(rig, spin=1) < 0.3


@pytest.mark.parametrize('frame', ['map', '/map', 'odom', 'base_link', 'teleop', ''])
def test_a_command_in_a_frame_of_the_world_must_be_safe_read_either_way(frame):
    rig = guarded_rig(dimensions=2)
    rig.tf('map', 'odom', yaw=np.pi / 2, static=True)
    rig.locate(yaw=np.pi / 2, frame='odom', twist=np.zeros(6))
    along = {'map': (1, 0), 'odom': (0, 1)}.get(frame.strip('/'))
    for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1)):
        rig.obstacles(at(1.3 * x, 1.3 * y))
        assert (first_share(rig, 1, frame=frame) < 0.6) == ((x, y) in ((-1, 0), along))


def test_the_robot_must_be_able_to_stop_within_its_scanners_range():
    mount = ['back -0.3 0 0 0 0 3.14159265']
    rig = placed_rig(obstacle_topics=['front', 'rear'], dimensions=2, sensors__mounts=mount)
    moving(rig)
    rig.send(scan([np.inf] * 9, -1, 0.25, range_max=8), 'front')
    rig.send(scan([np.inf] * 9, -1, 0.25, 'back', range_max=4), 'rear')
    for speed, topic, room in ((3, 'front', 7.5), (-3, 'rear', 3.8)):
        decision = Guard(rig.world.guard.situation).decide([speed, 0, 0, 0, 0, 0])
        most = (np.sqrt(LEAD**2 + 4 * (room - STANDOFF)) - LEAD) / 2
        assert most * 0.98 < 3 * decision.share <= most
        assert f'within the range of {topic}' in decision.why
    assert first_share(rig, 1) == first_share(rig, spin=3) == 1
    rig.locate(yaw=np.pi, twist=np.zeros(6))
    for topic, frame, most in (('front', 'base_link', 8), ('rear', 'back', 4)):
        rig.send(scan([np.inf] * 9, -1, 0.25, frame, range_max=most), topic)
    # Read in the world, this command leads backward, where the scanner sees less far.
    assert first_share(rig, 2.2, frame='map') < first_share(rig, 2.2) == 1
    rig.obstacles()
    assert first_share(rig, 3) == 1


def test_up_to_the_contact_speed_commands_pass_into_contact_while_the_node_is_valid():
    rig = guarded_rig()
    rig.obstacles(wall(0.49))
    moving(rig)
    assert share(rig, 0.05) == 0
    rig.set(guard__contact_speed=0.05)
    assert share(rig, -1) == share(rig, 0.05) == share(rig, 0.01) == 1
    assert share(rig, 0.5) == pytest.approx(0.1)
    rig.wait(3)
    assert share(rig, 0.05) == 0


def test_a_guard_whose_node_has_stalled_slows_and_then_stops():
    rig = guarded_rig()
    rig.obstacles(wall(2))
    moving(rig, 1)
    shares = [rig.world.guard.decide([1, 0, 0, 0, 0, 0], now=t).share for t in (0, 0.5, 1.5)]
    assert shares == [1, 1, 0]
    assert 'input_timeout' in rig.world.guard.decide([-1, 0, 0, 0, 0, 0], now=2.5).why


def test_a_command_that_is_still_on_its_way_counts():
    rig = guarded_rig()
    rig.obstacles(latched=True)
    moving(rig)
    assert share(rig, 1) == 1
    rig.wait(HOLD)
    assert share(rig, 0.01) == 1
    stopping, parts, _ = rig.world.guard.decide([0.01, 0, 0, 0, 0, 0]).covered
    # The base may be at 1 m/s for the whole reaction time, and then needs 0.5 m to stop.
    assert 0.5 + 0.2 + 0.5 <= stopping.supports(parts, np.eye(1, 3))[0] < 1.25


def test_a_sidestep_does_not_take_the_place_of_braking_for_someone_who_comes_head_on():
    rig = placed_rig(dimensions=2)
    rig.send(walker(3.5, 0, -1))
    moving(rig, 1)
    assert first_share(rig, 0, 0.1) == 0


def test_a_robot_may_pass_at_a_slant_what_could_come_to_meet_it():
    rig = placed_rig(dimensions=2, obstacle_max_speed=1)
    rig.obstacles(at(1.3, 1.3))
    moving(rig, 0.3, -0.3)
    assert first_share(rig, 0.3, -0.3) == 1 > first_share(rig, 0.4, -0.2)
