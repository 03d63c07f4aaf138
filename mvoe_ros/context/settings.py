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

    fixed_frame: str = _setting(
        'map',
        'The frame of all outputs: usually map, or odom if the robot has no localiser.',
        fixed=True,
    )
    base_frame: str = _setting(
        'base_link',
        "The robot's own frame. Its origin is what counts as the robot's position.",
        fixed=True,
    )
    dimensions: int = _setting(
        3,
        '3 checks shapes in space. 2 projects every shape onto the ground first.',
        choices=(2, 3),
    )
    height_band: tuple[float, ...] = _setting(
        (),
        '[lowest, highest] z in metres. Sensor returns outside it are ignored, and in 2-D other '
        'obstacles too. Unset: all heights count.',
        sizes=(2,),
        within=(-1e9, 1e9),
    )
    height_frame: str = _setting(
        '', 'The frame in which height_band is measured. Unset: fixed_frame.'
    )
    robot_semi_axes: tuple[float, ...] = _setting(
        (),
        'The robot as an ellipsoid: its semi-axes [x, y, z] in metres. With dimensions: 2, [x, '
        'y] is enough. Markers on robot_ellipsoids override it.',
        sizes=(2, 3),
        within=(0.0, 1e6),
    )
    robot_footprint: str = _setting(
        '',
        "The robot's outline in metres, as for Nav2: '[[x, y], ...]'. It overrides "
        'robot.semi_axes.',
    )
    robot_height_range: tuple[float, ...] = _setting(
        (),
        '[lowest, highest] z of robot.footprint in base_frame, in metres. Unset: -2 to 2 in 3-D.',
        sizes=(2,),
        within=(-1e6, 1e6),
    )
    robot_max_ellipsoids: int = _setting(
        4,
        'A footprint or a URDF is merged into at most this many parts for the published '
        'ellipsoids. It does not affect verdicts, nor cspace_ellipsoids while cspace.tolerance '
        'is above 0.',
        within=(1, 1000),
    )
    robot_orientation: str = _setting(
        'current',
        'The orientations of the robot that the C-space obstacles cover: the current one, every '
        'heading, or every orientation.',
        choices=('current', 'any_yaw', 'any'),
    )
    robot_pose_source: str = _setting(
        'auto',
        "Where the robot's pose comes from. auto: TF if it connects base_frame to fixed_frame, "
        'or else the topics odom and pose.',
        choices=('auto', 'tf', 'odom', 'pose'),
    )
    robot_max_uncertainty: float = _setting(
        5.0,
        "If the robot's position is uncertain by more metres than this, the robot is lost and "
        'the node is not valid.',
        within=(0.0, 1e6),
    )
    safety_margin: float = _setting(
        0.0, 'The distance in metres that the robot must keep from obstacles.', within=(0.0, 1e6)
    )
    confidence: float = _setting(
        0.99,
        "The robot is enlarged by its pose's covariance, so that it covers the true pose with "
        'this probability.',
        within=(0.01, 0.999999999999),
    )
    horizon: float = _setting(
        0.0,
        'Obstacles also cover where they can be within this many seconds from now.',
        within=(0.0, 3600.0),
    )
    max_acceleration: float = _setting(
        1.0,
        'How fast the robot or an obstacle may change its velocity, in m/s^2. It enlarges shapes '
        'over horizon, and while a message is overdue.',
        within=(0.0, 1e4),
    )
    obstacle_max_speed: float = _setting(
        0.0,
        'The top speed in m/s of obstacles that come with no velocity, such as markers and scans.',
        within=(0.0, 1e4),
    )
    input_timeout: float = _setting(
        2.0,
        'An input that is silent for this many seconds is stale, and the node is not valid. '
        'Latched topics may be silent. 0 turns the check off.',
        within=(0.0, 1e6),
    )
    transform_timeout: float = _setting(
        0.3,
        'How many seconds a message may wait for the transform at its stamp.',
        within=(0.0, 10.0),
    )
    obstacle_topics: tuple[str, ...] = _setting(
        (),
        'Topics of scans, clouds, ranges, maps, detections or markers. The node is not valid '
        'until each has sent a message.',
        fixed=True,
    )
    cloud_topics: tuple[str, ...] = _setting(
        (),
        'Topics of ellipsoids packed in a PointCloud2. The node is not valid until each has sent '
        'a message.',
        fixed=True,
    )
    obstacle_namespaces: tuple[str, ...] = _setting(
        (), 'Only markers in these namespaces are obstacles. * and ? are wildcards. Unset: all.'
    )
    ignored_namespaces: tuple[str, ...] = _setting(
        (), 'Markers in these namespaces are not obstacles. * and ? are wildcards.'
    )
    open_lines: str = _setting(
        'auto',
        'Whether line markers that form no loop are obstacles. auto: they are, unless their '
        'topic has solid shapes or loops, and their own namespace has no loop.',
        choices=('auto', 'obstacles', 'decoration'),
    )
    scene_file: str = _setting('', 'A YAML file of fixed obstacles, in fixed_frame.')
    package_dirs: tuple[str, ...] = _setting(
        (), 'Extra folders in which to look for the packages of package:// meshes.', fixed=True
    )
    max_obstacles: int = _setting(
        200_000,
        'The limit on the shapes of one topic, and on the C-space ellipsoids. Above it, the node '
        'is not valid.',
        within=(1, 5_000_000),
    )
    cspace_tolerance: float = _setting(
        0.0,
        'How many metres cspace_ellipsoids may reach past the true C-space obstacles. 0 sets no '
        'limit, and gives one ellipsoid for each obstacle and robot part.',
        within=(0.0, 1e6),
    )
    sensors_tolerance: float = _setting(
        0.05,
        "How many metres an obstacle's shape may reach past the sensor's returns. Beyond 5 m "
        'from the sensor, it grows in proportion to the range.',
        within=(0.001, 10.0),
    )
    sensors_memory: float = _setting(
        2.0,
        'How many seconds a return is kept once it is hidden or out of view. Still objects near '
        'the robot are kept longer. 0 turns the memory off.',
        within=(0.0, 60.0),
    )
    sensors_body_padding: float = _setting(
        0.03,
        "Returns within this many metres of the robot's shape may be learnt as its own body.",
        within=(0.0, 10.0),
    )
    sensors_body_box: tuple[float, ...] = _setting(
        (),
        'A box in base_frame in which all returns are ignored: minimum x, y, z, then maximum x, '
        'y, z.',
        sizes=(6,),
        within=(-1e6, 1e6),
    )
    sensors_sweep_time: float = _setting(
        0.1,
        'How many seconds a sensor on the robot needs to measure one cloud. Use 0 for a camera.',
        within=(0.0, 2.0),
    )
    sensors_mounts: tuple[str, ...] = _setting(
        (),
        "Poses in base_frame of sensor frames that TF lacks. Each is 'FRAME x y z roll pitch "
        "yaw', in metres and radians.",
    )
    map_occupied_threshold: int = _setting(
        65, 'A map cell with at least this value is an obstacle.', within=(1, 100)
    )
    map_unknown_blocks: bool = _setting(False, "Whether a map's unknown cells are obstacles.")
    guard_enabled: bool = _setting(
        False, 'Pass cmd_vel_in to cmd_vel_out, slowed so that the robot can stop.', fixed=True
    )
    guard_deceleration: float = _setting(
        0.5,
        'The deceleration in m/s^2 that the base can always reach when it brakes.',
        within=(0.01, 100.0),
    )
    guard_angular_deceleration: float = _setting(
        0.0,
        'The angular deceleration in rad/s^2 that the base can always reach. 0 uses the number '
        'in guard.deceleration.',
        within=(0.0, 1000.0),
    )
    guard_reaction_time: float = _setting(
        0.2,
        'The longest time in seconds until the base starts to obey a command.',
        within=(0.0, 10.0),
    )
    guard_turning_radius: float = _setting(
        0.0,
        'The smallest turning radius in metres of a base that steers like a car. Use 0 for any '
        'other base.',
        within=(0.0, 1000.0),
    )
    guard_standoff: float = _setting(
        0.05,
        'The extra distance in metres that the guard keeps beyond safety_margin, to allow for '
        'noise.',
        within=(0.0, 10.0),
    )
    guard_contact_speed: float = _setting(
        0.0,
        'Commands up to this speed in m/s pass even if they lead into an obstacle, as in docking.',
        within=(0.0, 10.0),
    )
    guard_command_timeout: float = _setting(
        0.5,
        'If no command comes for this many seconds, the guard sends zero.',
        within=(0.01, 60.0),
    )
    plan_orientation: str = _setting(
        'auto',
        "The headings at which a plan is checked. auto: those of the plan's poses, or every "
        'heading if the planner has set none.',
        choices=('auto', 'poses', 'tangent', 'any_yaw'),
    )
    grid_enabled: bool = _setting(False, 'Publish cspace_grid and obstacle_grid.')
    grid_map_topic: str = _setting(
        'map',
        'The grids have the same cells as the map on this topic, unless grid.bounds is set. Use '
        "'' if there is no map.",
        fixed=True,
    )
    grid_resolution: float = _setting(
        0.05,
        'The size of a grid cell in metres, if the cells do not come from a map.',
        within=(0.001, 100.0),
    )
    grid_bounds: tuple[float, ...] = _setting(
        (),
        "The area of the grids: minimum x, y, then maximum x, y. Unset: the map's area, or with "
        "grid.map_topic: '' an area around all obstacles.",
        sizes=(4,),
        within=(-1e9, 1e9),
    )
    grid_free_value: int = _setting(
        0,
        'The value of grid cells with no obstacle. With -1, Nav2 leaves unknown space unknown.',
        choices=(0, -1),
    )
    grid_ignored_topics: tuple[str, ...] = _setting(
        (),
        'Topics from obstacle_topics to leave out of the grids, because Nav2 reads them itself.',
    )
    markers_rate: float = _setting(
        10.0, 'The highest rate of cspace_markers, in Hz.', within=(0.01, 100.0)
    )
    fleet_enabled: bool = _setting(
        False,
        "Announce this robot's shape on /fleet/ellipsoids, and treat the others there as "
        'obstacles.',
    )
    fleet_name: str = _setting(
        '', "This robot's name in the fleet. Unset: the node's namespace.", fixed=True
    )
    fleet_peers: tuple[str, ...] = _setting(
        (),
        'Names of the other robots. The node is not valid until it has heard each of them, and '
        'it never forgets them.',
    )
    fleet_rate: float = _setting(
        10.0, 'How often this robot announces its shape, in Hz.', within=(1.0, 100.0)
    )
    fleet_max_speed: float = _setting(
        1.0, 'The top speed in m/s of any point of any robot in the fleet.', within=(0.0, 1e4)
    )
    fleet_max_growth: float = _setting(
        30.0,
        'A silent robot is enlarged by at most this many metres. Beyond that, the node is not '
        'valid.',
        within=(0.0, 1e6),
    )
    fleet_forget_after: float = _setting(
        30.0,
        'A robot that is silent for this many seconds is forgotten, unless it is in fleet.peers. '
        '0 means never.',
        within=(0.0, 1e6),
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
