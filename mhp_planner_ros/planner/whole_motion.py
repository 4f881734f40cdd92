"""A goal's whole motion among still obstacles, planned in one go instead of cycle by cycle.

The goal goes through the same state machine as in the closed loop. But each run of segments up to a stop is
timed whole and passed by the gate, and the arm is then taken to be at its end.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.constraints.active import tool_speed
from mhp_planner_ros.constraints.user.registry import first_failure
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.equipment import Equipment
from mhp_planner_ros.goals.following.executor import FollowingExecutor
from mhp_planner_ros.goals.segment import Segment
from mhp_planner_ros.goals.segment_runner import ArmNow
from mhp_planner_ros.motion.goal import FULL_PACE, GoalRequest, Pace
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.paths.planned import TimedTouch
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.gate.rules import Conditions, RuleBook, Rules
from mhp_planner_ros.safety.gate.verifier import Verifier
from mhp_planner_ros.safety.touch import bodies_of, thing_of
from mhp_planner_ros.scheduling.workers import InlineWorker
from mhp_planner_ros.search.explore.explorer import Explorer
from mhp_planner_ros.search.guides import Guides
from mhp_planner_ros.search.routes import RouteFinder
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.sources.selector import SourceSelector
from mhp_planner_ros.sources.tool_path.route import PathRoute
from mhp_planner_ros.timing.profile import TICK, Grid
from mhp_planner_ros.timing.whole import verified_motion

_MOST_PAUSES = 2000  # cycles in a row in which segments are still being laid out
_LEAVING_TICKS = 10  # between two looks at what the gripper is leaving
_THERE = 1e-9  # radians


class WholeMotion:
    """Plans one goal for a plain arm, in a `scene` in which nothing moves.

    Attributes:
        touches: What the last motion may touch, and when.
        doubt: Why the gate lets the arm not move at all, if that is why there is no motion.
    """

    def __init__(self, equipment: Equipment, parameters: Parameters, scene: Scene, seed: int) -> None:
        limits = Limits.of(equipment.bare, parameters.limits)
        parameters = parameters.model_copy(update={"solver": "sqp"})  # none is run, and IPOPT is slow to build
        guide = InlineWorker(Guides().answer)  # for the free segments that are to be blended
        self._sources = SourceSelector(parameters, limits, guide, InlineWorker(Explorer().explore), seed)
        self._executor = FollowingExecutor(equipment, self._sources, parameters, limits)
        self._equipment = equipment
        self._parameters = parameters
        self._scene = scene
        self._seed = seed
        self._rule_book = RuleBook(parameters)
        self._time = 0.0  # on the clock of the goal's state machine
        self.touches: list[TimedTouch] = []
        self.doubt = ""

    def plan(
        self, start: Array, goal: GoalRequest, pace: Pace = FULL_PACE, released: Iterable[str] = ()
    ) -> Trajectory | None:
        """The motion from rest to rest; or None, if only the closed loop can tell. A refusal is a GoalError.

        The gripper may be close to the obstacles that it has `released`.
        """
        executor = self._executor
        executor.runner.touches.release(released)
        executor.set_goal(goal, self._cell, start, pace)
        pieces: list[Trajectory] = []
        q = start
        while executor.is_busy:
            piece = self._next_piece(q) if self._prepare(q) else None
            if failure := first_failure(self._equipment.robot.constraints):
                raise GoalError(failure)
            if piece is None:
                return None
            self.touches += self._touches_on(piece.delayed(sum(each.end for each in pieces)))
            pieces.append(piece)
            q = piece.positions[-1]
            executor.arrive(self._cell, self._resting_at(q), measured=None)
        return _one_after_another(pieces)

    @property
    def reason(self) -> str:
        """What the result of the goal that has been planned says."""
        return self._executor.status.reason

    @property
    def _cell(self) -> Cell:
        return Cell(self._equipment.robot, self._scene, self._parameters, self._rule_book)

    def _resting_at(self, q: Array) -> ArmNow:
        return ArmNow(self._time, self._time, q, is_at_rest=True)

    def _rules(self, time: float, q: Array) -> Rules:
        conditions = Conditions(time=time, position=q)
        return self._rule_book.rules(self._equipment.robot, self._scene, conditions, self._executor.permissions)

    def _prepare(self, q: Array) -> bool:
        """Let the next segments become active. Returns whether they have, and their target stands still."""
        for _ in range(_MOST_PAUSES):
            self._time += 1 / self._parameters.rate
            pause = self._executor.update(self._cell, self._resting_at(q))
            if self._executor.refusal is not None:
                raise self._executor.refusal
            if pause is None:
                return not any(getattr(each.target, "velocity", None) is not None for each in self._segments)
        return False

    def _next_piece(self, q: Array) -> Trajectory | None:
        """The checked motion along the active segments."""
        rules = self._rules(0.0, q)
        if rules.reason_to_stand:
            self.doubt = rules.reason_to_stand.words(self._equipment.robot.joint_names)
            return None
        route = self._sources.active.route
        if not isinstance(route, PathRoute) and math.dist(q, route.goal) < _THERE:
            return Trajectory(np.array([0.0, TICK]), np.array([q, q]), np.zeros((2, len(q))))
        limits = rules.limits.scaled(1.0, rules.permissions.pace.acceleration)
        for grid in self._grids(rules):
            motion = verified_motion(rules, grid.without_lag(), limits)
            if isinstance(motion, Trajectory):
                return motion if self._stays_away(motion) else None
        return None

    def _grids(self, rules: Rules) -> Iterator[Grid]:
        """The paths to try, ready for the timer."""
        route = self._sources.active.route
        if isinstance(route, PathRoute):
            if route.stopping_arc() == route.path.length:  # or a segment meets what only another may touch
                yield route.grid
            return
        checker = self._cell.checkers(dict(rules.permissions.touch)).still
        speed = tool_speed(rules.parameters, rules.permissions.tool_speed)
        ends = self._segments[0].ends
        finder = RouteFinder(checker, rules.limits, rules.conditions.position, ends, self._seed)
        for path in finder.routes(rules.parameters.guide.clearance):
            if speed == math.inf:
                yield Grid.of_path(path)
            else:
                yield Grid.of(checker.arm, path, np.full(len(path.points) - 1, speed))

    @property
    def _segments(self) -> list[Segment]:
        assert self._executor.goal is not None
        return self._executor.goal.remaining

    def _touches_on(self, piece: Trajectory) -> Iterator[TimedTouch]:
        """When each touch of the active segments holds, on the motion along them."""
        runner = self._executor.runner
        for key, *arcs in runner.touches.spans():
            times = piece.times[[0, -1]]
            if runner.path is not None:
                lengths = Path(runner.path.path.points).arcs
                shares = np.interp(arcs, runner.path.path.arcs, lengths / lengths[-1])
                travelled = Path(piece.positions).arcs
                times = np.interp(shares * travelled[-1], travelled, piece.times)
            yield TimedTouch(
                thing_of(key), float(times[0]), float(times[1]), _hand_of(key, self._equipment.robot)
            )

    def _stays_away(self, motion: Trajectory) -> bool:
        """Whether the gripper keeps its whole margin to a thing that it is leaving, once it has left it."""
        touches = self._executor.runner.touches
        stretches = []
        for time, q in zip(motion.times[::_LEAVING_TICKS].tolist(), motion.positions[::_LEAVING_TICKS]):
            if not touches.leaving:
                break
            before = self._executor.permissions
            touches.update(self._cell, q)
            if self._executor.permissions != before:
                stretches.append(self._rules(time, q))
        return Verifier.check_executed(stretches, motion) is None


def _hand_of(key: str, robot: Robot) -> str:
    """A link of the hand that a touch is for."""
    links = robot.tree.links
    body = bodies_of(key, robot.model)[0]
    return next(link for link in (robot.tool, *links) if links[link].body == body)


def _one_after_another(pieces: list[Trajectory]) -> Trajectory:
    """Each begins at time 0, and at rest where the last has ended."""
    starts = np.cumsum([0.0, *(each.end for each in pieces[:-1])])
    later = ([values[1:] for values in each.delayed(start)] for each, start in zip(pieces[1:], starts[1:]))
    return Trajectory(*map(np.concatenate, zip(pieces[0], *later)))
