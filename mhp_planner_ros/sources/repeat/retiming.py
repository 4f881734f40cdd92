"""A rehearsed motion's path, for an arm that cannot keep its timing: after a stop, or under other limits."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.paths.blended_path import join_paths
from mhp_planner_ros.paths.blending import Leg
from mhp_planner_ros.paths.smooth_path import SmoothPath
from mhp_planner_ros.sources.context import CycleContext
from mhp_planner_ros.sources.settings import SourceSettings
from mhp_planner_ros.sources.tool_path.route import LOST, PathRoute
from mhp_planner_ros.sources.tool_path.source import ToolPathSource

_SAMPLING = 0.05  # seconds
_CLOSEST = 0.002  # radians between two points of the path
_AT_END = 2e-4  # radians


class Retiming:
    """Leads the arm along the motion's path with the path timer, as along a tool's line.

    Attributes:
        end: The motion's last time.
    """

    def __init__(
        self, settings: SourceSettings, motion: Trajectory, moment: float, context: CycleContext
    ) -> None:
        """The arm is at about the motion's `moment`, or has fallen behind it."""
        self.end = motion.end
        self._moments, points = _spaced(motion)
        path = join_paths(
            [Leg(SmoothPath(points), speed=context.rules.permissions.tool_speed or math.inf, is_free=True)]
        )
        is_passed = self._moments <= moment + _SAMPLING
        nearest = np.linalg.norm(points[is_passed] - context.position, axis=1).argmin()
        self._route = PathRoute(settings, context.surroundings.fixed.arm, path, float(path.path.arcs[nearest]))
        self._source = ToolPathSource(self._route)

    @property
    def moment(self) -> float:
        """The motion's time at the arm's place."""
        return float(np.interp(self._route.arc, self._route.path.arcs, self._moments))

    @property
    def is_at_end(self) -> bool:
        """Whether the arm has come to the path's end."""
        return self._route.arc > self._route.path.length - _AT_END

    def locate(self, context: CycleContext) -> bool:
        """Find the arm on the path. Returns False if it has been moved off it."""
        self._route.locate(context.position)
        return self._route.offset < LOST

    def propose(self, context: CycleContext) -> Trajectory | None:
        """The next second or so along the path."""
        return self._source.propose(context).motion


def _spaced(motion: Trajectory) -> tuple[Array, Array]:
    """Times and configurations along a motion. They are dense where it is slow, but never crowd."""
    samples = motion.sampled(np.append(np.arange(0.0, motion.end, _SAMPLING), motion.end))
    last = len(samples.times) - 1
    kept = [0]
    for index, q in enumerate(samples.positions):
        if min(math.dist(q, samples.positions[other]) for other in (kept[-1], last)) > _CLOSEST:
            kept.append(index)
    kept.append(last)
    return samples.times[kept], samples.positions[kept]
