"""The solver that the parameters name."""

from mhp_planner_ros.optimise.problem import Solver
from mhp_planner_ros.optimise.sqp.solver import SqpSolver
from mhp_planner_ros.settings.parameters import Parameters

TOLERANCE_GROWTH = 3.0  # see `SqpSolver`


def make_solver(parameters: Parameters, joints: int, has_jerk: bool = False) -> Solver:
    """The main planner's solver, for problems that have jerk limits or for those that have none."""
    size = (parameters.horizon.steps, joints, parameters.optimiser.iterations, parameters.optimiser.tolerance)
    if parameters.solver == "sqp":
        return SqpSolver(*size, TOLERANCE_GROWTH)
    from mhp_planner_ros.optimise.ipopt.solver import IpoptSolver  # only this needs CasADi

    return IpoptSolver(*size, 3 if has_jerk else 2)
