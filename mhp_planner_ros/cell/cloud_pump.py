"""Point cloud processing for the closed loop: from points to a distance field and to moving obstacles.

The planner itself handles no clouds.
"""

import math
from functools import partial

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.map_scans import MapScans
from mhp_planner_ros.cell.report import SceneUpdate
from mhp_planner_ros.collision.scene import DistanceField, Scene
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.perception.cloud.fusion import Fusion, Picture
from mhp_planner_ros.perception.cloud.grid import CloudGrid
from mhp_planner_ros.perception.cloud.occupancy import valid_share
from mhp_planner_ros.perception.cloud.sensor import CloudSensor
from mhp_planner_ros.perception.frames import WORLD, Frames, LookUp
from mhp_planner_ros.perception.held import Load
from mhp_planner_ros.perception.hung_load import HungLoad
from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.perception.streams import SILENCE, Silence
from mhp_planner_ros.perception.track import Sighting, Sightings
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.safety.people import settling_time
from mhp_planner_ros.safety.sensor_health import CloudStatus, cloud_lag_fault
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.settings.parameters import ClearanceSettings

PERIOD = 0.03  # seconds between the pump's turns
CLOUDS = 3  # clouds that may queue for one turn
SCENES = 5  # scenes that may
STATES = 250  # states of the arm that may

_DELIVERY = 0.15  # seconds in which a field surely reaches the planner
_MAX_SENSORS = 32
_MOMENT = 0.03  # seconds between the times before a stamp at which a picture may have been taken
_NO_SENSORS = (WORLD, "map", "odom", "base", "base_link", "base_footprint")  # frames
_FAULT_MEMORY = 1.0  # seconds after a bad cloud in which good ones, perhaps another sensor's, do not clear it
_UNGUARDED = "a camera has fallen silent, so someone could come unseen"
_PICTURE_COST = 2e-3  # seconds
_POINT_COST = 4e-8  # seconds
_NODE_COST = 5e-9  # seconds


class CloudPump:
    """Turns the sensors' point clouds into a distance field and into detections of moving obstacles.

    In each turn, pass it all the inputs that have arrived, and then call `finish`.

    Attributes:
        expected: The frames of the cameras that are known to be there. At first they are the scenario's.
    """

    def __init__(self, scenario: Scenario, time: float, look_up: LookUp | None = None) -> None:
        self._frames = Frames(scenario.robot, look_up)
        self._max_lag = scenario.parameters.points.max_lag
        self._grid = CloudGrid(scenario.robot, scenario.parameters)
        self._parameters = parameters = scenario.parameters
        hidden_depth = motion_model_of(scenario.robot.model).hidden_depth(parameters)
        self._fusion = Fusion(self._grid, parameters, settling_time(parameters), hidden_depth)
        self._sighted: list[Sighting] = []
        self._hung = HungLoad()
        latency = scenario.parameters.points.latency
        self._moments = np.linspace(0.0, -latency, math.ceil(latency / _MOMENT) + 1).tolist()
        self._mounts = {each.frame(index): each for index, each in enumerate(scenario.cameras)}
        self._mount_poses = {frame: (camera.link, camera.pose()) for frame, camera in self._mounts.items()}
        self.expected = list(self._mounts)
        self._grid.hold(scenario.held, scenario.start)  # a cloud may come before the planner is up
        self._grid.know(Scene.of(scenario.known_obstacles()), time)
        self._memory = scenario.parameters.points.memory
        self._scans = MapScans(self._frames, self._memory)
        self._map_fault = ""
        self._probation = scenario.parameters.points.probation * scenario.parameters.points.movers
        self._sensors: dict[str, CloudSensor] = {}
        self._has_changed = False
        self._fault = ""
        self._faulted = 0.0
        self._current_at = time
        self._first_cloud: float | None = None
        self._listened = time  # when it has last taken all the clouds that had come
        self._clearance = scenario.parameters.clearance
        self._delivered = self._clearance.reach
        self._changed_at = time

    @property
    def is_ready(self) -> bool:
        """Whether clouds can be processed. The arm's joints must be known, to filter out its own points."""
        return self._frames.q is not None and not self._frames.is_lost

    def hear(self, state: StreamerState) -> None:
        """Update the arm's joints, its fingers and its name prefix from the streamer's state."""
        if state.arm is not None:
            self._frames.set_fingers(dict(state.fingers))
            self._frames.follow(state.arm.time + state.lag, state.arm.position)
            self._frames.prefix = state.prefix
            self._has_changed |= self._grid.set_fingers(dict(state.fingers))

    def set_robot(self, robot: Robot) -> None:
        """Take the robot as the driver describes it."""
        self._frames.set_robot(robot)
        self._has_changed |= self._grid.set_robot(robot)

    def set_odometry_frame(self, frame: str) -> None:
        """Set the name that a mobile base's odometry gives to the planning frame."""
        self._frames.odometry_frame = frame

    def set_scene(self, update: SceneUpdate) -> None:
        """Update the obstacles that the planner already avoids as shapes, and the suspended load."""
        self._has_changed |= self._fusion.know(update.scene, update.time)
        self._hung.follow(self._frames.robot, update.time, update.held)

    def set_load(self, load: Load) -> None:
        """Update the objects that the tool holds."""
        self._has_changed |= self._grid.hold(load.by_name(), load.q)
        self._fusion.drop_load(load.q)

    def set_clearance(self, clearance: ClearanceSettings, time: float) -> None:
        """Take the planner's margins, which may have changed."""
        if clearance != self._clearance:
            self._has_changed |= self._grid.set_clearance(clearance)
            self._clearance = clearance
            self._changed_at = time
            self._delivered = min(self._delivered, clearance.reach)

    def add(self, points: Array, frame: str, stamp: Stamp, time: float, waited: float = 0.0) -> None:
        """Take a cloud at `time`: shape (count, 3), or (height, width, 3). Its sensor is known by its frame.

        Args:
            waited: Seconds since it has come, so that a backlog does not make a dead camera seem alive.
        """
        times = [stamp.time + moment for moment in self._moments]
        joints = [q for moment in times if (q := self._frames.joints_at(moment)) is not None]
        robot = self._frames.robot
        hung = [shape for q, moment in zip(joints, times) for shape in self._hung.shapes(robot, q, moment)]
        points = np.ascontiguousarray(points if points.ndim == 3 else points[None], np.float32)
        stopwatch.charge(_PICTURE_COST + _POINT_COST * points.size / 3)
        try:
            poses = self._poses(frame, stamp.time)
            sensor = self._sensor(frame, time)
        except InputError as error:
            self.reject(error, time)
            return
        share = valid_share(points.reshape(-1, 3))
        is_too_near = False
        if not sensor.is_blind(share):
            sensor.remember(points.reshape(-1, 3), poses[0])
        elif sensor.has_origin:
            is_solid = partial(self._fusion.is_solid, eye=poses[0][:3, 3], stamp=stamp.time, joints=joints)
            is_too_near = sensor.is_too_near(poses[0], is_solid, self._parameters.points.least_range)
        trusted = sensor.judge(share, stamp, time, self._memory, is_too_near, waited)
        picture = Picture(points, stamp.time, poses, joints, sensor.number, sensor.has_origin, trusted, hung)
        self._has_changed |= self._fusion.add(picture, time)
        self._scans.keep(frame, picture, time)
        if self._fusion.is_covered:
            sensor.covered_at = time
        self._first_cloud = self._first_cloud or time
        self._fault = self._fault if time < self._faulted + _FAULT_MEMORY else ""

    def reject(self, error: InputError, time: float) -> None:
        """Report a fault for a point cloud that cannot be understood."""
        self._fault = f"a point cloud cannot be understood: {error}"
        self._faulted = time
        self._first_cloud = self._first_cloud or time

    def take_sightings(self) -> Sightings | None:
        """The detected moving obstacles, or None if there is no news of them since the last call.

        That they have all gone is news too.
        """
        before = self._sighted
        self._sighted = self._fusion.sightings
        if self._sighted is before or not (before or self._sighted):
            return None
        delay = max(sensor.delay for sensor in self._sensors.values() if sensor.has_origin)
        return Sightings.of([each._replace(delay=delay) for each in self._sighted])

    def finish(self, time: float) -> DistanceField | None:
        """End the turn that began at `time`. Returns the field if it has changed."""
        self._follow_map(time)
        field = self._grid.field() if self._has_changed else None
        self._has_changed = False
        self._current_at = time
        if self.is_ready:
            self._listened = time
        if time > self._changed_at + _DELIVERY:
            self._delivered = self._clearance.reach
        stopwatch.charge(_NODE_COST * field.values.size if field else 0.0)
        return field

    def status(self, time: float) -> CloudStatus:
        """The health of the sensors and of the cloud processing at `time`.

        It may be called from another thread, so that a pump that is starved or stuck is reported.
        """
        if self._first_cloud is None:
            return CloudStatus(awaited=self._awaited())
        sensors = list(self._sensors.values())
        return CloudStatus(
            fault=self._fault or self._map_fault or cloud_lag_fault(time - self._current_at, self._max_lag),
            age=time - min((sensor.heard for sensor in sensors), default=self._first_cloud),
            seeing=sum(self._current_at > sensor.began + _DELIVERY for sensor in sensors),
            warning=next(filter(None, (sensor.warning(time) for sensor in sensors)), ""),
            clearance=self._delivered,
            is_new=any(0 <= time - sensor.began < self._probation and sensor.has_origin for sensor in sensors),
            bad_stamps=next(filter(None, (sensor.complaint(time) for sensor in sensors)), ""),
            has_movers=bool(self._fusion.sightings),
            silences=tuple(filter(None, (self._silence(sensor, time) for sensor in sensors))),
            awaited=self._awaited(),
        )

    def _follow_map(self, time: float) -> None:
        try:
            pictures = self._scans.take_due(time)
            self._map_fault = ""
        except InputError as error:
            pictures = []
            self._map_fault = f"the base is not localised, so the map cannot be placed: {error}"
        for picture in pictures:
            self._has_changed |= self._fusion.add(picture, time)

    def _silence(self, sensor: CloudSensor, time: float) -> Silence | None:
        """The sensor's timeout, if it has been silent for too long.

        Under separation monitoring every sensor must publish often, whether or not it has streamed before.
        """
        source = f"'{sensor.name}' of points"
        if self._parameters.separation.enabled and time > sensor.heard + SILENCE:
            return Silence(source, sensor.heard, SILENCE, _UNGUARDED)
        silence = sensor.stream.silence(source, min(time, self._listened), self._parameters.obstacles.timeout)
        return silence and silence._replace(since=sensor.heard, cause=sensor.trouble(time))

    def _awaited(self) -> tuple[str, ...]:
        """The cameras of which the planner cannot have a view yet. A scan may be of any age."""
        sensors = dict(self._sensors)
        frames = [frame for frame in self.expected if frame not in sensors]
        for frame, sensor in sensors.items():
            is_old_scan = sensor.has_shown and not sensor.has_origin and sensor.began == math.inf
            if self._current_at <= sensor.began + _DELIVERY and not is_old_scan:
                frames.append(frame)
        return tuple(f"the camera '{frame}'" for frame in frames)

    def _poses(self, frame: str, stamp: float) -> list[Array]:
        """The sensor's pose in the world at each moment at which the picture may have been taken.

        A moment that is no longer on record gets the pose of the one after it.
        """
        link, T_link_frame = self._mount_poses.get(frame) or (frame, np.eye(4))
        locate = self._frames.link_pose if frame in self._mounts else self._frames.locate
        poses = [locate(link, stamp) @ T_link_frame]
        for moment in self._moments[1:]:
            try:
                poses.append(locate(link, stamp + moment) @ T_link_frame)
            except InputError:
                poses.append(poses[-1])
        return poses

    def _has_origin(self, frame: str) -> bool:
        """Whether the origin of a cloud's frame is the sensor's position.

        It is not for the world or a frame of the arm's base: such a cloud has been transformed from its
        sensor's frame.
        """
        name = frame.removeprefix("/").removeprefix(self._frames.prefix)
        return name not in (*_NO_SENSORS, self._frames.robot.urdf.root)

    def _sensor(self, name: str, time: float) -> CloudSensor:
        if name not in self._sensors:
            if len(self._sensors) == _MAX_SENSORS:
                raise InputError(f"its frame '{name}' is one too many: at most {_MAX_SENSORS} can be used")
            named_period = self._parameters.obstacles.timeout if self._parameters.points.sensors else 0.0
            period = 1 / self._mounts[name].rate if name in self._mounts else named_period
            self._sensors[name] = CloudSensor(name, len(self._sensors), time, self._has_origin(name), period)
        return self._sensors[name]
