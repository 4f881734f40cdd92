"""The cubic between two points of a trajectory, which their positions and velocities fix.

Its velocity is a quadratic Bezier curve, so it never leaves the range of its three control values.
"""

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.jit import compiled, inlined

#: A trajectory's times, positions and velocities.
Points = tuple[Array, Array, Array]


@inlined
def middle_velocity(way: float, before: float, after: float, duration: float) -> float:
    """The control value between the velocities at both ends. At constant acceleration it is their mean."""
    return 3 * way / duration - before - after


@inlined
def way_at(before: float, middle: float, after: float, duration: float, s: float) -> float:
    """How far a joint has gone at the share `s` of the duration."""
    return duration * s * (before * (1 - s + s * s / 3) + middle * s * (1 - 2 * s / 3) + after * s * s / 3)


@compiled
def interpolate(points: Points, time: float, state: Array) -> None:
    """Write the position, the velocity and the acceleration at `time`, as the rows of `state`."""
    times, positions, velocities = points
    low = 0
    high = len(times) - 1
    if not times[low] <= time < times[high]:
        end = low if time < times[low] else high
        for j in range(state.shape[1]):
            state[0, j] = positions[end, j]
            state[1, j] = velocities[end, j]
            state[2, j] = 0.0
        return
    while high - low > 1:
        half = (low + high) // 2
        low, high = (half, high) if times[half] <= time else (low, half)
    duration = times[high] - times[low]
    s = (time - times[low]) / duration
    for j in range(state.shape[1]):
        before = velocities[low, j]
        after = velocities[high, j]
        middle = middle_velocity(positions[high, j] - positions[low, j], before, after, duration)
        state[0, j] = positions[low, j] + way_at(before, middle, after, duration, s)
        state[1, j] = (1 - s) * ((1 - s) * before + 2 * s * middle) + s * s * after
        state[2, j] = 2 * ((1 - s) * (middle - before) + s * (after - middle)) / duration


@compiled
def sample(points: Points, times: Array, state: Array, result: Array) -> None:
    """Write the states at `times`, shape (3, times, joints). `state` is a buffer."""
    for k, time in enumerate(times):
        interpolate(points, time, state)
        for order in range(3):
            for j in range(state.shape[1]):
                result[order, k, j] = state[order, j]
