"""Every setting, with its default, range and meaning. The node declares these as parameters."""

import difflib
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields, replace
from typing import Any

import numpy as np
import yaml

from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.hulls import convex_pieces

_GROUPS = ('robot', 'sensors', 'map', 'guard', 'plan', 'grid', 'markers', 'fleet', 'cspace')


def _setting(default: Any, description: str, **rules: Any) -> Any:
    """Rules: `within` (low, high), `choices`, `sizes` (of a list of numbers), `fixed` at start."""
    return field(default=default, metadata={'description': description, **rules})


@dataclass(frozen=True)
class Settings:
    """The parameter `fleet.max_speed` is the field `fleet_max_speed`, and so on."""

    fixed_frame: str = _setting('map', 'Frame of all outputs.', fixed=True)
    base_frame: str = _setting(
        'base_link', "The robot's own frame. Its origin is the reference point.", fixed=True
    )
    dimensions: int = _setting(3, "2 takes each shape's shadow on the ground.", choices=(2, 3))
    height_band: tuple[float, ...] = _setting(
        (),
        'Lowest and highest z at which returns count, and in 2-D all obstacles. Unset: all.',
        sizes=(2,),
        within=(-1e9, 1e9),
    )
    height_frame: str = _setting(
        '', 'The frame whose z height_band is measured along. Unset: fixed_frame.'
    )
    robot_semi_axes: tuple[float, ...] = _setting(
        (),
        "The robot's shape in metres, where no topic gives it. Two numbers do in 2-D.",
        sizes=(2, 3),
        within=(0.0, 1e6),
    )
    robot_footprint: str = _setting(
        '',
        "The robot's outline, as Nav2 takes it: '[[x, y], ...]'. It goes before robot.semi_axes.",
    )
    robot_height_range: tuple[float, ...] = _setting(
        (),
        'Lowest and highest z of robot.footprint in base_frame. Unset: 2 m each way, in 3-D.',
        sizes=(2,),
        within=(-1e6, 1e6),
    )
    robot_max_ellipsoids: int = _setting(
        4,
        'Most parts of a footprint or a URDF in the published bounds. Verdicts use them all.',
        within=(1, 1000),
    )
    robot_orientation: str = _setting(
        'current',
        'Orientations that the C-space obstacles hold for.',
        choices=('current', 'any_yaw', 'any'),
    )
    robot_pose_source: str = _setting(
        'auto',
        'Where the pose comes from. auto: TF where it places the robot, or else odom and pose.',
        choices=('auto', 'tf', 'odom', 'pose'),
    )
    robot_max_uncertainty: float = _setting(
        5.0, 'Metres of position uncertainty past which the robot is lost.', within=(0.0, 1e6)
    )
    safety_margin: float = _setting(0.0, 'Metres to keep from obstacles.', within=(0.0, 1e6))
    confidence: float = _setting(
        0.99, 'Probability mass of a covariance that is covered.', within=(0.01, 0.999999999999)
    )
    horizon: float = _setting(0.0, 'Seconds of motion that are covered.', within=(0.0, 3600.0))
    max_acceleration: float = _setting(
        1.0,
        'Metres per second squared that anything may do over horizon, or while news is overdue.',
        within=(0.0, 1e4),
    )
    obstacle_max_speed: float = _setting(
        0.0,
        'Top speed, in metres a second, of obstacles that carry no velocity.',
        within=(0.0, 1e4),
    )
    input_timeout: float = _setting(
        2.0, 'Seconds of silence after which a live input is stale. 0 is never.', within=(0.0, 1e6)
    )
    transform_timeout: float = _setting(
        0.3, 'Seconds that a message may wait for its transform.', within=(0.0, 10.0)
    )
    obstacle_topics: tuple[str, ...] = _setting(
        (),
        'Topics of scans, clouds, ranges, maps, detections or markers that must all be heard.',
        fixed=True,
    )
    cloud_topics: tuple[str, ...] = _setting(
        (), 'Topics of packed obstacles that must all be heard.', fixed=True
    )
    obstacle_namespaces: tuple[str, ...] = _setting(
        (), 'Marker namespaces that are obstacles, with * and ? as wildcards. Unset: all.'
    )
    ignored_namespaces: tuple[str, ...] = _setting(
        (), 'Marker namespaces that are no obstacles, with * and ? as wildcards.'
    )
    open_lines: str = _setting(
        'auto',
        'What lines that close no figure are. auto: decoration beside solids, else obstacles.',
        choices=('auto', 'obstacles', 'decoration'),
    )
    scene_file: str = _setting('', 'A YAML file of fixed obstacles, in fixed_frame.')
    package_dirs: tuple[str, ...] = _setting(
        (), 'Folders that hold the packages of meshes, besides those that ament knows.', fixed=True
    )
    max_obstacles: int = _setting(
        200_000, 'Most shapes on one topic, and most C-space ellipsoids.', within=(1, 5_000_000)
    )
    cspace_tolerance: float = _setting(
        0.0,
        'Metres by which cspace_ellipsoids may exceed the true sets. 0 gives one MVOE each.',
        within=(0.0, 1e6),
    )
    sensors_tolerance: float = _setting(
        0.05,
        'Metres by which shapes may exceed returns, within 5 m; in proportion beyond.',
        within=(0.001, 10.0),
    )
    sensors_memory: float = _setting(
        2.0,
        "Seconds for which returns that leave a sensor's view are kept; longer near the robot.",
        within=(0.0, 60.0),
    )
    sensors_body_padding: float = _setting(
        0.03,
        "Metres around the robot's shape in which returns may be its own.",
        within=(0.0, 10.0),
    )
    sensors_body_box: tuple[float, ...] = _setting(
        (),
        'Least x, y, z and most x, y, z of a box in base_frame whose returns are all left out.',
        sizes=(6,),
        within=(-1e6, 1e6),
    )
    sensors_sweep_time: float = _setting(
        0.1, 'Seconds in which a sensor on the robot takes one cloud.', within=(0.0, 2.0)
    )
    sensors_mounts: tuple[str, ...] = _setting(
        (), "Each is 'FRAME x y z roll pitch yaw' in base_frame, for a frame that TF lacks."
    )
    map_occupied_threshold: int = _setting(
        65, 'The least value of an occupied cell.', within=(1, 100)
    )
    map_unknown_blocks: bool = _setting(False, 'Whether unknown cells are obstacles.')
    guard_enabled: bool = _setting(
        False, 'Pass cmd_vel_in to cmd_vel_out, slowed so that the robot can stop.', fixed=True
    )
    guard_deceleration: float = _setting(
        0.5, 'Metres per second squared that the base can always brake at.', within=(0.01, 100.0)
    )
    guard_angular_deceleration: float = _setting(
        0.0,
        'The same for turning, in radians. 0 takes the number of guard.deceleration.',
        within=(0.0, 1000.0),
    )
    guard_reaction_time: float = _setting(
        0.2, 'Seconds until a command takes hold.', within=(0.0, 10.0)
    )
    guard_turning_radius: float = _setting(
        0.0,
        'Least turning radius, in metres, of a base that steers like a car. 0 for any other.',
        within=(0.0, 1000.0),
    )
    guard_standoff: float = _setting(
        0.05, 'Metres that the guard keeps beyond safety_margin, for noise.', within=(0.0, 10.0)
    )
    guard_contact_speed: float = _setting(
        0.0,
        'Metres a second up to which commands pass even into contact, as for docking.',
        within=(0.0, 10.0),
    )
    guard_command_timeout: float = _setting(
        0.5, 'Seconds without a command after which the output is zero.', within=(0.01, 60.0)
    )
    plan_orientation: str = _setting(
        'auto',
        'Headings along a plan. auto: its own, or all where it gives none.',
        choices=('auto', 'poses', 'tangent', 'any_yaw'),
    )
    grid_enabled: bool = _setting(False, 'Publish cspace_grid and obstacle_grid.')
    grid_map_topic: str = _setting(
        'map',
        "The map whose cells the grids take, unless grid.bounds is set. '' is none.",
        fixed=True,
    )
    grid_resolution: float = _setting(
        0.05, "A grid cell's edge in metres, where no map gives it.", within=(0.001, 100.0)
    )
    grid_bounds: tuple[float, ...] = _setting(
        (),
        'Least x, least y, most x and most y of the grid. Unset: the map, or all obstacles.',
        sizes=(4,),
        within=(-1e9, 1e9),
    )
    grid_free_value: int = _setting(
        0, 'Value of unmarked cells. With -1, Nav2 leaves unknown space unknown.', choices=(0, -1)
    )
    grid_ignored_topics: tuple[str, ...] = _setting(
        (), 'Those of obstacle_topics that the grids leave out, as Nav2 has them itself.'
    )
    markers_rate: float = _setting(
        10.0, 'Most messages a second on cspace_markers.', within=(0.01, 100.0)
    )
    fleet_enabled: bool = _setting(False, 'Share ellipsoids on /fleet/ellipsoids.')
    fleet_name: str = _setting('', "This robot's name. Unset: its namespace.", fixed=True)
    fleet_peers: tuple[str, ...] = _setting(
        (), 'Names of robots that must be heard, and are never forgotten.'
    )
    fleet_rate: float = _setting(10.0, 'Announcements a second.', within=(1.0, 100.0))
    fleet_max_speed: float = _setting(
        1.0, 'Metres a second that any point of any robot may move.', within=(0.0, 1e4)
    )
    fleet_max_growth: float = _setting(
        30.0, 'Most metres by which a silent peer grows.', within=(0.0, 1e6)
    )
    fleet_forget_after: float = _setting(
        30.0, 'Seconds of silence after which a peer is forgotten. 0 is never.', within=(0.0, 1e6)
    )

    def footprint(self) -> Floats | None:
        """Return the corners (m, 2) of robot.footprint, if that is set. Raises ValueError."""
        text = self.robot_footprint.strip()
        # Nav2 leaves its own unset as an empty list.
        if not text.strip('[] '):
            return None
        try:
            points = np.array(yaml.safe_load(text[:20_000]), dtype=float)
        except (yaml.YAMLError, ValueError, TypeError, RecursionError):
            points = np.zeros(0)
        if points.shape[1:] != (2,) or len(points) > 500 or not (np.abs(points) <= 1e6).all():
            raise ValueError(
                f"robot.footprint must be like '[[x, y], [x, y], ...]', not {text[:80]!r}"
            )
        try:
            convex_pieces(points)
        except ValueError as why:
            raise ValueError(f'robot.footprint {why}') from None
        return points

    def mounts(self) -> dict[str, Floats]:
        """Return x, y, z, roll, pitch and yaw of each of sensors.mounts. Raises ValueError."""
        found = {}
        for line in self.sensors_mounts:
            frame, *words = line.replace(',', ' ').split() or ['']
            try:
                numbers = np.array(words, dtype=float)
            except ValueError:
                numbers = np.zeros(0)
            if len(numbers) != 6 or not (np.abs(numbers) <= [1e6] * 3 + [6.3] * 3).all():
                raise ValueError(
                    "sensors.mounts must be like 'laser 0.2 0 0.1 0 0 3.14', in metres and "
                    f'radians, not {line[:80]!r}'
                )
            found[frame.removeprefix('/')] = numbers
        if self.base_frame in found:
            raise ValueError(f'sensors.mounts must not place base_frame, {self.base_frame!r}')
        return found

    def changed(self, values: Mapping[str, Any]) -> 'Settings':
        """Return these settings with parameters set by name; a ValueError says why not."""
        new = replace(
            self, **{PARAMETERS[name].name: checked_value(name, v) for name, v in values.items()}
        )
        if new.height_band and new.height_band[0] > new.height_band[1]:
            raise ValueError(f'height_band must be [lowest, highest], not {list(new.height_band)}')
        if (heights := list(new.robot_height_range)) != sorted(heights):
            raise ValueError(f'robot.height_range must be [lowest, highest], not {heights}')
        new.footprint()
        new.mounts()
        box = new.grid_bounds
        if box and not (box[0] < box[2] and box[1] < box[3]):
            raise ValueError(f'grid.bounds must be [x0, y0, x1, y1], rising, not {list(box)}')
        box = new.sensors_body_box
        if box and not np.less(box[:3], box[3:]).all():
            raise ValueError(
                f'sensors.body_box must be [x0, y0, z0, x1, y1, z1], rising, not {list(box)}'
            )
        if 0 < len(new.robot_semi_axes) < new.dimensions:
            raise ValueError('robot.semi_axes needs 3 numbers unless dimensions is 2')
        if unknown := set(new.grid_ignored_topics).difference(new.obstacle_topics):
            raise ValueError(
                f'grid.ignored_topics names {min(unknown)}, but obstacle_topics does not'
            )
        markers = {'obstacle_ellipsoids', *new.obstacle_topics}
        if both := markers.intersection(new.cloud_topics):
            raise ValueError(f'{min(both)} cannot serve both obstacle_topics and cloud_topics')
        own = {'robot_ellipsoids', 'odom', 'pose', 'plan', 'cspace_ellipsoids', 'cspace_markers'}
        own |= {'cspace_grid', 'obstacle_grid', 'robot_description', 'joint_states'}
        own |= {'cmd_vel_in', 'cmd_vel_out', 'robot_attachments'}
        for name in ('obstacle_topics', 'cloud_topics'):
            if taken := own.intersection(getattr(new, name)):
                raise ValueError(f'{name} must not name {min(taken)}, which has another job')
        return new


def _parameter_name(name: str) -> str:
    return name.replace('_', '.', 1) if name.split('_')[0] in _GROUPS else name


PARAMETERS: dict[str, Field[Any]] = {_parameter_name(f.name): f for f in fields(Settings)}


def unknown_parameter(name: str, result: str = '') -> str:
    """Return a line that says that there is no such parameter, and which may be meant."""
    close = difflib.get_close_matches(name, PARAMETERS, n=1)
    return f'unknown parameter {name}{result}' + (f'; did you mean {close[0]}?' if close else '')


def checked_value(name: str, value: Any) -> Any:
    """Return one parameter's value as its field holds it; a ValueError says why not."""
    default, rules = PARAMETERS[name].default, PARAMETERS[name].metadata
    if not isinstance(default, tuple):
        value = _scalar(name, value, type(default), rules)
        if name.endswith('_frame') and not (value := value.removeprefix('/')) and default:
            raise ValueError(f'{name} must not be empty')
        return value
    if value == 'null':  # This is how `ros2 param dump` saves a list that is unset.
        return ()
    if isinstance(value, str | bytes) or not hasattr(value, '__len__'):
        raise ValueError(f'{name} must be a list, not {value!r}')
    if 'sizes' not in rules:
        # A parameter file cannot hold an empty list, so [''] stands for one.
        return tuple(filter(None, (_scalar(name, item, str, rules) for item in value)))
    if len(value) not in (0, *rules['sizes']):
        sizes = ' or '.join(map(str, rules['sizes']))
        raise ValueError(f'{name} must have {sizes} numbers, not {list(value)}')
    return tuple(_scalar(name, item, float, rules) for item in value)


def _scalar(name: str, value: Any, kind: type, rules: Mapping[str, Any]) -> Any:
    if type(value) is int and kind is float:
        value = float(value)
    elif type(value) is float and kind is int and value.is_integer():
        value = int(value)
    if type(value) is not kind:
        wanted = {float: 'a number', int: 'a whole number', bool: 'true or false', str: 'text'}
        raise ValueError(f'{name} must be {wanted[kind]}, not {value!r}')
    if value not in rules.get('choices', (value,)):
        choices = ', '.join(map(str, rules['choices']))
        raise ValueError(f'{name} must be one of {choices}, not {value!r}')
    if 'within' in rules:
        low, high = rules['within']
        if not low <= value <= high:
            raise ValueError(f'{name} must be from {low:.12g} to {high:.12g}, not {value!r}')
    return value
