"""How many lines are followed of those that an arm is known to be able to follow.

A witness draws each line and follows it by the campaign's kinematics, while its spare joints wander at random.
The planner is told only the poses. Half of the lines begin with a free move from anywhere, and a third have a
ball beside the witness's way. The motion is judged by the campaign's kinematics too.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.arm_kinds import DESK_ARM, FIVE_AXES, INDUSTRIAL, PALLETISER, SCARA, SEVEN_AXES
from benchmarks.campaign.kinematics import Kinematics, angles_between
from benchmarks.common import cpu_name, print_table
from benchmarks.tool_paths import off_path
from mhp_planner_ros import GoalError, Parameters, Scene, Shape, ToolGoal, load_robot, plan_motion
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.margins import checker_for

#: Each arm, and the directions in which it can move its tool: with the turn about the tool's z, and without.
ARMS = {
    "SCARA, 4": (SCARA, 4, 3),
    "Palletiser, 4": (PALLETISER, 4, 3),
    "Desk arm, 4": (DESK_ARM, None, 4),
    "Five axes, 5": (FIVE_AXES, None, 5),
    "SCARA on a rail, 5": (SCARA.on_rail(), 4, 3),
    "Industrial, 6": (INDUSTRIAL, 6, 5),
    "UR10, 6": (None, 6, 5),
    "Seven axes, 7": (SEVEN_AXES, 6, 5),
    "Industrial on a rail, 7": (INDUSTRIAL.on_rail(), 6, 5),
    "Seven axes on a rail, 8": (SEVEN_AXES.on_rail(), 6, 5),
}
PARAMETERS = Parameters().updated({"limits": {"velocity": 1.0, "acceleration": 4.0}})

_STEPS = 40
_REGULAR = 0.02  # the least singular value on the witness's way
_LONGEST_STEP = 0.2  # radians
_SPARE = 0.005  # metres that the witness keeps beyond the margins
_ON_LINE = 0.001  # metres
_TURNED = 0.01  # radians


class Line(NamedTuple):
    """A problem, and the witness's `way` along its line."""

    start: Array
    goals: list[ToolGoal]
    obstacles: dict[str, Shape]
    way: Array


class LineDrawer:
    """Draws the lines of one arm. See `ARMS` for the `ranks`."""

    def __init__(self, robot: Robot, ranks: tuple[int | None, int], rng: np.random.Generator) -> None:
        self._robot = robot
        self._ranks = ranks
        self._rng = rng
        self._kinematics = Kinematics(robot)
        margins = PARAMETERS.clearance
        self._wary = PARAMETERS.updated(
            {"clearance": {"min": margins.min + _SPARE, "self": margins.self + _SPARE}}
        )
        self._checker = checker_for(robot.model, Scene.of({}), self._wary)

    def draw(self) -> Line:
        """The next line that the witness can follow."""
        rng = self._rng
        free_turn = self._ranks[0] is None or bool(rng.random() < 0.25)
        while (way := self._way(free_turn)) is None:
            pass
        first, last = (
            ToolGoal(pose[:3, 3], Rotation.from_matrix(pose[:3, :3]).as_quat(), path=path, free_turn=free_turn)
            for pose, path in zip(self._kinematics.poses(way[[0, -1]], self._robot.tool), ("free", "line"))
        )
        start, goals = (self._anywhere(), [first, last]) if rng.random() < 0.5 else (way[0], [last])
        return Line(
            start, goals, self._ball_beside(np.vstack([start, way])) if rng.random() < 1 / 3 else {}, way
        )

    def _anywhere(self) -> Array:
        """A free configuration. One joint in ten is at the end of its range."""
        robot = self._robot
        while True:
            q = robot.lower + (robot.upper - robot.lower) * self._rng.uniform(-0.05, 1.05, len(robot.lower))
            if self._checker.is_free(q := np.clip(q, robot.lower, robot.upper)):
                return q

    def _way(self, free_turn: bool) -> Array | None:
        rng = self._rng
        q = self._anywhere()
        rank = self._ranks[free_turn]
        if len(q) == rank == 4 and free_turn:  # such an arm keeps its tool's axis only where that is upright
            q[3] = np.copysign(np.pi, q[1] + q[2]) - q[1] - q[2]
        pose = self._kinematics.poses(q, self._robot.tool)[0]
        chord = rng.normal(size=3)
        chord *= rng.uniform(0.1, 1.0) / np.linalg.norm(chord)
        turn = rng.normal(size=3) * rng.choice([0.0, 0.4, 1.0]) * ((1, 1, 1) if rank > 4 else (0, 0, 1))
        if free_turn:
            turn -= pose[:3, 2] * (pose[:3, 2] @ turn)
        if np.linalg.norm(turn) > 3:
            return None
        wander = rng.normal(size=len(q)) / _STEPS
        way = [q]
        for share in np.linspace(0, 1, _STEPS + 1)[1:]:
            rotation = Rotation.from_rotvec(share * turn).as_matrix() @ pose[:3, :3]
            q = self._solve(way[-1] + wander, pose[:3, 3] + share * chord, rotation, free_turn)
            if q is None or np.linalg.norm(q - way[-1]) > _LONGEST_STEP:
                return None
            is_in_range = all(
                ((self._robot.lower <= each) & (each <= self._robot.upper)).all() for each in (way[-1], q)
            )
            if not (is_in_range and self._checker.is_edge_free(way[-1], q)):
                return None
            way.append(q)
        return np.array(way)

    def _solve(self, q: Array, position: Array, rotation: Array, free_turn: bool) -> Array | None:
        rank = self._ranks[free_turn]
        for _ in range(8):
            pose, jacobian = self._kinematics.pose_and_jacobian(q, self._robot.tool)
            skew = rotation @ pose[:3, :3].T
            error = np.append(position - pose[:3, 3], (skew - skew.T)[(2, 0, 1), (1, 2, 0)] / 2)
            if free_turn:
                error[3:] = np.cross(pose[:3, 2], rotation[:, 2])
                jacobian[3:] -= np.outer(pose[:3, 2], pose[:3, 2] @ jacobian[3:])
            step, _, _, values = np.linalg.lstsq(jacobian, error, rcond=1e-6)
            if values[rank - 1] < _REGULAR:
                return None
            if np.abs(error).max() < 1e-6:
                return q
            q = q + step
        return None

    def _ball_beside(self, way: Array) -> dict[str, Shape]:
        """Near one of the arm's outer links, and clear of all these configurations."""
        while True:
            shapes = self._robot.shapes(way[self._rng.integers(len(way))])
            centre = shapes[self._rng.integers(2, len(shapes))].position + self._rng.normal(size=3) * 0.1
            obstacles = {"ball": Shape.sphere(0.05, centre)}
            checker = checker_for(self._robot.model, Scene.of(obstacles), self._wary)
            if not checker.relaxations and checker.is_free(way[0]) and checker.is_path_free(way[1:]):
                return obstacles


def fault_in_motion(robot: Robot, line: Line, positions: Array) -> str:
    """How a motion fails to end with the line; or nothing."""
    kinematics = Kinematics(robot)
    first, last = kinematics.poses(line.way[[0, -1]], robot.tool)
    poses = kinematics.poses(positions, robot.tool)
    distances, shares, length = off_path(poses[:, :3, 3], first[:3, 3], line.goals[-1])
    at_first = np.flatnonzero(np.linalg.norm(poses[:, :3, 3] - first[:3, 3], axis=1) < _ON_LINE)
    if not len(at_first) or (1 - shares[-1]) * length > _ON_LINE:
        return "it misses an end of the line"
    along = slice(at_first[-1], None)
    if distances[along].max() > _ON_LINE:
        return f"it is {1000 * distances[along].max():.1f} mm off the line"
    if line.goals[-1].free_turn:
        axis = np.cross(first[:3, 2], last[:3, 2])
        turn = axis / np.sinc(angles_between(first[:3, 2], last[:3, 2]) / np.pi)
    else:
        turn = Rotation.from_matrix(last[:3, :3] @ first[:3, :3].T).as_rotvec()
    wanted = Rotation.from_rotvec(np.outer(shares[along], turn)).as_matrix() @ first[:3, :3]
    axes = slice(2 * line.goals[-1].free_turn, 3)
    angle = np.linalg.norm((wanted - poses[along, :3, :3])[..., axes], axis=1).max()
    return f"it is turned by {angle:.3f} rad" if angle > _TURNED else ""


def fault_of(robot: Robot, line: Line) -> str:
    """Why the planner does not follow a line; or nothing."""
    try:
        motion = plan_motion(robot, line.start, line.goals, line.obstacles, PARAMETERS)
    except GoalError as error:
        return str(error)
    return fault_in_motion(robot, line, motion.positions)


def main() -> None:
    """Print each line that is not followed, and a table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=50, help="for each arm")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rows = []
    for number, (name, (kind, *ranks)) in enumerate(ARMS.items()):
        with tempfile.TemporaryDirectory() as folder:
            robot = load_robot("ur10") if kind is None else kind.robot(Path(folder))
        drawer = LineDrawer(robot, tuple(ranks), np.random.default_rng([arguments.seed, number]))
        seconds = []
        followed = 0
        for index in range(arguments.lines):
            line = drawer.draw()
            began = time.process_time()
            if fault := fault_of(robot, line):
                print(f"{name}, line {index}: {fault}", flush=True)
            seconds.append(time.process_time() - began)
            followed += not fault
        rows.append([name, followed, 1000 * np.median(seconds), 1000 * max(seconds)])
    print_table(cpu_name(), ["Arm, joints", f"Followed of {arguments.lines}", "Median ms", "Longest ms"], rows)
    print(f"\nIn all: {sum(row[1] for row in rows)} of {arguments.lines * len(rows)}")


if __name__ == "__main__":
    main()
