"""A load that hangs on a rope, as the kernels read it."""

from typing import NamedTuple

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.geometry.shapes import Shape

GRAVITY = 9.81
ROPE_RADIUS = 0.005  # metres
SHORTEST = 0.02  # metres: the least length that the model takes
#: What the load and its rope are called among the shapes that the robot carries.
LOAD = "suspended load"
ROPE = "rope"


class Suspended(NamedTuple):
    """A load that hangs on a rope from a pivot on `link`.

    The rope's length is `length + gain * q[joint]`, to the load's centre.

    Attributes:
        load: About the origin, with the rope along z. It may spin, so it is round about that.
        max_angle, settled, damping: See `SuspendedEntry`.
    """

    link: str
    T_link_pivot: Array
    joint: int
    gain: float
    length: float
    load: Shape
    max_angle: float
    settled: float
    damping: float


class Rope(NamedTuple):
    """A `Suspended` load as the kernels read it, with its pivot at `point` on a `body`.

    `shapes` are the load's and the rope's.
    """

    body: int
    point: Array
    joint: int
    gain: float
    length: float
    shapes: Records
    max_angle: float
    settled: float
    damping: float
