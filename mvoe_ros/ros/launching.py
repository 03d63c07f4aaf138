"""What the launch files need to know before the node runs. This needs no ROS."""

import re
from pathlib import Path
from typing import Any

import yaml

from mvoe_ros.context.settings import Settings

# Nav2's bring-up keeps each robot's TF in its namespace.
TF_IN_NAMESPACE = [('/tf', 'tf'), ('/tf_static', 'tf_static')]


def parameters_in(path: str, namespace: str) -> dict[str, Any]:
    """Return the top-level parameters that a file gives the node; none if it cannot be read.

    The node itself says what is wrong with the file.
    """
    try:
        tree = yaml.safe_load(Path(path).read_bytes())
    except (OSError, yaml.YAMLError):
        return {}
    return _found(tree, '', '/'.join(['', *filter(None, namespace.split('/')), 'mvoe']))


def rviz_arguments(parameters: dict[str, Any], layout: Path) -> list[str]:
    """Return the arguments that show the node's own fixed frame."""
    frame = str(parameters.get('fixed_frame', Settings.fixed_frame)).removeprefix('/')
    return ['-d', str(layout), '-f', frame]


def _found(tree: Any, pattern: str, node: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in tree.items() if isinstance(tree, dict) else ():
        if key != 'ros__parameters':
            found |= _found(value, f'{pattern}/{str(key).strip("/")}', node)
        elif isinstance(value, dict):
            wild = re.escape(pattern).replace(r'/\*\*', r'(/\w+)*').replace(r'/\*', r'/\w+')
            found |= value if re.fullmatch(wild, node) else {}
    return found
