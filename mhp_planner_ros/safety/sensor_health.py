"""Whether the planner knows enough of the arm's surroundings to let it move."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mhp_planner_ros.perception.publishers import Publishers, Summary
from mhp_planner_ros.perception.stamps import CLOCK_REMEDY, clock_complaint
from mhp_planner_ros.perception.streams import Silence, Stream
from mhp_planner_ros.settings.parameters import Parameters

POINTS = "points"

_WARNING_TIME = 3.0  # seconds for which a warning about one message is shown
_NOTHING_SEEN = Summary()
_MAX_NAMES = 3


class CloudStatus(NamedTuple):
    """The health of the point cloud processing and of its sensors, as the cloud's pump reports it.

    Attributes:
        fault: What it cannot understand, or that it has fallen behind.
        age: The longest that any sensor has shown nothing, in seconds; negative before the first cloud.
        seeing: How many sensors' views are in the field.
        clearance: The metres from the arm up to which the field holds distances.
        is_new: Whether a camera has watched for less than `points.probation`.
        bad_stamps: What is wrong with those of a sensor, if they are not believed.
        has_movers: Whether cameras show any.
        silences: The cameras whose pictures have ended.
        awaited: The cameras that are there, and have shown nothing yet.
        losses: Why large messages are being lost on their way here, with the remedy; or nothing.
    """

    fault: str = ""
    age: float = -1.0
    seeing: int = 0
    warning: str = ""
    clearance: float = math.inf
    is_new: bool = False
    bad_stamps: str = ""
    has_movers: bool = False
    silences: tuple[Silence, ...] = ()
    awaited: tuple[str, ...] = ()
    losses: str = ""

    def explained(self, complaint: str) -> str:
        """A complaint about missing pictures, with their likely cause and its remedy if one is known."""
        if self.bad_stamps:
            cause = "" if self.bad_stamps in complaint else f"; {self.bad_stamps}"
            return f"{complaint}{cause}; {CLOCK_REMEDY}"
        return f"{complaint}; {self.losses}" if self.losses else complaint


def listed(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    more = f" and {len(names) - _MAX_NAMES} more" if len(names) > _MAX_NAMES else ""
    return ", ".join(f"'{name}'" for name in names[:_MAX_NAMES]) + more


def cloud_lag_fault(lag: float, max_lag: float) -> str:
    """Why the arm may not move if the cloud's pump is `lag` seconds behind; or nothing."""
    return f"the cloud node is over {max_lag:g} s behind, so new points are not seen" if lag > max_lag else ""


class SensorHealth:
    """Monitors all sources of obstacles for faults and timeouts.

    Each source that has streamed, or that the user has named, must keep publishing.

    Attributes:
        cloud: None while the cloud's pump is dead or has not begun.
        uses_points: Whether a cloud has ever come.
        has_cameras: Set it while a camera is there for a pump that has not begun.
        sensors: How many must have shown points before a goal begins.
        listened: Set it to when the topics were last read, so that a slow cycle is not taken for silence.
    """

    def __init__(self, parameters: Parameters) -> None:
        self._settings = parameters.obstacles
        self.sensors = max(parameters.points.sensors, int(parameters.points.unseen == "occupied"))
        self._watches_people = parameters.separation.enabled
        self._heard: dict[str, float] = {}
        self._topics: dict[str, Publishers] = {}
        self._named: dict[str, Stream] = {}
        self._retired: set[tuple[str, float]] = set()  # each source, and when it was last heard
        self._retired_cameras: set[str] = set()  # that have never shown anything
        self._faults: dict[str, str] = {}
        self._warnings: dict[str, tuple[str, float]] = {}
        self.cloud: CloudStatus | None = None
        self.uses_points = False
        self.has_cameras = False
        self.listened = math.inf

    @property
    def awaited(self) -> str:
        """Why no goal may begin yet; or nothing."""
        cloud = self.cloud or CloudStatus()
        if cloud.seeing < self.sensors:
            return cloud.explained(
                f"waiting for points: {cloud.seeing} of {self.sensors} sensors have shown any"
            )
        if self.cloud is None:
            return "waiting for points: the cloud node has not begun" if self.has_cameras else ""
        cameras = self._awaited_cameras()
        return cloud.explained(f"waiting for points: {cameras[0]} has shown none yet") if cameras else ""

    def expect(self, source: str, time: float) -> None:
        """Require a source that the user has named to publish from `time` on."""
        self._named[source] = Stream()
        self._named[source].expect(time)

    def hear(self, source: str, time: float, offset: float = 0.0, message: Summary = _NOTHING_SEEN) -> None:
        """Record that a message of `source` has arrived at `time`.

        A sensor's message counts as silence if its stamp has a clock `offset`.
        """
        if source not in self._topics:
            self._topics[source] = Publishers(source)
        publisher = self._topics[source].sender_of(message, time)
        stream = publisher.stream
        if self._settings.timeout and message.is_empty and not stream.senses:  # only a sensor says that
            stream.expect(time)
        elif not (stream.is_streaming and stream.senses):
            stream.hear(time, publisher.repeat_in(message))
        elif not offset:
            stream.hear(time)
        if message.number and publisher.number and (missing := message.number - publisher.number - 1):
            self.warn(
                f"{source} loss", f"{source} has lost {missing} of a publisher's messages on their way", time
            )
        publisher.take(message, time)
        publisher.complaint = clock_complaint(source, offset) if offset else ""
        if offset:
            self.warn(f"{source} clock", publisher.complaint, time)
            return
        self._heard[source] = time
        if source in self._named:
            self._named[source].hear(time)

    def retire(self, time: float) -> list[str]:
        """Stop waiting for the sources that are silent now, as the operator asks. Returns their names.

        What they have shown stays. One that speaks again is watched again.
        """
        silences = self._silences(time)
        cameras = self._awaited_cameras()
        self._retired |= {(each.source, each.since) for each in silences}
        self._retired_cameras.update(cameras)
        return list(dict.fromkeys([*(each.source for each in silences), *cameras]))

    def warn(self, source: str, warning: str, time: float = math.inf) -> None:
        """Set a warning for the user, which does not stop the arm.

        It is shown for a few seconds after `time`, or by default until it is replaced by an empty one.
        """
        self._warnings[source] = warning, time + _WARNING_TIME

    def warnings(self, time: float) -> list[str]:
        """The warnings that are active at `time`, the point clouds' included."""
        own = [warning for warning, until in self._warnings.values() if time < until]
        return list(filter(None, [*own, self.cloud.warning if self.cloud else ""]))

    def report(self, source: str, fault: str) -> None:
        """Set the fault of a `source` that cannot be understood, or clear it if `fault` is empty."""
        self._faults[source] = fault

    def ages(self, time: float) -> dict[str, float]:
        """Seconds since each source was heard."""
        ages = {source: time - heard for source, heard in self._heard.items()}
        return ages | {POINTS: self.cloud.age} if self.cloud and self.cloud.age >= 0 else ages

    def fault(self, time: float) -> str:
        """Why the arm may not move; or nothing."""
        self.uses_points |= self.cloud is not None and self.cloud.age >= 0
        faults = [*self._faults.values(), self.cloud.fault if self.cloud else ""]
        if self.cloud and (self._watches_people or self.cloud.has_movers):
            faults.append(self.cloud.bad_stamps and self.cloud.explained(self.cloud.bad_stamps))
        faults += [f"{self._explained(silence)}; mend it, or retire it" for silence in self._silences(time)]
        if self.uses_points and self.cloud is None:
            faults.append("the cloud node is dead, so points are no longer seen")
        return next(filter(None, faults), "")

    def _explained(self, silence: Silence) -> str:
        is_camera = self.cloud is not None and silence in self.cloud.silences
        return self.cloud.explained(str(silence)) if self.cloud and is_camera else str(silence)

    def _silences(self, time: float) -> list[Silence]:
        """The sources that have timed out and have not been retired.

        Under separation monitoring, not even a source that has deleted all its obstacles may fall silent.
        """
        if not (self._settings.watch or self._watches_people):
            return []
        time = min(time, self.listened)
        timeout = self._settings.timeout
        silences = list(self.cloud.silences if self.cloud else ())
        for publishers in self._topics.values():
            silences += publishers.silences(time, timeout, may_sign_off=not (self._watches_people or timeout))
        silences += filter(None, (stream.silence(name, time, timeout) for name, stream in self._named.items()))
        return [each for each in silences if (each.source, each.since) not in self._retired]

    def _awaited_cameras(self) -> list[str]:
        awaited = self.cloud.awaited if self.cloud else ()
        self._retired_cameras.intersection_update(awaited)
        return [name for name in awaited if name not in self._retired_cameras]
