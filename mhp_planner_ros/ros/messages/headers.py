"""ROS stamps and durations, to and from seconds on our clock."""

from typing import Any

from builtin_interfaces.msg import Time

from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.ros import clock


def seconds_of(message: Any) -> float:
    """The seconds in a `builtin_interfaces` Time or Duration."""
    return message.sec + message.nanosec * 1e-9


def stamp_of(header: Any, arrived: float) -> Stamp:
    """When the message with this header was made. A zero stamp means when it `arrived`."""
    return stamp_at(seconds_of(header.stamp), arrived)


def stamp_at(seconds: float, arrived: float) -> Stamp:
    """As `stamp_of`, from the stamp's seconds."""
    return Stamp.of(clock.our_time(seconds), arrived) if seconds else Stamp(arrived)


def stamp_message(moment: float) -> Time:
    """Convert a time on our clock to a `builtin_interfaces/Time`."""
    sec, nanosec = divmod(round(clock.ros_time(moment) * 1e9), 10**9)
    return Time(sec=sec, nanosec=nanosec)
