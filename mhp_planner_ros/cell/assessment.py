"""What is and is not kept clear in a scenario's cell, in plain sentences. `mhp check` prints it."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.constraints.checker import violation_at
from mhp_planner_ros.motion.goal import goals_in, touched_names
from mhp_planner_ros.robot.efforts.records import too_weak_joint
from mhp_planner_ros.robot.fingers import unstated_joints
from mhp_planner_ros.robot.models.combinations import Feature
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.travel import carrying_joints
from mhp_planner_ros.robot.user_constraint import arguments_by_name
from mhp_planner_ros.safety import self_collision
from mhp_planner_ros.safety.exemptions import Exemption, Reason
from mhp_planner_ros.safety.gate.rules import Conditions, RuleBook, Rules
from mhp_planner_ros.safety.mounts import spans
from mhp_planner_ros.safety.settings import simulator_only
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.settings.scenario_file import Attach, Detach, Fingers

_MOST_NAMES = 12
_UNDER = 0.1  # metres above the robot's root up to which something counts as under it


class Assessment(NamedTuple):
    """The safety summary of a cell, in sentences derived from the rules that the gate will apply.

    Attributes:
        exemptions: Every exception to a margin that is known before the arm moves.
        lacking: What to change before a real arm moves.
        problems: Why the cell cannot run at all.
    """

    kept_clear: list[str]
    not_kept_clear: list[str]
    exemptions: list[Exemption]
    lacking: list[str]
    problems: list[str]


def assess(scenario: Scenario) -> Assessment:
    """Summarise what is and is not kept clear in a scenario's cell, as it is at the start."""
    robot = self_collision.holding(scenario.robot, dict(scenario.held))
    conditions = Conditions(time=0.0, position=scenario.start)
    rules = RuleBook(scenario.parameters).rules(robot, Scene.of(scenario.known_obstacles()), conditions)
    relaxations = (*rules.checkers.everything.relaxations, *rules.clearance.starts_inside)
    own = self_collision.exemptions(robot, scenario.parameters.clearance.self)
    exemptions = [*map(rules.named, relaxations), *_touches(scenario), *own]
    return Assessment(
        kept_clear=list(_kept_clear(scenario, robot, rules)),
        not_kept_clear=list(_not_kept_clear(scenario, robot)),
        exemptions=exemptions,
        lacking=list(_lacking(scenario, robot)),
        problems=list(_problems(robot, rules)),
    )


def _kept_clear(scenario: Scenario, robot: Robot, rules: Rules) -> Iterator[str]:
    parameters = scenario.parameters
    limits = rules.arm_limits
    clearance = parameters.clearance
    links = _names(part.held or part.link for part in robot.parts if robot.tree.links[part.link].body)
    yield f"These move, and keep {_mm(clearance.min)} from obstacles: {links}."
    if loose := [name for name in unstated_joints(robot) if name not in carrying_joints(robot)]:
        yield f"Until the driver reports {_names(loose)}, what they move is kept clear over all its travel."
    yield from rules.motion_model.guarantees
    pairs = {frozenset((robot.parts[pair.first].link, robot.parts[pair.second].link)) for pair in robot.pairs}
    yield f"{len(pairs)} pairs of the robot's own links keep {_mm(clearance.self)} from each other."
    if known := scenario.known_obstacles():
        yield f"The still obstacles are {_names(known)}."
    if tracked := [mover.name for mover in scenario.movers if mover.name not in scenario.hidden]:
        yield f"A tracker shows {_names(tracked)}."
    if scenario.cameras:
        yield f"What the cameras show is an obstacle too, on a grid of {_mm(parameters.points.voxel)}."
    if parameters.separation.enabled:
        yield f"The arm stands before a person who comes at {parameters.separation.speed:g} m/s can touch it."
    elif parameters.approach.limited:
        yield f"The arm can stop before a mover that swerves at it at {parameters.approach.speed:g} m/s."
    rates = f"{limits.velocity.max():g} rad/s and {limits.acceleration.max():g} rad/s²"
    yield f"Every joint keeps its range, and at most {rates}."
    if parameters.limits.torque:
        yield f"No joint needs more than {parameters.limits.torque:.0%} of its effort, except in a fault."
        if unknown := [name for name in robot.joint_names if name not in robot.actuators]:
            yield f"A reserve stands in for the rotors and the friction of {_names(unknown)}."
    elif not _why_gravity_is_unchecked(robot):
        yield "Gravity alone overloads no joint, with the masses that are stated."
    if parameters.limits.tool_speed:
        yield f"The tool moves at {parameters.limits.tool_speed:g} m/s at most."
    if parameters.limits.tilt:
        yield f"The tool tilts by {parameters.limits.tilt:g} rad at most."
    for name, arguments in arguments_by_name(robot.constraints).items():
        given = ", ".join(f"{key}={value}" for key, value in arguments.items())
        yield f"Every motion keeps the constraint '{name}'" + (f", with {given}." if given else ".")


def _not_kept_clear(scenario: Scenario, robot: Robot) -> Iterator[str]:
    yield "Anything that is not in the scenario, and that no topic or camera shows."
    if scenario.hidden and scenario.cameras:
        yield f"{_names(sorted(scenario.hidden))}, wherever no camera sees them."
    elif scenario.hidden:
        yield f"{_names(sorted(scenario.hidden))}: they are `hidden`, and the cell has no camera."
    if scenario.cameras and scenario.parameters.points.unseen == "free":
        yield "Space that no camera has seen. It counts as free, unless `points.unseen` is `occupied`."
    if not scenario.parameters.approach.limited:
        yield "Movers that do what was not predicted, since `approach.limited` is off."
    if reason := _why_gravity_is_unchecked(robot):
        yield f"A load that is too heavy, since {reason}."
    yield "Something that runs into the arm. The arm then stands, or retreats."
    yield from (f"{warning[0].upper()}{warning[1:]}." for warning in robot.warnings)


def _touches(scenario: Scenario) -> Iterator[Exemption]:
    depth = scenario.parameters.clearance.touch
    steps = (step for step in scenario.steps if not isinstance(step, Attach | Detach | Fingers))
    for number, step in enumerate(steps, 1):
        for name in dict.fromkeys(name for goal in goals_in(step) for name in touched_names(goal)):
            yield Exemption("the gripper", name, -depth, Reason.USERS_WORD, f"goal {number} may touch it")


def _lacking(scenario: Scenario, robot: Robot) -> Iterator[str]:
    parameters = scenario.parameters
    yield from (
        f"A graph beside a driver refuses it. {problem}." for problem in simulator_only(robot, parameters)
    )
    if not _has_ground(scenario, robot):
        yield "Nothing is under the robot, so it may reach through its table or the floor. Add those."
    if robot.is_placed and not np.allclose(robot.T_world_root, np.eye(4)):
        yield "If the driver's description has a `world`, give it the same mount as `base`. Another is a fault."
    if not _has_end_effector(robot):
        yield "Nothing is on the flange. If the real arm has a tool that its driver does not describe, add it."
    if parameters.output.mode == "velocity" and not robot.refusal_of(Feature.POSITION_OUTPUT):
        yield "If the computer dies, a velocity controller runs on. Set `output.mode` to `trajectory`."
    is_watching = parameters.obstacles.watch or parameters.separation.enabled
    if (scenario.movers or scenario.cameras) and not is_watching:
        yield "A sensor that falls silent does not stop the arm. Set `obstacles.watch` to true."
    if parameters.points.sensors < len(scenario.cameras):
        yield f"A camera that is never started is not missed. Set `points.sensors` to {len(scenario.cameras)}."
    separation = parameters.separation
    if not separation.enabled and _has_people(scenario):
        yield "A person may be touched by a moving arm. Set `separation.enabled`."
    weightless = [name for name, shape in scenario.held.items() if not shape.mass]
    weightless += ["the suspended load" for load in robot.suspension.loads if not load.mass]
    if weightless:
        yield f"Nothing checks that the arm can carry {_names(weightless)}. Give it a `mass`."


def _why_gravity_is_unchecked(robot: Robot) -> str:
    own = robot.own_joints
    if unlimited := [name for name in own if robot.urdf.joints[name].effort == math.inf]:
        return f"the URDF gives {_names(unlimited)} no effort"
    if joint := too_weak_joint(robot):
        return f"the URDF's efforts are taken to be made up: {joint} could not hold the bare arm"
    return ""


def _problems(robot: Robot, rules: Rules) -> Iterator[str]:
    if rules.conditions.hold:
        yield f"The arm would stand, since {rules.conditions.hold}."
    for exemption in map(rules.named, rules.clearance.starts_inside):
        if exemption.margin < -rules.parameters.clearance.touch:
            yield f"At the start, {exemption.link} is {_mm(-exemption.margin)} deep in {exemption.against}."
    if violation := violation_at(rules.checkers.still, rules.conditions.position):
        yield f"At the start, {violation.words(robot.joint_names)}."


def _has_ground(scenario: Scenario, robot: Robot) -> bool:
    """Whether an obstacle or a fixed link lies under the robot's root. A robot on wheels stays on its floor."""
    if robot.base.rolling_bodies:
        return True
    shapes = dict(scenario.known_obstacles())
    for index, (part, shape) in enumerate(zip(robot.parts, robot.shapes(scenario.start))):
        if robot.tree.links[part.link].body == 0 and shape.bound > 3 * _UNDER:
            shapes[f"{part.link} {index}"] = shape
    tops = spans(Scene.of(shapes).shapes, np.array([0.0, 0.0, 1.0]))[1]
    return bool((tops < robot.T_world_root[2, 3] + _UNDER).any())


def _has_end_effector(robot: Robot) -> bool:
    """Whether the tool's body has a shape beyond that of the last joint's own link."""
    if "tool0" not in robot.tree.links or robot.suspension.loads:
        return True
    flange = robot.tree.links["tool0"].body
    return (
        len({part.held or part.link for part in robot.parts if robot.tree.links[part.link].body >= flange}) > 1
    )


def _has_people(scenario: Scenario) -> bool:
    moving = (shape for mover in scenario.movers for shape in mover.shapes(0.0).values())
    return any(shape.is_person for shape in (*scenario.obstacles.values(), *moving))


def _names(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    shown = ", ".join(distinct[:_MOST_NAMES])
    return shown if len(distinct) <= _MOST_NAMES else f"{shown} and {len(distinct) - _MOST_NAMES} more"


def _mm(metres: float) -> str:
    return f"{round(1000 * metres, 1):g} mm"


def margin_in_words(exemption: Exemption) -> str:
    """Describe the margin that holds under an exemption, such as "keeps 5 mm" or "not checked"."""
    if exemption.margin == -math.inf:
        return "not checked"
    return f"keeps {_mm(exemption.margin)}" if exemption.margin >= 0 else f"up to {_mm(-exemption.margin)} deep"
