"""Fill a library, and keep what is done in a checkpoint so that an interrupted build resumes.

A few pairs, spread over both regions, are scouts: each is optimised anew from a path of its own. Every other
pair is optimised from the scouts' trajectories that suit it best.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from time import monotonic

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError, MhpError
from mhp_planner_ros.methods.library.file import (
    FAILED,
    PENDING,
    Library,
    check_size,
    read_library,
    write_library,
)
from mhp_planner_ros.methods.library.pairs import Workers, worker_pool
from mhp_planner_ros.methods.library.premises import Premises
from mhp_planner_ros.methods.query import Query
from mhp_planner_ros.optimise.band.band import Band

Pair = tuple[int, int]

_SCOUTS = 16
_CHECKPOINT_PERIOD = 1.0  # seconds
_CHECKPOINT_SHARE = 0.05  # the most of the time that writing checkpoints may take


def checkpoint_of(path: Path) -> Path:
    """Where the unfinished library for `path` is kept."""
    return path.with_name(path.name + ".partial")


def begin(query: Query, starts: Array, goals: Array, path: Path) -> Library:
    """The checkpoint for `path`, if it is of this very library; or else a library with every pair pending."""
    shape = (len(starts), len(goals), query.parameters.library.steps + 2, starts.shape[1])
    check_size(shape)
    with suppress(InputError):
        old = read_library(checkpoint_of(path))
        alike = old.points.shape == shape and not old.premises.change_in(query)
        if alike and np.allclose(old.starts, starts) and np.allclose(old.goals, goals):
            return old
    return Library(Premises.of(query), starts, goals, np.full(shape[:2], PENDING), np.zeros(shape))


def complete(library: Library, query: Query, path: Path, processes: int, tell: Callable[[int], None]) -> None:
    """Compute the pending pairs, and write `path` if any has a trajectory. `tell` hears how many are done."""
    checkpoint = checkpoint_of(path)
    due = monotonic() + _CHECKPOINT_PERIOD
    write_library(checkpoint, library)

    def fill(work: Workers, pairs: list[Pair], seeds: list[Band]) -> None:
        nonlocal due
        pending = [pair for pair in pairs if library.durations[pair] == PENDING]
        for index, band in work([(library.starts[i], library.goals[j], seeds) for i, j in pending]):
            library.points[pending[index]] = 0.0 if band is None else band.points
            library.durations[pending[index]] = FAILED if band is None else band.duration
            tell(library.done)
            if (now := monotonic()) > due:
                write_library(checkpoint, library)
                due = now + max(_CHECKPOINT_PERIOD, (monotonic() - now) / _CHECKPOINT_SHARE)

    scouts = _scouts(library)
    try:
        with worker_pool(query, processes) as work:
            fill(work, scouts, [])
            steps = library.points.shape[2] - 2
            found = [pair for pair in scouts if library.durations[pair] != FAILED]
            if seeds := [Band(library.points[pair], library.durations[pair] / steps) for pair in found]:
                fill(work, [(i, j) for i, j in np.ndindex(library.durations.shape)], seeds)
    except BaseException:
        write_library(checkpoint, library)
        raise
    if seeds:
        write_library(path, library)
    checkpoint.unlink(missing_ok=True)
    if not seeds:
        raise MhpError(f"no free way between the regions was found, for any of {len(scouts)} pairs of poses")


def _scouts(library: Library) -> list[Pair]:
    """The pair of the regions' middles, and then each time the pair that is farthest from those before."""
    distances = np.full(library.durations.shape, np.inf)
    scouts = list[Pair]()
    while len(scouts) < min(_SCOUTS, distances.size):
        i, j = divmod(int(distances.argmax()), len(library.goals))
        scouts.append((i, j))
        from_start = np.linalg.norm(library.starts - library.starts[i], axis=1)
        from_goal = np.linalg.norm(library.goals - library.goals[j], axis=1)
        distances = np.minimum(distances, from_start[:, None] + from_goal)
        distances[i, j] = -1.0
    return scouts
