"""Joins odometry to a localiser's poses where TF does not, as a map to odom transform would."""

from mvoe_ros.context.report import Report
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.link import Link, Unresolved
from mvoe_ros.frames.transform import IDENTITY, Transform
from mvoe_ros.frames.tree import Route, Step, compose
from mvoe_ros.robot.pose_topic import PoseMessage, PoseTopic
from mvoe_ros.timing.age import SAME_CLOCK, Age

# The name of odometry's frame where the topic calls it by the localiser's. No real frame has it.
_ODOMETRY = '<odometry>'
# Metres that a localiser may let the robot go without a word.
_UNREPORTED = 2.0


class Correction:
    """The robot is at the localiser's last pose, moved on by what odometry has measured since."""

    def __init__(self, context: Context, localiser: PoseTopic) -> None:
        self.link: Link | None = None
        self._context, self._localiser = context, localiser
        self._message: PoseMessage | None = None
        # By odometry: where the robot was at the localiser's last pose, and at the last look.
        self._at_fix = self._before = IDENTITY

    def route(self, odometry: Route, report: Report) -> Route:
        """Continue a route from the robot to odometry's frame, up to the fixed frame."""
        frames, localiser = self._context.frames, self._localiser
        assert localiser.link
        frame, target = odometry[-1].link.parent, localiser.link.parent
        if frame != target and (by_tf := frames.find(frame, frames.fixed)) is not None:
            return odometry + by_tf
        name, now = _ODOMETRY if frame == target else frame, compose(odometry)
        if self.link is None or (self.link.parent, self.link.child) != (target, name):
            self.link, self._message = Link(target, name, Age(), static=True), None
            frames.inferred = {name: self.link}

        if self._message is not localiser.message:
            located, then = compose(localiser.to_frame()), self._odometry_then(odometry)
            # Odometry that shares the localiser's frame may have made the same jump already.
            if frame == target and located.distance(now) < located.distance(then) / 4:
                then = now
            self.link.add(located.after(then.inverse()), 0, 0.0)
            # It is worked out again until odometry has reached the pose's stamp.
            awaited = any(step.link.lacks(localiser.moment) for step in odometry)
            self._message, self._at_fix = None if awaited else localiser.message, then
        elif frame == target:
            before, corrected = (self.link.latest.after(t) for t in (self._before, now))
            if now.distance(before) < corrected.distance(before) / 4:
                self.link.add(IDENTITY, 0, 0.0)
                self._at_fix = now
        self._before = now
        self._check_silence(now, report)
        return [*odometry, Step(self.link), *localiser.onward()]

    def _odometry_then(self, odometry: Route) -> Transform:
        try:
            return compose(odometry, lambda link: link.at(self._localiser.moment, SAME_CLOCK))
        except Unresolved:
            # A pose from before the node's start. The robot has not gone far, or there were more.
            return compose(odometry)

    def _check_silence(self, now: Transform, report: Report) -> None:
        """A localiser may rest with the robot, but not while odometry drifts on alone."""
        localiser, seconds = self._localiser, self._context.now.seconds
        timeout = self._context.settings.input_timeout
        silent = 0 < timeout < seconds - localiser.arrival.latest and not localiser.arrival.latched
        shift = now.translation - self._at_fix.translation
        if shift @ shift > _UNREPORTED**2 and (
            silent or localiser.age.staleness(seconds, timeout)
        ):
            report.faults.append(
                f'pose: stale, silent while the robot went over {_UNREPORTED:g} m'
            )
