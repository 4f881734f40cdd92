"""`sensor_msgs/Image` and `CameraInfo`, to and from depths in metres and a `Lens`. See REP 117 and 118."""

import array
from typing import Any

import numpy as np
from sensor_msgs.msg import CameraInfo, Image

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.perception.cloud.depth import Lens

_ENCODINGS = {"32FC1": ("f4", 1.0), "16UC1": ("u2", 0.001), "mono16": ("u2", 0.001)}  # and their metres
_FISHEYE = "equidistant"
_MOST_COEFFICIENTS = {"plumb_bob": 8, "rational_polynomial": 8, _FISHEYE: 4}  # of each distortion model
_MOST_PIXELS = 2**23


def image_depths(image: Any) -> Array:
    """An image's depths in metres, shape (height, width). Raises an InputError if it cannot be read.

    A saturated integer says no more than a zero.
    """
    if image.encoding not in _ENCODINGS:
        raise InputError(f"its encoding {image.encoding[:40]!r} is no depth; use {', '.join(_ENCODINGS)}")
    code, unit = _ENCODINGS[image.encoding]
    kind = np.dtype("<>"[bool(image.is_bigendian)] + code)
    shape = (image.height, image.width)
    if not 0 < image.height * image.width <= _MOST_PIXELS:
        raise InputError(f"it is {image.width} by {image.height} pixels; give from 1 to {_MOST_PIXELS:,}")
    if image.step < image.width * kind.itemsize or len(image.data) < image.height * image.step:
        raise InputError(
            f"its {len(image.data):,} bytes do not hold {image.height} rows of {image.width} pixels"
        )
    values = np.ndarray(shape, kind, image.data, 0, (image.step, kind.itemsize))
    return values.astype(np.float32) if unit == 1 else np.where(values < 0xFFFF, values, 0) * np.float32(unit)


def info_lens(info: Any, image: Any, is_rectified: bool) -> Lens:
    """The `Lens` of an image, from its `CameraInfo` with its binning and its region of interest.

    Raises an InputError if the calibration is unusable or does not fit the image.
    """
    matrix = np.reshape(info.p, (3, 4)) if is_rectified and info.p[0] else np.reshape(info.k, (3, 3))
    distortion = () if is_rectified else tuple(map(float, info.d))
    most = _MOST_COEFFICIENTS.get(info.distortion_model, 0)
    if any(distortion[most:]):
        raise InputError(
            f"its distortion model {info.distortion_model[:40]!r} with {len(distortion)} coefficients is "
            f"unknown; rectify it, or calibrate it as one of {', '.join(_MOST_COEFFICIENTS)}"
        )
    is_fisheye = info.distortion_model == _FISHEYE and any(distortion)  # to image_geometry, zeros are no lens
    if is_fisheye:
        distortion = (*distortion, 0.0, 0.0, 0.0)[:most]
    if not (np.isfinite([*matrix.ravel(), *distortion]).all() and min(matrix[0, 0], matrix[1, 1]) > 0):
        raise InputError("its CameraInfo has no focal length; calibrate the camera")
    roi = info.roi
    across = max(info.binning_x, 1)
    down = max(info.binning_y, 1)
    width = (roi.width or info.width) // across
    height = (roi.height or info.height) // down
    if (width, height) != (image.width, image.height):
        raise InputError(
            f"it is {image.width} by {image.height} pixels, but its CameraInfo says {width} by {height}"
        )
    centre = (matrix[0, 2] - roi.x_offset) / across, (matrix[1, 2] - roi.y_offset) / down
    return Lens(width, height, matrix[0, 0] / across, matrix[1, 1] / down, *centre, distortion, is_fisheye)


def depth_messages(depth: Array, lens: Lens, frame: str, stamp: Any) -> tuple[Image, CameraInfo]:
    """The `Image` (32FC1) and the `CameraInfo` for depths in metres, from a lens without distortion."""
    image = Image(height=lens.height, width=lens.width, encoding="32FC1", step=4 * lens.width)
    image.header.frame_id = frame
    image.header.stamp = stamp
    image.data = array.array("B", depth.astype("<f4").tobytes())
    matrix = np.eye(3, 4)
    matrix[:2, :3] = (lens.fx, 0, lens.cx), (0, lens.fy, lens.cy)
    info = CameraInfo(header=image.header, height=lens.height, width=lens.width, distortion_model="plumb_bob")
    info.k = matrix[:, :3].ravel()
    info.p = matrix.ravel()
    info.r = np.eye(3).ravel()
    return image, info
