from pathlib import Path

import numpy as np
import pybullet_data
import pytest
from support.cells import GANTRY

from mhp_planner_ros import InputError, load_robot
from mhp_planner_ros.geometry.poses import rotation_vector, transform
from mhp_planner_ros.robot.inverse_kinematics import REACHED, solve_ik, tool_states
from mhp_planner_ros.robot.urdf import parse_urdf
from mhp_planner_ros.simulation.bullet import Bullet


@pytest.fixture(scope="module", params=["ur10", "ur10_paper", "gantry", "franka_panda/panda.urdf"])
def robot(request, tmp_path_factory):
    name = request.param
    if name == "gantry":
        (name := tmp_path_factory.mktemp("robot") / "gantry.urdf").write_text(GANTRY)
    elif name.endswith(".urdf"):
        name = Path(pybullet_data.getDataPath(), name)
    return load_robot(name, (0.1, -0.2, 0.3), (0.1, 0.2, 0.3, 0.9))


def test_every_link_is_where_pybullet_puts_it(robot, rng):
    for q in robot.sample(rng, 3):
        bullet = Bullet(robot, q, 0.008)
        for index in range(bullet.client.getNumJoints(0)):
            link = bullet.client.getJointInfo(0, index)[12].decode()
            pose = bullet.client.getLinkState(0, index, computeForwardKinematics=True)[4:6]
            assert robot.pose(q, link) == pytest.approx(transform(*pose), abs=1e-5)
        bullet.close()


def test_the_jacobian_matches_finite_differences(robot, rng):
    (q,) = robot.sample(rng, 1)
    (T,), (jacobian,) = tool_states(robot.model, q[None])
    assert pytest.approx(robot.pose(q)) == T
    for column, step in zip(jacobian.T, 1e-6 * np.eye(len(q))):
        moved = robot.pose(q + step)
        change = [*(moved - T)[:3, 3], *rotation_vector(moved[:3, :3] @ T[:3, :3].T)]
        assert column == pytest.approx(np.array(change) / 1e-6, abs=1e-4)


def test_inverse_kinematics_finds_poses_within_the_limits(robot, rng):
    for q in robot.sample(rng, 5):
        T = robot.pose(q)
        points, errors = solve_ik(robot.model, robot.sample(rng, 96), T[:3, 3], T[:3, :3])
        assert errors.min() < REACHED and ((points >= robot.lower) & (points <= robot.upper)).all()
        assert robot.pose(points[errors.argmin()]) == pytest.approx(T, abs=2e-4)


def test_the_papers_tool_positions():
    robot = load_robot("ur10_paper")
    assert robot.pose(np.zeros(6))[:3, 3] == pytest.approx((1.1843, 0.2561, 0.8116), abs=1e-4)
    assert robot.pose([0.7, -0.5, 0.4, 0.07, 2.28, 0])[:3, 3] == pytest.approx(
        (0.8355, 0.8396, 1.1643), abs=1e-4
    )


def test_calibration_moves_the_tool_and_another_model_is_refused(ur10):
    def calibrated(length):
        return ur10.calibrated(parse_urdf(ur10.urdf.text.replace("-0.612 0 0", f"{-length} 0 0"), "it"), "")

    assert (calibrated(0.622).pose(np.zeros(6)) - ur10.pose(np.zeros(6)))[:3, 3] == pytest.approx((0.01, 0, 0))
    with pytest.raises(InputError, match="another model"):
        calibrated(0.425)
