"""Meshes in the user's cache folder. That is also how the other nodes get those that the planner is sent."""

import io
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from hashlib import sha256
from itertools import count
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.cache import mark_used, prune
from mhp_planner_ros.files.locations import cache_folder
from mhp_planner_ros.files.text import write_atomically

_MAX_BYTES = 2**31
_MAX_FILES = 4096
_PRUNING = 64  # small files between looks at the folder
_SMALL = 2**20  # bytes

_written = count()


def path_of(name: str) -> Path:
    """Where a file of the cache is, or would be."""
    return cache_folder() / "meshes" / f"{_version()}-{name}"


def load(name: str) -> dict[str, Array] | None:
    """Load the arrays cached under `name`. Returns None if they are not there, or fail their checksums."""
    path = path_of(f"{name}.npz")
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            found = dict(arrays)
    except (OSError, ValueError, EOFError, BadZipFile, NotImplementedError, RuntimeError):
        return None
    mark_used(path)
    return found


def save(name: str, arrays: Mapping[str, Array], in_use: Iterable[str] = ()) -> None:
    """Save arrays in the cache under `name`. A full disk only costs the time to compute them again.

    Args:
        in_use: The names of others, which a node that restarts will look for. They are the last to make room.
    """
    for each in in_use:
        mark_used(path_of(f"{each}.npz"))
    np.savez(content := io.BytesIO(), **arrays)  # type: ignore[arg-type]
    with suppress(InputError):
        write(path_of(f"{name}.npz"), content.getvalue())


def write(path: Path, content: bytes) -> None:
    """Add a file. Those that have been unused longest make room."""
    write_atomically(path, content)
    if len(content) >= _SMALL or next(_written) % _PRUNING == 0:
        prune(path.parent, _MAX_BYTES, _MAX_FILES)


@cache
def _version() -> str:
    """A hash of the source code that makes what is cached."""
    names = ("tree.py", "files.py", "formats.py", "collada.py", "assimp_process.py")
    sources = (Path(__file__).with_name(name).read_bytes() for name in names)
    return sha256(b"".join(sources)).hexdigest()[:8]
