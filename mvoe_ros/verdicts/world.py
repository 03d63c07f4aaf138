"""All inputs together, and the snapshot that they give."""

from typing import Any

from mvoe_ros.context.age import Feed
from mvoe_ros.context.frames import Frames, Lookup, no_tf
from mvoe_ros.context.primitives import Solids, enclose
from mvoe_ros.context.report import Refused, Report, check_count
from mvoe_ros.context.settings import Settings
from mvoe_ros.context.timeline import Now
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.obstacles.fleet import Fleet
from mvoe_ros.obstacles.layer import (
    CLOUD,
    FIRST_EXTRA,
    MARKERS,
    SCENE,
    Layer,
    empty_layer,
    make_layer,
    stack,
)
from mvoe_ros.obstacles.scene_file import Scene, load_scene
from mvoe_ros.obstacles.source import CloudSource, MarkerSource, Source
from mvoe_ros.robot.state import Robot
from mvoe_ros.verdicts.plan import Plan
from mvoe_ros.verdicts.snapshot import Configuration, Snapshot


class Setup:
    """Settings with the scene that they name. Building one checks both, and changes nothing."""

    def __init__(self, settings: Settings, before: 'Setup | None' = None) -> None:
        self.settings, d = settings, settings.dimensions
        self.scene: Scene | None = None
        self.layer: Layer = empty_layer(d)
        self.robot: Solids | None = None
        if not settings.scene_file:
            return
        if before and before.settings.scene_file == settings.scene_file:
            self.scene = before.scene
        self.scene = scene = self.scene or load_scene(settings.scene_file)
        if scene.dimension < d:
            raise ValueError(f'{settings.scene_file}: a 2-D scene needs dimensions: 2')
        band = settings.height_band if scene.dimension > d else ()
        ellipsoids, keys = enclose(scene.obstacles, d, settings.max_obstacles, band)
        self.layer = make_layer(ellipsoids, keys, 0, SCENE)
        self.robot = scene.robot if len(scene.robot) else None


class World:
    """Inputs go to `robot`, `sources`, `fleet` and `plan`; `update` says what follows."""

    def __init__(self, setup: Setup, name: str = 'robot', lookup: Lookup = no_tf) -> None:
        self.setup, settings = setup, setup.settings
        self.frames = Frames(settings.fixed_frame, settings.base_frame, lookup)
        self.robot = Robot(self.frames)
        self.sources = _sources(settings)
        self.fleet = Fleet(settings.fleet_name or name)
        self.plan = Plan()
        self.located = False
        self._layers: list[Layer] = []
        self._obstacles = empty_layer(settings.dimensions)
        self._snapshot = Snapshot(None, None, Report())

    @property
    def settings(self) -> Settings:
        """The settings in force."""
        return self.setup.settings

    @property
    def waiting(self) -> bool:
        """Whether a message waits for its transform."""
        return any(source.queue for source in self.sources.values())

    def feeds(self) -> list[Feed]:
        """Return the record of every input that can go stale."""
        poses = [topic.feed for topic in self.robot.localisation.topics.values()]
        return [self.robot.feed, *poses, *(source.feed for source in self.sources.values())]

    def time_jumped_back(self) -> None:
        """Keep the obstacles, but trust no live input until it is heard again."""
        self.frames.forget()
        for feed in self.feeds():
            feed.outdate()

    def update(self, now: Now, faults: tuple[str, ...] = ()) -> Snapshot:
        """Return the snapshot at `now`: the very same object as before if nothing has changed."""
        settings, report, robot = self.settings, Report(list(faults)), self.robot
        self.frames.now, self.frames.timeout = now, settings.input_timeout
        robot.update(settings, self.setup.robot, report)
        self.located = not report.faults

        layers = [source.layer(settings, self.frames, report) for source in self.sources.values()]
        layers.append(self.setup.layer)
        informed = bool(self.setup.scene) or any(s.feed.heard for s in self.sources.values())
        if settings.fleet_enabled:
            own_age = robot.pose.age if robot.pose and self.located else 0.0
            layers.append(self.fleet.layer(settings, now.seconds, own_age, report))
            informed |= self.fleet.heard
        if not informed:
            report.faults.append('obstacles: no input yet. An empty message is an empty world')
        if list(map(id, layers)) != list(map(id, self._layers)):
            self._layers, self._obstacles = layers, stack(layers, settings.dimensions)

        last = self._snapshot
        configuration = self._configuration(report) if informed else last.configuration
        position = robot.pose.transform.translation if robot.pose else None
        report.figures['obstacles'] = len(self._obstacles.id)
        if (
            configuration is last.configuration
            and (report.faults, report.warnings) == (last.report.faults, last.report.warnings)
            and _listed(position) == _listed(last.position)
        ):
            last.report.figures = report.figures
        else:
            self._snapshot = Snapshot(configuration, position, report)
        return self._snapshot

    def _configuration(self, report: Report) -> Configuration | None:
        last, footprint = self._snapshot.configuration, self.robot.footprint
        if footprint is None or footprint.settings.dimensions != self.settings.dimensions:
            return last
        if last and last.obstacles is self._obstacles and last.footprint is footprint:
            return last
        try:
            count = len(self._obstacles.id) * len(footprint.outline[0])
            check_count(count, self.settings.max_obstacles)
        except Refused as why:
            report.faults.append(f'obstacles times robot parts: {why}')
            return last
        return Configuration(self._obstacles, footprint)


def _listed(position: Floats | None) -> list[float]:
    return [] if position is None else list(position)


def _sources(settings: Settings) -> dict[str, Source[Any]]:
    """The two standard topics are always open. One that a parameter names must be heard."""
    named = (*settings.obstacle_topics, *settings.cloud_topics)
    numbers = {'obstacle_ellipsoids': MARKERS, 'obstacle_cloud': CLOUD}
    for name in named:
        numbers.setdefault(name, FIRST_EXTRA + len(numbers) - 2)
    return {
        name: CloudSource(name, number, name in named)
        if name in ('obstacle_cloud', *settings.cloud_topics)
        else MarkerSource(name, number, name in named, settings.fixed_frame)
        for name, number in numbers.items()
    }
