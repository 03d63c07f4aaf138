"""Where the robot is and how well that is known, from `odom`, `pose` or TF."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.rotations import quaternion_matrices
from mvoe_ros.geometry.shape_matrices import mend_semidefinite, symmetrised
from mvoe_ros.world.feed import Feed
from mvoe_ros.world.frames import IDENTITY, Frames, Transform, Unresolved
from mvoe_ros.world.report import LARGEST, Refused, Report
from mvoe_ros.world.settings import Settings

# Drivers fill the axes that they do not use with a negative variance, or one at least this large.
_PLACEHOLDER = 1e4


@dataclass(frozen=True)
class PoseMessage:
    """A pose of `child` (empty: the robot) in `frame`; `twist` (6,) is in the child's frame."""

    frame: str
    stamp: int
    position: Floats
    orientation: Floats
    covariance: Floats
    child: str = ''
    twist: Floats | None = None


@dataclass(frozen=True)
class Pose:
    """The robot in the fixed frame. Variances are in m² and rad²; an unknown heading has inf."""

    transform: Transform
    covariance: Floats = field(default_factory=lambda: np.zeros((3, 3)))
    yaw_variance: float = 0.0
    tilt_variance: float = 0.0
    velocity: Floats | None = None
    spin: Floats = field(default_factory=lambda: np.zeros(3))
    age: float = 0.0


class PoseTopic:
    """The last good pose on one topic."""

    def __init__(self, name: str) -> None:
        self.feed = Feed(name)
        self.pose: Pose | None = None
        self.fault = ''
        self._unplaced: PoseMessage | None = None

    def receive(self, message: PoseMessage | Refused, when: float, latched: bool) -> None:
        """Take a message; `settle` places it."""
        self.feed.hear(when, latched, replaces_all=True)
        if isinstance(message, Refused):
            self._unplaced, self.fault = None, str(message)
        else:
            self._unplaced = message

    def settle(self, frames: Frames) -> bool:
        """Place the waiting message, if there is one. Return whether the pose is new."""
        if self._unplaced is None:
            return False
        try:
            self.pose, self._unplaced, self.fault = _placed(self._unplaced, frames), None, ''
        except (Refused, Unresolved) as why:
            self.fault = str(why)
        return not self.fault


class Localisation:
    """Picks the pose. Every topic that it listens to must be sound, and their doubt adds up."""

    def __init__(self, frames: Frames) -> None:
        self.topics = {name: PoseTopic(name) for name in ('odom', 'pose')}
        self._frames = frames
        self._newest: PoseTopic | None = None
        self._by_tf: Pose | None = None

    def receive(
        self, name: str, message: PoseMessage | Refused, when: float, latched: bool, use: str
    ) -> None:
        """Take a message from the topic `name`. `use` is the setting robot.pose_source."""
        self.topics[name].receive(message, when, latched)
        if use in ('auto', name):
            self._settle(self.topics[name])

    def pose(self, settings: Settings, report: Report, needed: bool = True) -> Pose | None:
        """Return the last good pose, and report what is wrong with it."""
        frames, use = self._frames, settings.robot_pose_source
        used = [t for name, t in self.topics.items() if use in ('auto', name) and t.feed.heard]
        faults_before = len(report.faults)
        for topic in used:
            self._settle(topic)
            name, now = topic.feed.name, frames.now.seconds
            report.faults += topic.feed.faults(now, settings.input_timeout)
            report.faults += [f'{name}: {topic.fault}'] if topic.fault else []
            report.figures[f'age of {name}'] = topic.feed.age(now)
        frames.history.sound = len(report.faults) == faults_before
        known = [(topic, topic.pose) for topic in used if topic.pose]
        if known:
            topic, pose = next((k for k in known if k[0] is self._newest), known[0])
            return replace(
                pose,
                covariance=sum((p.covariance for _, p in known[1:]), known[0][1].covariance),
                yaw_variance=sum(p.yaw_variance for _, p in known),
                tilt_variance=sum(p.tilt_variance for _, p in known),
                age=topic.feed.age(frames.now.seconds),
            )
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

    def _settle(self, topic: PoseTopic) -> None:
        history = self._frames.history
        if not topic.settle(self._frames) or not topic.pose:
            return
        # A localiser reports late. Its pose does not set the robot back behind live odometry.
        stamp, newest = topic.pose.transform.stamp, self._newest
        rival = newest and newest is not topic and newest.feed.live and history.poses
        if rival and 0 < history.poses[-1].stamp - stamp < 10**9:
            return
        self._newest, history.live = topic, topic.feed.live
        history.add(topic.pose.transform)


def _placed(message: PoseMessage, frames: Frames) -> Pose:
    twist = np.zeros(6) if message.twist is None else message.twist
    if not (np.abs(np.r_[message.position, message.orientation, twist]) <= LARGEST).all():
        raise Refused('its pose or twist has NaN, infinity or a number out of range')
    covariance, yaw_variance, tilt_variance = _doubt(message.covariance)

    def by_tf(target: str, source: str) -> Transform:
        try:
            return frames.by_tf(target, source, message.stamp)
        except Unresolved:
            # The frame of a pose drifts slowly, so a fresh transform beats an old pose.
            return frames.by_tf(target, source, 0)

    outer = by_tf(frames.fixed, message.frame)
    child = outer.after(Transform(quaternion_matrices(message.orientation), message.position))
    mount = by_tf(frames.base, message.child).inverse() if message.child else IDENTITY
    base = child.after(mount)._replace(stamp=message.stamp)
    spin = child.rotation @ twist[3:]
    velocity = child.rotation @ twist[:3]
    if lever := float(np.linalg.norm(mount.translation)):
        velocity = velocity + np.cross(spin, base.translation - child.translation)
        # Doubt about the child's heading swings the robot's origin around it.
        swing = lever**2 * min(yaw_variance + tilt_variance, 4.0)
        covariance = covariance + swing * np.diag([1.0, 1.0, float(tilt_variance > 0)])
    if outer.rotation[2, 2] < 1 - 1e-12:
        tilt_variance += yaw_variance * (1 - outer.rotation[2, 2] ** 2) if yaw_variance < 9 else 9
    covariance = symmetrised(outer.rotation @ covariance @ outer.rotation.T)
    known = None if message.twist is None else velocity
    return Pose(base, covariance, yaw_variance, tilt_variance, known, spin)


def _doubt(covariance: Floats) -> tuple[Floats, float, float]:
    """Return the position's covariance, and the variances of heading and of tilt."""
    variance = np.diagonal(covariance)
    if np.isnan(variance).any():
        raise Refused('its covariance has NaN')
    filler = (variance < 0) | (variance >= _PLACEHOLDER)
    if filler[:2].any():
        raise Refused(f'the robot is lost: its x and y variances are {variance[:2].tolist()}')
    position = covariance[:3, :3].copy()
    if filler[2]:
        position[2, :] = position[:, 2] = 0.0
    if not (np.abs(position) <= LARGEST).all():
        raise Refused('its covariance has NaN, infinity or a number out of range')
    symmetric = symmetrised(position)[None]
    skew = np.abs(position - symmetric).max() > 1e-3 * np.abs(position).max()
    if skew or mend_semidefinite(symmetric, 1e-5)[0]:
        raise Refused('its position covariance is not symmetric and positive semidefinite')
    tilt = float(variance[3:5][~filler[3:5]].sum())
    return symmetric[0], math.inf if filler[5] else float(variance[5]), tilt
