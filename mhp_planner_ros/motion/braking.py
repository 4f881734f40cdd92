"""Slowing to rest along a trajectory's own path: its clock runs ever slower, as far as the limits allow.

The *pace* is the speed of that clock, from 1 down to 0. The kernels write into a `result` of enough points, and
return how many they have used.
"""

import math
from typing import NamedTuple

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.vectors import clamp
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.motion.interpolation import Points, interpolate
from mhp_planner_ros.motion.stepping import step_towards, stoppable_step

#: Radians by which smooth braking may leave the path.
ON_PATH = 5e-4

_SHORTEST = 1e-4  # seconds between points: the cubic between closer ones is mostly rounding
_TRIES = 7
_GENTLER = 0.7
_EASING = 0.85  # the share of the jerk with which the pace eases into zero; the rest is for the path's bends
_SLOW = 0.4  # the pace below which bends no longer matter


class Effort(NamedTuple):
    """How hard to brake.

    Attributes:
        step: Seconds between the points of the braking.
        drop: The most that the pace may fall in a step, at full pace.
        share: That of its `acceleration` with which a joint may lose speed. A bend may still take all of it.
        state, moves: Buffers, shape (3, joints).
    """

    acceleration: Array
    jerk: Array
    step: float
    drop: float
    share: float
    state: Array
    moves: Array


@compiled
def follow(source: Points, start: float, until: float, state: Array, result: Points) -> int:
    """Copy `source` from `start` until `until` into `result`, and leave its state at the end in `state`."""
    times = result[0]
    count = 0
    for k in range(-1, len(source[0]) + 1):
        time = start if k < 0 else until if k == len(source[0]) else source[0][k]
        if count == 0 or (time > times[count - 1] + _SHORTEST and (time == until or time < until - _SHORTEST)):
            interpolate(source, time, state)
            for j in range(state.shape[1]):
                result[1][count, j] = state[0, j]
                result[2][count, j] = state[1, j]
            times[count] = time
            count = count + 1
    return count


@compiled
def brake_hard(source: Points, effort: Effort, result: Points, count: int) -> int:
    """Append a stop without jerk limits to the first `count` points of `result`. The acceleration may jump."""
    times, _, velocities = result
    acceleration = effort.acceleration
    step = effort.step
    tangent = effort.state[1]
    clock = times[count - 1]
    pace = 1.0
    while count < len(times) - 1:
        last = velocities[count - 1]
        least = pace - effort.drop / max(pace, _SLOW)
        interpolate(source, clock + pace * step, effort.state)
        for j in range(len(last)):
            if abs(tangent[j]) > 1e-9:
                least = max(least, _least_pace(effort, j, last[j]))
        if least <= 0:
            break
        slower = min(pace, least)
        clock = clock + step * (pace + slower) / 2
        pace = slower
        for j in range(len(last)):
            change = acceleration[j] * step
            velocities[count, j] = clamp(pace * tangent[j], last[j] - change, last[j] + change)
        count = _append_evenly(result, count, step)
    duration = max(_SHORTEST, step * pace * _SLOW / effort.drop)
    for j in range(len(acceleration)):
        duration = max(duration, abs(velocities[count - 1, j]) / (effort.share * acceleration[j]))
    velocities[count] = 0.0
    return _append_evenly(result, count, duration)


@compiled
def _least_pace(effort: Effort, j: int, velocity: float) -> float:
    """The next pace at which a joint with this `velocity` loses as much speed as it may."""
    tangent = effort.state[1, j]
    return velocity / tangent - effort.share * effort.acceleration[j] * effort.step / abs(tangent)


@compiled
def _append_evenly(result: Points, count: int, duration: float) -> int:
    """Complete the point whose velocity has just been written."""
    times, positions, velocities = result
    times[count] = times[count - 1] + duration
    for j in range(positions.shape[1]):
        mean = (velocities[count - 1, j] + velocities[count, j]) / 2
        positions[count, j] = positions[count - 1, j] + duration * mean
    return count + 1


@compiled
def brake_smoothly(source: Points, effort: Effort, result: Points, first: int) -> tuple[int, float]:
    """Append a jerk-limited stop to the `first` points of `result`.

    Returns the number of points, and the radians by which the stop leaves the path.

    In a bend, a pace that falls fast needs more jerk than some joint has. Then it is tried again, more gently.
    """
    drop = effort.drop
    for _ in range(_TRIES):
        count, strayed, steepest = _try_smoothly(source, effort, drop, result, first)
        if strayed < ON_PATH:
            break
        drop = _GENTLER * min(drop, max(steepest, 0.05))
    return count, strayed


@compiled
def _try_smoothly(
    source: Points, effort: Effort, drop: float, result: Points, count: int
) -> tuple[int, float, float]:
    """Make one attempt at a jerk-limited stop, in which the pace falls by at most `drop` a step at full pace.

    The velocity is a quadratic B-spline, so limits on the differences of its values hold at every instant.

    Returns the number of points, the radians off the path, and the steepest drop until it left the path.
    """
    times, positions, velocities = result
    step = effort.step
    tangent = effort.state[1]
    before = effort.moves[0]
    last = effort.moves[1]
    off_path = effort.moves[2]
    interpolate(source, times[count - 1], effort.state)
    for j in range(len(last)):
        change = clamp(effort.state[2, j], -effort.acceleration[j], effort.acceleration[j]) * step / 2
        before[j] = tangent[j] - change
        last[j] = tangent[j] + change
        off_path[j] = 0.0
    clock = times[count - 1] + step / 2
    pace = 1.0
    fallen = 0.0
    strayed = 0.0
    steepest = 0.0
    while count < len(times):
        interpolate(source, clock + (pace - fallen / 2) * step, effort.state)
        slower = _next_pace(effort, pace, drop) if pace > 0 and 2 * count < len(times) else 0.0
        clock = clock + step * (pace + slower) / 2
        fallen = pace - slower
        pace = slower
        steepest = max(steepest, fallen * max(pace, _SLOW) * (strayed < ON_PATH))
        moves = False
        for j in range(len(last)):
            low, high = _reach(effort, j)
            wanted = pace * tangent[j]
            if pace == 0:
                wanted = last[j] - step_towards(last[j], effort.jerk[j] * step * step)
            new = clamp(wanted, low, high)
            off_path[j] += (new - pace * tangent[j]) * step
            velocities[count, j] = (last[j] + new) / 2
            mean = (velocities[count - 1, j] + last[j] + velocities[count, j]) / 3
            positions[count, j] = positions[count - 1, j] + step * mean
            moves = moves or last[j] != 0 or new != 0
            strayed = max(strayed, abs(off_path[j]))
            before[j] = last[j]
            last[j] = new
        times[count] = times[count - 1] + step
        count = count + 1
        if not moves:
            break
    return count, strayed, steepest


@compiled
def _reach(effort: Effort, j: int) -> tuple[float, float]:
    """The least and the greatest next value of a joint's velocity."""
    before = effort.moves[0, j]
    last = effort.moves[1, j]
    hardest = effort.acceleration[j] * effort.step
    bend = effort.jerk[j] * effort.step**2
    return last + max(last - before - bend, -hardest), last + min(last - before + bend, hardest)


@compiled
def _next_pace(effort: Effort, pace: float, drop: float) -> float:
    """The lowest next pace that every joint can reach, and from which the pace can still ease into zero."""
    least = 0.0
    most = pace
    easing = math.inf
    spared = 0.0
    for j, tangent in enumerate(effort.state[1]):
        if abs(tangent) > 1e-9:
            low, high = _reach(effort, j)
            least = max(least, min(low / tangent, high / tangent))
            most = min(most, max(low / tangent, high / tangent))
            easing = min(easing, _EASING * effort.jerk[j] * effort.step**2 / abs(tangent))
            spared = max(spared, _least_pace(effort, j, effort.moves[1, j]))
    gentle = max(pace - min(stoppable_step(pace, easing), drop / max(pace, _SLOW)), spared)
    return min(max(least, min(gentle, most)), pace)
