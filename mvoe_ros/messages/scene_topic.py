"""All that a client needs for exact answers, in one message. It is empty unless the node is valid.

`cspace_scene` is a packed cloud of ellipsoids, each with a `role`. `cspace_solids` has the true
shapes too. It is one column of numbers: the format's version, the number of arrays, their lengths,
and the arrays. Those are the dimension with the margin, and then for the robot, its body and the
obstacles: the centres and the shape matrices of their ellipsoids, and the kernel's records of
their solids with the start of each.
"""

from typing import Any

import numpy as np

from mvoe_ros.geometry.ellipsoid import Ellipsoid, as_batch, no_ellipsoids, trusted
from mvoe_ros.geometry.solid import Solid, bodies, wrap
from mvoe_ros.kernel import Shapes
from mvoe_ros.messages.cdr import RawCloud
from mvoe_ros.messages.point_fields import columns_of, pack, unpack
from mvoe_ros.reach.sweeps import balls
from mvoe_ros.verdicts.configuration import Configuration, PosedSpace, SceneShapes

ELLIPSOIDS, SOLIDS = 'cspace_scene', 'cspace_solids'
# Seconds after which an unchanged scene is sent again, to show that it still holds.
PERIOD = 0.18

_OBSTACLE, _ROBOT, _BODY, _MARGIN = range(4)
_TRACE = ('id', 'ns', 'source')
_VERSION, _COLUMN = 1, np.dtype([('value', '<f8')])


def pack_ellipsoids(configuration: Configuration | None) -> Any:
    """Return the rows of `cspace_scene`."""
    if configuration is None:
        return pack(no_ellipsoids(3), {})
    layer, (robot, body, obstacles) = configuration.obstacles, configuration.scene_bounds
    batches = [obstacles, robot, body, as_batch(balls(configuration.margin, body.dimension))]
    role = np.repeat(np.arange(4, dtype=np.uint16), [len(batch) for batch in batches])
    trace = {name: np.pad(getattr(layer, name), (0, len(role) - len(layer.id))) for name in _TRACE}
    return pack(Ellipsoid.concatenate(batches), {**trace, 'role': role})


def unpack_ellipsoids(cloud: RawCloud) -> PosedSpace | None:
    """Return the space that `cspace_scene` describes, or None if the node was not valid."""
    columns = columns_of(cloud)
    role = columns.get('role', ())
    if not len(role):
        return None
    rows = unpack(columns)
    margin = float(np.sqrt(rows.shape_matrix[role == _MARGIN][0, 0, 0]))
    bounds = SceneShapes(rows[role == _ROBOT], rows[role == _BODY], rows[role == _OBSTACLE])
    return PosedSpace(bounds, SceneShapes._make(map(Solid.from_ellipsoid, bounds)), margin)


def pack_solids(configuration: Configuration | None) -> Any:
    """Return the rows of `cspace_solids`."""
    if configuration is None:
        return np.zeros(0, _COLUMN)
    space = configuration.space
    arrays = [np.array([space.body.dimension, space.margin])]
    for bound, solid in zip(configuration.scene_bounds, map(bodies, space.solids), strict=True):
        arrays += [bound.center.T.ravel(), bound.shape_matrix.T.ravel(), solid.data, solid.start]
    return np.concatenate([[_VERSION, len(arrays), *map(len, arrays)], *arrays]).view(_COLUMN)


def unpack_solids(cloud: RawCloud) -> PosedSpace | None:
    """Return the space that `cspace_solids` describes, or None. Raises ValueError."""
    values = np.frombuffer(cloud.data, '<f8').copy()
    if not len(values):
        return None
    if values[:2].tolist() != [_VERSION, 13] or not np.isfinite(values).all():
        raise ValueError('the scene is malformed, or from a newer mvoe_ros')
    *arrays, rest = np.split(values[15:], np.cumsum(values[2:15]).astype(int))
    if len(rest) or values[2:15].sum() != len(values) - 15:
        raise ValueError('the scene is truncated')
    d, margin = int(arrays[0][0]), float(arrays[0][1])
    bounds = (
        trusted(arrays[i].reshape(d, -1).T, arrays[i + 1].reshape(d, d, -1).T) for i in (1, 5, 9)
    )
    solids = (wrap(Shapes(arrays[i], arrays[i + 1], d)) for i in (3, 7, 11))
    return PosedSpace(SceneShapes._make(bounds), SceneShapes._make(solids), margin)
