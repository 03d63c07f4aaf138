"""Local files, and text as people save it."""

import codecs
import json
import stat
from importlib import import_module
from pathlib import Path
from typing import Any

# Spaces that come with text pasted from a page, and marks of no width.
_PLAIN = dict.fromkeys([0xA0, 0x2007, 0x202F, 0x3000, *range(0x2000, 0x200B)], ' ')
_PLAIN |= dict.fromkeys([0x200B, 0x2060, 0xFEFF], '')


def read_bytes(path: str | Path, most: int, any_kind: bool = False) -> bytes:
    """Return a file of `most` bytes at most. Only `any_kind` allows a pipe or a device."""
    try:
        file = Path(path).expanduser()
        if not (any_kind or stat.S_ISREG(file.stat().st_mode)):
            raise ValueError('it is no regular file')
        with file.open('rb') as stream:
            data = stream.read(most + 1)
    except (OSError, ValueError, RuntimeError) as error:
        raise ValueError(f'{path}: cannot be read: {getattr(error, "strerror", error)}') from None
    if len(data) > most:
        raise ValueError(f'{path}: larger than the limit of {most >> 20} MiB')
    return data


def decode(data: bytes) -> str:
    """Return UTF-8, UTF-16 or UTF-32 text, with plain spaces. A stray byte is Windows-1252."""
    # JSON, YAML and XML tell these apart by the same first bytes.
    encoding = json.detect_encoding(data)
    text = data.decode(encoding, 'mvoe_cp1252' if encoding.startswith('utf-8') else 'replace')
    return text if text.isascii() else text.translate(_PLAIN)


def library(name: str, job: str) -> Any:
    """Import a module of the extra `urdf`, or raise a ValueError that says what to install."""
    try:
        return import_module(name)
    except ImportError:
        package = name.partition('.')[0]
        raise ValueError(f'{job} needs {package}: install the extra mvoe_ros[urdf]') from None


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode('cp1252', 'replace'), error.end


codecs.register_error('mvoe_cp1252', _as_cp1252)
