"""Where the bundled files and the caches are."""

import os
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from mhp_planner_ros.errors import InputError, MhpError


@cache
def share_folder() -> Path:
    """The folder with `config/`, `urdf/` and `launch/`: a checkout's root, or an install's share folder."""
    package = Path(__file__).resolve().parents[1]
    for folder in (package.parent, *(parent / "share" / package.name for parent in package.parents)):
        if (folder / "config" / "scenarios").is_dir():
            return folder
    raise MhpError(f"the bundled files are missing from the install at {package}; install the package again")


@cache
def cache_folder() -> Path:
    """The user's cache for compiled kernels and fitted capsules, or a temporary one if that is read-only."""
    from platformdirs import user_cache_path  # the Python of `ros2 launch` may lack it

    with suppress(OSError):
        folder = user_cache_path("mhp_planner_ros", ensure_exists=True)
        if os.access(folder, os.W_OK):
            return folder
    return Path(_temporary_cache().name)


@cache
def _temporary_cache() -> tempfile.TemporaryDirectory[str]:
    """A temporary cache folder, which is removed when the process ends."""
    return tempfile.TemporaryDirectory(prefix="mhp_cache_", ignore_cleanup_errors=True)


def ros_folder() -> Path:
    """Our folder in ROS's home, for what a graph keeps from run to run."""
    return Path(os.environ.get("ROS_HOME") or "~/.ros", "mhp").expanduser()


def bundled_names(kind: str) -> list[str]:
    """The names of the bundled `robots` or `scenarios`."""
    return sorted(path.stem for path in (share_folder() / "config" / kind).glob("*.yaml"))


def find(kind: str, name: str | Path, relative_to: Path = Path()) -> Path:
    """Resolve a file's path, or the name of one of the bundled `robots` or `scenarios`."""
    path = relative_to / os.path.expanduser(name)  # noqa: PTH111 (Path's raises on an unknown user)
    if os.path.isfile(path):  # noqa: PTH113 (Path's raises on a name that is too long)
        return path
    if str(name) in bundled_names(kind):
        return share_folder() / "config" / kind / f"{name}.yaml"
    raise InputError(
        f"'{name}' is neither a file nor one of the bundled {kind}: {', '.join(bundled_names(kind))}"
    )
