"""Scene files: a robot and fixed obstacles, in YAML."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import yaml

from mvoe_ros.context.report import BELOW_BAND, Report, and_more
from mvoe_ros.context.settings import Settings
from mvoe_ros.files.yaml_reader import Reader
from mvoe_ros.frames.context import Context
from mvoe_ros.frames.height_band import ALL_HEIGHTS, HeightBand
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.geometry.rotations import quaternion_matrices, yaw_matrices
from mvoe_ros.markers.primitives import (
    BOX,
    CORNER,
    CYLINDER,
    SPHERE,
    Primitives,
    enclose,
    lies_below,
    make_primitives,
    moved,
    prisms,
)
from mvoe_ros.obstacles.layer import SCENE, Layer, empty_layer, grown_layer
from mvoe_ros.obstacles.source import Source

_KINDS = {'ellipsoid': SPHERE, 'box': BOX, 'cylinder': CYLINDER, 'polygon': CORNER}
_SIZE_KEYS = {
    SPHERE: ('semi_axes',),
    BOX: ('size',),
    CYLINDER: ('radius', 'height'),
    CORNER: ('points', 'height'),
}
_MOST_POINTS = 500
_TURN_KEYS = ('yaw', 'quaternion')


@dataclass(frozen=True, eq=False)
class Scene:
    """Shapes keyed by their place in the file. Those of a 2-D scene are flat, at z = 0."""

    dimension: int
    robot: Primitives
    obstacles: Primitives
    names: list[str]

    def layer(self, settings: Settings, band: HeightBand = ALL_HEIGHTS) -> Layer:
        """Return the obstacles in `band`. A ValueError says why they do not suit the settings."""
        cover = enclose(self.obstacles, settings.dimensions, settings.max_obstacles, band)
        layer = grown_layer(cover, 0.0, self.obstacles['key'][cover.row], 0, SCENE)
        return replace(layer, origin='scene_file')


class SceneSource(Source[None]):
    """The obstacles of the scene file, which stand in the fixed frame for good."""

    def __init__(self, context: Context) -> None:
        super().__init__(context, SCENE)
        self.scene: Scene | None = None
        self._layer = empty_layer(3)
        self._notes: list[str] = []
        # The heights that the layer was made for.
        self._band = ALL_HEIGHTS

    @property
    def heard(self) -> bool:
        return self.scene is not None

    @property
    def uses_height_band(self) -> bool:
        return self.scene is not None and self.scene.dimension > self.context.settings.dimensions

    def load(self, settings: Settings, again: bool) -> None:
        """Suit the scene to `settings`, reading its file `again` or only if that is another.

        A ValueError says why that cannot be done, and then nothing has changed.
        """
        path, d, scene = settings.scene_file, settings.dimensions, self.scene
        if again or path != self.context.settings.scene_file:
            scene = load_scene(path) if path else None
        layer = empty_layer(d)
        if scene:
            if scene.dimension < d:
                raise ValueError(f'{path}: a 2-D scene needs dimensions: 2')
            layer = scene.layer(settings)
        self.scene, self._layer, self._notes, self._band = scene, layer, [], ALL_HEIGHTS

    def layer(self, report: Report) -> Layer:
        scene, settings = self.scene, self.context.settings
        band = self.context.height_band.for_shapes(settings.dimensions)
        if scene and scene.dimension == 3 and band != self._band:
            self._layer, self._notes, self._band = scene.layer(settings, band), [], band
            if len(low := np.unique(scene.obstacles['key'][lies_below(scene.obstacles, band)])):
                which = and_more(f'obstacle {low[0]}', len(low))
                self._notes = [f'{settings.scene_file}: {which} {BELOW_BAND}']
        report.warnings += self._notes
        return self._layer


def load_scene(path: str | Path) -> Scene:
    """Read a scene file. A ValueError names the file, the line and the cause."""
    return _SceneReader(path).scene()


class _SceneReader(Reader):
    _dimension = 0

    def scene(self) -> Scene:
        root = self.document()
        top = self.mapping(root, ('version', 'robot', 'obstacles'), required=('obstacles',))
        if 'version' in top and self.number(top['version'], 'version') != 1:
            self.fail(top['version'], 'version must be 1: this file needs a newer mvoe_ros')
        robot, _ = self._shapes(top.get('robot'), 'robot')
        obstacles, names = self._shapes(top['obstacles'], 'obstacles')
        return Scene(self._dimension or 3, robot, obstacles, names)

    def _shapes(self, node: yaml.Node | None, name: str) -> tuple[Primitives, list[str]]:
        if node is None or isinstance(node, yaml.MappingNode):
            items: list[yaml.Node] = [node] if node else []
        else:
            items = self.sequence(node, f'{name} (write [] for none)')
        shapes = [self._shape(item, obstacle=name != 'robot') for item in items]
        if not shapes:
            return make_primitives(SPHERE, np.zeros((0, 3)), 0.0), []
        rows = np.concatenate([primitives for primitives, _ in shapes])
        rows['key'] = np.repeat(np.arange(len(shapes)), [len(each) for each, _ in shapes])
        return rows, [name for _, name in shapes]

    def _shape(self, node: yaml.Node, obstacle: bool) -> tuple[Primitives, str]:
        common = ('type', 'name', 'center', *_TURN_KEYS)
        every_size = dict.fromkeys(key for keys in _SIZE_KEYS.values() for key in keys)
        kind_node = self.mapping(node, (*common, *every_size), required=('type',))['type']
        if (word := self.text(kind_node, 'type')) not in _KINDS:
            self.fail(kind_node, f'type must be ellipsoid, box, cylinder or polygon, not {word!r}')
        kind = _KINDS[word]
        required = (_SIZE_KEYS[kind][0], 'center')[: 1 + (obstacle and kind != CORNER)]
        keys = self.mapping(node, (*common, *_SIZE_KEYS[kind]), required)
        center = self._vector(keys['center'], 'center') if 'center' in keys else np.zeros(3)

        name = self.text(keys['name'], 'name') if 'name' in keys else ''
        if kind in (SPHERE, BOX):
            half = self._vector(keys[required[0]], required[0], least=0.0) / (1 + (kind == BOX))
            return make_primitives(kind, [center], half, self._rotation(keys)), name

        radius = self.number(keys['radius'], 'radius', least=0.0) if kind == CYLINDER else 0.0
        self._agree(keys.get('height', node), f'a {word}', 3 if 'height' in keys else 2)
        top = self.number(keys['height'], 'height', least=0.0) / 2 if 'height' in keys else 0.0
        if kind == CYLINDER:
            return make_primitives(
                kind, [center], (radius, radius, top), self._rotation(keys)
            ), name
        if 'center' not in keys:
            center[2] = top
        return moved(self._polygon(keys['points'], top), self._rotation(keys), center), name

    def _polygon(self, node: yaml.Node, top: float) -> Primitives:
        points = [self.numbers(item, 'a point', (2,)) for item in self.sequence(node, 'points')]
        if len(points) > _MOST_POINTS:
            self.fail(node, f'a polygon may have {_MOST_POINTS} points, but has {len(points)}')
        try:
            return prisms(np.reshape(points, (-1, 2)), -top, top)
        except ValueError as why:
            self.fail(node, f'the polygon {why}')

    def _rotation(self, keys: dict[str, yaml.Node]) -> Floats:
        if 'quaternion' not in keys:
            yaw = self.number(keys['yaw'], 'yaw') if 'yaw' in keys else 0.0
            if abs(yaw) > 2 * math.pi + 0.01:
                self.fail(keys['yaw'], f'yaw is in radians, from -2π to 2π, but is {yaw:g}')
            return yaw_matrices(yaw, 3)
        node = keys['quaternion']
        if 'yaw' in keys:
            self.fail(node, 'give yaw or quaternion, not both')
        self._agree(node, 'quaternion', 3)
        return quaternion_matrices(np.array(self.numbers(node, 'quaternion', (4,))))

    def _vector(self, node: yaml.Node, name: str, least: float | None = None) -> Floats:
        values = self.numbers(node, name, (2, 3), least)
        self._agree(node, name, len(values))
        return np.array([*values, 0.0][:3])

    def _agree(self, node: yaml.Node, name: str, dimension: int) -> None:
        self._dimension = self._dimension or dimension
        if dimension != self._dimension:
            hint = f' ({name} has a height in 3-D only)' if name.startswith('a ') else ''
            self.fail(node, f'{name} is {dimension}-D in a {self._dimension}-D scene{hint}')
