"""The robot's one pose: by TF where that places it, and else by `odom` and `pose`."""

import math
from contextlib import suppress

from mvoe_ros.context.report import Refused, Report
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.link import Link, Unresolved
from mvoe_ros.frames.transform import Transform
from mvoe_ros.frames.tree import Route, compose
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.robot.correction import Correction
from mvoe_ros.robot.pose import Pose, Sweep, Uncertainty, sweep_by
from mvoe_ros.robot.pose_topic import PoseTopic
from mvoe_ros.robot.twist_check import CONTRADICTED
from mvoe_ros.timing.age import Span
from mvoe_ros.timing.growth import Travel, travel
from mvoe_ros.timing.publisher_conflict import FAULT

# Metres below which two courses are covered by one and a ball.
_ALIKE = 0.02
# Seconds over which the links' velocities are joined into the robot's.
_GLANCE = 0.01


class Localisation:
    """Chooses the robot's route to the fixed frame, on which `Frames` then places what it sees.

    TF comes first because it places the obstacles. Topics then add only speed and uncertainty.
    """

    def __init__(self, context: Context) -> None:
        self.odom = PoseTopic(context, 'odom', may_rest=False)
        self.localiser = PoseTopic(context, 'pose', may_rest=True)
        self.route: Route | None = None
        self._context = context
        self._correction = Correction(context, self.localiser)
        self._unplaced = ''

    @property
    def topics(self) -> tuple[PoseTopic, PoseTopic]:
        """The two topics."""
        return self.odom, self.localiser

    def choose_route(self, report: Report) -> None:
        """Set `route`, or None where nothing places the robot. Report on the topics in use."""
        frames, now, settings = self._context.frames, self._context.now, self._context.settings
        self.route, self._unplaced = None, ''
        try:
            self.route = self._route(report)
        except Unresolved as why:
            self._unplaced = str(why)
        frames.place_robot(self.route, [self.odom.link.parent] if self.odom.link else [])
        for topic in self._used():
            if topic.fault:
                report.faults.append(f'{topic.name}: {topic.fault}')
            if self._leads(topic):
                topic.age.check(topic.name, now, settings.input_timeout, report)
                if topic.conflict.is_active(now.seconds):
                    report.faults.append(f'{topic.name}: {FAULT}')

    def pose(self, report: Report, fallback: Route | None, certain: bool) -> Pose | None:
        """Return the pose along `route`, or else along `fallback`, and report what is wrong.

        If it counts as `certain`, covariances are not read.
        """
        frames, now, settings = self._context.frames, self._context.now, self._context.settings
        if self.route is None and (fallback is None or self._used()):
            if not any(topic.fault for topic in self._used()):
                report.faults.append(self._no_pose())
            return None
        route = self.route if self.route is not None else fallback or []
        try:
            frames.fresh(
                [step for step in route if all(step.link is not t.link for t in self.topics)]
            )
        except Unresolved as why:
            report.faults.append(f'robot: no pose: {why}')

        spans = {
            step.link: step.link.age.span(now.seconds, settings.input_timeout)
            for step in frames.split(route)[0]
            if step.link.age.live
        }
        latest, twist = compose(route), None
        if self.odom in self._used() and not self.odom.age.staleness(
            now.seconds, settings.input_timeout
        ):
            twist = self.odom.twist(latest.rotation)
            if self.odom.twist_check.is_contradicted:
                report.warnings.append(f'odom: {CONTRADICTED}')
        unreported = self.localiser.unreported() if self._leads(self.localiser) else Sweep()
        if unreported.travel.radius:
            report.warnings.append(
                'pose: it comes only on motion, so the robot is grown by its step; '
                'publish odom or TF too'
            )
        age = report.figures['age of the pose'] = max(
            (float(s.seconds) for s in spans.values()), default=0.0
        )
        uncertainty = Uncertainty() if certain else self._uncertainty(route, report)
        ahead = compose(route, lambda link: link.ahead(_GLANCE if link in spans else 0.0))
        return Pose(
            latest,
            uncertainty,
            twist,
            age,
            self._sweep(route, latest, twist, spans).plus(unreported),
            course=latest.change_to(ahead) / _GLANCE,
            twist_age=self.odom.age.seconds(now.seconds),
            course_lags=_widest([link.velocity_lags for link in spans]),
            unreported=unreported,
        )

    def rotations_to_robot(self) -> dict[str, Floats]:
        """Return the rotation (3, 3) to the robot's frame from the fixed frame and from odom's."""
        frames, found = self._context.frames, {}
        with suppress(Unresolved):
            if self.odom.link:
                found[self.odom.link.parent] = compose(self.odom.to_frame()).rotation.T
        if self.route is not None:
            motion, corrections = frames.split(self.route)
            if corrections:
                found[corrections[0].source] = compose(motion).rotation.T
        if place := self._context.robot_place:
            found[frames.fixed] = place.rotation.T
        found.pop(frames.base, None)
        return found

    def _used(self) -> list[PoseTopic]:
        use = self._context.settings.robot_pose_source
        return [topic for topic in self.topics if use in ('auto', topic.name) and topic.heard]

    def _leads(self, topic: PoseTopic) -> bool:
        return any(step.link is topic.link for step in self.route or ())

    def _no_pose(self) -> str:
        use = self._context.settings.robot_pose_source
        if self._used():
            return self._unplaced
        if use in ('odom', 'pose'):
            return f'{use}: no pose yet'
        return f'robot: no pose from odom, pose or TF: {self._unplaced}'

    def _route(self, report: Report) -> Route | None:
        frames, use = self._context.frames, self._context.settings.robot_pose_source
        used = [topic for topic in self._used() if topic.link]
        by_tf = frames.find(frames.base, frames.fixed) if use in ('auto', 'tf') else None
        # Static links alone say where a robot is only if nothing else does.
        if by_tf is not None and not (used and by_tf and all(s.link.static for s in by_tf)):
            return by_tf
        if not used:
            return None if use in ('odom', 'pose') else frames.route(frames.base, frames.fixed)

        leader = max(used, key=lambda t: (t is self.odom and t.age.live, t.arrival.latest))
        try:
            if self.localiser in used and (odometry := self._odometry(used)):
                return self._correction.route(odometry, report)
            return leader.to_frame() + leader.onward()
        except Unresolved as why:
            raise Unresolved(f'{leader.name}: {why}') from None

    def _odometry(self, used: list[PoseTopic]) -> Route:
        """Return the route to a frame in which the robot is followed between localisations."""
        frames = self._context.frames
        if self.odom in used and self.odom.age.live:
            return self.odom.to_frame()
        by_tf = frames.to_root(frames.base)
        is_auto = self._context.settings.robot_pose_source == 'auto'
        return by_tf if is_auto and not all(step.link.static for step in by_tf) else []

    def _sweep(
        self, route: Route, latest: Transform, twist: Floats | None, spans: dict[Link, Span]
    ) -> Sweep:
        """Return where the robot may be by now, at the velocity of its links and at its twist."""
        if not spans:
            return Sweep()
        overdue = Span(0.0, max(span.overdue for span in spans.values()))
        acceleration = self._context.settings.max_acceleration
        sweep = Sweep(travel(overdue, 0.0, latest.translation * 0, acceleration=acceleration))
        ahead = compose(route, lambda link: link.ahead(float(spans.get(link, Span()).seconds)))
        measured = latest.change_to(ahead)
        if twist is None or not twist.any():
            return sweep.plus(sweep_by(measured))
        stated = twist * min(span.seconds for span in spans.values())
        sweep = sweep.plus(sweep_by(stated))
        if not measured.any():
            return sweep
        rest = sweep_by(measured - stated)
        gap = math.dist(measured[:3], stated[:3])
        return sweep.plus(rest._replace(travel=Travel((), gap)) if gap < _ALIKE else rest)

    def _uncertainty(self, route: Route, report: Report) -> Uncertainty:
        """Add up that of the topics. Odometry's is its drift, which a correction takes away."""
        result = Uncertainty()
        for topic in self._used():
            # A topic in a frame that nothing connects says nothing about the fixed frame.
            with suppress(Unresolved):
                if topic.link is None or (topic is self.odom and self._is_corrected(route)):
                    continue
                try:
                    result = result.plus(topic.uncertainty())
                except Refused as why:
                    report.faults.append(f'{topic.name}: {why}')
        return result

    def _is_corrected(self, route: Route) -> bool:
        by_localiser = any(step.link is self._correction.link for step in route)
        return by_localiser or not all(step.link.static for step in self.odom.onward())


def _widest(lags: list[tuple[float, float] | None]) -> tuple[float, float] | None:
    known = [each for each in lags if each]
    if not known or len(known) < len(lags):
        return None
    return max(most for most, _ in known), min(least for _, least in known)
