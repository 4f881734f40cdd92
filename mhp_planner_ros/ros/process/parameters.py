"""Parameters that change while the graph runs. They are set on the planner, which tells the other nodes."""

from array import array
from collections.abc import Callable

from rcl_interfaces.msg import SetParametersResult
from rcl_interfaces.srv import SetParameters, SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import Parameter

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.methods.library.scenarios import check_library
from mhp_planner_ros.ros.orders.dating import SendTimeEstimator
from mhp_planner_ros.ros.orders.services import OrderService
from mhp_planner_ros.ros.process.settings import ros_value
from mhp_planner_ros.ros.transport.channel import Receiver, Sender
from mhp_planner_ros.ros.transport.internal import SETTINGS, Settings
from mhp_planner_ros.safety.lateness import Sent
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.settings.parameters import CHANGEABLE, Parameters, described


class ParameterServer:
    """Validates what is set on the planner's node, and gives it to `reconfigure`."""

    def __init__(self, node: Node, scenario: Scenario, reconfigure: Callable[[Parameters], None]) -> None:
        self._scenario = scenario
        self._reconfigure = reconfigure
        self._settings = Sender(node, SETTINGS)
        self._told = scenario.parameters
        node.add_on_set_parameters_callback(self._set)
        self._dating = SendTimeEstimator.of(node)
        self._services = [
            (OrderService(node, each), each)
            for each in node.services
            if each.srv_type in (SetParameters, SetParametersAtomically)
        ]
        self._sent = Sent()  # of the request that is being served
        self._last_set: dict[str, Sent] = {}  # by the parameter's name

    def serve(self) -> None:
        """Answer the requests to set parameters, as rclpy would, unless they have come late."""
        for requests, service in self._services:
            for request, origin, answer in requests.take():
                self._sent = self._dating.date(origin)
                answer(service.callback(request, service.srv_type.Response()))
                self._sent = Sent()

    def tell(self, parameters: Parameters) -> None:
        """Pass on the parameters that the planner uses, if they are new."""
        if parameters is not self._told:
            self._settings.send(Settings(parameters))
            self._told = parameters

    def _set(self, given: list[Parameter]) -> SetParametersResult:
        changes = {
            each.name: list(each.value) if isinstance(each.value, array) else each.value for each in given
        }
        try:
            if self._sent.complaint:
                raise InputError(f"this request {self._sent.complaint}")
            if newer := [name for name in changes if self._last_set.get(name, Sent()).follows(self._sent)]:
                raise InputError(f"{newer[0]}: a newer request has overtaken this one on its way")
            if fixed := [name for name in changes if not name.startswith(CHANGEABLE)]:
                raise InputError(f"{fixed[0]}: cannot change while the graph runs")
            scenario = self._scenario.updated(changes, "refused")
            if scenario.parameters.guide.method == "library":
                check_library(scenario)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._last_set |= dict.fromkeys(changes, self._sent)
        if scenario.parameters != self._scenario.parameters:
            self._scenario = scenario
            self._reconfigure(scenario.parameters)
        return SetParametersResult(successful=True)


class ParameterFollower:
    """Keeps another node's ROS parameters equal to the planner's, and lets nobody else set them."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._settings = Receiver[Settings](node, SETTINGS)
        self._is_following = False
        self._refusal = (
            f"set it on {node.get_namespace().rstrip('/')}/planner, which changes it for the whole graph"
        )
        node.add_on_set_parameters_callback(self._set)

    def take(self) -> Parameters | None:
        """The planner's parameters if they have changed since the last call, or else None."""
        for (parameters,) in self._settings.take():
            values = [(key, value) for key, value, _ in described(parameters) if key.startswith(CHANGEABLE)]
            self._is_following = True
            self._node.set_parameters_atomically(
                [Parameter(key, value=ros_value(value)) for key, value in values]
            )
            self._is_following = False
            return parameters
        return None

    def _set(self, _: list[Parameter]) -> SetParametersResult:
        return SetParametersResult(
            successful=self._is_following, reason=self._refusal * (not self._is_following)
        )
