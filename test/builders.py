"""Inputs for the world, a rig that runs it on a clock of its own, and points on true shapes."""

import numpy as np
from scipy.spatial.transform import Rotation

from mvoe_ros.context.frames import Transform, Unresolved
from mvoe_ros.context.markers.rows import MARKER, Markers
from mvoe_ros.context.settings import Settings
from mvoe_ros.context.timeline import Now
from mvoe_ros.obstacles.packed_cloud import Cloud
from mvoe_ros.robot.pose import PoseMessage
from mvoe_ros.verdicts.world import Setup, World

ARROW, CUBE, SPHERE, CYLINDER, LINE_STRIP, LINE_LIST, CUBE_LIST, SPHERE_LIST = range(8)
POINTS, TEXT, MESH, TRIANGLES = range(8, 12)
DELETE, DELETEALL = 2, 3
SECOND = 10**9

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
}


def about_z(yaw):
    return 0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2)


def at(x, y=0.0, z=0.0, **fields):
    """A marker, by default a ball of diameter 1."""
    return {**DEFAULT_MARKER, 'position': (x, y, z), **fields}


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


def pose(x=0.0, y=0.0, z=0.0, yaw=0.0, variances=(0,) * 6, frame='map', stamp=0, **fields):
    fields.setdefault('orientation', np.array(about_z(yaw)))
    fields.setdefault('covariance', np.diag(np.array(variances, float)))
    return PoseMessage(frame, stamp, np.array([x, y, z], float), **fields)


class Rig:
    """A world with a ball of radius 0.5 for a robot. `transforms` is its table of frames."""

    def __init__(self, name='robot', **parameters):
        values = {key.replace('__', '.'): value for key, value in parameters.items()}
        settings = Settings().changed({'robot.semi_axes': [0.5] * 3, **values})
        self.world, self.time, self.transforms = (
            World(Setup(settings), name, self._lookup),
            0.0,
            {},
        )

    def _lookup(self, target, source, stamp):
        """Each entry maps stamps to (x, y, yaw); the one stamp 0 is a static transform."""
        known = self.transforms.get((target, source), {})
        stamp = 0 if 0 in known else stamp or max(known, default=None)
        if stamp not in known:
            raise Unresolved(f'no transform from {source!r}')
        x, y, yaw = known[stamp]
        return Transform(
            Rotation.from_quat(about_z(yaw)).as_matrix(), np.array([x, y, 0.0]), stamp
        )

    def set(self, **parameters):
        values = {key.replace('__', '.'): value for key, value in parameters.items()}
        self.world.setup = Setup(self.world.settings.changed(values), self.world.setup)
        return self.wait()

    def wait(self, seconds=0.0):
        self.time += seconds
        self.snapshot = self.world.update(Now(self.time, round(self.time * SECOND)))
        return self.snapshot

    def send(self, message, topic='obstacle_cloud', latched=False):
        self.world.sources[topic].receive(message, self.time, latched)
        return self.wait()

    def obstacles(self, *markers, topic='obstacle_ellipsoids', latched=False):
        return self.send(batch(*markers), topic, latched)

    def robot(self, *markers, latched=True):
        self.world.robot.receive(batch(*markers), self.time, latched, 1000)
        return self.wait()

    def locate(self, *place, topic='odom', latched=True, **fields):
        use, message = self.world.settings.robot_pose_source, pose(*place, **fields)
        self.world.robot.localisation.receive(topic, message, self.time, latched, use)
        return self.wait()

    @property
    def layer(self):
        return self.snapshot.configuration.obstacles

    @property
    def xs(self):
        return sorted(self.layer.ellipsoids.center[:, 0].round(9).tolist())

    @property
    def bounds(self):
        return self.snapshot.configuration.bounds[0].ellipsoids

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
