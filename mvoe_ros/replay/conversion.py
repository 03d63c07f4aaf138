"""Messages of ROS 1, and of ROS 2 before Humble, in the layout that the node reads."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from mvoe_ros.messages.readers import DETECTIONS, MAP_UPDATE, MARKER, MARKERS

Convert = Callable[[bytes], bytes]
# rosbags does not know map_msgs.
_MAP_UPDATE_FIELDS = (
    'std_msgs/Header header\nint32 x\nint32 y\nuint32 width\nuint32 height\nint8[] data'
)


class Converter:
    """Call it with a connection of a bag, and the data of one of its messages."""

    def __init__(self) -> None:
        self._converters: dict[tuple[int, int], Convert] = {}

    def __call__(self, connection: Any, data: bytes) -> bytes:
        key = id(connection.owner), connection.id
        if key not in self._converters:
            if (convert := _converter_for(connection, data)) is None:
                return bytes(data)
            self._converters[key] = convert
        return self._converters[key](data)


def _converter_for(connection: Any, data: bytes) -> Convert | None:
    """Return how to convert a connection's messages, or None if this one does not show that."""
    kind = connection.msgtype
    if hasattr(connection.ext, 'latching'):
        if kind == DETECTIONS.type:
            raise ValueError(f'{connection.topic}: the Detection3DArray of ROS 1 is not read')
        ros1 = get_typestore(Stores.EMPTY)
        ros1.register(get_types_from_msg(connection.msgdef.data, kind))
        return lambda data: _serialised(ros1.deserialize_ros1(data, kind), kind)
    if kind not in (MARKERS.type, MARKER.type):
        return bytes
    # Humble added fields to markers, and older bags have no definitions to tell so.
    is_new, is_old = (_fits(data, kind, store) for store in (Stores.ROS2_JAZZY, Stores.ROS2_FOXY))
    if is_new == is_old:
        return None
    foxy = _store(Stores.ROS2_FOXY)
    return bytes if is_new else lambda data: _serialised(foxy.deserialize_cdr(data, kind), kind)


@cache
def _store(name: Stores) -> Any:
    store = get_typestore(name)
    store.register(get_types_from_msg(_MAP_UPDATE_FIELDS, MAP_UPDATE.type))
    return store


def _fits(data: bytes, kind: str, store: Stores) -> bool:
    try:
        _store(store).deserialize_cdr(data, kind)
    except Exception:  # Another layout can fail in any way.
        return False
    return True


def _serialised(message: Any, kind: str) -> bytes:
    copy = _copied(message, (Nodetype.NAME, kind))
    return bytes(_store(Stores.ROS2_JAZZY).serialize_cdr(copy, kind, little_endian=True))


def _copied(value: Any, description: Any) -> Any:
    """Return a value as one of today's type, field by field. What it lacks is zero or empty."""
    form, details = description
    if form == Nodetype.NAME:
        store = _store(Stores.ROS2_JAZZY)
        fields = store.fielddefs[details][1]
        return store.types[details](
            *(_copied(getattr(value, name, None), each) for name, each in fields)
        )
    if form == Nodetype.BASE:
        return ('' if details[0] == 'string' else 0) if value is None else value
    if isinstance(value, np.ndarray):
        return value
    item_form, item = details[0]
    if item_form == Nodetype.BASE and item[0] != 'string':
        return np.zeros(0, item[0])
    return [_copied(each, details[0]) for each in value or ()]
