"""First bands, from which the optimiser starts: along a path of the joints, or a way over the floor."""

import math
from itertools import pairwise

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.optimise.band.band import Band
from mhp_planner_ros.optimise.band.constraints import slow_enough
from mhp_planner_ros.optimise.problem import Problem
from mhp_planner_ros.robot.models.base import WheelLimits

_WIDER = 1.02  # times the turning radius
_SPARE = 1.15  # times the least duration
_CURVE_POINTS = 80
_SEED_POINTS = 200


def along_path(problem: Problem, waypoints: Array) -> Band:
    """At an even pace, with time to speed up and for a load to swing. A base stops where it reverses."""
    seconds = (np.abs(np.diff(waypoints, axis=0)) / problem.limits.velocity).max(axis=1) + 1e-6
    cusps = list[int]()
    if (wheels := problem.dynamics.wheels) is not None:
        ways = np.diff(waypoints[:, :2], axis=0)
        yaws = (waypoints[:-1, 2] + waypoints[1:, 2]) / 2
        reverses = (ways[:, 0] * np.cos(yaws) + ways[:, 1] * np.sin(yaws) < 0) & (wheels.backward > 0)
        seconds = np.maximum(seconds, np.hypot(*ways.T) / np.where(reverses, wheels.backward, wheels.forward))
        cusps = (np.flatnonzero(np.diff(reverses)) + 1).tolist() * (wheels.turning_radius > 0)
    times = [np.zeros(1)]
    positions = [waypoints[:1]]
    for first, last in pairwise([0, *cusps, len(seconds)]):
        own, way = _from_rest_to_rest(problem, waypoints[first : last + 1], _SPARE * seconds[first:last])
        times = [*times, times[-1][-1] + own[1:]]
        positions = [*positions, way[1:]]
    band = Band.through(np.concatenate(times), np.vstack(positions), problem.dynamics.spacing)
    return slow_enough(problem, band)


def _from_rest_to_rest(problem: Problem, waypoints: Array, seconds: Array) -> tuple[Array, Array]:
    """Times and configurations, given the `seconds` of each edge at full pace."""
    limits = problem.limits
    reach = np.abs(np.diff(waypoints, axis=0)).sum(axis=0)
    ramp = float(
        np.minimum(limits.velocity / limits.acceleration, 2 * np.sqrt(reach / limits.acceleration)).max()
    )
    ramp = max(ramp, problem.dynamics.ramp_time(waypoints))
    times = np.linspace(0, seconds.sum() + ramp + 0.1, _SEED_POINTS)
    window = np.bartlett(max(int(ramp / times[1]), 1) + 2)
    speeds = np.convolve(np.ones(max(len(times) - len(window), 1)), window)[: len(times) - 1]
    clock = np.append(0.0, np.cumsum(speeds)) / speeds.sum()
    passing = np.append(0.0, np.cumsum(seconds)) / seconds.sum()
    return times, np.column_stack([np.interp(clock, passing, each) for each in waypoints.T])


def over_floor(problem: Problem, corners: Array, goal: Array, backwards: bool) -> Band:
    """The base goes from corner to corner, facing along its way unless it can slide. The arm moves evenly."""
    wheels = problem.dynamics.wheels
    q = problem.position
    assert wheels is not None
    ways = np.diff(corners, axis=0)
    if wheels.slides or np.abs(ways).max() < 1e-4:
        arcs = np.append(0.0, np.cumsum(np.hypot(*ways.T) + 1e-9))
        return _with_arm(problem, np.column_stack([corners, q[2] + (goal[2] - q[2]) * arcs / arcs[-1]]), goal)
    headings = np.arctan2(ways[:, 1], ways[:, 0]) + math.pi * backwards
    yaws = np.concatenate([q[2:3], np.repeat(headings, 2), goal[2:3]])
    return _with_arm(problem, np.column_stack([np.repeat(corners, 2, axis=0), np.unwrap(yaws)]), goal)


def by_curves(problem: Problem, poses: Array, goal: Array) -> Band:
    """A car's shortest curves from pose to pose: Reeds and Shepp's, or Dubins's if it cannot reverse."""
    assert problem.dynamics.wheels is not None
    way = np.vstack([_curve(problem.dynamics.wheels, a, b) for a, b in pairwise(poses)])
    way[:, 2] = np.unwrap(np.append(problem.position[2], way[:, 2]))[1:]
    return _with_arm(problem, way, goal)


def _curve(wheels: WheelLimits, start: Array, end: Array) -> Array:
    from ompl import base  # slow to import

    space = (base.ReedsSheppStateSpace if wheels.backward else base.DubinsStateSpace)(
        _WIDER * wheels.turning_radius
    )
    first, last, between = states = [space.allocState() for _ in range(3)]
    for state, (x, y, yaw) in zip(states, (start, end)):
        state.setXY(x, y)
        state.setYaw(math.remainder(yaw, math.tau))
    poses = []
    for share in np.linspace(0, 1, _CURVE_POINTS).tolist():
        space.interpolate(first, last, share, between)
        poses.append((between.getX(), between.getY(), between.getYaw()))
    return np.array(poses)


def _with_arm(problem: Problem, poses: Array, goal: Array) -> Band:
    """The band ends at the goal, but for whole turns of the base."""
    q = problem.position
    end = goal.copy()
    end[2] += math.tau * round((poses[-1, 2] - goal[2]) / math.tau)
    arcs = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(poses, axis=0), axis=1) + 1e-9))
    waypoints = np.column_stack([poses, q[3:] + np.outer(arcs / arcs[-1], goal[3:] - q[3:])])
    waypoints[0] = q
    waypoints[-1] = end
    return along_path(problem, waypoints)
