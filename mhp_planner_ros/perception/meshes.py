"""Meshes that arrive while the loop runs. Other threads read and prepare them, so that no cycle waits."""

import time
import weakref
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import cache
from pathlib import Path

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.mesh.files import read_triangles
from mhp_planner_ros.geometry.mesh.memory import not_reusing_blocks
from mhp_planner_ros.geometry.mesh.triangle_mesh import TriangleMesh
from mhp_planner_ros.geometry.shapes import Shape, mesh_shape

_MOMENT = 0.004  # seconds, in which a small file is read
_PATIENCE = 150.0  # seconds
_UNASKED = 10.0  # seconds for which the outcome of a reading waits to be fetched


class StillReading(Exception):
    """Raised while a mesh file is being read, so that not even its bounds are known yet.

    Ask again, and do not move meanwhile.
    """


class Preparation:
    """Builds meshes' search trees in a background thread.

    It takes one batch at a time, so that a mesh which keeps changing leaves no backlog.
    """

    def __init__(self) -> None:
        self._job: Future[None] | None = None

    def ask_for(self, shapes: Iterable[Shape]) -> None:
        """Start preparing the meshes of `shapes`, unless a batch is under way. Repeat until they are ready."""
        meshes = [shape.surface for shape in shapes if shape.surface]
        if meshes and (self._job is None or self._job.done()):
            self._job = _threads("trees").submit(_prepare, meshes)


class _Reading:
    """The background reading of one version of a mesh file.

    Once its shape has been handed out, the mesh lives only as long as someone uses it.
    """

    def __init__(self, path: Path, scale: tuple[float, ...], version: tuple[int, ...]) -> None:
        self.version = version
        self.began = self.asked = time.monotonic()
        self.job: Future[Shape | str] | None = _threads("files").submit(_read, path, scale)
        self._bounds: Shape | None = None
        self._mesh: Callable[[], TriangleMesh | None] = lambda: None

    @property
    def is_released(self) -> bool:
        """Whether it has been handed out, and nobody uses it any more."""
        return self.job is None and self._mesh() is None

    def is_abandoned(self, now: float) -> bool:
        """Whether it has been read for a marker that no longer asks."""
        return self.job is not None and self.job.done() and now > self.asked + _UNASKED

    def shape(self) -> Shape | None:
        """Once its job is done: the shape, or an InputError. None if it has been released."""
        if self.job is None:
            mesh = self._mesh()
            return replace(self._bounds, surface=mesh) if mesh and self._bounds else None
        if isinstance(shape := self.job.result(), str):
            raise InputError(shape)
        assert shape.surface is not None
        self.job = None
        self._bounds = replace(shape, surface=None)
        self._mesh = weakref.ref(shape.surface)
        return shape


_readings: dict[tuple[Path, tuple[float, ...]], _Reading] = {}


def file_version(path: Path) -> tuple[int, ...]:
    """A file's inode, times and size, which change when it is written or replaced.

    Raises an InputError if the file cannot be read.
    """
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return status.st_ino, status.st_ctime_ns, status.st_mtime_ns, status.st_size


def file_shape(path: Path, scale: tuple[float, ...]) -> Shape:
    """A file's mesh, whose tree may have yet to be prepared; or `StillReading`, or an InputError."""
    version = file_version(path)
    reading = _readings.get((path, scale))
    if reading is None or reading.version != version or reading.is_released:
        if reading is not None and reading.job is not None:
            reading.job.cancel()
        _forget_unused()
        reading = _readings[path, scale] = _Reading(path, scale, version)
    reading.asked = time.monotonic()
    if reading.job is not None:
        wait([reading.job], max(reading.began + _MOMENT - reading.asked, 0.0))
    if (reading.job is None or reading.job.done()) and (shape := reading.shape()):
        return shape
    if time.monotonic() > reading.began + _PATIENCE and not reading.is_released:
        raise InputError(f"{path}: could not be read within {_PATIENCE:g} s")
    raise StillReading(f"reading the mesh {path.name}")


def _forget_unused() -> None:
    now = time.monotonic()
    for name in [name for name, each in _readings.items() if each.is_released or each.is_abandoned(now)]:
        del _readings[name]


@not_reusing_blocks()
def _read(path: Path, scale: tuple[float, ...]) -> Shape | str:
    """Read a mesh file into a shape, or return the text of what is wrong with it.

    The error itself would keep all that was read alive.
    """
    try:
        return mesh_shape(read_triangles(path, True) * scale)
    except InputError as error:
        return str(error)


@not_reusing_blocks()
def _prepare(meshes: list[TriangleMesh]) -> None:
    for mesh in sorted(meshes, key=lambda each: len(each.triangles)):
        mesh.prepare()


@cache
def _threads(job: str) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1, job)
