"""Meshes that arrive while the loop runs. Other threads read and prepare them, so that no cycle waits."""

import time
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache, lru_cache
from pathlib import Path

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.mesh.files import read_triangles
from mhp_planner_ros.geometry.mesh.triangle_mesh import TriangleMesh
from mhp_planner_ros.geometry.shapes import Shape, mesh_shape

_MOMENT = 0.004  # seconds, in which a small file is read
_PATIENCE = 150.0  # seconds
_FILES = 1024  # that are remembered


class StillReading(Exception):
    """Not even a mesh's bounds are known yet. Ask again, and do not move meanwhile."""


class Preparation:
    """It takes one batch at a time, so that a mesh which keeps changing leaves no backlog."""

    def __init__(self) -> None:
        self._job: Future[None] | None = None

    def ask_for(self, shapes: Iterable[Shape]) -> None:
        """Call it again until they are ready."""
        if self._job is None or self._job.done():
            self._job = _threads("trees").submit(_prepare, [s.surface for s in shapes if s.surface])


def file_shape(path: Path, scale: tuple[float, ...]) -> Shape:
    """A file's mesh, whose tree may have yet to be prepared; or `StillReading`, or an InputError."""
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    job, began = _reading(path, scale, status.st_mtime_ns, status.st_size)
    wait([job], max(began + _MOMENT - time.monotonic(), 0.0))
    if job.done():
        return job.result()
    if time.monotonic() > began + _PATIENCE:
        raise InputError(f"{path}: could not be read within {_PATIENCE:g} s")
    raise StillReading(f"reading the mesh {path.name}")


@lru_cache(maxsize=_FILES)
def _reading(path: Path, scale: tuple[float, ...], *_version: int) -> tuple[Future[Shape], float]:
    return _threads("files").submit(lambda: mesh_shape(read_triangles(path, True) * scale)), time.monotonic()


def _prepare(meshes: list[TriangleMesh]) -> None:
    for mesh in sorted(meshes, key=lambda each: len(each.triangles)):
        mesh.prepare()


@cache
def _threads(job: str) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1, job)
