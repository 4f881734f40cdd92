"""Dynamic programming over the tool's positions, in turn with trajectory optimisation.

After Britzelmeier, De Marchi and Richter, "Dynamic and Nonlinear Programming for Trajectory Planning", 2023.

Beside what `bellman` and `lifting` say, it departs from that paper so:

- A step also costs the depth to which the tool cuts an obstacle between two nodes, or thin boards go unseen.
- A via is sought between two lifted waypoints whose straight way is blocked. An elbow cannot change sides
  without the tool leaving its route.
- Equation 11 takes the depth of the trajectory's own collision, plus 2 cm. Equation 3 is zero wherever the
  arm could have bent another way, and the next iteration would repeat the last.

It is not complete, since the grid knows only where the tool is. One grid spans the whole reach, so an arm on
a long rail needs a higher `dp_nlp.grid`.
"""

import numpy as np

from mhp_planner_ros.methods.dp_nlp.algorithm import solve
from mhp_planner_ros.methods.dp_nlp.landscape import Landscape
from mhp_planner_ros.methods.dp_nlp.lifting import Ends
from mhp_planner_ros.methods.query import Answer, Query
from mhp_planner_ros.motion.goal import ToolGoal


def plan(query: Query) -> Answer:
    """Plan a whole trajectory by dynamic programming and trajectory optimisation in turn.

    A goal that gives only a position leaves the last configuration free. Any other fixes it.
    """
    goal = query.goal
    position = None
    if isinstance(goal, ToolGoal) and goal.orientation is None:
        position = np.array(goal.position, float)
    landscape = Landscape(query.checker, query.parameters.dp_nlp.grid)
    ends = Ends(query.start, query.goals, position)
    return solve(landscape, query.limits, query.parameters, ends, query.seed)
