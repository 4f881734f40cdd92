"""A suspended load keeps its margins: where it would hang, and along its real way."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.collision.contacts import Geometry, place
from mhp_planner_ros.collision.hanging import fill_hanging_gradient, hang, nearest
from mhp_planner_ros.constraints.constraint import Horizon, Violation
from mhp_planner_ros.constraints.rows import Rows
from mhp_planner_ros.geometry.vectors import advance, norm, subtract
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.motion.pendulum import STEP, amplitude, load_positions, period_of, pivots_of, swings_under
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.model import OBSTACLES
from mhp_planner_ros.robot.rope import Rope

_SPACING = 0.01  # metres that a load moves between two looks, or its room if that is more
_FINEST = 0.001  # the same for the narrowest margins
_REACH = 0.3  # metres
_STRAIGHT = 0.0067  # radians or metres of the joints, over which a way counts as straight
_MOST_SAMPLES = 1000
_PERIODS = 1.1  # for which a swing is followed after the robot has stopped
_NO_CLOSER = 1e-5  # metres of rounding, for a load that starts inside a margin
_AWAY = 1e6  # metres, to where an obstacle is put that is not to count

#: Times from zero, configurations, pivots, and the load's positions.
Way = tuple[Array, Array, Array, Array]


class Hazard(Enum):
    """The ways in which a load can break `Swing`. One that cannot be helped excuses no other."""

    FIXED = "the margin to a fixed obstacle or to the robot"
    MOVER = "the hard margin to a mover"
    BERTH = "the wider berth that it gives a mover"
    ANGLE = "the greatest angle"


#: The hazards that end in a collision.
HARD_MARGINS = frozenset((Hazard.FIXED, Hazard.MOVER))


class _Sweep(NamedTuple):
    """The settings and buffers for one sweep of the load along its way.

    `obstacles` is how many of the first obstacles count: see `nearest`. `shapes` and `q` are buffers.
    """

    obstacles: int
    mover_margin: float
    margin: float
    spacing: float
    shapes: Records
    q: Array


class Hanging(NamedTuple):
    """The constraint that a load hanging straight under its pivot keeps its margin to what is fixed.

    Goals and guides keep this.
    """

    rope: Rope
    margin: float

    def add_rows(self, horizon: Horizon, rows: Rows) -> None:
        """See `Constraint`."""
        knots = horizon.knots
        gaps, _, gradients = self.gaps(horizon.geometry, knots)
        horizon.add_at_knots(rows, gaps - self.margin - _SPACING, gradients)

    def check(self, geometry: Geometry, trajectory: Trajectory, brake: float) -> Violation | None:
        """See `Constraint`. A motion that begins inside the margin may come no closer."""
        travel = float(np.abs(np.diff(trajectory.positions, axis=0)).sum())
        times = np.linspace(
            trajectory.times[0], trajectory.end, min(math.ceil(travel / _STRAIGHT), _MOST_SAMPLES) + 1
        )
        points = trajectory.sampled(times).positions if len(times) > 1 else trajectory.positions[:1]
        way = self._way(geometry, points)
        if len(trajectory.times) == 1:
            gaps, columns, _ = _gaps(geometry, self.rope, way, _fixed_count(geometry), 0.0, None)
            excess = self.margin - gaps
        else:
            excess, columns = _fixed_shortfalls(geometry, self.rope, way, self.margin)
        return _violation(geometry, times, excess, columns, "the load or its rope would hang too near")

    def gaps(self, geometry: Geometry, points: Array) -> tuple[Array, Array, Array]:
        """At each configuration: the least distance, the column of what is there, and the gradient."""
        return _gaps(geometry, self.rope, self._way(geometry, points), _fixed_count(geometry), 0.0, None)

    def _way(self, geometry: Geometry, points: Array) -> Way:
        pivots = pivots_of(geometry.bodies, self.rope, points)
        return np.zeros(len(points)), points, pivots, pivots[:, :3] - np.outer(pivots[:, 3], (0, 0, 1))


class Swing(NamedTuple):
    """The constraint that a swinging load keeps its margins and its greatest angle.

    The load's real motion is simulated from its `swing` on, until a while after the robot has stopped.

    Its angle counts only until the brake: a stop comes first.

    Attributes:
        mover_margin: Further metres that it keeps from movers.
    """

    rope: Rope
    swing: Array
    margin: float
    mover_margin: float

    def add_rows(self, horizon: Horizon, rows: Rows) -> None:
        """Add no rows, since the elastic band plans for a load, and not the horizon's solvers."""

    def check(self, geometry: Geometry, trajectory: Trajectory, brake: float) -> Violation | None:
        """See `Constraint`."""
        return self.judge(geometry, self.along(geometry.bodies, trajectory), brake)

    def judge(
        self, geometry: Geometry, course: tuple[Array, Array, Array, Array], brake: float
    ) -> Violation | None:
        """The gravest violation on a `course` that `along` has simulated; or None."""
        return next(iter(self.hazards(geometry, course, brake).values()), None)

    def hazards(
        self, geometry: Geometry, course: tuple[Array, Array, Array, Array], brake: float
    ) -> dict[Hazard, Violation]:
        """Each way in which the result of `along` breaks the rule, the gravest first."""
        found = {**self._too_near(geometry, course), Hazard.ANGLE: self._too_far(geometry, course, brake)}
        return {hazard: violation for hazard, violation in found.items() if violation}

    def _too_near(
        self, geometry: Geometry, course: tuple[Array, Array, Array, Array]
    ) -> dict[Hazard, Violation | None]:
        times, points, pivots, swings = course
        way = (times - times[0], points, pivots, load_positions(pivots, swings))
        count = len(geometry.obstacles)
        gaps, columns, _ = _gaps(geometry, self.rope, way, count, self.mover_margin, self.margin)
        if gaps.min() >= self.margin:
            return {}
        shortfalls = {Hazard.FIXED: _fixed_shortfalls(geometry, self.rope, way, self.margin)}
        first_mover = len(geometry.bodies) + _fixed_count(geometry)
        if (is_mover := columns >= first_mover).any():
            berth = np.where(is_mover, self.margin - gaps, -math.inf)
            shortfalls[Hazard.MOVER] = berth - self.mover_margin, columns
            shortfalls[Hazard.BERTH] = berth, columns
        at_once = np.full(len(times), times[0])
        words = "the load or its rope would swing too near"
        return {hazard: _violation(geometry, at_once, *each, words) for hazard, each in shortfalls.items()}

    def _too_far(
        self, geometry: Geometry, course: tuple[Array, Array, Array, Array], brake: float
    ) -> Violation | None:
        times, _, pivots, swings = course
        angles = np.arcsin(np.minimum(np.linalg.norm(swings[:, 0], axis=1) / pivots[:, 3], 1.0)) * (
            times <= brake
        )
        excess = angles - max(
            self.rope.max_angle, 1.1 * amplitude(self.swing, pivots[0, 3]) * (angles[0] > self.rope.max_angle)
        )
        return _violation(geometry, times, excess, np.full(len(times), -1), "the load would swing too far")

    def along(self, bodies: Records, trajectory: Trajectory) -> tuple[Array, Array, Array, Array]:
        """Simulate the load along a trajectory. Returns the times, configurations, pivots and swings."""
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


def _fixed_count(geometry: Geometry) -> int:
    return len(geometry.obstacles) - len(geometry.predictions)


def _fixed_shortfalls(geometry: Geometry, rope: Rope, way: Way, margin: float) -> tuple[Array, Array]:
    """At each sample: the metres by which the load is too near what is fixed, and the column of that.

    What it starts too near, it may come no closer to. Then that is left out, and the rest is looked at again.
    """
    shortfalls = np.full(len(way[0]), -math.inf)
    culprits = np.full(len(way[0]), -1)
    while True:
        gaps, columns, _ = _gaps(geometry, rope, way, _fixed_count(geometry), 0.0, margin)
        excess = min(margin, gaps[0] - _NO_CLOSER) - gaps
        shortfalls, culprits = np.maximum(shortfalls, excess), np.where(excess > shortfalls, columns, culprits)
        if gaps[0] >= margin or columns[0] < 0:
            return shortfalls, culprits
        geometry = _without(geometry, int(columns[0]))


def _without(geometry: Geometry, column: int) -> Geometry:
    """A geometry in which a body or a fixed obstacle is in nothing's way."""
    if column < len(geometry.bodies):
        bodies = geometry.bodies.copy()
        bodies["last_part"][column] = bodies["first_part"][column]
        return geometry._replace(bodies=bodies)
    obstacles = geometry.obstacles.copy()
    obstacles["position"][column - len(geometry.bodies)] += _AWAY
    return geometry._replace(obstacles=obstacles)


def _gaps(
    geometry: Geometry, rope: Rope, way: Way, count: int, mover_margin: float, margin: float | None
) -> tuple[Array, Array, Array]:
    """At each sample of a way: the least distance, the column of what is there, and the gradient.

    With a `margin` the way is swept as finely as that needs, and each sample stands for the step that leads to
    it. Without one the samples are only so many configurations.
    """
    size = len(way[0])
    spacing = 0.0 if margin is None else min(max(margin, _FINEST), _SPACING)
    found = np.full(size, _REACH), np.full(size, -1), np.zeros(way[1].shape)
    sweep = _Sweep(count, mover_margin, margin or 0.0, spacing, rope.shapes.copy(), np.empty(way[1].shape[1]))
    _fill_gaps(geometry, rope, sweep, way, found)
    return found


@compiled
def _fill_gaps(
    geometry: Geometry, rope: Rope, sweep: _Sweep, way: tuple[Array, ...], found: tuple[Array, Array, Array]
) -> None:
    """Sweep the load along its way, and write the distances, columns and gradients into `found`.

    It skips the samples that there is room for, and looks between two where a step is too long for that.
    """
    times, points, pivots, loads = way
    room = 0.0
    for k in range(len(times)):
        travel = 0.0  # the step's metres
        left = 1.0  # the share of the step that lies ahead
        if k > 0 and sweep.spacing > 0:
            travel = max(norm(subtract(loads[k], loads[k - 1])), norm(subtract(pivots[k], pivots[k - 1])))
            travel += _farthest_link(geometry, points[k - 1], points[k])
            room -= (times[k] - times[k - 1]) * (len(geometry.predictions) > 0)
        shortest = max(sweep.spacing, travel / _MOST_SAMPLES)
        while left * travel > max(room, shortest):
            left -= max(room, shortest) / travel
            room = _look(geometry, rope, sweep, way, k, left, found)
        room -= left * travel
        if room <= 0 or k == len(times) - 1:
            room = _look(geometry, rope, sweep, way, k, 0.0, found)


@compiled
def _look(
    geometry: Geometry,
    rope: Rope,
    sweep: _Sweep,
    way: tuple[Array, ...],
    k: int,
    back: float,
    found: tuple[Array, Array, Array],
) -> float:
    """Measure the share `back` of a step before sample `k`. Returns the metres until the next look."""
    times, points, pivots, loads = way
    gaps, columns, gradients = found
    before = max(k - 1, 0)
    for j in range(len(sweep.q)):
        sweep.q[j] = points[k, j] + back * (points[before, j] - points[k, j])
    place(geometry, sweep.q, times[k] + back * (times[before] - times[k]))
    pivot = advance(pivots[k], subtract(pivots[before], pivots[k]), back)
    hang(sweep.shapes, pivot, advance(loads[k], subtract(loads[before], loads[k]), back))
    least = _REACH
    for which in range(2):
        least = nearest(geometry, rope, sweep.shapes[which], which, sweep.obstacles, sweep.mover_margin, least)
        if least < gaps[k]:
            gaps[k] = least
            columns[k] = geometry.contacts[0].column
            fill_hanging_gradient(geometry, rope, pivot, which, gradients[k])
    return max(min(least / 2, least - sweep.margin), sweep.spacing) * (sweep.spacing > 0)


@inlined
def _farthest_link(geometry: Geometry, before: Array, after: Array) -> float:
    """The most metres that a link moves between two configurations. It may come at a load that hangs still."""
    farthest = 0.0
    for index, probe in enumerate(geometry.probes):
        if probe.other == OBSTACLES:
            travel = 0.0
            for j in range(len(before)):
                travel += geometry.levers[index, j] * abs(after[j] - before[j])
            farthest = max(farthest, travel)
    return farthest
