"""Which tool a goal is for, and which joints it leaves where they are."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError, InputError
from mhp_planner_ros.motion.goal import (
    GoalLike,
    GoalRequest,
    GoalSequence,
    JointGoal,
    PathGoal,
    ToolGoal,
    alternatives_of,
    goals_in,
    has_choice,
    has_frame,
    has_path,
    is_traced,
)
from mhp_planner_ros.robot.models.combinations import Feature
from mhp_planner_ros.robot.robot import Group, Robot
from mhp_planner_ros.robot.tree import ancestry, joints_to

_FARTHER = 0.3  # metres by which a tool may lie beyond the arm's shapes


class Selection(NamedTuple):
    """How a goal uses the robot.

    Attributes:
        tool: The link that its pose and its `touch` refer to.
        pinned: The joints that stay where they are.
        drives_first: Whether the arm is to make up for where the base really stops.
        other_tools: The other hands that it may move. The limits on speed and tilt hold for them too.
        own_hand: The hand that carries `tool`, if that is another link. `limits.tool_speed` holds for it too.
        has_only_paths: Whether it never leaves the way to the planner.
        may_share_load: Whether a second hand that is at a load is taken to hold it too.
    """

    tool: str
    pinned: frozenset[str] = frozenset()
    drives_first: bool = False
    other_tools: tuple[str, ...] = ()
    own_hand: tuple[str, ...] = ()
    has_only_paths: bool = False
    may_share_load: bool = False


def selections(robot: Robot, goal: GoalRequest, q: Array) -> Iterator[Selection]:
    """To be tried in turn; or a GoalError. A base stands for whatever the arm can do alone."""
    goals = () if isinstance(goal, PathGoal) else goals_in(goal)
    is_bound = not goals or any(map(is_traced, goals)) or any(each.blend for each in goals[:-1])
    has_lines = _has_only_lines(robot, goals)
    if is_bound and (refusal := robot.refusal_of(Feature.LINE if has_lines else Feature.PATH)):
        raise GoalError(refusal)
    parts = [part for each in goals for part in (*alternatives_of(each), *each.also)]
    movers = (JointGoal((), group=goal.group),) if isinstance(goal, PathGoal) else goals
    moving = {name for each in movers for name in _moving_joints(robot, each)} or set(robot.joint_names)
    tool = _tool_of_sequence(robot, movers)
    others = [*hands_of(robot), *(tool_of(robot, other) for each in goals for other in each.also)]
    moved = [link for link in dict.fromkeys(others) if moving.intersection(joints_to(robot.urdf, link))]
    chosen = Selection(
        tool=tool,
        pinned=frozenset(robot.joint_names) - moving,
        other_tools=tuple(link for link in moved if not rides_on(robot, tool, link)),
        own_hand=tuple(link for link in moved if link != tool and rides_on(robot, tool, link)),
        has_only_paths=bool(goals) and all(map(has_path, goals)),
    )
    if moving.isdisjoint(robot.base.joints[:1]):
        if chosen.has_only_paths and any(each.also for each in goals):
            yield chosen._replace(may_share_load=True)
        yield chosen
        return
    standing = chosen._replace(pinned=chosen.pinned | set(robot.base.joints))
    has_arm = bool(moving - set(robot.base.joints))
    if is_bound and not has_arm and (refusal := robot.refusal_of(Feature.PATH_OF_BASE)):
        raise GoalError(refusal)
    is_for_arm = has_arm and all(_is_for_arm(robot, each) for each in parts)
    must_stand = is_bound and not has_lines
    if must_stand or (_may_reach(robot, parts, q) if is_for_arm else is_bound):
        yield standing
    if not must_stand:
        is_one_pose = is_for_arm and len(goals) == 1 and not has_choice(goals[0])
        yield chosen._replace(drives_first=is_one_pose and not is_bound)


def split_by_group(robot: Robot, goal: GoalLike) -> list[GoalSequence]:
    """Split a sequence into the stretches within which the same joints move.

    Raises a GoalError for an unknown group or tool, or for more than one tool.
    """
    goals = goals_in(goal)
    _tool_of_sequence(robot, goals)
    return [GoalSequence(tuple(part)) for _, part in groupby(goals, lambda each: _moving_joints(robot, each))]


def group_of(robot: Robot, goal: ToolGoal | JointGoal) -> Group:
    """The group that a goal names, or the whole robot if it names none. Raises a GoalError if it is unknown."""
    if goal.group and goal.group not in robot.groups:
        known = ", ".join(robot.groups) or "none; give the robot an SRDF or `groups`"
        raise GoalError(f"there is no group '{str(goal.group)[:200]}'; there are {known}", cause="joints")
    return robot.groups[goal.group] if goal.group else Group(robot.joint_names, robot.tool)


def tool_of(robot: Robot, goal: ToolGoal | JointGoal) -> str:
    """The link that a goal is for, which planned joints must move.

    For joint values it is the hand that their group ends in or carries.
    """
    if isinstance(goal, JointGoal):
        end = group_of(robot, goal).tool
        return next((hand for hand in hands_of(robot) if rides_on(robot, hand, end)), robot.tool)
    tool = goal.tool or group_of(robot, goal).tool
    links = robot.tree.links
    if goal.tool and not (tool in links and links[tool].body):
        moving = ", ".join(name for name, link in links.items() if link.body)
        raise GoalError(
            f"its tool '{str(tool)[:200]}' is no link that moves; use one of {moving}", cause="link"
        )
    return tool


class ToolTouch(NamedTuple):
    """A hand, by its tool's link, and the name of something that it may touch."""

    tool: str
    name: str


def touches_of(robot: Robot, goals: Iterable[GoalLike]) -> tuple[ToolTouch, ...]:
    """What each hand may touch on its way to some goals."""
    touches = []
    for goal in goals:
        for part in (part for each in goals_in(goal) for part in (each, *each.also)):
            alternatives = part.any_of if isinstance(part, ToolGoal) else ()
            if names := [name for each in (part, *alternatives) for name in each.touch]:
                tool = tool_of(robot, part)
                touches += [ToolTouch(tool, name) for name in names]
    return tuple(dict.fromkeys(touches))


class Hand(NamedTuple):
    """A tool's link, and the group that moves it alone. A robot with one hand needs no group."""

    tool: str
    group: str = ""


def hands_with_groups(robot: Robot) -> tuple[Hand, ...]:
    """Each of the robot's `hands_of`, with the smallest group that carries it if there are several."""
    hands = hands_of(robot)
    groups = sorted(robot.groups.items(), key=lambda each: len(each[1].joints)) if len(hands) > 1 else []
    return tuple(
        Hand(hand, next((name for name, group in groups if _is_end_of(robot, group, hand)), ""))
        for hand in hands
    )


def _is_end_of(robot: Robot, group: Group, hand: str) -> bool:
    return robot.tree.links[group.tool].body == robot.tree.links[hand].body


def hands_of(robot: Robot) -> list[str]:
    """The robot's tool, and of each other arm the outermost tool that a group has."""
    hands = [robot.tool]
    for link in sorted(
        (group.tool for group in robot.groups.values()), key=lambda link: -robot.tree.links[link].body
    ):
        if robot.is_other_hand(link) and not any(rides_on(robot, hand, link) for hand in hands):
            hands.append(link)
    return hands


def rides_on(robot: Robot, link: str, carrier: str) -> bool:
    """Whether `link` is fixed to `carrier`, or lies farther out on the same chain."""
    links = robot.tree.links
    return links[carrier].body in (0, *ancestry(robot.tree.bodies, links[link].body))


def with_values(robot: Robot, goal: JointGoal, q: Array) -> Array:
    """`q`, with a goal's values for the joints of its group."""
    if not goal.group:
        return np.array(goal.joints, float)
    joints = group_of(robot, goal).joints
    values = np.array(goal.joints, float)
    q = np.clip(q, robot.lower, robot.upper)
    if values.shape != (len(joints),):
        raise GoalError(
            f"{goal.group} needs {len(joints)} values ({', '.join(joints)}), not {values.size}", cause="joints"
        )
    q[[robot.joint_names.index(name) for name in joints]] = values
    return q


def with_near(robot: Robot, goals: Sequence[ToolGoal | JointGoal], q: Array) -> Array:
    """`q`, with the values that the goals give under `near`. Raises a GoalError if those are invalid."""
    for goal in goals:
        if not isinstance(goal, ToolGoal) or goal.near is None:
            continue
        names = group_of(robot, goal).joints
        values = np.array(goal.near, float)
        if values.shape != (len(names),):
            raise GoalError(
                f"near needs {len(names)} values ({', '.join(names)}), not {values.size}", cause="joints"
            )
        q = np.clip(q, robot.lower, robot.upper)
        q[[robot.joint_names.index(name) for name in names]] = values
        try:
            robot.checked(q)
        except InputError as error:
            raise GoalError(f"near: {error}", cause="joints") from None
    return q


def _moving_joints(robot: Robot, goal: ToolGoal | JointGoal) -> frozenset[str]:
    return frozenset(name for each in (goal, *goal.also) for name in group_of(robot, each).joints)


def _tool_of_sequence(robot: Robot, goals: Sequence[ToolGoal | JointGoal]) -> str:
    """The one tool of a sequence's pose goals, or else the tool of its first goal."""
    tools = {tool_of(robot, each) for each in goals if isinstance(each, ToolGoal)}
    if len(tools) > 1:
        raise GoalError(f"a sequence can have only one tool, but has {', '.join(sorted(tools))}")
    if tools:
        return tools.pop()
    return tool_of(robot, goals[0]) if goals else robot.tool


def _is_for_arm(robot: Robot, goal: ToolGoal | JointGoal) -> bool:
    return isinstance(goal, ToolGoal) and robot.tree.links[tool_of(robot, goal)].body > robot.base.body


def _has_only_lines(robot: Robot, goals: Sequence[ToolGoal | JointGoal]) -> bool:
    """Whether some goals give a way, and each that does is wholly of lines or arcs for an arm's tools."""
    traced = [part for each in goals if is_traced(each) for part in (each, *each.also)]
    if any(map(has_frame, traced)):  # the base stands for a frame that moves
        return False
    return bool(traced) and all(_is_for_arm(robot, each) and each.path != "free" for each in traced)


def _may_reach(robot: Robot, goals: list[ToolGoal | JointGoal], q: Array) -> bool:
    chassis = robot.pose(q, robot.urdf.joints[robot.base.joints[-1]].child)[:2, 3]
    places = np.array([np.asarray(each.position)[:2] for each in goals if isinstance(each, ToolGoal)])
    return bool(np.linalg.norm(places - chassis, axis=1).max() < robot.model.levers[:, 2].max() + _FARTHER)
