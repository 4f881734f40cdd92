"""Steps 1 and 2 of Algorithm 1: the grid over all that the tool can reach, and the first penalty on it."""

import math

import numpy as np
from scipy.spatial import KDTree

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.contacts import Geometry, find_obstacle_contacts
from mhp_planner_ros.geometry.shapes import Shape, pack
from mhp_planner_ros.geometry.vectors import advance, norm, scale, set_axis, store, subtract
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.methods.dp_nlp.grid import STEPS, Grid
from mhp_planner_ros.methods.dp_nlp.placing import Placer, fill_penalties
from mhp_planner_ros.robot.inverse_kinematics import tool_states

_SAMPLES = 8000  # configurations, which outline the reach and seed equation 3
_SEEDS = 3  # for each node
_OUT_OF_REACH = (
    0.08  # of the reach's width from every sample, beyond which that distance stands in for equation 3
)
_TOOL_RADIUS = 0.03  # metres around the tool's position that a step should keep free


class Landscape:
    """The grid of tool positions, with the collision penalties of its nodes and steps.

    It depends only on the arm and the obstacles, and so serves every start and goal among them.

    Attributes:
        penalties: Equation 3 at each node, in metres.
        crossings: The penalty of each step between nodes, shape (nodes, 26). Nodes alone miss thin obstacles.
    """

    def __init__(self, checker: Checker, count: int) -> None:
        """Compute the grid and its penalties, with `count` nodes along the longest side of the reach."""
        self.checker = checker
        self.count = count
        arm = checker.arm
        span = np.where(arm.turns, np.minimum(arm.upper - arm.lower, math.tau), arm.upper - arm.lower)
        shares = np.random.default_rng(0).uniform(-0.5, 0.5, (_SAMPLES, len(span)))
        self._samples = (arm.lower + arm.upper) / 2 + span * shares
        reached = self.tool_positions(self._samples)
        self._nearest = KDTree(reached)
        self.grid = grid = Grid(reached.min(axis=0), reached.max(axis=0), count)

        self.penalties, _ = self._nearest.query(grid.nodes)
        near = np.flatnonzero(self.penalties < _OUT_OF_REACH * grid.pitch * (count - 1))
        found = np.empty(len(near))
        placer = Placer.of(checker, 0.0, 0.0, 0.0)
        fill_penalties(placer, grid.nodes[near], self.seeds(grid.nodes[near], _SEEDS), span, found)
        self.penalties[near] = found

        self.crossings = np.zeros(grid.neighbours.shape)
        half = len(STEPS) // 2
        tails = np.repeat(near, half)
        heads = grid.neighbours[near, :half].ravel()
        steps = np.tile(np.arange(half), len(near))
        depths = self.crossing(grid.nodes[tails], grid.nodes[heads])
        self.crossings[tails, steps] = self.crossings[heads, -1 - steps] = depths

    def tool_positions(self, points: Array) -> Array:
        """The tool's position for each configuration, shape (count, 3): the paper's Omega."""
        return np.ascontiguousarray(tool_states(self.checker.arm, points)[0][:, :3, 3])

    def seeds(self, positions: Array, count: int) -> Array:
        """Configurations with the tool near each position, shape (positions, count, joints)."""
        return self._samples[self._nearest.query(positions, range(1, count + 1))[1]]

    def crossing(self, tails: Array, heads: Array) -> Array:
        """How deep the tool gets into an obstacle on each straight way, in metres."""
        swept = pack([Shape.sphere(_TOOL_RADIUS)])
        body = self.checker.arm.bodies[:1].copy()
        body["first_part"] = 0
        body["last_part"] = 1
        depths = np.zeros(len(tails))
        if len(self.checker.arm.parts):
            _fill_depths(self.checker.geometry._replace(placed=swept), body, tails, heads, depths)
        return depths


@compiled
def _fill_depths(geometry: Geometry, body: Records, tails: Array, heads: Array, depths: Array) -> None:
    """Write how deep the tool gets into an obstacle on each straight way.

    `geometry.placed` is one capsule, which is laid along each way in turn.
    """
    capsule = geometry.placed[0]
    for i in range(len(depths)):
        way = subtract(heads[i], tails[i])
        length = max(norm(way), 1e-9)
        store(capsule.position, advance(tails[i], way, 0.5))
        set_axis(capsule, 2, scale(way, 1 / length))
        capsule.half[2], capsule.bound = length / 2, length / 2 + capsule.radius
        for contact in geometry.contacts[: find_obstacle_contacts(geometry, body[0], 0, 0.0)]:
            depths[i] = max(depths[i], -contact.distance)
