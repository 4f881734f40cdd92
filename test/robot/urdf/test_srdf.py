"""An SRDF means what it means to srdfdom and MoveIt."""

import numpy as np
import pytest
from support.cells import GANTRY, RIGHT
from support.descriptions import GANTRY_SRDF

from mhp_planner_ros import InputError, MhpWarning, Scene, load_robot
from mhp_planner_ros.collision.checker import Checker

UR_XACRO = """<robot xmlns:xacro="http://www.ros.org/wiki/xacro" name="$(arg name)">
  <xacro:arg name="strict" default="true"/>
  <xacro:macro name="arm" params="group">
    <group name="${group}"><chain base_link="base_link" tip_link="tool0"/></group>
    <disable_collisions link1="wrist_1_link" link2="wrist_3_link"/>
    <xacro:unless value="$(arg strict)">
      <disable_collisions link1="upper_arm_link" link2="wrist_3_link"/>
    </xacro:unless>
  </xacro:macro>
  <xacro:arm group="manipulator"/>
</robot>"""


def gantry(folder, old="", new="", **keys):
    assert old in GANTRY_SRDF
    (folder / "gantry.urdf").write_text(GANTRY)
    (folder / "gantry.srdf").write_text(GANTRY_SRDF.replace(old, new))
    return load_robot({"urdf": str(folder / "gantry.urdf"), "srdf": str(folder / "gantry.srdf"), **keys})


def checked_against(robot, link):
    pairs = [{robot.parts[index].link for index in pair[:2]} for pair in robot.pairs]
    return {other for pair in pairs if link in pair for other in pair - {link}}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("strict", [True, False])
def test_xacro_is_expanded_and_amends_the_pairs_of_a_bundled_robot(tmp_path, strict):
    (tmp_path / "ur.srdf.xacro").write_text(UR_XACRO)
    keys = {"like": "ur10e", "srdf": str(tmp_path / "ur.srdf.xacro"), "xacro_args": {"strict": strict}}
    robot = load_robot(keys)
    assert list(robot.groups) == ["manipulator"] and len(robot.disabled) == 2 - strict
    assert ("upper_arm_link" in checked_against(robot, "wrist_3_link")) == strict
    assert Checker(robot.model, Scene.of({}), 0.01, 0.01).is_free(np.array(RIGHT))


def test_a_default_is_overruled_by_enable_and_that_by_disable(tmp_path):
    default = '<disable_default_collisions link="flag"/>'
    robot = gantry(tmp_path, default, default.replace("flag", "hand"))
    assert {"hand", "cart"} in robot.disabled and {"hand", "flag"} not in robot.disabled
    assert checked_against(robot, "hand") <= {"flag"}
    enable = '<enable_collisions link1="hand" link2="cart"/>'
    both = default.replace("flag", "hand") + enable
    assert "cart" in checked_against(gantry(tmp_path, default, both), "hand")
    robot = gantry(tmp_path, default, enable.replace("enable", "disable") + both)
    assert "cart" not in checked_against(robot, "hand")


def test_a_passive_joint_is_planned_only_on_the_users_word(tmp_path):
    assert gantry(tmp_path, '"wave"', '"rail"').joint_names == ("turn", "lift")
    assert gantry(tmp_path, '"wave"', '"rail"', joints=["rail", "turn"]).joint_names == ("rail", "turn")


@pytest.mark.parametrize(
    ("old", "new", "groups"),
    [
        ("", "", {"arm": ("turn", "lift"), "all": ("rail", "turn", "lift")}),
        ('"cart"', '" cart "', {"arm": ("turn", "lift"), "all": ("rail", "turn", "lift")}),
        ('"cart"', '"flag"', {"arm": ("lift",), "all": ("rail", "lift")}),
        ('"cart"', '"trolley"', {"all": ("rail",)}),
        ('<group name="arm"/>', '<group name="leg"/>', {"arm": ("turn", "lift")}),
        ('<group name="arm"/>', '<group name="all"/>', {"arm": ("turn", "lift")}),
    ],
    ids=["plain", "spaces", "a chain across a fork", "an unknown link", "an unknown subgroup", "a cycle"],
)
def test_groups(tmp_path, old, new, groups):
    assert {name: group.joints for name, group in gantry(tmp_path, old, new).groups.items()} == groups


def test_only_what_is_right_under_robot_counts(tmp_path):
    pair = '<disable_collisions link1="boom" link2="table"/>'
    assert {"boom", "table"} not in gantry(tmp_path, pair, f"<notes>{pair}</notes>").disabled


def test_another_robots_srdf_is_refused_or_named(tmp_path):
    (tmp_path / "other.srdf").write_text(GANTRY_SRDF)
    keys = {"like": "ur10", "srdf": str(tmp_path / "other.srdf")}
    with pytest.raises(InputError, match="for the robot 'gantry', not 'ur10', and names 'boom'"):
        load_robot(keys)
    (tmp_path / "other.srdf").write_text(GANTRY_SRDF.replace("gantry", "ur10"))
    with pytest.raises(InputError, match="most of its names are like 'boom'"):
        load_robot(keys)
    with pytest.raises(InputError, match="it is a URDF"):
        gantry(tmp_path, GANTRY_SRDF, GANTRY)
    with pytest.warns(MhpWarning, match="it is for the robot 'crane'"):
        gantry(tmp_path, "gantry", "crane")
