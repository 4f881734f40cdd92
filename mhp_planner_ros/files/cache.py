"""Results that are slow to compute, kept in the user's cache folder."""

import hashlib
import inspect
import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.locations import cache_folder
from mhp_planner_ros.files.text import write_atomically

_MAX_BYTES = 2**28
_MAX_FILES = 32_768


def remembered(inputs: bytes, compute: Callable[[], Any]) -> Any:
    """What `compute` returns, as JSON data. It runs again only when `inputs` or its source file change."""
    key = hashlib.sha256(inputs + Path(inspect.getfile(compute)).read_bytes()).hexdigest()[:32]
    path = cache_folder() / "results" / f"{key}.checked.json"
    with suppress(OSError, ValueError):
        kept = json.loads(path.read_text())
        if isinstance(kept, dict) and kept.get("checksum") == _checksum(kept.get("result")):
            mark_used(path)
            return kept.get("result")
    result = json.loads(json.dumps(compute()))
    with suppress(InputError):  # a full disk only costs the time to compute again
        write_atomically(path, json.dumps({"result": result, "checksum": _checksum(result)}))
    _prune_once(path.parent)
    return result


def mark_used(path: Path) -> None:
    """Make a file the last that `prune` removes."""
    with suppress(OSError):
        os.utime(path)


def prune(folder: Path, max_bytes: int, max_files: int) -> None:
    """Remove the files that have been unused longest, until the rest are few and small enough."""
    with suppress(OSError):  # another process may be at it too
        files = sorted(((each.stat(), each) for each in folder.iterdir()), key=lambda f: -f[0].st_mtime)
        total = 0
        for number, (status, file) in enumerate(files):
            total += status.st_size
            if total > max_bytes or number >= max_files:
                file.unlink()


@cache
def _prune_once(folder: Path) -> None:
    prune(folder, _MAX_BYTES, _MAX_FILES)


def _checksum(result: Any) -> str:
    """The SHA-256 of a result's JSON. A changed digit would leave the JSON valid, and a capsule too thin."""
    return hashlib.sha256(json.dumps(result).encode()).hexdigest()
