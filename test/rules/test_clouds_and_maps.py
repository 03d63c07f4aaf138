"""Raw point clouds and occupancy grids as obstacles."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from builders import Rig, cloud, covered, occupancy, placed_rig, raw

from mvoe_ros.context.report import Refused
from mvoe_ros.obstacles.occupancy import MapUpdate

FLOOR = np.mgrid[-2:2:0.05, -2:2:0.05, -0.5:0:1].reshape(3, -1).T
LIDAR = {'obstacle_topics': ['points'], 'sensors__mounts': ['lidar 0 0 0.5 0 0 0']}


@pytest.mark.parametrize('dimensions', [2, 3])
def test_the_floor_is_named_and_left_out_by_the_height_band(dimensions):
    rig = placed_rig(dimensions=dimensions, **LIDAR)
    junk = [[0, 0, 0], [np.nan, 1, 1], [np.inf, 0, 0]]
    assert not rig.send(raw([*FLOOR, *junk, [2, 0, -0.4]], 'lidar'), 'points').safe
    assert 'if that is the floor, set height_band' in rig.warnings
    rig.set(height_band=[0.05, 2])
    assert (rig.warnings, rig.clearance) == ('', pytest.approx(1.5, abs=0.01))


def test_a_cloud_passes_over_the_robot_only_in_3d():
    rig = placed_rig(**LIDAR)
    rig.send(raw([], 'lidar'), 'points')
    rig.send(raw([0, 0, 1], 'lidar'), 'points')
    assert rig.clearance == pytest.approx(1, abs=0.001)
    assert rig.set(dimensions=2).valid


def test_a_blind_or_bad_cloud_is_a_fault_and_an_empty_one_is_none():
    rig = placed_rig(**LIDAR)
    rig.send(raw(np.full((999, 3), np.nan), 'lidar'), 'points')
    assert 'NaN' in rig.faults
    rig.send(raw([2, 0, 0], 'lidar'), 'points')
    rig.send(Refused('cut'), 'points')
    assert ('cut' in rig.faults, rig.xs) == (True, [2])
    for t in rig.ticks(1):
        assert rig.send(cloud([], frame=''), 'points').safe
        assert rig.xs == [2] * (t < 0.45)
    rig.send(cloud([3, 0, 0]), 'points')
    assert rig.clearance == pytest.approx(2)


def test_a_cloud_in_a_frame_of_the_world_has_one_tolerance_and_no_body():
    rig = Rig(obstacle_topics=['points'])
    rig.locate(500)
    rig.send(raw([[501, -1, 0], [501, 1, 0]], 'map'), 'points')
    assert rig.clearance == pytest.approx(np.sqrt(2) - 0.5, abs=0.001)
    rig = placed_rig(obstacle_topics=['points'])
    assert not rig.send(raw([0.2, 0, 0], 'map'), 'points', latched=True).safe


def test_a_cloud_from_a_moving_sensor_covers_its_sweep():
    rig = Rig(obstacle_topics=['points'])
    for t in rig.ticks(0.52, 0.02):
        rig.tf('map', 'base_link', t, yaw=0)
    rig.send(raw([3, 0, 0], stamp=rig.stamp - 20_000_000), 'points')
    assert covered(rig.layer.ellipsoids, [[3.401, 0, 0], [3.599, 0, 0]]).all()
    assert not covered(rig.layer.ellipsoids, [3.5, 0.05, 0]).any()


@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize('unknown', [False, True])
def test_a_map_is_exact_to_its_cells(dimensions, unknown):
    rng = np.random.default_rng(dimensions)
    cells = rng.choice([0, 64, 65, 100, -1], (30, 40), p=[0.9, 0.04, 0.02, 0.02, 0.02])
    cells[5:8, 3:36] = 100
    rig = placed_rig(obstacle_topics=['map'], dimensions=dimensions, map__unknown_blocks=unknown)
    rig.send(occupancy(cells, 0.5, 3, -2, yaw=2), 'map', latched=True)
    rig.wait(100)
    centers = (np.argwhere((cells >= 65) | (cells < 0) & unknown)[:, ::-1] + 0.5) * 0.5
    local = rng.uniform(-1, 20, (300, 2))
    true = np.linalg.norm((np.abs(local[:, None] - centers) - 0.25).clip(0), axis=2).min(axis=1)
    world = (local @ [1, 1j]) * np.exp(2j) + 3 - 2j
    places = np.column_stack([world.real, world.imag, 0 * world.real])[:, :dimensions]
    found = rig.snapshot.configuration.space.clearance(places)
    np.testing.assert_allclose(found, (true - 0.5).clip(0), atol=1e-6)
    assert covered(rig.bounds, places[true < 0.5]).all()
    assert len(set(rig.layer.id)) < len(centers) - 80


def test_a_maps_walls_go_up_with_the_robot():
    rig = placed_rig(obstacle_topics=['map'])
    rig.send(occupancy([[100]], 1, 1, -0.5), 'map', latched=True)
    rig.locate(z=30)
    assert rig.clearance == pytest.approx(0.5)


def test_a_map_neither_grows_nor_is_solved_again_for_other_news():
    rig = placed_rig(obstacle_topics=['map', 'points'], obstacle_max_speed=2, horizon=1)
    rig.send(occupancy([[100]], 1, 1, -0.5), 'map', latched=True)
    kept = []
    for x in (9, 10):
        rig.send(raw([x, 0, 0]), 'points')
        rig.send(occupancy([[100]], 1, 1, -0.5), 'map', latched=True)
        assert (len(rig.bounds), rig.clearance) == (2, pytest.approx(0.5))
        walls = rig.layer.members[0]
        kept.append((id(walls.solids[0]), *map(id, walls.solved.values())))
    assert kept[0] == kept[1]


def test_a_map_of_noise_is_refused_and_the_last_one_kept():
    rig = placed_rig(obstacle_topics=['map'], max_obstacles=100)
    rig.send(occupancy([[100]], 1, 1, -0.5), 'map')
    rig.send(occupancy(np.random.default_rng(0).choice([0, 100], (300, 300))), 'map')
    assert ('max_obstacles' in rig.faults, rig.xs) == (True, [1.5])


@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize('new_map_waits', [False, True])
def test_a_correction_moves_the_map_at_once_while_the_worker_is_busy(dimensions, new_map_waits):
    rig = Rig(obstacle_topics=['map'], fixed_frame='odom', dimensions=dimensions)
    rig.tf('odom', 'base_link')
    rig.tf('map', 'odom', 0)
    rig.send(occupancy([[100]], 1, 3, -0.5), 'map', latched=True)
    rig.wait(0.1)
    assert (rig.faults, rig.clearance) == ('', pytest.approx(2.5))
    with ThreadPoolExecutor(1) as worker:
        rig.world.context.worker, go_on = worker, threading.Event()
        worker.submit(go_on.wait, 30)
        if new_map_waits:  # It has the same wall, and another origin.
            rig.send(occupancy([[0, 100]], 1, 2, -0.5), 'map', latched=True)
        rig.tf('map', 'odom', 1)
        near = rig.faults, rig.clearance
        is_safe = rig.tf('map', 'odom', 2.8).safe
        go_on.set()
    assert (near, is_safe) == (('', pytest.approx(1.5)), False)
    # What the worker has made was ordered before the corrections.
    assert (rig.wait().safe, rig.faults) == (False, '')


def test_the_old_map_holds_while_a_worker_prepares_the_new_one():
    rig, go_on = placed_rig(obstacle_topics=['map'], dimensions=2), threading.Semaphore(0)

    def meanwhile(change):
        """Return the faults and the clearance before the worker gets to a change, and after."""
        worker.submit(go_on.acquire, timeout=30)
        change()
        assert rig.world.busy
        before = rig.faults, rig.clearance
        go_on.release()
        worker.submit(int).result()
        rig.wait()
        return before, (rig.faults, rig.clearance)

    def send(x):
        return lambda: rig.send(occupancy([[100]], 1, x, -0.5), 'map', latched=True)

    with ThreadPoolExecutor(1) as worker:
        rig.world.context.worker, waiting = worker, ('map: the map is being prepared', 0)
        far, near = ('', pytest.approx(2.5)), ('', pytest.approx(1.5))
        assert meanwhile(send(3)) == (waiting, far)
        assert meanwhile(send(2)) == (far, near)
        assert meanwhile(lambda: rig.set(dimensions=3)) == (waiting, near)


@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize('growth', [{}, {'obstacle_max_speed': 1, 'horizon': 1}])
@pytest.mark.parametrize('spin', [0, 3])
def test_a_glance_at_a_large_cloud_gives_the_verdict_of_the_whole(dimensions, growth, spin):
    rng, verdicts = np.random.default_rng(0), set()
    mounts = ['lidar 0.4 0 0.2 0 0 0']
    rig = Rig(obstacle_topics=['points'], dimensions=dimensions, sensors__mounts=mounts, **growth)
    rig.set(safety_margin=0.3, sensors__memory=0)
    far = rng.uniform([20, 0, 0], [21, 1, 0], (31_000, 3))
    for i, t in enumerate(rig.ticks(4)):
        rig.tf('map', 'base_link', t, yaw=spin * t)
        place = rng.uniform(0.6, 3.5) * np.exp(1j * rng.uniform(0, 7)) - 0.4
        message = raw(np.vstack([far, [place.real, place.imag, -0.2]]), 'lidar', rig.stamp)
        rig.source('points').receive(message, [rig.arrival()])
        early, snapshot = rig.world.glance(), rig.wait()
        assert early == (snapshot.safe if i else None)
        assert len(rig.xs) > 9
        verdicts.add(early)
    assert verdicts == {None, True, False}


def test_updates_change_a_map_and_one_that_does_not_fit_is_a_fault():
    def update(x, cells, frame='map', stamp=0, **arrival):
        message = MapUpdate(frame, x, 0, np.array([cells], np.int8), stamp)
        rig.source('map').receive_update(message, [rig.arrival(**arrival)])
        return rig.wait()

    rig, whole = placed_rig(obstacle_topics=['map']), occupancy([[0, 0, 0, 100]], 1, 1, -0.5)
    rig.send(replace(whole, stamp=9), 'map', latched=True)
    for x, cells, clearance in ((1, [100, 100], 1.5), (1, [0], 2.5), (0, [100], 0.5)):
        update(x, cells)
        assert rig.wait(9).valid and rig.clearance == pytest.approx(clearance)
    update(0, [0], stamp=8, latched=True)
    assert rig.clearance == pytest.approx(0.5)
    for bad, cause in (((3, [0, 0]), 'outside the map'), ((0, [0], 'odom'), "frame 'odom'")):
        update(*bad)
        assert update(0, [100]) and cause in rig.faults
        assert rig.send(whole, 'map', latched=True).valid


def send_in_one_step(rig, whole, stamp, cells, latched=False):
    """Send an update, and 1 ms later a whole map. The node reads a map before its updates."""
    source, early = rig.source('map'), rig.arrival(latched)
    rig.time += 0.001
    source.receive(whole, [rig.arrival(latched=True)])
    source.receive_update(MapUpdate('map', 0, 0, np.array([cells], np.int8), stamp), [early])
    return rig.wait()


def send_update(rig, cells, stamp=0, latched=False):
    rig.wait(0.1)
    update = MapUpdate('map', 0, 0, np.array([cells], np.int8), stamp)
    rig.source('map').receive_update(update, [rig.arrival(latched)])
    return rig.wait()


@pytest.mark.parametrize('latched', [False, True])
@pytest.mark.parametrize(
    ('map_stamp', 'update_stamp', 'cells', 'clearance'),
    [
        (9, 8, [100, 0, 0], 1.5),
        (9, 10, [0, 0, 100], 2.5),
        # The stamps do not tell which is newer, so the obstacles of both count.
        (9, 9, [0, 0, 100], 1.5),
        (9, 0, [0, -1, 100], 1.5),
        (0, 8, [0, 0, 100], 1.5),
        (9, 0, [100, 0, 0], 0.5),
    ],
)
def test_an_update_frees_cells_only_if_it_is_newer_than_the_map(
    map_stamp, update_stamp, cells, clearance, latched
):
    rig, whole = placed_rig(obstacle_topics=['map']), occupancy([[0, 100, 0]], 1, 1, -0.5)
    rig.send(occupancy([[0, 0, 0]], 1, 1, -0.5), 'map', latched=True)
    send_update(rig, [0], latched=latched)
    send_in_one_step(rig, replace(whole, stamp=map_stamp), update_stamp, cells, latched)
    assert (rig.faults, rig.clearance) == ('', pytest.approx(clearance))
    send_update(rig, [0, 0, 0], update_stamp and 11, latched)
    assert rig.clearance == np.inf


def test_the_first_latched_update_may_be_of_any_age_if_it_has_no_stamp():
    rig = placed_rig(obstacle_topics=['map'])
    rig.send(replace(occupancy([[100]], 1, 1, -0.5), stamp=9), 'map', latched=True)
    for clearance in (0.5, np.inf):
        send_update(rig, [0], latched=True)
        assert rig.clearance == pytest.approx(clearance)


@pytest.mark.parametrize('latched', [False, True])
def test_updates_count_after_the_clock_has_jumped_back(latched):
    rig = placed_rig(obstacle_topics=['map'])
    rig.send(replace(occupancy([[0]], 1, 1, -0.5), stamp=9), 'map', latched=True)
    rig.source('map').time_jumped_back()
    send_update(rig, [100], 2, latched)
    assert rig.clearance == pytest.approx(0.5)


@pytest.mark.parametrize('earlier_map', [[0], [0, 0, 0]], ids=['smaller', 'alike'])
@pytest.mark.parametrize(
    ('update_stamp', 'cells', 'clearance'),
    [
        (10, [100, 0, 0], 0.5),
        (10, [0, 0, 100], 2.5),
        (8, [100, 0, 0], 1.5),
        # The stamps do not tell which is newer, so the obstacles of both count.
        (9, [100, 0, 0], 0.5),
        (9, [0, 0, 100], 1.5),
    ],
)
def test_an_update_that_has_overtaken_its_map_counts(earlier_map, update_stamp, cells, clearance):
    def send_map(cells, stamp):
        rig.send(replace(occupancy([cells], 1, 1, -0.5), stamp=stamp), 'map', latched=True)

    rig = placed_rig(obstacle_topics=['map'])
    send_map(earlier_map, 5)
    send_update(rig, cells, update_stamp)
    send_map([0, 100, 0], 9)
    assert (rig.faults, rig.clearance) == ('', pytest.approx(clearance))
    send_map([0, 0, 0], 11)
    assert (rig.faults, rig.clearance) == ('', np.inf)


def test_several_updates_may_overtake_several_maps():
    rig, whole = placed_rig(obstacle_topics=['map']), occupancy([[0, 0]], 1, 1, -0.5)
    rig.send(replace(whole, stamp=5), 'map', latched=True)
    send_update(rig, [100, 100], 10)
    send_update(rig, [0], 11)
    for stamp in (8, 9):
        rig.send(replace(whole, stamp=stamp), 'map', latched=True)
        assert (rig.faults, rig.clearance) == ('', pytest.approx(1.5))


def test_an_early_update_that_does_not_fit_is_a_fault_until_the_next_map():
    rig, whole = placed_rig(obstacle_topics=['map']), occupancy([[0]], 1, 1, -0.5)
    rig.send(replace(whole, stamp=5), 'map', latched=True)
    send_update(rig, [0, 100], 10)
    rig.send(replace(whole, stamp=8), 'map', latched=True)
    assert 'outside the map' in rig.faults
    assert rig.send(replace(whole, stamp=9), 'map', latched=True).valid


def test_an_update_from_before_the_clock_jumped_back_does_not_change_a_later_map():
    rig = placed_rig(obstacle_topics=['map'])
    rig.send(replace(occupancy([[0]], 1, 1, -0.5), stamp=5), 'map', latched=True)
    send_update(rig, [0], 10)
    rig.source('map').time_jumped_back()
    rig.send(replace(occupancy([[100]], 1, 1, -0.5), stamp=2), 'map', latched=True)
    assert rig.clearance == pytest.approx(0.5)
