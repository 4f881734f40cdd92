"""The shape of a scenario's obstacle, whose mesh may have to be read."""

from functools import lru_cache
from pathlib import Path

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.urdf import locate_resource
from mhp_planner_ros.settings.scenario_file import ObstacleEntry

_KEPT_FILES = 64


def solid_of(entry: ObstacleEntry, folder: Path) -> Shape:
    """The shape of an obstacle's entry, at the entry's own pose. A mesh's file is relative to `folder`."""
    if entry.shape != "mesh":
        return entry.solid()
    scale = entry.scale if "scale" in entry.model_fields_set else None
    try:
        path = locate_resource(entry.file, folder.resolve(), {})
        if path is None:
            raise InputError(f"{folder / entry.file}: there is no such file")
        status = path.stat()
        shape = _mesh(path, scale, status.st_size, status.st_ctime_ns)
    except InputError as error:
        raise InputError(f"file: {error}") from None
    return shape.moved(transform(entry.position, entry.orientation)).weighing(entry.mass)


@lru_cache(maxsize=_KEPT_FILES)
def _mesh(path: Path, scale: tuple[float, ...] | None, *_version: int) -> Shape:
    """Read a mesh file. It is cached, so a file is read once however often it is placed."""
    return Shape.mesh(path, scale=scale)
