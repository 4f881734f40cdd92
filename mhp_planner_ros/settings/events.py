"""The keys of a scenario's `events`: see docs/reference/scenarios.md."""

import math
from typing import Annotated, Literal

from pydantic import Field, model_validator

from mhp_planner_ros.files.schema import NonNegative, Number, Positive, Schema

Kind = Literal[
    "slider",
    "pause",
    "protective_stop",
    "program_stop",
    "controller_restart",
    "late_delivery",
    "blocked",
    "swapped_joints",
    "narrow_range",
    "silent_joints",
    "nan_joints",
    "joint_clock",
    "silent_wrench",
    "nan_wrench",
    "silent_tracker",
    "tracker_clock",
    "silent_cameras",
    "blind_cameras",
    "glare",
    "camera_clock",
    "frozen_planner",
    "frozen_streamer",
    "frozen_watchdog",
    "frozen_cloud",
    "stop",
    "resume",
    "cancel",
    "next_goal",
]

#: Those that only a run without ROS can bring about.
HEADLESS = ("narrow_range", "frozen_planner", "frozen_streamer", "frozen_watchdog", "frozen_cloud")

_VALUES = {"slider": (0.0, 100.0), "narrow_range": (0.0, 1e4), "late_delivery": (0.0, 10.0)}
_VALUES |= dict.fromkeys(("joint_clock", "tracker_clock", "camera_clock"), (-1e6, 1e6))
_JOINTS = {"swapped_joints": 2, "narrow_range": 1}


class Event(Schema):
    """Something that happens to the simulated cell at `t`, for good unless it has a `duration`."""

    t: NonNegative
    event: Kind
    duration: Positive | None = None
    value: Number | None = None
    joints: tuple[Annotated[str, Field(max_length=200)], ...] = ()

    @property
    def end(self) -> float:
        return self.t + (self.duration or math.inf)

    @model_validator(mode="after")
    def _has_its_keys(self) -> "Event":
        low, high = _VALUES.get(self.event, (0, 0))
        if (self.value is None) == (self.event in _VALUES):
            raise ValueError(
                f"{self.event} needs a `value`" if self.value is None else f"{self.event} has no `value`"
            )
        if self.value is not None and not low <= self.value <= high:
            raise ValueError(f"value: should be from {low:g} to {high:g}, not {self.value:g}")
        if len(set(self.joints)) != _JOINTS.get(self.event, 0) or len(set(self.joints)) < len(self.joints):
            raise ValueError(f"joints: {self.event} needs {_JOINTS.get(self.event, 0)} different names")
        return self
