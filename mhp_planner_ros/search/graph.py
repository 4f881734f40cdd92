"""The free edges of a roadmap, and the shortest path along them."""

import array

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from mhp_planner_ros.arrays import Array


class Graph:
    """Its vertices are configurations, told apart by their exact values."""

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
        a, b = np.array(self._ends).reshape(-1, 2).T
        edges = csr_matrix((np.ones(len(a)), (a, b)), (len(points), len(points)))
        a, b = edges.nonzero()  # each once
        edges.data = np.linalg.norm(points[a] - points[b], axis=1)
        _, towards_goal = csgraph.dijkstra(edges, directed=False, indices=last, return_predecessors=True)
        path = [first]
        while towards_goal[path[-1]] >= 0:
            path.append(towards_goal[path[-1]])
        return points[path] if len(path) > 1 else None
