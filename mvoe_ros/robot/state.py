"""The robot's shape joined with its pose."""

import math

from mvoe_ros.context.report import Refused, Report
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.transform import IDENTITY
from mvoe_ros.markers.primitives import Primitives
from mvoe_ros.robot.footprint import Footprint
from mvoe_ros.robot.localisation import Localisation
from mvoe_ros.robot.parts import Parts
from mvoe_ros.robot.pose import Pose
from mvoe_ros.robot.shape import Shape


class Robot:
    """Keeps the last good `footprint` and `pose`. It is `located` while both are sound."""

    def __init__(self, context: Context) -> None:
        self.shape, self.localisation = Shape(context), Localisation(context)
        self.footprint: Footprint | None = None
        self.pose: Pose | None = None
        self.located = False
        self._context = context
        self._footprint_for: tuple[object, ...] = ()

    def time_jumped_back(self) -> None:
        """Trust nothing that was live until it is heard again."""
        self.shape.markers.age.outdate()
        self.shape.attachments.age.outdate()
        self.shape.description.joints.time_jumped_back()
        for topic in self.localisation.topics:
            if topic.link:
                topic.link.forget()

    def update(self, scene_robot: Primitives | None, relative: bool, report: Report) -> None:
        """Bring everything up to date, and report what is wrong.

        Where all obstacles are `relative` to the robot, an error in its pose moves them with it.
        """
        settings, localisation, shape = self._context.settings, self.localisation, self.shape
        localisation.choose_route(report)
        shape.update(localisation.route is not None, scene_robot, report)
        self.pose = pose = localisation.pose(report, shape.route, relative) or self.pose
        twist = None if pose is None else pose.twist
        if (
            settings.fleet_enabled
            and twist is not None
            and math.hypot(*twist[:3]) > settings.fleet_max_speed
        ):
            report.warnings.append('robot: it is faster than fleet.max_speed')
        if shape.parts is not None:
            self._update_footprint(shape.parts, pose or Pose(IDENTITY), report)
        self._context.robot_place = pose.transform if pose else None
        if shape.parts:
            self._context.robot_body.add(shape.parts.solids, self._context.now.seconds)
        self.located = not report.faults

    def _update_footprint(self, parts: Parts, pose: Pose, report: Report) -> None:
        settings, (covariance, *variances) = self._context.settings, pose.uncertainty
        state = parts, pose.transform.rotation.tobytes(), covariance.tobytes(), variances, settings
        footprint = self.footprint
        if footprint is None or state != self._footprint_for:
            footprint = Footprint(parts, pose, settings)
            try:
                _ = footprint.bound_count
            except Refused as why:
                report.faults.append(f'robot: {why}')
                return
            self.footprint, self._footprint_for = footprint, state
        if footprint.uncertainty_radius > settings.robot_max_uncertainty:
            report.faults.append(
                'robot: lost, its position is uncertain by more than robot.max_uncertainty '
                f'({settings.robot_max_uncertainty:g} m). '
                'If that is the drift of odometry, set robot.pose_source to tf'
            )
