"""Who knows what a robot can do in a cell, without planning.

The witness only tries ways that it has drawn itself, with room to spare. It follows lines and arcs and keeps a
tool upright by the campaign's own kinematics. It borrows the planner's distances, since the planner cannot be
asked to pass where its own shapes do not fit.
"""

import copy
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.campaign.cell import Keys
from benchmarks.campaign.drawing.bodies import Body, within_cell
from benchmarks.campaign.kinematics import Kinematics, angles_between, hands
from mhp_planner_ros import Parameters, Scene
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.margins import checker_for
from mhp_planner_ros.safety.self_collision import holding
from mhp_planner_ros.safety.self_collision.grips import gripping, stated_grips
from mhp_planner_ros.settings.scenario_file import ObstacleEntry

#: The share of `limits.tilt` within which its ways stay of one attitude. So any two are within the limit.
TILT_SHARE = 0.45

_SPARE = 0.015  # metres that its ways keep beyond the margins
_CLOUD = 0.06  # more from what only cameras show, since points look nearer than they are
_TORQUE_SHARE = 0.85  # of `limits.torque`, which gravity may take
_HEAVIER = 1.05  # times a load's mass, so that its ways keep off an overload
_RANGE_SPARE = 0.03  # radians that a traced way keeps from the joints' limits
_REGULAR = 0.06  # the least singular value of the Jacobian on a traced way
_TRACE_STEP = 0.02  # metres


class Witness:
    """It knows the whole cell, hidden obstacles too.

    Attributes:
        tools: The links that goals may be for.
        free_ways: All that it has found free.
    """

    def __init__(self, robot: Robot, obstacles: list[Keys], held: list[Keys], parameters: Parameters) -> None:
        self.robot = robot
        self.kinematics = Kinematics(robot)
        self.tools = hands(robot)
        self.free_ways: list[Array] = []
        loads = {entry.name: entry.solid() for entry in map(ObstacleEntry.model_validate, held)}
        loads = {name: load.weighing(_HEAVIER * load.mass) for name, load in loads.items()}
        self._arm = holding(robot, loads).model
        self._tilt = TILT_SHARE * parameters.limits.tilt
        self._ups: dict[str, Array] = {}
        self._parameters = Parameters().updated(
            {
                "clearance.min": parameters.clearance.min + _SPARE,
                "clearance.self": parameters.clearance.self + _SPARE,
                "clearance.comfort": parameters.clearance.comfort + _SPARE,
                "limits.torque": _TORQUE_SHARE * parameters.limits.torque,
            }
        )
        self._checker = checker_for(self._arm, _scene(obstacles), self._parameters)

    def among(self, obstacles: list[Keys]) -> "Witness":
        """The same witness in another cell."""
        other = copy.copy(self)
        other._checker = checker_for(self._arm, _scene(obstacles), self._parameters)
        return other

    def carrying(self, load: Keys, q: Array) -> "Witness":
        """The same witness, for a robot that holds only one load, in both hands as they are at `q`."""
        entry = ObstacleEntry.model_validate(load)
        loaded = holding(self.robot, {entry.name: replace(entry.solid(), second_link=entry.second_tool)})
        other = copy.copy(self)
        other._arm = gripping(loaded, tuple(stated_grips(loaded, q))).model
        other._checker = checker_for(other._arm, self._checker.scene, self._parameters)
        return other

    def keep_upright_as_at(self, q: Array) -> None:
        """Under a tilt limit, its ways from now on keep each tool near how it stands at `q`."""
        if self._tilt:
            self._ups = {tool: self.kinematics.poses(q, tool)[0, 2, :3] for tool in self.tools}

    def is_free(self, q: Array) -> bool:
        """Whether the robot may stand there. A start is none if something stands in the first link."""
        is_clear = self.robot.drive is not None or not self._checker.relaxations
        return is_clear and self._checker.is_free(q)

    def is_way_free(self, way: Array | list[Array]) -> bool:
        """Whether the robot can go straight from each configuration to the next."""
        way = np.array(way)
        if (way < self.robot.lower).any() or (way > self.robot.upper).any():
            return False
        is_free = all(self._checker.is_edge_free(a, b) and self._stays_upright(a, b) for a, b in pairwise(way))
        if is_free:
            self.free_ways.append(way)
        return is_free

    def step_from(self, start: Array, way: Array) -> Array | None:
        """The farthest free end along `way`. Many lie just before an obstacle or at a joint's limit."""
        robot = self.robot
        way = (
            within_cell(robot, np.clip(self._righted(start + way, way != 0), robot.lower, robot.upper)) - start
        )
        ends = (np.clip(start + share * way, robot.lower, robot.upper) for share in np.linspace(1, 0.2, 17))
        return next((q for q in ends if self.is_way_free([start, q])), None)

    def trace(self, q: Array, tool: str, positions: Array, turn: Array | None = None) -> Array | None:
        """The joints that take a tool through the positions, while it turns evenly by a rotation vector.

        None if it would come near a singularity or a joint's limit. A base stands. Contact is not checked.
        """
        first = 0 if self.robot.drive is None else 3
        if len(q) - first < 6:
            return None
        attitude = self.kinematics.poses(q, tool)[0, :3, :3]
        shares = np.arange(1, len(positions) + 1) / len(positions)
        turns = Rotation.from_rotvec(np.outer(shares, np.zeros(3) if turn is None else turn))
        way = [q]
        for position, rotation in zip(positions, turns.as_matrix() @ attitude):
            q = self._solve(way[-1], tool, position, rotation, first)
            if q is None:
                return None
            way.append(q)
        return self._within_ranges(way)

    def trace_line(self, q: Array, tool: str, end: Array, turn: Array | None = None) -> Array | None:
        """As `trace`, straight to one position."""
        start = self.kinematics.poses(q, tool)[0, :3, 3]
        count = 3 + int(np.linalg.norm(end - start) / _TRACE_STEP)
        return self.trace(q, tool, np.linspace(start, end, count)[1:], turn)

    def trace_spin(self, q: Array, turn: float) -> Array | None:
        """As `trace`, for a tool that stands while the base turns on the spot by so many radians."""
        pose = self.kinematics.poses(q, self.robot.tool)[0]
        count = 1 + int(abs(turn) / _TRACE_STEP)
        way = [q]
        for _ in range(count):
            turned = way[-1] + turn / count * np.eye(len(q))[2]
            q = self._solve(turned, self.robot.tool, pose[:3, 3], pose[:3, :3], first=3)
            if q is None:
                return None
            way.append(q)
        return self._within_ranges(way)

    def _within_ranges(self, way: list[Array]) -> Array | None:
        moves = np.ptp(way, axis=0) > 1e-9
        room = np.minimum(way - self.robot.lower, self.robot.upper - way)[:, moves]
        return np.array(way) if room.min(initial=np.inf) > _RANGE_SPARE else None

    def _solve(self, q: Array, tool: str, position: Array, rotation: Array, first: int) -> Array | None:
        q = q.copy()
        for _ in range(6):
            pose, jacobian = self.kinematics.pose_and_jacobian(q, tool)
            skew = rotation @ pose[:3, :3].T
            error = np.append(position - pose[:3, 3], (skew - skew.T)[(2, 0, 1), (1, 2, 0)] / 2)
            step, _, _, singular_values = np.linalg.lstsq(jacobian[:, first:], error, rcond=None)
            if singular_values[5] < _REGULAR:
                return None
            q[first:] += step
            if np.abs(step).max() < 2e-3:  # what is left is of the order of its square
                return q
        return None

    def _stays_upright(self, a: Array, b: Array) -> bool:
        return all(
            angles_between(self.kinematics.poses(np.linspace(a, b, 12), tool)[:, 2, :3], up).max() < self._tilt
            for tool, up in self._ups.items()
        )

    def _righted(self, q: Array, movable: Array) -> Array:
        """Nearly upright, by the joints that may move."""
        for tool, up in [*self._ups.items()] * 3:
            pose, jacobian = self.kinematics.pose_and_jacobian(q, tool)
            x, y, _ = pose[:3, :3] @ up
            q = q + np.linalg.lstsq(jacobian[3:5] * movable, np.array([y, -x]), rcond=0.1)[0]
        return q


def free_tree(rng: np.random.Generator, witness: Witness, root: Array, step: float) -> tuple[Array, list[int]]:
    """Configurations that straight, free ways of at most `step` radians join; and each one's parent."""
    nodes = [root]
    parents = [0]
    for _ in range(40):
        parent = int(rng.integers(len(nodes)))
        way = rng.normal(size=len(root))
        way *= step * rng.uniform(0.3, 1) / np.linalg.norm(way)
        if (end := witness.step_from(nodes[parent], way)) is not None:
            nodes.append(end)
            parents.append(parent)
    return np.array(nodes), parents


def forbidden_places(
    rng: np.random.Generator, body: Body, robot: Robot, held: list[Keys], tree: Array
) -> Array:
    """Near the tree, where the load or a fixture is in the arm, or a joint is past a range that has narrowed.

    Args:
        robot: The body's, with its narrowed ranges.
    """
    wide = body.robot
    if not (held or body.without_fixture) and wide is robot:
        return tree[:0]
    places = tree[rng.integers(len(tree), size=200)]
    places = np.where(rng.random(places.shape) < 0.4, wide.sample(rng, len(places)), places)
    loads = {entry.name: entry.solid() for entry in map(ObstacleEntry.model_validate, held)}
    no_margins = Parameters().updated({"clearance.min": 0.0, "clearance.self": 0.0})
    loaded = checker_for(holding(wide, loads).model, _scene([]), no_margins)
    bare = Witness(body.without_fixture or wide, [], [], Parameters())
    is_outside = ((places < robot.lower) | (places > robot.upper)).any(axis=1)
    return places[[bare.is_free(q) and (out or not loaded.is_free(q)) for q, out in zip(places, is_outside)]]


def _scene(obstacles: list[Keys]) -> Scene:
    solids = {}
    for entry in map(ObstacleEntry.model_validate, obstacles):
        solid = entry.solid()
        solids[entry.name] = replace(solid, radius=solid.radius + _CLOUD) if entry.hidden else solid
    return Scene.of(solids)
