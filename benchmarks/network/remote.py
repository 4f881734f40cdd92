"""What runs on another machine: our `Client`, and plain ROS nodes that know nothing of us.

Each line of its input calls one of `Operator`'s methods, on a thread of its own.
"""

import json
import os
import sys
import threading
import time
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np
import rclpy
from rcl_interfaces.srv import SetParameters
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, Image, JointState
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker, MarkerArray

from mhp_planner_ros import Client, MhpError, Shape

_PATIENCE = 60.0  # seconds


class Operator:
    """One plain node spins. The other never does, as in a script that only publishes."""

    def connect(self) -> None:
        """Start all, and wait until they have found the cell."""
        from mhp_planner_interfaces.action import Move  # type: ignore[attr-defined]

        self._node, self._mute = _node(f"plain_{os.getpid()}"), _node(f"mute_{os.getpid()}")
        self._services = {
            name: self._node.create_client(Trigger, name) for name in ("stop", "resume", "cancel")
        }
        self._parameters = self._node.create_client(SetParameters, "planner/set_parameters")
        self._action, self._action_goal = ActionClient(self._node, Move, "move"), Move.Goal
        self._obstacles = self._node.create_publisher(MarkerArray, "obstacles", 10)
        self._goals = {
            "topic": self._node.create_publisher(JointState, "goal", 10),
            "mute topic": self._mute.create_publisher(JointState, "goal", 10),
        }
        self._executor = SingleThreadedExecutor(context=self._node.context)
        self._executor.add_node(self._node)
        threading.Thread(target=self._executor.spin, daemon=True).start()
        self._client = Client(timeout=_PATIENCE)
        self._joints = self._client.status["joints"].split()
        self._film = threading.Event()
        self.await_cell()

    def await_cell(self) -> bool:
        """After a long cut, ROS has to discover it again."""
        clients = *self._services.values(), self._parameters
        publishers = *self._goals.values(), self._obstacles
        return _wait(
            lambda: (
                all(each.service_is_ready() for each in clients)
                and all(each.get_subscription_count() for each in publishers)
                and self._action.server_is_ready()
            )
        )

    def call(self, sender: str, service: str) -> str:
        """Call `stop`, `resume` or `cancel`, as the "client" or a "plain" node. Returns what was wrong."""
        if sender == "plain":
            answer = self._answer(lambda: self._services[service].call_async(Trigger.Request()))
            return "no answer" if answer is None else "" if answer.success else answer.message
        try:
            getattr(self._client, service)()
        except MhpError as error:
            return str(error)
        return ""

    def post(self, service: str) -> None:
        """Call as a plain node, and return once the request has been sent."""
        self._services[service].call_async(Trigger.Request())

    def goal(self, sender: str, joints: list[float], timeout: float = _PATIENCE, speed: float = 1.0) -> str:
        """As the "client", which returns the outcome; or by "action", "topic" or "mute topic"."""
        message = JointState(name=self._joints, position=joints)
        if sender == "client":
            return self._client.move_to(joints, timeout, speed).outcome
        if sender == "action":
            self._executor.create_task(self._action.send_goal_async, self._action_goal(joints=message))
        else:
            self._goals[sender].publish(message)
        return ""

    def send(self, joints: list[float], speed: float) -> None:
        """Give a goal as the client, and do not wait for it."""
        self._client.send(joints, speed)

    def outcome(self) -> str:
        """Of the client's last goal."""
        return self._client.result(_PATIENCE).outcome

    def send_and_leave(self, joints: list[float], speed: float) -> None:
        """Give a goal as a new client, which closes at once."""
        with Client(timeout=_PATIENCE) as client:
            client.send(joints, speed)

    def set_parameter(self, name: str, value: float) -> str:
        """Returns what was wrong."""
        request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        answer = self._answer(lambda: self._parameters.call_async(request))
        return "no answer" if answer is None else answer.results[0].reason

    def mark(self, name: str, position: list[float] | None) -> None:
        """Put a ball somewhere, or delete it."""
        self._obstacles.publish(MarkerArray(markers=[ball(name, position)]))

    def edit(self, name: str, position: list[float] | None) -> str:
        """Add a ball as the client, or remove it. Returns what was wrong."""
        try:
            if position is None:
                self._client.remove_obstacle(name)
            else:
                self._client.add_obstacle(name, Shape.sphere(0.1, position))
        except MhpError as error:
            return str(error)
        return ""

    def film(self, is_stamped: bool) -> None:
        """Stream 640 x 480 depth images of a wall at 10 Hz, until `end_film`."""
        depths = array("B", np.full(640 * 480, 4000, "<u2").tobytes())
        image = Image(height=480, width=640, encoding="16UC1", step=1280, data=depths)
        info = CameraInfo(height=480, width=640, k=np.array([440.0, 0, 320, 0, 440, 240, 0, 0, 1]))
        topics = {"depth/camera_info": info, "depth/image": image}
        publishers = [
            self._mute.create_publisher(type(message), topic, qos_profile_sensor_data)
            for topic, message in topics.items()
        ]
        self._film.clear()
        while not self._film.wait(0.1):
            for publisher, message in zip(publishers, topics.values()):
                message.header.frame_id = "tool0"
                if is_stamped:
                    message.header.stamp = self._mute.get_clock().now().to_msg()
                publisher.publish(message)
        for publisher in publishers:
            self._mute.destroy_publisher(publisher)

    def end_film(self) -> None:
        """See `film`."""
        self._film.set()

    def _answer(self, call: Callable[[], Any]) -> Any:
        """The call is made on the executor's thread, or rclpy could drop a quick answer."""
        made = self._executor.create_task(call)
        return made.result().result() if _wait(lambda: made.done() and made.result().done()) else None


def ball(name: str, position: list[float] | None) -> Marker:
    """Without a position, its DELETE."""
    marker = Marker(ns=name, type=Marker.SPHERE, action=Marker.ADD if position else Marker.DELETE)
    marker.header.frame_id = "world"
    marker.scale.x = marker.scale.y = marker.scale.z = 0.2
    marker.pose.position.x, marker.pose.position.y, marker.pose.position.z = position or (0.0, 0.0, 0.0)
    return marker


def _node(name: str) -> Any:
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    return rclpy.create_node(name, namespace="/mhp", context=context)


def _wait(condition: Callable[[], object]) -> bool:
    deadline = time.monotonic() + _PATIENCE
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return bool(condition())


def main() -> None:
    """Until the input ends."""
    if "FAKETIME" in os.environ:  # under libfaketime 0.9.10, Python's own sleep raises an OSError
        time.sleep = threading.Event().wait  # type: ignore[assignment]
    operator = Operator()

    def work(number: int, method: str, arguments: list[Any]) -> None:
        os.write(1, f"{json.dumps([number, getattr(operator, method)(*arguments)])}\n".encode())

    for line in sys.stdin:
        threading.Thread(target=work, args=json.loads(line), daemon=True).start()
    os._exit(0)


if __name__ == "__main__":
    main()
