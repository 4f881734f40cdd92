"""One convex step from a motion to a better one, with the same ends and a free duration.

With the step in time h (1 + s), the limits are |move| <= v h (1 + s) and |change of move| <= a h^2 (1 + s)^2.
The second is taken at its tangent, which lies inside it: so every solution is within the true limits.
"""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.constraints.rows import PENALTY
from mhp_planner_ros.constraints.spline import Spline
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.optimise.evaluation import Evaluation, evaluate
from mhp_planner_ros.optimise.free_time.bordered import SOFTNESS, Bordered, solve_bordered
from mhp_planner_ros.optimise.free_time.spline import least_step
from mhp_planner_ros.optimise.problem import Problem, Terms
from mhp_planner_ros.optimise.sqp.qp import Qp, build

#: What a cost can be about, at the end of each step: factors of the three points that shape the step.
Stencil = tuple[float, float, float]
POSITION = (0.0, 0.5, 0.5)
MOVE = (0.0, -1.0, 1.0)
CHANGE = (1.0, -2.0, 1.0)

#: The weight that holds a point in its place.
PINNED = 1e8

_ANY_DISTANCE = 100.0  # radians
_PADDING = 0.003  # metres, for what passes between the samples of a step


class Programme:
    """Call `about`, add costs, then `solve`. Costs are in shares of the duration, which is itself one.

    Attributes:
        at: The potential and the collision rows that `about` takes in; none until `look` is called.
    """

    def __init__(self, checker: Checker, limits: Limits, points: Array, padding: float = _PADDING) -> None:
        """For motions that have the shape and the ends of `points`.

        The margins are taken as wider by `padding` metres, or by less where the ends leave no room for that.
        """
        self._checker, self._limits, self._points = checker, limits, points
        steps, joints = len(points) - 2, points.shape[1]
        room = checker.distances(points[[0, -1]], checker.margins.max() + 2 * padding)
        margins = np.minimum(checker.margins + np.minimum((room - checker.margins) / 2, padding), room)
        terms = Terms(
            dt=1.0,
            targets=np.tile(points[-1], (steps, 1)),
            pull=np.zeros(steps),
            effort=0.0,
            stiffness=0.0,
            self_stiffness=0.0,
            comfort=margins,
            margins=margins,
        )
        self._problem = Problem(checker.geometry, terms, limits, 0.0, points[0], points[0], checker.constraints)
        self.at = Evaluation.of(self._problem)
        self.at.gradient[:] = self.at.blocks[:] = 0.0
        self._qp = Qp.empty(steps, joints)
        self._work, self._count = Bordered.of(self._qp), 0

    def look(self, points: Array, clearance: float, weight: float) -> float:
        """Fill `at`. Returns the cost of the obstacles' potential and of broken margins.

        The potential begins `clearance` metres outside the margins. A part that is on its margin all the way
        costs `weight`.
        """
        stiffness = weight / len(self._problem.terms.pull) / max(clearance, 1e-3) ** 2
        comfort = self._checker.margins + self._checker.table(clearance, clearance / 4)
        terms = self._problem.terms._replace(stiffness=stiffness, self_stiffness=stiffness, comfort=comfort)
        potential, penalty = evaluate(self._problem._replace(terms=terms), points, self.at)
        return potential + penalty / (PENALTY * SOFTNESS)

    def about(self, points: Array, radius: float = _ANY_DISTANCE) -> None:
        """Begin anew at `points`, of which none is to move more than `radius` in any joint."""
        limits = self._limits
        step = least_step(points, limits.velocity, limits.acceleration)
        self._points, self._count = (
            points,
            build(self._qp, self.at, points, limits, Spline.quadratic(step), 0.0, radius),
        )
        self._qp.hessian[-2 * points.shape[1] :, 0] += PINNED
        give = self._work.give[: self._qp.bounds].reshape(2, 3, -1, points.shape[1])
        give[:, 1], give[:, 2] = limits.velocity * step, 2 * limits.acceleration * step**2

    def add_squares(self, stencil: Stencil, weights: Array | float, targets: Array | float = 0.0) -> None:
        """Add weight / 2 |stencil - target|^2 for each step. Weights and targets are for all steps or each."""
        errors = applied(stencil, self._points) - targets
        _add_squares(self._qp, stencil, np.full(len(errors), weights), errors)

    def solve(self, time_stiffness: float, accuracy: float) -> Array:
        """The points with the least cost. A stretch s of the duration costs s + time_stiffness s^2 / 2."""
        solve_bordered(self._qp, self._count, self._work, time_stiffness, accuracy)
        moves = self._work.solution[:-1].reshape(self._points.shape)
        moves[-2:] = 0.0
        return np.clip(self._points + moves, self._limits.lower, self._limits.upper)


def applied(stencil: Stencil, points: Array) -> Array:
    """The stencil's value for each step, shape (steps, joints)."""
    return stencil[0] * points[:-2] + stencil[1] * points[1:-1] + stencil[2] * points[2:]


@compiled
def _add_squares(qp: Qp, stencil: Stencil, weights: Array, errors: Array) -> None:
    n = qp.joints
    for k, weight in enumerate(weights):
        for j in range(n):
            for a in range(max(2 - k, 0), 3):  # the first two points are no unknowns
                qp.gradient[(k + a) * n + j] += weight * stencil[a] * errors[k, j]
                for b in range(a, 3):
                    qp.hessian[(k + a - 2) * n + j, (b - a) * n] += weight * stencil[a] * stencil[b]
