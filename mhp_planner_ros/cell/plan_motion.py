"""Plan one motion in Python, with neither ROS nor a simulator."""

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.closed_loop import ClosedLoop
from mhp_planner_ros.cell.goals import Goals, GoalStatus, Outcome
from mhp_planner_ros.cell.report import Report
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.constraints.constraint import Constraint
from mhp_planner_ros.constraints.user.registry import with_constraints
from mhp_planner_ros.errors import GoalError, InputError
from mhp_planner_ros.execution.ramp import PERIOD
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.goals.equipment import Equipment
from mhp_planner_ros.motion.goal import GoalLike, PathGoal, goals_in, has_until
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.status import State, join_remarks
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.paths.planned import Plan
from mhp_planner_ros.perception.world import MAX_OBSTACLES
from mhp_planner_ros.planner.alongside.compatibility import would_replace
from mhp_planner_ros.planner.whole_motion import WholeMotion
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.carriers import Carriers
from mhp_planner_ros.safety.gate.rules import Rules
from mhp_planner_ros.safety.gate.verifier import Verifier
from mhp_planner_ros.scenarios.poses import with_named_poses
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.scheduling.stopwatch import WorkClock
from mhp_planner_ros.settings.parameters import Parameters

_GIVE_UP = 10.0  # seconds of standstill
_LONGEST_WAY = 30.0  # radians


def plan_motion(
    robot: Robot,
    start: ArrayLike,
    goal: GoalLike,
    obstacles: Mapping[str, Shape] | None = None,
    parameters: Parameters | Mapping[str, Any] | None = None,
    seed: int = 0,
    timeout: float | None = None,
    held: Mapping[str, Shape] | None = None,
    constraints: Iterable[Constraint] | None = None,
) -> Plan:
    """The motion from rest to rest among still obstacles. The gate has passed it.

    It is searched, smoothed and timed once, as a whole. Where that cannot serve, as for wheels, a rope, a
    person or a goal that moves, the closed loop runs with an arm that follows it exactly. Both count work
    instead of seconds and remember nothing, so the same call always gives the same motion.

    In a list, a goal that is `alongside` begins as soon as no goal before it still needs its joints.

    Args:
        robot: From `load_robot`.
        start: The joint values at which the arm rests.
        goal: Joint values, a `ToolGoal`, a `JointGoal`, or a list of goals to reach in turn.
        obstacles: Shapes in the world, by the names that `touch` and the errors use.
        parameters: The `Parameters`, or only the changes to their defaults, such as `{"limits.velocity": 1}`.
        seed: Another may give another way round the obstacles.
        timeout: The longest motion, in seconds. By default the slowest joint's time for 30 rad, plus 60.
        held: What the tool carries, in its frame.
        constraints: Your own, which the motion keeps too.

    Returns:
        The motion, with times from 0 on.

    Raises:
        InputError: The start or a parameter is wrong.
        GoalError: The goal was refused, or the arm came to a standstill or ran out of time. It says why.
    """
    settings = parameters if isinstance(parameters, Parameters) else Parameters().updated(parameters or {})
    try:
        q = robot.checked(start)
    except InputError as error:
        raise InputError(f"start: {error}") from None
    if not isinstance(goal, PathGoal) and any(map(has_until, goals_in(goal))):
        raise GoalError("until: a motion that is planned beforehand cannot feel a force; use a `Planner`")
    output = settings.output.model_copy(update={"mode": "velocity"})  # there is no controller
    settings = settings.model_copy(update={"output": output})
    if lifts := Carriers(robot).values:  # nor a driver to report where they are
        robot = replace(robot, locked={**robot.locked, **lifts})
    robot = with_constraints(robot, constraints)
    goal = with_named_poses(robot, goal)
    steps = goals_in(goal) if _has_goals_alongside(goal) else (goal,)
    scenario = Scenario("", robot, q, steps, settings, obstacles=obstacles or {}, held=held or {})
    if timeout is None:
        timeout = 60 + _LONGEST_WAY / Limits.of(robot, settings.limits).velocity.min()
    whole = _in_one_go(scenario, goal, seed) if len(steps) == 1 else None
    motion = whole or _in_closed_loop(scenario, seed, timeout)
    if motion.end > timeout:
        raise _out_of_time(timeout)
    return motion


def _has_goals_alongside(goal: GoalLike) -> bool:
    return not isinstance(goal, PathGoal) and any(each.alongside for each in goals_in(goal)[1:])


class _Requests:
    """Gives the planner a scenario's goals, each as soon as it would replace none."""

    def __init__(self, scenario: Scenario, goals: Goals) -> None:
        self._scenario = scenario
        self._goals = goals
        self._index = 0  # of the next step
        self._under_way: dict[str, GoalLike] = {}
        self.remarks: list[str] = []  # of the goals that have been reached

    @property
    def have_ended(self) -> bool:
        """Whether all have been reached."""
        return not self._under_way

    def update(self, status: GoalStatus) -> None:
        """Take the ends, and give the goals that are then due. A refusal raises its GoalError."""
        for end in status.ended:
            if end.outcome == Outcome.REFUSED:
                raise GoalError(end.reason, end.blocker, end.cause)
            if self._under_way.pop(end.goal_id, None) is not None:
                self.remarks.append(end.reason)
        robot = self._scenario.robot
        while self._index < len(self._scenario.steps):
            goal, count = self._scenario.goal_at(self._index)
            if any(would_replace(robot, goal, other) for other in self._under_way.values()):
                return
            self._goals.request(str(self._index), goal)
            self._under_way[str(self._index)] = goal
            self._index += count


def _in_one_go(scenario: Scenario, goal: GoalLike, seed: int) -> Plan | None:
    """The motion that is planned as a whole; or None, if that way cannot serve."""
    parameters = scenario.parameters
    obstacles = {name: shape for name, shape in scenario.obstacles.items() if name not in scenario.held}
    shapes = [*obstacles.values(), *scenario.held.values()]
    if motion_model_of(scenario.robot.model).needs_band or parameters.guide.method != "prm_star":
        return None
    if len(shapes) > MAX_OBSTACLES or any(each.is_person or not each.is_ready for each in shapes):
        return None
    if any(each.link and not scenario.robot.is_other_hand(each.link) for each in scenario.held.values()):
        return None  # only the closed loop knows all frames
    equipment = Equipment(scenario.robot)
    if scenario.held:
        try:
            equipment.set_held(scenario.held)
        except InputError:
            return None  # the closed loop names the load
    with stopwatch.using(WorkClock()):
        whole = WholeMotion(equipment, parameters, Scene.of(obstacles), seed)
        motion = whole.plan(scenario.start, goal)
    return None if motion is None else Plan.of(motion, (), whole.reason)


def _in_closed_loop(scenario: Scenario, seed: int, timeout: float) -> Plan:
    """The motion of an arm that follows the closed loop exactly."""
    q = scenario.start
    loop = ClosedLoop(scenario, seed, WorkClock())
    reports: deque[Report] = deque(maxlen=1)
    stretches: list[Rules] = []

    def hear(report: Report) -> None:
        reports.append(report)
        rules = loop.planning.planner.rules
        if rules is not None and not (stretches and _are_alike(stretches[-1], rules)):
            stretches.append(rules)

    loop.on_report = hear
    loop.planning.frames.q = q
    requests = _Requests(scenario, loop.planning.goals)
    requests.update(GoalStatus())
    position = q
    velocities = []
    stalled_for = 0.0
    for step in count():
        if step * PERIOD > timeout:
            raise _out_of_time(timeout)
        loop.streamer.measure(step * PERIOD, position)
        loop.tick(step * PERIOD)
        velocities.append(loop.streamer.velocity)
        position = position + PERIOD * velocities[-1]
        if not reports:
            continue
        status = loop.streamer.latch.status or reports[0].status
        stalled_for += PERIOD * (status.state == State.STALLED)
        requests.update(reports[0].goals)
        if stalled_for > _GIVE_UP or status.state == State.FAULT:
            raise GoalError(status.reason, status.blocker)
        if requests.have_ended and not velocities[-1].any():
            break
    motion = _from_commands(q, np.array(velocities))
    if violation := Verifier.check_executed(stretches, motion):
        raise GoalError(
            f"the motion is not safe at {violation.time:.2f} s: {violation.words(scenario.robot.joint_names)}"
        )
    return Plan.of(_without_waits(motion), (), join_remarks(requests.remarks))


def _out_of_time(timeout: float) -> GoalError:
    return GoalError(f"the arm was still on its way after {timeout:.4g} s; raise `timeout`")


def _are_alike(a: Rules, b: Rules) -> bool:
    """Whether two sets of rules are for the same robot and the same goal. Nothing else differs here."""
    return a.checkers.still is b.checkers.still and a.permissions == b.permissions


def _from_commands(start: Array, commands: Array) -> Trajectory:
    """The motion under one command a period, from time 0.

    Its velocity is their quadratic B-spline, which keeps every limit that they keep, the jerk limit too.
    """
    values = np.pad(commands, ((1, 2), (0, 0)))
    velocities = (values[:-1] + values[1:]) / 2
    steps = PERIOD * (velocities[:-1] + values[1:-1] + velocities[1:]) / 3
    positions = start + np.cumsum(np.pad(steps, ((1, 0), (0, 0))), axis=0)
    return Trajectory(PERIOD * np.arange(len(velocities)), positions, velocities)


def _without_waits(motion: Trajectory) -> Trajectory:
    """The motion without the standstill at its start and its end, shifted to begin at time 0."""
    moving = np.flatnonzero(motion.velocities.any(axis=1))
    kept = slice(max(moving[0] - 2, 0), moving[-1] + 3) if len(moving) else slice(0, 2)
    return Trajectory(
        motion.times[kept] - motion.times[kept][0], motion.positions[kept], motion.velocities[kept]
    )
