"""The manual's table of what combines with what is what the planner does."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support.manual import ROOT

from mhp_planner_ros import ArmState, MhpError, Parameters, Planner, Scene, load_scenario
from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.cell.services.plans import plan_ahead
from mhp_planner_ros.cell.services.snapshot import Snapshot
from mhp_planner_ros.motion.goal import JointGoal, PathGoal, ToolGoal
from mhp_planner_ros.robot.models.combinations import Feature
from mhp_planner_ros.robot.robot import Group

PAGE = (ROOT / "docs/reference/combinations.md").read_text()
ROWS = re.findall(r"^\| (.*) \| (.*) \| (.*) \| (.*) \|$", PAGE, re.MULTILINE)
TABLE = {name: cells for name, *cells in ROWS}
SCENARIOS = ("open_cell", "cart", "crane")  # one for each column


def with_setting(key, value):
    return lambda robot, q: Planner(robot, Parameters().updated({key: value}))


def follow_path(robot, q):
    Planner(robot).set_goal(PathGoal(np.array([q, q + 0.01 * np.eye(len(q))[-1]])), q, Scene.of({}))


def follow_line(robot, q):
    Planner(robot).set_goal(ToolGoal(robot.pose(q)[:3, 3] - (0, 0, 0.01), path="line"), q, Scene.of({}))


def blend_with_base(robot, q):
    if robot.base.joints:
        goals = [JointGoal(q[:3] + 0.1, group="base", blend=0.1), JointGoal(q[:3], group="base")]
        Planner(robot).set_goal(goals, q, Scene.of({}))


def go_alongside(robot, q):
    robot = replace(robot, groups={"all": Group(robot.joint_names, robot.tool)})
    Planner(robot).set_goal(JointGoal(q, group="all", alongside=True), q, Scene.of({}))


def plan_only(robot, q):
    loop = PlanningLoop(Planner(robot))
    loop.set_arm(ArmState(0.0, q, 0 * q))
    loop.cycle(0.0)
    plan_ahead(robot, Snapshot.of(loop), q)


USES = {
    Feature.TORQUE: with_setting("limits.torque", 0.8),
    Feature.SEPARATION: with_setting("separation.enabled", True),
    Feature.YIELDING: with_setting("yielding.distance", 0.3),
    Feature.LIBRARY: with_setting("guide.method", "library"),
    Feature.POSITION_OUTPUT: with_setting("output.mode", "trajectory"),
    Feature.LINE: follow_line,
    Feature.PATH: follow_path,
    Feature.PATH_OF_BASE: blend_with_base,
    Feature.ALONGSIDE: go_alongside,
    Feature.PLAN_ONLY: plan_only,
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_feature_is_refused_exactly_where_the_table_says_so(name):
    scenario = load_scenario(name)
    for feature in Feature:
        refusal = scenario.robot.refusal_of(feature)
        assert TABLE[feature.value][SCENARIOS.index(name)].startswith("Refused") == bool(refusal), feature
        if refusal:
            with pytest.raises(MhpError, match=re.escape(refusal)):
                USES[feature](scenario.robot, scenario.start)
        else:
            USES[feature](scenario.robot, scenario.start)


def test_the_table_refuses_nothing_else():
    refused = {name for name, cells in TABLE.items() if any(cell.startswith("Refused") for cell in cells)}
    assert refused and refused <= {feature.value for feature in Feature}
