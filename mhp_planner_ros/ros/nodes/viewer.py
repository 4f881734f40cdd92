"""The viewer node: serves the live view, and passes on what its user does."""

import os
from contextlib import suppress

from mhp_planner_ros.display.view.controls import Authority
from mhp_planner_ros.display.view.live import LivePage
from mhp_planner_ros.display.view.readout import Words
from mhp_planner_ros.display.view.server import Server
from mhp_planner_ros.errors import MhpError
from mhp_planner_ros.geometry.shapes import Shape, unpack
from mhp_planner_ros.motion.goal import ToolGoal
from mhp_planner_ros.motion.status import join_remarks
from mhp_planner_ros.records.record import ShapeEntry
from mhp_planner_ros.ros.actions.move_client import MoveClient
from mhp_planner_ros.ros.graph import VIEW_PORT
from mhp_planner_ros.ros.orders.stop_client import StopClient
from mhp_planner_ros.ros.process.loop import LoopNode, run
from mhp_planner_ros.ros.process.settings import declare
from mhp_planner_ros.ros.topics.goal_sender import GoalSender
from mhp_planner_ros.ros.topics.viewers.graph_monitor import GraphMonitor
from mhp_planner_ros.ros.transport.channel import Receiver, Sender
from mhp_planner_ros.ros.transport.internal import PLACEMENT, SETUP, Placement, Setup

_NICENESS = 5


class ViewerNode(LoopNode):
    """The node that serves the live view to a browser.

    It learns the robot and its cell from the planner, so it needs no scenario and can outlive a graph.
    """

    period = 0.05
    service_period = 0.1
    follows_sim_time = False

    def __init__(self) -> None:
        super().__init__("viewer")
        port = declare(self, "port", VIEW_PORT, "The view's port on 127.0.0.1; 0 takes any that is free.")
        self._control = declare(self, "control", False, "Let the view command a real arm.") is True
        self._setups = Receiver[Setup](self, SETUP)
        self._monitor = GraphMonitor(self)
        self._goals = GoalSender(self)
        self._action: MoveClient | None = None  # only for a robot with several hands
        self._placements = Sender(self, PLACEMENT)
        self._stops = StopClient(self)
        os.nice(_NICENESS)
        self._server = Server(port)
        self._page = LivePage(self._server, self)
        self._where = f"under {self.get_namespace()} with ROS_DOMAIN_ID={self.context.get_domain_id()}"
        print(f"the view is at {self._server.url} and shows the planner {self._where}", flush=True)

    def is_ready(self) -> bool:
        """Whether it has received the planner's scenario."""
        return self._setups.last is not None

    def tick(self, now: float) -> None:
        """Hear the graph, act for the user, and draw."""
        monitor = self._monitor
        page = self._page
        for name, robot, joint_names, still, hands in self._setups.take():
            page.set_up(
                name, robot.robot(list(joint_names)), dict(zip(still.names, unpack(still.shapes))), hands
            )
            monitor.forget()
            if len(hands) > 1 and self._action is None:
                with suppress(ImportError):
                    self._action = MoveClient(self, lambda *_: None)  # the reports tell how its goals end
        if self._action is not None:
            self._action.update()
        monitor.update()
        words = monitor.words(now) or Words("no signal", f"nothing is heard {self._where}")
        words = words._replace(reason=join_remarks([self._stops.failure(now), words.reason]))
        page.update(now, words, monitor.snapshot, self._authority(now))
        if monitor.snapshot and (points := monitor.take_points()) is not None:
            page.show_points(points)

    def finish(self) -> None:
        """Close the page's connection. The arm goes on to its goal."""
        self._server.stop()
        if self._action is not None:
            self._action.close()

    def request(self, service: str) -> None:
        """See `Remote`."""
        self._stops.request(service)

    def send_goal(self, goal: ToolGoal) -> None:
        """See `Remote`."""
        if not goal.group:
            self._goals.send(goal, ())
        elif self._action is not None and self._action.is_heard:
            self._action.send(goal, (), 1.0)
        else:
            raise MhpError(
                "a goal for one of several hands needs the action `move`: build mhp_planner_interfaces"
            )

    def place(self, name: str, shape: Shape | None, dragged: bool = False) -> None:
        """See `Remote`."""
        self._placements.send(Placement(name, ShapeEntry.of(shape) if shape else None, dragged))

    def _authority(self, now: float) -> Authority:
        """What the view may command.

        It is decided in every tick, since a real arm may follow a simulated one.
        """
        if not self._monitor.is_current(now):
            return Authority.BLIND
        if self._monitor.is_simulated:
            return Authority.SIMULATED
        return Authority.REAL if self._control else Authority.WATCH


def main() -> None:
    """Run the node."""
    run(ViewerNode)


if __name__ == "__main__":
    main()
