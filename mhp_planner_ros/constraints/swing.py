"""A suspended load keeps its margins: where it would hang, and along its real way."""

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.collision.contacts import Geometry, place
from mhp_planner_ros.collision.hanging import fill_hanging_gradient, hang, nearest
from mhp_planner_ros.constraints.constraint import Horizon, Violation
from mhp_planner_ros.constraints.rows import Rows
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.motion.pendulum import STEP, amplitude, load_positions, period_of, pivots_of, swings_under
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.rope import Rope

_SPACING = 0.01  # metres that a load moves between two looks, or its room if that is more
_REACH = 0.3  # metres
_LEVER, _MOST_SAMPLES = 1.5, 1000  # metres that a pivot may move in a radian
_PERIODS = 1.1  # for which a swing is followed after the robot has stopped


class Hanging(NamedTuple):
    """The load straight under its pivot, among what is fixed. Goals and guides keep this."""

    rope: Rope
    margin: float

    def add_rows(self, horizon: Horizon, rows: Rows) -> None:
        """See `Constraint`."""
        knots = horizon.knots
        gaps, _, gradients = self.gaps(horizon.geometry, knots, 0.0)
        horizon.add_at_knots(rows, gaps - self.margin - _SPACING, gradients)

    def check(self, geometry: Geometry, trajectory: Trajectory, brake: float) -> Violation | None:
        """See `Constraint`. A motion that begins inside the margin may come no closer."""
        travel = _LEVER * float(np.abs(np.diff(trajectory.positions, axis=0)).sum())
        times = np.linspace(
            trajectory.times[0], trajectory.end, min(math.ceil(travel / _SPACING), _MOST_SAMPLES) + 1
        )
        points = trajectory.sampled(times).positions if len(times) > 1 else trajectory.positions[:1]
        gaps, columns, _ = self.gaps(geometry, points, _SPACING)
        margin = self.margin if len(trajectory.times) == 1 else min(self.margin, gaps[0] - 1e-4)
        return _violation(geometry, times, margin - gaps, columns, "the load or its rope would hang too near")

    def gaps(self, geometry: Geometry, points: Array, spacing: float) -> tuple[Array, Array, Array]:
        """At each configuration: the least distance, the column of what is there, and the gradient."""
        pivots, still = pivots_of(geometry.bodies, self.rope, points), np.zeros(len(points))
        loads = pivots[:, :3] - np.outer(pivots[:, 3], (0, 0, 1))
        count = len(geometry.obstacles) - len(geometry.predictions)
        return _gaps(geometry, self.rope, (still, points, pivots, loads), count, 0.0, spacing)


class Swing(NamedTuple):
    """The load as it will really move from its `swing` on, until a while after the robot has stopped.

    Its angle counts only until the brake: a stop comes first.

    Attributes:
        mover_margin: Further metres that it keeps from movers.
    """

    rope: Rope
    swing: Array
    margin: float
    mover_margin: float

    def add_rows(self, horizon: Horizon, rows: Rows) -> None:
        """None: it is the band that plans for a load."""

    def check(self, geometry: Geometry, trajectory: Trajectory, brake: float) -> Violation | None:
        """See `Constraint`."""
        return self.judge(geometry, self.along(geometry.bodies, trajectory), brake)

    def judge(
        self, geometry: Geometry, course: tuple[Array, Array, Array, Array], brake: float
    ) -> Violation | None:
        """`check`, for the result of `along`."""
        times, points, pivots, swings = course
        way = times - times[0], points, pivots, load_positions(pivots, swings)
        gaps, columns, _ = _gaps(geometry, self.rope, way, len(geometry.obstacles), self.mover_margin, _SPACING)
        is_fixed = columns[0] < len(geometry.bodies) + len(geometry.obstacles) - len(geometry.predictions)
        margin = min(self.margin, gaps[0] - 1e-4) if is_fixed else self.margin
        words = "the load or its rope would swing too near"
        if near := _violation(geometry, np.minimum(times, times[0]), margin - gaps, columns, words):
            return near
        angles = np.arcsin(np.minimum(np.linalg.norm(swings[:, 0], axis=1) / pivots[:, 3], 1.0)) * (
            times <= brake
        )
        excess = angles - max(
            self.rope.max_angle, 1.1 * amplitude(self.swing, pivots[0, 3]) * (angles[0] > self.rope.max_angle)
        )
        return _violation(geometry, times, excess, np.full(len(times), -1), "the load would swing too far")

    def along(self, bodies: Records, trajectory: Trajectory) -> tuple[Array, Array, Array, Array]:
        """Times, configurations, pivots and swings."""
        length = pivots_of(bodies, self.rope, trajectory.positions[-1:])[0, 3]
        after = 0.0 if trajectory.velocities[-1].any() else _PERIODS * period_of(length)
        times = np.arange(trajectory.times[0], trajectory.end + after + STEP / 2, STEP)
        points = trajectory.sampled(times).positions
        pivots = pivots_of(bodies, self.rope, points)
        return times, points, pivots, swings_under(self.rope, self.swing, times, pivots)


def _violation(geometry: Geometry, times: Array, excess: Array, columns: Array, words: str) -> Violation | None:
    if excess.max() <= 0:
        return None
    obstacle = int(columns[excess.argmax()]) - len(geometry.bodies)
    words += " the robot" * bool(-len(geometry.bodies) <= obstacle < 0)
    return Violation(
        float(times[max(int((excess > 0).argmax()) - 1, 0)]), float(excess.max()), words, max(obstacle, -1)
    )


def _gaps(
    geometry: Geometry, rope: Rope, way: tuple[Array, ...], count: int, mover_margin: float, spacing: float
) -> tuple[Array, Array, Array]:
    """At each sample of a way: the least distance, the column of what is there, and the gradient."""
    size = len(way[0])
    found = np.full(size, _REACH), np.full(size, -1), np.zeros(way[1].shape)
    _fill_gaps(geometry, rope, rope.shapes.copy(), way, count, mover_margin, spacing, found)
    return found


@compiled
def _fill_gaps(
    geometry: Geometry,
    rope: Rope,
    shapes: Records,
    way: tuple[Array, ...],
    count: int,
    mover_margin: float,
    spacing: float,
    found: tuple[Array, Array, Array],
) -> None:
    """With a `spacing`, it skips the samples that can be no nearer than half of the last gap."""
    (times, points, pivots, loads), (gaps, columns, gradients), room = way, found, 0.0
    for k in range(len(times)):
        for i in range(3 * (k > 0)):
            room -= abs(loads[k, i] - loads[k - 1, i]) + abs(pivots[k, i] - pivots[k - 1, i])
        room -= (times[k] - times[k - 1]) * (k > 0 and len(geometry.predictions) > 0)
        if room > 0 and k < len(times) - 1:
            continue
        place(geometry, points[k], times[k])
        hang(shapes, pivots[k], loads[k])
        for which in range(2):
            gap = nearest(geometry, rope, shapes[which], which, count, mover_margin, gaps[k])
            if gap < gaps[k]:
                gaps[k], columns[k] = gap, geometry.contacts[0].column
                fill_hanging_gradient(geometry, rope, pivots[k], which, gradients[k])
        room = max(gaps[k] / 2, spacing) * (spacing > 0)
