"""A tracker that publishes `visualization_msgs/Marker`s, which the planner's own reader takes in."""

import math
from collections import deque

from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker

from benchmarks.campaign.cell import TrackerHabits
from mhp_planner_ros import Shape
from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.ros.messages.headers import seconds_of
from mhp_planner_ros.ros.messages.marker_actions import apply_marker, summary_of
from mhp_planner_ros.ros.messages.marker_shapes import MACHINE, PERSON, shape_marker
from mhp_planner_ros.ros.messages.poses import pose_message
from mhp_planner_ros.simulation.simulator import Simulator

_TOPIC = "obstacles"
_EARLIER = 3  # messages
_EPOCH = 10_000.0  # seconds of ROS time when the simulator starts


class Tracker:
    """Stands between the simulator's observations and the planner."""

    def __init__(self, habits: TrackerHabits, simulator: Simulator, loop: PlanningLoop) -> None:
        self._habits = habits
        self._simulator = simulator
        self._loop = loop
        self._observed = 0
        self._last: list[Marker] = []
        self._sent = 0
        self._under_way: deque[tuple[float, int, list[Marker]]] = deque()

    def publish(self, now: float) -> None:
        """Send what has been observed, and deliver what has arrived."""
        for seen, shapes in self._simulator.observations():
            if self._observed % self._habits.stride == 0:
                self._send(seen, shapes, now)
            self._observed += 1
        while self._under_way and self._under_way[0][0] <= now:
            _, number, markers = self._under_way.popleft()
            if "silent_tracker" not in self._simulator.events:
                self._deliver(markers, number, now)

    def _send(self, seen: float, shapes: dict[str, Shape], now: float) -> None:
        time = self._simulator.scenario_time
        lapse = next((lapse for lapse in self._habits.lapses if lapse.t <= time < lapse.end), None)
        if not (lapse and lapse.repeats):
            self._last = [self._marker(name, shape, seen) for name, shape in shapes.items()]
        if self._sent == 0:  # it has watched the empty cell before the run
            for number in range(-_EARLIER, 0):
                self._deliver([], number + 1, now + number * self._habits.period)
        self._sent += 1
        self._under_way.append((now + (lapse.delay if lapse else 0.0), self._sent, self._last))

    def _deliver(self, markers: list[Marker], number: int, now: float) -> None:
        stamps = [Stamp.of(seconds_of(marker.header.stamp) - _EPOCH, now) for marker in markers]
        for marker, stamp in zip(markers, stamps):
            apply_marker(self._loop.obstacles, "", marker, stamp, now)
        self._loop.health.hear(_TOPIC, now, stamps[0].offset if stamps else 0.0, summary_of(markers, number))

    def _marker(self, name: str, shape: Shape, seen: float) -> Marker:
        marker = shape_marker(shape, name) if shape.surface is None else _triangle_list(shape, name)
        marker.header.stamp = Time(**_time_fields(_EPOCH + seen))
        marker.lifetime = Duration(**_time_fields(self._habits.lifetime))
        return marker


def _triangle_list(shape: Shape, name: str) -> Marker:
    """A mesh's file would be read by another thread, and then one seed would not give one run."""
    marker = Marker(ns=name, type=Marker.TRIANGLE_LIST, pose=pose_message(shape.pose))
    marker.header.frame_id = "world"
    marker.points = [Point(x=x, y=y, z=z) for x, y, z in shape.surface.triangles.reshape(-1, 3).tolist()]
    marker.text = PERSON if shape.is_person else MACHINE if shape.is_machine else ""
    return marker


def _time_fields(seconds: float) -> dict[str, int]:
    return {"sec": math.floor(seconds), "nanosec": math.floor(seconds % 1 * 1e9)}
