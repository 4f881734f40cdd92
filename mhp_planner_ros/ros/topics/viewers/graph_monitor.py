"""What a viewer hears of the graph."""

import math

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.node import Node

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.goals import GoalStatus
from mhp_planner_ros.cell.report import Report, SceneUpdate
from mhp_planner_ros.collision.scene import DistanceField
from mhp_planner_ros.display.view.readout import Words
from mhp_planner_ros.display.view.snapshot import Snapshot
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.geometry.shapes import Core, unpack
from mhp_planner_ros.ros.transport.channel import Receiver
from mhp_planner_ros.ros.transport.inbox import Inbox, qos
from mhp_planner_ros.ros.transport.internal import FIELD, REPORT, SCENE
from mhp_planner_ros.ros.transport.streamer_state import STREAMER_STATE

_SILENCE = 1.0  # seconds after which what a node last said no longer counts
_MAX_POINTS = 30_000


class GraphMonitor:
    """Subscribes to the arm's state, the scene, the reports and the status, and keeps them for a viewer.

    Attributes:
        snapshot: The newest; None until the arm, the obstacles and a preview have all been heard.
    """

    def __init__(self, node: Node) -> None:
        self._states = Receiver[StreamerState](node, STREAMER_STATE)
        self._reports = Receiver[Report](node, REPORT)
        self._updates = Receiver[SceneUpdate](node, SCENE)
        self._fields = Receiver[DistanceField](node, FIELD)
        self._statuses = Inbox(node, DiagnosticStatus, "status", qos(1))
        self._status: DiagnosticStatus | None = None
        self._previewed: Report | None = None
        self.snapshot: Snapshot | None = None
        self._goals = GoalStatus()
        self._refusal = ""  # of the newest goal

    def forget(self) -> None:
        """Drop the snapshot, because another planner has begun, perhaps with another robot."""
        self.update()
        self.snapshot = self._previewed = self._states.last = self._updates.last = None
        self._refusal = ""

    def update(self) -> None:
        """Take all that has come."""
        self._states.take()
        self._status = next(reversed(self._statuses.take()), self._status)
        for each in self._reports.take():
            self._follow_goals(each.goals)
            self._previewed = each if each.preview else self._previewed
        before = self._updates.last
        self._updates.take()
        streamer = self._states.last
        update = self._updates.last
        report = self._previewed
        if not (streamer and streamer.arm and update and report and report.preview):
            return
        q = streamer.arm.position
        solve_ms = report.solve_ms if report.seed else None
        if self.snapshot and before and _is_same(before, update):
            self.snapshot = self.snapshot._replace(q=q, preview=report.preview, solve_ms=solve_ms)
            return
        scene = update.scene
        held = update.held.by_name()
        obstacles = {name: s for name, s in zip(scene.names, unpack(scene.shapes)) if s.core != Core.FIELD}
        movers = frozenset(scene.names[scene.fixed_count :])
        self.snapshot = Snapshot(q, report.preview, obstacles, movers, held, solve_ms)

    def is_current(self, now: float) -> bool:
        """Whether the snapshot shows the arm and the obstacles as they are."""
        inboxes = self._states.inbox, self._updates.inbox
        return self.snapshot is not None and all(_is_alive(inbox, now) for inbox in inboxes)

    @property
    def is_simulated(self) -> bool:
        """Whether the streamer has said that it commands nothing but the simulator."""
        return self._states.last is not None and self._states.last.simulated

    def words(self, now: float) -> Words | None:
        """The state and all that the status says of it; None while the status is silent."""
        if self._status is None or not _is_alive(self._statuses, now):
            return None
        state = next((pair.value for pair in self._status.values if pair.key == "state"), "")
        refused = self._goals.refusal
        text = self._status.message.replace(f"; refused goal {refused.goal_id}: {refused.reason}", "")
        return Words(state, text.removeprefix(state).lstrip(":; "), self._refusal, self._goals.goal_id)

    def take_points(self) -> Array | None:
        """The occupied nodes of the point cloud's grid, if there is a new one; thinned if they are many."""
        for box, values in self._fields.take():
            nodes = np.argwhere(values == 0)
            half = box["half"][0]
            nodes = nodes[:: 1 + len(nodes) // _MAX_POINTS]
            return box["position"][0] - half + nodes * (2 * half / (np.array(values.shape) - 1))
        return None

    def _follow_goals(self, goals: GoalStatus) -> None:
        """A refusal stands until another goal is taken."""
        if goals.refusal != self._goals.refusal and goals.refusal in goals.ended:
            self._refusal = goals.refusal.reason
        elif goals.goal_id != self._goals.goal_id:
            self._refusal = ""
        self._goals = goals


def _is_same(one: SceneUpdate, other: SceneUpdate) -> bool:
    holds_same = one.held.names == other.held.names and one.held.shapes.tobytes() == other.held.shapes.tobytes()
    return (
        holds_same and one.scene.fixed_count == other.scene.fixed_count and one.scene.same_shapes(other.scene)
    )


def _is_alive(inbox: Inbox, now: float) -> bool:
    return now < (inbox.heard or -math.inf) + _SILENCE
