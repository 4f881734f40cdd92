"""The cloud's part of the closed loop: from points to a distance field. The planner never handles a cloud."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.report import SceneUpdate
from mhp_planner_ros.collision.scene import DistanceField, Scene
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.geometry.shapes import unpack
from mhp_planner_ros.perception.cloud.grid import CloudGrid
from mhp_planner_ros.perception.cloud.occupancy import valid_share
from mhp_planner_ros.perception.cloud.sensor import CloudSensor
from mhp_planner_ros.perception.frames import Frames, LookUp
from mhp_planner_ros.perception.held import Load
from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.planning import stopwatch
from mhp_planner_ros.safety.sensor_health import CloudStatus, cloud_lag_fault
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.settings.parameters import ClearanceSettings

#: Seconds between its turns; and how many clouds, scenes and states of the arm may queue for one.
PERIOD, CLOUDS, SCENES, STATES = 0.03, 3, 5, 250

_DELIVERY = 0.15  # seconds in which a field surely reaches the planner
_MAX_SENSORS = 32
_MOMENTS = (-0.08, -0.04, 0.0)  # seconds about a cloud's stamp at which the arm may have been seen
_FAULT_MEMORY = 1.0  # seconds after a bad cloud in which good ones, perhaps another sensor's, do not clear it
_POINT_COST, _NODE_COST = 2e-8, 1e-8  # seconds


class CloudPump:
    """In each turn, tell it all that has come, and then call `finish`."""

    def __init__(self, scenario: Scenario, time: float, look_up: LookUp | None = None) -> None:
        self._frames, self._max_lag = Frames(scenario.robot, look_up), scenario.parameters.points.max_lag
        self._grid = CloudGrid(scenario.robot, scenario.parameters)
        self._grid.compile()
        self._grid.hold(scenario.held, scenario.start)  # a cloud may come before the planner is up
        self._grid.know(Scene.of(scenario.known_obstacles()), time)
        self._memory = scenario.parameters.points.memory
        self._sensors: dict[str, CloudSensor] = {}
        self._field: DistanceField | None = None
        self._fault, self._faulted, self._current_at = "", 0.0, time
        self._first_cloud: float | None = None
        self._clearance = scenario.parameters.clearance
        self._delivered, self._changed_at = self._clearance.reach, time

    @property
    def is_ready(self) -> bool:
        """Clouds wait until the arm's joints are known, since its own points could not be told apart."""
        return self._frames.q is not None

    def hear(self, state: StreamerState) -> None:
        """Take the streamer's word on the arm."""
        if state.arm is not None:
            self._frames.follow(state.arm.time + state.lag, state.arm.position)
            self._frames.prefix = state.prefix
            self._grid.set_fingers(dict(state.fingers))

    def set_scene(self, update: SceneUpdate) -> None:
        """Take what the planner avoids as shapes."""
        self._field = self._grid.know(update.scene, update.time) or self._field

    def set_load(self, load: Load) -> None:
        """Take what the tool holds."""
        self._field = self._grid.hold(dict(zip(load.names, unpack(load.shapes))), load.q) or self._field

    def set_clearance(self, clearance: ClearanceSettings, time: float) -> None:
        """Take the planner's margins, which may have changed."""
        if clearance != self._clearance:
            self._field = self._grid.set_clearance(clearance, time) or self._field
            self._clearance, self._changed_at = clearance, time
            self._delivered = min(self._delivered, clearance.reach)

    def add(self, points: Array, frame: str, stamp: Stamp, time: float, name: str = "") -> None:
        """Take a cloud, shape (count, 3), at `time`. Its sensor is known by `name`, or else by its frame."""
        poses = [q for moment in _MOMENTS if (q := self._frames.joints_at(stamp.time + moment)) is not None]
        stopwatch.charge(_POINT_COST * len(points))
        try:
            T, sensor = self._frames.locate(frame, stamp.time), self._sensor(name or frame, time)
        except InputError as error:
            self.reject(error, time)
            return
        points = np.ascontiguousarray(points, np.float32)
        trusted = sensor.judge(valid_share(points), stamp, time, self._memory)
        field = self._grid.add(points, time, poses, T, time - stamp.time, sensor.number, trusted)
        self._field, self._first_cloud = field or self._field, self._first_cloud or time
        self._fault = self._fault if time < self._faulted + _FAULT_MEMORY else ""

    def reject(self, error: InputError, time: float) -> None:
        """Note that a cloud made no sense."""
        self._fault, self._faulted = f"a point cloud cannot be understood: {error}", time
        self._first_cloud = self._first_cloud or time

    def finish(self, time: float) -> DistanceField | None:
        """End the turn that began at `time`. Returns the field if it has changed."""
        field, self._field, self._current_at = self._field, None, time
        if time > self._changed_at + _DELIVERY:
            self._delivered = self._clearance.reach
        stopwatch.charge(_NODE_COST * field.values.size if field else 0.0)
        return field

    def status(self, time: float) -> CloudStatus:
        """It may be asked from another thread, so that a pump that is starved or stuck says so."""
        if self._first_cloud is None:
            return CloudStatus()
        sensors = list(self._sensors.values())
        return CloudStatus(
            self._fault or cloud_lag_fault(time - self._current_at, self._max_lag),
            time - min((sensor.heard for sensor in sensors), default=self._first_cloud),
            sum(self._current_at > sensor.began + _DELIVERY for sensor in sensors),
            next(filter(None, (sensor.warning(time) for sensor in sensors)), ""),
            self._delivered,
        )

    def _sensor(self, name: str, time: float) -> CloudSensor:
        if name not in self._sensors:
            if len(self._sensors) == _MAX_SENSORS:
                raise InputError(f"its frame '{name}' is one too many: at most {_MAX_SENSORS} can be used")
            self._sensors[name] = CloudSensor(name, len(self._sensors), time)
        return self._sensors[name]
