"""Read serialised `MarkerArray`s quickly where they repeat the last ones. rclpy builds every marker anew.

In every distribution a marker's bytes are its stamp; its *name*, which is its frame, namespace and id; its type
and action; its *placement*, which is its pose and scale; and its *details*, which are all the rest. The details
begin on a multiple of eight bytes, so the same bytes mean the same wherever they stand. Only a part whose bytes
have changed is read again.
"""

import struct
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

from rclpy.serialization import deserialize_message, serialize_message
from visualization_msgs.msg import Marker, MarkerArray

from mhp_planner_ros.perception.track import RAREST
from mhp_planner_ros.ros.transport.bulk import HEADER_BYTES, PLAIN_CDR, CdrReader

_LENGTH = struct.Struct("<I")
_STAMP_AND_LENGTH = struct.Struct("<iII")
_TYPE_AND_ACTION = struct.Struct("<ii")
_POSE_AND_SCALE = struct.Struct("<10d")
_MOST_MARKERS = 25_000  # that are remembered of one stretch of time
_MOST_DETAIL_BYTES = 2**16  # of a marker that is remembered


class _Details(NamedTuple):
    """A marker's fields after its scale, as serialised bytes and as values."""

    data: bytes
    fields: dict[str, Any]


class _Known(NamedTuple):
    """The last marker of one name, with the bytes that it was read from."""

    kind: bytes
    placement: bytes
    details: _Details
    marker: Any


class MarkerReader:
    """Deserialises one topic's `MarkerArray`s, reusing whatever has not changed since the last ones.

    Its markers have a `Marker`'s fields, but for the stamp, which comes beside them.

    A marker that differs from the last of its name only in its stamp comes out as the very same object. Each
    also has a `version`: a small object of its own, by which it can be known again without being kept.
    """

    def __init__(self) -> None:
        self._recent: dict[bytes, _Known] = {}
        self._older: dict[bytes, _Known] = {}
        self._recent_since = 0.0

    def read(self, data: bytes, time: float) -> Iterator[tuple[float, Any]]:
        """Each marker's stamp in seconds, and the marker. One that is cut short raises a `struct.error`."""
        if time > self._recent_since + RAREST or len(self._recent) > _MOST_MARKERS:
            self._older = self._recent
            self._recent = {}
            self._recent_since = time
        if not data.startswith(PLAIN_CDR):
            data = serialize_message(deserialize_message(data, MarkerArray))
        (count,) = _LENGTH.unpack_from(data, HEADER_BYTES)
        at = HEADER_BYTES + _LENGTH.size
        details = None
        for _ in range(count):
            at += -at % 4
            seconds, nanoseconds, frame_length = _STAMP_AND_LENGTH.unpack_from(data, at)
            name_at = at + 8
            namespace_at = name_at + 4 + frame_length + -frame_length % 4
            (namespace_length,) = _LENGTH.unpack_from(data, namespace_at)
            kind_at = namespace_at + 4 + namespace_length + -namespace_length % 4 + 4
            placement_at = kind_at + 8 + (HEADER_BYTES - kind_at) % 8
            details_at = placement_at + _POSE_AND_SCALE.size

            name = data[name_at:kind_at]
            kind = data[kind_at : kind_at + 8]
            placement = data[placement_at:details_at]
            known = self._recent.get(name) or self._older.get(name)
            if known is not None and data.startswith(known.details.data, details_at):
                details = known.details
            elif details is None or not data.startswith(details.data, details_at):  # those of the one before
                details = _read_details(data, details_at)
            if known is None or known.details is not details or known[:2] != (kind, placement):
                before = known.marker if known else _read_name(data, name_at)
                known = _Known(kind, placement, details, _marker(before, kind, placement, details))
            if len(details.data) <= _MOST_DETAIL_BYTES:
                self._recent[name] = known
            at = details_at + len(details.data)
            yield seconds + nanoseconds * 1e-9, known.marker


def _read_name(data: bytes, at: int) -> SimpleNamespace:
    reader = CdrReader(data, at)
    header = SimpleNamespace(frame_id=reader.value("string"))
    return SimpleNamespace(header=header, ns=reader.value("string"), id=reader.value("int32"))


def _read_details(data: bytes, at: int) -> _Details:
    reader = CdrReader(data, at)
    fields = vars(reader.message(Marker, after="scale"))
    return _Details(data[at : reader.position], fields)


def _marker(named: Any, kind: bytes, placement: bytes, details: _Details) -> SimpleNamespace:
    marker_type, action = _TYPE_AND_ACTION.unpack(kind)
    x, y, z, qx, qy, qz, qw, scale_x, scale_y, scale_z = _POSE_AND_SCALE.unpack(placement)
    return SimpleNamespace(
        version=object(),
        header=named.header,
        ns=named.ns,
        id=named.id,
        type=marker_type,
        action=action,
        pose=SimpleNamespace(
            position=SimpleNamespace(x=x, y=y, z=z),
            orientation=SimpleNamespace(x=qx, y=qy, z=qz, w=qw),
        ),
        scale=SimpleNamespace(x=scale_x, y=scale_y, z=scale_z),
        **details.fields,
    )
