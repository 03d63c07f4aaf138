"""`cspace_scene`: all that a client needs for exact answers, in one packed cloud.

Each row is an ellipsoid with a `role`. While the node is not valid, the cloud has no rows.
"""

from typing import Any

import numpy as np

from mvoe_ros.context.sweeps import balls
from mvoe_ros.geometry.ellipsoid import Ellipsoid, as_batch, no_ellipsoids
from mvoe_ros.ros.point_fields import Columns, pack, unpack
from mvoe_ros.verdicts.configuration import Configuration, PosedSpace

TOPIC = 'cspace_scene'
# Seconds after which an unchanged scene is sent again, to show that it still holds.
PERIOD = 0.18
NOT_VALID = pack(no_ellipsoids(3), {})

_OBSTACLE, _ROBOT, _BODY, _MARGIN = range(4)
_TRACE = ('id', 'ns', 'source')


def pack_scene(configuration: Configuration) -> Any:
    """Return the rows of a valid scene."""
    layer, space = configuration.obstacles, configuration.space
    margin = as_batch(balls(space.margin, space.body.dimension))
    batches = [layer.ellipsoids, space.robot, space.body, margin]
    role = np.repeat(np.arange(4, dtype=np.uint16), [len(batch) for batch in batches])
    trace = {name: np.pad(getattr(layer, name), (0, len(role) - len(layer.id))) for name in _TRACE}
    return pack(Ellipsoid.concatenate(batches), {**trace, 'role': role})


def unpack_scene(columns: Columns) -> PosedSpace | None:
    """Return the space that a scene describes, or None if the node was not valid."""
    role = columns.get('role', ())
    if not len(role):
        return None
    rows = unpack(columns)
    margin = float(np.sqrt(rows.shape_matrix[role == _MARGIN][0, 0, 0]))
    return PosedSpace(rows[role == _ROBOT], rows[role == _BODY], rows[role == _OBSTACLE], margin)
