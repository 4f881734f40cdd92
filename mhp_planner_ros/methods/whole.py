"""What GTO and STOMP share: their first path, and the moving horizon's costs over a whole trajectory."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.methods.prm_star import find_path
from mhp_planner_ros.methods.query import Query
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.optimise.formulation import terms_for
from mhp_planner_ros.optimise.problem import Terms

_WAY_SPACING = 0.04  # radians


def first_path(query: Query, seed: str) -> Array:
    """The waypoints of the straight way for `linear`, or PRM*'s for `prm_star`; none if that finds none."""
    return np.array([query.start, query.goals[0]]) if seed == "linear" else find_path(query)[0]


def whole_terms(query: Query, path: Path, steps: int, dt: float) -> Terms:
    """Equations 6 and 7 for `steps` knots that all aim at the end of `path`.

    As in the moving horizon, the comfort distance fades to the clearance of the goal, and to that of a free
    path that leads round obstacles.
    """
    goal = path.waypoints[-1]
    way = path.evenly(0.0, path.length, _WAY_SPACING) if len(path.waypoints) > 2 else goal
    horizon = query.parameters.horizon.model_copy(update={"steps": steps, "dt": dt})
    parameters = query.parameters.model_copy(update={"horizon": horizon})
    return terms_for(parameters, query.limits, query.checker, query.start, goal, goal, way)
