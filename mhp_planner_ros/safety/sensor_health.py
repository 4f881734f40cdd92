"""Whether the planner knows enough of the arm's surroundings to let it move."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mhp_planner_ros.perception.stamps import clock_complaint
from mhp_planner_ros.settings.parameters import Parameters

POINTS = "points"

_WARNING_TIME = 3.0  # seconds for which a warning about one message is shown
_UNWATCHED = 0.5  # seconds without a picture that separation monitoring bears
_MAX_NAMES = 3


class CloudStatus(NamedTuple):
    """What the cloud's pump says of itself.

    Attributes:
        fault: What it cannot understand, or that it has fallen behind.
        age: The longest that any sensor has shown nothing, in seconds; negative before the first cloud.
        seeing: How many sensors' views are in the field.
        clearance: The metres from the arm up to which the field holds distances.
        is_new: Whether a camera has watched for less than `points.probation`.
        bad_stamps: What is wrong with those of a sensor, if they are not believed.
        has_movers: Whether cameras show any.
    """

    fault: str = ""
    age: float = -1.0
    seeing: int = 0
    warning: str = ""
    clearance: float = math.inf
    is_new: bool = False
    bad_stamps: str = ""
    has_movers: bool = False


def listed(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    more = f" and {len(names) - _MAX_NAMES} more" * (len(names) > _MAX_NAMES)
    return ", ".join(f"'{name}'" for name in names[:_MAX_NAMES]) + more


def cloud_lag_fault(lag: float, max_lag: float) -> str:
    """Why the arm may not move if the cloud's pump is `lag` seconds behind; or nothing."""
    return f"the cloud node is over {max_lag:g} s behind, so new points are not seen" if lag > max_lag else ""


class SensorHealth:
    """Attributes:
    cloud: None while the cloud's pump is dead or has not begun.
    uses_points: Whether a cloud has ever come.
    sensors: How many must have shown points before a goal begins.
    """

    def __init__(self, parameters: Parameters) -> None:
        self._timeout, self.sensors = parameters.obstacles.timeout, parameters.points.sensors
        self.sensors = max(self.sensors, int(parameters.points.unseen == "occupied"))
        self._watches_people = parameters.separation.enabled
        self._heard: dict[str, float] = {}
        self._faults: dict[str, str] = {}
        self._warnings: dict[str, tuple[str, float]] = {}
        self._expected_since = math.inf
        self.cloud: CloudStatus | None = None
        self.uses_points = False

    @property
    def awaited(self) -> str:
        """Why no goal may begin yet; or nothing."""
        seeing = self.cloud.seeing if self.cloud else 0
        return f"waiting for points: {seeing} of {self.sensors} sensors have shown any" * (
            seeing < self.sensors
        )

    def hear(self, source: str, time: float, offset: float = 0.0) -> None:
        """A source of obstacles has spoken, or is expected to from now on. A stamp's `offset` voids that."""
        if offset:
            self.warn(f"{source} clock", clock_complaint(source, offset), time)
        if not offset or source not in self._heard:
            self._heard[source] = time

    def warn(self, source: str, warning: str, time: float = math.inf) -> None:
        """Tell the user what does not stop the arm: for a while after `time`, or until it is empty."""
        self._warnings[source] = warning, time + _WARNING_TIME

    def warnings(self, time: float) -> list[str]:
        """Those that stand."""
        own = [warning for warning, until in self._warnings.values() if time < until]
        return list(filter(None, [*own, self.cloud.warning if self.cloud else ""]))

    def report(self, source: str, fault: str) -> None:
        """Say what cannot be understood of `source`: nothing, if `fault` is empty."""
        self._faults[source] = fault

    def ages(self, time: float) -> dict[str, float]:
        """Seconds since each source was heard."""
        ages = {source: time - heard for source, heard in self._heard.items()}
        return ages | {POINTS: self.cloud.age} if self.cloud and self.cloud.age >= 0 else ages

    def fault(self, time: float) -> str:
        """Why the arm may not move; or nothing."""
        ages = self.ages(time)
        self.uses_points |= POINTS in ages
        self._expected_since = min(self._expected_since, time)
        if self.awaited:
            ages[POINTS] = time - self._expected_since
        faults = [*self._faults.values(), self.cloud.fault if self.cloud else ""]
        faults += [
            f"the obstacle source {source} has been silent for {self._timeout:g} s"
            for source, age in ages.items()
            if 0 < self._timeout < age
        ]
        if self.cloud and (self._watches_people or self.cloud.has_movers):
            faults.append(self.cloud.bad_stamps)
        if self._watches_people and self.cloud and self.cloud.age > _UNWATCHED:
            faults.append("a camera has fallen silent, so someone could come unseen")
        if self.uses_points and self.cloud is None:
            faults.append("the cloud node is dead, so points are no longer seen")
        return next(filter(None, faults), "")
