"""The cloud node: turns `points` into a distance field, so that the planner never handles a cloud."""

import time
from collections import deque
from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2

from mhp_planner_ros.control.state import ArmState
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.shapes import unpack
from mhp_planner_ros.nodes.channel import Receiver, Sender
from mhp_planner_ros.nodes.frames import Frames, tf_buffer
from mhp_planner_ros.nodes.inbox import OpenInbox
from mhp_planner_ros.nodes.loop import run
from mhp_planner_ros.nodes.point_cloud import cloud_points
from mhp_planner_ros.nodes.pulse import PULSE, Pulse
from mhp_planner_ros.nodes.resources import yield_cpu
from mhp_planner_ros.nodes.settings import configure
from mhp_planner_ros.nodes.topics import FIELD, LOAD, SIGHT, Heartbeat, Load, Sight
from mhp_planner_ros.nodes.transport import socket_buffer
from mhp_planner_ros.nodes.worker import BackgroundNode
from mhp_planner_ros.world.cloud import CloudGrid
from mhp_planner_ros.world.scene import DistanceField, Scene

_MOMENTS = (-0.08, -0.04, 0.0)  # seconds about a cloud's stamp at which the arm may have been seen
_HISTORY = 250  # states of the arm
_SIGHTS = 5  # that may queue while a cloud is worked on
_FAULT_MEMORY = 1.0  # seconds after a bad cloud in which good ones, perhaps another sensor's, do not clear it
_CLOUD_BYTES = 2**22
_LOSSY = (
    "best-effort clouds that exceed net.core.rmem_max are mostly lost; "
    "run `sysctl -w net.core.rmem_max=33554432`, or publish reliably"
)


class CloudNode(BackgroundNode):
    """Clouds wait until the arm's joints are known, since its own points could not be told apart."""

    period = 0.03

    def __init__(self) -> None:
        super().__init__("cloud")
        scenario, _ = configure(self)
        self._robot, self._frames = scenario.robot, Frames(scenario.robot, tf_buffer())
        self._grid = CloudGrid(scenario.robot, scenario.parameters)
        self._grid.compile()
        self._grid.hold(scenario.held, scenario.start)  # a cloud may come before the planner is up
        self._grid.know(Scene.of(scenario.known_obstacles()), time.monotonic())
        self._clouds, self._fields = OpenInbox(self, PointCloud2, "points", 3), Sender(self, FIELD)
        self._pulses = Receiver[Pulse](self, PULSE._replace(depth=_HISTORY))
        self._loads = Receiver[Load](self, LOAD)
        self._sights: Receiver[Sight] | None = None
        self._states: deque[ArmState] = deque(maxlen=_HISTORY)
        self._fault, self._faulted = "", 0.0
        self._cramped, self._max_lag = socket_buffer() < _CLOUD_BYTES, scenario.parameters.points.max_lag
        self._current_at = time.monotonic()

    def heartbeat(self) -> Heartbeat:
        """With the last cloud's age and fault. A loop that is starved or stuck is a fault too."""
        now, heard, fault = time.monotonic(), self._clouds.heard, self._fault
        if heard is not None and now > self._current_at + self._max_lag:
            fault = fault or f"the cloud node is over {self._max_lag:g} s behind, so new points are not seen"
        return super().heartbeat()._replace(fault=fault, input_age=-1.0 if heard is None else now - heard)

    def tick(self, now: float) -> None:
        """Take all that has come, and send the field if it has changed."""
        for pulse in self._pulses.take():
            if pulse.state is not None:
                self._states.append(pulse.state)
                self._frames.prefix = pulse.prefix
        field = self._follow_planner()
        for message in self._clouds.take() if self._states else ():
            try:
                field = self._add(message, now) or field
                self._fault *= now < self._faulted + _FAULT_MEMORY
            except InputError as error:
                self._fault, self._faulted = f"a point cloud cannot be understood: {error}", now
                self.beat_now()
        if field is not None:
            self._fields.send(field)
        self._current_at = now
        if self._cramped and self._clouds.is_lossy:
            self.get_logger().warning(f"{self._clouds.topic}: {_LOSSY}", once=True)

    def _follow_planner(self) -> DistanceField | None:
        """Its sights cost it time, and it sends them only if heard; so listen only once there is a sensor."""
        if self._sights is None and self.count_publishers(self._clouds.topic):
            self._sights = Receiver[Sight](self, SIGHT._replace(depth=_SIGHTS))
        field = None
        for sight in self._sights.take() if self._sights else ():
            field = self._grid.know(sight.scene, sight.time) or field
        for names, shapes, q in self._loads.take():
            field = self._grid.hold(dict(zip(names, unpack(shapes))), q) or field
        return field

    def _add(self, message: Any, now: float) -> DistanceField | None:
        taken, times = self.time_of(message.header.stamp, now), np.array([state.time for state in self._states])
        poses = [self._states[int(np.abs(times - taken - moment).argmin())].position for moment in _MOMENTS]
        self._frames.q = poses[-1]
        T = self._frames.locate(message.header.frame_id)
        return self._grid.add(cloud_points(message), now, poses, T, now - taken)


def main() -> None:
    """Run the node."""
    yield_cpu()  # before the middleware starts its threads, which receive megabytes
    run(CloudNode)


if __name__ == "__main__":
    main()
