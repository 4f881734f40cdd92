"""Read large messages without a Python object for each point: rclpy takes seconds over a mesh.

What comes out has the message's fields. Its lists of points, triangles and colours are `Rows`.
"""

import array
import re
import struct
from collections.abc import Callable, Iterator
from functools import cache
from importlib import import_module
from types import SimpleNamespace
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message

from mhp_planner_ros.arrays import Array

_LARGE = 2**15  # bytes
PLAIN_CDR = b"\0\1"  # little-endian, as every middleware of ROS 2 writes it on such a machine
HEADER_BYTES = 4  # after which alignment is counted
_CODES = {"boolean": "?", "octet": "c", "float": "f", "double": "d", "int8": "b", "uint8": "B"}
_CODES |= {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q"}
_ROWS = {"geometry_msgs/Point": ("d", 3), "shape_msgs/MeshTriangle": ("I", 3), "std_msgs/ColorRGBA": ("f", 4)}


class Rows:
    """A list of small messages, as an array with one row each."""

    def __init__(self, values: Array) -> None:
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rows) and np.array_equal(self.values, other.values)


def rows_of(messages: Any, row: Callable[[Any], Any]) -> Array:
    """A message's list of points or triangles as an array of shape (count, 3), however it was read."""
    return messages.values if isinstance(messages, Rows) else np.reshape([row(m) for m in messages], (-1, 3))


#: What reading raises for bytes that are not of the message's type. rclpy's error is a RuntimeError.
UNREADABLE = (struct.error, ValueError, RuntimeError)


def read_message(data: bytes, kind: type) -> Any:
    """Deserialise a message as rclpy's `deserialize_message` does, but quickly if it is large."""
    if len(data) < _LARGE or not data.startswith(PLAIN_CDR):
        return deserialize_message(data, kind)
    return CdrReader(data).message(kind)


class CdrReader:
    """Reads a serialised message, from its first field or from the byte `at`."""

    def __init__(self, data: bytes, at: int = HEADER_BYTES) -> None:
        self._data = memoryview(data)[HEADER_BYTES:]
        self._at = at - HEADER_BYTES

    @property
    def position(self) -> int:
        """The next byte to be read."""
        return self._at + HEADER_BYTES

    def message(self, kind: type, after: str = "") -> SimpleNamespace:
        """A whole message; or, once the field `after` has been read, the rest of one."""
        return SimpleNamespace(**{name: self._field(item, count) for name, item, count in _fields(kind, after)})

    def _field(self, item: str, count: int | None) -> Any:
        if count is None:
            return self.value(item)
        count = count or self.value("uint32")
        if item in _ROWS:
            code, width = _ROWS[item]
            values = np.frombuffer(bytes(self._take(code, count * width)), code)  # a view would keep all alive
            return Rows(values.reshape(count, width))
        if item in _CODES and item not in ("boolean", "octet"):
            return array.array(_CODES[item], bytes(self._take(_CODES[item], count)))
        return [self.value(item) for _ in range(count)]

    def value(self, item: str) -> Any:
        """One number, string or message, by the name of its type."""
        if code := _CODES.get(item):
            return struct.unpack(code, self._take(code, 1))[0]
        if item.startswith("string"):
            return bytes(self._take("c", self.value("uint32"))[:-1]).decode(errors="replace")
        return self.message(_kind(item))

    def _take(self, code: str, count: int) -> memoryview:
        size = struct.calcsize(code)
        start = self._at + (-self._at % size if count else 0)
        self._at = start + size * count
        if self._at > len(self._data):
            raise struct.error("the message is cut short")
        return self._data[start : self._at]


@cache
def _kind(name: str) -> type:
    package, _, message = name.partition("/")
    return getattr(import_module(f"{package}.msg"), message)


@cache
def _fields(kind: Any, after: str) -> list[tuple[str, str, int | None]]:
    types = kind.get_fields_and_field_types()
    return list(_forms(types))[list(types).index(after) + 1 if after else 0 :]


def _forms(types: dict[str, str]) -> Iterator[tuple[str, str, int | None]]:
    """Each field's name, the type of its items, and their count: None for no list, and 0 for any."""
    for name, text in types.items():
        if found := re.fullmatch(r"sequence<([^,]+?)(?:, \d+)?>|(.+)\[(\d+)\]", text):
            yield name, found[1] or found[2], int(found[3] or 0)
        else:
            yield name, text, None
