"""The planner's view of a path that the arm never leaves."""

import math

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.active import tool_speed
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.optimise.horizon.problem import Problem
from mhp_planner_ros.paths.chain import Chain
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.sources.guidance.navigator import SPACING
from mhp_planner_ros.sources.source import Briefing, OwnMotion
from mhp_planner_ros.sources.tool_path.follower import PathFollower

_AT_END = 0.02  # radians


class PathNavigator(OwnMotion):
    """It asks no guide, and needs no solver.

    Attributes:
        gives_up: Whether the arm is held up on a leg that it may leave, to go round as for any goal.
    """

    seed = "tool path"

    def follow(self, arm: ArmModel, chain: Chain) -> None:
        """From the chain's start; or, if it is the one under way, from where the arm is."""
        speeds = np.array([tool_speed(self._parameters, each) for each in chain.speeds.tolist()])
        before, self.follower = getattr(self, "follower", None), PathFollower(arm, chain.path, speeds)
        self.chain, self.goal, self.gives_up = chain, chain.path.points[-1], False
        self.follower.arc = before.arc if before else 0.0

    @property
    def leg(self) -> int:
        """The index of the one that the arm is on."""
        return self.chain.leg_at(self.follower.arc)

    @property
    def is_at_end(self) -> bool:
        """See `Navigator`."""
        return self.follower.arc > self.chain.path.length - _AT_END

    @property
    def slowest(self) -> float:
        """See `Navigator`."""
        return min(super().slowest, float(self.follower.grid.by_tool.min()))

    def reroute(self, time: float) -> None:
        """See `gives_up`."""
        self.gives_up = self.chain.is_free[self.leg]

    def ahead(self, q: Array) -> Array:
        """See `Navigator`."""
        follower = self.follower
        arcs = np.append(np.arange(follower.arc, follower.path.length, SPACING), follower.path.length)
        return follower.path.at(np.sort(np.append(arcs, [follower.blocked] * (follower.blocked < math.inf))))

    def outline(self, count: int) -> Array:
        """See `Navigator`."""
        return self.chain.path.at(np.linspace(0, self.chain.path.length, count))

    def remaining(self, q: Array) -> float:
        """See `Navigator`."""
        return self.chain.path.length - self.follower.arc + self.follower.offset

    def update(self, time: float, q: Array, still: Checker) -> float:
        """The follower does that, since it has to see the movers too."""
        return 0.0

    def is_waiting(self, time: float) -> bool:
        """Never."""
        return False

    def motion(self, problem: Problem, briefing: Briefing) -> Trajectory | None:
        """See `OwnMotion`."""
        follower, chain = self.follower, self.chain
        end = follower.short_of_block(self._parameters.clearance.reach)
        if follower.blocked < math.inf and chain.is_free[leg := chain.leg_at(follower.blocked)]:
            end = max(
                end, min(chain.corners[leg] + 1e-3, follower.blocked - 1e-2)
            )  # from where it can go round
        return follower.plan(problem, briefing, end)
