"""Laser scans as obstacles."""

import numpy as np
import pytest
from builders import SECOND, Rig, cast, placed_rig, raw, scan

ANGLES = -np.pi + np.arange(360) * np.pi / 180
FRONT = ANGLES[90:271]
ROOM = [(-3, -2, 4, -2), (4, -2, 4, 2.5), (4, 2.5, -3, 2.5), (-3, 2.5, -3, -2)]


def scanning_rig(**parameters):
    return placed_rig(obstacle_topics=['scan'], **parameters)


def see(rig, ranges, *arguments, **fields):
    return rig.send(scan(ranges, *arguments, **fields), 'scan')


def beams(**special):
    """Nothing in sight, but for some beams, named as b7."""
    ranges = np.full(360, np.inf)
    for name, value in special.items():
        ranges[int(name[1:])] = value
    return ranges


def assert_clearance(rig, true):
    assert rig.snapshot.valid, rig.faults
    assert true - 0.05 <= rig.clearance <= true + 1e-9


@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize('way', [1, -1])
def test_a_scan_is_all_that_a_node_needs(dimensions, way):
    rig = scanning_rig(dimensions=dimensions)
    assert 'scan: nothing heard yet' in rig.faults
    see(rig, cast((0, 0), way * ANGLES, [(1, 1, 0.02)], ROOM), -way * np.pi, way * np.pi / 180)
    assert_clearance(rig, np.sqrt(2) - 0.52)
    assert rig.snapshot.configuration.space.collides([1, 1, 0][:dimensions])
    assert not rig.snapshot.configuration.space.collides([1, -1, 0][:dimensions])
    assert len(rig.bounds) < 100


def test_what_a_level_scanner_sees_is_of_any_height():
    rig = scanning_rig(robot__semi_axes=[0.5, 0.5, 0.1], sensors__mounts=['laser 0 0 0.4 0 0 0'])
    see(rig, beams(b180=0.7), frame='laser')
    assert_clearance(rig, 0.2)


@pytest.mark.parametrize('value', [np.inf, np.nan, 0, 20, 81.83, -1, 0.008])
def test_no_return_and_a_few_errors_are_no_obstacles(value):
    rig = scanning_rig()
    see(rig, beams())
    assert see(rig, beams(b7=value)).safe
    assert rig.clearance == np.inf


@pytest.mark.parametrize(('value', 'least'), [(-np.inf, 0.1), (-np.inf, 0.9), (0.08, 0.1)])
def test_too_close_is_an_obstacle(value, least):
    rig = scanning_rig()
    if least < 0.5:
        see(rig, beams())
    for _ in rig.ticks(5):
        snapshot = see(rig, beams(b7=value), range_min=least)
        assert (snapshot.valid, snapshot.safe) == (True, False)
    safe = [see(rig, beams(), range_min=least).safe for _ in rig.ticks(0.7)]
    # Only a scanner that says when a thing is too close can be believed when it has no answer.
    assert (safe[0], safe[-1]) == (False, value == -np.inf)
    assert see(rig, beams(b7=3), range_min=least).safe


@pytest.mark.parametrize('value', [np.nan, 0, 0.008, -1])
def test_a_scanner_that_gives_only_errors_goes_stale_and_its_obstacles_stay(value):
    rig = scanning_rig(dimensions=2)
    see(rig, np.full(360, 2))
    for _ in rig.ticks(3):
        see(rig, np.where(np.arange(360) < 5, 3.0, value))
    assert 'blank' in rig.faults
    assert rig.snapshot.configuration.space.collides([[2, 0], [0, 2]]).all()
    assert see(rig, np.full(360, 3)).safe


def test_a_scanner_whose_no_return_is_zero_may_drive_into_the_open():
    rig = scanning_rig()
    for count in (300, 100, 30, 0, 0):
        assert see(rig, np.where(np.arange(360) < count, 3.0, 0)).safe


@pytest.mark.parametrize('value', [-np.inf, 0.12])
def test_a_scanner_that_is_covered_from_the_start_is_not_trusted(value):
    assert not see(scanning_rig(), np.full(360, value)).safe


def test_a_level_scanner_outside_the_height_band_is_a_fault():
    rig = scanning_rig(height_band=[0.05, 2])
    see(rig, beams(b0=0.6))
    assert 'outside height_band' in rig.faults


def test_a_scanner_may_be_upside_down_or_tilted():
    mounts = ['under 0 0 0.1 3.14159265 0 0', 'tilted 0 0 1 0 0.5 0']
    rig = scanning_rig(dimensions=2, height_band=[0.05, 2], sensors__mounts=mounts)
    see(rig, beams(b270=2), frame='under')
    np.testing.assert_allclose(rig.layer.ellipsoids.center, [[0, -2]], atol=1e-6)
    floor = 1 / np.sin(0.5) / np.cos(FRONT[30:-30])
    floor[60] = 1.5
    see(rig, floor, FRONT[30], np.pi / 180, frame='tilted')
    assert rig.xs == pytest.approx([0, 1.5 * np.cos(0.5)], abs=1e-6)
    rig.set(height_band=[-1, 2])
    assert 'if that is the floor, set height_band' in rig.warnings


def test_a_frame_that_nothing_places_names_the_setting():
    rig = scanning_rig()
    see(rig, beams(b180=2), frame='laser')
    assert 'sensors.mounts' in rig.faults
    rig.set(sensors__mounts=['laser 1 0 0 0 0 0'])
    assert_clearance(rig, 2.5)
    rig.tf('base_link', 'laser', -1, static=True)
    rig.set(sensors__memory=0)
    see(rig, beams(b180=2), frame='laser')
    assert_clearance(rig, 0.5)


def test_sensors_alone_will_do_in_the_robots_own_frame():
    rig = Rig(obstacle_topics=['scan'], fixed_frame='base_link')
    see(rig, beams(b0=2))
    assert_clearance(rig, 1.5)


def test_two_scanners_may_share_a_topic_and_neither_dies_unseen():
    rig = scanning_rig(dimensions=2, sensors__mounts=['a 0 0 0 0 0 0', 'b 0 0 0 0 0 0'])
    see(rig, beams(b0=2), frame='a')
    for _ in rig.ticks(2.5):
        see(rig, beams(b180=3), frame='b')
        assert rig.xs == [-2, 3]
    assert "'a' has fallen silent" in rig.faults


@pytest.mark.parametrize('says_when', [True, False])
@pytest.mark.parametrize(('speed', 'spin'), [(2, 0), (-2, 0), (0, 2), (1.5, -1.5)])
def test_motion_during_a_sweep_is_covered(speed, spin, says_when):
    def place(t):
        path = speed * (np.exp(1j * spin * t) - 1) / (1j * spin) if spin else speed * t + 0j
        return np.stack([path.real, path.imag], axis=-1)

    rig = Rig(obstacle_topics=['scan'], dimensions=2, robot__semi_axes=[0, 0], fixed_frame='odom')
    for t in rig.ticks(0.62, 0.02):
        rig.tf('odom', 'base_link', *place(t), yaw=spin * t)
    times = 0.5 + np.arange(360) * 0.1 / 360
    ranges = cast(place(times), ANGLES + spin * times, [], ROOM)
    timing = {'time_increment': says_when * 0.1 / 360, 'scan_time': 0.1}
    see(rig, ranges, stamp=rig.stamp - round(0.12 * SECOND), **timing)
    angles = ANGLES + spin * times
    true = place(times) + (ranges * np.array([np.cos(angles), np.sin(angles)])).T
    space = rig.snapshot.configuration.space
    assert space.clearance(true).max() < 0.002
    assert not says_when or not space.collides(true * 0.96).any()


def test_what_leaves_the_view_is_kept_for_the_memory():
    rig = scanning_rig(dimensions=2)
    see(rig, cast((0, 0), FRONT, [(1, 0, 0.05)]), -np.pi / 2, np.pi / 180)
    rig.locate(yaw=np.pi)
    for t in rig.ticks(3):
        see(rig, np.full(181, np.inf), -np.pi / 2, np.pi / 180)
        assert (rig.clearance < 0.451) == (t < 2) or 1.85 < t < 2.15


@pytest.mark.parametrize(
    ('beam', 'kept'), [(np.inf, True), (5, False), (1, True), (np.nan, True), (0, True)]
)
def test_a_return_stays_until_a_beam_passes_through_it(beam, kept):
    rig = scanning_rig(dimensions=2)
    see(rig, beams(b180=2))
    see(rig, beams(b179=beam, b180=beam, b181=beam))
    assert (2 in rig.xs) == kept


def test_a_return_that_enters_the_blind_zone_is_kept():
    rig = scanning_rig(dimensions=2, robot__semi_axes=[0.2, 0.2])
    see(rig, beams(b180=0.6), range_min=0.45)
    rig.locate(0.3)
    see(rig, beams(), range_min=0.45)
    assert_clearance(rig, 0.1)


def test_a_scan_follows_a_correction_of_odom():
    rig = Rig(obstacle_topics=['scan'])
    rig.tf('odom', 'base_link')
    rig.tf('map', 'odom')
    see(rig, beams(b180=2))
    rig.tf('map', 'odom', 5, 5, yaw=1)
    assert_clearance(rig, 1.5)


def with_mast(rng, discs=(), walls=ROOM, origin=(0, 0)):
    mast = (origin[0] - 0.3, origin[1], 0.04)
    return cast(origin, ANGLES, [mast, *discs], walls) + rng.normal(size=360) * 0.008


@pytest.mark.parametrize('dimensions', [2, 3])
def test_the_body_does_not_block_and_hides_nothing_that_comes_up_to_it(dimensions):
    rng, rig = np.random.default_rng(0), scanning_rig(dimensions=dimensions, sensors__memory=0)
    for _ in rig.ticks(2):
        see(rig, with_mast(rng))
        assert rig.clearance > 1.4
    for distance in [*np.arange(1.2, 0.3, -0.08), *[0.35] * 40]:
        rig.wait(0.1)
        see(rig, with_mast(rng, [(-0.8 * distance, 0.6 * distance, 0.02)]))
        assert rig.clearance <= max(distance - 0.49, 0)
    assert see(rig, with_mast(rng)).safe


def test_a_wall_that_crosses_the_body_at_the_start_is_no_part_of_it():
    assert not see(scanning_rig(), cast((0, 0), ANGLES, [], [(0.4, -3, 0.4, 3)])).safe


def test_a_new_part_of_the_body_is_learnt_by_the_setting_or_by_riding_along():
    rng, rig = np.random.default_rng(0), scanning_rig(sensors__memory=0)
    see(rig, beams())
    assert not see(rig, with_mast(rng)).safe
    assert rig.set(sensors__body_padding=0.04).safe

    rig = scanning_rig(sensors__memory=0)
    see(rig, beams())
    for x in np.arange(0, 1, 0.05):
        rig.locate(x)
        safe = see(rig, with_mast(rng, origin=(x, 0))).safe
        assert safe == (x > 0.5) or 0.49 < x < 0.7


@pytest.mark.parametrize('missed', [0, 1])
def test_a_leg_that_the_robot_pushes_along_stays_an_obstacle(missed):
    rig = scanning_rig(sensors__memory=0)
    for i, x in enumerate(np.arange(0, 2, 0.04)):
        rig.wait(0.1)
        rig.locate(x)
        is_hit = bool(x < 0.4 or i % 2 >= missed)
        snapshot = see(rig, cast((x, 0), ANGLES, [(max(0.8, x + 0.5), 0, 0.02)] * is_hit, ROOM))
        assert not (x > 0.3 and is_hit and snapshot.safe)


def test_a_part_of_the_body_that_comes_and_goes_is_soon_learnt():
    rig = scanning_rig()
    safe = [see(rig, beams(b7=0.2) if i % 2 else beams()).safe for i in range(20)]
    assert (safe[1], all(safe[8:])) == (False, True)


@pytest.mark.parametrize('code', [np.inf, 0, np.nan])
def test_what_has_come_too_close_is_kept_until_a_range_is_measured_through_it(code):
    rig = scanning_rig(robot__semi_axes=[0.2] * 3)
    see(rig, beams(b180=0.6), range_min=0.45)
    rig.locate(0.2)
    for _ in rig.ticks(5):
        see(rig, beams(b179=code, b180=code, b181=code), range_min=0.45)
        assert_clearance(rig, 0.2)
    see(rig, beams(b180=3), range_min=0.45)
    assert_clearance(rig, 2.8)


@pytest.mark.parametrize('step', [0.04, 0.004])
def test_a_low_box_that_a_tilted_scanner_has_passed_over_is_kept(step):
    mounts, slope = ['tilted 0 0 0.45 0 0.44 0'], np.tan(0.44)
    rig = scanning_rig(dimensions=2, height_band=[0.05, 2], sensors__mounts=mounts)
    for x in np.arange(0, 0.6, step):
        rig.locate(x)
        # The box is from x = 0.9 to 1, and 0.15 high.
        ahead = max(0.9 - x, 0.3 / slope)
        ahead = ahead if x + ahead <= 1 else 0.45 / slope
        see(rig, [ahead / np.cos(0.44)], 0.0, 0.01, frame='tilted')
    assert not rig.snapshot.safe


def test_a_scanner_that_nothing_places_is_not_dropped_where_silence_is_no_fault():
    rig = scanning_rig(input_timeout=0)
    see(rig, beams(b180=0.6), frame='lost')
    rig.wait(0.05)
    assert not see(rig, beams()).valid


def test_a_post_in_a_sector_that_the_scanner_never_sees_is_held():
    footprint = '[[0.5, 0.2], [0.5, -0.2], [-0.5, -0.2], [-0.5, 0.2]]'
    rig = Rig(
        obstacle_topics=['scan'], dimensions=2, robot__semi_axes=[], robot__footprint=footprint
    )
    for t in rig.ticks(6):
        rig.locate(x := min(0.4 * t, 1))
        ranges = cast((x, 0), ANGLES, [(0.8, 0.32, 0.02)], ROOM)
        see(rig, np.where(np.abs(ANGLES) < 1.7, ranges, np.nan))
    assert_clearance(rig, 0.105)


@pytest.mark.parametrize('kind', ['scan', 'cloud'])
@pytest.mark.parametrize('frame', ['base_link', 'map'])
def test_a_sensor_on_the_robot_is_never_latched(kind, frame):
    rig = placed_rig(obstacle_topics=['sensor'])
    message = scan([np.inf, 3], frame=frame) if kind == 'scan' else raw([3, 0, 0], frame)
    # One message, then a steady rate, and then one after a pause.
    for count in (1, 40, 1):
        for _ in range(count):
            rig.wait(0.1)
            assert rig.send(message, 'sensor', latched=True).valid
        assert rig.wait(2.5).valid == (frame == 'map' and count == 1)
