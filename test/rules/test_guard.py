"""The velocity guard, against braking worked out by hand and by small steps."""

import numpy as np
import pytest
from builders import CUBE, Rig, at, cast, cloud, placed_rig, scan

from mvoe_ros.verdicts.guard import HOLD

BOX = {'robot__footprint': '[[0.5, 0.2], [0.5, -0.2], [-0.5, -0.2], [-0.5, 0.2]]'}
# The standoff, and what a chord may leave its arc by.
KEPT = 0.052


def guarded_rig(**parameters):
    return placed_rig(**{'guard__deceleration': 1, 'guard__reaction_time': 0.2, **parameters})


def moving(rig, x=0.0, y=0.0, spin=0.0):
    rig.locate(twist=np.array([x, y, 0, 0, 0, spin]))


def wall(x):
    return at(x + 0.5, type=CUBE, scale=(1, 20, 9))


def share(rig, x=0.0, y=0.0, spin=0.0):
    return rig.world.guard.decide([x, y, 0, 0, 0, spin]).share


def fastest(room, lead=0.2 + HOLD):
    return np.sqrt(lead**2 + 2 * room) - lead


@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize(('gap', 'margin'), [(0.1, 0), (0.5, 0), (0.5, 0.2), (0.81, 0), (9, 0)])
def test_a_command_is_slowed_as_little_as_will_do(dimensions, gap, margin):
    rig = guarded_rig(dimensions=dimensions, safety_margin=margin)
    rig.obstacles(wall(0.5 + gap))
    moving(rig)
    most = min(fastest(gap - margin - KEPT), 1)
    assert most - 0.011 <= share(rig, 1) <= most
    assert share(rig, -1) == share(rig, 0, 1) == share(rig, spin=2) == 1


def test_the_check_starts_from_the_measured_velocity_and_its_age():
    rig = guarded_rig()
    rig.obstacles(wall(1.1), latched=True)
    for speed, passes in ((0, 1), (0.5, 1), (1, 0)):
        moving(rig, speed)
        assert share(rig, 0.1) == share(rig, 0, 0.1) == passes
    rig.locate(twist=np.array([0.5, 0, 0, 0, 0, 0]), latched=False)
    assert share(rig, 0.5) == 1
    rig.wait(0.75)
    assert share(rig, 0.5) == 0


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
    assert 0 < share(rig, spin=2) < 0.4
    assert share(rig, spin=-0.5) == share(rig, 0, -1) == share(rig, 1) == 1
    assert share(rig, 0, 1) == pytest.approx(fastest(0.19 - KEPT), abs=0.011)


@pytest.mark.parametrize('shape', [{}, BOX])
@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize('gap', [0.15, 0.01, 0, -0.05])
def test_a_robot_within_the_margin_or_touching_can_move_away_only(shape, dimensions, gap):
    rig = guarded_rig(dimensions=dimensions, safety_margin=0.2, **shape)
    assert not rig.obstacles(wall(0.5 + gap)).safe
    moving(rig)
    assert share(rig, -0.3) == share(rig, -0.3, 0.3) == share(rig, 0, 0.3) == 1
    assert share(rig, 0.3) == share(rig, 0.01, 0.3) == 0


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
    room = 1.5 - 0.2 * is_peer - KEPT - (0.2 + HOLD)
    assert share(rig, 1) == pytest.approx(fastest(room, 1.2 + HOLD), abs=0.011)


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


def test_a_base_that_obeys_at_any_pace_stops_short_of_every_post():
    rng, slowed = np.random.default_rng(0), 0
    for _ in range(150):
        rig, posts = guarded_rig(dimensions=2, **BOX), rng.uniform(-2, 2, (12, 2)) @ [1, 1j]
        posts = posts[(np.abs(posts.real) > 0.6) | (np.abs(posts.imag) > 0.3)]
        rig.obstacles(*(at(p.real, p.imag, id=i, scale=[0] * 3) for i, p in enumerate(posts)))
        now, wanted = rng.uniform(-1, 1, (2, 3)) * rng.choice([0, 0.5, 1], (2, 3))
        moving(rig, *now)
        if not (wanted.any() and (allowed := share(rig, *wanted))):
            continue
        slowed += allowed < 1
        place, yaw, paces = 0j, 0.0, rng.choice([1, 1, 3, 100], 2)
        velocity, spin = complex(*now[:2]), now[2]
        for t in np.arange(0, 2, 0.005):
            if t >= 0.2:
                x, y, w = allowed * wanted * (t < 0.2 + HOLD)
                change = complex(x, y) - velocity
                velocity += change * min(paces[0] * 0.005 / max(abs(change), 1e-12), 1)
                spin += np.clip(w - spin, -paces[1] * 0.005, paces[1] * 0.005)
            place, yaw = place + velocity * np.exp(1j * yaw) * 0.005, yaw + spin * 0.005
            seen = (posts - place) / np.exp(1j * yaw)
            assert ((np.abs(seen.real) > 0.5) | (np.abs(seen.imag) > 0.2)).all()
    assert slowed > 10


def test_a_localisers_doubt_does_not_stop_a_robot_that_goes_by_its_scanner():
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
