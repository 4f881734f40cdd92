"""Keep a point cloud given in a mobile base's map frame fixed to that map, though it is not sent again."""

from dataclasses import dataclass

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.perception.cloud.fusion import Picture
from mhp_planner_ros.perception.frames import Frames

_MOVED = 0.005  # metres by which a point may be off before its scan is placed anew
_PAUSE = 0.2  # seconds between two placements at least
_REPEATS = 6  # of a scan that has moved. Near the arm the grid remembers five times as long as elsewhere
_SAMPLES = 500  # points by which a move is measured


@dataclass
class _Scan:
    """A cloud in a map frame, as it was last added to the grid.

    Its points at an earlier place are cleared only by later pictures of it, of which `repeats` are still due.
    """

    picture: Picture
    samples: Array
    placed_at: float
    repeats: int = 0


class MapScans:
    """Keeps the last cloud of each map frame, to add it again when the localisation moves that frame.

    A camera needs none of this, since it sends new pictures.
    """

    def __init__(self, frames: Frames, memory: float) -> None:
        """`memory` is the seconds after which the grid forgets what a new picture of a scan lacks."""
        self._frames = frames
        self._memory = memory
        self._scans: dict[str, _Scan] = {}

    def keep(self, frame: str, picture: Picture, time: float) -> None:
        """Remember a picture that has just been added to the grid, if it is a scan in a map frame."""
        if not picture.has_origin and self._frames.map_of(frame):
            points = picture.points.reshape(-1, 3)
            samples = points[:: 1 + len(points) // _SAMPLES]
            self._scans[frame] = _Scan(picture, samples[np.isfinite(samples).all(axis=1)], time)

    def take_due(self, time: float) -> list[Picture]:
        """The pictures to add to the grid again. Raises an InputError if the base is not localised."""
        poses = {frame: self._frames.locate(frame) for frame in self._scans}
        pictures = []
        for frame, scan in self._scans.items():
            change = poses[frame] - scan.picture.poses[0]
            shifts = np.linalg.norm(scan.samples @ change[:3, :3].T + change[:3, 3], axis=1)
            if shifts.max(initial=0.0) > _MOVED and time > scan.placed_at + _PAUSE:
                scan.repeats = _REPEATS
            elif scan.repeats and time > scan.placed_at + self._memory:
                scan.repeats -= 1
            else:
                continue
            scan.picture = scan.picture._replace(stamp=time, poses=[poses[frame]])
            scan.placed_at = time
            pictures.append(scan.picture)
        return pictures
