"""Real odometry is trusted, and the same odometry with its twist in the world frame is not."""

import numpy as np
import pytest
from recordings import recording
from scipy.spatial.transform import Rotation

from mvoe_ros.frames.transform import IDENTITY, Transform
from mvoe_ros.robot.twist_check import TwistCheck


@pytest.mark.parametrize(
    'bag',
    [
        'jackal_odometry.bag',
        'nav2_turtlebot.mcap',
        'neato/test-bag/metadata.yaml',
        'neato/person_follower/metadata.yaml',
    ],
)
def test_recorded_odometry(bag):
    path, highlevel = recording(bag), pytest.importorskip('rosbags.highlevel')
    from rosbags.typesys import Stores, get_typestore

    as_recorded, in_the_world = TwistCheck(), TwistCheck()
    with highlevel.AnyReader(
        [path.parent if path.suffix == '.yaml' else path],
        default_typestore=get_typestore(Stores.ROS2_HUMBLE),
    ) as reader:
        odometry = [each for each in reader.connections if each.msgtype.endswith('Odometry')]
        for connection, _, data in reader.messages(odometry):
            message = reader.deserialize(data, connection.msgtype)
            p, q = message.pose.pose.position, message.pose.pose.orientation
            turn, v = Rotation.from_quat([q.x, q.y, q.z, q.w]), message.twist.twist.linear
            pose = Transform(turn.as_matrix(), np.array([p.x, p.y, p.z]))
            seconds = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
            as_recorded.note(seconds, pose, np.array([v.x, v.y, v.z]))
            in_the_world.note(seconds, pose, turn.apply([v.x, v.y, v.z]))
            assert not as_recorded.is_contradicted
    assert in_the_world.is_contradicted


def test_one_jump_of_the_pose_contradicts_nothing():
    check = TwistCheck()
    for t in np.arange(0, 3, 0.05):
        pose = IDENTITY._replace(translation=np.array([t, 2.0 * (t > 1), 0]))
        check.note(t, pose, np.array([1.0, 0, 0]))
        assert not check.is_contradicted
