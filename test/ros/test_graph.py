"""The graph's description, and the Python that runs it."""

import re
import subprocess
import sys
import venv

import pytest
import yaml

from mhp_planner_ros import MhpError
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.ros.graph import graph
from mhp_planner_ros.ros.interpreter import find_python


def rules_of(processes, name):
    """A process's remappings and parameters. Of two rules for one name the first holds, as in ROS."""
    (command,) = (each.command for each in processes if each.name == name)
    return dict(word.split(":=", 1) for word in reversed(command) if ":=" in word)


def test_rviz_follows_the_namespace_and_the_remappings():
    config = share_folder() / "config" / "mhp.rviz"
    remaps = ["points:=/camera/points", "/left/obstacles:=people"]
    options = {"namespace": "left/", "remaps": remaps, "driver": "/ur", "use_sim_time": True}
    rules = rules_of(graph("none", simulated=False, rviz_config=str(config), **options), "rviz2")
    shown = {rules[topic] for topic in re.findall(r"Value: (/[\w/]+)", config.read_text())}
    assert shown == {
        "/left/markers",
        "/left/people",
        "/camera/points",
        "/left/goal_pose_2d",
        "/ur/robot_description",
    }
    assert (rules["use_sim_time"], rules["/tf"], rules["/clock"]) == ("true", "/tf", "/clock")


def test_rviz_hears_a_latched_description_and_best_effort_sensors_and_has_a_goal_tool():
    config = yaml.safe_load((share_folder() / "config" / "mhp.rviz").read_text())["Visualization Manager"]
    entries = [
        each.get("Topic") or each.get("Description Topic") for each in config["Displays"] + config["Tools"]
    ]
    topics = {each["Value"]: each for each in entries if each}
    assert topics["/robot_description"]["Durability Policy"] == "Transient Local"
    assert {topics[f"/mhp/{name}"]["Reliability Policy"] for name in ("obstacles", "points")} == {"Best Effort"}
    assert topics["/mhp/goal_pose_2d"]["Reliability Policy"] == "Reliable"


def test_a_simulator_in_a_namespace_has_a_clock_and_a_tf_tree_of_its_own():
    processes = graph("shelves", simulated=True, namespace="/left/mhp", driver="/left", rviz_config="mhp.rviz")
    for name in ("simulator", "rviz2"):
        rules = rules_of(processes, name)
        assert [rules[topic] for topic in ("/tf", "/tf_static")] == ["/left/tf", "/left/tf_static"]
    assert {rules_of(processes, each.name)["/clock"] for each in processes} == {"/left/clock"}


def test_a_rule_may_name_a_drivers_topic_in_its_namespace():
    processes = graph("none", simulated=False, driver="/left", remaps=["/left/joint_states:=/fused"])
    assert rules_of(processes, "streamer")["/joint_states"] == "/fused"


def test_the_launch_files_need_no_library_but_yaml():
    program = "import sys, yaml; before = set(sys.modules)\n"
    program += "import mhp_planner_ros.ros.launch_scope, mhp_planner_ros.ros.interpreter\n"
    program += (
        "print(*{name.partition('.')[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["mhp_planner_ros"]


def test_a_python_without_the_libraries_is_passed_over_or_named_in_one_line(tmp_path, monkeypatch):
    venv.create(tmp_path / "bare")
    monkeypatch.setenv("VIRTUAL_ENV", str(tmp_path / "bare"))
    assert not find_python().startswith(str(tmp_path)) and find_python(sys.executable) == sys.executable
    for python, words in ((tmp_path / "bare/bin/python", "lacks .*numba"), (tmp_path / "none", "does not run")):
        with pytest.raises(MhpError, match=f"^{python} {words}.*python:=PATH$"):
            find_python(str(python))
