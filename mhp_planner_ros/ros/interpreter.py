"""Find the Python that has this package's dependencies. `ros2 launch` itself usually runs on the system's.

It imports only the standard library.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from mhp_planner_ros.errors import MhpError

_NEEDED = ("rclpy", "mhp_planner_ros", "numba", "casadi", "ompl", "pydantic", "trimesh")
_PROBE = "import importlib.util as u, sys; print(*(name for name in sys.argv[1:] if not u.find_spec(name)))"


def find_python(named: str = "") -> str:
    """The path of a Python that has this package's dependencies: the `named` one, or the first found.

    Raises an MhpError of one line if it lacks any.
    """
    lacks = {}
    for python in [named] if named else dict.fromkeys(_candidates()):
        if not (lacking := _lacking(python)):
            return python
        lacks[python] = lacking
    python, lacking = next(iter(lacks.items()))
    raise MhpError(f"{python} {lacking}; name a Python that has this package's libraries with python:=PATH")


def _candidates() -> Iterator[str]:
    """The active environment's, a `.venv` above this install, the launch's own, and that on the PATH."""
    if active := os.environ.get("VIRTUAL_ENV"):
        yield str(Path(active, "bin", "python"))
    for folder in (each / ".venv" for each in Path(__file__).parents):
        if (folder / "bin" / "python").exists() and folder.stat().st_uid in (0, os.getuid()):  # no stranger's
            yield str(folder / "bin" / "python")
    yield from filter(None, [sys.executable, shutil.which("python3")])


def _lacking(python: str) -> str:
    try:
        result = subprocess.run([python, "-c", _PROBE, *_NEEDED], capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return "does not run"
    if result.returncode:
        return "does not run"
    return f"lacks {', '.join(result.stdout.split())}" if result.stdout.strip() else ""
