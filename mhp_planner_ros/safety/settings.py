"""Which robots, parameters and features combine. Every way into the planner passes `check_settings`."""

from collections.abc import Iterator

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.motion.dynamics import check_installed
from mhp_planner_ros.motion.goal import short_way
from mhp_planner_ros.motion.limits import Limits, base_values
from mhp_planner_ros.robot.models.combinations import Feature
from mhp_planner_ros.robot.outputs import group_outputs
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.settings.parameters import Parameters


def check_settings(robot: Robot, parameters: Parameters) -> None:
    """Raise an InputError if the parameters promise something that would not be kept for this robot.

    The message begins with the key to change. docs/reference/combinations.md has these rules as a table.
    """
    for key, feature in _features_in_use(parameters).items():
        if refusal := robot.refusal_of(feature):
            raise InputError(f"{key}: {refusal}")
    if len(parameters.limits.jerk) > 1 and any(base_values(robot, parameters.limits.jerk)):
        raise InputError("limits.jerk: a base's jerk cannot be limited; give 0 for its three joints")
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
    """Yield a message for each setting that is refused with a real driver. It begins with the key to change."""
    if robot is not None and 'name="ur10_paper"' in robot.urdf.text:
        yield "robot: a real UR10 sticks out of the paper's model, ur10_paper; use ur10"
    separation = parameters.separation
    keys = [f"separation.{key}" for key in ("stopping", "overrun", "intrusion") if not getattr(separation, key)]
    if separation.enabled and keys:
        yield f"{', '.join(keys)}: 0 suits only a simulator; give what you have measured in the real cell"


def _features_in_use(parameters: Parameters) -> dict[str, Feature]:
    """The features that the parameters ask for, by the key that asks for each."""
    uses = (
        ("output.mode", Feature.POSITION_OUTPUT, parameters.output.mode in ("position", "trajectory")),
        ("separation.enabled", Feature.SEPARATION, parameters.separation.enabled),
        ("limits.torque", Feature.TORQUE, parameters.limits.torque),
        ("guide.method", Feature.LIBRARY, parameters.guide.method == "library"),
        ("yielding.distance", Feature.YIELDING, parameters.yielding.distance),
    )
    return {key: feature for key, feature, is_used in uses if is_used}


def _check_torque(robot: Robot) -> None:
    try:
        robot.check_dynamics()
        check_installed()
    except InputError as error:
        raise InputError(f"limits.torque: {error}") from None
