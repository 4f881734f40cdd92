"""A camera that looks straight down on a known floor, and the cloud's pump behind it."""

import numpy as np
from support.cells import RIGHT, ur10_cell, write

from mhp_planner_ros import ArmState, load_scenario
from mhp_planner_ros.cell.cloud_pump import CloudPump
from mhp_planner_ros.cell.report import SceneUpdate
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.perception.cloud.depth import Lens, depth_points
from mhp_planner_ros.perception.held import Load
from mhp_planner_ros.perception.stamps import Stamp

#: The x and y that it looks at, away from the arm.
CENTRE = np.array([-0.8, 0.0])
PIXELS = 80


class Overhead:
    """It sees 1.2 m square of a floor at z = 0.5."""

    def __init__(self, folder, parameters=None, height=1.5, is_floor_known=True):
        floor = {"name": "floor", "shape": "box", "size": [1.6, 1.6, 0.1], "position": [*CENTRE.tolist(), 0.45]}
        camera = {"position": [*CENTRE.tolist(), 0.5 + height], "look_at": [*CENTRE.tolist(), 0.0]}
        keys = ur10_cell(parameters, obstacles=[floor] if is_floor_known else [], cameras=[camera])
        scenario = load_scenario(write(folder, keys))
        self.pump, self.height, self.field = CloudPump(scenario, 0.0), height, None
        self._frame = scenario.cameras[0].frame(0)
        focal = PIXELS * height / 1.2
        self._lens = Lens(PIXELS, PIXELS, focal, focal, PIXELS / 2, PIXELS / 2)
        q = np.array(RIGHT)
        self.pump.hear(StreamerState(ArmState(0.0, q, 0 * q), 0 * q, 0 * q))

    def depths(self, *blocks):
        """Each block is its first row and column, its width in pixels, and its height in metres."""
        depths = np.full((PIXELS, PIXELS), self.height, np.float32)
        for row, column, width, height in blocks:
            depths[row : row + width, column : column + width] = self.height - height
        return depths

    def show(self, depths, time, age=0.0):
        self.pump.add(depth_points(depths, self._lens), self._frame, Stamp.of(time - age, time), time)
        self.field = self.pump.finish(time) or self.field

    def know(self, scene, time):
        self.pump.set_scene(SceneUpdate(time, scene, Load.of({}, np.zeros(0))))
        self.field = self.pump.finish(time) or self.field

    def mapped(self):
        """The map's points, in whole millimetres."""
        if self.field is None:
            return set()
        corner = self.field.box["position"][0] - self.field.box["half"][0]
        pitch = 2 * self.field.box["half"][0][0] / (self.field.values.shape[0] - 1)
        points = corner + pitch * np.argwhere(self.field.values == 0)
        return set(map(tuple, np.round(1000 * points).astype(int).tolist()))

    def top(self):
        """The metres above the floor of the map's highest point."""
        return max((z / 1000 - 0.5 for _, _, z in self.mapped()), default=0.0)
