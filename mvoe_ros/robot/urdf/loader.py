"""Reads a URDF, with errors that name the file and the link or joint."""

import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mvoe_ros.files.mesh_reader import locate, mesh_corners
from mvoe_ros.files.text import decode, library, read_bytes
from mvoe_ros.files.xml_reader import parse_xml
from mvoe_ros.frames.transform import Transform
from mvoe_ros.geometry.arrays import Floats
from mvoe_ros.robot.urdf.elements import element_of, numbers, origin_of
from mvoe_ros.robot.urdf.model import Joint, Model
from mvoe_ros.robot.urdf.schema import XACRO, parsed

MOST_BYTES, MOST_LINKS = 16 * 2**20, 2000

_KINDS = {
    'fixed': 'fixed',
    'revolute': 'turns',
    'continuous': 'turns',
    'prismatic': 'slides',
    'floating': 'fixed',
    'planar': 'fixed',
}


def load_urdf(path: str | Path, package_dirs: Sequence[str | Path] = ()) -> Model:
    """Read a robot's collision geometry. A ValueError names the link or the file at fault.

    `package://NAME/...` is looked for as `DIR/NAME/...` in `package_dirs`, then by ament, and then
    in the folders above the file. Links with visuals and no collision geometry get a warning.
    """
    folders = [package_dirs] if isinstance(package_dirs, str | Path) else package_dirs
    data, home = read_bytes(path, MOST_BYTES, any_kind=True), Path(path).expanduser().absolute()
    model = read_model(data, str(path), folders, home.parent)
    for line in model.warnings:
        warnings.warn(f'{path}: {line}', stacklevel=2)
    return model


def read_model(
    data: bytes,
    name: str,
    package_dirs: Sequence[str | Path],
    folder: Path | None = None,
    with_shapes: bool = True,
) -> Model:
    """Read the bytes of a URDF called `name`, or unless `with_shapes` only its joints."""
    urdf, robot = library('urdf_parser_py.urdf', name), parse_xml(decode(data), name)
    corners: Callable[[str], Floats] = cache(
        lambda uri: mesh_corners(locate(uri, package_dirs, folder))
    )
    with _naming(name):
        if any(each.tag.startswith('xacro:') for each in robot.iter()):
            raise ValueError(XACRO)
        if robot.tag != 'robot':
            raise ValueError(f'a URDF starts with <robot>, not <{robot.tag}>')
        if max(len(robot.findall(p)) for p in ('link', 'joint', 'link/collision')) > MOST_LINKS:
            raise ValueError(f'it has more than {MOST_LINKS} links, joints or collision elements')
        joints, elements, links = [], [], robot.findall('link')
        for tag in robot.findall('joint'):
            with _naming(f'joint {tag.get("name")!r}'):
                joints.append(_joint(parsed(urdf.Joint, tag), origin_of(tag)))
        root, joints = _tree([link.get('name', '').strip() for link in links], joints)
        for link in links if with_shapes else ():
            with _naming(f'link {link.get("name")!r}'):
                elements += [
                    element_of(
                        link.attrib['name'].strip(), tag, parsed(urdf.Collision, tag), corners
                    )
                    for tag in link.findall('collision')
                ]
        if with_shapes and not elements:
            raise ValueError('no link has collision geometry')
        bare = [
            repr(link.get('name'))
            for link in links
            if with_shapes and link.find('visual') is not None and link.find('collision') is None
        ]
        line = f'links with visuals but no collision geometry are left out: {", ".join(bare)}'
        return Model(root, _led_directly(joints), elements, [line] * bool(bare))


@contextmanager
def _naming(what: str) -> Iterator[None]:
    try:
        yield
    except ValueError as why:
        raise ValueError(f'{what}: {" ".join(str(why).split())}') from None


def _joint(joint: Any, origin: Transform) -> Joint:
    if joint.type not in _KINDS:
        raise ValueError(f'its type must be one of {", ".join(_KINDS)}, not {joint.type!r}')
    kind, low, high = _KINDS[joint.type], -math.pi, math.pi
    axis = numbers('axis', (kind != 'fixed' and joint.axis) or [1, 0, 0], 3)
    if not np.linalg.norm(axis):
        raise ValueError('its axis is zero')
    if joint.type in ('revolute', 'prismatic'):
        if joint.limit is None:
            raise ValueError('it has no <limit>')
        stated = numbers(
            'limits', np.clip([joint.limit.lower or 0, joint.limit.upper or 0], -1e6, 1e6), 2
        )
        # CAD exporters leave both limits of a turning joint at 0.
        if kind == 'slides' or stated.any():
            low, high = sorted(stated.tolist())
    place = joint.name, joint.parent, joint.child, origin
    result = Joint(*place, kind, axis / np.linalg.norm(axis), (low, high))
    if joint.type in ('floating', 'planar'):
        return result._replace(is_free=True)
    if mimic := joint.mimic:
        given = [1 if mimic.multiplier is None else mimic.multiplier, mimic.offset or 0]
        multiplier, offset = numbers('mimic', given, 2).tolist()
        return result._replace(leader=mimic.joint, multiplier=multiplier, offset=offset)
    return result


def _tree(links: list[str], joints: list[Joint]) -> tuple[str, list[Joint]]:
    """Return the root, and the joints with each after its parent's."""
    for what, names in (
        ('two links are called {!r}', links),
        ('two joints are called {!r}', [joint.name for joint in joints]),
        ('link {!r} is the child of two joints', [joint.child for joint in joints]),
    ):
        for name, count in Counter(names).most_common(1):
            if count > 1:
                raise ValueError(what.format(name))
    if not (links and all(links)):
        raise ValueError('a link has no name' if links else 'it has no link')
    below = defaultdict(list)
    for joint in joints:
        if missing := {joint.parent, joint.child}.difference(links):
            raise ValueError(
                f'joint {joint.name!r} names a link {min(missing)!r}, which is absent'
            )
        below[joint.parent].append(joint)
    roots = sorted(set(links).difference(joint.child for joint in joints))
    if len(roots) > 1:
        raise ValueError(f'no joint connects the links {roots[0]!r} and {roots[1]!r}')
    ordered = [joint for root in roots for joint in below.pop(root, [])]
    for joint in ordered:
        ordered.extend(below.pop(joint.child, []))
    if below:
        raise ValueError(f'link {min(below)!r} is in a loop of joints, or hangs from one')
    return roots[0], ordered


def _led_directly(joints: list[Joint]) -> list[Joint]:
    """Return the joints, with each mimic led by one that is none, and with that one's range."""
    by_name, result = {joint.name: joint for joint in joints}, []
    for joint in joints:
        first, multiplier, offset, seen = joint, 1.0, 0.0, set()
        while first.leader:
            if first.leader not in by_name or first.name in seen:
                raise ValueError(
                    f'joint {joint.name!r} mimics {first.leader!r}, which is absent or in a loop'
                )
            seen.add(first.name)
            multiplier, offset = multiplier * first.multiplier, offset + multiplier * first.offset
            first = by_name[first.leader]
        if first is joint:
            result.append(joint)
            continue
        ends = [offset + multiplier * end for end in first.limits]
        if joint.kind == 'turns' and np.ptp(first.limits) >= math.tau and first.kind == 'turns':
            ends += [-math.pi, math.pi]
        limits = min(ends), max(ends)
        result.append(
            joint._replace(leader=first.name, multiplier=multiplier, offset=offset, limits=limits)
        )
    return result
