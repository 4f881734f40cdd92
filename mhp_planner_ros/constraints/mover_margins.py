"""The hard margin to what is moving now. A mover may come inside it, but no link goes inside by its own motion.

That holds at any speed, however slow. For a mover that a goal may touch, the margin is that of the touch.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.contacts import (
    Geometry,
    fill_gradient,
    find_obstacle_contacts,
    place,
    widest,
)
from mhp_planner_ros.constraints.constraint import Horizon, Violation
from mhp_planner_ros.constraints.rows import Rows
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.model import OBSTACLES

#: The metres of rounding by which a link may push into a margin in one motion.
NEGLIGIBLE = 1e-5

_SAMPLING = 0.01  # seconds
_MOST_SAMPLES = 120


class Intrusions(NamedTuple):
    """How far each link pushes into each margin by its own motion.

    Attributes:
        metres: A [body, column] table.
        began: When the first does; or infinity.
    """

    metres: Array
    began: float


class MoverMargins(NamedTuple):
    """The constraint that no link enters a moving obstacle's margin by its own motion.

    `margins` is a [body, column] table, of which the obstacles from the index `first` on count.
    """

    margins: Array
    first: int

    @staticmethod
    def of(checker: Checker) -> MoverMargins | None:
        """Build the constraint for a checker's moving obstacles.

        It is None if nothing moves but monitored people, whom the rule of separation keeps farther off.
        """
        scene = checker.scene
        is_person = scene.predictions["standoff"][scene.resting :] > 0
        if is_person.all():
            return None
        first = scene.fixed_count + scene.resting
        margins = checker.margins.copy()
        margins[:, : checker.first_obstacle + first] = -math.inf
        margins[:, checker.first_obstacle + first :][:, is_person] = -math.inf
        return MoverMargins(margins, first)

    def add_rows(self, horizon: Horizon, rows: Rows) -> None:
        """Add no rows, since the solvers already have rows for every margin."""

    def check(self, geometry: Geometry, trajectory: Trajectory, brake: float) -> Violation | None:
        """See `Constraint`."""
        return self.violation(self.intrusions(geometry, trajectory))

    def violation(self, intrusions: Intrusions, allowed: Array | float = 0.0) -> Violation | None:
        """The worst of the intrusions that go beyond what is `allowed` for their link and mover."""
        excess = intrusions.metres - allowed
        if excess.max() <= NEGLIGIBLE:
            return None
        mover = int(excess.max(axis=0).argmax()) - len(excess)
        return Violation(
            intrusions.began, float(excess.max()), "a link would push into a mover's margin", mover
        )

    def intrusions(self, geometry: Geometry, trajectory: Trajectory) -> Intrusions:
        """Measure a trajectory's `Intrusions`, with each mover where it is expected at each moment."""
        start = float(trajectory.times[0])
        count = min(math.ceil((trajectory.end - start) / _SAMPLING), _MOST_SAMPLES) + 1
        times = np.linspace(start, trajectory.end, count)
        positions = trajectory.states_at(times)[0]
        metres = np.zeros(self.margins.shape)
        began = _add_intrusions(self, geometry, times - start, positions, np.empty(positions.shape[1]), metres)
        return Intrusions(metres, start + began)


@compiled
def _add_intrusions(
    rule: MoverMargins, geometry: Geometry, times: Array, positions: Array, gradient: Array, metres: Array
) -> float:
    """Add what each step closes on a mover beyond the room to its margin. Returns when that first happens."""
    began = math.inf
    for k in range(len(times) - 1):
        place(geometry, positions[k], times[k])
        for index, probe in enumerate(geometry.probes):
            if probe.other != OBSTACLES:
                continue
            travel = 0.0
            for j in range(len(gradient)):
                travel += geometry.levers[index, j] * abs(positions[k + 1, j] - positions[k, j])
            reach = widest(geometry, probe, rule.margins) + travel
            count = find_obstacle_contacts(geometry, geometry.bodies[probe.body], rule.first, reach)
            for contact in geometry.contacts[:count]:
                fill_gradient(geometry, probe, contact, gradient)
                closing = 0.0
                for j in range(len(gradient)):
                    closing -= gradient[j] * (positions[k + 1, j] - positions[k, j])
                intrusion = closing - max(contact.distance - rule.margins[probe.body, contact.column], 0.0)
                if intrusion > 0:
                    metres[probe.body, contact.column] += intrusion
                    began = min(began, times[k])
    return began
