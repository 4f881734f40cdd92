"""Shorten a path by random short cuts, of all joints or of one (Geraerts and Overmars, 2007)."""

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.batch_edges import Edges, is_edge_clear
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.search.first_path.rrt_connect import copy, distance, uniform

_GAIN = 0.004  # the share of the length that a short cut must save
_TIDY = 16  # tries between two removals of needless waypoints


@compiled
def shorten(edges: Edges, path: Array, count: int, tries: int, trial: Array) -> int:
    """Overwrite the first `count` waypoints, and count those that are left. `trial` is a buffer like `path`."""
    count = _skip_waypoints(edges, path, count)
    for index in range(1, tries + 1):
        if 2 < count < len(path) - 2:
            count = _try_short_cut(edges, path, count, trial)
        if index % _TIDY == 0 or index == tries:
            count = _skip_waypoints(edges, path, count)
    return count


@compiled
def _skip_waypoints(edges: Edges, path: Array, count: int) -> int:
    """Go from each to the farthest that can be seen from it."""
    kept = 1
    index = 0
    while index < count - 1:
        farthest = count - 1
        while farthest > index + 1 and not is_edge_clear(edges, path[kept - 1], path[farthest]):
            farthest -= 1 + (farthest - index) // 8
        copy(path[farthest], path[kept])
        kept = kept + 1
        index = farthest
    return kept


@compiled
def _length(path: Array, count: int) -> float:
    total = 0.0
    for index in range(count - 1):
        total += distance(path[index], path[index + 1])
    return total


@compiled
def _locate(path: Array, count: int, arc: float, point: Array) -> int:
    """Write the `point` at an arc length. Returns the waypoint before it."""
    index = 0
    while index < count - 2 and arc > distance(path[index], path[index + 1]):
        arc = arc - distance(path[index], path[index + 1])
        index = index + 1
    share = min(arc / (distance(path[index], path[index + 1]) + 1e-12), 1.0)
    for j in range(len(point)):
        point[j] = path[index, j] + share * (path[index + 1, j] - path[index, j])
    return index


@compiled
def _try_short_cut(edges: Edges, path: Array, count: int, trial: Array) -> int:
    length = _length(path, count)
    a = uniform()
    b = uniform()
    first = _locate(path, count, min(a, b) * length, trial[0])
    last = _locate(path, count, max(a, b) * length, trial[1])
    if first == last:
        return count
    size = last - first + 2
    copy(trial[1], trial[size - 1])
    for index in range(1, size - 1):
        copy(path[first + index], trial[index])
    before = _length(trial, size)
    joint = int(2 * uniform() * path.shape[1])
    if joint < path.shape[1]:
        _straighten(trial, size, joint, before)
    else:
        copy(trial[size - 1], trial[1])
        size = 2
    if _length(trial, size) > before - _GAIN * length:
        return count
    for index in range(size - 1):
        if not is_edge_clear(edges, trial[index], trial[index + 1]):
            return count
    for index in range(last + 1, count):
        copy(path[index], trial[size + index - last - 1])
    size += count - last - 1
    for index in range(size):
        copy(trial[index], path[first + 1 + index])
    return first + 1 + size


@compiled
def _straighten(points: Array, size: int, joint: int, length: float) -> None:
    """Let one joint go evenly from the first point to the last."""
    arc = 0.0
    edge = distance(points[0], points[1])
    for index in range(1, size - 1):
        arc = arc + edge
        edge = distance(points[index], points[index + 1])
        points[index, joint] = points[0, joint] + arc / length * (points[size - 1, joint] - points[0, joint])
