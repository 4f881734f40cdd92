"""What the cloud node does, for a run without ROS."""

import math

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.simulation.cell import Cell
from mhp_planner_ros.simulation.scenario import Scenario
from mhp_planner_ros.workers import InlineWorker
from mhp_planner_ros.world.cloud import CloudGrid
from mhp_planner_ros.world.known import KnownObstacles
from mhp_planner_ros.world.scene import DistanceField, Scene
from mhp_planner_ros.world.world import World

_SIGHT_PERIOD = 0.095  # seconds between the scenes that the planner node tells of


class CloudFeed:
    """Shows a world what a cell's cameras see, as much later as the field takes to build."""

    def __init__(self, scenario: Scenario, cell: Cell, world: World) -> None:
        self._cell, self._world = cell, world
        self._grid, self._worker = CloudGrid(scenario.robot, scenario.parameters), InlineWorker(self._field_of)
        self._grid.compile()
        self._held: set[str] = set()
        self._known, self._looked = KnownObstacles(Scene.of({})), -math.inf
        self._look()
        for _ in scenario.cameras:  # the first goal waits for a first look
            self._show(self._field_of(cell.photograph()))

    def step(self) -> None:
        """Call before each step of the cell."""
        self._look()
        points = self._cell.photograph()
        if points is not None or self._held != self._cell.held.keys():
            self._worker.submit(points, self._cell.time)
        for field in self._worker.collect(self._cell.time):
            self._show(field)

    def _look(self) -> None:
        if (time := self._cell.time) >= self._looked + _SIGHT_PERIOD:
            self._known.update(self._world.scene(time), time)
            self._looked = time

    def _field_of(self, points: Array | None) -> DistanceField | None:
        cell, self._held = self._cell, set(self._cell.held)
        field = self._grid.hold(cell.held, cell.q)
        if points is None:
            return field
        return (
            self._grid.add(points.reshape(-1, 3), cell.time, [cell.q], known=self._known.at(cell.time)) or field
        )

    def _show(self, field: DistanceField | None) -> None:
        if field is not None:
            self._world.set_cloud(field)
