"""When a node that has been told to end may do so. `ros2 launch` and a terminal tell all nodes at once."""

import time

from mhp_planner_ros.execution.watchdog import StreamerState

_PATIENCE = 0.3  # seconds that it waits for word that the moving arm is being stopped


class FinalStop:
    """Keeps a node that has been told to end running until the arm rests.

    The streamer brakes when it is told to end. A needed node's silence meanwhile would be a fault.

    That brakes harder, and no longer keeps the limits on jerk, torque and swing.
    """

    def __init__(self) -> None:
        self._deadline: float | None = None
        self._last: StreamerState | None = None

    def is_over(self, state: StreamerState | None) -> bool:
        """Whether the arm rests, by the streamer's newest `state`; or the streamer is silent, or goes on."""
        if state is None or not state.velocity.any():
            return True
        is_braking = state is not self._last and (state.stop is not None or state.arm is None)
        if is_braking or self._deadline is None:
            self._deadline = time.monotonic() + _PATIENCE
        self._last = state
        return time.monotonic() > self._deadline
