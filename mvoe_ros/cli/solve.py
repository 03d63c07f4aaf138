"""`mvoe solve`: a scene file's C-space obstacles, as the node would publish them."""

import json
from pathlib import Path

import numpy as np

from mvoe_ros.cli.printing import ellipsoid_table
from mvoe_ros.context.primitives import enclose
from mvoe_ros.context.report import Refused, check_count
from mvoe_ros.context.settings import Settings
from mvoe_ros.context.transform import IDENTITY
from mvoe_ros.obstacles.layer import SCENE, make_layer
from mvoe_ros.obstacles.scene_file import load_scene
from mvoe_ros.robot.footprint import Footprint
from mvoe_ros.robot.pose import Pose
from mvoe_ros.verdicts.configuration import Configuration


def solve(path: Path, as_json: bool, plot: Path | None) -> int:
    """Print the C-space ellipsoids of the unturned robot, and draw them if asked."""
    scene = load_scene(path)
    if not len(scene.robot):
        raise ValueError(f'{path}: there is no robot to solve for')
    settings = Settings(dimensions=scene.dimension)
    footprint = Footprint(scene.robot, Pose(IDENTITY), settings)
    try:
        obstacles, keys = enclose(scene.obstacles, scene.dimension, settings.max_obstacles)
        check_count(len(obstacles) * len(footprint.parts), settings.max_obstacles)
    except Refused as why:
        raise ValueError(f'{path}: {why}') from None
    layer, parts = Configuration(make_layer(obstacles, keys, 0, SCENE), footprint).bounds
    numbers = layer.id.astype(int).tolist()
    labels = {
        'obstacle': numbers,
        'name': [scene.names[i] for i in numbers],
        'part': parts.tolist(),
    }

    if as_json:
        columns = {
            **labels,
            'center': layer.ellipsoids.center.tolist(),
            'shape_matrix': layer.ellipsoids.shape_matrix.tolist(),
            'volume': layer.ellipsoids.volume.tolist(),
        }
        rows = [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
        print(json.dumps({'dimensions': scene.dimension, 'ellipsoids': rows}))
    else:
        print(ellipsoid_table(layer.ellipsoids, labels))
    if plot:
        from mvoe_ros.cli.plots import draw

        draw(plot, path.name, footprint.parts, obstacles, layer.ellipsoids, reference=np.zeros(2))
    return 0
