"""The solver that the parameters name."""

from mhp_planner_ros.horizon.problem import Solver
from mhp_planner_ros.horizon.sqp import SqpSolver
from mhp_planner_ros.parameters import Parameters

HASTE = 3.0  # see `SqpSolver`


def make_solver(parameters: Parameters, joints: int) -> Solver:
    """The main planner's solver."""
    size = (parameters.horizon.steps, joints, parameters.optimiser.iterations, parameters.optimiser.tolerance)
    if parameters.solver == "sqp":
        return SqpSolver(*size, HASTE)
    from mhp_planner_ros.horizon.ipopt import IpoptSolver  # only this needs CasADi

    return IpoptSolver(*size)
