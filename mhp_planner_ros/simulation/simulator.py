"""The simulated cell: the arm behind its driver, the obstacles, the sensors, and the judge."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.perception.cloud.depth import Lens, depth_points
from mhp_planner_ros.perception.swing import hung_shapes
from mhp_planner_ros.records.recorder import SceneChanges
from mhp_planner_ros.robot.fingers import finger_joints
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.tree import locked_value
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.simulation.bullet import Bullet
from mhp_planner_ros.simulation.camera import DepthCamera, dazzled
from mhp_planner_ros.simulation.driver import Driver
from mhp_planner_ros.simulation.force_sensor import sensed_force
from mhp_planner_ros.simulation.judging.judge import Judge
from mhp_planner_ros.simulation.pendulum import Pendulum
from mhp_planner_ros.simulation.schedule import Schedule

_SENSOR_PERIOD = 0.031  # seconds between observations of the movers
_LOAD_STEPS = 4  # periods between those of a suspended load
_STROKE = 0.2  # seconds that a finger takes at least for its whole range
_JOLT = 0.2  # seconds in which the robot has followed a change of its speed scaling
_MAX_DRAWN = 10_000_000  # triangles, of which PyBullet takes about 220 bytes each to draw


class Photograph(NamedTuple):
    """A depth image, what its messages say of it, and its camera's `pose` in the world."""

    frame: str
    stamp: float
    lens: Lens
    depth: Array
    pose: Array

    def points(self) -> Array:
        """In the world, shape (height, width, 3). A pixel that shows nothing is NaN."""
        points = depth_points(np.where(np.isfinite(self.depth), self.depth, np.nan), self.lens)
        return points @ self.pose[:3, :3].T + self.pose[:3, 3]


class Simulator:
    """The simulated cell: the arm in PyBullet behind its driver, the obstacles, the sensors and the judge.

    `time` is the caller's clock. The scenario's own begins at `began`.

    Attributes:
        q, measured: The joints, truly and with the encoders' noise.
        events: Those of the scenario.
        fingers: The joints that are not planned, and `finger_goals` where those are going.
        held: What the tool carries, in its frame.
        moved: The obstacles that are not where the scenario put them, or that move.
        edits: How often an obstacle has been placed, removed, attached or detached.
    """

    def __init__(self, scenario: Scenario, time: float, seed: int, window: bool = False) -> None:
        self._scenario = scenario
        self._settings = scenario.parameters.simulator
        self.period = 1 / self._settings.rate
        self.time = time
        self.began = math.inf
        if scenario.cameras or window:
            _check_drawable(scenario)
        self.bullet = Bullet(scenario.robot, scenario.start, self.period, window, bool(scenario.cameras))
        self.pendulum = scenario.robot.suspended and Pendulum(
            scenario.robot, scenario.start, self._settings.rope_error
        )
        self.events = Schedule(scenario.events)
        self.judge = Judge(scenario, self.bullet, self.period, self.pendulum)
        robot = scenario.robot
        mode = scenario.parameters.output.default_mode
        self.driver = Driver(robot.joint_names, self._settings, self.events, mode, robot)
        self.q = self.measured = scenario.start
        self.held = dict(scenario.held)
        self.moved = dict[str, Shape]()
        self.edits = 0
        self._placed: set[str] = set()  # those among the moved that stand still
        self._removed: set[str] = set()  # of the scenario's obstacles
        self.fingers = {
            name: locked_value(robot.urdf.joints[name], robot.locked) for name in finger_joints(robot)
        }
        self.finger_goals: dict[str, float] = {}
        self._posed: Robot | None = robot
        self.seed = seed
        self._rng = np.random.default_rng(seed)
        self._force_rng = np.random.default_rng(seed + 1)  # so that to read the force changes no run
        self._taken: set[str] = set()  # what has been picked up has left its motion, and the tracker's view
        self._visible: list[str] = []
        self._observations: deque[tuple[float, dict[str, Shape]]] = deque(maxlen=1000)
        self._cameras = [
            DepthCamera(each, index, np.random.default_rng([seed, index]))
            for index, each in enumerate(scenario.cameras)
        ]
        self._next_pictures: list[float] = []
        self._observed = self._jolted = -math.inf
        for name, shape in scenario.obstacles.items():
            self.bullet.place(name, shape)
        for name, shape in self.held.items():
            self.bullet.hold(name, shape, self.q)
        for mover in scenario.movers:
            self._visible += [] if mover.name in scenario.hidden else mover.shapes(0.0)
        self._move_obstacles(everything=True)
        if self._observations:  # the sensor was on before the run, so its first look has already arrived
            self._observations[0] = time - self._settings.obstacle_delay, self._observations[0][1]

    @property
    def scenario_time(self) -> float:
        """The seconds since the scenario began. It is negative before the first goal."""
        return self.time - self.began

    @property
    def robot(self) -> Robot:
        """The robot with its unplanned joints where they are now, since one may carry the arm."""
        if self._posed is None:
            self._posed = replace(self._scenario.robot, locked={**self._scenario.robot.locked, **self.fingers})
        return self._posed

    def step(self) -> None:
        """Advance by one period."""
        driver = self.driver
        share = self.driver.share
        swapped = "swapped_joints" in self.events
        self.events.update(self.scenario_time)
        velocity = driver.advance(self.time, self.scenario_time, self.period, self.q)
        recovers = driver.servo.is_behind and self.time < self._jolted + _JOLT
        if recovers or share != driver.share or swapped != ("swapped_joints" in self.events):
            self._jolted = self.time
        self.q = self.bullet.step(velocity)
        self.measured = self.q + self._settings.noise * self._rng.normal(size=len(self.q))
        self.time += self.period
        if self.pendulum is not None:
            self.pendulum.step(self.q, self.period, self.robot)
        self._move_obstacles()
        if self.finger_goals:
            self._move_fingers()
        if self.scenario_time >= 0:
            self.judge.look(self.scenario_time, self.held, bool(velocity.any()))
            self.judge.limits.add(self.scenario_time, self.q, self.time < self._jolted + _JOLT)

    def joint_state(self) -> tuple[float, Array] | None:
        """What the driver reports now, with its stamp; None if it is silent."""
        if "silent_joints" in self.events:
            return None
        q = self.measured * np.nan if "nan_joints" in self.events else self.measured
        if self._settings.wrapped:
            q = q - self._scenario.robot.may_wrap * math.tau * np.round(q / math.tau)
        return self.time - self.events.value("joint_clock"), q

    def force(self) -> Array | None:
        """What the wrist's sensor reports now, in newtons in the tool's frame; None if it is silent."""
        if "silent_wrench" in self.events:
            return None
        touches = [each for each in self.judge.touches if each.distance < 0]
        gripper = self.bullet.gripper() if touches else ()
        force = sensed_force(
            touches, gripper, self.robot.pose(self.q) if touches else np.eye(4), self._force_rng
        )
        return force * np.nan if "nan_wrench" in self.events else force

    def seen_load(self) -> Array | None:
        """Where a sensor sees the suspended load now, if there is one and it is its turn."""
        if (
            self.pendulum is None
            or not self._settings.sees_load
            or round(self.time / self.period) % _LOAD_STEPS
        ):
            return None
        return self.pendulum.position + self._settings.obstacle_noise * self._rng.normal(size=3)

    def hung(self) -> dict[str, Shape]:
        """The rope and its load, if there are any, as if the tool held them."""
        return hung_shapes(self.robot, self.q, self.pendulum.position) if self.pendulum else {}

    def changes(self) -> SceneChanges:
        """How the cell differs from its scenario, for the record."""
        return SceneChanges(self.moved, self.held | self.hung(), self._placed, self._removed)

    def observations(self) -> list[tuple[float, dict[str, Shape]]]:
        """What the tracker has delivered since the last call: each stamp, and the movers that it saw."""
        delivered = []
        while self._observations and self._observations[0][0] <= self.time - self._settings.obstacle_delay:
            seen, shapes = self._observations.popleft()
            delivered.append((seen - self.events.value("tracker_clock"), shapes))
        return [] if "silent_tracker" in self.events else delivered

    def photograph(self) -> Photograph | None:
        """A depth image from the camera whose turn it is, or None if none is due.

        The first call switches the cameras on.
        """
        if not self._next_pictures:
            self._next_pictures = [self.time + each.warm_up for each in self._scenario.cameras]
        for index, camera in enumerate(self._cameras):
            if self.time >= self._next_pictures[index] and "silent_cameras" not in self.events:
                phase = index / len(self._cameras)
                period = 1 / camera.settings.rate
                self._next_pictures[index] = (
                    math.floor(self.time / period - phase + 1e-6) + 1 + phase
                ) * period
                link = camera.settings.link
                T_world_link = np.eye(4) if link == "world" else self.robot.pose(self.q, link)
                depth = camera.depth(self.bullet.client, T_world_link)
                depth = depth * np.nan if "blind_cameras" in self.events else depth
                depth = dazzled(depth) if "glare" in self.events else depth
                stamp = self.time - self.events.value("camera_clock")
                return Photograph(
                    camera.frame, stamp, camera.lens, depth, T_world_link @ camera.settings.pose()
                )
        return None

    def place(self, name: str, shape: Shape | None) -> None:
        """Add an obstacle or move a still one, unless the tool holds it. None takes it away."""
        if name in self.held:
            return
        self.edits += 1
        is_own = name in self._scenario.obstacles
        if shape is not None:
            self.moved[name] = shape
            self._placed.add(name)
            self._removed.discard(name)
            self.bullet.place(name, shape)
        elif name in self._placed or (is_own and name not in self._removed):
            self.moved.pop(name, None)
            self._placed.discard(name)
            self._removed |= {name} if is_own else set()
            self.bullet.remove(name)

    def has_still_obstacle(self, name: str) -> bool:
        """Whether one of this name lies in the cell, and is no mover of the scenario."""
        is_mover = any(name in mover.shapes(0.0) for mover in self._scenario.movers)
        return self.bullet.has_obstacle(name) and not is_mover

    def attach(self, name: str, tool: str = "", second_tool: str = "") -> None:
        """Fix an obstacle to a tool, where it is. A second tool may hold it too."""
        self._taken.add(name)
        shape = self.moved.pop(name, None) or self._scenario.obstacles[name]
        self.held[name] = replace(
            shape.moved(inverse(self.robot.pose(self.q, tool))), link=tool, second_link=second_tool
        )
        self.bullet.hold(name, self.held[name], self.q)
        self.edits += 1

    def detach(self, name: str) -> None:
        """Leave a held object where it is, as an obstacle."""
        held = self.held.pop(name)
        self.place(name, self.robot.carried(held, self.q))
        for hand in {held.link, held.second_link or held.link}:
            self.judge.let_go(name, hand)

    def _move_obstacles(self, everything: bool = False) -> None:
        for mover in self._scenario.movers:
            if mover.name in self._taken:
                continue
            if everything or 0 <= self.scenario_time <= mover.end + 2 * self.period:
                for name, shape in mover.shapes(max(self.scenario_time, 0.0)).items():
                    self.moved[name] = shape
                    self.bullet.place(name, shape)
        if self._visible and self.time >= self._observed + _SENSOR_PERIOD:
            self._observed = self.time
            shown = (name for name in self._visible if name not in self._taken)
            self._observations.append((self.time, {name: self._noisy(self.moved[name]) for name in shown}))

    def _move_fingers(self) -> None:
        for name, goal in list(self.finger_goals.items()):
            joint = self._scenario.robot.urdf.joints[name]
            way = goal - self.fingers[name]
            step = self.period * min(joint.velocity, (joint.upper - joint.lower) / _STROKE)
            self.fingers[name] = (
                self.finger_goals.pop(name)
                if abs(way) <= step
                else self.fingers[name] + math.copysign(step, way)
            )
        self._posed = None
        self.bullet.set_fingers(self.fingers)

    def _noisy(self, shape: Shape) -> Shape:
        pose = shape.pose.copy()
        pose[:3, 3] += self._settings.obstacle_noise * self._rng.normal(size=3)
        return replace(shape, pose=pose)


def _check_drawable(scenario: Scenario) -> None:
    moving = (shape for mover in scenario.movers for shape in mover.shapes(0.0).values())
    shapes = (*scenario.obstacles.values(), *moving)
    triangles = sum(len(shape.surface.triangles) for shape in shapes if shape.surface is not None)
    if triangles > _MAX_DRAWN:
        raise InputError(
            f"obstacles: their meshes have {triangles:,} triangles, and the simulator's cameras and window "
            f"can show {_MAX_DRAWN:,}; simplify them"
        )
