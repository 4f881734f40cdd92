"""What the user's goal allows and asks for. It is all that the gate knows of a goal."""

from typing import NamedTuple

from mhp_planner_ros.motion.goal import FULL_PACE, Pace

#: Keys of touched things, each with the joints at which the gripper has been farthest from it so far.
Leaving = tuple[tuple[str, tuple[float, ...]], ...]


class GroupLimits(NamedTuple):
    """What one of several goals that run alongside each other asks of its own joints and hands.

    Attributes:
        joints, hands: The indices of those joints, and of the hands' bodies.
        tool_speed, pace: As in `Permissions`.
    """

    joints: tuple[int, ...]
    hands: tuple[int, ...]
    tool_speed: float
    pace: Pace


class Permissions(NamedTuple):
    """Only `touch` can loosen a rule, and the gate bounds it. The rest can only tighten one.

    Attributes:
        touch: The obstacles and fixed links that a gripper may meet, each by its key (see `safety.touch`) and
            with its margin in metres. The gate allows none below `-clearance.touch`, and none for a monitored
            person or a point cloud.
        tool_speed: The goal's own top speed for the tool in m/s, or 0 for none.
        pace: The goal's shares of the joints' limits.
        leaving: Those in `touch` that only an earlier goal could touch, or that the gripper has let go of.
        elsewhere: The names of those in `touch` that only another segment of a blended path may touch. The
            approach rule holds for them.
        groups: Further limits, where several goals are under way.
    """

    touch: tuple[tuple[str, float], ...] = ()
    tool_speed: float = 0.0
    pace: Pace = FULL_PACE
    leaving: Leaving = ()
    elsewhere: tuple[str, ...] = ()
    groups: tuple[GroupLimits, ...] = ()


NO_PERMISSIONS = Permissions()
