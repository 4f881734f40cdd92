"""The shape of a scenario's obstacle, whose mesh may have to be read."""

import warnings
from pathlib import Path

from mhp_planner_ros.errors import InputError, MhpWarning
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.urdf import locate_resource
from mhp_planner_ros.settings.scenario_file import ObstacleEntry

_DOUBTFUL = 30.0  # metres


def solid_of(entry: ObstacleEntry, folder: Path) -> Shape:
    """At the entry's own pose. A mesh's file is relative to `folder`."""
    if entry.shape != "mesh":
        return entry.solid()
    try:
        path = locate_resource(entry.file, folder.resolve(), {}) or folder / entry.file
        shape = Shape.mesh(path, entry.position, entry.orientation, entry.scale).weighing(entry.mass)
    except InputError as error:
        raise InputError(f"file: {error}") from None
    if "scale" not in entry.model_fields_set and (size := 2 * max(shape.half)) > _DOUBTFUL:
        advice = "give `scale: 0.001` if it is in millimetres, and `scale: 1` if not"
        warnings.warn(f"the mesh {entry.file} is {size:.0f} m long; {advice}", MhpWarning, stacklevel=2)
    return shape
