import pytest
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker

from mhp_planner_ros import InputError, Shape
from mhp_planner_ros.ros.messages.marker_shapes import marker_shapes


@pytest.mark.parametrize(
    ("kind", "scale", "heights", "drawn"),
    [
        (Marker.ARROW, (1.0, 0.1, 0.1), [5.0, 5.1, 5.2], Shape.between((0, 0, 0), (1, 0, 0), 0.1)),
        (Marker.ARROW, (-1.0, 0.1, 0.1), [], Shape.between((0, 0, 0), (-1, 0, 0), 0.1)),
        (Marker.ARROW, (0.1, 0.2, 0.0), [1.0, 2.0], Shape.between((0, 0, 1), (0, 0, 2), 0.1)),
        (Marker.SPHERE_LIST, (0.4, 0.4, 0.01), [1.0], Shape.sphere(0.2, (0, 0, 1))),
        (Marker.SPHERE_LIST, (0.1, 0.4, 0.1), [1.0], Shape.sphere(0.2, (0, 0, 1))),
        (Marker.CUBE, (-1.0, 2.0, 3.0), [], Shape.box((1, 2, 3))),
    ],
)
def test_an_unusual_marker_is_what_rviz_draws(kind, scale, heights, drawn):
    marker = Marker(type=kind, points=[Point(z=z) for z in heights])
    marker.scale.x, marker.scale.y, marker.scale.z = scale
    (shape,) = marker_shapes(marker)
    assert (*shape.half, shape.radius) == pytest.approx((*drawn.half, drawn.radius))
    assert shape.pose == pytest.approx(drawn.pose)


def test_an_arrow_with_one_point_is_an_error_as_in_rviz():
    with pytest.raises(InputError, match="ARROW with one point"):
        marker_shapes(Marker(type=Marker.ARROW, points=[Point()]))
