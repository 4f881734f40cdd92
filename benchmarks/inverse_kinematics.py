"""Our inverse kinematics beside the analytic libraries EAIK and ssik, which need `pip install eaik ssik`.

Each gets the same poses, which are those of drawn configurations. A solver has found a pose if a solution
within the joints' ranges puts the tool there, and its own branch if that is the drawn configuration, up to
whole turns.
"""

import argparse
import math
import signal
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

from benchmarks.arm_kinds import INDUSTRIAL, PALLETISER, SCARA, SEVEN_AXES
from benchmarks.common import cpu_name, print_table
from mhp_planner_ros import load_robot
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.robot.inverse_kinematics import REACHED, nearest_turn, solve_ik, tool_states
from mhp_planner_ros.robot.robot import Robot

Solver = Callable[[Array], Array]

_PATIENCE = 15  # seconds for a first answer
_SEEDS = 96  # as in one round of the planner
_CALIBRATION = 3e-4  # metres and radians by which each joint of a real arm is off its drawing


def ours(robot: Robot) -> Solver:
    """One round of damped least squares."""
    rng = np.random.default_rng(0)

    def solve(pose: Array) -> Array:
        points, errors = solve_ik(robot.model, robot.sample(rng, _SEEDS), pose[:3, 3], pose[:3, :3])
        return points[errors < REACHED]

    return solve


def eaik(robot: Robot) -> Solver:
    """Raises a ValueError for an arm that it cannot describe, or has no decomposition for."""
    axes, offsets, T_tool_flat = _axes_and_offsets(robot)
    arm = import_module("eaik.IK_HP").HPRobot(axes, offsets)
    if not arm.hasKnownDecomposition():
        raise ValueError("no decomposition")
    return lambda pose: np.array(arm.IK(pose @ T_tool_flat).Q)


def ssik(robot: Robot) -> Solver:
    """Raises a ValueError for an arm that it cannot describe."""
    axes, offsets, T_tool_flat = _axes_and_offsets(robot)
    limits = np.column_stack([robot.lower, robot.upper])
    arm = import_module("ssik").Manipulator.from_axes(axes, offsets, limits=limits)
    return lambda pose: np.array([each.q for each in arm.solve(pose @ T_tool_flat, enumerate_windings=False)])


def _axes_and_offsets(robot: Robot) -> tuple[Array, Array, Array]:
    """The arm at zero as both libraries take it, and the turn from its tool to a frame along the world's."""
    bodies = robot.tree.bodies[1:]
    if bodies["prismatic"].any() or len(bodies) != len(robot.joint_names):
        raise ValueError("only chains of revolute joints")
    zero = np.zeros(len(bodies))
    joints = [robot.urdf.joints[name] for name in robot.joint_names]
    frames = [robot.pose(zero, joint.child) for joint in joints]
    axes = np.array([frame[:3, :3] @ joint.axis for frame, joint in zip(frames, joints)])
    offsets = np.diff([frame[:3, 3] for frame in (np.eye(4), *frames, robot.pose(zero))], axis=0)
    T_tool_flat = np.eye(4)
    T_tool_flat[:3, :3] = robot.pose(zero)[:3, :3].T
    return axes, offsets, T_tool_flat


def calibrated(robot: Robot) -> Robot:
    """The arm with each joint a little off its drawing, as its driver would describe it."""
    rng = np.random.default_rng(0)
    joints = dict(robot.urdf.joints)
    for name in robot.joint_names:
        shift, turn = _CALIBRATION * rng.normal(size=(2, 3))
        origin = joints[name].T_parent_joint @ transform(shift, (*turn / 2, 1))
        joints[name] = joints[name]._replace(T_parent_joint=origin)
    return replace(robot, urdf=replace(robot.urdf, joints=joints))


def figures(robot: Robot, solver: Callable[[Robot], Solver], count: int) -> list[object]:
    """The poses and the own branches that it has found, the seconds to the first answer, and the median ms."""
    drawn = robot.sample(np.random.default_rng(1), count)
    poses = tool_states(robot.model, drawn)[0]
    began = time.process_time()
    signal.signal(signal.SIGPROF, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_PROF, _PATIENCE)
    try:
        solve = solver(robot)
        solve(poses[0])
    except (ValueError, RuntimeError):
        return ["cannot", "", "", ""]
    except KeyboardInterrupt:
        return ["", "", f"over {_PATIENCE}", ""]
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    first = time.process_time() - began
    seconds = []
    found = own = 0
    for q, pose in zip(drawn, poses):
        began = time.process_time()
        points = solve(pose).reshape(-1, len(q))
        seconds.append(time.process_time() - began)
        points = nearest_turn(robot.model, points, q)
        is_there = np.abs(tool_states(robot.model, points)[0] - pose).max(axis=(1, 2)) < REACHED
        points = points[is_there & ((robot.lower <= points) & (points <= robot.upper)).all(axis=1)]
        found += bool(len(points))
        own += any(math.dist(each, q) < 0.01 for each in points)
    return [found, own if len(q) <= 6 else "", first, 1000 * np.median(seconds)]


def main() -> None:
    """Print a table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--poses", type=int, default=100, help="for each arm")
    count = parser.parse_args().poses
    kinds = {"Industrial": INDUSTRIAL, "Seven axes": SEVEN_AXES, "On a rail": INDUSTRIAL.on_rail()}
    arms = {"UR10": load_robot("ur10"), "UR10, calibrated": calibrated(load_robot("ur10"))}
    for name, kind in (kinds | {"SCARA": SCARA, "Palletiser": PALLETISER}).items():
        with tempfile.TemporaryDirectory() as folder:
            arms[name] = kind.robot(Path(folder))
    rows = (
        [name, solver.__name__, *figures(robot, solver, count)]
        for name, robot in arms.items()
        for solver in (ours, eaik, ssik)
    )
    print_table(cpu_name(), ["Arm", "Solver", f"Found of {count}", "Own branch", "First s", "Median ms"], rows)


if __name__ == "__main__":
    main()
