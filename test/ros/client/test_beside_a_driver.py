"""A program's calls for a robot that comes from a driver with a `tf_prefix`, in a cell with a camera."""

import re
from contextlib import closing

import numpy as np
import pytest
from support.cells import MIDDLE, RIGHT, write
from support.descriptions import bundled
from support.rig import Rig, wait_for

from mhp_planner_ros import GoalError, ToolGoal
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.ros.messages.point_cloud import cloud_message

pytestmark = pytest.mark.real_time

if not hasattr(pytest.importorskip("mhp_planner_interfaces.srv"), "EditScene"):
    pytest.skip("mhp_planner_interfaces is not built", allow_module_level=True)


def test_a_plan_for_the_tcp_goes_round_a_cloud_and_is_executed(tmp_path, rng):
    robot = bundled("ur10")
    (tmp_path / "arm.urdf").write_text(re.sub(r'(<(link|joint) name="|link=")', r"\1left_", robot.urdf.text))
    driven = {"robot": {"urdf": "arm.urdf", "tool": "left_tool0"}, "start": RIGHT}
    gripper = {"tool0": [{"from": [0, 0, 0.03], "to": [0, 0, 0.13], "radius": 0.02}]}
    keys = {
        "robot": {"tcp": {"position": [0, 0, 0.15]}, "capsules": gripper, "poses": {"home": RIGHT}},
        "parameters": {"solver": "sqp", "limits.velocity": 1.0, "limits.acceleration": 3.0},
    }

    def tip(q):
        return (robot.pose(q) @ transform((0, 0, 0.15)))[:3, 3]

    directions = rng.normal(size=(50, 100, 3))
    cloud = tip(MIDDLE) + 0.06 * directions / np.linalg.norm(directions, axis=2, keepdims=True)
    with closing(Rig(write(tmp_path, driven, "driven"), described=write(tmp_path, keys))) as rig:
        arm = rig.client
        rig.points.publish(cloud_message(cloud, "world"))
        wait_for(lambda: rig.measured("point_cloud") == "in use")
        assert arm.move_to("home", 30)
        assert arm.tool_pose()[:3, 3] == pytest.approx(tip(RIGHT), abs=0.003)
        with pytest.raises(GoalError, match="point cloud"):
            arm.plan(MIDDLE)
        beyond = tip([0.5, *MIDDLE[1:]])
        assert arm.execute(arm.plan(ToolGoal(beyond, (1, 0, 0, 0))), 30).outcome == "reached"
        assert tip(rig.q) == pytest.approx(beyond, abs=0.005)
        assert min(np.linalg.norm(tip(q) - tip(MIDDLE)) for q in rig.trail) > 0.07
