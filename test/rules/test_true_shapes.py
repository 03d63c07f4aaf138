"""The node's verdicts go by the true shapes, while its ellipsoids stay around them."""

import csv

import numpy as np
import pytest
from builders import (
    CUBE,
    CYLINDER,
    LINE_STRIP,
    SPHERE,
    TRIANGLES,
    Rig,
    about_z,
    at,
    cloud,
    covered,
    placed_rig,
    surface,
)
from recordings import recording
from scipy.spatial.transform import Rotation
from scipy.stats import chi2, norm

from mvoe_ros import CSpace, Solid
from mvoe_ros.markers.primitives import solids_of
from mvoe_ros.obstacles.fleet import TOPIC
from mvoe_ros.robot.announcement import announcement
from mvoe_ros.verdicts.plan import Path

BOX_ROBOT = {'robot__footprint': '[[0.3, 0.2], [0.3, -0.2], [-0.3, -0.2], [-0.3, 0.2]]'}
# A U that opens along +x, 0.6 m wide inside.
FORK = '[[-0.5, -0.5], [1, -0.5], [1, -0.3], [0, -0.3], [0, 0.3], [1, 0.3], [1, 0.5], [-0.5, 0.5]]'
CAR = {'type': CUBE, 'scale': (4.9, 1.8, 1.5)}


def plan_is_safe(rig, *points):
    positions = np.array([(*p, 0.0) for p in points])
    rig.world.plan.receive(Path('map', 0, positions, np.tile([0.0, 0, 0, 1], (len(points), 1))))
    return rig.world.plan.verdict(rig.snapshot).safe


@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize('robot', ['footprint', 'marker'])
@pytest.mark.parametrize('door', [0.399, 0.401])
def test_a_box_robot_passes_a_door_of_its_own_width(door, robot, dimensions):
    rig = placed_rig(dimensions=dimensions, **BOX_ROBOT)
    if robot == 'marker':
        rig.robot(at(0, frame='base_link', type=CUBE, scale=(0.6, 0.4, 0.4)))
    rig.obstacles(
        *(at(0, s * (1 + door / 2), id=s, type=CUBE, scale=(0.5, 2, 2)) for s in (-1, 1))
    )
    space, ends = (
        rig.snapshot.configuration.space,
        np.array([[-2.0, 0, 0], [2, 0, 0]])[:, :dimensions],
    )
    assert rig.snapshot.safe == plan_is_safe(rig, (-2, 0), (2, 0)) == (door > 0.4)
    assert (space.first_contact(ends) is None) == (door > 0.4)
    assert rig.clearance == pytest.approx(max(door - 0.4, 0) / 2, abs=1e-6)
    assert covered(rig.bounds, [[0, 0, 0]]).all()


@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize('other', ['marker', 'peer', 'scene'])
def test_two_cars_touch_when_their_bumpers_do(other, dimensions, tmp_path):
    rig = placed_rig(dimensions=dimensions, fleet__enabled=other == 'peer', fleet__max_speed=0)
    rig.robot(at(0, frame='base_link', **CAR))
    if other == 'scene':
        (tmp_path / 'car.yaml').write_text(
            'obstacles: {type: box, center: [4.901, 0, 0], size: [4.9, 1.8, 1.5]}'
        )
        rig.set(scene_file=str(tmp_path / 'car.yaml'))
    elif other == 'peer':
        sender = Rig(fleet__enabled=True)
        sender.robot(at(0, frame='base_link', **CAR))
        sender.locate(4.901)
        (part,) = announcement(sender.world.robot.footprint, sender.world.robot.pose)
        rig.obstacles(at(*part['center'], type=part['kind'], scale=2 * part['half']), topic=TOPIC)
    else:
        rig.obstacles(at(4.901, **CAR))
    assert rig.clearance == pytest.approx(0.001, abs=1e-6)
    assert not rig.locate(0.002).safe


@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize('world', ['barn_world_0.csv', 'barn_world_150.csv'])
def test_a_cylinder_in_a_barn_world_has_its_true_clearance(world, dimensions):
    with recording(world).open() as file:
        posts = np.array(list(csv.reader(file))[1:], float)
    rig = Rig(dimensions=dimensions)
    rig.robot(at(0, 0, 0.2, frame='base_link', type=CYLINDER, scale=(0.35, 0.35, 0.4)))
    cylinders = [
        at(x, y, h / 2, id=i, type=CYLINDER, scale=(2 * r, 2 * r, h))
        for i, (x, y, r, h) in enumerate(posts)
    ]
    rig.obstacles(*cylinders, latched=True)
    for x, y in np.random.default_rng(0).uniform([-4.4, 4], [-0.1, 10], (150, 2)):
        rig.locate(x, y, yaw=x)
        true = (np.hypot(*(posts[:, :2] - [x, y]).T) - posts[:, 2]).min() - 0.175
        assert 0 <= max(true, 0) - rig.clearance < 1e-6


@pytest.mark.parametrize('dimensions', [2, 3])
def test_a_concave_footprint_takes_a_post_between_its_forks(dimensions):
    rig = placed_rig(dimensions=dimensions, robot__footprint=FORK, robot__height_range=[0, 0.3])
    post = {'type': CYLINDER, 'scale': (0.4, 0.4, 2)}
    assert rig.obstacles(at(0.6, **post)).safe
    assert rig.clearance == pytest.approx(0.1, abs=1e-6)
    assert set(rig.snapshot.configuration.bounds.part) == {0, 1, 2}
    assert plan_is_safe(rig, (-3, 0), (0.39, 0))
    assert not plan_is_safe(rig, (-3, 0), (0.41, 0))
    assert rig.obstacles(at(0, 0, 1.31, **post)).safe == (dimensions == 3)


def test_a_footprint_with_no_heights_is_a_column():
    rig = placed_rig(**BOX_ROBOT)
    assert not rig.obstacles(at(0, 0, 2)).safe
    assert not rig.obstacles(at(0, 0, -0.8)).safe


@pytest.mark.parametrize(
    ('text', 'cause'),
    [
        ('[[0, 0], [1, 1]]', '3 different points'),
        ('[[0, 0], [1, 1], [1, 0], [0, 1]]', 'crosses itself'),
        ('[[0, 0], [1, 1], [1]]', 'must be like'),
        ('[[0, 0], [1, .nan], [1, 0]]', 'must be like'),
        ('[[0, 0], [1, 1], [1, 0]', 'must be like'),
        ('{a: 1}', 'must be like'),
    ],
)
def test_a_bad_footprint_is_refused(text, cause):
    with pytest.raises(ValueError, match=f'robot.footprint.*{cause}'):
        Rig(robot__footprint=text)


@pytest.mark.parametrize('height', ['', ', height: 2'])
def test_a_scene_file_has_polygons(height, tmp_path):
    (tmp_path / 'bay.yaml').write_text(
        f'obstacles: {{type: polygon, points: {FORK}, yaw: 3.141592653589793{height}}}'
    )
    rig = Rig(
        dimensions=2 + bool(height),
        robot__semi_axes=[0.1] * 3,
        scene_file=str(tmp_path / 'bay.yaml'),
    )
    assert rig.locate(-0.5, 0, 1.9).safe
    assert rig.clearance == pytest.approx(0.2, abs=1e-6)
    assert (rig.locate(0.2, 0, 1.9).safe, set(rig.layer.id)) == (False, {0})
    assert rig.locate(0.2, 0, 2.11).safe == bool(height)
    assert covered(rig.layer.ellipsoids, [[0.5, 0.5, 0], [-1, -0.5, 2]]).all()


@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize('kind', [LINE_STRIP, TRIANGLES])
@pytest.mark.parametrize('length', [1, 30])
def test_outlines_and_triangles_are_their_hulls(length, kind, dimensions):
    rig = placed_rig(dimensions=dimensions)
    corners = np.array([[1, 1, 0], [1, 1 - 2 * length, 0], [-1, 1, 0], [1, 1, 0]]) + np.array(
        [1, 1, 0]
    )
    rig.obstacles(
        at(0, type=kind, points=corners[: 3 + (kind == LINE_STRIP)]), at(9, id=1, type=CUBE)
    )
    assert rig.clearance == pytest.approx(
        2 / np.hypot(1, length) - 0.5 if length == 1 else 0, abs=1e-6
    )
    assert rig.locate(-0.4, -9).safe
    assert not rig.locate(1.9, 1.9).safe


def test_uncertainty_margin_and_motion_are_exact_terms():
    rig = Rig(dimensions=2, horizon=1, max_acceleration=0.2, safety_margin=0.1, **BOX_ROBOT)
    rig.locate(variances=[0.04, 0.01, 0, 0, 0, 0])
    rig.send(cloud([[-5, 3, 0]], velocity=np.array([[10.0, 0, 0]])), latched=True)
    assert rig.clearance == pytest.approx(
        3 - 0.5 - 0.1 - 0.2 - 0.1 * np.sqrt(chi2.ppf(0.99, 2)), abs=1e-6
    )


@pytest.mark.parametrize('dimensions', [2, 3])
@pytest.mark.parametrize('mode', ['any_yaw', 'any', 'heading', 'tilt', 'spin'])
def test_the_true_robot_and_its_announcement_hold_at_every_orientation_that_they_claim(
    mode, dimensions
):
    rng = np.random.default_rng(dimensions)
    for kind in [SPHERE, CUBE, CYLINDER] * 4:
        part = {
            'position': rng.normal(size=3) * rng.choice([0, 1]),
            'scale': rng.uniform(0.05, 2, 3),
            'orientation': rng.normal(size=4),
        }
        setting, spread = mode if mode.startswith('any') else 'current', rng.uniform(0, 0.8)
        rig = Rig(
            dimensions=dimensions,
            robot__orientation=setting,
            horizon=1,
            max_acceleration=0,
            fleet__max_speed=0,
        )
        rig.robot(at(0, frame='base_link', type=kind) | part)
        now = Rotation.from_quat(
            about_z(rng.uniform(0, 7)) if mode == 'spin' else rng.normal(size=4)
        )
        variances = [0, 0, 0, spread**2 * (mode == 'tilt'), 0, spread**2 * (mode == 'heading')]
        twist = np.array([0, 0, 0, 0, 0, norm.ppf(0.995) * spread * (mode == 'spin')])
        rig.locate(orientation=now.as_quat(), variances=variances, twist=twist)
        share = rng.choice([-1, 1, *rng.uniform(-1, 1, 9)], 400) * norm.ppf(0.995) * spread
        turns = {
            'any': rng.normal(size=(400, 3)) * 3,
            'any_yaw': np.outer(rng.uniform(0, 7, 400), [0, 0, 1]),
        }
        turn = turns.get(mode, np.outer(share, [1, 0, 0] if mode == 'tilt' else [0, 0, 1]))
        points = (Rotation.from_rotvec(turn) * now).apply(surface(rng, kind, **part))
        if mode != 'spin':
            space = rig.obstacles(at(0, scale=(0, 0, 0))).configuration.space
            assert space.collides(-points[:, :dimensions]).all()
        if setting == 'current':
            told = announcement(rig.world.robot.footprint, rig.world.robot.pose)
            solids = solids_of(told, told, np.arange(len(told)))
            assert CSpace(Solid.hull([[0, 0, 0]]), solids).collides(points).all()


def test_an_uncertain_heading_costs_a_box_no_more_than_its_turn():
    rig = Rig(dimensions=2, **BOX_ROBOT)
    rig.locate(variances=[0, 0, 0, 0, 0, (0.1 / norm.ppf(0.995)) ** 2])
    rig.obstacles(at(0, 2, type=CUBE, scale=(9, 2, 1)))
    assert 0 <= 1 - 0.3 * np.sin(0.1) - 0.2 * np.cos(0.1) - rig.clearance < 0.0051


@pytest.mark.parametrize('dimensions', [2, 3])
def test_the_grid_leaves_a_door_between_boxes_open(dimensions):
    rig = placed_rig(dimensions=dimensions, grid__bounds=[-1, -1, 1, 1], **BOX_ROBOT)
    rig.obstacles(*(at(0, s * 1.42, id=s, type=CUBE, scale=(0.5, 2, 2)) for s in (-1, 1)))
    column = rig.world.grids.keepout(rig.snapshot).blocked[:, 20]
    assert np.flatnonzero(~column).tolist() == [19, 20]


@pytest.mark.parametrize('dimensions', [2, 3])
def test_a_footprint_of_many_pieces_gives_few_bounds_that_hold_it(dimensions):
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    star = np.tile([0.3, 0.5], 20)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    rig = placed_rig(dimensions=dimensions, robot__footprint=str(star.tolist()))
    rig.obstacles(at(0, scale=(0, 0, 0)))
    assert len(rig.bounds) == 4
    corners = np.vstack([np.column_stack([star, np.full(40, z)]) for z in (-2, 2)])
    assert covered(rig.bounds, -corners).all()
    rig.obstacles(at(2))
    assert rig.clearance == pytest.approx(np.linalg.norm(star[1] - [2, 0]) - 0.5)
