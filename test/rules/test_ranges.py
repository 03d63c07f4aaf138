"""Sonar and infrared."""

import numpy as np
import pytest
from builders import placed_rig
from scipy.spatial.transform import Rotation

from mvoe_ros.obstacles.sensors.range_sensor import Echo


def sonar_rig(angles=(0, 0, 0), **parameters):
    mount = 'sonar 0.2 0 0.3 ' + ' '.join(map(str, angles))
    settings = {'obstacle_topics': ['sonar'], 'robot__semi_axes': [0.01] * 3}
    return placed_rig(**{**settings, **parameters}, sensors__mounts=[mount])


def hear(rig, metres, angle=0.5, least=0.05, most=4.0):
    return rig.send(Echo('sonar', 0, metres, angle, least, most), 'sonar')


@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize('angles', [(0, 0, 0), (1.57, 0, 2), (0.3, -0.5, 1)])
@pytest.mark.parametrize(('metres', 'angle'), [(0.4, 0), (1, 0.5), (3.9, 1.2)])
def test_the_whole_arc_is_the_obstacle(dimensions, angles, metres, angle):
    rig, rng = (
        sonar_rig(angles, dimensions=dimensions, robot__semi_axes=[0.02] * 3),
        np.random.default_rng(0),
    )
    assert hear(rig, metres, angle).safe
    off, roll = rng.uniform(-angle / 2, angle / 2, 300), rng.uniform(0, 7, 300) * bool(angles[1])
    rays = np.column_stack([np.cos(off), np.sin(off) * np.cos(roll), np.sin(off) * np.sin(roll)])
    rays = Rotation.from_euler('yz', angles[1:]).apply(rays)
    space, origin = rig.snapshot.configuration.space, np.array([0.2, 0, 0.3])
    assert space.collides((origin + metres * rays)[:, :dimensions]).all()
    assert dimensions == 2 or not space.collides(origin + (0.96 * metres - 0.1) * rays).any()


@pytest.mark.parametrize('code', [np.inf, np.nan, 0, 4, 9])
def test_an_arc_stays_for_half_a_second_with_no_answer_and_goes_with_a_new_range(code):
    rig = sonar_rig()
    for metres in (1, 2):
        hear(rig, metres)
        assert rig.clearance == pytest.approx(metres + 0.19, abs=0.05)
    for t in rig.ticks(3):
        assert hear(rig, code).safe and (rig.clearance < 3) == (t < 0.45)


def test_what_has_come_too_near_for_a_sonar_stays():
    rig = sonar_rig(dimensions=2)
    for t in rig.ticks(6):
        rig.locate(x := min(0.3 * t, 0.7))
        hear(rig, 0.8 - x if x < 0.6 else np.inf, least=0.2)
        assert rig.clearance <= 1 - x


def test_a_ranger_with_a_fixed_distance():
    rig = sonar_rig(dimensions=2)
    assert hear(rig, np.inf, 0.1, 0.25, 0.25).safe and rig.clearance == np.inf
    hear(rig, -np.inf, 0.1, 0.25, 0.25)
    assert rig.snapshot.configuration.space.collides([[0.21, 0], [0.33, 0], [0.45, 0]]).all()
    for _ in rig.ticks(0.7):
        hear(rig, np.inf, 0.1, 0.25, 0.25)
    assert rig.clearance == np.inf


def test_the_guard_stops_within_a_sonars_range():
    rig = sonar_rig(guard__enabled=True)
    hear(rig, np.inf, most=0.5)
    decision = rig.world.guard.decide([2, 0, 0, 0, 0, 0], 0.1)
    assert 0 < decision.share < 0.4 and 'within the range of sonar' in decision.why


def test_a_level_sonar_outside_the_band_is_a_fault():
    rig = sonar_rig(height_band=[0.4, 2])
    hear(rig, 1)
    assert 'outside height_band' in rig.faults


@pytest.mark.parametrize('metres', [-np.inf, 0.1, 0.2])
def test_the_least_range_stands_for_anything_nearer(metres):
    rig = sonar_rig(dimensions=2)
    hear(rig, metres, least=0.2)
    assert rig.snapshot.configuration.space.collides([[0.22, 0], [0.3, 0], [0.4, 0]]).all()


def test_a_sonar_may_never_have_an_echo_but_nan_alone_is_a_fault():
    assert hear(sonar_rig(), 0).safe and not hear(sonar_rig(), np.nan).valid


def test_what_is_too_near_for_a_sonar_may_keep_coming():
    rig = sonar_rig(dimensions=2, obstacle_max_speed=0.2)
    # The robot is 0.2 m behind the sonar, so the thing arrives after 3.5 s.
    for t in rig.ticks(3.6):
        metres = 0.5 - 0.2 * t
        hear(rig, metres if metres > 0.31 else np.inf, least=0.3)
    assert rig.snapshot.valid and not rig.snapshot.safe
