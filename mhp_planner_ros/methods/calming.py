"""Make a method's trajectory one that leaves a suspended load at rest."""

from collections.abc import Iterator

from mhp_planner_ros.methods.answers import fault_in_answer
from mhp_planner_ros.methods.easing import smoothed
from mhp_planner_ros.methods.query import Answer, Query
from mhp_planner_ros.methods.swing_free import calm_band, swing_fault
from mhp_planner_ros.motion.trajectory import Trajectory

_SHARES = (1.0, 0.75, 0.5, 0.3)  # of the limits, tried in turn


def calmed(query: Query, trajectory: Trajectory, iterations: int) -> Answer:
    """Turn a trajectory into an answer that leaves a suspended load at rest.

    Its path seeds a band, unless it is calm as it is. Smoothing for the jerk limit keeps it so.
    """
    fault = ""
    for way in _ways(query, trajectory):
        smooth = smoothed(way, query.limits.jerk)
        fault = swing_fault(query.checker, query.parameters, smooth) or fault_in_answer(query, smooth)
        if not fault:
            return Answer(smooth, iterations)
    return Answer(None, iterations, f"no band along this way suits the load: {fault}")


def _ways(query: Query, trajectory: Trajectory) -> Iterator[Trajectory]:
    yield trajectory
    for share in _SHARES:
        if band := calm_band(
            query.checker, query.parameters, query.limits.scaled(share, share), trajectory.positions
        ):
            yield band.trajectory()
