"""What a mesh's number of triangles costs: the same bin and the same motions, coarse and fine."""

import tempfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from benchmarks.common import cpu_name, print_table
from mhp_planner_ros import Parameters, Shape, ToolGoal, load_robot, run_scenario
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.mesh.files import stl_bytes
from mhp_planner_ros.geometry.shapes import Core
from mhp_planner_ros.scenarios.scenario import Scenario

COUNTS = (5_000, 50_000, 500_000)

_START, _DOWN = np.array([-1.0, -0.9, 1.3, -1.97, -1.57, 0.0]), (1, 0, 0, 0)
_PLACES = ((0.8, 0.0, 0.87), (0.3, 0.8, 0.8), (0.7, -0.1, 0.9), (0.4, -0.8, 0.8), (0.9, 0.1, 0.88))


def merged(shapes: Iterable[Shape]) -> Shape:
    """Boxes, cylinders and balls as one mesh, by way of an STL file in millimetres."""
    triangles = np.concatenate([_as_trimesh(each).apply_transform(each.pose).triangles for each in shapes])
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "cell.stl")).write_bytes(stl_bytes(1000 * triangles))
        return Shape.mesh(path, scale=0.001)


def _as_trimesh(shape: Shape) -> trimesh.Trimesh:
    if shape.core == Core.BOX:
        return trimesh.creation.box(2 * (np.array(shape.half) + shape.radius))
    if shape.core == Core.CYLINDER:
        return trimesh.creation.cylinder(shape.half[0], 2 * shape.half[2])
    return trimesh.creation.capsule(2 * shape.half[2], shape.radius)


def tub(count: int) -> Array:
    """A round, rippled bin with a flat floor, of about so many triangles. It lies askew in its own frame."""
    side = round((count / 2) ** 0.5) + 1
    x, y = np.meshgrid(*[np.linspace(-0.38, 0.38, side)] * 2)
    rise = np.clip((np.hypot(x, y) - 0.26) / 0.1, 0, 1)
    z = 0.2 * rise**2 * (3 - 2 * rise) + 0.004 * np.sin(40 * x) * np.sin(40 * y)
    grid = Rotation.from_rotvec((0.3, 0.4, 0.5)).apply(np.column_stack([x.ravel(), y.ravel(), z.ravel()]))
    grid = grid.reshape(side, side, 3)
    a, b, c, d = grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)


def main() -> None:
    """Print a table. The work clock makes the runs alike; the cycles' times are the wall's."""
    robot, goals = load_robot("ur10", (0, 0, 0.8)), tuple(ToolGoal(place, _DOWN) for place in _PLACES)
    upright, rows = Rotation.from_rotvec((-0.3, -0.4, -0.5)).as_quat(), []
    for solver in ("ipopt", "sqp"):
        parameters = Parameters().updated({"solver": solver, "limits.velocity": 1.0, "direct": False})
        cell, first = Scenario("tub", robot, _START, goals, parameters), None
        run_scenario(
            replace(cell, obstacles={"tub": Shape.mesh(tub(500), (0.8, 0, 0.8), upright)})
        )  # loads kernels
        for count in COUNTS:
            triangles, began = (
                tub(count) * np.random.default_rng().uniform(1, 1 + 1e-5),
                perf_counter(),
            )  # not cached
            mesh = Shape.mesh(triangles, (0.8, 0, 0.8), upright)
            prepared = perf_counter() - began
            record = run_scenario(replace(cell, obstacles={"tub": mesh}), clock="work")
            cycles = np.array([np.median(record.cycle_ms), np.mean(record.cycle_ms)])
            first = cycles if first is None else first
            outcome = record.outcome + " with a contact" * bool(record.contacts)
            rows.append([solver, f"{len(triangles):,}", outcome, prepared, *cycles, *(cycles / first)])
    columns = ["Solver", "Triangles", "Outcome", "Preparing s", "Median cycle ms", "Mean ms"]
    print_table(cpu_name(), [*columns, "Median over the first's", "Mean over the first's"], rows)


if __name__ == "__main__":
    main()
