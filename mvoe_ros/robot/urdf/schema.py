"""What of a URDF bears on the robot's shape, what does not, and what is not understood."""

import re
from typing import Any
from xml.etree.ElementTree import Element, tostring

XACRO = 'it is an unexpanded xacro; run xacro on it first'

# The children and attributes that bear on a robot's shape. urdfdom_py is shown no others, as it
# refuses or complains of much that robots have, such as the tags of Gazebo and ros2_control.
_READ = {
    'collision': 'origin geometry',
    'joint': 'name type origin parent child axis limit mimic',
    'geometry': 'box cylinder capsule sphere mesh',
    'origin': 'xyz rpy quat_xyzw',
    'box': 'size',
    'cylinder': 'radius length',
    'capsule': 'radius length',
    'sphere': 'radius',
    'mesh': 'filename scale',
    'parent': 'link',
    'child': 'link',
    'axis': 'xyz',
    'limit': 'lower upper',
    'mimic': 'joint multiplier offset',
}
# Within these, anything else might move or resize a shape, and is refused,
_STRICT = {'collision', 'origin', 'geometry', *_READ['geometry'].split()}
# unless it has a prefix such as `drake:`, or is one of these names. They tell of looks, or of a
# simulator's contacts.
_HARMLESS = {
    *('name', 'group', 'mask', 'xmlns', 'material', 'color', 'texture', 'verbose', 'gazebo'),
    *('concave', 'convex', 'sdf', 'convert', 'inertial', 'mass', 'laser_retro', 'max_contacts'),
    *('surface', 'contact', 'contact_coefficients', 'friction', 'mu', 'mu1', 'mu2', 'kp', 'kd'),
}


def parsed(kind: Any, tag: Element) -> Any:
    """Return a collision or a joint as urdfdom_py's `kind`, but for its origin. Raises ValueError.

    That library knows no capsule, so it is shown a cylinder.
    """
    shown = _pruned(tag)
    shown[:] = [child for child in shown if child.tag != 'origin']
    for capsule in shown.iter('capsule'):
        capsule.tag = 'cylinder'
    try:
        return kind.from_xml_string(tostring(shown))
    except Exception as error:  # urdfdom_py raises plain Exceptions.
        raise ValueError(f'its <{tag.tag}> is not valid: {getattr(error, "e", error)}') from None


def check_expanded(tag: Element) -> None:
    """Refuse a tag whose attributes still have xacro's expressions."""
    if any(re.search(r'\$[{(]', value) for value in tag.attrib.values()):
        raise ValueError(XACRO)


def _pruned(old: Element) -> Element:
    known = _READ[old.tag].split()
    children = set(known).intersection(_READ) - {'joint'}
    new = Element(old.tag, {k: v.strip() for k, v in old.items() if k in {*known} - children})
    check_expanded(new)
    new[:] = [_pruned(child) for child in old if child.tag in children]
    shapes = [child.tag for child in old if child.tag not in _HARMLESS]
    if old.tag == 'geometry' and not len(new) == len(shapes) == 1:
        found = ', '.join(shapes) or 'nothing'
        raise ValueError(
            f'its geometry must be one box, cylinder, capsule, sphere or mesh, not {found}'
        )
    if len({child.tag for child in new}) < len(new):
        raise ValueError(f'its <{old.tag}> has one tag twice')
    others = [name for name in old.attrib if name not in new.attrib]
    others += [child.tag for child in old if child.tag not in {each.tag for each in new}]
    for name in others if old.tag in _STRICT else ():
        if name not in _HARMLESS and ':' not in name:
            raise ValueError(f'its <{old.tag}> has {name!r}, which is not understood')
    if old.tag == 'limit':
        new.attrib.update(effort='0', velocity='0')
    return new
