"""Follows the driver's controllers for the streamer."""

import math
from collections.abc import Sequence
from contextlib import suppress

from rclpy.node import Node

from mhp_planner_ros.execution.watchdog import Channel
from mhp_planner_ros.robot.models.combinations import Feature
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.ros.graph import COMMAND_TOPICS
from mhp_planner_ros.ros.topics.active_controller.choice import (
    PREFERENCE,
    Choice,
    ListedController,
    Listener,
    Part,
    choose_active,
    choose_subscribed,
    controller_of,
    objection,
)
from mhp_planner_ros.ros.topics.active_controller.manager import ControllerManager
from mhp_planner_ros.ros.topics.channels import channels_of
from mhp_planner_ros.ros.transport.inbox import Inbox
from mhp_planner_ros.safety.latch import Latch
from mhp_planner_ros.settings.parameters import OutputSettings

_STOCK_TOPIC = "/joint_trajectory_controller/joint_trajectory"
_SURVEY_PERIOD = 0.1  # seconds between looks for a better controller
_MATCHING = 0.3  # seconds that a new publisher gets to meet its controller


class ControllerFinder:
    """Chooses the controller that the streamer commands, and watches that it stays active.

    Under `auto` it takes the active controller, and another only while the arm rests.

    A controller that is deactivated while the arm has a goal is a fault. Without a goal, the next one waits.

    Attributes:
        modes: Those that it may choose.
        choice: None until `auto` has found a controller. It stays when that one is deactivated.
        awaited: Why no goal may begin; or nothing.
    """

    def __init__(self, node: Node, robot: Robot, settings: OutputSettings, simulated: bool) -> None:
        self._node = node
        self._joints = robot.joint_names
        is_auto = settings.mode == "auto" and not simulated
        takes_any = not robot.refusal_of(Feature.POSITION_OUTPUT)
        modes = PREFERENCE if is_auto and takes_any else (settings.default_mode,)
        self.modes = modes
        channels = {mode: channels_of(robot, settings.model_copy(update={"mode": mode})) for mode in modes}
        self._base = [each for each in channels[modes[0]] if each.kind != "joints"]
        self._arms = channels[modes[0]][len(self._base) :]
        self._as_given: dict[str, str] = {}
        self._topics = [
            self._resolved({mode: channels[mode][index].topic for mode in modes})
            for index in range(len(self._base), len(channels[modes[0]]))
        ]
        self._is_auto = is_auto and bool(self._arms)
        self._managers: list[ControllerManager] = []
        if not simulated:
            with suppress(ImportError):
                namespaces = sorted({_namespace_of(topic) for topic in self._all_topics()})
                self._managers = [ControllerManager(node, namespace) for namespace in namespaces]
        self.choice: Choice | None = None
        if not self._is_auto:
            topics = tuple(each[modes[0]][0] for each in self._topics)
            self.choice = Choice(modes[0], topics, tuple(map(controller_of, topics)))
        self.awaited = ""
        self._is_faulty = False
        self._surveyed = -math.inf
        self._chosen = -math.inf

    @property
    def channels(self) -> tuple[Channel, ...]:
        """Where the commands go: nowhere without a choice. Their topics are yet to be remapped."""
        if self.choice is None:
            return ()
        topics = [self._as_given.get(topic, topic) for topic in self.choice.topics]
        return (*self._base, *(arm._replace(topic=topic) for arm, topic in zip(self._arms, topics)))

    @property
    def inboxes(self) -> list[Inbox]:
        """The subscriptions on which a controller's activation is told."""
        return [manager.activity for manager in self._managers if manager.activity]

    def update(self, now: float, latch: Latch, prefix: str | None, *, has_goal: bool, is_moving: bool) -> bool:
        """Follow the controller managers, and choose anew if that is due.

        Returns whether a chosen controller has just been deactivated. `prefix` is the driver's, if known.
        """
        deactivated = {name for manager in self._managers for name in manager.update(now)}
        lost = sorted(deactivated.intersection(self.choice.names)) if self.choice else []
        if lost and (has_goal or is_moving):
            latch.trip(f"the controller {lost[0]} was deactivated while the arm had a goal")
            self._is_faulty = True
        elif self._is_auto and prefix is not None and not is_moving and now > self._surveyed + _SURVEY_PERIOD:
            self._surveyed = now
            if (better := self._best(prefix)) not in (None, self.choice):
                self.choice = better
                self._chosen = now
        self.awaited = self._why_wait(now)
        self._is_faulty = bool(self.awaited) and (self._is_faulty or is_moving)  # a goal may have just begun
        latch.report("inactive controller", self.awaited if self._is_faulty else "")
        return bool(lost)

    def _resolved(self, topics: dict[str, str]) -> dict[str, tuple[str, ...]]:
        """The full names of the command topics that may be used, by mode.

        Where the user has moved a topic to another namespace, those left behind are another robot's.
        """
        full = {mode: self._node.resolve_topic_name(topic) for mode, topic in topics.items()}
        self._as_given |= {full[mode]: topic for mode, topic in topics.items()}
        moved = {_namespace_of(full[mode]) for mode, topic in topics.items() if full[mode] != topic}
        resolved: dict[str, tuple[str, ...]] = {
            mode: (topic,) for mode, topic in full.items() if not moved or _namespace_of(topic) in moved
        }
        if "trajectory" in resolved and full["trajectory"].endswith(COMMAND_TOPICS["trajectory"]):
            stock = _namespace_of(full["trajectory"]) + _STOCK_TOPIC
            if not self._is_remapped_away(stock):
                resolved["trajectory"] += (stock,)
        return resolved

    def _all_topics(self) -> list[str]:
        return list(dict.fromkeys(name for part in self._topics for names in part.values() for name in names))

    def _listed(self) -> list[ListedController]:
        return [controller for manager in self._managers for controller in manager.listed or ()]

    def _best(self, prefix: str) -> Choice | None:
        parts = [
            Part(frozenset(prefix + self._joints[index] for index in arm.columns), topics)
            for arm, topics in zip(self._arms, self._topics)
        ]
        listeners = {topic: self._listeners(topic) for topic in self._all_topics()}
        if any(manager.exists for manager in self._managers):
            heard = {listener.node for each in listeners.values() for listener in each}
            reachable = [
                each for each in self._listed() if each.name in heard or not self._is_remapped_away(each.topic)
            ]
            return choose_active(parts, reachable, listeners)
        return choose_subscribed(parts, listeners, self.choice)

    def _is_remapped_away(self, topic: str) -> bool:
        """Whether what we would publish there goes elsewhere."""
        return topic not in self._as_given and self._node.resolve_topic_name(topic) != topic

    def _listeners(self, topic: str) -> Sequence[Listener]:
        return [
            Listener(f"{each.node_namespace.rstrip('/')}/{each.node_name}", "Trajectory" in each.topic_type)
            for each in self._node.get_subscriptions_info_by_topic(topic)
        ]

    def _why_wait(self, now: float) -> str:
        if self.choice is not None:
            if now < self._chosen + _MATCHING:
                return f"connecting to {', '.join(self.choice.names)}"
            why = objection(self.choice, self._listed())
            return f"waiting for a controller: {why}" if why else ""
        if managers := [manager.name for manager in self._managers if manager.listed is not None]:
            return (
                f"waiting for a controller: {managers[0]} has no active trajectory, velocity or position "
                "controller for the arm's joints; activate one, or set output.mode"
            )
        return (
            f"waiting for a controller: none is known to listen to {', '.join(self._all_topics())}; "
            "remap one of these, or set output.mode"
        )


def _namespace_of(topic: str) -> str:
    """The namespace of the controller behind a topic, which is also its manager's."""
    return controller_of(controller_of(topic))
