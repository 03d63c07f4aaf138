"""A URDF's parts hold the robot, by Pinocchio's kinematics and Coal's meshes."""

import numpy as np
import pytest
from oracles import unit_vectors
from recordings import recording
from urdf_cases import (
    CUBE,
    TANGLE,
    Pinocchio,
    link,
    mesh_file,
    panda_among_boxes,
    random_values,
    robot,
)

from mvoe_ros import CSpace, Solid, load_urdf

pytest.importorskip('urdf_parser_py')
pytestmark = pytest.mark.filterwarnings('ignore:.*no collision geometry')
POINT = Solid.hull([[0, 0, 0]])


@pytest.fixture(params=['tangle', 'turtlebot3_waffle', 'turtlebot4', 'panda'])
def path(request, tmp_path):
    if request.param != 'tangle':
        return recording(f'robots/{request.param}.urdf')
    (tmp_path / 'tangle.urdf').write_text(TANGLE)
    return tmp_path / 'tangle.urdf'


def test_the_parts_hold_every_vertex_and_reach_at_most_5_mm_farther(path):
    rng, model, peer = np.random.default_rng(0), load_urdf(path, [path.parent]), Pinocchio(path)
    directions, links = unit_vectors(rng, 100, 3), np.array([e.link for e in model.elements])
    for stretch in (1, 1, 1, 2):
        given, every = random_values(rng, model, stretch)
        parts, true = model.parts(given), peer.points(every)
        assert set(true) == set(links)
        for name, points in true.items():
            own = parts[links == name]
            assert CSpace(POINT, own).clearance(points).max() < 1e-12
            reach = np.max([part.support(directions) for part in own], axis=0)
            excess = reach - (points @ directions.T).max(axis=0)
            assert -1e-12 < excess.min() <= excess.max() < 0.005


def test_a_joint_with_no_value_is_covered_over_its_whole_range(path):
    rng, model, peer = np.random.default_rng(1), load_urdf(path, [path.parent]), Pinocchio(path)
    links = np.array([element.link for element in model.elements])
    for i in range(20):
        given, every = random_values(rng, model)
        parts = model.parts({n: v for n, v in given.items() if i and rng.random() < 0.6})
        for name, points in peer.points(every).items():
            assert CSpace(POINT, parts[links == name]).clearance(points[::7]).max() < 1e-12


def test_wheels_need_no_state():
    model = load_urdf(recording('robots/turtlebot3_waffle.urdf'))
    directions = unit_vectors(np.random.default_rng(0), 100, 3)
    known = model.parts(random_values(np.random.default_rng(0), model)[0])
    for swept, part in zip(model.parts(), known, strict=True):
        assert (swept.support(directions) - part.support(directions)).max() < 0.001


@pytest.mark.parametrize('kind', ['stl', 'ascii.STL', 'obj', 'dae'])
@pytest.mark.parametrize('uri', ['package://p/', 'file://{}/p/', 'p/', 'ament'])
def test_every_format_and_place_gives_the_same_mirrored_hull(tmp_path, monkeypatch, kind, uri):
    if kind == 'dae':
        pytest.importorskip('collada')
    (tmp_path / 'share' / 'p').mkdir(parents=True)
    (tmp_path / 'share' / 'p' / f'a b.{kind}').write_bytes(mesh_file(kind))
    file = tmp_path / ('share' if uri == 'p/' else '') / 'r.urdf'
    if uri == 'ament':
        monkeypatch.setenv('AMENT_PREFIX_PATH', str(tmp_path))
    name = uri.replace('ament', 'package://p/').format(tmp_path / 'share') + f'a b.{kind}'
    file.write_text(robot(link('a', f'mesh filename="{name}" scale="-1 2 1"')))
    (part,) = load_urdf(file, [tmp_path / 'share'] * (uri != 'ament')).parts()
    directions = unit_vectors(np.random.default_rng(0), 50, 3)
    excess = part.support(directions) - (CUBE * [-1, 2, 1] @ directions.T).max(axis=0)
    assert 0 <= excess.min() <= excess.max() < 1e-5


def test_the_panda_among_boxes_is_never_free_where_coal_touches():
    rng, path = np.random.default_rng(0), recording('robots/panda.urdf')
    model, (peer, shapes, boxes) = load_urdf(path), panda_among_boxes(path, rng)
    placed, counts = peer.pin.GeometryData(shapes), np.zeros((2, 2), int)
    for _ in range(500):
        given, every = random_values(rng, model)
        q = peer.configuration(every)
        theirs = peer.pin.computeCollisions(peer.model, peer.data, shapes, placed, q, True)
        counts[int(theirs), int(CSpace(model.parts(given), boxes).collides([0, 0, 0]))] += 1
    assert counts[1, 0] == 0
    assert counts[0, 1] < 15 < 50 < min(counts[0, 0], counts[1, 1])


def test_an_arm_with_no_values_is_not_much_larger_than_its_reach():
    assert load_urdf(recording('robots/panda.urdf')).parts().support([1, 0, 0]).max() < 1.6
