"""A missing return is not free space, and a blank message is no news. For scans and clouds."""

import numpy as np
import pytest
from builders import Rig, cast, placed_rig, raw, scan
from seeing import Robot, box, camera, lengths, person, rays

ANGLES = -np.pi + np.arange(360) * np.pi / 180
ROOM = [(-3, -2, 4, -2), (4, -2, 4, 2.5), (4, 2.5, -3, 2.5), (-3, 2.5, -3, -2)]
WALL = [box(6, 0, 0.1, 12, 3)]
CODES = [np.inf, 0, np.nan, 21]
SMALL = {'obstacle_topics': ['scan'], 'dimensions': 2, 'robot__semi_axes': [0.15, 0.15]}


def see(rig, ranges, code=np.inf, *arguments, **fields):
    ranges = np.where(np.isfinite(ranges), ranges, code)
    return rig.send(scan(ranges, *arguments, **fields), 'scan')


def test_the_half_second_is_counted_in_time_and_a_range_ends_it():
    for period in (0.02, 0.1, 0.25):
        rig = placed_rig(**SMALL)
        see(rig, cast((0, 0), ANGLES, [(1, 0, 0.05)], ROOM))
        hole = np.where(np.abs(ANGLES) < 0.1, np.inf, cast((0, 0), ANGLES, [], ROOM))
        kept = [see(rig, hole) and rig.clearance < 0.81 for _ in rig.ticks(1, period)]
        assert sum(kept) * period == pytest.approx(0.5)
    see(rig, cast((0, 0), ANGLES, [(1, 0, 0.05)], ROOM))
    see(rig, cast((0, 0), ANGLES, [], ROOM))
    assert rig.clearance > 1.7


@pytest.mark.parametrize('code', CODES)
def test_a_blank_scan_is_no_news(code):
    rig, wall = placed_rig(**SMALL), cast((0, 0), ANGLES, [], [(0.55, -3, 0.55, 3)])
    for _ in rig.ticks(4):
        see(rig, wall, code)
    for t in rig.ticks(3):
        # A covered scanner may still give a speck.
        snapshot = see(rig, np.where(np.arange(360) == 9, 3.0, np.inf), code)
        assert snapshot.valid == (t < 1.9) or 1.85 < t < 1.95
        assert rig.clearance <= 0.4
    assert 'blank' in rig.faults
    assert see(rig, wall, code).safe


@pytest.mark.parametrize('code', CODES)
@pytest.mark.parametrize('speed', [0.01, 0.15, 0.4])
def test_a_scanner_may_measure_less_near_than_it_states(code, speed):
    rig, x = placed_rig(**SMALL, fixed_frame='map'), 0.0
    for _ in rig.ticks(0.33 / speed + 4, 0.2):
        rig.locate(x := max(x - speed * 0.2, -0.33))
        ranges = cast((x, 0), ANGLES, [(-0.52, 0, 0.02)], ROOM)
        see(rig, np.where(ranges < 0.2, np.inf, ranges), code, range_min=0.02)
        # A beam speaks for the 3.5 mm that lie between it and the next.
        assert rig.clearance <= x + 0.35 + 0.0035
    # Backed off, it sees that the post has gone.
    rig.locate(0)
    see(rig, cast((0, 0), ANGLES, [], ROOM), code, range_min=0.02)
    assert rig.clearance > 1.7


@pytest.mark.parametrize('code', CODES)
def test_a_post_in_a_masked_sector_is_held_while_the_robot_may_turn_into_it(code):
    footprint = '[[0.5, 0.2], [0.5, -0.2], [-0.5, -0.2], [-0.5, 0.2]]'
    rig = Rig(obstacle_topics=['scan'], dimensions=2, robot__footprint=footprint)
    for t in rig.ticks(12):
        rig.locate(x := min(0.4 * t, 1) + max(t - 8, 0))
        ranges = cast((x, 0), ANGLES, [(0.8, 0.32, 0.02)], [(-9, -2, 9, -2), (-9, 2, 9, 2)])
        see(rig, np.where(np.abs(ANGLES) < np.pi / 2, ranges, np.inf), code)
        assert not 2 < t < 8 or 0.05 < rig.clearance < 0.106
    assert not rig.snapshot.configuration.space.collides([0.8, 0.32])


@pytest.mark.parametrize('code', CODES)
def test_a_leg_that_was_seen_once_goes_after_half_a_second(code):
    rig, tree = placed_rig(**SMALL), (-3, 1, 0.2)
    for t in rig.ticks(3):
        legs = [(0.8, 0.1, 0.06)] * bool(t == 1)
        assert see(rig, cast((0, 0), ANGLES, [tree, *legs]), code).valid
        assert (rig.clearance < 1) == (1 <= t < 1.55)


@pytest.mark.parametrize('code', [0, np.nan])
def test_an_open_yard_is_valid_once_the_scanner_has_seen_anything(code):
    rig = placed_rig(**SMALL)
    assert 'nothing but NaN, 0 or errors' in see(rig, np.full(360, np.inf), code).report.faults[0]
    for t in rig.ticks(8):
        assert see(rig, cast((0, 0), ANGLES, [(5, 1, 0.15)] * (t < 2)), code).safe
    assert rig.clearance == np.inf


@pytest.mark.parametrize('slant', [0, 0.4])
@pytest.mark.parametrize('dies', [False, True])
def test_a_depth_cameras_scan_lets_the_robot_back_off_a_wall(slant, dies):
    rig, angles = placed_rig(**SMALL), np.linspace(-0.5, 0.5, 320)
    wall = [(1 - 3 * slant, -3, 1 + 3 * slant, 3)]
    for t in rig.ticks(12):
        rig.locate(x := min(0.3 * t, 0.75) - np.clip(t - 7, 0, 2) * 0.3)
        ranges = cast((x, 0), angles, [], wall)
        ranges[(ranges * np.cos(angles) < 0.45) | (dies and t > 5)] = np.inf
        snapshot = see(rig, ranges, np.nan, angles[0], angles[1] - angles[0], range_min=0.45)
        assert rig.clearance <= (1 - x) / np.hypot(1, slant) - 0.15 + 1e-3
        assert snapshot.valid or (dies and t > 7)
    assert snapshot.valid != dies


@pytest.mark.long
@pytest.mark.parametrize('blank', [[], np.full((5000, 3), np.nan), [[0, 0, 3]]], ids=len)
@pytest.mark.parametrize('boxes', [[box(3, 0, 0.1, 4, 2)], []], ids=['wall', 'floor'])
def test_a_covered_camera_stops_the_robot(blank, boxes):
    robot = Robot('camera', boxes)
    robot.drive(0.6, 0, 1.2)
    seeing, robot.message = robot.message, lambda: raw(blank, 'eye', robot.rig.stamp)
    robot.drive(0.6, 0, 6)
    assert 'blank' in robot.rig.faults and robot.place.real < 2.2
    robot.message = seeing
    robot.drive(0.6, 0, 4)
    assert robot.rig.snapshot.valid and robot.least_gap > 0.02


def lidar_points(boxes):
    directions = rays(np.arange(0, 360, 0.5), range(-15, 16, 2))
    found = lengths(np.array([0, 0, 0.5]), directions, boxes)
    return directions * np.where(found < 30, found, np.nan)[:, None]


LIDAR = {'obstacle_topics': ['points'], 'height_band': [0.05, 2], 'dimensions': 2}


@pytest.mark.parametrize('parts', [2, 6, 12])
@pytest.mark.parametrize('distance', [1.1, 2.05, 9])
def test_clouds_that_each_hold_a_part_of_the_view_add_up(parts, distance):
    rig = placed_rig(**LIDAR, sensors__mounts=['lidar 0 0 0.5 0 0 0'])
    near, far = box(distance + 0.1, 0.3, 0.2, 0.6, 1), box(-12, 0, 0.1, 9, 2)
    pieces = np.array_split(lidar_points([near, far]), parts)
    for i, _ in enumerate(rig.ticks(4)):
        assert rig.send(raw(pieces[i % parts], 'lidar'), 'points').safe
        assert distance - 0.6 < rig.clearance <= distance - 0.5 + 1e-3
    pieces = np.array_split(lidar_points([far]), parts)
    for i, _ in enumerate(rig.ticks(0.2 * parts + 0.7)):
        rig.send(raw(pieces[(i + 40) % parts], 'lidar'), 'points')
    assert rig.clearance > 11


def test_scans_that_each_hold_a_part_of_the_turn_add_up():
    rig, ranges = placed_rig(**SMALL), cast((0, 0), ANGLES, [(-1, -0.2, 0.1)], ROOM)
    for i, _ in enumerate(rig.ticks(3, 0.02)):
        start = i % 12 * 30
        assert see(rig, ranges[start : start + 30], np.inf, ANGLES[start], np.pi / 180).safe
        assert rig.clearance == pytest.approx(0.77, abs=0.05)


@pytest.mark.parametrize('kind', ['scan', 'cloud'])
def test_sixteen_frames_may_share_a_topic(kind):
    mounts = [f'f{i} 0 0 0.5 0 0 {i * np.pi / 8}' for i in range(16)]
    rig = placed_rig(**LIDAR, sensors__mounts=mounts)
    for i, _ in enumerate(rig.ticks(3, 0.01)):
        metres, frame = 2 + (i + 5) % 16, f'f{i % 16}'
        message = scan([metres], 0, 0.01, frame) if kind == 'scan' else raw([metres, 0, 0], frame)
        assert rig.send(message, 'points').valid
        assert i < 16 or rig.clearance == pytest.approx(1.5, abs=0.01)


@pytest.mark.parametrize(('parts', 'taken'), [(1, 1), (3, 3)])
def test_a_node_that_is_behind_skips_whole_clouds_and_no_parts(parts, taken):
    points = lidar_points([box(2.1, 0.3, 0.2, 0.6, 1)])
    rig = placed_rig(**LIDAR, sensors__mounts=['lidar 0 0 0.5 0 0 0'])
    rig.send(raw([], 'lidar'), 'points')
    body = rig.source('points')._source._frames['lidar'].sensor.body
    before = body._messages
    for piece in np.array_split(points, parts) * (6 // parts):
        rig.source('points').receive(raw(piece, 'lidar'), [rig.arrival()])
    rig.wait()
    assert (body._messages - before, rig.clearance) == (taken, pytest.approx(1.5, abs=0.05))


@pytest.mark.long
@pytest.mark.parametrize(('height', 'speed'), [(0.5, 0.3), (0.5, 0.8), (0.9, 0.8)])
def test_the_blind_zone_follows_from_the_mount_and_the_lowest_ray(height, speed):
    x = height / np.tan(np.radians(7)) + 1.5
    robot = Robot('lidar', [box(x, 0, 0.3, 0.3, 0.3 * height), box(x + 3, 0, 0.1, 12, 3)])
    robot.remount((0, 0, height, 0, 0, 0), rays(range(360), range(-7, 20, 2)))
    robot.drive(speed, 0, x / speed + 3)
    assert 0.02 < robot.least_gap < 0.3


@pytest.mark.long
def test_a_thin_low_thing_that_a_tilted_scanner_passes_at_speed_stays():
    for x in np.linspace(2.2, 2.28, 4):
        robot = Robot('tilted', [box(x, 0, 0.02, 0.3, 0.2), *WALL])
        robot.drive(0.8, 0, 7)
        assert robot.least_gap > 0.02


@pytest.mark.parametrize('kind', ['scan', 'cloud'])
def test_one_stray_inside_the_outline_counts_once(kind):
    rig, room = placed_rig(**LIDAR, sensors__mounts=['lidar 0 0 0.5 0 0 0']), [box(3, 0, 1, 9, 2)]
    for i, _ in enumerate(rig.ticks(3)):
        if kind == 'scan':
            message = scan(cast((0, 0), ANGLES, [(0, 0.3, 0.004)] * (i == 10)), frame='lidar')
        else:
            message = raw([*lidar_points(room), *[[0, 0.3, -0.2]] * (i == 10)], 'lidar')
        assert rig.send(message, 'points').safe == (i != 10)


def test_clearing_the_memory_drops_a_ghost_and_believes_a_blank():
    robot = Robot('camera', [box(2.2, 0, 0.2, 0.3, 0.15), *WALL])
    robot.drive(0.5, 0, 6)
    robot.boxes = WALL
    robot.drive(0.5, 0, 1)
    assert 'clear_memory' in robot.rig.layer.member(robot.rig.snapshot.nearest[0]).advice
    robot.rig.world.clear_memory()
    assert robot.rig.wait() and robot.rig.clearance == pytest.approx(robot.gap, abs=0.15)
    robot.drive(0, 0, 0.1)

    robot.message = lambda: raw([], 'eye', robot.rig.stamp)
    robot.drive(0, 0, 2.5)
    assert 'clear_memory' in robot.rig.faults
    robot.rig.world.clear_memory()
    robot.drive(0, 0, 0.1)
    assert robot.rig.clearance == np.inf


@pytest.mark.long
def test_someone_who_steps_before_the_whole_camera_is_not_driven_into():
    robot = Robot('camera', WALL)
    robot.least = 0.5
    robot.drive(0.3, 0, 5, lambda t: [box(max(3 - 1.5 * t, 1), 0, 0.2, 1, 2), *WALL])
    assert robot.least_gap > 0.02
    robot.drive(0.3, 0, 5, lambda t: [*person(1, 3), *WALL])
    assert robot.place.real > 1.2


@pytest.mark.parametrize(('speed', 'spin'), [(0, 2), (0, -2), (1, 0), (-0.5, 1)])
def test_a_dropped_beam_is_found_where_the_scanner_was_at_its_time(speed, spin):
    def place(t):
        path = speed * (np.exp(1j * spin * t) - 1) / (1j * spin) if spin else speed * t + 0j
        return np.stack([path.real, path.imag], axis=-1)

    rig, post = Rig(**SMALL, fixed_frame='odom'), (speed * 0.6, 0.7, 0.02)
    for i, t in enumerate(rig.ticks(1.02, 0.02)):
        rig.tf('odom', 'base_link', *place(t), yaw=spin * t)
        if i in (30, 40, 50):
            times = t - 0.2 + np.arange(360) * 0.2 / 360
            ranges = cast(place(times), ANGLES + spin * times, [post], ROOM)
            # The first scan shows that every beam works, and the last drops those on the post.
            ranges[(ranges < 1) & (i == 50)] = np.inf
            see(rig, ranges, stamp=rig.stamp - 200_000_000, time_increment=0.2 / 360)
    assert rig.snapshot.configuration.space.clearance(post[:2]) == 0


@pytest.mark.long
@pytest.mark.parametrize('sensor', ['camera', 'front'])
@pytest.mark.parametrize('seconds', [0.15, 0.5, 1.5])
def test_a_sensor_that_is_covered_from_one_side_is_not_trusted(sensor, seconds):
    robot = Robot(sensor, [box(1.2, 0.3, 0.3, 0.4, 1), box(3, 0, 0.1, 12, 3)])
    if sensor == 'front':
        robot.remount(robot.mount, rays(range(-30, 31), [0]))
    robot.drive(0, 0, 1.3)
    seeing, start = robot.message, robot.rig.time

    def covered():
        message, share = seeing(), (robot.rig.time - start) / seconds
        for values in message.axes if sensor == 'camera' else [message.ranges]:
            values[: round(share * len(values))] = np.nan
        return message

    robot.message = covered
    robot.drive(0, 0, seconds + 0.1)
    robot.drive(0.3, 0, 6)
    assert not robot.rig.snapshot.valid and robot.place.real < 0.1
    robot.message = seeing
    robot.drive(0, 0, 0.1)
    assert robot.rig.snapshot.safe


def test_someone_who_walks_out_of_an_empty_view_is_no_cover():
    robot = Robot('front', [])
    robot.remount(robot.mount, rays(range(-80, 81), [0]))
    robot.drive(0, 0, 6, lambda t: person(2 - t, 0.5))
    assert robot.rig.snapshot.safe and robot.rig.clearance == np.inf


@pytest.mark.long
@pytest.mark.parametrize(('step', 'height'), [(2, 0.08), (4, 0.1)])
@pytest.mark.parametrize('speed', [0.25, 0.5, 1])
def test_a_low_box_is_not_lost_between_a_lidars_rings(step, height, speed):
    robot = Robot('lidar', [box(4, 0, 0.1, 0.3, height), *WALL], sensors__sweep_time=0)
    robot.remount((0, 0, 0.5, 0, 0, 0), rays(np.arange(0, 360, 0.5), range(-15, 16, step)))
    robot.drive(speed, 0, 1.6 / speed)
    while robot.gap > 1.3:
        robot.drive(speed, 0, 0.1)
        assert robot.rig.clearance < robot.gap + 0.11 or robot.gap > 1.7
    robot.drive(0, 0, 4)
    robot.drive(0.3, 0, 5)
    assert robot.least_gap > 0.02


def test_one_speck_nearer_than_ever_is_not_held_as_too_near():
    rig = placed_rig(**SMALL)
    for t in rig.ticks(2):
        see(rig, cast((0, 0), ANGLES, [(-3, 1, 0.2), *[(0.25, 0, 0.005)] * (t == 1)]))
    assert rig.clearance > 2


def test_a_thin_rod_that_is_too_near_for_a_camera_stays():
    robot = Robot('camera', [box(0.9, 0, 0.01, 0.012, 2), *WALL], safety_margin=0.1)
    robot.remount(robot.mount, camera(240, 60))
    robot.drive(0.3, 0, 6)
    assert robot.least_gap > 0.1


def test_speckles_in_a_hole_do_not_close_it():
    robot = Robot('camera', WALL)
    robot.least, clean = 0.5, robot.message
    speckles = [[x, 0, 3] for x in np.linspace(-2, 2, 30)]
    robot.message = lambda: raw([*np.transpose(clean().axes), *speckles], 'eye', robot.rig.stamp)
    robot.drive(0, 0, 2.5, lambda t: [box(max(3 - t, 0.6), 0, 0.2, 0.3, 2), *WALL])
    robot.drive(0.4, 0, 3)
    assert robot.least_gap > 0.01


@pytest.mark.long
@pytest.mark.parametrize('x', [0.7, 1, 1.3])
@pytest.mark.parametrize('pause', [0, 2])
def test_someone_who_passes_before_an_empty_view_leaves_no_hole(x, pause):
    robot = Robot('lidar', [])
    robot.voxel, robot.floor = 0.05, False

    def scene(t):
        return [*person(x, t - 2.5 - np.clip(t - 2.5, 0, pause)), box(-7, 0, 0.1, 9, 2)]

    for t in np.arange(0, 6 + pause, 0.1):
        robot.drive(0, 0, 0.1, lambda _, t=t: scene(t))
        assert robot.rig.snapshot.safe
    robot.drive(0.4, 0, 5)
    assert robot.place.real > x


@pytest.mark.parametrize('speed', [0.1, 0.5])
def test_a_camera_that_backs_out_of_range_is_not_blank(speed):
    robot = Robot('camera', [box(2.55, 0, 0.1, 9, 3)])
    robot.voxel, robot.floor, robot.most = 0.05, False, 2.5
    robot.drive(-speed, 0, 0.4 / speed + 3)
    assert robot.rig.snapshot.valid and robot.place.real < -0.4 - 2 * speed


def test_a_thing_that_touches_stays_while_the_other_parts_of_the_turn_come():
    rig = placed_rig(**SMALL)
    for i, t in enumerate(rig.ticks(2, 0.02)):
        start, y = i % 6 * 60, max(0.8 - t, 0.12)
        ranges = cast((0, 0), ANGLES, [(0, y, 0.01)], ROOM)[start : start + 60]
        assert (
            see(rig, ranges, np.inf, ANGLES[start], np.pi / 180).safe == (t < 0.6)
            or 0.55 < t < 0.8
        )


def test_a_ring_that_passes_just_over_a_box_does_not_clear_it():
    rig = placed_rig(**LIDAR, sensors__mounts=['lidar 0 0 0.5 0 0 0'], sensors__sweep_time=0)
    directions, scene = rays(range(360), range(-15, 16, 2)), [box(3.31, 0, 0.02, 0.4, 0.1), *WALL]
    # The ring at -7° hits the box 5 mm under its top, and then passes 1 cm over it.
    for x in (0, 0.12):
        rig.wait(0.1)
        rig.locate(x)
        found = lengths(np.array([x, 0, 0.5]), directions, scene)
        rig.send(raw(directions * np.where(found < 30, found, np.nan)[:, None], 'lidar'), 'points')
        assert rig.clearance == pytest.approx(2.8 - x, abs=0.02)


def test_one_minus_infinity_does_not_vouch_for_the_ranges_above_range_min():
    rig, x = placed_rig(**SMALL), 0.0
    for t in rig.ticks(6, 0.2):
        rig.locate(x := max(x - 0.03, -0.33))
        ranges = cast((x, 0), ANGLES, [(-0.52, 0, 0.02)], ROOM)
        ranges[ranges < 0.2] = np.inf
        # For a moment there is dirt on the window.
        ranges[90] = -np.inf if 0.3 < t < 0.9 else ranges[90]
        rig.send(scan(ranges, range_min=0.02), 'scan')
        assert rig.clearance <= x + 0.35 + 0.0035


def test_a_post_that_is_held_stays_when_the_robot_pitches_for_a_moment():
    footprint = '[[0.5, 0.2], [0.5, -0.2], [-0.5, -0.2], [-0.5, 0.2]]'
    rig = Rig(obstacle_topics=['scan'], dimensions=2, robot__footprint=footprint)
    for t in rig.ticks(8):
        pitch = 0.08 * (3 < t < 3.3)
        rig.locate(x := min(0.4 * t, 1), orientation=np.array([0, pitch / 2, 0, 1]))
        ranges = cast((x, 0), ANGLES, [(0.8, 0.32, 0.02)], [(-9, -2, 9, -2), (-9, 2, 9, 2)])
        see(rig, np.where(np.abs(ANGLES) < np.pi / 2, ranges, np.inf))
    assert 0.05 < rig.clearance < 0.106
