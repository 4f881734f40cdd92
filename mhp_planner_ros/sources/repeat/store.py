"""The files in which remembered trips outlast a restart.

The same start gives the same path anyway. But a real arm never rests at quite the same start, and it may have
kept its path through small changes of the cell. The files are only a cache: the gate checks what they hold.
"""

import hashlib
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.cache import mark_used, prune
from mhp_planner_ros.files.text import write_atomically
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.sources.repeat.trip import Trip
from mhp_planner_ros.sources.route import RouteOrigin

_MAX_BYTES = 2**26
_MAX_FILES = 2000


class Arrival(NamedTuple):
    """A target in words, and the configuration by which the arm has reached it."""

    target: str
    end: Array


class TripStore:
    """One file for each trip and arrival. A robot with other joints or parameters does not see them."""

    def __init__(self, folder: Path, joint_names: Sequence[str], parameters: Parameters) -> None:
        settings = parameters.model_dump_json(exclude={"flight_recorder"})
        self._prefix = hashlib.sha256(f"{list(joint_names)}{settings}".encode()).hexdigest()[:16]
        self._folder = folder
        self._writer = ThreadPoolExecutor(max_workers=1)  # a slow disk must not hold up a cycle

    def read(self) -> Iterator[Trip | Arrival]:
        """What is stored, from the oldest on. A damaged file is left out."""
        for path in sorted(self._folder.glob(f"{self._prefix}-*.npz")):
            # Which error a damaged archive raises depends on the byte.
            with suppress(Exception), path.open("rb") as file:
                yield _entry_from(dict(np.load(file)))
                mark_used(path)

    def write(self, entry: Trip | Arrival) -> None:
        """Store one more, in the background."""
        self._writer.submit(self._write, self._folder / f"{self._prefix}-{time.time_ns()}.npz", entry)

    def close(self) -> None:
        """Wait until all has been written."""
        self._writer.shutdown()

    def _write(self, path: Path, entry: Trip | Arrival) -> None:
        fields = entry._asdict()
        if isinstance(entry, Trip):
            fields |= fields.pop("motion")._asdict() | {"origin": entry.origin.by}
        content = BytesIO()
        np.savez(content, **fields)
        with suppress(InputError):  # a full disk only costs the time to plan again
            write_atomically(path, content.getvalue())
        prune(self._folder, _MAX_BYTES, _MAX_FILES)


def _entry_from(fields: dict[str, Array]) -> Trip | Arrival:
    if "target" in fields:
        return Arrival(str(fields["target"]), fields["end"])
    return Trip(
        waypoints=fields["waypoints"],
        motion=Trajectory(fields["times"], fields["positions"], fields["velocities"]),
        origin=RouteOrigin(str(fields["origin"])),
        obstacles=tuple(fields["obstacles"].tolist()),
        fingerprint=int(fields["fingerprint"]),
        dynamics=int(fields["dynamics"]),
        room=fields["room"],
    )
