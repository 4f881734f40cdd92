"""The status and the diagnostics that users see."""

import math
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from mhp_planner_ros.files.names import as_unicode
from mhp_planner_ros.motion.status import State, Status, in_the_way
from mhp_planner_ros.ros.messages.headers import stamp_message
from mhp_planner_ros.ros.process.log import ERROR, INFO, WARN
from mhp_planner_ros.ros.process.loop import LoopNode

_PERIOD = 0.09  # seconds after which the next tick repeats the status
_DIAGNOSTICS_PERIOD = 0.5
_LEVELS = {
    State.WAITING: DiagnosticStatus.WARN,
    State.STALLED: DiagnosticStatus.WARN,
    State.STOPPED: DiagnosticStatus.WARN,
    State.FAULT: DiagnosticStatus.ERROR,
}


class StatusPublisher:
    """Publishes `status` at once when it changes, and logs it."""

    def __init__(self, node: LoopNode) -> None:
        self._node = node
        self._status = node.create_publisher(DiagnosticStatus, "status", 20)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 5)
        self._said: object = None
        self._logged: object = None
        self._logged_warning = ""
        self._said_at = self._diagnosed_at = -math.inf

    def is_due(self, now: float) -> bool:
        """Whether the next `announce` wants its `measures`."""
        return now >= self._diagnosed_at + _DIAGNOSTICS_PERIOD

    def announce(
        self,
        now: float,
        status: Status,
        values: Mapping[str, str],
        warning: str,
        measures: Mapping[str, str],
        refusal: str = "",
    ) -> None:
        """Publish the status if it has changed or is due, and the diagnostics if they are due.

        `values` go into both messages and `measures` only into the diagnostics.

        `warning` and `refusal` join the text. A refusal is not logged here, since the planner has logged it.
        """
        self._log(status, values.get("goal_id", ""), warning)
        warning = "; ".join(filter(None, [refusal, warning]))
        news = status.state, status.blocker, dict(values), warning
        if news != self._said or now >= self._said_at + _PERIOD:
            self._said = news
            self._said_at = now
            self._status.publish(self._message(status, values, warning))
        if self.is_due(now):
            self._diagnosed_at = now
            array = DiagnosticArray(status=[self._message(status, {**values, **measures}, warning)])
            array.header.stamp = stamp_message(now)
            self._diagnostics.publish(array)

    def _message(self, status: Status, values: Mapping[str, str], warning: str) -> DiagnosticStatus:
        pairs = {"state": status.state.value, "reason": status.reason, "blocker": status.blocker, **values}
        return DiagnosticStatus(
            level=_LEVELS.get(status.state, DiagnosticStatus.WARN if warning else DiagnosticStatus.OK),
            name=self._node.get_namespace().strip("/"),
            message=as_unicode(_text(status, warning)),
            values=[KeyValue(key=key, value=as_unicode(value)) for key, value in pairs.items()],
        )

    def _log(self, status: Status, goal_id: str, warning: str) -> None:
        """Log the status and the warning if they have changed.

        A new reason is no change while the arm moves or waits, since it may hold figures.
        """
        if warning and warning != self._logged_warning:
            self._node.log.add(WARN, f"warning: {warning}")
        self._logged_warning = warning
        is_held = status.state in (State.STOPPED, State.FAULT)
        news = status.state, status.blocker, status.reason if is_held else ""
        if news == self._logged:
            return
        self._logged = news
        line = _text(status, "") + in_the_way(status.blocker, status.reason)
        if goal_id and status.state in (State.WAITING, State.STALLED):
            line += f" (goal {goal_id})"
        self._node.log.add(
            ERROR if status.state == State.FAULT else WARN if status.state in _LEVELS else INFO, line
        )


def _text(status: Status, warning: str) -> str:
    state = ": ".join(filter(None, [status.state.value, status.reason]))
    return "; ".join(filter(None, [state, warning]))
