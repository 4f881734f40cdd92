"""`sensor_msgs/PointCloud2` to and from arrays."""

import array
from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError

_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), PointField.INT8))
_COPY = "copy_of_depth_image"


def cloud_points(message: Any) -> Array:
    """A `PointCloud2`'s points in its own frame, shape (height, width, 3), NaN and infinity included.

    Raises an InputError if the message is malformed.
    """
    if message.height * message.width == 0:
        return np.empty((0, 0, 3), np.float32)
    fields = {field.name: field for field in message.fields}
    row_step = message.row_step or message.width * message.point_step
    needed = (message.height - 1) * row_step + message.width * message.point_step
    if row_step < message.width * message.point_step or needed > len(message.data):
        raise InputError(
            f"its {len(message.data):,} bytes do not hold {message.height} rows of {message.width} points"
        )
    columns = []
    for name in "xyz":
        if name not in fields or fields[name].datatype not in _TYPES:
            raise InputError(f"it has no numeric field {name}")
        kind = np.dtype("<>"[message.is_bigendian] + _TYPES[fields[name].datatype])
        if fields[name].offset + kind.itemsize > message.point_step:
            raise InputError(f"its field {name} lies outside its point_step")
        shape = (message.height, message.width)
        strides = (row_step, message.point_step)
        columns.append(np.ndarray(shape, kind, message.data, fields[name].offset, strides))
    with np.errstate(over="ignore", invalid="ignore"):
        return np.stack(columns, axis=-1, dtype=np.float32, casting="unsafe")


def cloud_message(points: Array, frame: str) -> PointCloud2:
    """Points of shape (height, width, 3) as a message."""
    height, width, _ = points.shape
    fields = [
        PointField(name=name, offset=4 * i, datatype=PointField.FLOAT32, count=1)
        for i, name in enumerate("xyz")
    ]
    message = PointCloud2(height=height, width=width, fields=fields, point_step=12, row_step=12 * width)
    message.header.frame_id = frame
    message.data = array.array("B", points.astype("<f4").tobytes())
    return message


def mark_as_copy(message: PointCloud2) -> PointCloud2:
    """Add a fourth field to a cloud from `cloud_message`, which says that a depth image shows the same."""
    points = np.frombuffer(message.data, "<f4").reshape(-1, 3)
    message.fields = [*message.fields, PointField(name=_COPY, offset=12, datatype=PointField.FLOAT32, count=1)]
    message.point_step = 16
    message.row_step = 16 * message.width
    message.data = array.array("B", np.pad(points, ((0, 0), (0, 1))).tobytes())
    return message


def is_copy(message: Any) -> bool:
    """Whether `mark_as_copy` has marked a cloud as the copy of a depth image."""
    return any(field.name == _COPY for field in message.fields)
