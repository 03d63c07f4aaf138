"""Inputs for the world, a rig that runs it on a clock of its own, and points on true shapes."""

import math
from itertools import combinations, product

import numpy as np
from scipy.spatial.transform import Rotation

from mvoe_ros.context.settings import Settings
from mvoe_ros.frames.transform import Transform
from mvoe_ros.frames.tree import Stamped
from mvoe_ros.markers.rows import MARKER, Markers
from mvoe_ros.obstacles.occupancy import Map
from mvoe_ros.obstacles.packed_cloud import Cloud
from mvoe_ros.obstacles.sensors.laser_scan import Scan
from mvoe_ros.obstacles.sensors.raw_cloud import Points
from mvoe_ros.robot.pose_topic import PoseMessage
from mvoe_ros.timing.timeline import Arrival, Now
from mvoe_ros.verdicts.world import World

ARROW, CUBE, SPHERE, CYLINDER, LINE_STRIP, LINE_LIST, CUBE_LIST, SPHERE_LIST = range(8)
POINTS, TEXT, MESH, TRIANGLES = range(8, 12)
DELETE, DELETEALL = 2, 3
SECOND = 10**9
# What the ROS clock reads when a rig starts.
EPOCH = 1000 * SECOND

DEFAULT_MARKER = {
    'id': 0,
    'ns': 'a',
    'frame': 'map',
    'stamp': 0,
    'text': '',
    'type': SPHERE,
    'action': 0,
    'position': (0, 0, 0),
    'orientation': (0, 0, 0, 1),
    'scale': (1, 1, 1),
    'lifetime': 0,
    'frame_locked': False,
    'points': (),
    'mesh': -1,
}


def about_z(yaw):
    return 0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2)


def at(x, y=0.0, z=0.0, **fields):
    """A marker, by default a ball of diameter 1."""
    return {**DEFAULT_MARKER, 'position': (x, y, z), **fields}


CLEAR = at(0, ns='', action=DELETEALL)


def wireframe(center, size, yaw=0.0):
    """The 24 points that draw a box as a LINE_LIST. Its edges are in no order."""
    corners = list(product((-0.5, 0.5), repeat=3))
    edges = [pair for pair in combinations(corners, 2) if math.dist(*pair) == 1]
    points = np.random.default_rng(0).permutation(edges).reshape(-1, 3) * size
    return Rotation.from_quat(about_z(yaw)).apply(points) + center


def batch(*markers):
    rows, strings = np.zeros(len(markers), MARKER), {}
    for row, marker in zip(rows, markers, strict=True):
        for name, value in marker.items():
            if name == 'points':
                row['point_count'] = len(value)
            else:
                text = isinstance(value, str)
                row[name] = strings.setdefault(value, len(strings)) if text else value
    points = np.array([p for m in markers for p in m['points']], float).reshape(-1, 3)
    return Markers(rows, list(strings), points)


def cloud(centers, shapes=None, ids=None, frame='map', stamp=0, **fields):
    centers = np.array(centers, float).reshape(-1, 3)
    shapes = np.eye(3) / 4 if shapes is None else shapes
    shapes = np.array(np.broadcast_to(shapes, (len(centers), 3, 3)), float)
    ids = np.arange(len(centers)) if ids is None else ids
    return Cloud(frame, stamp, centers, shapes, np.array(ids, float), **fields)


def occupancy(cells, resolution=0.05, x=0.0, y=0.0, yaw=0.0, frame='map'):
    origin = Transform(Rotation.from_quat(about_z(yaw)).as_matrix(), np.array([x, y, 0.0]))
    return Map(frame, float(np.float32(resolution)), origin, np.array(cells, np.int8))


def scan(ranges, start=-np.pi, increment=None, frame='base_link', stamp=0, **fields):
    """A scan, by default of a full turn."""
    ranges, fields = np.array(ranges, float), {'range_min': 0.1, 'range_max': 20.0, **fields}
    return Scan(frame, stamp, ranges, start, increment or math.tau / len(ranges), **fields)


def raw(points, frame='base_link', stamp=0):
    return Points(frame, stamp, tuple(np.array(points, float).reshape(-1, 3).T))


def cast(origin, angles, discs=(), walls=()):
    """Ranges from an origin (2,) or (n, 2) to discs (x, y, r) and walls (x0, y0, x1, y1)."""
    ray, found = np.exp(1j * np.asarray(angles)), np.full(len(angles), np.inf)
    start = np.asarray(origin, float) @ [1, 1j]
    with np.errstate(invalid='ignore', divide='ignore'):
        for x, y, radius in discs:
            seen = (x + 1j * y - start) / ray
            hit = seen.real - np.sqrt(radius**2 - seen.imag**2)
            found = np.where((hit > 0) & (hit < found), hit, found)
        for x0, y0, x1, y1 in walls:
            a, b = (x0 + 1j * y0 - start) / ray, (x1 + 1j * y1 - start) / ray
            hit = a.real + (b - a).real * a.imag / (a - b).imag
            found = np.where((a.imag * b.imag <= 0) & (hit > 0) & (hit < found), hit, found)
    return found


def pose(x=0.0, y=0.0, z=0.0, yaw=0.0, variances=(0,) * 6, frame='map', stamp=0, **fields):
    fields.setdefault('orientation', np.array(about_z(yaw)))
    fields.setdefault('covariance', np.diag(np.array(variances, float)))
    return PoseMessage(frame, stamp, np.array([x, y, z], float), **fields)


class Rig:
    """A world with a ball of radius 0.5 for a robot. Each input is followed by a step."""

    def __init__(self, name='robot', **parameters):
        values = {key.replace('__', '.'): value for key, value in parameters.items()}
        self.world = World(Settings().changed({'robot.semi_axes': [0.5] * 3, **values}), name)
        self.time = 0.0

    @property
    def stamp(self):
        return EPOCH + round(self.time * SECOND)

    def arrival(self, latched=False, shared=False, other_publishers=0):
        self.world.context.now = Now(self.time, self.stamp)
        return Arrival(
            self.time, self.time, latched, shared or bool(other_publishers), other_publishers
        )

    def source(self, topic='obstacle_ellipsoids'):
        return next(source for source in self.world.sources if source.topic == topic)

    def set(self, **parameters):
        values = {key.replace('__', '.'): value for key, value in parameters.items()}
        self.world.configure(self.world.settings.changed(values), 'scene_file' in values)
        return self.wait()

    def wait(self, seconds=0.0):
        self.time += seconds
        self.arrival()
        self.snapshot = self.world.update()
        return self.snapshot

    def ticks(self, seconds, period=0.1):
        """Yield the seconds since the start, and let a period pass after each."""
        for i in range(round(seconds / period)):
            yield i * period
            self.wait(period)

    def send(self, message, topic='obstacle_cloud', **arrival):
        self.source(topic).receive(message, [self.arrival(**arrival)])
        return self.wait()

    def obstacles(self, *markers, topic='obstacle_ellipsoids', **arrival):
        return self.send(batch(*markers), topic, **arrival)

    def robot(self, *markers, latched=True):
        self.world.robot.shape.markers.receive(batch(*markers), self.arrival(latched))
        return self.wait()

    def attach(self, *markers, latched=True):
        self.world.robot.shape.attachments.receive(batch(*markers), self.arrival(latched))
        return self.wait()

    def locate(self, *place, topic='odom', latched=True, shared=False, **fields):
        receiver = next(t for t in self.world.robot.localisation.topics if t.name == topic)
        receiver.receive(pose(*place, **fields), self.arrival(latched, shared))
        return self.wait()

    def tf(self, parent, child, x=0.0, y=0.0, z=0.0, yaw=0.0, stamp=None, static=False):
        """Send one transform, by default stamped now."""
        turn = Rotation.from_quat(about_z(yaw)).as_matrix()
        stamp = self.stamp if stamp is None else stamp
        entry = Stamped(parent, child, stamp, Transform(turn, np.array([x, y, z], float)))
        self.world.context.frames.receive([entry], self.arrival(), static)
        return self.wait()

    @property
    def warnings(self):
        return ' | '.join(self.snapshot.report.warnings)

    @property
    def clearance(self):
        return self.snapshot.nearest[1]

    @property
    def layer(self):
        return self.snapshot.configuration.obstacles

    @property
    def xs(self):
        return sorted(self.layer.ellipsoids.center[:, 0].round(9).tolist())

    @property
    def bounds(self):
        return self.snapshot.configuration.bounds.ellipsoids

    @property
    def faults(self):
        return ' | '.join(self.snapshot.report.faults)


def placed_rig(**parameters):
    """A rig whose robot stands at the origin for good."""
    rig = Rig(**parameters)
    rig.locate()
    return rig


def surface(rng, kind, scale, position=(0, 0, 0), orientation=(0, 0, 0, 1), count=400):
    """Points on the outermost parts of a marker's true shape."""
    unit = rng.normal(size=(count, 3))
    if kind == SPHERE:
        unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    elif kind == CUBE:
        unit = np.sign(unit)
    else:
        unit[:, :2] /= np.linalg.norm(unit[:, :2], axis=1, keepdims=True)
        unit[:, 2] = np.sign(unit[:, 2])
    if kind != SPHERE:  # half of them along the edges
        axis = rng.integers(0, 3, count // 2) if kind == CUBE else 2
        unit[np.arange(count // 2), axis] = rng.uniform(-1, 1, count // 2)
    return Rotation.from_quat(orientation).apply(unit * np.array(scale) / 2) + position


def covered(ellipsoids, points):
    """Whether each point lies in some ellipsoid, by the quadratic form."""
    offsets = np.atleast_2d(points)[:, None, : ellipsoids.dimension] - ellipsoids.center
    values, axes = np.linalg.eigh(ellipsoids.shape_matrix)
    along = np.einsum('mni,nij->mnj', offsets, axes)
    return ((along**2 / (values.clip(0) + 1e-18)).sum(axis=2) <= 1 + 1e-9).any(axis=1)


def semi_axes(ellipsoid):
    return np.sqrt(np.linalg.eigvalsh(ellipsoid.shape_matrix).clip(0))
