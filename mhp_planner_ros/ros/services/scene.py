"""The services `edit_scene` and `get_scene`, in the planner's node."""

import time
from collections import OrderedDict, deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.cell.services.scene_editor import SceneEditor
from mhp_planner_ros.errors import InputError, MhpError, naming
from mhp_planner_ros.files.names import as_unicode
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.messages.headers import stamp_message
from mhp_planner_ros.ros.messages.obstacles import fill_obstacle, obstacle_shape
from mhp_planner_ros.ros.messages.poses import pose_message
from mhp_planner_ros.ros.orders.dating import SendTimeEstimator
from mhp_planner_ros.ros.orders.scene_guard import SceneGuard
from mhp_planner_ros.ros.orders.services import Call, OrderService
from mhp_planner_ros.ros.process.log import INFO
from mhp_planner_ros.ros.process.loop import LoopNode
from mhp_planner_ros.ros.transport.channel import Sender
from mhp_planner_ros.ros.transport.internal import SCENE_EDIT, SceneEdit
from mhp_planner_ros.safety.lateness import Sent

_REMEMBERED = 256  # edits whose answers are kept for a repeat
_SLICE = 0.005  # seconds that one turn spends on listing obstacles
_MOST_LISTINGS = 20  # that are worked on at a time
_MOST_TRIANGLES = 200_000  # in one listing. Further meshes are listed as their bounds


class SceneServices:
    """Serves `edit_scene` and `get_scene`. It raises an ImportError where their types are not built.

    A late edit is treated as one on a topic is: see `SceneGuard`.
    """

    def __init__(self, node: LoopNode, loop: PlanningLoop, guard: SceneGuard) -> None:
        from mhp_planner_interfaces.msg import Obstacle  # type: ignore[attr-defined]  # mypy finds the sources
        from mhp_planner_interfaces.srv import EditScene, GetScene  # type: ignore[attr-defined]

        self._node = node
        self._loop = loop
        self._guard = guard
        self._editor = SceneEditor(loop)
        self._obstacle_type = Obstacle
        self._edits = OrderService.create(node, EditScene, "edit_scene")
        self._reads = OrderService.create(node, GetScene, "get_scene")
        self._simulator = Sender(node, SCENE_EDIT)
        self._answers: OrderedDict[str, Any] = OrderedDict()
        self._listings: deque[Iterator[None]] = deque()
        self.services = [self._edits.service, self._reads.service]

    @property
    def is_busy(self) -> bool:
        """Whether an answer is half made."""
        return bool(self._listings)

    def serve(self) -> None:
        """Answer the requests that have come. A long list of obstacles takes several turns."""
        for call in self._edits.take():
            call.answer(self._edit_once(call))
        for call in self._reads.take():
            if len(self._listings) < _MOST_LISTINGS:
                self._listings.append(self._read(call))
            else:
                call.answer(self._reads.service.srv_type.Response(message="too many requests are waiting"))
        deadline = time.monotonic() + _SLICE
        while self._listings and time.monotonic() < deadline:
            listing = self._listings.popleft()
            if next(listing, True) is None:
                self._listings.append(listing)

    def _edit_once(self, call: Call) -> Any:
        edit_id = call.request.edit_id[:200]
        if edit_id in self._answers:
            return self._answers[edit_id]
        response = self._edits.service.srv_type.Response(success=True, scene_id=self._loop.scene_id)
        try:
            self._loop.check_scene_id(call.request.scene_id)
            self._edit(call.request, SendTimeEstimator.of(self._node).date(call.origin))
        except MhpError as error:
            response.success = False
            response.message = as_unicode(str(error))
        if edit_id:
            self._answers[edit_id] = response
        if len(self._answers) > _REMEMBERED:
            self._answers.popitem(last=False)
        return response

    def _edit(self, request: Any, sent: Sent) -> None:
        name = request.obstacle.name
        now = clock.now()
        edit = SceneEdit(request.operation, name)
        match request.operation:
            case "add":
                with naming(f"'{name[:200]}'"):
                    shape = obstacle_shape(request.obstacle)
                frame = request.obstacle.pose.header.frame_id or WORLD
                self._editor.add(name, [shape], now, frame)
                if self._simulator.is_heard:
                    edit = edit.adding(shape.moved(self._loop.frames.locate(frame, now)))
            case "remove":
                if self._guard.refuses_removal("edit_scene", sent):
                    raise MhpError(f"'{name[:200]}' stays, since this request {sent.complaint}")
                self._editor.remove(name, now)
            case "attach":
                held = self._loop.held.objects[self._editor.attach(name, request.tool, request.second_tool)][0]
                edit = edit._replace(tool=held.link, second_tool=held.second_link)
            case "detach":
                self._editor.detach(name, now)
            case other:
                raise InputError(f"the operation is {other[:40]!r}; use add, remove, attach or detach")
        self._loop.is_edited = True
        self._guard.note_change("edit_scene", sent)
        self._node.log.add(INFO, f"edit_scene: {request.operation} '{name}'")
        self._simulator.send(edit)

    def _read(self, call: Call) -> Iterator[None]:
        """Answer one request of `get_scene`. It yields after each obstacle."""
        response = self._reads.service.srv_type.Response(scene_id=self._loop.scene_id)
        try:
            self._fill_arm(response, call.request.tool)
        except InputError as error:
            response.message = as_unicode(str(error))
            call.answer(response)
            return
        if call.request.with_obstacles:
            held = self._editor.held()
            yield from self._list(self._editor.obstacles(), response.obstacles)
            yield from self._list(held, response.held)
        response.success = True
        call.answer(response)

    def _fill_arm(self, response: Any, link: str) -> None:
        frames = self._loop.frames
        if (q := self._loop.measured_joints) is None:
            raise InputError("the arm's joints are not known; is the driver up?")
        link = link if link in frames.robot.tree.links else link.removeprefix(frames.prefix)
        response.tool_pose.pose = pose_message(frames.robot.pose(q, link[:200]))
        response.tool_pose.header.frame_id = WORLD
        response.tool_pose.header.stamp = response.joints.header.stamp = stamp_message(clock.now())
        response.joints.name = [frames.prefix + name for name in frames.robot.joint_names]
        response.joints.position = q.tolist()

    def _list(self, objects: dict[str, list[Shape]], messages: list[Any]) -> Iterator[None]:
        room = _MOST_TRIANGLES
        for name, shapes in objects.items():
            for index, shape in enumerate(shapes):
                count = 0 if shape.surface is None else len(shape.surface.triangles)
                listed = shape if count <= room else replace(shape, surface=None)
                room -= count if count <= room else 0
                label = name if len(shapes) == 1 else f"{name}[{index}]"
                messages.append(fill_obstacle(self._obstacle_type(), as_unicode(label), listed))
                yield
