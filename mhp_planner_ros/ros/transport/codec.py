"""Our own records as bytes, for the topics under `internal/`: a JSON outline, then the arrays' memory.

Only the types that a codec is given can come out of it, so a message cannot run code.
"""

import json
import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from typing import Any, get_args, get_type_hints

import numpy as np

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.names import json_of
from mhp_planner_ros.geometry.moving.trail import Trails

_HEADER = struct.Struct("<4sI")
_VERSION = b"mhp1"
_PLAIN = {"f8": np.dtype("f8"), "i8": np.dtype("i8"), "u1": np.dtype("u1"), "b1": np.dtype("?")}


class Codec:
    """Serialises one type of named tuple, with all that its annotations name.

    Those may be named tuples, enums and pydantic models.
    """

    def __init__(
        self, root: type, dtypes: Mapping[str, Any] | None = None, others: Sequence[type] = ()
    ) -> None:
        """`others` are the named tuples that stand behind a protocol in the annotations."""
        self._root = root
        self._types = {kind.__name__: kind for each in (root, *others) for kind in _types_in(each)}
        self._dtypes = {**_PLAIN, **(dtypes or {})}
        self._dtype_names = {dtype: name for name, dtype in self._dtypes.items()}

    def encode(self, record: Any) -> bytes:
        """The record as bytes."""
        blobs: list[bytes] = []

        def outline(value: Any) -> Any:
            if isinstance(value, np.ndarray):
                blobs.append(value.tobytes())
                return {"array": [self._dtype_names[value.dtype], *value.shape]}
            if isinstance(value, tuple):
                items = [outline(each) for each in value]
                return items if type(value) is tuple else {type(value).__name__: items}
            if isinstance(value, Trails):  # only the planner reads them
                return None
            if isinstance(value, Enum):
                return {type(value).__name__: [value.value]}
            if hasattr(value, "model_dump_json"):
                return {type(value).__name__: json_of(value)}
            return value.item() if isinstance(value, np.generic) else value

        text = json.dumps(outline(record)).encode()
        return b"".join([_HEADER.pack(_VERSION, len(text)), text, *blobs])

    def decode(self, data: Any) -> Any:
        """The record in a buffer; or an InputError."""
        offset = 0

        def build(item: Any) -> Any:
            nonlocal offset
            if isinstance(item, list):
                return tuple(build(each) for each in item)
            if not isinstance(item, dict):
                return item
            ((name, content),) = item.items()
            if name == "array":
                array = np.frombuffer(data, self._dtypes[content[0]], math.prod(content[1:]), offset)
                offset += array.nbytes
                return array.reshape(content[1:]).copy()
            kind = self._types[name]
            if isinstance(content, str):
                return kind.model_validate(json.loads(content))
            return kind(*map(build, content))

        try:
            version, length = _HEADER.unpack_from(data)
            offset = _HEADER.size + length
            record = build(json.loads(bytes(data[_HEADER.size : offset]))) if version == _VERSION else None
        except (
            ValueError,
            TypeError,
            LookupError,
            AttributeError,
            OverflowError,
            RecursionError,
            struct.error,
        ):
            record = None
        if not isinstance(record, self._root):
            raise InputError(
                f"a message is no {self._root.__name__} of this version; run one version everywhere"
            )
        return record


def _types_in(annotation: Any) -> Iterator[Any]:
    for argument in get_args(annotation):
        yield from _types_in(argument)
    if hasattr(annotation, "_fields"):
        for field in get_type_hints(annotation).values():
            yield from _types_in(field)
    if any(hasattr(annotation, mark) for mark in ("_fields", "_member_map_", "model_validate_json")):
        yield annotation
