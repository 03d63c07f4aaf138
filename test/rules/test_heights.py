"""height_band, and the frame in which it is measured."""

import numpy as np
import pytest
from builders import Rig, at, cloud, raw, scan
from scipy.spatial.transform import Rotation

BAND = {'dimensions': 2, 'height_band': [0.05, 2.0], 'sensors__mounts': ['eye 0 0 0.8 0 0 0']}
KINDS = ['cloud', 'scan', 'marker', 'packed', 'scene']


def before_a_barrier(kind, z, tmp_path, pitch=0.0, **parameters):
    """A robot at that height, with something 2 m ahead and 0.3 m up, and its floor 1 m ahead."""
    turn = Rotation.from_euler('y', pitch)
    barrier, floor = turn.apply([[2, 0, 0.3], [1, 0, 0]]) + np.array([0, 0, z])
    if kind == 'scene':
        shapes = (
            f'  - {{type: ellipsoid, center: {p.tolist()}, semi_axes: [0.01, 0.01, 0.01]}}'
            for p in (barrier, floor)
        )
        (file := tmp_path / 'scene.yaml').write_text(
            'version: 1\nobstacles:\n' + '\n'.join(shapes)
        )
        parameters['scene_file'] = str(file)
    rig = Rig(
        **BAND,
        sensors__sweep_time=0,
        obstacle_topics=['sensor'] * (kind in ('cloud', 'scan')),
        **parameters,
    )
    rig.locate()
    if kind == 'marker':
        rig.obstacles(*(at(*p, id=i, scale=[0.02] * 3) for i, p in enumerate((barrier, floor))))
    elif kind == 'packed':
        rig.send(cloud([barrier, floor], np.eye(3) * 1e-4))
    rig.locate(z=z, orientation=turn.as_quat())
    if kind == 'cloud':
        rig.send(raw([[2, 0, -0.5], [1, 0, -0.8]], 'eye'), 'sensor')
    elif kind == 'scan':
        rig.send(scan([2], 0, 0.01, 'eye'), 'sensor')
    return rig


@pytest.mark.parametrize('kind', KINDS)
@pytest.mark.parametrize(('z', 'pitch'), [(-0.7, 0), (3, 0), (1, 0.15), (1, -0.15)])
def test_the_band_follows_its_frame(kind, z, pitch, tmp_path):
    rig = before_a_barrier(kind, z, tmp_path, pitch, height_frame='base_link')
    assert (rig.faults, rig.clearance) == ('', pytest.approx(1.5, abs=0.15))


@pytest.mark.parametrize('kind', KINDS)
@pytest.mark.parametrize(('z', 'has_left'), [(-0.7, True), (3, True), (2.6, True), (0, False)])
def test_a_robot_that_has_left_a_fixed_band_is_a_fault(kind, z, has_left, tmp_path):
    rig = before_a_barrier(kind, z, tmp_path)
    assert ('set height_frame to base_link' in rig.faults) == has_left
    assert has_left or rig.clearance == pytest.approx(1.5, abs=0.02)


def test_a_height_frame_that_nothing_places_is_a_fault(tmp_path):
    rig = before_a_barrier('marker', 0, tmp_path, height_frame='base_footprint')
    assert "height_frame: no transform from frame 'base_footprint'" in rig.faults
    rig.tf('base_link', 'base_footprint', z=-0.1, static=True)
    assert rig.clearance == pytest.approx(0.49, abs=0.01)


def test_a_band_that_nothing_uses_is_no_fault():
    rig = Rig(height_band=[0.05, 2.0])
    rig.locate(z=9)
    assert rig.obstacles().safe
