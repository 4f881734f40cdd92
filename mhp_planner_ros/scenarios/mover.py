"""Where a scenario's obstacles truly are at any time. The planner never sees this."""

from collections.abc import Container
from pathlib import Path

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import NO_TURN, ORIGIN, transform
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.perception.names import unused_name
from mhp_planner_ros.scenarios.recording import BODY, Recording, place_among
from mhp_planner_ros.scenarios.solids import solid_of
from mhp_planner_ros.settings.scenario_file import ObstacleEntry


class Mover:
    """An obstacle with a `motion`, a person, or both."""

    def __init__(self, name: str, entry: ObstacleEntry, folder: Path, other_names: Container[str] = ()) -> None:
        """Build the mover from its entry.

        A person's parts have names such as `worker/head`, unless that is among `other_names`.
        """
        self.name = name
        self._entry = entry
        self._part_names = {part: unused_name(f"{name}/{part}", other_names.__contains__) for part in BODY}
        try:
            self._recording = Recording(folder / entry.recording) if entry.shape == "person" else None
        except InputError as error:
            raise InputError(f"recording: {error}") from None
        self._solid = solid_of(entry.model_copy(update={"position": ORIGIN, "orientation": NO_TURN}), folder)
        if entry.person is not None:
            self._solid = self._solid.as_person() if entry.person else self._solid.as_machine()
        self._times = np.array([frame.t for frame in entry.motion] or [0.0])
        self._positions = np.array(
            [frame.position or entry.position for frame in entry.motion] or [entry.position]
        )
        self._turns = np.array(
            [frame.orientation or entry.orientation for frame in entry.motion] or [entry.orientation]
        )

    @property
    def end(self) -> float:
        """The time from which it stands still."""
        return np.inf if self._recording else float(self._times[-1])

    def shapes(self, time: float) -> dict[str, Shape]:
        """The mover's shapes in the world at `time`, by name. Before time 0 it waits in its first pose."""
        place = place_among(self._times, time)
        before = int(place)
        after = min(int(place) + 1, len(self._times) - 1)
        share = place % 1
        position = self._positions[before] + share * (self._positions[after] - self._positions[before])
        pose = transform(position, _slerp(self._turns[before], self._turns[after], share))
        if self._recording is None:
            return {self.name: self._solid.moved(pose)}
        return {
            self._part_names[part]: shape.as_person()
            for part, shape in self._recording.shapes(max(time, 0), pose).items()
        }


def _slerp(a: Array, b: Array, share: float) -> Array:
    """Interpolate between two unit quaternions the short way round. The result is not normalised."""
    cosine = float(a @ b)
    angle = max(np.arccos(min(abs(cosine), 1.0)), 1e-6)
    return a * np.sin((1 - share) * angle) + b * np.copysign(np.sin(share * angle), cosine)
