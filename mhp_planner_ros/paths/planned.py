"""A motion that is planned now and executed later."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.tool_speed import tool_speeds
from mhp_planner_ros.errors import GoalError, InputError
from mhp_planner_ros.motion.goal import MAX_SEQUENCE, GoalSequence, JointGoal, describe
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.motion.selection import hands_of
from mhp_planner_ros.motion.status import chosen_in
from mhp_planner_ros.motion.trajectory import Trajectory, path_length
from mhp_planner_ros.robot.robot import Robot

MAX_POINTS = 20_000

_AT_START = 0.01  # radians from a leg's start within which the arm may take it up
_JOINING = 0.3  # radians of a leg over which the arm then joins it
_RESTING = 1e-7  # radians, and rad/s
_SHORTEST = 2e-4  # radians of a leg
_LONGEST = 100.0  # radians
_SPACING = 0.01  # radians between a leg's points
_FEWEST = 16  # pieces of a leg
_FINE_SAMPLES = 4000  # on which a leg's length is measured
_SLOWEST = 1e-4  # m/s
_RAMP_PAUSE = 0.02  # seconds without a gain in speed that end a ramp
_UNEVEN = 1.1  # the ratio of the speeds on a piece beyond which it is split...
_SPLIT = 8  # ...into so many


class TimedTouch(NamedTuple):
    """An obstacle that the gripper may touch between two times of a trajectory, in seconds.

    Attributes:
        tool: A link of that gripper. Without one it is the hand of the arm that moves.
    """

    name: str
    start: float
    end: float
    tool: str = ""


class LegTouch(NamedTuple):
    """A `TimedTouch` between two shares of a leg's length."""

    name: str
    start: float
    end: float
    tool: str


class Plan(Trajectory):
    """A `Trajectory` that remembers what its goals may touch, and when.

    A changed copy, such as a slower one, is a plain trajectory again, and may touch nothing.

    Attributes:
        reason: What the goal's result would say, such as a change of configuration. It is empty as a rule.
    """

    touches: tuple[TimedTouch, ...] = ()
    reason = ""

    @property
    def chosen(self) -> int | None:
        """The index of the goal under `any_of` that it reaches; or None. Of several it is the last one's."""
        return chosen_in(self.reason)

    @staticmethod
    def of(trajectory: Trajectory, touches: tuple[TimedTouch, ...], reason: str = "") -> "Plan":
        """The trajectory with these permissions."""
        plan = Plan(*trajectory)
        plan.touches = touches
        plan.reason = reason
        return plan


@dataclass(frozen=True, eq=False)
class PlannedLeg(JointGoal):
    """A plan's way from one rest to the next. Like a line it is never left.

    Attributes:
        points: Configurations along it, shape (count, joints). The last is `joints`.
        speeds: The tool's top speed from each point to the next, in m/s.
        touches: Where each name in `touch` holds, and for which hand.
    """

    _: KW_ONLY
    path: str = "line"
    points: Array
    speeds: Array
    touches: tuple[LegTouch, ...] = ()

    def __str__(self) -> str:
        return f"{describe(self.joints)}, along a plan"

    def points_from(self, q: Array) -> Array:
        """The points for an arm at `q`, which soon joins them; or a GoalError, if it is too far off."""
        offset = q - self.points[0]
        if (farthest := float(np.abs(offset).max())) > _AT_START:
            raise GoalError(
                f"the arm is {farthest:.3f} rad from where the trajectory begins, and {_AT_START:g} is the "
                "most; plan anew, or move there first",
                cause="start",
            )
        arcs = Path(self.points).arcs
        shares = np.minimum(arcs / min(_JOINING, max(arcs[-1], _SHORTEST)), 1.0)
        left = (1 + np.cos(math.pi * shares)) / 2
        is_idle = np.ptp(self.points, axis=0) < _RESTING
        return self.points + offset * np.where(is_idle, 1.0, left[:, None])


def checked_trajectory(trajectory: Trajectory, joint_count: int) -> Plan:
    """A user's trajectory as a plan that begins at time 0; or an InputError."""
    if not isinstance(trajectory, Trajectory):
        raise InputError(f"this needs a Trajectory, as `plan` gives one, not {trajectory!r:.60}")
    times, positions, velocities = (np.array(each, float, order="C") for each in trajectory)  # for the kernels
    if times.ndim != 1 or not 0 < len(times) <= MAX_POINTS:
        raise InputError(f"the trajectory has {times.size:,} times; give from 1 to {MAX_POINTS:,}")
    if not positions.shape == velocities.shape == (len(times), joint_count):
        raise InputError(
            f"the trajectory needs {joint_count} positions and velocities at each of its {len(times)} times, "
            f"not arrays of shape {positions.shape} and {velocities.shape}"
        )
    if not all(np.abs(each).max() < 1e6 for each in (times - times[0], positions, velocities)):
        raise InputError("the trajectory's numbers should be finite")
    if (np.diff(times) <= 0).any():
        raise InputError("the trajectory's times should rise")
    return Plan.of(Trajectory(times - times[0], positions, velocities), getattr(trajectory, "touches", ()))


def legs_of(plan: Plan, robot: Robot) -> GoalSequence:
    """The goals that take a robot along a plan's path, and stop where that rests."""
    for q in (plan.positions.min(axis=0), plan.positions.max(axis=0)):
        try:
            robot.checked(q)
        except InputError as error:
            raise GoalError(f"on the way, {error}", cause="joints") from None
    if np.ptp(plan.positions[:, : len(robot.base.joints)], axis=0).max(initial=0.0) > _SHORTEST:
        raise GoalError("the base has to stand in a trajectory; drive it by a goal", cause="joints")
    is_rest = np.abs(plan.velocities).max(axis=1) < _RESTING
    is_rest[[0, -1]] = True
    spans = [
        slice(first, last + 1)
        for first, last in pairwise(np.flatnonzero(is_rest).tolist())
        if path_length(plan.positions[first : last + 1]) > _SHORTEST
    ]
    if len(spans) > MAX_SEQUENCE:
        raise GoalError(f"the trajectory stops {len(spans):,} times, and {MAX_SEQUENCE} is the most")
    if unknown := {touch.tool for touch in plan.touches} - {"", *robot.tree.links}:
        raise GoalError(f"the plan has a touch for '{min(unknown)[:200]}', which is no link of this robot")
    if not spans:
        touches = [LegTouch(touch.name, 0.0, 1.0, touch.tool) for touch in plan.touches]
        return GoalSequence((_leg(robot, plan.positions[[0, 0]], np.zeros(1), touches),))
    pieces = (Trajectory(*(values[span] for values in plan)) for span in spans)
    return GoalSequence(tuple(_leg_along(piece, plan.touches, robot) for piece in pieces))


def _leg_along(piece: Trajectory, touches: Sequence[TimedTouch], robot: Robot) -> PlannedLeg:
    """The leg for a motion from rest to rest. Its points are even, but closer where the speed changes."""
    count = len(piece.times)
    steps = max(_FINE_SAMPLES // count, 2) * (count - 1)
    fine = piece.sampled(np.interp(np.linspace(0, count - 1, steps + 1), np.arange(count), piece.times))
    arcs = Path(fine.positions).arcs
    length = arcs[-1]
    if length > _LONGEST:
        raise GoalError(f"the trajectory goes {length:,.0f} rad without a stop, and {_LONGEST:g} is the most")
    speeds = _speeds_without_ramps(robot, fine)

    even = np.linspace(0, length, max(math.ceil(length / _SPACING), _FEWEST) + 1)
    at_ends = np.interp(even, arcs, speeds)
    is_uneven = np.maximum(at_ends[:-1], at_ends[1:]) > _UNEVEN * np.minimum(at_ends[:-1], at_ends[1:])
    between = even[:-1][is_uneven, None] + even[1] * np.arange(1, _SPLIT) / _SPLIT
    places = np.sort(np.append(even, between))
    at_ends = np.interp(places, arcs, speeds)

    own = []
    for touch in touches:
        start, end = (np.interp((touch.start, touch.end), fine.times, arcs) / length).tolist()
        if (end - start) * length > _SHORTEST / 2:
            own.append(LegTouch(touch.name, start, end, touch.tool))
    points = piece.sampled(np.interp(places, arcs, fine.times)).positions
    return _leg(robot, points, np.maximum(at_ends[:-1], at_ends[1:]), own)


def _leg(robot: Robot, points: Array, speeds: Array, touches: Sequence[LegTouch]) -> PlannedLeg:
    """A leg that moves only one of several arms is for that arm's group, so that its hand may touch."""
    moving = set(np.compress(np.ptp(points, axis=0) >= _RESTING, robot.joint_names).tolist())
    groups = [name for name, group in robot.groups.items() if moving <= set(group.joints)]
    group = ""
    if moving and len(hands_of(robot)) > 1:
        group = min(groups, key=lambda name: len(robot.groups[name].joints), default="")
    names = robot.groups[group].joints if group else robot.joint_names
    end = points[-1, [robot.joint_names.index(name) for name in names]]
    touched = list(dict.fromkeys(each.name for each in touches))
    return PlannedLeg(end, points=points, speeds=speeds, group=group, touch=touched, touches=tuple(touches))


def _speeds_without_ramps(robot: Robot, motion: Trajectory) -> Array:
    """The fastest hand's speed at each point. The ramps from rest and to rest are left to the timer.

    A ramp ends where the speed first stops rising, however short the way is that it is then held for.
    """
    hands = [robot.model_for(hand) for hand in hands_of(robot)]
    speeds = np.max([tool_speeds(hand, motion.positions, motion.velocities) for hand in hands], axis=0)
    for times, ramp in ((motion.times, speeds), (-motion.times[::-1], speeds[::-1])):
        soon = np.interp(times + _RAMP_PAUSE, times, ramp)
        is_held = (soon <= ramp * (1 + 1e-4)) & (ramp > _SLOWEST)
        top = int(np.argmax(is_held))
        ramp[:top] = ramp[: top + 1].max()
    return np.maximum(speeds, _SLOWEST)
