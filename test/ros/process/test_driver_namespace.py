import rclpy
from rclpy.signals import SignalHandlerOptions

from mhp_planner_ros.robot.outputs import group_outputs
from mhp_planner_ros.ros.graph import graph
from mhp_planner_ros.ros.process.settings import configure


def test_a_groups_controller_is_beside_the_driver_unless_it_is_remapped():
    options = {"driver": "cell", "remaps": ["/right_controller/commands:=/mine"]}
    overrides = ["output.groups=[left, right]", "output.mode=velocity"]
    processes = graph("two_arms", simulated=True, overrides=overrides, **options)
    (command,) = (each.command for each in processes if each.name == "planner")
    context = rclpy.Context()
    rclpy.init(args=command, context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("configured", context=context)
    try:
        scenario, _ = configure(node)
        outputs = group_outputs(scenario.robot, scenario.parameters.output)
        topics = list(map(node.resolve_topic_name, outputs))
    finally:
        node.destroy_node()
        context.shutdown()
    assert topics == ["/cell/left_controller/commands", "/mine"]
