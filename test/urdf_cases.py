"""Small robots and meshes, and where another library puts their collision geometry."""

import struct
from itertools import product

import numpy as np
import pytest

CUBE = np.array(list(product((0.0, 1.0), repeat=3))) * [0.1, 0.2, 0.3]
FACES = [(0, 1, 2), (1, 2, 3), (4, 5, 6), (5, 6, 7), (0, 1, 4), (2, 3, 7)]


def link(name, *shapes):
    """Each shape is a geometry, or that with the attributes of its origin."""
    pairs = [shape if isinstance(shape, tuple) else (shape, '') for shape in shapes]
    inner = ''.join(
        f'<collision><origin {origin}/><geometry><{shape}/></geometry></collision>'
        for shape, origin in pairs
    )
    return f'<link name="{name}">{inner}</link>\n'


def joint(name, kind, parent, child, xyz='0 0 0', axis='0 0 1', limits=None, more='', rpy='0 0 0'):
    limit = (
        '<limit lower="{}" upper="{}" effort="1" velocity="1"/>'.format(*limits) if limits else ''
    )
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{xyz}" rpy="{rpy}"/><axis xyz="{axis}"/>{limit}{more}</joint>\n'
    )


def robot(*pieces):
    return f'<?xml version="1.0"?>\n<robot name="r">\n{"".join(pieces)}</robot>\n'


ARM = robot(
    link('base_link', 'box size="0.4 0.4 0.2"'),
    link('boom', ('box size="1 0.1 0.1"', 'xyz="0.5 0 0"')),
    link('wheel', ('cylinder radius="0.1" length="0.02"', 'rpy="1.5707963 0 0"')),
    link('laser'),
    joint('swing', 'revolute', 'base_link', 'boom', limits=(-2, 2)),
    joint('roll', 'continuous', 'base_link', 'wheel', axis='0 1 0'),
    joint('mount', 'fixed', 'base_link', 'laser', '-0.1 0 0.2', rpy='0 0 3.14159265358979'),
)
TANGLE = robot(
    link('a', 'sphere radius="0.1"', ('box size="0.1 0.2 0.3"', 'xyz="0 0.2 0" rpy="1 2 3"')),
    link('b', ('cylinder radius="0.05" length="0.4"', 'xyz="0.2 0 0" rpy="0.3 1 0"')),
    link('c', ('box size="0.3 0.05 0.1"', 'xyz="0.1 0.1 0"')),
    link('d', ('sphere radius="0.04"', 'xyz="0 0.2 0.1"')),
    link('e', ('box size="0.1 0.1 0.1"', 'xyz="0 0.2 0.1"')),
    joint('cd', 'continuous', 'c', 'd', '0.3 0 0', '0 0.6 0.8'),
    joint('ab', 'revolute', 'a', 'b', '0 0 0.2', '0.6 0 0.8', (-0.3, 0.5), rpy='0.2 0.4 -1'),
    joint('bc', 'prismatic', 'b', 'c', '0.4 0 0', '0 -1 0', (0.1, 0.4)),
    joint(
        'ae',
        'revolute',
        'a',
        'e',
        '0 1 0',
        '1 0 0',
        (-2, 2),
        '<mimic joint="ab" multiplier="-2" offset="0.1"/>',
    ),
)


def mesh_file(kind, up='Y_UP'):
    """CUBE as a file. The COLLADA one is in centimetres, within a node that moves it."""
    triangles = CUBE[np.array(FACES)]
    if kind == 'stl':
        rows = b''.join(struct.pack('<12fH', 0, 0, 1, *t.ravel(), 0) for t in triangles)
        return b'solid but binary'.ljust(80) + struct.pack('<I', len(FACES)) + rows
    if kind == 'ascii.STL':
        loops = (''.join('vertex {} {} {}\r\n'.format(*p) for p in t) for t in triangles)
        facets = ''.join(f'facet normal 0 0 1\nouter loop\n{v}endloop\nendfacet\n' for v in loops)
        return f'solid Würfel\n{facets}endsolid Würfel\n'.encode('cp1252')
    if kind == 'obj':
        lines = ['# Würfel', 'mtllib absent.mtl', *('v {} {} {}'.format(*p) for p in CUBE)]
        lines += [f'o part{a}\nusemtl m{a}\nf {a + 1} {b + 1} {c + 1}' for a, b, c in FACES]
        return '\n'.join(lines).encode('cp1252')
    values = ' '.join(map(str, (100 * CUBE - [0, 0, 50]).ravel()))
    axes = ''.join(f'<param name="{axis}" type="float"/>' for axis in 'XYZ')
    return f"""<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
    <asset><unit meter="0.01" name="centimeter"/><up_axis>{up}</up_axis></asset>
    <library_geometries><geometry id="g"><mesh><source id="s">
    <float_array id="f" count="24">{values}</float_array><technique_common>
    <accessor source="#f" count="8" stride="3">{axes}</accessor></technique_common></source>
    <vertices id="v"><input semantic="POSITION" source="#s"/></vertices>
    <triangles count="6" material="m"><input semantic="VERTEX" source="#v" offset="0"/>
    <p>{' '.join(map(str, np.ravel(FACES)))}</p></triangles></mesh></geometry></library_geometries>
    <library_visual_scenes><visual_scene id="w"><node id="n"><translate>0 0 50</translate>
    <instance_geometry url="#g"><bind_material><technique_common>
    <instance_material symbol="m" target="#absent"/></technique_common></bind_material>
    </instance_geometry></node></visual_scene></library_visual_scenes>
    <scene><instance_visual_scene url="#w"/></scene></COLLADA>""".encode()


class Pinocchio:
    """The same robot by Pinocchio's reader and kinematics, with Coal's shapes."""

    def __init__(self, path):
        self.pin = pin = pytest.importorskip('pinocchio')
        self.model = pin.buildModelFromUrdf(str(path))
        self.shapes = pin.buildGeomFromUrdf(
            self.model, str(path), pin.GeometryType.COLLISION, package_dirs=[str(path.parent)]
        )
        self.data = self.model.createData()
        self.surfaces = [_surface(each.geometry) for each in self.shapes.geometryObjects]
        self.links = [self.model.frames[g.parentFrame].name for g in self.shapes.geometryObjects]

    def configuration(self, values):
        q = np.zeros(self.model.nq)
        for name, each in list(zip(self.model.names, self.model.joints, strict=True))[1:]:
            x = values[name]
            q[each.idx_q : each.idx_q + each.nq] = x if each.nq == 1 else (np.cos(x), np.sin(x))
        return q

    def points(self, values):
        """Return points on the outside of each link, by its name."""
        placed, found = self.pin.GeometryData(self.shapes), {}
        q = self.configuration(values)
        self.pin.updateGeometryPlacements(self.model, self.data, self.shapes, placed, q)
        for name, surface, pose in zip(self.links, self.surfaces, placed.oMg, strict=False):
            found.setdefault(name, []).append(surface @ pose.rotation.T + pose.translation)
        return {name: np.vstack(each) for name, each in found.items()}


def _surface(shape):
    if hasattr(shape, 'vertices'):
        return np.unique(shape.vertices(), axis=0)
    if hasattr(shape, 'halfSide'):
        return np.array(list(product((-1, 1), repeat=3))) * shape.halfSide
    unit = np.random.default_rng(0).normal(size=(1000, 3))
    if hasattr(shape, 'halfLength'):
        rim = unit[:, :2] / np.linalg.norm(unit[:, :2], axis=1, keepdims=True)
        return np.column_stack([shape.radius * rim, shape.halfLength * np.sign(unit[:, 2])])
    return shape.radius * unit / np.linalg.norm(unit, axis=1, keepdims=True)


def random_values(rng, model, stretch=1.0):
    """A value for each joint that moves, with mimics as they follow."""
    joints = [j for j in model.joints if j.kind != 'fixed']
    values = {j.name: stretch * rng.uniform(*j.limits) for j in joints if not j.leader}
    followers = {j.name: values[j.leader] * j.multiplier + j.offset for j in joints if j.leader}
    return values, values | followers


def panda_among_boxes(path, rng, count=100):
    """Return Pinocchio's robot, its shapes with the boxes and their pairs, and our boxes."""
    from scipy.spatial.transform import Rotation

    from mvoe_ros import Solid

    coal, peer = pytest.importorskip('coal'), Pinocchio(path)
    centers = rng.uniform([-1.3, -1.3, -0.3], [1.3, 1.3, 1.5], (5 * count, 3))
    centers = centers[np.linalg.norm(centers[:, :2], axis=1) > 0.35][:count]
    halves = rng.uniform(0.02, 0.08, (count, 3))
    turns = Rotation.from_quat(rng.normal(size=(count, 4))).as_matrix()
    shapes, links = peer.shapes.copy(), len(peer.links)
    for i in range(count):
        place = peer.pin.SE3(turns[i], centers[i])
        box = peer.pin.GeometryObject(f'box{i}', 0, 0, place, coal.Box(*2 * halves[i]))
        number = shapes.addGeometryObject(box)
        for part in range(links):
            shapes.addCollisionPair(peer.pin.CollisionPair(part, number))
    return peer, shapes, Solid.box(centers, halves, turns)
