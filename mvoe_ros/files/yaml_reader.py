"""Reading YAML as people save it, with errors that name the file and the place."""

import difflib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import yaml

from mvoe_ros.context.report import LARGEST
from mvoe_ros.files.text import decode, read_bytes

MOST_BYTES = 2 * 2**20
# YAML 1.1 would read 1e-3 as text, 010 as eight and 1:30 as ninety.
NUMBER = re.compile(r'[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?')


class Reader:
    """Walks the nodes of one file, which still know their lines."""

    def __init__(self, path: str | Path) -> None:
        self._path = path

    def fail(self, node: yaml.Node, what: str) -> NoReturn:
        """Refuse the file for what stands at `node`."""
        mark = node.start_mark
        raise ValueError(f'{self._path}:{mark.line + 1}:{mark.column + 1}: {what}')

    def document(self) -> yaml.Node:
        """Return the root node."""
        text = decode(read_bytes(self._path, MOST_BYTES, any_kind=True))
        try:
            root = yaml.compose(text, Loader=yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            mark = error.problem_mark
            place = f':{mark.line + 1}:{mark.column + 1}' if mark else ''
            what = ', '.join(filter(None, (error.context, error.problem)))
            raise ValueError(f'{self._path}{place}: not valid YAML: {what}') from None
        except (yaml.YAMLError, RecursionError) as error:
            what = ' '.join(str(error).split())
            raise ValueError(f'{self._path}: not valid YAML: {what}') from None
        if not isinstance(root, yaml.Node):
            raise ValueError(f'{self._path}: the file is empty')
        return root

    def mapping(
        self, node: yaml.Node, allowed: Sequence[str], required: Sequence[str]
    ) -> dict[str, yaml.Node]:
        """Return a mapping's values by key. Refuse unknown, repeated and missing keys."""
        if not isinstance(node, yaml.MappingNode):
            self.fail(node, f'expected keys such as "{required[0]}: ..." here')
        found: dict[str, yaml.Node] = {}
        for key_node, value in node.value:
            key = self.text(key_node, 'a key')
            if key not in allowed:
                close = difflib.get_close_matches(key.lower(), allowed, n=1)
                hint = f'did you mean {close[0]!r}?' if close else f'use {", ".join(allowed)}'
                self.fail(key_node, f'unknown key {key!r}; {hint}')
            if key in found:
                self.fail(key_node, f'{key!r} is given twice')
            found[key] = value
        for key in required:
            if key not in found:
                self.fail(node, f'{key!r} is missing')
        return found

    def sequence(self, node: yaml.Node, name: str) -> list[yaml.Node]:
        """Return a list's items."""
        if not isinstance(node, yaml.SequenceNode):
            self.fail(node, f'{name} must be a list')
        return list(node.value)

    def text(self, node: yaml.Node, name: str) -> str:
        """Return a single value as it was typed."""
        if not isinstance(node, yaml.ScalarNode):
            self.fail(node, f'{name} must be a single value')
        return str(node.value).strip()

    def number(self, node: yaml.Node, name: str, least: float | None = None) -> float:
        """Return a finite number."""
        text = self.text(node, name)
        if not NUMBER.fullmatch(text):
            self.fail(node, f'{name} must be a number such as 2, 0.5 or 1e-3, not {text[:40]!r}')
        if abs(float(text)) > LARGEST:
            self.fail(node, f'{name} must be a number within ±{LARGEST:g}, not {text[:40]}')
        if least is not None and float(text) < least:
            self.fail(node, f'{name} must not be below {least:g}, but is {text}')
        return float(text)

    def numbers(
        self, node: yaml.Node, name: str, sizes: Sequence[int], least: float | None = None
    ) -> list[float]:
        """Return a list of finite numbers, of one of the given sizes."""
        items = self.sequence(node, name)
        if len(items) not in sizes:
            wanted = ' or '.join(map(str, sizes))
            self.fail(node, f'{name} must have {wanted} numbers, but has {len(items)}')
        return [self.number(item, name, least) for item in items]
