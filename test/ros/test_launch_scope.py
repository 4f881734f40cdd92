"""What an including launch file has set, as launch_ros stores it. `test_launch.py` runs launch_ros itself."""

import pytest

from mhp_planner_ros import InputError, Parameters
from mhp_planner_ros.ros.launch_scope import Scope
from mhp_planner_ros.settings.parameters import parse_assignment

FILE = """
/**:
  ros__parameters:
    use_sim_time: true
    publish_rate: 50
    port: /dev/ttyUSB0
    limits: {velocity: 0.2, acceleration: [1, 1, 1, 2e0, 2, 2]}
    goal_tolerance: 1e-3
left:
  mhp:
    planner:
      ros__parameters: {limits.velocity: 0.4, scenario: cell.yaml, qos_overrides./tf.publisher.depth: 1}
/**/viewer:
  ros__parameters: {port: 8081}
/right/*/planner:
  ros__parameters: {limits.velocity: 0.6}
/left/controller_manager:
  ros__parameters: {rate: 500}
"""


def applied(overrides):
    parameters = Parameters()
    for each in overrides:
        parameters = parameters.updated(parse_assignment(each))
    return parameters


@pytest.mark.parametrize(("side", "velocity"), [("left", 0.4), ("right", 0.6), ("other", 0.3)])
def test_each_graph_takes_the_parameters_that_are_for_it(tmp_path, side, velocity):
    (file := tmp_path / "cell.yaml").write_text(FILE)
    others = [("limits.velocity", 0.3), ("robot_description", "<robot/>"), ("driver.prefix", "a: 1")]
    arguments, overrides = Scope({"global_params": [str(file), *others]}).parameters(f"/{side}/mhp")
    expected = {"limits.velocity": velocity, "limits.acceleration": [1, 1, 1, 2, 2, 2]}
    assert applied(overrides) == Parameters().updated(
        expected | {"goal_tolerance": 0.001, "driver.prefix": "a: 1"}
    )
    scenario = {"scenario": "cell.yaml"} if side == "left" else {}
    assert arguments == {"use_sim_time": "True", "port": "8081", **scenario}


def test_a_misspelt_parameter_of_ours_is_not_taken_for_another_packages(tmp_path):
    (file := tmp_path / "cell.yaml").write_text("/mhp/streamer: {ros__parameters: {limts.velocity: 0.1}}")
    for given in (("limits.velocty", 0.1), str(file)):
        with pytest.raises(InputError, match="did you mean"):
            applied(Scope({"global_params": [given]}).parameters("/mhp").overrides)


@pytest.mark.parametrize(
    ("text", "words"), [(None, "No such file"), ("a: [", "not valid YAML"), ("rate: 5", "config:=FILE")]
)
def test_a_bad_file_is_named(tmp_path, text, words):
    file = tmp_path / "cell.yaml"
    if text:
        file.write_text(text)
    with pytest.raises(InputError, match=f"cell.yaml: .*{words}"):
        Scope({"global_params": [str(file)]}).parameters("/mhp")


def test_a_shared_name_is_remapped_as_for_the_other_nodes_of_the_group():
    remaps = [("/tf", "tf"), ("joint_states", "arm/states"), ("/left/odom", "/fused"), ("obstacles", "people")]
    assert Scope({"ros_namespace": "/left", "ros_remaps": remaps}).remaps() == [
        "/tf:=/left/tf",
        "/joint_states:=/left/arm/states",
        "/odom:=/fused",
        "obstacles:=people",
    ]
