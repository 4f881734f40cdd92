"""What the planner knows of the arm and its cell: the joints, the obstacles, the load and the description."""

import math
import secrets
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.scene import DistanceField
from mhp_planner_ros.errors import GoalError, InputError
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.motion.arm_state import ArmState
from mhp_planner_ros.motion.commitment import LONGEST_LAG
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.perception.frame_changes import redefining
from mhp_planner_ros.perception.frames import Frames, LookUp
from mhp_planner_ros.perception.held import HeldObjects
from mhp_planner_ros.perception.obstacles import Key, Obstacles
from mhp_planner_ros.perception.stamps import Stamp, clock_complaint
from mhp_planner_ros.perception.swing import UNSEEN
from mhp_planner_ros.perception.unseen_motion import unseen_motion
from mhp_planner_ros.perception.world import World
from mhp_planner_ros.planner.planner import Planner
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.urdf import parse_urdf
from mhp_planner_ros.safety.people import is_person
from mhp_planner_ros.safety.sensor_health import SensorHealth
from mhp_planner_ros.scenarios.driver import with_description

#: Seconds at rest after which the arm's estimate rests on its joints alone.
SETTLING = 3 * LONGEST_LAG

_OLDEST_JOINTS = 0.5  # seconds


class CellState:
    """Takes in all that the streamer, the sensors and the driver tell, and passes it on to the `Planner`.

    It runs no cycle. `PlanningLoop` adds that.

    Attributes:
        obstacles, held, health: Where obstacles, held objects and the sensors' news go in.
        scene_id: Differs after a restart, by which the planner forgets every edit of its scene.
        is_edited: Whether a client has made such an edit.
    """

    def __init__(self, planner: Planner, look_up: LookUp | None = None) -> None:
        self.planner = planner
        self.scene_id = secrets.token_hex(8)
        self.is_edited = False
        self.world = World(planner.parameters)
        self.frames = Frames(planner.bare, look_up)
        self.health = SensorHealth(planner.parameters)
        self.obstacles = Obstacles(
            self.world, self.frames, partial(is_person, settings=planner.parameters.separation)
        )
        self.held = HeldObjects(self.obstacles, self.frames)
        self.health.warn("robot", "; ".join(planner.robot.warnings))

        self._streamer = StreamerState(None, np.zeros(0), np.zeros(0))
        self._arm: ArmState | None = None
        self._fingers: tuple[tuple[str, float], ...] = ()
        self._unread = ""
        self._nominal = planner.bare
        self._kinematics = _source_of_kinematics(planner.bare)
        self._goals_need_review = False
        self._cycled_at = -math.inf
        self._rests_at = -math.inf  # when the last commitment that moves the arm ends

    @property
    def measured_joints(self) -> Array | None:
        """The joints as the driver has last reported them. None while they are unknown, or no longer come."""
        state = self._streamer
        if self._arm is None or self.frames.q is None or self.frames.is_lost:
            return None
        if state.measured is None:
            return self._arm.position
        return state.measured if self._cycled_at < state.measured_at + _OLDEST_JOINTS else None

    @property
    def fingers(self) -> tuple[tuple[str, float], ...]:
        """The measured values of the joints that are not planned."""
        return self._fingers

    def check_scene_id(self, scene_id: str) -> None:
        """Raise a GoalError if a client relies on edits that an earlier planner has taken."""
        if scene_id not in ("", self.scene_id):
            raise GoalError(
                "the planner has been restarted, and has forgotten the obstacles and the load that clients "
                "gave it; open a new client, and give them again"
            )

    def set_arm(self, state: ArmState | None, lag: float = 0.0) -> None:
        """Set the arm's commanded state. The real arm follows the commands `lag` seconds late."""
        self._arm = state
        if state is not None:
            self.frames.follow(state.time + lag, state.position)
            self.planner.swing.follow(state.time, state.position, state.velocity, lag)

    def hear(self, state: StreamerState) -> None:
        """Update the arm's state, its fingers and its tracking feedback from the streamer's state."""
        self._follow_swing(self._streamer, state)
        self._streamer = state
        self.frames.set_fingers(dict(state.fingers))
        self.set_arm(state.arm, state.lag)
        if state.arm is not None:
            if state.prefix != self.frames.prefix:
                with self._redefining_frames():
                    self.frames.prefix = state.prefix
            self._fingers = state.fingers
            is_settling = state.arm.time < self._rests_at + SETTLING
            takes_positions = state.mode in ("position", "trajectory")
            self.planner.set_feedback(state.lag, state.measured if is_settling else None, takes_positions)
            if state.measured is not None:
                self.planner.forecast.observe(state.arm, state.measured)
            if state.following:
                self.planner.forecast.confirm(state.arm.time, Trajectory(*state.following), state.last_offer)

    def measure_load(self, point: Array, frame: str, stamp: Stamp) -> None:
        """Take a sensor's measurement of the suspended load's centre, as a `point` in `frame`.

        A measurement that cannot be right is a fault.
        """
        if self.frames.q is None:
            return
        try:
            if stamp.offset:
                raise InputError(clock_complaint("it", stamp.offset))
            position = (self.frames.locate(frame, stamp.time) @ np.append(point, 1))[:3]
            if not self.planner.swing.measure(stamp.time, position):
                raise InputError("it is not at the rope's end")
            self.health.report("load", "")
            self.health.hear("load", stamp.time)
        except InputError as error:
            self.health.report("load", f"the measured load cannot be understood: {error}")

    def wait_for(self, unread: str) -> None:
        """Say what is still being read, so that the arm waits for it. With nothing, it goes on."""
        self._unread = unread

    def set_cloud(self, field: DistanceField) -> None:
        """Set the newest distance field of the point clouds."""
        self.world.set_cloud(field)
        self.health.uses_points = True

    def place(self, name: str, shape: Shape | None, time: float, dragged: bool = False) -> None:
        """Put an obstacle somewhere by hand, or take it away. Once it is no longer `dragged`, it is fixed."""
        if not dragged:
            self.obstacles.remove(Key.named(name))
        if shape is not None:
            self.obstacles.observe(name, shape, time)

    def calibrate(self, description: str, source: str) -> None:
        """Take the kinematics, mount and further links from the driver's URDF. A contradiction is a fault."""
        self.take_described(partial(self.described, description), source)

    def described(self, description: str) -> Robot:
        """The robot as the driver's URDF describes it. Raises an InputError if that does not fit.

        Fitting shapes takes seconds, so this may be called from any thread.
        """
        return with_description(self._nominal, parse_urdf(description, "it"), self.frames.prefix)

    def take_described(self, outcome: Callable[[], Robot], source: str) -> None:
        """Adopt the robot that `described` has built, or report its error as a fault.

        This is the second half of `calibrate`. `outcome` returns or raises what `described` does.
        """
        try:
            robot = outcome()
            self.planner.set_robot(robot)
        except InputError as error:
            self.health.report("description", f"{source} does not fit the scenario's robot: {error}")
            return
        self.health.report("description", "")
        self.health.warn("robot", "; ".join(robot.warnings))
        with self._redefining_frames():
            self.frames.set_robot(robot)
        self._kinematics = f"from {source}"
        self._goals_need_review = True

    @property
    def _awaited(self) -> str:
        return self._streamer.awaited or self._unread or self.health.awaited or self.planner.carriers.awaited

    def _follow_swing(self, before: StreamerState, state: StreamerState) -> None:
        """Tell the load's estimator of all that was measured since the streamer's last word that was heard."""
        swing = self.planner.swing
        if before.arm and state.arm and before.following and state.arm.time > before.arm.time + UNSEEN:
            way = Trajectory(*before.following)
            way = way.shifted(before.arm.position - way.at(before.arm.time)[0])
            if state.arm.time > state.measured_at + UNSEEN:  # only the commands tell where that has ended
                way = unseen_motion(way, state.arm.time, state.arm.position, state.acceleration)
            swing.expect(way)
        for row in () if state.trail is None else state.trail[state.trail[:, 0] > before.measured_at]:
            swing.observe(float(row[0]), row[1:], state.acceleration)
        if state.measured is not None:
            swing.observe(state.measured_at, state.measured, state.acceleration)

    def _redefining_frames(self) -> AbstractContextManager[None]:
        return redefining(
            self.frames, self.obstacles, self._arm.time if self._arm else max(self._cycled_at, 0.0)
        )

    def _fault(self, time: float) -> str:
        self.obstacles.update(time)
        self.held.update()
        self.health.report("obstacles", self.obstacles.fault)
        self.health.report("held objects", self.held.fault)
        return self.health.fault(time)


def _source_of_kinematics(robot: Robot) -> str:
    """A bundled robot has its maker's nominal kinematics. A user's own description may be calibrated."""
    is_bundled = robot.urdf.folder.resolve() == (share_folder() / "urdf").resolve()
    return "nominal" if is_bundled else "from the robot's URDF"
