"""What a cell's program adds: a tcp, and goals that are queued, or planned and then executed."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.campaign.cell import EXECUTED, QUEUED, Keys
from benchmarks.campaign.drawing.bodies import BASE, Body
from mhp_planner_ros import load_robot
from mhp_planner_ros.files.locations import bundled_names
from mhp_planner_ros.records.record import rounded
from mhp_planner_ros.robot.robot import Robot


def has_tcp(seed: int) -> bool:
    """Whether a cell's fixed arm gets one, if it has no fixture."""
    return seed % 10 == 1


def with_tcp(rng: np.random.Generator, body: Body, folder: Path) -> Body:
    """The same body with a tool centre point, which is off the flange's axis and may be turned."""
    keys = body.keys["robot"]
    if (
        body.all_planned
        or body.without_fixture
        or (isinstance(keys, str) and keys not in bundled_names("robots"))
    ):
        return body
    turn = Rotation.from_rotvec(rng.uniform(-0.8, 0.8, 3) * rng.integers(2))
    tcp = {
        "position": rounded(rng.uniform((-0.05, -0.05, 0.0), (0.05, 0.05, 0.2)), 3),
        "orientation": rounded(turn.as_quat(), 9),
    }
    keys = ({"like": keys} if isinstance(keys, str) else keys) | {"tcp": tcp}
    robot = load_robot(keys | ({"urdf": str(folder / keys["urdf"])} if "urdf" in keys else {}), BASE)
    return body._replace(keys=body.keys | {"robot": keys}, robot=robot, features=(*body.features, "a tcp"))


def delivery(seed: int, robot: Robot, keys: Keys) -> set[str]:
    """The feature that says how a cell's goals are given, unless each is simply sent.

    A tilt limit holds from where each queued goal begins, which the witness does not know.
    """
    if robot.drive or robot.suspended:
        return set()
    if seed % 8 == 1:
        return {EXECUTED}
    return {QUEUED} if seed % 4 == 3 and "limits.tilt" not in keys["parameters"] else set()
