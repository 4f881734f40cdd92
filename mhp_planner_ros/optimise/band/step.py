"""One Levenberg-Marquardt step. The column of `dt` borders the banded matrix, and is eliminated."""

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.motion_models.residuals.system import DT_GRADIENT, DT_SQUARED, System
from mhp_planner_ros.optimise.banded import factor, substitute


@compiled
def solve(
    system: System, damping: float, dt_damping: float, dt_slope: float, work: System, step: Array
) -> float:
    """Write the Levenberg-Marquardt step of each point. Returns that of `dt`, whose own cost has `dt_slope`."""
    size = len(system.gradient)
    widths = work.places
    for i in range(size):
        for c in range(system.matrix.shape[1]):
            work.matrix[i, c] = system.matrix[i, c]
        work.matrix[i, 0] += damping
        work.border[i] = system.border[i]
        work.gradient[i] = system.gradient[i]
        widths[i] = min(3 * system.width - i % system.width, size - i)
    factor(work.matrix, widths)
    substitute(work.matrix, widths, work.border)
    substitute(work.matrix, widths, work.gradient)
    curvature = system.totals[DT_SQUARED] + dt_damping
    slope = system.totals[DT_GRADIENT] + dt_slope / 2
    for i in range(size):
        curvature -= system.border[i] * work.border[i]
        slope -= system.border[i] * work.gradient[i]
    change = -slope / max(curvature, dt_damping)
    for point in range(2, len(step)):
        for column, slot in enumerate(system.slots):
            i = (point - 2) * system.width + slot
            step[point, column] = -work.gradient[i] - change * work.border[i] if slot >= 0 else 0.0
    return change
