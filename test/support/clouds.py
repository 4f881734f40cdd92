"""The map behind the cloud's pump, fed by hand."""

import numpy as np

from mhp_planner_ros.perception.cloud.fusion import Fusion, Picture
from mhp_planner_ros.perception.cloud.grid import CloudGrid


class Map:
    """Takes clouds whose sensor is unknown. Each update returns the field if it has changed."""

    def __init__(self, robot, parameters):
        self._grid = CloudGrid(robot, parameters)
        self._fusion = Fusion(self._grid, parameters)

    def add(self, points, time, joints, T=None):
        picture = Picture(
            np.float32(points)[None], time, [np.eye(4) if T is None else T], joints, 0, False, True
        )
        return self._field(self._fusion.add(picture, time))

    def hold(self, *arguments):
        return self._field(self._grid.hold(*arguments))

    def know(self, *arguments):
        return self._field(self._grid.know(*arguments))

    def _field(self, has_changed):
        return self._grid.field() if has_changed else None
