"""The constraints that are in force. One that is not in use is not built, and so costs nothing.

A robot's `MotionModel` adds those of its wheels and its rope.
"""

import math

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.constraints.approach import ApproachRule
from mhp_planner_ros.constraints.closing_speed import NO_PAIRS
from mhp_planner_ros.constraints.constraint import Constraint, LoadConstraint
from mhp_planner_ros.constraints.mover_margins import MoverMargins
from mhp_planner_ros.constraints.rolling import Rolling
from mhp_planner_ros.constraints.separation import Separation
from mhp_planner_ros.constraints.swing import Swing
from mhp_planner_ros.constraints.tilt import Tilt
from mhp_planner_ros.constraints.tool_speed import ToolSpeed
from mhp_planner_ros.constraints.torque import Gravity, Torque
from mhp_planner_ros.constraints.user.supervised import Supervised
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.settings.parameters import Parameters

#: The kinds that can be sent to an explorer.
KINDS = (Tilt, ApproachRule, Gravity, Torque, ToolSpeed, Separation, Rolling, MoverMargins, Supervised)

_LOAD_REACTION = 0.4  # seconds in which a mover may come at a suspended load


def path_constraints(arm: ArmModel, parameters: Parameters) -> tuple[Constraint, ...]:
    """Build the constraints on the arm's configuration: tilt, gravity and the user's own.

    Goals, guides and whole trajectories keep them too.
    """
    rules: tuple[Constraint, ...] = tuple(map(Tilt.of, arm.for_each_tool())) if arm.upright.any() else ()
    gravity = Gravity.of(arm, parameters.limits.torque)
    rules += () if gravity is None else (gravity,)
    return (*rules, *map(Supervised, arm.constraints))


def load_constraints(
    arm: ArmModel, parameters: Parameters, scaling: float = 1.0, speed: float = 0.0
) -> tuple[LoadConstraint, ...]:
    """Build the torque and tool speed constraints, which limit how fast the arm moves and brakes.

    They hold whatever is round the arm. `speed` is a goal's own limit for the tool, in m/s.
    """
    limits = parameters.limits
    fastest = tool_speed(parameters, speed)
    rules: tuple[LoadConstraint, ...] = (Torque.moving(arm, limits.torque, scaling),) if limits.torque else ()
    return (*rules, ToolSpeed(arm, fastest * scaling)) if fastest < math.inf else rules


def tool_speed(parameters: Parameters, speed: float = 0.0) -> float:
    """The tool's top speed in m/s: the lower of `limits.tool_speed` and a goal's `speed`; or infinity."""
    return min(parameters.limits.tool_speed or math.inf, speed or math.inf)


def speed_constraints(
    scene: Scene,
    parameters: Parameters,
    limits: Limits,
    braking: float,
    exempt: Array = NO_PAIRS,
    lag: float = 0.0,
) -> tuple[Constraint, ...]:
    """Build the constraints on how fast the arm nears movers: the approach rule, and separation for people.

    The arm is taken to brake with the share `braking` of its acceleration limits.
    """
    people = scene.predictions["standoff"] > 0
    rules: list[Constraint] = (
        [] if people.all() else [ApproachRule.of(parameters, limits, braking, exempt, lag)]
    )
    return (*rules, Separation.of(parameters, limits, lag)) if people.any() else tuple(rules)


def swing_rule(arm: ArmModel, parameters: Parameters, swing: Array) -> Swing:
    """Build the constraint on the path of a suspended load, which has this `swing` at the start."""
    assert arm.rope is not None
    return Swing(arm.rope, swing, parameters.clearance.min, _LOAD_REACTION * parameters.approach.speed)
