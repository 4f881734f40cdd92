"""Which robots, parameters and features combine. Every way into the planner passes `check_settings`."""

from collections.abc import Iterator

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.motion.dynamics import check_installed
from mhp_planner_ros.motion.goal import short_way
from mhp_planner_ros.motion.limits import Limits, base_values
from mhp_planner_ros.robot.outputs import group_outputs
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.settings.parameters import Parameters


def check_settings(robot: Robot, parameters: Parameters) -> None:
    """Raise an InputError if the parameters promise something that would not be kept for this robot.

    The message begins with the key to change. docs/reference/parameters.md has these rules as a table.
    """
    if robot.drive is not None:
        _check_drive(robot, parameters)
    if robot.suspended is not None:
        _check_rope(parameters)
    if parameters.yielding.distance and (robot.drive or robot.suspended):
        raise InputError("yielding.distance: is only for an arm with no drive and no rope")
    if parameters.limits.torque:
        _check_torque(robot)
    if parameters.separation.enabled and not parameters.points.movers:
        raise InputError(
            "points.movers: must be true with separation.enabled, or a camera takes a person for furniture"
        )
    # These read lists of joints or groups, and raise for one that does not fit the robot.
    Limits.of(robot, parameters.limits)
    short_way(robot, parameters)
    group_outputs(robot, parameters.output)


def check_beside_driver(robot: Robot | None, parameters: Parameters) -> None:
    """Raise an InputError for settings that suit only a simulator. The robot may be unknown yet."""
    for problem in simulator_only(robot, parameters):
        raise InputError(problem)


def simulator_only(robot: Robot | None, parameters: Parameters) -> Iterator[str]:
    """What a graph refuses beside a driver, each beginning with the key to change."""
    if robot is not None and 'name="ur10_paper"' in robot.urdf.text:
        yield "robot: a real UR10 sticks out of the paper's model, ur10_paper; use ur10"
    separation = parameters.separation
    keys = [f"separation.{key}" for key in ("stopping", "overrun", "intrusion") if not getattr(separation, key)]
    if separation.enabled and keys:
        yield f"{', '.join(keys)}: 0 suits only a simulator; give what you have measured in the real cell"


def _check_drive(robot: Robot, parameters: Parameters) -> None:
    limits = parameters.limits
    if parameters.output.mode != "velocity":
        raise InputError(f"output.mode: a robot with a drive needs velocity, not {parameters.output.mode}")
    if limits.torque:
        raise InputError("limits.torque: does not know the forces of a drive")
    if limits.tilt:
        raise InputError("limits.tilt: cannot be planned for on a robot with a drive")
    if len(limits.jerk) > 1 and any(base_values(robot, limits.jerk)):
        raise InputError("limits.jerk: a base's jerk cannot be limited; give 0 for its three joints")
    if parameters.guide.method == "library":
        raise InputError("guide.method: a library cannot be built for a drive")


def _check_rope(parameters: Parameters) -> None:
    if parameters.separation.enabled:
        raise InputError("separation.enabled: does not cover a load on a rope")
    if parameters.limits.torque:
        raise InputError("limits.torque: does not know the pull of a load on a rope")
    if parameters.limits.tilt:
        raise InputError("limits.tilt: cannot be planned for with a load on a rope")


def _check_torque(robot: Robot) -> None:
    try:
        robot.check_dynamics()
        check_installed()
    except InputError as error:
        raise InputError(f"limits.torque: {error}") from None
