"""A whole trajectory for a client that only wants to see one. The guide works on it, round by round."""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.user.registry import first_failure, forget_failures
from mhp_planner_ros.errors import GoalError, InputError
from mhp_planner_ros.goals.equipment import Equipment
from mhp_planner_ros.goals.inverse.configurations import configurations_for
from mhp_planner_ros.motion.goal import GoalLike, Pace
from mhp_planner_ros.motion.selection import selections
from mhp_planner_ros.motion.trajectory import Trajectory, path_length
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.paths.planned import TimedTouch
from mhp_planner_ros.planner.planner import Planner
from mhp_planner_ros.robot.models.combinations import Feature
from mhp_planner_ros.safety.gate.doubts import unweighed_load
from mhp_planner_ros.safety.gate.rules import RuleBook, rules_of_model
from mhp_planner_ros.search.task import Guide, GuideTask
from mhp_planner_ros.timing.waypoints import timed
from mhp_planner_ros.timing.whole import first_verified

_IK_TIME = 0.027  # seconds for further rounds: the arm may be moving
_ROUND = 0.02  # seconds, at first: the moving arm's own questions wait for each round
_POLISH = 2  # rounds after the first that has found a path
_PACES = 1.1 ** -np.arange(30.0)  # tried in turn, for a limit on the torque or on the tool's speed


class PlanTask(NamedTuple):
    """A search that may take `seconds` to find a first path. Without one, the goal's search is given up."""

    goal_id: str
    search: GuideTask | None = None
    seconds: float = 0.0


class PlanResult(NamedTuple):
    """A trajectory from time zero; or None, with the reason, the cause and the blocker of a `GoalError`.

    Attributes:
        touches: What the trajectory may touch.
        solutions: In its place, the answer to a question of inverse kinematics.
    """

    goal_id: str
    trajectory: Trajectory | None
    reason: str = ""
    cause: str = ""
    blocker: str = ""
    touches: tuple[TimedTouch, ...] = ()
    solutions: Array = np.zeros((0, 0))

    @staticmethod
    def refusal(goal_id: str, error: GoalError) -> "PlanResult":
        """The result of a request that was refused."""
        return PlanResult(goal_id, None, str(error), error.cause, error.blocker)


def search_for(planner: Planner, goal: GoalLike, start: Array, pace: Pace) -> GuideTask:
    """Among the still obstacles of the planner's last cycle; or a GoalError. The planner stays as it is."""
    try:
        start = planner.robot.checked(start)
    except InputError as error:
        raise GoalError(f"at the start, {error}", cause="start") from None
    parameters = planner.parameters.updated({"guide.method": "prm_star", "guide.time": _ROUND})
    selection = next(selections(planner.bare, goal, start))
    robot = Equipment(planner.robot).selected(selection, start, parameters.limits, False)
    if motion_model_of(robot.model).needs_band:
        raise GoalError(robot.refusal_of(Feature.PLAN_ONLY))
    if reason := unweighed_load(robot, parameters):
        raise GoalError(reason, cause="start")
    still = RuleBook(parameters).surroundings(robot, planner.surroundings.everything.scene).still
    goals = configurations_for(goal, robot, parameters, still, start, None, np.random.default_rng(0), _IK_TIME)
    limits = pace.applied(planner.limits).scaled(1.0, pace.acceleration)
    return GuideTask(0, parameters, robot.model, limits, still.scene, start, goals, goals[:0])


class PlanJob:
    """The work on one such trajectory. Call `advance` until it gives a result."""

    def __init__(self, task: PlanTask, time: float) -> None:
        assert task.search is not None
        self.goal_id = task.goal_id
        self._search = task.search
        self._seconds = task.seconds
        self._deadline = time + task.seconds
        self._rounds_left = _POLISH

    def advance(self, guide: Guide, time: float) -> PlanResult | None:
        """One round."""
        search = self._search
        best = self._search.incumbent
        forget_failures(search.arm.constraints)
        found = guide.find(search)
        if failure := first_failure(search.arm.constraints):
            return PlanResult(self.goal_id, None, failure)
        self._rounds_left -= len(best) > 0
        if len(found) and (len(best) == 0 or path_length(found) < path_length(best)):
            best = found
        effort = 0 if len(best) else search.effort + 1
        self._search = search._replace(number=search.number + 1, incumbent=best, effort=effort)
        if self._rounds_left and time < self._deadline:
            return None
        trajectory = timed(search.checker(), search.limits, best) if len(best) else None
        if trajectory is None:
            return PlanResult(self.goal_id, None, f"no free path was found in {self._seconds:g} s", "no path")
        rules = rules_of_model(search.arm, search.scene, search.parameters, search.limits, search.start)
        passed = first_verified(rules, (trajectory.paced(0.0, pace) for pace in _PACES))
        if isinstance(passed, Trajectory):
            return PlanResult(self.goal_id, passed)
        reason = passed.words([f"joint {number}" for number in range(1, len(search.start) + 1)])
        return PlanResult(
            self.goal_id, None, f"the path that was found is not safe at any pace: {reason}", "no path"
        )
