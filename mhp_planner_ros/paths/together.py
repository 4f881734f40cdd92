"""The curves of all tools of one goal. A hand that shares a load with another is carried along by that one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.poses import inverse, quaternion
from mhp_planner_ros.motion.goal import JointGoal, ToolGoal, describe
from mhp_planner_ros.motion.selection import tool_of
from mhp_planner_ros.paths.curves import Curve
from mhp_planner_ros.paths.spline.curve import FittedSpline
from mhp_planner_ros.paths.tracing import PoseCurve, ToolCurve
from mhp_planner_ros.robot.inverse_kinematics import tool_states
from mhp_planner_ros.robot.robot import Grip, Robot
from mhp_planner_ros.robot.tree import joints_to

_SAMPLES = np.linspace(0, 1, 17)  # the shares at which a carried hand is compared with its own path
_INSTANT = 1e-3  # seconds: tools that only turn set no pace
_MOST_WAYS = 4  # in which several tools make their half turns
_LOST = 0.01  # the share of the greatest singular value under which a direction is left out
_BIAS = 0.01  # radians, so that rounding does not choose for a wrist that is in its middle
_FULL_POSE = 6  # joints that a tool needs to keep its orientation


class CarriedCurve(NamedTuple):
    """The poses of a hand that keeps its place beside a `leader`. See `Curve` for the methods.

    Attributes:
        relative: That place in the leader's frame. It only makes up for how far the hand starts off it.
    """

    leader: PoseCurve
    relative: Curve

    @property
    def steps(self) -> float:
        return self.leader.steps

    def at(self, share: float | Array) -> tuple[Array, Array]:
        position, rotation = self.leader.at(share)
        offset, turn = self.relative.at(share)
        return position + (rotation @ offset[..., None])[..., 0], rotation @ turn

    def twist(self, share: float) -> Array:
        linear, angular = np.split(self.leader.twist(share), 2)
        lever = self.at(share)[0] - self.leader.at(share)[0]
        return np.append(linear + np.cross(angular, lever), angular)

    def place(self, share: float) -> str:
        return f"at {describe(self.at(share)[0].round(3))}"


def tool_curves(robot: Robot, goal: ToolGoal | JointGoal, q: Array) -> list[list[ToolCurve]]:
    """One for each tool with a path from `q`, and for each hand that is carried; or a GoalError.

    There is one such list for each way round that the tools can make a half turn, the likeliest first.
    """
    parts = (goal, *goal.also)
    own = [_own_curve(robot, each, q) for each in parts if isinstance(each, ToolGoal) and each.path != "free"]
    choices = [
        list(each) for each in islice(product(*(_ways_round(robot, each, q) for each in own)), _MOST_WAYS)
    ]
    for grip in robot.grips:
        if not robot.joints_between(grip.first, grip.second).isdisjoint(robot.free_joints):
            choices = [_with_carried_hand(robot, grip, curves, parts, q) for curves in choices]
    return choices


def is_negligible(curves: Sequence[ToolCurve], least: float) -> bool:
    """Whether no tool moves by `least` metres or radians."""
    return all(np.linalg.norm(np.split(each.curve.twist(0.0), 2), axis=1).max() < least for each in curves)


def top_speed(robot: Robot, goal: ToolGoal | JointGoal, curves: Sequence[ToolCurve]) -> float:
    """The m/s of the fastest tool at which each keeps its own `speed`, or else the first goal's. 0 is any."""
    own_speeds = {tool_of(robot, each): each.speed for each in goal.also}
    seconds = 0.0
    lengths = []
    for link, curve, *_ in curves:
        lengths.append(max(math.hypot(*curve.twist(share)[:3]) for share in _SAMPLES))
        seconds = max(seconds, lengths[-1] / (own_speeds.get(link) or goal.speed or math.inf))
    slowest = min(filter(None, [goal.speed, *own_speeds.values()]), default=0.0)
    return max(lengths) / seconds if seconds > _INSTANT else slowest


def _own_curve(robot: Robot, goal: ToolGoal, q: Array) -> ToolCurve:
    link = tool_of(robot, goal)
    start = robot.pose(q, link)
    if isinstance(goal, FittedSpline):
        curve = goal.curve.starting_as(start[:3, :3]) if goal.free_turn else goal.curve
        return ToolCurve(link, curve, free_turn=goal.free_turn)
    joint_count = len(robot.free_joints.intersection(joints_to(robot.urdf, link)))
    may_turn = goal.orientation is None and joint_count < _FULL_POSE
    return ToolCurve(link, Curve.to(goal, start), free_turn=goal.free_turn, may_turn=may_turn)


def _ways_round(robot: Robot, tool: ToolCurve, q: Array) -> list[ToolCurve]:
    """The curve; or for a half turn both ways round, first that towards the middle of the ranges."""
    curve = tool.curve
    if not (isinstance(curve, Curve) and curve.is_half_turn):
        return [tool]
    jacobian = tool_states(robot.model_for(tool.link), q[None])[1][0] * robot.model.is_free
    motion = np.linalg.pinv(jacobian, _LOST) @ np.append(np.zeros(3), curve.turn)
    to_middle = (robot.lower + robot.upper) / 2 - q + _BIAS
    ways = [tool, tool._replace(curve=curve.turned_the_other_way())]
    return ways if motion @ to_middle > 0 else ways[::-1]


def _with_carried_hand(
    robot: Robot, grip: Grip, curves: list[ToolCurve], parts: tuple[ToolGoal | JointGoal, ...], q: Array
) -> list[ToolCurve]:
    """The first of the two hands that has a curve leads. The other's goal has to agree with that."""
    links = robot.tree.links
    hands = {links[hand].body: hand for hand in (grip.first, grip.second)}
    leader = next((each for each in curves if links[each.link].body in hands), None)
    if leader is None:
        raise GoalError(f"both hands hold '{grip.load}', so give one of them a line or an arc")
    del hands[links[leader.link].body]
    ((body, hand),) = hands.items()
    own_goal = next((each for each in parts if links[tool_of(robot, each)].body == body), None)
    if isinstance(own_goal, JointGoal):
        raise GoalError(f"both hands hold '{grip.load}', so {hand} needs a pose and not joint values")

    link = tool_of(robot, own_goal) if own_goal else hand
    T_world_leader = robot.pose(q, leader.link)
    T_world_link = robot.pose(q, link)
    wanted = _place_beside(robot, grip, q, leader.link, link)
    relative = Curve.to(ToolGoal(wanted[:3, 3], quaternion(wanted)), inverse(T_world_leader) @ T_world_link)
    carried = CarriedCurve(leader.curve, relative)
    if own_goal is not None:
        _check_agreement(grip.load, link, carried, own_goal, T_world_link)
    others = [each for each in curves if each is not leader and links[each.link].body != body]
    return [ToolCurve(leader.link, leader.curve), *others, ToolCurve(link, carried)]


def _place_beside(robot: Robot, grip: Grip, q: Array, leader: str, link: str) -> Array:
    """The pose that a link on one of a grip's hands is to have in the frame of a link on the other."""
    T_world_second = robot.pose(q, grip.first) @ grip.T_first_second
    correction = T_world_second @ inverse(robot.pose(q, grip.second))
    if robot.tree.links[leader].body == robot.tree.links[grip.second].body:
        correction = inverse(correction)
    return inverse(robot.pose(q, leader)) @ correction @ robot.pose(q, link)


def _check_agreement(load: str, link: str, carried: CarriedCurve, goal: ToolGoal, start: Array) -> None:
    """Raise a GoalError unless a carried hand keeps to its own goal and path, within their tolerance."""
    end = np.eye(4)
    end[:3, 3], end[:3, :3] = carried.at(1.0)
    if (miss := goal.miss(end)).share > 1:
        raise GoalError(
            f"both hands hold '{load}', and the goal of {link} is {1000 * miss.distance:.1f} mm and "
            f"{miss.angle:.3f} rad from its place on it",
            cause="unreachable",
        )
    if goal.path == "free":
        return
    own = Curve.to(goal, start)
    off = max(math.dist(own.at(share)[0], carried.at(share)[0]) for share in _SAMPLES)
    if off > goal.allowed[0]:
        raise GoalError(
            f"both hands hold '{load}', which would take {link} {1000 * off:.1f} mm off its {goal.path}; "
            "give that hand no `path`, and it follows the other",
            cause="unreachable",
        )
