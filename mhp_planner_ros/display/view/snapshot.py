"""What the view shows at one instant, live or replayed."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.report import Preview
from mhp_planner_ros.geometry.shapes import Shape


class Snapshot(NamedTuple):
    """All that the view draws at one instant: the arm, the obstacles and the planner's preview.

    Attributes:
        q: The arm's joints.
        obstacles: In the world.
        movers: The names of the obstacles that move, or have moved.
        held: What the tool carries, in its frame.
        solve_ms: The main solver's last wall time; None while it has nothing to solve.
    """

    q: Array
    preview: Preview
    obstacles: Mapping[str, Shape]
    movers: Collection[str]
    held: Mapping[str, Shape]
    solve_ms: float | None
