"""Odometry, poses, transforms, paths and the clock, from their bytes."""

import math

import numpy as np

from mvoe_ros.context.report import LARGEST, Refused, check_count
from mvoe_ros.frames.transform import Transform
from mvoe_ros.frames.tree import Stamped
from mvoe_ros.geometry.rotations import matrix_rows
from mvoe_ros.messages.cdr import reading
from mvoe_ros.robot.pose_topic import PoseMessage
from mvoe_ros.verdicts.plan import Path

# A position and a quaternion, and those followed by a covariance.
POSE, POSE_WITH_COVARIANCE = 'd' * 7, 'd' * 43
# The least bytes of a header followed by a pose.
_STAMPED_POSE = 68


def read_odometry(message: bytes) -> PoseMessage:
    """Read a serialised Odometry."""
    with reading(message, 'an Odometry') as cursor:
        (frame, stamp), child = cursor.header(), cursor.string()
        # The twist has a covariance too.
        numbers = np.array(cursor.numbers(POSE_WITH_COVARIANCE + 'd' * 42))
    pose = numbers[:3], numbers[3:7], numbers[7:43].reshape(6, 6)
    return PoseMessage(
        frame.removeprefix('/'), stamp, *pose, child.removeprefix('/'), numbers[43:49]
    )


def read_pose(message: bytes) -> PoseMessage:
    """Read a serialised PoseWithCovarianceStamped."""
    with reading(message, 'a PoseWithCovarianceStamped') as cursor:
        (frame, stamp), numbers = cursor.header(), np.array(cursor.numbers(POSE_WITH_COVARIANCE))
    pose = numbers[:3], numbers[3:7], numbers[7:].reshape(6, 6)
    return PoseMessage(frame.removeprefix('/'), stamp, *pose)


def read_transforms(message: bytes) -> list[Stamped]:
    """Read a serialised TFMessage. Entries that tf2 would not take are left out here too."""
    result = []
    with reading(message, 'a TFMessage') as cursor:
        for _ in range(cursor.count(_STAMPED_POSE)):
            (parent, stamp), child, numbers = (
                cursor.header(),
                cursor.string(),
                cursor.numbers(POSE),
            )
            parent, child = parent.removeprefix('/'), child.removeprefix('/')
            shift, turn = numbers[:3], numbers[3:]
            sound = math.hypot(*shift) <= LARGEST and abs(math.hypot(*turn) - 1) < 0.01
            if sound and parent and child and parent != child:
                transform = Transform(np.array(matrix_rows(turn)), np.array(shift))
                result.append(Stamped(parent, child, stamp, transform))
    return result


def read_path(message: bytes, limit: int) -> Path:
    """Read a serialised Path. Its poses may leave their own frames empty."""
    with reading(message, 'a Path') as cursor:
        (frame, stamp), count = cursor.header(), cursor.count(_STAMPED_POSE)
        check_count(count, limit)
        poses = [(cursor.header()[0], cursor.numbers(POSE)) for _ in range(count)]
    frames = {each.removeprefix('/') for each in (frame, *(own for own, _ in poses))} - {''}
    if len(frames) > 1:
        raise Refused(f'its poses are in several frames: {", ".join(sorted(frames)[:3])}')
    numbers = np.array([pose for _, pose in poses]).reshape(-1, 7)
    return Path(frames.pop() if frames else '', stamp, numbers[:, :3], numbers[:, 3:])


def read_clock(message: bytes) -> int:
    """Read a serialised Clock, in nanoseconds."""
    with reading(message, 'a Clock') as cursor:
        seconds, nanoseconds = cursor.numbers('iI')
    return int(seconds * 10**9 + nanoseconds)
