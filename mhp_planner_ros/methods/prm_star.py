"""PRM* alone: the guide's rounds, one after another, and the best path timed."""

import math

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.methods.query import Answer, Query
from mhp_planner_ros.motion.trajectory import path_length
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.search.prm_star import PrmStarGuide
from mhp_planner_ros.search.task import GuideTask
from mhp_planner_ros.timing.waypoints import timed

_SAME_LENGTH = 1e-6  # radians
_WINDOW = 0.1  # the share of `prm_star.time` in which a path has to gain, or the search ends
_ROUND_COST = 0.001  # seconds, beside the search itself


def plan(query: Query) -> Answer:
    """The shortest path that is found while the search gains, as fast as the limits allow."""
    waypoints, rounds = find_path(query)
    if len(waypoints) == 0:
        return Answer(None, rounds, no_path(query))
    trajectory = timed(query.checker, query.limits, waypoints)
    return Answer(trajectory, rounds, "" if trajectory else "PRM*'s path breaks a margin")


def no_path(query: Query) -> str:
    """The reason to give when `find_path` finds none."""
    return f"PRM* found no path in {query.parameters.prm_star.patience:g} s (prm_star.patience)"


def find_path(query: Query) -> tuple[Array, int]:
    """The waypoints of a free path to one of the goals, or none; and how many rounds were made."""
    guide = PrmStarGuide()
    settings = query.parameters.prm_star
    best = query.goals[:0]
    cell = (query.parameters, query.checker.arm, query.limits, query.checker.scene)
    straight = math.dist(query.start, query.goals[0])
    rounds = 0
    started = stopwatch.now()
    gained_at = started
    gained_length = math.inf
    while rounds == 0 or stopwatch.now() - started < (settings.time if len(best) else settings.patience):
        effort = 0 if len(best) else rounds
        found = guide.find(GuideTask(rounds, *cell, query.start, query.goals, best, effort, query.seed))
        rounds += 1
        stopwatch.charge(_ROUND_COST)
        if len(found) and (len(best) == 0 or path_length(found) < path_length(best)):
            best = found
        if len(best) == 0:
            continue
        if path_length(best) < (1 - settings.gain) * gained_length:
            gained_at = stopwatch.now()
            gained_length = path_length(best)
        has_settled = settings.gain > 0 and stopwatch.now() > gained_at + _WINDOW * settings.time
        if has_settled or path_length(best) < straight + _SAME_LENGTH:
            break
    return best, rounds
