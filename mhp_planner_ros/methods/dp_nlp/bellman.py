"""Step 4 of Algorithm 1: the tool's waypoints, by dynamic programming (equations 6 and 9).

A step costs rho times its penalty, plus its length, which decides between ways that are equally free. Steps
between nodes end on nodes. The first and the last join the grid to the start and the goal, which lie between
nodes: there the penalty is interpolated.
"""

import numpy as np

from mhp_planner_ros.arrays import Array, Indices
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.methods.dp_nlp.grid import STEPS
from mhp_planner_ros.methods.dp_nlp.landscape import Landscape

_ARRIVED = -1


def cheapest_route(landscape: Landscape, penalties: Array, rho: float, start: Array, goal: Array) -> Indices:
    """The nodes to pass between the positions `start` and `goal`, given the nodes' `penalties`."""
    grid = landscape.grid

    def joining(position: Array) -> tuple[Indices, Array]:
        nodes = grid.around(position)
        heads = grid.nodes[nodes]
        on_the_way = grid.interpolated(penalties, (position + heads) / 2)
        crossing = landscape.crossing(np.tile(position, (len(nodes), 1)), heads)
        lengths = np.linalg.norm(heads - position, axis=1)
        return nodes, lengths + rho * (crossing + on_the_way * lengths / grid.pitch)

    first, leaving = joining(start)
    last, arriving = joining(goal)
    values = np.full(len(penalties), np.inf)
    policy = np.full(len(penalties), _ARRIVED)
    values[last] = arriving + rho * penalties[last]
    costs = grid.pitch * np.linalg.norm(STEPS, axis=1) + rho * (landscape.crossings + penalties[:, None])
    _recurse(grid.neighbours, costs, values, np.empty_like(values), policy)
    route = [first[np.argmin(leaving + values[first])]]
    while policy[route[-1]] != _ARRIVED:
        route.append(policy[route[-1]])
    return np.array(route)


@compiled
def _recurse(neighbours: Indices, costs: Array, values: Array, later: Array, policy: Indices) -> None:
    """Equation 9, one stage back at a time from the final `values`, until a further stage gains nothing.

    A stage may take no time, so a node can keep its value. `policy` gets each node's successor.
    """
    gaining = True
    while gaining:
        gaining = False
        for node in range(len(values)):
            later[node] = values[node]
        for node in range(len(values)):
            for step, successor in enumerate(neighbours[node]):
                value = costs[node, step] + later[successor]
                if value < values[node]:
                    values[node] = value
                    policy[node] = successor
                    gaining = True
