"""Where a frame is, from TF or from the robot's own poses. Nothing is ever guessed."""

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mvoe_ros.context.timeline import Now
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.rotations import matrix_quaternions, quaternion_between, quaternion_matrices

_HISTORY_NANOSECONDS = 10 * 10**9
_MOST_POSES = 5000


class Unresolved(Exception):
    """A frame whose place is not known. The text says why."""


class Transform(NamedTuple):
    """x ↦ rotation·x + translation, as of `stamp` nanoseconds; a stamp of 0 holds at all times."""

    rotation: Floats
    translation: Floats
    stamp: int = 0

    def after(self, inner: 'Transform') -> 'Transform':
        """Return the transform that applies `inner` first."""
        translation = self.rotation @ inner.translation + self.translation
        return Transform(self.rotation @ inner.rotation, translation, self.stamp or inner.stamp)

    def inverse(self) -> 'Transform':
        """Return the transform that undoes this one."""
        return Transform(self.rotation.T, -self.rotation.T @ self.translation, self.stamp)

    def fingerprint(self) -> bytes:
        """Return a value that is equal for equal transforms."""
        return self.rotation.tobytes() + self.translation.tobytes()


IDENTITY = Transform(np.eye(3), np.zeros(3))

# (target frame, source frame, stamp or 0 for the latest), as tf2 takes them. Raises Unresolved.
Lookup = Callable[[str, str, int], Transform]


def no_tf(target: str, source: str, stamp: int) -> Transform:
    """The lookup where tf2_ros is not installed."""
    raise Unresolved(f'frame {source!r} cannot be placed in {target!r} without tf2_ros')


class PoseHistory:
    """The robot's recent poses from its topics, which place its own frame without TF."""

    def __init__(self) -> None:
        self.poses: list[Transform] = []
        self.live = False
        self.sound = True

    def add(self, pose: Transform) -> None:
        """Make `pose` the latest. Poses with later stamps give way to it."""
        poses = self.poses
        del poses[bisect_left(poses, pose.stamp, key=lambda p: p.stamp) :]
        poses.append(pose)
        too_old = bisect_left(poses, pose.stamp - _HISTORY_NANOSECONDS, key=lambda p: p.stamp)
        del poses[: max(min(too_old, len(poses) - 2), len(poses) - _MOST_POSES, 0)]

    def at(self, stamp: int) -> Transform:
        """Interpolate. Past the latest pose keep to it, as the robot is taken to be there too."""
        poses = self.poses
        if not stamp or not poses[-1].stamp or stamp > poses[-1].stamp:
            if not self.sound:
                raise Unresolved("the robot's pose is not known at its stamp")
            return poses[-1]
        place = bisect_left(poses, stamp, key=lambda p: p.stamp)
        after = poses[place]
        if after.stamp == stamp or not (place or self.live):
            return after
        if not place:
            raise Unresolved("its stamp is older than the robot's oldest known pose")
        before = poses[place - 1]
        share = (stamp - before.stamp) / (after.stamp - before.stamp)
        start, end = matrix_quaternions(np.array([before.rotation, after.rotation]))
        translation = before.translation + share * (after.translation - before.translation)
        return Transform(quaternion_matrices(quaternion_between(start, end, share)), translation)


class Frames:
    """Lookups that never block, and refuse a latest transform that has gone stale."""

    def __init__(self, fixed: str, base: str, lookup: Lookup) -> None:
        self.fixed, self.base = fixed, base
        self.history = PoseHistory()
        self.now, self.timeout = Now(0.0), 0.0
        self._lookup = lookup
        # For each pair of frames: the latest stamp, when it came, and when it was last looked at.
        self._seen: dict[tuple[str, str], tuple[int, float, float]] = {}

    def forget(self) -> None:
        """Drop all that has a stamp, as time has jumped back."""
        del self.history.poses[:-1]
        self._seen.clear()

    def in_fixed(self, frame: str, stamp: int) -> Transform:
        """Return the transform from `frame` to the fixed frame."""
        frame = frame.removeprefix('/')
        if frame == self.fixed or not self.history.poses:
            return self.by_tf(self.fixed, frame, stamp)
        if frame == self.base:
            return self.history.at(stamp)
        try:
            return self.by_tf(self.fixed, frame, stamp)
        except Unresolved as why:
            if self._latest_stamp(self.fixed, frame) is not None:
                raise
            if self._latest_stamp(self.base, frame) is None:
                raise why from None
        return self.history.at(stamp).after(self.by_tf(self.base, frame, stamp))

    def in_base(self, frame: str, stamp: int) -> Transform:
        """Return the transform from `frame` to the robot's frame."""
        frame = frame.removeprefix('/')
        if frame == self.base or self._latest_stamp(self.base, frame) is not None:
            return self.by_tf(self.base, frame, stamp)
        return self.in_fixed(self.base, stamp).inverse().after(self.in_fixed(frame, stamp))

    def by_tf(self, target: str, source: str, stamp: int) -> Transform:
        """Return the transform that TF has at `stamp`, or its latest if that is fresh."""
        source = source.removeprefix('/')
        if source == target:
            return IDENTITY
        if not source:
            raise Unresolved('its frame_id is empty')
        transform = self._lookup(target, source, stamp)
        if (
            not stamp
            and transform.stamp
            and 0 < self.timeout < self.age(target, source, transform)
        ):
            raise Unresolved(f'the transform from {source!r} to {target!r} is stale')
        return transform

    def age(self, target: str, source: str, latest: Transform) -> float:
        """Return the most seconds that can have passed since `latest` came; 0 if it is static."""
        if not latest.stamp:
            return 0.0
        now = self.now.seconds
        stamp, came, looked = self._seen.get((target, source), (0, -np.inf, -np.inf))
        if latest.stamp != stamp:
            # It came after the last look, whatever a clock that disagrees with ours says.
            came = min(max(looked, now - (self.now.stamp - latest.stamp) / 1e9), now)
        self._seen[target, source] = latest.stamp, came, now
        return now - came

    def is_early(self, frame: str, stamp: int) -> bool:
        """Return whether the transform of `frame` at `stamp` may still be on its way."""
        frame = frame.removeprefix('/')
        if frame == self.fixed or not stamp:
            return False
        poses = self.history.poses
        latest = None if frame == self.base and poses else self._latest_stamp(self.fixed, frame)
        if latest is not None:
            return 0 < latest < stamp
        mount = 0 if frame == self.base else self._latest_stamp(self.base, frame)
        if mount is None or not poses:
            return mount is not None
        return 0 < mount < stamp or (self.history.live and 0 < poses[-1].stamp < stamp)

    def _latest_stamp(self, target: str, source: str) -> int | None:
        try:
            return self._lookup(target, source, 0).stamp if source else None
        except Unresolved:
            return None
