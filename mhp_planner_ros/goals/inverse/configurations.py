"""The configurations that satisfy a goal, or why there are none."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.distance import separation_within
from mhp_planner_ros.constraints.checker import violation_at
from mhp_planner_ros.errors import GoalError, InputError
from mhp_planner_ros.geometry.poses import inverse, rotation_matrices
from mhp_planner_ros.geometry.shapes import Core, pack
from mhp_planner_ros.goals.inverse.choice import Choice, Ends
from mhp_planner_ros.goals.inverse.together import Together
from mhp_planner_ros.motion.checks.goals import check_goals
from mhp_planner_ros.motion.goal import (
    GoalLike,
    JointGoal,
    Miss,
    PathGoal,
    ToolGoal,
    frames_in,
    goals_in,
    short_way,
)
from mhp_planner_ros.motion.selection import with_values
from mhp_planner_ros.paths.joints.spare_joints import Freedom
from mhp_planner_ros.robot.audit import empty_ranges
from mhp_planner_ros.robot.inverse_kinematics import (
    REACHED,
    ToolTarget,
    nearest_poses,
    nearest_turn,
    solve_ik,
    tool_states,
)
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.surface.parts import Part
from mhp_planner_ros.robot.tree import ancestry
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.settings.parameters import Parameters

_SEEDS = 96  # in each round
_ROUNDS = 12  # a further round only if none has found what is wanted
_ROUND_COST = 0.015  # seconds
_NEAR_MISSES = 24  # seeds that are refined where none meets the pose exactly
_ENOUGH = 0.95  # the share of a goal's tolerance that a solution may use up
_WIDEST = 0.9  # the same, where poses are drawn within it
_TIGHT = 0.005  # metres beyond a margin, within which a check of a motion may find no room
_SAME_POSE = 0.001  # metres by which the tool's body may differ between two solutions
_FAR = 0.5  # metres
_NEAREST = "at the solution that is nearest to `near`"


def configurations_for(
    goal: GoalLike,
    robot: Robot,
    parameters: Parameters,
    checker: Checker,
    q: Array,
    previous: Array | None,
    rng: np.random.Generator,
    seconds: float = math.inf,
) -> Array:
    """The configurations of `ends_for`, the best first."""
    return ends_for(goal, robot, parameters, checker, q, previous, rng, seconds).points


def ends_for(
    goal: GoalLike,
    robot: Robot,
    parameters: Parameters,
    checker: Checker,
    q: Array,
    previous: Array | None,
    rng: np.random.Generator,
    seconds: float = math.inf,
) -> Ends:
    """The free configurations that satisfy `goal`; or a GoalError that says why there is none.

    Those that keep the posture of `q` come first, and then the nearest. A goal with `near` gets only one.
    A tool goal that the `previous` goal's configuration can follow with a small move gets only that one.
    No further round of inverse kinematics begins after `seconds`.
    """
    check_goals([goal := goals_in(goal)[0]])
    if names := frames_in(goal):
        raise GoalError(
            f"frame: only a goal that is executed can be in '{names[0]}'; give it in the world", cause="frame"
        )
    if goal.also or isinstance(goal, ToolGoal):
        choice = Choice((goal, *goal.also), robot, checker, q, short_way(robot, parameters))
        deadline = stopwatch.now() + seconds
        if isinstance(goal, ToolGoal) and not goal.also:
            return _tool_solutions(goal, robot, checker, choice, previous, rng, deadline)
        return _solutions_together(goal, robot, checker, choice, q, rng, deadline)
    try:
        joints = np.clip(robot.checked(with_values(robot, goal, q)), robot.lower, robot.upper)
        joints = np.where(short_way(robot, parameters), nearest_turn(checker.arm, joints, q), joints)
    except InputError as error:
        raise GoalError(str(error)) from None
    if not checker.is_free(joints):
        raise collision_error("at the goal", robot, checker, joints)
    return Ends.only(joints)


def waypoints_for(goal: PathGoal, robot: Robot, checker: Checker, q: Array) -> Array:
    """A path's waypoints for the arm at `q`; or a GoalError, if one is out of range or the last is not free."""
    waypoints = np.array(goal.waypoints, float, order="C")  # or the kernels would be compiled for its layout
    if goal.group:
        waypoints[:, ~robot.model.is_free] = q[~robot.model.is_free]
    if np.isfinite(waypoints).all():  # a continuous joint takes the short way to each
        unwrapped = np.unwrap(np.vstack([q, waypoints]), axis=0)[1:]
        waypoints = np.where(robot.continuous, unwrapped, waypoints)
    within = ((waypoints >= robot.lower) & (waypoints <= robot.upper)).all(axis=1)
    for index in np.flatnonzero(~within):
        try:
            robot.checked(waypoints[index])
        except InputError as error:
            raise GoalError(f"at point {index}, {error}") from None
    waypoints = np.clip(waypoints, robot.lower, robot.upper)
    if not checker.is_free(waypoints[-1]):
        raise collision_error("at the goal", robot, checker, waypoints[-1])
    return waypoints


def what_blocks(robot: Robot, checker: Checker, q: Array) -> tuple[str, str]:
    """What is nearest to its margin at `q`, in words; and the obstacle's name if it is one."""
    if violation := violation_at(checker, q):
        obstacle = checker.scene.names[violation.obstacle] if violation.obstacle >= 0 else ""
        words = violation.words(robot.joint_names)
        return f"{words} '{obstacle}'" if obstacle else words, obstacle
    body, column, distance = checker.nearest(q, _FAR)
    if distance >= _FAR:
        return "nothing is near, but no way was found", ""
    obstacle = checker.scene.names[column - checker.first_obstacle] if column >= checker.first_obstacle else ""
    if obstacle:
        ours = _part_nearest_obstacle(robot, checker, q, body, column - checker.first_obstacle)
        other = f"'{obstacle}'"
    else:
        ours, other = _nearest_parts(robot, q, body, column)
    return f"{ours} {_gap_in_words(distance, float(checker.margins[body, column]), other)}", obstacle


def _gap_in_words(distance: float, margin: float, other: str) -> str:
    """How near something is to `other`, in figures that show on which side of the margin that is."""
    if margin < 0:
        rule = f"deeper than the {-1000 * margin:g} mm that a touch allows"
    elif margin <= distance < margin + _TIGHT:
        rule = f"which leaves no room beyond the margin of {1000 * margin:g} mm"
    else:
        rule = f"margin {1000 * margin:g} mm"
    if distance <= 0:
        return f"overlaps {other} ({rule})"
    millimetres = round(1000 * distance, 1)
    if distance < margin and millimetres >= round(1000 * margin, 1):
        millimetres = max(millimetres - 0.1, 0.0)
    return f"is {millimetres:.1f} mm from {other} ({rule})"


def _part_nearest_obstacle(robot: Robot, checker: Checker, q: Array, body: int, index: int) -> str:
    """The name of the body's part that is nearest to an obstacle, such as a finger or a load."""
    obstacle = checker.scene.shapes[index]
    if obstacle["core"] == Core.FIELD:
        return robot.body_name(body)
    gaps = [
        (separation_within(shape, obstacle, _FAR)[0], _part_name(part))
        for part, shape in zip(robot.parts, pack(robot.shapes(q)))
        if robot.tree.links[part.link].body == body
    ]
    return min(gaps)[1]


def _nearest_parts(robot: Robot, q: Array, body: int, other: int) -> tuple[str, str]:
    """The names of the two parts at which two of the robot's bodies are nearest to each other."""
    shapes = pack(robot.shapes(q))
    bodies = [robot.tree.links[part.link].body for part in robot.parts]
    gaps = [
        (separation_within(shapes[ours], shapes[theirs], _FAR)[0], ours, theirs)
        for pair in robot.pairs
        for ours, theirs in ((pair.first, pair.second), (pair.second, pair.first))
        if bodies[ours] == body and bodies[theirs] == other
    ]
    if not gaps:
        return robot.body_name(body), robot.body_name(other)
    _, ours, theirs = min(gaps)
    return _part_name(robot.parts[ours]), _part_name(robot.parts[theirs])


def _part_name(part: Part) -> str:
    return f"the held '{part.held}'" if part.held else part.link


def collision_error(where: str, robot: Robot, checker: Checker, q: Array) -> GoalError:
    """The refusal of a configuration that is not free."""
    violation = violation_at(checker, q)
    if violation and violation.constraint:
        return GoalError(f"not allowed: {where}, {violation.reason}", cause="unreachable")
    if violation and violation.joint >= 0:
        return GoalError(f"too heavy: {where}, {violation.words(robot.joint_names)}", cause="unreachable")
    words, obstacle = what_blocks(robot, checker, q)
    return GoalError(f"in collision: {where}, {words}", obstacle, "collision")


def _tool_solutions(
    goal: ToolGoal,
    robot: Robot,
    checker: Checker,
    choice: Choice,
    previous: Array | None,
    rng: np.random.Generator,
    deadline: float,
) -> Ends:
    arm = checker.arm
    position = np.array(goal.position, float)
    rotation = goal.rotation

    upright = robot.upright is not None

    def solve(seeds: Array) -> tuple[Array, Array]:
        """The solutions, exact ones if there are any; and the configuration that comes nearest."""
        points, errors = solve_ik(arm, seeds, position, rotation, upright)
        if (is_exact := errors < min(REACHED, *goal.allowed)).any():
            return points[is_exact], points[errors.argmin()]
        near = points[np.argsort(errors)[:_NEAR_MISSES]]
        points = nearest_poses(arm, near, position, rotation, upright, goal.allowed[0] / goal.allowed[1])
        shares = np.array([goal.miss(pose).share for pose in tool_states(arm, points)[0]])
        return points[shares < _ENOUGH], points[shares.argmin()]

    if previous is not None:  # a range may have narrowed since
        previous = np.clip(previous, arm.lower, arm.upper)
        for followed in solve(previous[None])[0]:
            if choice.may_follow(previous, followed):
                return Ends.only(followed)
    misses = []
    for number in range(_ROUNDS):
        solutions, best = solve(_seeds(robot, [arm.tool_body], [goal], choice.reference, number, rng))
        stopwatch.charge(_ROUND_COST)
        if (goal.tolerance or goal.angle_tolerance) and not any(map(checker.is_free, solutions)):
            seeds = solutions[rng.integers(len(solutions), size=_SEEDS)] if len(solutions) else best[None]
            solutions = np.vstack([solutions, _within_tolerance(goal, arm, seeds, rng)])
        choice.offer(solutions, lambda seeds: solve(seeds)[0])
        misses.append(goal.miss(robot.pose(best)))
        if choice.is_made:
            break
        if not len(choice.free) and (
            stopwatch.now() > deadline or _is_hand_blocked(goal, checker, choice.best)
        ):
            break
    if len(choice.free):
        if not choice.has_near and rotation is not None:
            choice.prefer(_by_needed_joints(goal, robot, choice))
        return choice.ends
    if choice.best is not None:
        where = "in every way to put the tool there; in the nearest" if goal.near is None else _NEAREST
        raise collision_error(where, robot, checker, choice.best)
    raise _unreachable(goal, robot, min(misses, key=lambda miss: miss.share))


def _is_hand_blocked(goal: ToolGoal, checker: Checker, solution: Array | None) -> bool:
    """Whether the tool's own body is so near an obstacle that no other solution for the goal could be free."""
    if solution is None or goal.orientation is None or goal.free_turn or goal.tolerance or goal.angle_tolerance:
        return False
    pairs = np.s_[checker.arm.tool_body, checker.first_obstacle :]
    return bool((checker.distances(solution, _FAR)[pairs] < checker.margins[pairs] - _SAME_POSE).any())


def _by_needed_joints(goal: ToolGoal, robot: Robot, choice: Choice) -> Array:
    """Solutions near the arm and near the best so far, with its spare joints as they would be after a line.

    A rail carries the arm along if it can, and the others stay. There are none for an arm with no spare joint.
    """
    arm = robot.model
    q = np.clip(choice.reference, arm.lower, arm.upper)
    position = np.array(goal.position, float)
    freedom = Freedom.of(robot, [ToolTarget(arm, position, goal.rotation)], arm.is_free)
    spare = freedom.spare
    if not spare.any() or arm.is_free[: len(robot.base.joints)].any():
        return choice.free[:0]
    carried = q + freedom.carrying @ (position - robot.pose(q)[:3, 3])
    given = np.where((arm.lower <= carried) & (carried <= arm.upper), carried, q)
    needed = arm._replace(lower=np.where(spare, given, arm.lower), upper=np.where(spare, given, arm.upper))
    points, errors = solve_ik(needed, np.where(spare, given, [q, choice.free[0]]), position, goal.rotation)
    return points[errors < min(REACHED, *goal.allowed)]


def _solutions_together(
    goal: ToolGoal | JointGoal,
    robot: Robot,
    checker: Checker,
    choice: Choice,
    q: Array,
    rng: np.random.Generator,
    deadline: float,
) -> Ends:
    goals = (goal, *goal.also)
    together = Together(goals, robot, checker, q)
    for number in range(_ROUNDS):
        solutions, _ = together.solve(_seeds(robot, together.bodies, goals, choice.reference, number, rng))
        choice.offer(solutions, lambda seeds: together.solve(seeds)[0])
        stopwatch.charge(_ROUND_COST * len(goals))
        if choice.is_made or (stopwatch.now() > deadline and number > 0):
            break
    if len(choice.free):
        return choice.ends
    if choice.best is not None:
        where = _NEAREST if choice.has_near else "in every way to reach them together; in the nearest"
        raise collision_error(where, robot, checker, choice.best)
    raise GoalError("unreachable: no joint values put all tools there at once", cause="unreachable")


def _seeds(
    robot: Robot,
    tools: list[int],
    goals: Sequence[ToolGoal | JointGoal],
    q: Array,
    number: int,
    rng: np.random.Generator,
) -> Array:
    """Half near `q`, and half anywhere. In the first rounds, joints that move none of the tools stay."""
    half = _SEEDS // 2
    bodies = robot.model.bodies
    spread = np.linspace(0, 1.5, half)[:, None] * rng.normal(size=(half, len(q)))
    seeds = np.vstack([q + spread, robot.sample(rng, half)])
    if robot.base.joints and (places := [each.position for each in goals if isinstance(each, ToolGoal)]):
        target = inverse(robot.T_world_root) @ np.append(np.mean(np.array(places, float), axis=0), 1)
        seeds[half:, :2] = target[:2] + 0.7 * rng.normal(size=(half, 2))
    moves = np.isin(
        np.arange(len(q)), [bodies["joint"][each] for tool in tools for each in ancestry(bodies, tool)]
    )
    return np.clip(np.where((moves | (number > 1)) & robot.model.is_free, seeds, q), robot.lower, robot.upper)


def _within_tolerance(goal: ToolGoal, arm: ArmModel, seeds: Array, rng: np.random.Generator) -> Array:
    """Solutions for random poses that the goal allows, since it has none that is free for its own."""
    directions = rng.normal(size=(2, len(seeds), 3))
    offsets, turns = directions / np.linalg.norm(directions, axis=2, keepdims=True)
    shares = _WIDEST * rng.random((2, len(seeds), 1)) ** 0.3
    positions = np.add(goal.position, goal.tolerance * shares[0] * offsets)
    rotation = goal.rotation
    if rotation is not None:
        rotation = rotation_matrices(goal.angle_tolerance * shares[1] * turns) @ rotation
    points, errors = solve_ik(arm, seeds, positions, rotation, bool(arm.upright.any()))
    stopwatch.charge(_ROUND_COST)
    return points[errors < REACHED]


def _unreachable(goal: ToolGoal, robot: Robot, miss: Miss) -> GoalError:
    turned, angle = (
        ("", "") if goal.orientation is None else (" with that orientation", f" and {miss.angle:.3f} rad")
    )
    reason = (
        f"no joint values put the tool there{turned}; the best miss by {miss.distance * 1000:.1f} mm{angle}"
    )
    return GoalError(
        "; ".join(filter(None, [f"unreachable: {reason}", empty_ranges(robot)])), cause="unreachable"
    )
