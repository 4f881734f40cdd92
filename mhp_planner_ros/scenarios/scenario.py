"""A scenario: a robot, its cell, and what it is to do there."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.user.registry import with_named_constraints
from mhp_planner_ros.errors import GoalError, InputError, naming
from mhp_planner_ros.files.locations import find
from mhp_planner_ros.files.schema import list_limits, validate
from mhp_planner_ros.files.yaml_reader import read_yaml
from mhp_planner_ros.geometry.poses import inverse, transform
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.motion.checks.goals import check_goals
from mhp_planner_ros.motion.goal import (
    MAX_SEQUENCE,
    GoalLike,
    GoalSequence,
    JointGoal,
    ToolGoal,
    alternatives_of,
    goals_in,
    groups_in,
    is_alongside,
)
from mhp_planner_ros.motion.selection import tool_of, with_near, with_values
from mhp_planner_ros.robot.fingers import finger_joints
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.settings import check_settings
from mhp_planner_ros.scenarios.mover import Mover
from mhp_planner_ros.scenarios.poses import named_pose
from mhp_planner_ros.scenarios.robots import amended, read_robot
from mhp_planner_ros.scenarios.solids import solid_of
from mhp_planner_ros.scenarios.suspended import with_load
from mhp_planner_ros.settings.events import Event
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.settings.robot_file import RobotFile
from mhp_planner_ros.settings.scenario_file import (
    Attach,
    Camera,
    Detach,
    Fingers,
    JointStep,
    Regions,
    ScenarioFile,
    ToolStep,
)

Step = GoalLike | Attach | Detach | Fingers

#: Gives the driver's robot, from the file's parameters and the pose of its `base` if it has one.
Describe = Callable[[Parameters, Array | None], Robot]

#: In place of a scenario's name: the driver's robot, in an empty cell.
NO_SCENARIO = "none"


@dataclass(frozen=True, eq=False)
class Scenario:
    """A robot, its cell, its goals and its parameters. Get one from `load_scenario`.

    Attributes:
        robot: Standing at the scenario's `base`.
        start: The joint values at which a simulation begins.
        parameters: The defaults, with the scenario's own changes.
        steps: Goals, and what the gripper does between them.
        obstacles: Those that stand still, by name.
        held: What the tool carries at first, in its frame.
        hidden: The names of the obstacles that only cameras show to the planner.
        events: What goes wrong in the simulated cell, and what its operator does.
        keep_going: Whether that operator resumes after a fault, and goes on after a goal that has failed.
    """

    name: str
    robot: Robot
    start: Array
    steps: tuple[Step, ...]
    parameters: Parameters = field(default_factory=Parameters)
    timeout: float = 60.0
    obstacles: Mapping[str, Shape] = field(default_factory=dict)
    movers: tuple[Mover, ...] = ()
    held: Mapping[str, Shape] = field(default_factory=dict)
    hidden: frozenset[str] = frozenset()
    cameras: tuple[Camera, ...] = ()
    regions: Regions | None = None
    events: tuple[Event, ...] = ()
    keep_going: bool = False

    def __post_init__(self) -> None:
        check_settings(self.robot, self.parameters)

    def updated(self, changes: Mapping[str, Any], source: str = "parameters") -> Scenario:
        """This scenario with other parameters: see `Parameters.updated`."""
        parameters = self.parameters.updated(changes, source)
        with naming(source):
            return replace(self, parameters=parameters)

    def goal_at(self, index: int) -> tuple[GoalLike, int]:
        """The goal of a step, as one with those that it blends into; and how many steps that takes."""
        goals: list[GoalLike] = []
        for step in self.steps[index : index + MAX_SEQUENCE]:
            if isinstance(step, Attach | Detach | Fingers) or (
                goals and getattr(step, "velocity", None) is not None
            ):
                break
            if (
                goals
                and is_alongside(step)
                and not (is_alongside(goals[0]) and groups_in(step) == groups_in(goals[0]))
            ):
                break
            goals.append(step)
            if not getattr(step, "blend", 0) or getattr(step, "velocity", None) is not None:
                break
        sequence = GoalSequence(tuple(each for goal in goals for each in goals_in(goal)))
        return sequence if len(goals) > 1 else goals[0], len(goals)

    def known_obstacles(self) -> dict[str, Shape]:
        """The still obstacles that the planner is told of."""
        return {name: shape for name, shape in self.obstacles.items() if name not in self.hidden}


def load_scenario(scenario: str | Path) -> Scenario:
    """Read a scenario's YAML file, or a bundled scenario by its name, such as `shelves`.

    Raises:
        InputError: The file cannot be read, or a key is wrong. The message names it.
    """
    return read_scenario(scenario, None)


def read_scenario(scenario: str | Path, describe: Describe | None) -> Scenario:
    """Read a scenario as `load_scenario` does, taking the robot from `describe` if the file names none.

    That is so for the name `NO_SCENARIO` too.
    """
    if describe is not None and scenario == NO_SCENARIO:
        return _build(validate(ScenarioFile, {}, NO_SCENARIO), Path(NO_SCENARIO), describe)
    path = find("scenarios", scenario)
    file = validate(ScenarioFile, read_yaml(path, list_limits(ScenarioFile)), str(path))
    with naming(str(path)):
        return _build(file, path, describe)


def _robot_and_start(file: ScenarioFile, path: Path, describe: Describe | None) -> tuple[Robot, Array]:
    parameters = Parameters().updated(file.parameters)  # before the robot, which may take long to fit
    has_base = "base" in file.model_fields_set
    T_world_root = transform(file.base.position, file.base.orientation)
    if file.robot is not None and file.start is None and describe is None:
        raise InputError("start: is missing; a simulation needs the joint values to begin at")
    if describe is not None and isinstance(file.robot, RobotFile) and not (file.robot.urdf or file.robot.like):
        robot = describe(parameters, T_world_root if has_base else None)
        with naming("robot"):
            robot = amended(robot, file.robot)
    elif file.robot is not None:
        with naming("robot"):
            robot = read_robot(file.robot, path.parent)
        robot = robot.placed(T_world_root) if has_base else robot
    elif describe is not None:
        robot = describe(parameters, T_world_root if has_base else None)
    else:
        raise InputError("robot: is missing; only beside a driver can it come from /robot_description")
    with naming("start"):
        if isinstance(file.start, str):
            if (pose := _named(robot, JointGoal(file.start))).group:
                raise InputError(
                    f"the pose '{file.start}' is only for the group '{pose.group}'; give all joints"
                )
            return robot, robot.checked(pose.joints)
        return robot, robot.checked(
            np.clip(0.0, robot.lower, robot.upper) if file.start is None else file.start
        )


def _build(file: ScenarioFile, path: Path, describe: Describe | None) -> Scenario:
    robot, start = _robot_and_start(file, path, describe)
    with naming("suspended"):
        robot = robot if file.suspended is None else with_load(robot, file.suspended)
    with naming("constraints"):
        robot = with_named_constraints(robot, file.constraints)
    obstacles: dict[str, Shape] = {}
    held: dict[str, Shape] = {}
    given_names = {entry.name for entry in (*file.obstacles, *file.held)}
    movers = []
    hidden = set()
    names = set()
    for key, entries in (("obstacles", file.obstacles), ("held", file.held)):
        for index, entry in enumerate(entries):
            name = entry.name or f"{key}[{index}]"
            moves = entry.motion or entry.shape == "person" or entry.person
            with naming(f"{key}[{index}]"):
                if name in names:
                    raise InputError(f"name: '{name}' is given twice; rename one")
                if key == "held" and moves:
                    raise InputError("a held object cannot have a motion or be a person")
                if key != "held" and (entry.tool or entry.second_tool):
                    raise InputError(f"{'tool' if entry.tool else 'second_tool'}: is only for what is `held`")
                names.add(name)
                hidden |= {name} if entry.hidden else set()
                if moves:
                    movers.append(Mover(name, entry, path.parent, given_names))
                else:
                    (held if key == "held" else obstacles)[name] = replace(
                        _in_hand(solid_of(entry, path.parent), robot, entry.tool),
                        link=_hand(robot, entry.tool),
                        second_link=robot.checked_second_hand(entry.tool, entry.second_tool),
                    )
    things = {
        each.name for each in file.obstacles if each.motion and not (each.shape == "person" or each.person)
    }
    steps = tuple(
        _steps(file, path.parent, robot, (set(obstacles) | things) - hidden, set(held), names - hidden)
    )
    cell = (
        obstacles,
        tuple(movers),
        held,
        frozenset(hidden),
        file.cameras,
        file.regions,
        file.events,
        file.keep_going,
    )
    frames = [camera.frame(index) for index, camera in enumerate(file.cameras)]
    for index, camera in enumerate(file.cameras):
        if camera.link not in ("world", *robot.tree.links):
            raise InputError(
                f"cameras[{index}].link: '{camera.link}' is not one of world, {', '.join(robot.tree.links)}"
            )
        if frames[index] in ("world", *robot.tree.links, *frames[:index]):
            raise InputError(f"cameras[{index}].name: '{frames[index]}' is a frame already; choose another")
    for index, event in enumerate(file.events):
        if unknown := set(event.joints) - set(robot.joint_names):
            raise InputError(
                f"events[{index}].joints: '{min(unknown)}' is not one of {', '.join(robot.joint_names)}"
            )
    scenario = Scenario(path.stem, robot, start, steps, Parameters(), file.timeout, *cell).updated(
        file.parameters
    )
    if library := scenario.parameters.library.file:
        return scenario.updated({"library.file": str((path.parent / library).resolve())})
    return scenario


def _steps(
    file: ScenarioFile, folder: Path, robot: Robot, lying: set[str], held: set[str], names: set[str]
) -> Iterator[Step]:
    if file.goal is not None and file.goals:
        raise InputError("goal: is given beside `goals`; keep one")
    entries = (
        {"goal": file.goal} if file.goal is not None else {f"goals[{i}]": e for i, e in enumerate(file.goals)}
    )
    for key, entry in entries.items():
        with naming(key):
            if isinstance(entry, ToolStep | JointStep):
                yield _goal(entry, folder, robot, names)
            elif isinstance(entry, str):
                yield _named(robot, JointGoal(entry))
            elif isinstance(entry, Fingers):
                _check_fingers(entry, robot)
                yield entry
            elif isinstance(entry, Attach | Detach):
                name, source, target = (
                    (entry.attach, lying, held) if isinstance(entry, Attach) else (entry.detach, held, lying)
                )
                if name not in source:
                    kind = "an obstacle that can be picked up" if source is lying else "held"
                    raise InputError(
                        f"'{name}' is not {kind} by then; choose from: {', '.join(sorted(source))}"
                    )
                if isinstance(entry, Attach):
                    robot.checked_second_hand(_hand(robot, entry.tool), entry.second_tool)
                source.remove(name)
                target.add(name)
                yield (
                    entry.model_copy(update={"tool": _hand(robot, entry.tool)})
                    if isinstance(entry, Attach)
                    else entry
                )
            else:
                yield np.clip(robot.checked(entry), robot.lower, robot.upper)


def _goal(entry: ToolStep | JointStep, folder: Path, robot: Robot, obstacles: set[str]) -> ToolGoal | JointGoal:
    goal = _unchecked_goal(entry, folder, robot, obstacles)
    try:
        check_goals([goal])
        for each in alternatives_of(goal):
            if isinstance(each, ToolGoal):
                tool_of(robot, each)
                with_near(robot, [each], robot.lower)
            elif each.group:
                with_values(robot, each, robot.lower)
    except GoalError as error:
        raise InputError(str(error)) from None
    return goal


def _unchecked_goal(
    entry: ToolStep | JointStep, folder: Path, robot: Robot, obstacles: set[str], group: str = ""
) -> ToolGoal | JointGoal:
    """`group` is that of the goal under whose `any_of` it stands."""
    known = obstacles | {part.link for part in robot.parts if robot.tree.links[part.link].body == 0}
    if unknown := set(entry.touch) - known:
        raise InputError(
            f"touch: '{min(unknown)}' is no obstacle; choose from: {', '.join(sorted(known)[:30])}"
        )
    keys: dict[str, Any] = dict(entry) | {
        "also": tuple(_goal(each, folder, robot, obstacles) for each in entry.also)
    }
    is_named = isinstance(entry, JointStep) and isinstance(entry.joints, str)
    if isinstance(entry, JointStep) and not (entry.group or group or is_named):
        keys["joints"] = np.clip(robot.checked(entry.joints), robot.lower, robot.upper)
    if isinstance(entry, ToolStep) and entry.until:
        keys["until"] = dict(entry.until)
    if isinstance(entry, ToolStep) and isinstance(entry.through, str):
        keys["through"] = folder / entry.through
    if isinstance(entry, ToolStep) and not (
        entry.position or entry.path == "spline" or entry.through or entry.any_of
    ):
        raise InputError("position: is missing; add it")
    if isinstance(entry, JointStep):
        return _named(robot, JointGoal(**keys)) if is_named else JointGoal(**keys)
    alternatives = []
    for index, each in enumerate(entry.any_of):
        with naming(f"any_of[{index}]"):
            alternatives.append(_unchecked_goal(each, folder, robot, obstacles, entry.group))
    keys["any_of"] = tuple(alternatives)
    return ToolGoal(**keys)


def _named(robot: Robot, goal: JointGoal) -> JointGoal:
    try:
        return named_pose(robot, goal)
    except GoalError as error:
        raise InputError(str(error)) from None


def _hand(robot: Robot, link: str) -> str:
    """Validate the link that holds an object, and return it as `Shape.link` has it.

    That is "" for the robot's tool, and for any link that is fixed to it.
    """
    if not link or _is_fixed_to_tool(robot, link):
        return ""
    if not robot.is_other_hand(link):
        raise InputError(f"tool: '{link}' is neither fixed to {robot.tool} nor a link of another arm")
    return link


def _is_fixed_to_tool(robot: Robot, link: str) -> bool:
    def moving_joints(end: str) -> list[str]:
        return [joint.name for joint in robot.urdf.chain(end) if joint.kind != "fixed"]

    return link in robot.tree.links and moving_joints(link) == moving_joints(robot.tool)


def _in_hand(shape: Shape, robot: Robot, link: str) -> Shape:
    """A held shape that is given in a link's frame, in the frame of the hand that holds it."""
    if link != robot.tool and _is_fixed_to_tool(robot, link):
        return shape.moved(inverse(robot.pose(robot.lower)) @ robot.pose(robot.lower, link))
    return shape


def _check_fingers(entry: Fingers, robot: Robot) -> None:
    for name, value in entry.fingers.items():
        if name not in (names := finger_joints(robot)):
            raise InputError(f"fingers: '{name}' is no unplanned joint; there are {', '.join(names) or 'none'}")
        if not (joint := robot.urdf.joints[name]).lower <= value <= joint.upper:
            raise InputError(f"fingers.{name}: {value:g} is outside {joint.lower:.4g} to {joint.upper:.4g}")
