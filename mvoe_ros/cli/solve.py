"""`mvoe solve`: a scene file's C-space obstacles, as the node would publish them."""

import json
from pathlib import Path

import numpy as np

from mvoe_ros.cli.printing import ellipsoid_table
from mvoe_ros.context.report import Refused, check_count
from mvoe_ros.context.settings import Settings
from mvoe_ros.frames.transform import IDENTITY
from mvoe_ros.obstacles.scene_file import load_scene
from mvoe_ros.robot.footprint import Footprint
from mvoe_ros.robot.parts import Parts
from mvoe_ros.robot.pose import Pose
from mvoe_ros.verdicts.published_ellipsoids import covering_ellipsoids, outer_ellipsoids


def solve(path: Path, as_json: bool, plot: Path | None, tolerance: float = 0.0) -> int:
    """Print the C-space ellipsoids of the unturned robot, and draw them if asked."""
    scene = load_scene(path)
    if not len(scene.robot):
        raise ValueError(f'{path}: there is no robot to solve for')
    settings = Settings(dimensions=scene.dimension, cspace_tolerance=tolerance)
    footprint = Footprint(Parts(scene.robot), Pose(IDENTITY), settings)
    try:
        layer, robot = scene.layer(settings), footprint.nominal_bounds[0]
        check_count(len(layer.id) * len(robot), settings.max_obstacles)
    except Refused as why:
        raise ValueError(f'{path}: {why}') from None
    try:
        ellipsoids_of = covering_ellipsoids if tolerance else outer_ellipsoids
        bounds, obstacle, parts = ellipsoids_of(layer, footprint)
    except Refused as why:
        raise ValueError(f'{path}: --tolerance: {why}') from None
    numbers = layer.id[obstacle].astype(int).tolist()
    labels = {
        'obstacle': numbers,
        'name': [scene.names[i] for i in numbers],
        'part': parts.tolist(),
    }

    if as_json:
        columns = {
            **labels,
            'center': bounds.center.tolist(),
            'shape_matrix': bounds.shape_matrix.tolist(),
            'volume': bounds.volume.tolist(),
        }
        rows = [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
        print(json.dumps({'dimensions': scene.dimension, 'ellipsoids': rows}))
    else:
        print(ellipsoid_table(bounds, labels))
    if plot:
        from mvoe_ros.cli.plots import draw

        draw(plot, path.name, footprint.solids, layer.solids[0], bounds, reference=np.zeros(2))
    return 0
