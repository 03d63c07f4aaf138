"""The node's parameters as ROS 2 takes them: from a YAML file, and from NAME:=VALUE."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import yaml

from mvoe_ros.context.settings import PARAMETERS, checked_value, unknown_parameter
from mvoe_ros.files.yaml_reader import NUMBER, Reader

_SECTION = 'ros__parameters'
# These are rclpy's own, which `ros2 param dump` saves too.
_OF_ROS = 'use_sim_time', 'qos_overrides', 'start_type_description_service'
# The words that rcl reads as true and as false.
_TRUE = {'y', 'Y', 'yes', 'Yes', 'YES', 'true', 'True', 'TRUE', 'on', 'On', 'ON'}
_FALSE = {'n', 'N', 'no', 'No', 'NO', 'false', 'False', 'FALSE', 'off', 'Off', 'OFF'}
# Levels of keys past which a file refers to itself.
_DEEPEST = 12


def read_parameter_file(path: Path) -> dict[str, Any]:
    """Return the values in the sections for the node. A ValueError names the line of a bad one."""
    reader, values, found = Reader(path), {}, False
    root = reader.document()
    for keys, node in _leaves(reader, root, ()):
        if _SECTION not in keys:
            continue
        place = keys.index(_SECTION)
        node_name = '/'.join(keys[:place]).rpartition('/')[2]
        if not fnmatchcase('mvoe', node_name):
            continue
        name, found = '.'.join(keys[place + 1 :]), True
        # A section for every node has the parameters of other nodes too.
        if name.startswith(_OF_ROS) or (name not in PARAMETERS and node_name != 'mvoe'):
            continue
        try:
            values[name] = _checked(name, node)
        except ValueError as why:
            reader.fail(node, str(why))
    if not found:
        reader.fail(root, f'it has no parameters under "/**/mvoe:" and "{_SECTION}:"')
    return values


def read_assignments(words: Sequence[str]) -> dict[str, Any]:
    """Return the values of words such as 'safety_margin:=0.1'. A ValueError names a bad one."""
    values = {}
    for word in words:
        name, found, text = (part.strip() for part in word.partition(':='))
        if not found:
            raise ValueError(f'-p takes NAME:=VALUE, not {word!r}')
        try:
            node = yaml.compose(text or "''", Loader=yaml.SafeLoader)
        except (yaml.YAMLError, RecursionError):
            raise ValueError(f'{name}: {text[:80]!r} is no valid value') from None
        if name in PARAMETERS and isinstance(PARAMETERS[name].default, str):
            # So that a footprint needs no second pair of quotes.
            values[name] = node.value if isinstance(node, yaml.ScalarNode) else text
        elif not name.startswith(_OF_ROS):
            values[name] = _checked(name, node or yaml.ScalarNode('', ''))
    return values


def parameter_file(values: Mapping[str, Any], comments: Sequence[str]) -> str:
    """Return the text of a parameter file for the node."""
    lines = [*(f'# {line}' for line in comments), '/**/mvoe:', f'  {_SECTION}:']
    for name in (name for name in PARAMETERS if name in values):
        value = values[name]
        if not isinstance(value, list):
            lines.append(f'    {name}: {_text_of(value)}')
        elif value:  # A parameter file cannot hold an empty list.
            lines.append(f'    {name}: [{", ".join(map(_text_of, value))}]')
    return '\n'.join(lines)


def _leaves(
    reader: Reader, node: yaml.Node, keys: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], yaml.Node]]:
    if not isinstance(node, yaml.MappingNode):
        yield keys, node
        return
    if len(keys) > _DEEPEST:
        reader.fail(node, 'its keys are nested too deeply')
    for key, value in node.value:
        yield from _leaves(reader, value, (*keys, reader.text(key, 'a key')))


def _checked(name: str, node: yaml.Node) -> Any:
    if name not in PARAMETERS:
        raise ValueError(unknown_parameter(name))
    value = (
        list(map(_scalar, node.value)) if isinstance(node, yaml.SequenceNode) else _scalar(node)
    )
    value = checked_value(name, value)
    return list(value) if isinstance(value, tuple) else value


def _scalar(node: yaml.Node) -> Any:
    if not isinstance(node, yaml.ScalarNode):
        return ['...']
    text = str(node.value)
    if node.style:
        return text
    if text in _TRUE or text in _FALSE:
        return text in _TRUE
    return float(text) if NUMBER.fullmatch(text) else text


def _text_of(value: Any) -> str:
    is_word = isinstance(value, str) and re.fullmatch(r'[A-Za-z_/][\w/]*', value)
    return value if is_word and value not in {*_TRUE, *_FALSE, 'null'} else json.dumps(value)
