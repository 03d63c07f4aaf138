"""A node that is given a URDF and a scan."""

import time

import numpy as np
import pytest
from builders import MESH, at
from harness import BEST_EFFORT, LATCHED, laser, markers, odom
from recordings import recording
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, String
from urdf_cases import ARM, mesh_file

pytest.importorskip('urdf_parser_py')


def test_a_turtlebot_needs_only_its_urdf_and_a_scan_and_loading_silences_nothing(bench):
    path = recording('robots/turtlebot4.urdf')
    parameters = {'fixed_frame': 'base_link', 'package_dirs': [str(path.parent)]}
    bench.start({'obstacle_topics': ['scan'], **parameters})
    bench.expect('safe', False)
    times = []
    bench.node.create_subscription(Bool, 'safe', lambda m: times.append(time.monotonic()), 100)
    bench.until(lambda: times, 'verdict')
    bench.publish('robot_description', String(data=path.read_text()), LATCHED)
    bench.keep_publishing('scan', laser([2.0] * 628, frame='rplidar_link'), BEST_EFFORT)
    bench.expect('safe', True)
    assert 1.72 < bench.latest('clearance', lambda m: m.data).data < 1.8
    assert len(times) > 4
    assert np.diff(times).max() < 1


def test_joint_states_and_mesh_markers_come_through(bench):
    (bench.folder / 'm.dae').write_bytes(mesh_file('dae'))
    bench.start({})
    bench.publish('odom', odom(), LATCHED)
    bench.publish('robot_description', String(data=ARM), LATCHED)
    box = at(2, -0.1, -0.1, type=MESH, mesh=f'file://{bench.folder}/m.dae')
    bench.publish('obstacle_ellipsoids', markers(box), LATCHED)
    for swing, gap in ((0.0, 1.0), (np.pi / 2, 1.8)):
        bench.keep_publishing('joint_states', JointState(name=['swing'], position=[swing]))
        bench.latest('clearance', lambda m, gap=gap: abs(m.data - gap) < 1e-5)
    del bench.repeated['joint_states']
    bench.diagnosis("joint_states: 'swing' is stale")
