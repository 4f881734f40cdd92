"""Depth images, as drivers send them."""

import array

import numpy as np
import pytest
from builtin_interfaces.msg import Time

from mhp_planner_ros import InputError
from mhp_planner_ros.perception.cloud.depth import FAR, Lens, depth_points
from mhp_planner_ros.ros.messages.depth_image import depth_messages, image_depths, info_lens
from mhp_planner_ros.ros.topics.cameras import is_rectified

LENS = Lens(4, 3, 100.0, 200.0, 1.5, 1.0)


def messages(depth=2.0):
    return depth_messages(np.full((3, 4), depth), LENS, "camera", Time())


@pytest.mark.parametrize("order", "<>")
def test_millimetres_in_padded_rows_and_their_invalid_values(order):
    image, info = messages()
    values = np.full((3, 5), 2000, f"{order}u2")
    values[0, :2] = 0, 0xFFFF
    image.encoding, image.step, image.is_bigendian, image.data = (
        "16UC1",
        10,
        order == ">",
        array.array("B", values.tobytes()),
    )
    points = depth_points(image_depths(image), info_lens(info, image, False))
    assert points[2, 3] == pytest.approx((0.03, 0.01, 2.0)) and np.isnan(points[0, :2]).all()


@pytest.mark.parametrize(("depth", "z"), [(np.inf, FAR), (-np.inf, -np.inf), (np.nan, np.nan), (0.0, np.nan)])
def test_only_plus_infinity_is_free_space(depth, z):
    assert depth_points(image_depths(messages(depth)[0]), LENS)[0, 0, 2] == pytest.approx(z, nan_ok=True)


def test_a_distorted_pixel_s_point_projects_back_onto_it():
    k1, k2, p1, p2, k3 = distortion = (-0.12, 0.05, 0.002, -0.001, 0.01)
    x, y, _ = depth_points(np.ones((48, 64)), Lens(64, 48, 60.0, 61.0, 31.0, 24.0, distortion))[3, 60]
    r = x * x + y * y
    radial = 1 + k1 * r + k2 * r**2 + k3 * r**3
    u, v = (
        x * radial + 2 * p1 * x * y + p2 * (r + 2 * x * x),
        y * radial + 2 * p2 * x * y + p1 * (r + 2 * y * y),
    )
    assert (60 * u + 31, 61 * v + 24) == pytest.approx((60, 3), abs=1e-3)


def test_a_fisheye_s_points_project_back_onto_their_pixels_and_none_lies_behind_it():
    depth = np.ones((48, 64))
    image, info = depth_messages(depth, Lens(64, 48, 22.0, 23.0, 31.0, 24.0), "camera", Time())
    info.distortion_model = "equidistant"
    info.d = k1, k2, k3, k4 = [-0.01, 0.04, -0.03, 0.005]
    points = depth_points(depth, info_lens(info, image, False))
    x, y, z = points[8:40, 12:52].astype(float).transpose(2, 0, 1)
    off_axis = np.maximum(np.hypot(x, y), 1e-12)
    angle = np.arctan2(off_axis, z)
    radius = angle * (1 + k1 * angle**2 + k2 * angle**4 + k3 * angle**6 + k4 * angle**8)
    rows, columns = np.mgrid[8:40, 12:52]
    assert 22 * radius * x / off_axis + 31 == pytest.approx(columns, abs=1e-3)
    assert 23 * radius * y / off_axis + 24 == pytest.approx(rows, abs=1e-3)
    assert np.isnan(points[0, 0]).all()


def test_binning_and_a_region_move_the_lens_and_a_rectified_image_has_no_distortion():
    image, info = messages()
    info.width, info.height, info.binning_x, info.binning_y, info.d = 100, 100, 2, 2, [0.1] * 5
    info.roi.x_offset, info.roi.width, info.roi.height = 1, 8, 6
    assert info_lens(info, image, True) == Lens(4, 3, 50, 100, 0.25, 0.5)


@pytest.mark.parametrize(
    ("index", "key", "value", "words"),
    [
        (0, "encoding", "rgb8", "is no depth"),
        (0, "step", 100, "do not hold"),
        (1, "width", 640, "CameraInfo says 640 by 3"),
        (1, "k", np.zeros(9), "no focal length"),
    ],
)
def test_what_makes_no_sense_is_named(index, key, value, words):
    image, info = both = messages()
    setattr(both[index], key, value)
    with pytest.raises(InputError, match=words):
        depth_points(image_depths(image), info_lens(info, image, False))


def test_only_the_word_rect_in_its_last_name_makes_a_topic_rectified():
    assert is_rectified("/camera/depth/image_rect_raw") and is_rectified("depth_rectified")
    assert not any(map(is_rectified, ["/camera/depth_corrected", "/camera/direct", "/rect/image_raw"]))
