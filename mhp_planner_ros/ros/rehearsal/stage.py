"""The live graph and its driver, as a rehearsal finds them."""

import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from threading import Event, Thread

import numpy as np
import rclpy
from rcl_interfaces.srv import GetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.signals import SignalHandlerOptions

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError, MhpError
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.robot.urdf import parse_urdf
from mhp_planner_ros.ros.client import Client
from mhp_planner_ros.ros.graph import ROBOT_DESCRIPTION
from mhp_planner_ros.ros.messages.joints import find_prefix
from mhp_planner_ros.ros.process.description import DescriptionTopic
from mhp_planner_ros.ros.process.settings import configure
from mhp_planner_ros.ros.rehearsal.hardware import active_controllers, call, check_commanded, why_not_mock
from mhp_planner_ros.ros.rehearsal.recording import Recording
from mhp_planner_ros.ros.transport.udp import udp_only
from mhp_planner_ros.scenarios.driver import with_description

_GRAPH_S_OWN = ("limits.velocity", "limits.acceleration", "limits.jerk", "goal_tolerance", "driver.prefix")
_LISTEN_PERIOD = 0.02  # seconds
_DISCOVERY = 1.0  # seconds


class Stage:
    """The running graph, its driver and its controllers, as a rehearsal has found them.

    Get one from `stage`. It moves nothing by itself.

    Attributes:
        robot, parameters, limits: The scenario's, with the driver's description and the running graph's limits.
        names: The planned joints, as the driver calls them.
        not_mock: Why the hardware may be real; nothing if it is mock.
    """

    def __init__(self, node: Node, client: Client, namespace: str, driver: str) -> None:
        try:
            from controller_manager_msgs.srv import ListControllers, ListHardwareComponents
        except ImportError:
            raise MhpError("controller_manager_msgs is missing: source the ROS that runs your driver") from None
        self.node = node
        self.client = client
        self.recording = Recording(node, namespace, driver)
        descriptions = DescriptionTopic(node)
        manager = f"{driver}/controller_manager"
        hardware = call(
            node,
            ListHardwareComponents,
            f"{manager}/list_hardware_components",
            ListHardwareComponents.Request(),
        )
        states = call(node, ListControllers, f"{manager}/list_controllers", ListControllers.Request())

        scenario, _ = configure(node)
        request = GetParameters.Request(names=list(_GRAPH_S_OWN))
        answer = call(node, GetParameters, f"{namespace.rstrip('/')}/planner/get_parameters", request)
        values = [np.asarray(parameter_value_to_python(value)).tolist() for value in answer.values]
        self.parameters = scenario.parameters.updated(dict(zip(_GRAPH_S_OWN, values)))
        self.robot = scenario.robot
        if (planned := client.status["joints"].split()) != list(self.robot.joint_names):
            raise InputError(
                f"{scenario.name}: is not the graph's scenario, whose joints are {', '.join(planned)}"
            )

        time.sleep(_DISCOVERY)
        descriptions.listen()
        time.sleep(_DISCOVERY / 2)
        self.recording.listen()
        heard = list(self.recording.positions())
        prefix = self.parameters.driver.prefix or find_prefix(heard, planned) or ""
        self.names = [prefix + joint for joint in planned]
        if missing := [name for name in self.names if name not in heard]:
            raise MhpError(f"{driver}/joint_states does not tell of {missing[0]}")
        if (text := descriptions.take()) is not None:
            self.robot = with_description(self.robot, parse_urdf(text, descriptions.topic), prefix)
        self.limits = Limits.of(self.robot, self.parameters.limits)
        self.not_mock = why_not_mock(hardware.component, self.names)
        self.controllers = active_controllers(states.controller, self.names, driver)
        check_commanded(node, self.controllers, namespace, manager)
        for controller in self.controllers:
            self.recording.add(controller)

    def joints(self) -> Array:
        """The newest positions of the planned joints."""
        positions = self.recording.positions()
        return np.array([positions[name] for name in self.names])

    @contextmanager
    def running(self, *tasks: Callable[[Event], None]) -> Iterator[None]:
        """Record meanwhile, and run each task on a thread until its event is set."""
        done = Event()
        threads = [Thread(target=task, args=(done,)) for task in (self._record, *tasks)]
        for thread in threads:
            thread.start()
        try:
            time.sleep(_DISCOVERY)
            yield
        finally:
            done.set()
            for thread in threads:
                thread.join()

    def _record(self, done: Event) -> None:
        while not done.wait(_LISTEN_PERIOD):
            self.recording.listen()


@contextmanager
def stage(scenario: str, namespace: str, driver: str) -> Iterator[Stage]:
    """Find the graph under `namespace`, and the controller manager under `driver`."""
    namespace = f"/{namespace.strip('/')}"
    driver = f"/{driver.strip('/')}".rstrip("/")
    with ExitStack() as stack:
        with udp_only():
            context = rclpy.Context()
            rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
            stack.callback(context.try_shutdown)
            node = rclpy.create_node(
                f"mhp_rehearsal_{secrets.token_hex(4)}",
                context=context,
                cli_args=["--ros-args", "-r", f"{ROBOT_DESCRIPTION}:={driver}{ROBOT_DESCRIPTION}"],
                parameter_overrides=[Parameter("scenario", value=scenario)],
                start_parameter_services=False,
            )
            stack.callback(node.destroy_node)
            client = stack.enter_context(Client(namespace, timeout=10.0))
        yield Stage(node, client, namespace, driver)
