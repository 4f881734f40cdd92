"""Results that are slow to compute, kept in the user's cache folder."""

import hashlib
import inspect
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.locations import cache_folder
from mhp_planner_ros.files.text import write_atomically


def remembered(inputs: bytes, compute: Callable[[], Any]) -> Any:
    """What `compute` returns, as JSON data. It runs again only when `inputs` or its source file change."""
    key = hashlib.sha256(inputs + Path(inspect.getfile(compute)).read_bytes()).hexdigest()[:32]
    path = cache_folder() / "results" / f"{key}.json"
    with suppress(OSError, ValueError):
        return json.loads(path.read_text())
    text = json.dumps(compute())
    with suppress(InputError):  # a full disk only costs the time to compute again
        write_atomically(path, text)
    return json.loads(text)
