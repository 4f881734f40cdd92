"""Keep the trails of the tf frames that goals name."""

from collections.abc import Collection

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.moving.trail import Trail, Trails
from mhp_planner_ros.perception.frames import Frames

_LATEST = 0.3  # seconds from a stamp by which its transform is taken to have arrived


def follow_frames(names: Collection[str], frames: Frames, trails: Trails, time: float) -> None:
    """Bring the trails of these frames up to `time`, and forget all others."""
    trails.frames = {name: each for name, each in trails.frames.items() if name in names}
    for name in names:
        known = trails.frames.get(name)
        trail = known if isinstance(known, Trail) else Trail()
        try:
            stamps = frames.stamps_of(name)
            pose = frames.locate(name, time)  # which fails for one that is stale
            if stamps is None and not (frames.rides_on_arm(name) and trail is known):
                trail = Trail()
                trail.add(time, pose, time)
            for stamp in stamps or ():
                if stamp > trail.seen:
                    trail.add(stamp, frames.locate(name, stamp), min(time, stamp + _LATEST))
        except InputError as error:
            trails.frames[name] = str(error)
        else:
            trails.frames[name] = trail
