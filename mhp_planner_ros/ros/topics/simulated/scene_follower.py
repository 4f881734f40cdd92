"""Make a program's edits of the scene in the simulated cell too."""

from rclpy.node import Node

from mhp_planner_ros.ros.transport.channel import Receiver
from mhp_planner_ros.ros.transport.internal import SCENE_EDIT, SceneEdit
from mhp_planner_ros.simulation.simulator import Simulator


class SceneFollower:
    """Follows the planner's `edit_scene`, so that the arm can feel and strike what a program has added.

    What only a sensor has shown to the planner is not in the simulated cell, and the scenario's movers move on.
    """

    def __init__(self, node: Node, simulator: Simulator) -> None:
        self._simulator = simulator
        self._edits = Receiver[SceneEdit](node, SCENE_EDIT)

    def update(self) -> None:
        """Make the edits that have come."""
        simulator = self._simulator
        for edit in self._edits.take():
            is_there = simulator.has_still_obstacle(edit.name)
            if edit.operation == "add":
                simulator.place(edit.name, edit.shape())
            elif edit.operation == "remove" and is_there:
                simulator.place(edit.name, None)
            elif edit.operation == "attach" and is_there:
                simulator.attach(edit.name, edit.tool, edit.second_tool)
            elif edit.operation == "detach" and edit.name in simulator.held:
                simulator.detach(edit.name)
