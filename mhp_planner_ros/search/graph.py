"""The free edges of a roadmap, and the shortest path along them."""

import array

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.jit import compiled


class Graph:
    """A roadmap's free edges. Its vertices are configurations, told apart by their exact values."""

    def __init__(self) -> None:
        self._vertices: dict[bytes, int] = {}
        self._ends = array.array("q")

    def join(self, a: Array, b: Array) -> None:
        """Add an edge."""
        vertices = self._vertices
        self._ends.append(vertices.setdefault(a.tobytes(), len(vertices)))
        self._ends.append(vertices.setdefault(b.tobytes(), len(vertices)))

    def shortest_path(self, start: Array, goal: Array) -> Array | None:
        """The waypoints, or None if no edges join the two."""
        first, last = (self._vertices.get(q.tobytes()) for q in (start, goal))
        if first is None or last is None:
            return None
        points = np.frombuffer(b"".join(self._vertices)).reshape(len(self._vertices), -1)
        ends = np.array(self._ends).reshape(-1, 2)
        lengths = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
        to_goal = np.full(len(points), np.inf)
        to_goal[last] = 0.0
        towards_goal = np.full(len(points), -1)
        _relax(ends, lengths, to_goal, towards_goal)
        path = [first]
        while towards_goal[path[-1]] >= 0:
            path.append(towards_goal[path[-1]])
        return points[path] if len(path) > 1 else None


@compiled
def _relax(ends: Array, lengths: Array, to_goal: Array, towards_goal: Array) -> None:
    """Bellman and Ford's method: shorten each vertex's way along every edge, until no way gets shorter."""
    has_shortened = True
    while has_shortened:
        has_shortened = False
        for edge, length in enumerate(lengths):
            for side in range(2):
                vertex = ends[edge, side]
                neighbour = ends[edge, 1 - side]
                if to_goal[neighbour] + length < to_goal[vertex]:
                    to_goal[vertex] = to_goal[neighbour] + length
                    towards_goal[vertex] = neighbour
                    has_shortened = True
