"""Watches PyBullet's distances: the hard margin to still obstacles, and people beside a moving arm."""

from benchmarks.campaign.cell import Cell
from benchmarks.campaign.judging.findings import Findings
from benchmarks.campaign.judging.history import SMOOTH, Spans
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.urdf import Mesh
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.simulation.bullet import Touch

_RESOLUTION = 0.0012  # metres: the manual's millimetre, and PyBullet's own error
_NOISE = 6.0  # metres for each radian of the encoders' noise: four deviations, on an arm of 1.5 m
_UNSEEN = 0.03  # metres by which a thing may reach beyond the points that cameras have of it


class ClearanceWatch:
    """A link that is inside a margin for a good reason may come no closer, until it has left that margin.

    Attributes:
        reach: Within which it has to be told of all pairs, in metres.
        touchable: The names that the goal under way may touch.
        gripper: The links and loads that may touch those.
    """

    def __init__(self, cell: Cell, scenario: Scenario, findings: Findings) -> None:
        self.reach = scenario.parameters.clearance.min
        self.touchable: set[str] = set()
        self.gripper: set[str] = set()
        self._scenario = scenario
        self._findings = findings
        self._machines = cell.machines()
        self._faults = Spans(scenario, cell.tracker.lapses, but_for=SMOOTH)
        self._slack = _RESOLUTION + _NOISE * scenario.parameters.simulator.noise
        self._floors: dict[tuple[str, str], float] | None = None
        self._touched: set[tuple[str, str]] = set()
        self._hulls = {name for name, shape in scenario.held.items() if _is_mesh(shape)}
        for link, shapes in scenario.robot.urdf.collisions.items():
            if any(isinstance(shape, Mesh) for shape in shapes):
                self._hulls.add(link)

    def look(self, time: float, touches: list[Touch], is_moving: bool, is_in_control: bool) -> None:
        """Take all pairs that are within `reach` now."""
        inside = {}
        for touch in touches:
            if touch.other in self._scenario.obstacles:
                if touch.distance < self.reach:
                    inside[touch.link, touch.other] = touch.distance
            elif (
                touch.distance < 0
                and is_moving
                and is_in_control
                and self._scenario.parameters.separation.enabled
                and touch.other not in self._machines
            ):
                self._findings.fail(
                    "nobody meets a moving arm", f"'{touch.other}' meets {touch.link} at {time:.2f} s"
                )
        if self._floors is None:  # where it starts
            self._floors = inside
        self._floors = {pair: floor for pair, floor in self._floors.items() if pair in inside}
        self._touched &= inside.keys()
        self._findings.counts["checked: moments at which margins were measured"] += 1
        for pair, distance in inside.items():
            self._judge(time, pair, distance, is_in_control)

    def _judge(self, time: float, pair: tuple[str, str], distance: float, is_in_control: bool) -> None:
        link, other = pair
        if other in self.touchable and link in self.gripper:
            self._touched.add(pair)
        least = self._floors.get(pair, self.reach) - self._slack - _UNSEEN * (other in self._scenario.hidden)
        if distance >= least or pair in self._touched:  # the simulator judges the depth of a touch
            return
        reasons = {
            "PyBullet knows only the link's hull": link in self._hulls,
            "a fault or the slider took the robot off its path": not is_in_control
            or self._faults.overlap(time, time),
        }
        if self._findings.applies("a link inside its margin", reasons):
            detail = (
                f"{link} is {1000 * distance:.1f} mm from '{other}' at {time:.2f} s, for {1000 * self.reach:g}"
            )
            self._findings.fail("the margin holds", detail)
        self._floors[pair] = distance


def _is_mesh(shape: Shape) -> bool:
    return shape.surface is not None
