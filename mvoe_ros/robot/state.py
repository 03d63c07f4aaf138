"""The robot's shape, from markers or settings, joined with its pose."""

from dataclasses import replace

import numpy as np

from mvoe_ros.context.age import Feed
from mvoe_ros.context.frames import IDENTITY, Frames, Transform
from mvoe_ros.context.markers.rows import Markers
from mvoe_ros.context.markers.table import MarkerTable
from mvoe_ros.context.primitives import SPHERE, Solids, make_solids, moved
from mvoe_ros.context.report import Refused, Report
from mvoe_ros.context.settings import Settings
from mvoe_ros.robot.footprint import Footprint
from mvoe_ros.robot.localisation import Localisation
from mvoe_ros.robot.pose import Pose

_TOPIC = 'robot_ellipsoids'


class Robot:
    """Keeps the last good footprint and pose. Parts always follow their frames."""

    def __init__(self, frames: Frames) -> None:
        self.feed = Feed(_TOPIC)
        self.localisation = Localisation(frames)
        self.footprint: Footprint | None = None
        self.pose: Pose | None = None
        self._frames = frames
        self._table = MarkerTable(frames.base, all_follow=True)
        self._shape_for: tuple[object, ...] = ()
        self._solids: Solids | None = None
        self._place: Transform | None = None
        self._footprint_for: tuple[object, ...] = ()

    def receive(self, message: Markers | Refused, when: float, latched: bool, limit: int) -> None:
        """Take a message from robot_ellipsoids."""
        self.feed.hear(when, latched, getattr(message, 'stamp', 0), self._frames.now)
        self._table.receive(message, self._frames.now.seconds, limit)

    def update(self, settings: Settings, scene_robot: Solids | None, report: Report) -> None:
        """Bring `footprint` and `pose` up to date, and report what is wrong with them."""
        table, frames, now = self._table, self._frames, self._frames.now.seconds
        if in_use := table.frames():
            table.retarget(frames.base if frames.base in in_use else frames.fixed)
        riding = table.target_frame == frames.base or not (in_use or len(table.shown))
        pose = self.localisation.pose(settings, report, needed=riding)
        table.settle(now, frames.in_base if riding else frames.in_fixed)
        faults = table.faults(lambda keys: np.ones(len(keys), dtype=bool))
        report.faults += [f'{_TOPIC}: {fault}' for fault in faults]
        self.feed.check(frames.now, settings.input_timeout, report)

        given = table.revision, settings, scene_robot is not None and scene_robot.tobytes()
        if self._shape_for != given:
            self._solids, self._place = self._shape(settings, scene_robot, riding)
            self._shape_for = given
        if self._solids is None:
            report.faults.append(f'robot: no shape. Set robot.semi_axes or publish {_TOPIC}')
            return
        if self._place:
            if pose and _far_apart(pose.transform, self._place, self._solids):
                report.faults.append(
                    f'robot: {_TOPIC} and the pose put it in different places. '
                    f'Parts that ride on the robot belong in {frames.base!r}'
                )
            placed = pose or Pose(self._place)
            pose = replace(placed, transform=self._place, velocity=None, age=self.feed.age(now))
        elif not pose and not riding:
            report.faults.append(f'robot: no pose, as {_TOPIC} has no part to place it by')
        self.pose = pose
        speed = 0.0 if pose is None or pose.velocity is None else np.linalg.norm(pose.velocity)
        if settings.fleet_enabled and speed > settings.fleet_max_speed:
            report.warnings.append('robot: it is faster than fleet.max_speed')
        self._update_footprint(self._solids, pose or Pose(IDENTITY), settings, report)

    def _update_footprint(
        self, solids: Solids, pose: Pose, settings: Settings, report: Report
    ) -> None:
        arrays = solids, pose.transform.rotation, pose.covariance
        state = (*(a.tobytes() for a in arrays), pose.yaw_variance, pose.tilt_variance, settings)
        footprint = self.footprint
        if footprint is None or state != self._footprint_for:
            footprint = Footprint(solids, pose, settings)
            try:
                _ = footprint.nominal, footprint.outline
            except Refused as why:
                report.faults.append(f'robot: {why}')
                return
            self.footprint, self._footprint_for = footprint, state
        if footprint.uncertainty_radius > settings.robot_max_uncertainty:
            report.faults.append(
                'robot: lost, its position is uncertain by more than robot.max_uncertainty '
                f'({settings.robot_max_uncertainty:g} m)'
            )

    def _shape(
        self, settings: Settings, scene_robot: Solids | None, riding: bool
    ) -> tuple[Solids | None, Transform | None]:
        """Return the parts in the robot's frame, and its pose if the markers give that too."""
        shown, names = self._table.shown, self._table.names
        if not len(shown):
            if not settings.robot_semi_axes:
                return scene_robot, None
            half = (*settings.robot_semi_axes, 0.0)[:3]
            return make_solids(SPHERE, np.zeros((1, 3)), half), None
        labels = zip((shown['key'] >> 32).tolist(), shown['key'].astype(np.int32), strict=True)
        ranks = [(names[ns], number) for ns, number in labels]
        shown = shown[sorted(range(len(shown)), key=ranks.__getitem__)]
        solids = make_solids(shown['kind'], shown['center'], shown['half'], shown['rotation'])
        solids['key'] = np.cumsum(np.r_[0, np.diff(shown['key']) != 0])
        if riding:
            return solids, None
        place = Transform(shown['rotation'][0], shown['center'][0])
        return moved(solids, *place.inverse()[:2]), place


def _far_apart(origin: Transform, first_part: Transform, solids: Solids) -> bool:
    """Whether the robot's origin is more than a metre beyond all of its parts."""
    reach = np.linalg.norm(solids['center'], axis=1) + np.linalg.norm(solids['half'], axis=1)
    return bool(np.linalg.norm(origin.translation - first_part.translation) > reach.max() + 1)
