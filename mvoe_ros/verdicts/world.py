"""All inputs together, and the snapshot that they give."""

from collections.abc import Sequence
from typing import Any

from mvoe_ros.context.report import Refused, Report, check_count
from mvoe_ros.context.settings import Settings
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.transform import from_angles
from mvoe_ros.obstacles.any_topic import AnyTopic
from mvoe_ros.obstacles.fleet import Fleet
from mvoe_ros.obstacles.layer import CLOUD, FIRST_EXTRA, MARKERS, Layer, empty_layer, stack
from mvoe_ros.obstacles.marker_topic import MarkerSource
from mvoe_ros.obstacles.packed_cloud import CloudSource
from mvoe_ros.obstacles.scene_file import SceneSource
from mvoe_ros.obstacles.source import Source
from mvoe_ros.robot.height import check_robot_in_band, place_height_band
from mvoe_ros.robot.state import Robot
from mvoe_ros.robot.turns import radius_of
from mvoe_ros.verdicts.configuration import Configuration
from mvoe_ros.verdicts.cover_job import CoverJob
from mvoe_ros.verdicts.grid import Grids
from mvoe_ros.verdicts.guard.decision import Guard
from mvoe_ros.verdicts.guard.situation import Situation
from mvoe_ros.verdicts.plan import Plan
from mvoe_ros.verdicts.snapshot import Snapshot


class World:
    """Set `context.now`, give messages to `robot`, `sources` and `plan`, and call `update`.

    A ValueError says why the scene file that `settings` name cannot be used.
    """

    def __init__(self, settings: Settings, name: str = 'robot') -> None:
        self.context = context = Context(settings)
        self.robot, self.plan = Robot(context), Plan(context)
        self.scene, self.fleet = SceneSource(context), Fleet(context, settings.fleet_name or name)
        self.sources: list[Source[Any]] = [*_topic_sources(context), self.scene, self.fleet]
        self.grids = Grids(context, {source.topic: source.number for source in self.sources})
        self._layers: list[Layer] = []
        self._obstacles = empty_layer(settings.dimensions)
        self.cover_job = CoverJob()
        self._snapshot = Snapshot(None, None, Report())
        self.configure(settings, reload_scene=True)
        self.guard = Guard(Situation(self._snapshot, settings))

    @property
    def settings(self) -> Settings:
        """The settings in force."""
        return self.context.settings

    @property
    def busy(self) -> bool:
        """Whether something is about to change, even if no message comes."""
        return self.cover_job.busy or any(source.busy for source in self.sources)

    def configure(self, settings: Settings, reload_scene: bool = False) -> None:
        """Put `settings` in force, or raise a ValueError and change nothing."""
        self.scene.load(settings, reload_scene)
        self.context.settings = settings
        mounts = [
            (settings.base_frame, frame, from_angles(numbers[:3], numbers[3:]))
            for frame, numbers in settings.mounts().items()
        ]
        self.context.frames.give('sensors.mounts', mounts)

    def time_jumped_back(self) -> None:
        """Keep the obstacles, but trust no live input until it is heard again."""
        self.context.frames.time_jumped_back()
        self.robot.time_jumped_back()
        for source in self.sources:
            source.time_jumped_back()

    def clear_memory(self) -> None:
        """Drop all that the sensors remember beyond their last messages."""
        for source in self.sources:
            source.forget()

    def glance(self, faults: Sequence[str] = ()) -> bool | None:
        """Return `safe` by the returns near the robot, if a large cloud has come. Else None.

        That spares the shapes of the whole cloud, which `update` then makes.
        """
        if not (self._snapshot.valid and any(source.has_large_news for source in self.sources)):
            return None
        report, robot, relative = Report(list(faults)), self.robot, self._all_ride()
        self._update_robot(relative, report)
        if not (robot.footprint and robot.pose):
            return None
        metres = (
            radius_of(robot.footprint.standing(robot.pose.sweep)) + self.settings.safety_margin
        )
        center = robot.pose.transform.translation
        layers = [source.layer_near(report, center, metres) for source in self.sources]
        self._check_heights(report)
        if report.faults or relative != self._all_ride():
            return False if report.faults else None
        nearby = Configuration(stack(layers, self.settings.dimensions), robot.footprint)
        return Snapshot(nearby, robot.pose, report).safe

    def update(self, faults: Sequence[str] = ()) -> Snapshot:
        """Return the present snapshot: the very same object as before if nothing has changed."""
        report, robot, relative = Report(list(faults)), self.robot, self._all_ride()
        self._update_robot(relative, report)
        layers = [source.layer(report) for source in self.sources]
        self._check_heights(report)
        if list(map(id, layers)) != list(map(id, self._layers)):
            self._layers, self._obstacles = layers, stack(layers, self.settings.dimensions)
        report.figures['obstacles'] = len(self._obstacles.id)

        if relative != self._all_ride():
            return self.update(faults)

        last = self._snapshot
        if any(source.heard for source in self.sources):
            configuration = self._configuration(report)
        else:
            configuration = last.configuration
            report.faults.append(
                'obstacles: no input yet on obstacle_ellipsoids, obstacle_cloud or '
                'obstacle_topics. An empty message is an empty world'
            )
        snapshot = Snapshot(configuration, robot.pose, report)
        if snapshot.fingerprint() == last.fingerprint():
            last.report.figures = report.figures
        else:
            self._snapshot = snapshot
        self.guard.situation = self._situation()
        return self._snapshot

    def _update_robot(self, relative: bool, report: Report) -> None:
        scene = self.scene.scene
        self.robot.update(scene.robot if scene and len(scene.robot) else None, relative, report)
        place_height_band(self.context, self.robot, report)

    def _check_heights(self, report: Report) -> None:
        if any(source.heard and source.uses_height_band for source in self.sources):
            check_robot_in_band(self.context, self.robot, report)

    def _situation(self) -> Situation:
        context, pose = self.context, self.robot.pose
        # In its own frame the robot never moves, and the obstacles' age is that of its place.
        rides = context.frames.mount(self.settings.fixed_frame) is not None
        age = max(source.seconds for source in self.sources) if rides else 0.0
        fields = [source.scan_fields for source in self.sources if source.heard]
        return Situation(
            self._snapshot,
            self.settings,
            context.now.seconds,
            pose,
            max(age, pose.age if pose else 0.0),
            self.robot.localisation.rotations_to_robot(),
            [field for each in fields for field in each] if all(fields) else [],
        )

    def _all_ride(self) -> bool:
        heard = [source.rides for source in self.sources if source.heard]
        return bool(heard) and all(heard) and not self.settings.fleet_enabled

    def _configuration(self, report: Report) -> Configuration | None:
        last, footprint = self._snapshot.configuration, self.robot.footprint
        if footprint is None or footprint.settings.dimensions != self.settings.dimensions:
            return last
        if not (last and last.obstacles is self._obstacles and last.footprint is footprint):
            try:
                count = len(self._obstacles.id) * footprint.bound_count
                check_count(count, self.settings.max_obstacles)
            except Refused as why:
                report.faults.append(f'obstacles times robot parts: {why}')
                return last
            last = Configuration(self._obstacles, footprint)
        return self._with_tight_cover(last, report)

    def _with_tight_cover(self, configuration: Configuration, report: Report) -> Configuration:
        """Add the ellipsoids that cspace.tolerance asks for, or report a fault.

        With the fault, the present MVOEs are published. A planner that hears `valid` before the
        next ellipsoids have arrived then still holds bounds on the present obstacles.
        """
        obstacles, footprint = configuration.obstacles, configuration.footprint
        if not footprint.settings.cspace_tolerance:
            self.cover_job.abandon()
        elif not configuration.tight_cover:
            try:
                cover = self.cover_job.ellipsoids(obstacles, footprint)
                return Configuration(obstacles, footprint, cover)
            except Refused as why:
                report.faults.append(f'cspace.tolerance: {why}')
        return configuration


def _topic_sources(context: Context) -> list[Source[Any]]:
    """The two standard topics are always open. One that a parameter names must be heard."""
    settings = context.settings
    named = (*settings.obstacle_topics, *settings.cloud_topics)
    numbers = {'obstacle_ellipsoids': MARKERS, 'obstacle_cloud': CLOUD}
    for name in named:
        numbers.setdefault(name, FIRST_EXTRA + len(numbers) - 2)

    def source(name: str, number: int) -> Source[Any]:
        if name in ('obstacle_cloud', *settings.cloud_topics):
            return CloudSource(context, number, name, name in named)
        if name == 'obstacle_ellipsoids':
            return MarkerSource(context, number, name, name in named)
        return AnyTopic(context, number, name)

    return [source(name, number) for name, number in numbers.items()]
