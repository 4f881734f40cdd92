"""A robot's collision shapes, and the pairs of them that must not touch."""

from typing import NamedTuple

from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.surface.clear_zone import ClearZone


class Part(NamedTuple):
    """A collision shape in a link's frame.

    Attributes:
        held: The object's name, if it is one that the tool carries.
        exact: The link's own shape, if `shape` covers all of a finger's travel.
        surface: The link's mesh, if `shape` is one of the capsules that stand for it. Close to another link,
            the distance is taken from the mesh.
    """

    link: str
    shape: Shape
    held: str = ""
    exact: Shape | None = None
    surface: Shape | None = None

    @property
    def true_shape(self) -> Shape:
        """The most accurate shape that holds the part wherever it may be."""
        return self.shape if self.surface is None or self.exact is not None else self.surface


class Pair(NamedTuple):
    """Two parts that must not touch. Only `safety` makes these.

    Attributes:
        first, second: Indices into the robot's parts.
        allowance: Metres that are added to their distance.
        scale: Their distance counts this many times where they are close, which divides their margin.
        beyond_mount: What is left of the first part's mesh without the pieces that sit in the second's link.
        zone: Where their surfaces need not be measured.
    """

    first: int
    second: int
    allowance: float = 0.0
    scale: float = 1.0
    beyond_mount: Shape | None = None
    zone: ClearZone | None = None
