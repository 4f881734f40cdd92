"""What the cloud node does, for a run without ROS."""

import math

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.pilot import SKETCH_PERIOD
from mhp_planner_ros.simulation.cell import Cell
from mhp_planner_ros.simulation.scenario import Scenario
from mhp_planner_ros.workers import InlineWorker
from mhp_planner_ros.world.cloud import CloudGrid
from mhp_planner_ros.world.scene import DistanceField
from mhp_planner_ros.world.world import World


class CloudFeed:
    """Shows a world what a cell's cameras see, as much later as the field takes to build."""

    def __init__(self, scenario: Scenario, cell: Cell, world: World) -> None:
        self._cell, self._world = cell, world
        self._grid, self._worker = CloudGrid(scenario.robot, scenario.parameters), InlineWorker(self._update)
        self._grid.compile()
        self._held, self._next_sight = set[str](), -math.inf
        for _ in scenario.cameras:  # the first goal waits for a first look
            self._show(self._update(cell.photograph()))

    def step(self) -> None:
        """Call before each step of the cell."""
        cell, points = self._cell, self._cell.photograph()
        if points is not None or cell.time >= self._next_sight or cell.held.keys() != self._held:
            self._worker.submit(points, cell.time)
        for field in self._worker.collect(cell.time):
            self._show(field)

    def _update(self, points: Array | None) -> DistanceField | None:
        cell, grid, field = self._cell, self._grid, None
        if cell.time >= self._next_sight:
            self._next_sight = cell.time + SKETCH_PERIOD  # as often as the planner node tells of its scene
            field = grid.know(self._world.scene(cell.time), cell.time)
        field, self._held = grid.hold(cell.held, cell.q) or field, set(cell.held)
        return field if points is None else grid.add(points.reshape(-1, 3), cell.time, [cell.q]) or field

    def _show(self, field: DistanceField | None) -> None:
        if field is not None:
            self._world.set_cloud(field)
