"""Arms of the usual kinds, and lines for them."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks import arm_kinds
from benchmarks.campaign.kinematics import Kinematics
from benchmarks.tool_paths import off_path
from mhp_planner_ros import ToolGoal, plan_motion

BRISK = {"limits.velocity": 1.0, "limits.acceleration": 4.0, "solver": "sqp"}


@cache
def arm(name, on_rail=False):
    """One of `arm_kinds`, by its name there."""
    kind = getattr(arm_kinds, name)
    with tempfile.TemporaryDirectory() as folder:
        return (kind.on_rail() if on_rail else kind).robot(Path(folder))


def pose_goal(robot, q, shift=(0, 0, 0), turn=(0, 0, 0), **keys):
    """The tool's pose at `q`, shifted and turned in the world."""
    pose = robot.pose(q)
    orientation = Rotation.from_rotvec(turn) * Rotation.from_matrix(pose[:3, :3])
    return ToolGoal(pose[:3, 3] + shift, orientation.as_quat(), **keys)


def followed(robot, start, goal, obstacles=None):
    """The motion along one line, and the tool's poses by other kinematics. They are on the line, to its end."""
    motion = plan_motion(robot, start, goal, obstacles, BRISK)
    poses = Kinematics(robot).poses(motion.positions, robot.tool)
    assert off_path(poses[:, :3, 3], poses[0, :3, 3], goal)[0].max() < 0.0005
    assert np.linalg.norm(poses[-1, :3, 3] - goal.position) < 0.0005
    return motion, poses
