"""Which pose to believe, from `odom`, `pose` or TF."""

import math
from dataclasses import replace

import numpy as np

from mvoe_ros.context.age import Feed
from mvoe_ros.context.frames import Frames, Transform, Unresolved
from mvoe_ros.context.report import Refused, Report
from mvoe_ros.context.settings import Settings
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.rotations import yaw_of
from mvoe_ros.robot.pose import Pose, PoseMessage, deviations, placed


class PoseTopic:
    """The last good pose on one topic."""

    def __init__(self, name: str) -> None:
        self.feed = Feed(name, replaces_all=True, may_repeat=False)
        self.pose: Pose | None = None
        self.fault = ''
        self.unplaced: PoseMessage | None = None

    def settle(self, frames: Frames) -> bool:
        """Place the waiting message, if there is one. Return whether the pose is new."""
        if self.unplaced is None:
            return False
        try:
            self.pose, self.unplaced, self.fault = placed(self.unplaced, frames), None, ''
        except (Refused, Unresolved) as why:
            self.fault = str(why)
        return not self.fault


class Localisation:
    """Every topic that is listened to must be sound, and their doubt adds up.

    The newest pose leads, except that live odometry always does: a localiser reports late. How
    far the localiser then disagrees with it counts as more doubt.
    """

    def __init__(self, frames: Frames) -> None:
        self.topics = {name: PoseTopic(name) for name in ('odom', 'pose')}
        self._frames = frames
        self._leader: PoseTopic | None = None
        self._disagreement = np.zeros(4)
        self._by_tf: Pose | None = None

    def receive(
        self, name: str, message: PoseMessage | Refused, when: float, latched: bool, use: str
    ) -> None:
        """Take a message from the topic `name`. `use` is the setting robot.pose_source."""
        topic = self.topics[name]
        if isinstance(message, Refused):
            topic.unplaced, topic.fault, stamp = None, str(message), 0
        else:
            topic.unplaced, stamp = message, message.stamp
        topic.feed.hear(when, latched, stamp, self._frames.now)
        if use in ('auto', name):
            self._settle(topic, use)

    def pose(self, settings: Settings, report: Report, needed: bool = True) -> Pose | None:
        """Return the last good pose, and report what is wrong with it."""
        frames, use = self._frames, settings.robot_pose_source
        used = [t for name, t in self.topics.items() if use in ('auto', name) and t.feed.heard]
        faults_before = len(report.faults)
        for topic in used:
            self._settle(topic, use)
            topic.feed.check(frames.now, settings.input_timeout, report)
            report.faults += [f'{topic.feed.name}: {topic.fault}'] if topic.fault else []
        frames.history.sound = len(report.faults) == faults_before
        known = {topic: topic.pose for topic in used if topic.pose}
        if known:
            leader = self._leader if self._leader in known else next(iter(known))
            pose = replace(known.pop(leader), age=leader.feed.age(frames.now.seconds))
            return self._joined(pose, known.popitem()[1], settings) if known else pose
        frames.history.poses.clear()
        if not needed:
            return None
        if use in self.topics:
            report.faults.append(f'{use}: no pose yet')
            return None
        try:
            latest = frames.by_tf(frames.fixed, frames.base, 0)
            self._by_tf = Pose(latest, age=frames.age(frames.fixed, frames.base, latest))
        except Unresolved as why:
            report.faults.append(f'robot: no pose from odom, pose or TF: {why}')
        return self._by_tf

    def _joined(self, pose: Pose, other: Pose, settings: Settings) -> Pose:
        *offset, turn = self._disagreement / deviations(settings.confidence, 1)
        return replace(
            pose,
            covariance=pose.covariance + other.covariance + np.outer(offset, offset),
            yaw_variance=pose.yaw_variance + other.yaw_variance + turn**2,
            tilt_variance=pose.tilt_variance + other.tilt_variance,
        )

    def _settle(self, topic: PoseTopic, use: str) -> None:
        history, odom = self._frames.history, self.topics['odom']
        if not topic.settle(self._frames) or not topic.pose:
            return
        if use == 'auto' and topic is not odom and odom.feed.live and odom.pose:
            try:
                then = history.at(topic.pose.transform.stamp) if history.poses else None
            except Unresolved:
                then = None
            self._disagreement = _difference(topic.pose.transform, then or odom.pose.transform)
            return
        if topic is not odom:
            self._disagreement = np.zeros(4)
        self._leader, history.live = topic, topic.feed.live
        history.add(topic.pose.transform)


def _difference(first: Transform, second: Transform) -> Floats:
    """Return the offset in x, y, z and yaw."""
    turn = math.remainder(yaw_of(first.rotation) - yaw_of(second.rotation), math.tau)
    return np.append(first.translation - second.translation, turn)
