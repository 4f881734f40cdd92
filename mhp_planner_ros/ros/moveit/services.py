"""The services of `move_group` that we serve, and their responses. Importing this needs `moveit_msgs`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from moveit_msgs import msg, srv
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import Parameter
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

from mhp_planner_ros.cell.goal_watch import Result
from mhp_planner_ros.cell.services.solutions import NO_SOLUTION
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.files.names import as_unicode
from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.actions.move_group import fill_code, fill_plan
from mhp_planner_ros.ros.graph import DESCRIPTION_SERVICE, PLAN_SERVICE, SCENE_SERVICE
from mhp_planner_ros.ros.messages.headers import stamp_message
from mhp_planner_ros.ros.messages.poses import pose_message
from mhp_planner_ros.ros.moveit import requests
from mhp_planner_ros.ros.moveit.calls import Outcome, Service
from mhp_planner_ros.ros.moveit.inquiries import SCENE_NAME, DescriptionQuery, Reply, SceneChange, SceneQuery
from mhp_planner_ros.ros.moveit.scenes import scene_message

#: The name of our one pipeline, and of its one planner.
PLANNER = "mhp"

_Parts = msg.PlanningSceneComponents
_GEOMETRY = _Parts.WORLD_OBJECT_GEOMETRY | _Parts.ROBOT_STATE_ATTACHED_OBJECTS


class Responses:
    """Writes the services' responses.

    Attributes:
        joints: The driver's names of the planned joints.
    """

    def __init__(self, show_plan: Callable[[Any, Any], None], warn: Callable[[str], None]) -> None:
        """`show_plan` gets each plan with its start. `warn` gets a refusal that a response cannot hold."""
        self._show_plan = show_plan
        self._warn = warn
        self.joints: Sequence[str] = ()

    def services(self) -> list[Service]:
        """Each service but the scene's, with how its request is read and its response is written."""
        return [
            Service(PLAN_SERVICE, srv.GetMotionPlan, requests.plan_order, self._plan),
            Service("/compute_cartesian_path", srv.GetCartesianPath, requests.cartesian_order, self._cartesian),
            Service("/compute_ik", srv.GetPositionIK, requests.inverse_order, self._inverse),
            Service("/compute_fk", srv.GetPositionFK, requests.link_query, self._links),
            Service("/check_state_validity", srv.GetStateValidity, requests.validity_query, self._validity),
            Service("/query_planner_interface", srv.QueryPlannerInterfaces, lambda _: None, self._planners),
            Service("/get_planner_params", srv.GetPlannerParams, lambda _: None, lambda *_: None),
            Service("/set_planner_params", srv.SetPlannerParams, _refuse_parameters, self._parameters),
            Service(DESCRIPTION_SERVICE, GetParameters, lambda _: DescriptionQuery(), self._description),
        ]

    def scene_services(self) -> list[Service]:
        """The services whose messages may hold meshes."""
        return [
            Service(SCENE_SERVICE, srv.GetPlanningScene, _scene_query, self._scene),
            Service("/apply_planning_scene", srv.ApplyPlanningScene, _scene_change, self._applied),
        ]

    def _plan(self, response: Any, request: Any, outcome: Outcome) -> None:
        result = response.motion_plan_response
        result.group_name = request.motion_plan_request.group_name
        result.planning_time = outcome.seconds
        _fill_code(result.error_code, outcome.reply)
        self._fill_plan(result.trajectory, result.trajectory_start, outcome)

    def _cartesian(self, response: Any, request: Any, outcome: Outcome) -> None:
        """The whole path, or none. pymoveit2 would execute any part of it, and call that a success."""
        _fill_code(response.error_code, outcome.reply)
        response.fraction = 0.0 if outcome.reply.reason else 1.0
        self._fill_plan(response.solution, response.start_state, outcome)

    def _fill_plan(self, trajectory: Any, start: Any, outcome: Outcome) -> None:
        if outcome.result.trajectory is not None:
            fill_plan(trajectory, start, self.joints, outcome.result.trajectory)
            self._show_plan(trajectory, start)

    def _inverse(self, response: Any, request: Any, outcome: Outcome) -> None:
        reply = outcome.reply
        _fill_code(
            response.error_code, reply._replace(cause="unreachable") if reply.cause in NO_SOLUTION else reply
        )
        if len(outcome.result.solutions):
            nearest = outcome.result.solutions[0]
            response.solution.joint_state = JointState(name=list(self.joints), position=nearest.tolist())

    def _links(self, response: Any, request: Any, outcome: Outcome) -> None:
        _fill_code(response.error_code, outcome.reply)
        header = Header(frame_id=request.header.frame_id or WORLD, stamp=stamp_message(clock.now()))
        response.pose_stamped = [PoseStamped(header=header, pose=pose_message(T)) for T in outcome.reply.poses]
        response.fk_link_names = request.fk_link_names[: len(outcome.reply.poses)]

    def _validity(self, response: Any, request: Any, outcome: Outcome) -> None:
        response.valid = not outcome.reply.reason
        if (contact := outcome.reply.contact) is not None:
            Contact = msg.ContactInformation
            response.contacts = [
                Contact(
                    header=Header(frame_id=WORLD),
                    depth=contact.depth,
                    contact_body_1=contact.link,
                    contact_body_2=as_unicode(contact.other),
                    body_type_2=Contact.WORLD_OBJECT if contact.is_obstacle else Contact.ROBOT_LINK,
                )
            ]
        elif outcome.reply.reason:
            self._warn(f"check_state_validity: {outcome.reply.reason}")

    def _scene(self, response: Any, request: Any, outcome: Outcome) -> None:
        if outcome.reply.scene is not None:
            response.scene = scene_message(outcome.reply.scene)
        else:
            self._warn(f"get_planning_scene: {outcome.reply.reason}")
            response.scene.name = SCENE_NAME
        if outcome.reply.scene is None or not _scene_query(request).with_geometry:
            response.scene.is_diff = response.scene.robot_state.is_diff = True  # so to apply it clears nothing

    def _applied(self, response: Any, request: Any, outcome: Outcome) -> None:
        response.success = not outcome.reply.reason
        if outcome.reply.reason:
            self._warn(f"apply_planning_scene: {outcome.reply.reason}")

    def _description(self, response: Any, request: Any, outcome: Outcome) -> None:
        if outcome.reply.reason:
            self._warn(f"get_parameters: {outcome.reply.reason}")
        texts = outcome.reply.description._asdict()
        response.values = [
            Parameter(name, value=texts.get(name) or None).get_parameter_value() for name in request.names
        ]

    def _planners(self, response: Any, request: Any, outcome: Outcome) -> None:
        ours = msg.PlannerInterfaceDescription(name=PLANNER, pipeline_id=PLANNER, planner_ids=[PLANNER])
        response.planner_interfaces = [ours]

    def _parameters(self, response: Any, request: Any, outcome: Outcome) -> None:
        if outcome.reply.reason:
            self._warn(f"set_planner_params: {outcome.reply.reason}")


def _fill_code(code: Any, reply: Reply) -> None:
    fill_code(code, Result("refused" if reply.reason else "reached", reply.reason), reply.cause)


def _scene_query(request: Any) -> SceneQuery:
    """As in MoveIt, no component means all."""
    parts = request.components.components
    return SceneQuery(with_geometry=not parts or bool(parts & _GEOMETRY))


def _scene_change(request: Any) -> SceneChange:
    return SceneChange(np.frombuffer(serialize_message(request.scene), np.uint8))


def _refuse_parameters(request: Any) -> None:
    if request.params.keys:
        raise GoalError(f"the planner has no parameter '{request.params.keys[0][:200]}'; use `ros2 param set`")
