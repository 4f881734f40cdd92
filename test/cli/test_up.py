"""What `mhp up --no-sim` and the launch beside a driver refuse before any node starts."""

import pytest
import rclpy
from rclpy.signals import SignalHandlerOptions

from mhp_planner_ros import InputError, MhpError
from mhp_planner_ros.cli.parser import build_parser
from mhp_planner_ros.cli.preflight import check

MEASURED = [f"--set=separation.{key}=0.1" for key in ("stopping", "overrun", "intrusion")]


def checked(*arguments):
    return check(build_parser().parse_args(["up", "--no-sim", *arguments]))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["shelves"], "robot: a real UR10 sticks out"),
        (
            ["open_cell", "--config=separation"],
            "separation.stopping, separation.overrun, separation.intrusion: 0",
        ),
        (["none", "--config=separation", *MEASURED[:2]], "separation.intrusion: 0 suits only a simulator"),
    ],
)
def test_settings_that_suit_only_a_simulator_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        checked(*arguments)


@pytest.mark.parametrize(
    "environment",
    [
        {},
        {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"},
        {"ROS_SECURITY_ENABLE": "true", "ROS_SECURITY_STRATEGY": "Permissive"},
    ],
    ids=str,
)
def test_an_open_network_is_refused(monkeypatch, environment):
    monkeypatch.delenv("ROS_AUTOMATIC_DISCOVERY_RANGE")
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(MhpError, match=r"anyone on the network .* --open-network"):
        checked("open_cell")


def test_a_second_graph_is_refused_unless_it_has_another_name():
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("streamer", namespace="/first", context=context)
    try:
        with pytest.raises(InputError, match="/first already has a streamer"):
            checked("open_cell", "--namespace=first")
        assert checked("open_cell", "--namespace=second", "--config=separation", *MEASURED).name == "open_cell"
    finally:
        node.destroy_node()
        context.try_shutdown()
