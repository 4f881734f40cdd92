"""The client that a cell's program uses: its scene, its questions and its plans."""

import math
import secrets
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.goal_watch import SILENCE, Result
from mhp_planner_ros.errors import GoalError, InputError, MhpError
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.motion.checks.goals import check_goals
from mhp_planner_ros.motion.goal import GoalLike, ToolGoal
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.paths.planned import Plan, checked_trajectory
from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.ros.actions.move import PLANNING_TIME
from mhp_planner_ros.ros.actions.move_client import MoveClient, fill_target
from mhp_planner_ros.ros.client.calls import BlockingService
from mhp_planner_ros.ros.client.connection import wait_until
from mhp_planner_ros.ros.client.goals import GoalClient, GoalHandle, check_request
from mhp_planner_ros.ros.graph import NAMESPACE
from mhp_planner_ros.ros.messages.obstacles import fill_obstacle, obstacle_shape
from mhp_planner_ros.ros.messages.poses import pose_matrix
from mhp_planner_ros.ros.messages.trajectories import plan_target
from mhp_planner_ros.ros.services.inverse_kinematics import PATIENCE
from mhp_planner_ros.safety.lateness import LONGEST_DELAY

_SERVICES = {"edit_scene": "EditScene", "get_scene": "GetScene", "inverse_kinematics": "InverseKinematics"}
_ANSWER_TIME = 5.0  # seconds. By then an edit that is still on its way is late, and so holds the arm
_LISTING_TIME = 30.0  # seconds for the longest list of obstacles
_UNSURE = ", so the edit may or may not have been made; look at `obstacles()` before the arm moves"


class Client(GoalClient):
    """A blocking client that moves the arm and edits its scene, over ROS 2.

    Use it as `with Client() as arm: arm.move_to(goal)`. It has a ROS context and a thread of its own.

    Goals go to the action `move`, or to the topics where that is not built. From another machine, a goal
    lasts only while the client stays in touch with the cell, or once `close` has handed it over.

    Each edit of the scene returns once the planner has taken it. One that is refused raises an InputError,
    and one that gets no answer an MhpError. A planner that is restarted forgets all edits. So it refuses all
    further goals and edits of a client that was open while it had any: open a new client, and make them again.

    Attributes:
        status: The keys and values of the last status.
    """

    def __init__(self, namespace: str = NAMESPACE, timeout: float = 30.0) -> None:
        """Connect to a running graph.

        Args:
            namespace: That of its nodes, by default `/mhp`.
            timeout: The seconds to wait for the planner, after which this raises an MhpError.
        """
        self._services: dict[str, BlockingService] = {}
        super().__init__(namespace, timeout)

    def add_obstacle(self, name: str, shape: Shape, frame: str = WORLD) -> None:
        """Add a fixed obstacle, or put the one of this name somewhere else.

        One that is moved in short steps, several times a second, is predicted as a marker is.

        Args:
            frame: The link or tf frame in which `shape` is given. The obstacle stays if that moves later.
        """
        if not isinstance(shape, Shape):
            raise InputError(f"an obstacle needs a Shape, such as Shape.box(size, position), not {shape!r:.60}")
        request = self._edit_request("add", name)
        fill_obstacle(request.obstacle, name, shape, frame)
        self._edit(request)

    def remove_obstacle(self, name: str) -> None:
        """Remove an obstacle, also one of the scenario's own. A sensor that shows it again brings it back."""
        self._edit(self._edit_request("remove", name))

    def attach(self, name: str, tool: str = "", second_tool: str = "") -> None:
        """Fix an obstacle to the tool, where it is now. It is then kept clear of all else, as the arm is.

        Args:
            tool: The link of another arm that is to hold it.
            second_tool: A second hand that holds it too.
        """
        self._edit(self._edit_request("attach", name, tool=tool, second_tool=second_tool))

    def detach(self, name: str) -> None:
        """Let go of a held object. It stays where it is, as an obstacle."""
        self._edit(self._edit_request("detach", name))

    def obstacles(self) -> dict[str, Shape]:
        """The obstacles in `world` by name, from every source but point clouds, and without the `held`."""
        return {each.name: obstacle_shape(each, may_be_point=True) for each in self._scene(True).obstacles}

    def held(self) -> dict[str, Shape]:
        """The held objects by name, where they are now in `world`."""
        return {each.name: obstacle_shape(each, may_be_point=True) for each in self._scene(True).held}

    def joints(self) -> Array:
        """The measured joint values, in the planner's order. Raises an MhpError while they are not known."""
        return np.array(self._scene().joints.position)

    def tool_pose(self, tool: str = "") -> Array:
        """The 4 by 4 pose in `world` of the tool, which is the `tcp` if there is one; or of the link `tool`."""
        pose = self._scene(tool=tool).tool_pose.pose
        return pose_matrix(pose.position, pose.orientation)

    def inverse_kinematics(self, goal: ToolGoal) -> list[Array]:
        """The joint values that put the tool at a goal, and keep the margins to all that stands still.

        The nearest to the arm comes first, or the nearest to the goal's `near`. The list is empty if there are
        none. It says nothing of whether a way leads there: `plan` does.

        Raises:
            GoalError: The goal makes no sense, or the planner does not know its cell just now.
        """
        if not isinstance(goal, ToolGoal) or goal.also or goal.frame or getattr(goal, "any_of", ()):
            raise InputError("inverse_kinematics needs a ToolGoal with one pose in `world`")
        check_goals([goal])
        service = self._service("inverse_kinematics")
        request = service.request()
        fill_target(request.goal, goal, self._joint_names)
        response = service.call(request, PATIENCE + SILENCE)
        if not response.success:
            raise GoalError(response.message)
        return [np.array(each.position) for each in response.solutions]

    def plan(self, goal: GoalLike | Mapping[str, float], speed_factor: float = 1.0) -> Trajectory:
        """A goal's whole motion from where the arm is, among all that stands still. Nothing moves.

        Raises:
            GoalError: The goal is refused, or no motion was found. It says why.
        """
        check_request(goal, speed_factor)
        results: list[Any] = []
        planner = self._plan_client()
        goal_id = planner.send(
            goal,
            self._joint_names,
            speed_factor,
            results.append,
            scene_id=self._scene_id,
            plan_only=True,
        )
        try:
            wait_until(lambda: results or time.monotonic() > self._heard + SILENCE, PLANNING_TIME + 3 * SILENCE)
        finally:
            if not results:
                planner.cancel(goal_id)
        if not results:
            raise MhpError("the request for a plan got no answer")
        result = results[0]
        if result.outcome != "reached":
            raise GoalError(result.reason or result.outcome, result.blocker, result.cause)
        _, trajectory, touches = plan_target(result.plan)
        return Plan.of(trajectory, touches, result.reason)

    def execute(self, trajectory: Trajectory, timeout: float = math.inf) -> Result:
        """Follow a trajectory's path, and wait for the result as `move_to` does.

        It is checked anew, against the scene and the load as they are now. It is refused unless the arm is at
        its start and nothing fixed is in its way. The arm never leaves the path, waits for a mover, and is
        no faster than the trajectory but for its ramps. What the goals of `plan` could touch may be touched, on
        their own part of the path.
        """
        trajectory = checked_trajectory(trajectory, len(self._joint_names))
        return self._send(trajectory).result(timeout)

    def queue(self, goal: GoalLike | Mapping[str, float], speed_factor: float = 1.0) -> GoalHandle:
        """Add a goal behind those under way, and return once the planner has it. `result` waits for the last.

        If the goal before it has a `blend`, the arm passes that one without stopping. If it is not reached,
        this one never begins. After a `result` or a `cancel`, the next goal begins a new queue.
        """
        check_request(goal, speed_factor)
        last = self._last
        handle = self._send(goal, speed_factor, after="" if last._is_known_to_user else last.goal_id)
        wait_until(lambda: handle.has_result or handle.goal_id in self._under_way(), SILENCE)
        return handle

    def _plan_client(self) -> MoveClient:
        """A second client of the action, so that a plan does not disturb the goals that are on their way."""
        if not self._other_actions:
            if self._action is None:
                raise MhpError("a plan needs the action `move`: build mhp_planner_interfaces")
            self._other_actions.append(MoveClient(self._node, lambda goal_id, result: None))
        wait_until(lambda: self._other_actions[0].is_heard, _ANSWER_TIME)
        return self._other_actions[0]

    def _service(self, name: str) -> BlockingService:
        if name not in self._services:
            may_be_lost = self._lease is not None and name != "inverse_kinematics"
            persistence = LONGEST_DELAY if may_be_lost else 0.0
            self._services[name] = BlockingService(self._node, _SERVICES[name], name, persistence)
        return self._services[name]

    def _scene(self, with_obstacles: bool = False, tool: str = "") -> Any:
        service = self._service("get_scene")
        request = service.request(with_obstacles=with_obstacles, tool=tool)
        response = service.call(request, _LISTING_TIME if with_obstacles else _ANSWER_TIME)
        if not response.success:
            raise MhpError(response.message)
        return response

    def _edit_request(self, operation: str, name: str, **fields: str) -> Any:
        if not isinstance(name, str):
            raise InputError(f"an obstacle's name should be text, not {name!r:.60}")
        request = self._service("edit_scene").request(
            operation=operation, edit_id=secrets.token_hex(8), **fields
        )
        request.obstacle.name = name
        return request

    def _edit(self, request: Any) -> None:
        self._scene_id = self._scene_id or self._planners_scene_id()
        request.scene_id = self._scene_id
        response = self._service("edit_scene").call(request, _ANSWER_TIME, _UNSURE)
        if not response.success:
            raise (InputError if response.scene_id == self._scene_id else MhpError)(response.message)

    def _planners_scene_id(self) -> str:
        """It is asked for before the first edit, whose own answer may be lost."""
        service = self._service("get_scene")
        return str(service.call(service.request(), _ANSWER_TIME).scene_id)
