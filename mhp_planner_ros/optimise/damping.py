"""Levenberg-Marquardt damping of a step's velocities, which both solvers add to the Hessian of the effort.

Gauss-Newton knows no curvature of the constraints. A rule on speed has much: a step across the present
velocity looks free, and breaks the rule. The damping stands in for that curvature. It changes the steps only,
and not the optimum. Only broken rows raise it: a step that runs into a comfort distance is better cut short,
since damping would keep the plan from sliding along there.
"""

_FIRST = 3.0  # times the effort, after a step that was far worse than promised
_MOST = 1e3
_KEPT = 0.3  # the share that is left for the next solve, whose problem is much the same


class Damping:
    """Grows while steps do worse than their model promised, and fades while they do not.

    Attributes:
        factor: The damping, as a multiple of the effort's weight.
    """

    def __init__(self) -> None:
        self.factor = 0.0

    @property
    def is_slight(self) -> bool:
        """Whether a step goes most of the way that it would go undamped."""
        return self.factor < _FIRST

    def begin_solve(self) -> None:
        """Forget most of what the last solve needed."""
        self.factor *= _KEPT

    def judge_step(self, promised: float, missed: float) -> None:
        """Take the gain in merit that a step's model `promised`, and how much the rows `missed`."""
        if missed > promised:
            self.factor = min(max(4 * self.factor, _FIRST), _MOST)
        elif missed > 0.6 * promised:
            self.factor = min(max(2 * self.factor, _FIRST / 2), _MOST)
        elif missed < 0.3 * promised:
            self.factor /= 2
