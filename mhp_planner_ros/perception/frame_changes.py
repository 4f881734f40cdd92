"""Keep obstacles in their frames when a driver's description or prefix gives a frame another meaning."""

from collections.abc import Iterator
from contextlib import contextmanager

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import distance_and_angle
from mhp_planner_ros.perception.frames import WORLD, Frames
from mhp_planner_ros.perception.obstacles import Obstacles

_SAME = 1e-4  # metres and radians
_CALIBRATION = 0.03  # the same, by which a moving link may change and yet be the same


@contextmanager
def redefining(frames: Frames, obstacles: Obstacles, time: float) -> Iterator[None]:
    """A context in which to change `frames`. Afterwards, the obstacles in changed frames are placed anew.

    They have not moved, so they become no movers. One that was placed by where a moving link once was cannot be
    placed again, and is a fault until it is sent anew.
    """
    names = {entry.frame for entry in obstacles.entries.values() if entry.shapes} - {WORLD}
    before = {name: _pose(frames, name, time) for name in names}
    yield
    changes = {}
    for name, old in before.items():
        if old is not None:  # else its obstacles are waiting for it anyway
            new = _pose(frames, name, time)
            changes[name] = float("inf") if new is None else max(distance_and_angle(old, new))
    for key, entry in list(obstacles.entries.items()):
        change = changes.get(entry.frame, 0.0)
        if entry.locked or not frames.moves_with_arm(entry.frame):
            if change > _SAME:
                obstacles.remove(key)
                obstacles.put(key, entry, time)
        elif change > _CALIBRATION:
            cause = f"the driver has since put its frame '{entry.frame}' elsewhere; send it again"
            obstacles.reject(key, InputError(cause), entry.expires)


def _pose(frames: Frames, name: str, time: float) -> Array | None:
    try:
        return frames.locate(name, time)
    except InputError:
        return None
