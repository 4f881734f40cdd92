"""MoveIt's topics of obstacles and attached objects."""

import math
from collections import deque
from collections.abc import Callable
from functools import cache, partial
from time import monotonic
from typing import Any, NamedTuple

from rclpy.node import Node

from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.ros.feeds.backlog import QUEUE, Backlog
from mhp_planner_ros.ros.graph import COLLISION_OBJECT, MONITORED_SCENE, SCENE_SERVICE, SCENE_WORLD
from mhp_planner_ros.ros.messages.collision_objects import REMOVE, operation_of
from mhp_planner_ros.ros.messages.planning_scene import PlanningScene
from mhp_planner_ros.ros.moveit.inquiries import (
    INQUIRY,
    LIFETIME,
    REPLY,
    SCENE_NAME,
    Inquiry,
    SceneChange,
    SceneQuery,
)
from mhp_planner_ros.ros.moveit.presence import is_standing_in, other_move_group
from mhp_planner_ros.ros.moveit.replies import Replies
from mhp_planner_ros.ros.orders.scene_guard import SceneGuard
from mhp_planner_ros.ros.transport.bulk import UNREADABLE, read_message
from mhp_planner_ros.ros.transport.channel import Receiver, Sender
from mhp_planner_ros.ros.transport.inbox import OpenInbox, unread
from mhp_planner_ros.safety.lateness import Origin, Sent

_ASK_PERIOD = 1.0  # seconds
_OWN_ECHO = 2.0  # seconds after a listing for the actions node in which its scene may come back
_LONGEST_ECHO = 1.0  # seconds for a `move_group` to tell of a change
_EARLY_ECHO = 0.1  # seconds by which its scene may come before the change itself
_NO_ECHO = Sent(complaint=f"was not echoed by move_group within {_LONGEST_ECHO:g} s, so that may have died")
_COMPONENTS = 2 | 4 | 16 | 32 | 256  # the robot's state and objects, the world's and its octomap, the padding


class _Unechoed(NamedTuple):
    """A change that is left to a `move_group`, which has published no scene since."""

    arrived: float
    topic: str
    message: Any
    apply: Callable[[Any, float], None]


class MoveItScene:
    """Subscribes to MoveIt's collision objects, attached objects and planning scenes, and applies them.

    It raises an ImportError where `moveit_msgs` is not installed.

    A `move_group` publishes only changes, so it is asked once for what it already knows. Without one, the
    actions node stands in for it, and its questions are answered here.

    Attributes:
        backlogs: Where each inbox's messages are to be put.
        awaited: What is left to do, so that the arm has to wait; or nothing.
    """

    def __init__(self, node: Node, loop: PlanningLoop, guard: SceneGuard) -> None:
        from moveit_msgs import msg
        from moveit_msgs.srv import GetPlanningScene

        self._loop = loop
        self._scene = PlanningScene(loop)
        settings = loop.planner.parameters.obstacles
        topics: list[tuple[type, str, Callable[[Any, float], None]]] = [
            (msg.CollisionObject, settings.collision_objects, self._scene.apply_object),
            (msg.AttachedCollisionObject, settings.attached_objects, self._scene.apply_attached),
            *(
                (msg.PlanningScene, topic, self._scene.apply_scene)
                for topic in dict.fromkeys(settings.planning_scenes)
            ),
        ]
        self._node = node
        self._scene_topics = [node.resolve_topic_name(topic) for topic in settings.planning_scenes if topic]
        self._monitored = node.resolve_topic_name(MONITORED_SCENE)
        if self._scene_topics:
            topics.append((msg.PlanningSceneWorld, SCENE_WORLD, self._scene.apply_world))
            own = settings.collision_objects and node.resolve_topic_name(settings.collision_objects)
            if node.resolve_topic_name(COLLISION_OBJECT) != own:
                topics.append((msg.CollisionObject, COLLISION_OBJECT, self._scene.apply_scene_object))
        self.backlogs: dict[OpenInbox, Backlog] = {}
        self._meanings: dict[Backlog, tuple[type, Any]] = {}
        for kind, topic, apply in topics:
            if topic:
                inbox = OpenInbox(node, kind, topic, QUEUE, unread)
                self.backlogs[inbox] = Backlog(inbox.topic)
                self._meanings[self.backlogs[inbox]] = kind, apply
        self.awaited = ""
        self._service = (
            node.create_client(GetPlanningScene, SCENE_SERVICE) if any(settings.planning_scenes) else None
        )
        self._question = GetPlanningScene.Request(
            components=msg.PlanningSceneComponents(components=_COMPONENTS)
        )
        self._guard = guard
        self._answer: Any = None
        self._asked = -_ASK_PERIOD
        self._replies = Replies(loop, self._scene, partial(read_message, kind=msg.PlanningScene))
        self._inquiries = Receiver[Inquiry](node, INQUIRY)
        self._reply_topic = Sender(node, REPLY)
        self._unanswered: deque[tuple[Origin, Inquiry]] = deque(maxlen=INQUIRY.depth)
        self._listed_at = -math.inf
        self._unechoed: deque[_Unechoed] = deque()
        self._echoed_at = -math.inf
        self._has_stood_in = False  # whether it has objects that no `move_group` has been told of

    @property
    def unread_since(self) -> float:
        """When the oldest unread message arrived; infinite if there is none."""
        return min((backlog.oldest for backlog in self._meanings), default=math.inf)

    def work(self, now: float, deadline: float) -> None:
        """Apply what has come in the order of its arrival, until `deadline` on the monotonic clock."""
        self._ask(now)
        is_echoed = cache(self._is_echoed)
        while any(self._meanings) and monotonic() <= deadline:
            backlog = min(self._meanings, key=lambda each: each.oldest)
            kind, apply = self._meanings[backlog]
            arrived, number, data, sent = backlog.pop()
            try:
                message = read_message(data, kind)
            except UNREADABLE:
                backlog.note_unreadable(now)
                continue
            numbered = {"number": number} if apply == self._scene.apply_object else {}
            if apply in (self._scene.apply_scene_object, self._scene.apply_world) and is_echoed(backlog.topic):
                if arrived > self._echoed_at + _EARLY_ECHO:
                    self._unechoed.append(_Unechoed(arrived, backlog.topic, message, apply))
                continue
            if any(each.topic == backlog.topic for each in self._unechoed):  # its `move_group` has left
                self._unechoed.append(_Unechoed(arrived, backlog.topic, message, apply))
                continue
            if backlog.topic == self._monitored:
                if self._is_own(message):
                    continue
                self._echoed_at = arrived
                self._unechoed.clear()
                self._hand_over()
            elif not (self._has_stood_in or numbered or is_echoed(backlog.topic)):
                self._has_stood_in = True
            if self._admits(backlog.topic, message, sent):
                apply(message, arrived, **numbered)
        self._take_unechoed(now)
        if not any(self._meanings):
            self._answer_inquiries(now, deadline)
        for backlog in self._meanings:
            backlog.note(now, is_behind=bool(backlog))
        self._scene.check(min(now, self.unread_since))
        unread_topics = (f"reading {backlog.topic}" for backlog in self._meanings if backlog)
        self.awaited = next(unread_topics, self._scene.awaited)

    def _take_unechoed(self, now: float) -> None:
        """Treat the changes that a `move_group` has not echoed in time as late ones, which hold the arm.

        One that was killed stays in the graph for many seconds.
        """
        if self._unechoed and min(now, self.unread_since) > self._unechoed[0].arrived + _LONGEST_ECHO:
            self._has_stood_in = True
            while self._unechoed:
                arrived, topic, message, apply = self._unechoed.popleft()
                if self._admits(topic, message, _NO_ECHO):
                    apply(message, arrived)

    def _answer_inquiries(self, now: float, deadline: float) -> None:
        """Answer at least one, and then as many as there is time for."""
        self._unanswered += self._inquiries.take_traced()
        while self._unanswered:
            origin, inquiry = self._unanswered.popleft()
            if monotonic() < origin.arrived + LIFETIME:
                if isinstance(inquiry.asked, SceneQuery) and inquiry.asked.is_published:
                    self._listed_at = monotonic()
                self._has_stood_in |= isinstance(inquiry.asked, SceneChange)
                self._reply_topic.send(self._replies.to(inquiry, now))
            if monotonic() > deadline:
                return

    def _is_own(self, scene: Any) -> bool:
        """Whether the actions node has published a scene. A `move_group` may have taken over its name."""
        return scene.name == SCENE_NAME and (monotonic() < self._listed_at + _OWN_ECHO or not self._tellers())

    def _hand_over(self) -> None:
        """Keep the objects that clients gave us before a `move_group` came, since its scenes lack them."""
        if self._has_stood_in:
            self._has_stood_in = False
            self._scene.disown()

    def _tellers(self) -> set[tuple[str, str]]:
        """The namespaces and names of the other nodes that publish the monitored scene."""
        publishers = self._node.get_publishers_info_by_topic(self._monitored)
        ours = (self._node.get_namespace(), "actions")
        return {(each.node_namespace, each.node_name) for each in publishers} - {ours}

    def _is_echoed(self, topic: str) -> bool:
        """Whether a `move_group` takes a topic's messages, and tells of them in a scene that we follow.

        To take them twice, once at once and once late, would make an object that moves jump to and fro.
        """
        tellers = self._tellers() if self._monitored in self._scene_topics else set()
        takers = self._node.get_subscriptions_info_by_topic(topic)
        return any((each.node_namespace, each.node_name) in tellers for each in takers)

    def _admits(self, topic: str, message: Any, sent: Sent) -> bool:
        """Whether to apply a message. See `SceneGuard`."""
        if hasattr(message, "operation") and operation_of(message) == REMOVE:
            return not self._guard.refuses_removal(topic, sent)
        is_only_joints = getattr(message, "is_diff", False) and not (
            message.world.collision_objects or message.robot_state.attached_collision_objects
        )
        if not is_only_joints:
            self._guard.note_change(topic, sent)
        return True

    def _ask(self, now: float) -> None:
        """Ask `get_planning_scene` for the whole scene until it answers, and apply the answer.

        The answer only adds, since it may be older than a change that has come meanwhile. Its name does not
        tell who has answered: a `move_group` takes ours from a scene that a client has saved here.
        """
        if self._answer is not None and self._answer.done():
            scene = self._answer.result().scene
            self._answer = None
            if scene.name != SCENE_NAME or not is_standing_in(self._node):
                self._service = None
                self._hand_over()
                scene.is_diff = scene.robot_state.is_diff = True
                self._scene.apply_scene(scene, now)
        if self._service is not None and now > self._asked + _ASK_PERIOD:
            self._asked = now
            if self._answer is not None:
                self._service.remove_pending_request(self._answer)
            is_there = self._service.service_is_ready() and other_move_group(self._node)
            may_ask = is_there and not is_standing_in(self._node)
            self._answer = self._service.call_async(self._question) if may_ask else None
