"""Look ahead along a frame's motion: where the tool can meet it, and whether a path in it can be finished.

Each function raises a GoalError for what cannot be done.
"""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import GoalError
from mhp_planner_ros.geometry.moving.frame_motion import FrameMotion
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.goals.cell import Cell
from mhp_planner_ros.goals.following.frames import in_world, scene_time
from mhp_planner_ros.goals.inverse.configurations import collision_error
from mhp_planner_ros.goals.layout import free_segment
from mhp_planner_ros.goals.segment import Segment
from mhp_planner_ros.motion.goal import ToolGoal
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.quickest import quickest_move
from mhp_planner_ros.motion.trajectory import path_length
from mhp_planner_ros.robot.inverse_kinematics import tool_states
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.safety.touch import Touch
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.sources.frame.route import FramePath

#: Seconds for which the tool has to be able to stay at its goal, so that a gripper can close.
DWELL = 0.4

_PATIENCE = 30.0  # seconds for which the arm waits for a frame to come within its reach
_TRIES = 8  # places at which it might meet it
_APART = 0.15  # metres between those
_IK_TIME = 0.01  # seconds for further rounds at each
_SPACING = 0.03  # metres between the poses at which a way is looked at
_MOST_POSES = 400
_CHUNK = 8  # poses that are solved from one seed
_JUMP = 0.5  # radians between two of them
_FRAMES_SHARE = 0.8  # of the velocity limits, that the frame's motion may take
_SHARES = (0.85, 0.5, 0.35)  # of the velocity, acceleration and jerk limits, that it and a path may take
_BENDS_SHARE = 0.25  # of the acceleration limits, for the path's bends
_RAMP = 0.08  # seconds in which a path's acceleration builds up at least
_COST = 2e-4  # seconds for a pose


class Way(NamedTuple):
    """The joints at some `times`, with the path's share and the frame's pose then."""

    times: Array
    shares: Array
    frames: Array
    points: Array


class Forecast(NamedTuple):
    """A target in a frame that is expected to go on with its `motion`."""

    target: ToolGoal
    motion: FrameMotion
    cell: Cell
    limits: Limits

    def meeting(self, q: Array, axes: int) -> tuple[float, Segment, FramePath]:
        """The first time at which the tool can be at the target and stay, the way there, and that pose."""
        refusals = []
        for time in self._meeting_times(q):
            pose = self.motion.pose_at(time)
            try:
                segment = free_segment(in_world(self.target, pose), self.cell, q, seconds=_IK_TIME)
                path = FramePath.keeping(inverse(pose) @ self.cell.robot.pose(segment.ends[0]), axes)
                self.check_clear(self.way(path, segment.ends[0], time), segment.touch)
            except GoalError as error:
                refusals.append(error)
            else:
                return time, segment.with_ends(segment.ends[:1]), path
        first = refusals[0]
        later = "" if len(refusals) == 1 else "; nor can the tool meet it farther on"
        raise GoalError(
            f"in '{self.target.frame}': {first}{later}", first.blocker or self.target.frame, first.cause
        )

    def timed(self, path: FramePath, q: Array, time: float) -> tuple[FramePath, Way]:
        """The path with the rates at which it can be followed from `time` on, and the way that this gives."""
        start = Way(np.array([time]), np.zeros(1), self.motion.poses_at(np.array([time])), q[None])
        first_guess = self.way(path._replace(rates=self._rates(path, start)), q, time)
        path = path._replace(rates=self._rates(path, first_guess))
        return path, self.way(path, q, time)

    def way(self, path: FramePath, q: Array, time: float) -> Way:
        """The way along a path from `time` on, and for `DWELL` at its end."""
        profile = path.rates and quickest_move(np.zeros((3, 1)), np.ones(1), path.rates)
        seconds = DWELL + (profile.end if profile else 0.0)
        curve = path.curve
        metres = curve.length + math.hypot(*curve.turn) / 4 + seconds * self.motion.speed_at(curve.start[:3, 3])
        ages = np.linspace(0, seconds, min(math.ceil(metres / _SPACING) + _CHUNK, _MOST_POSES))
        shares = profile.states_at(ages)[0, :, 0] if profile else np.ones(len(ages))
        frames = self.motion.poses_at(time + ages)
        stopwatch.charge(_COST * len(ages))
        points = q[None]
        for first in range(0, len(ages), _CHUNK):
            chunk = slice(first, first + _CHUNK)
            points = np.vstack(
                [points, path.joints(self.cell.robot.model, points[-1], frames[chunk], shares[chunk])]
            )
            if len(lost := np.flatnonzero(~(np.abs(np.diff(points, axis=0)).max(axis=1) < _JUMP))):
                where = _place(path, ages[lost[0]], shares[lost[0]])
                raise GoalError(f"unreachable: {where}, the tool would be out of reach", cause="unreachable")
        way = Way(time + ages, shares, frames, points[1:])
        if not self.motion.stands:
            self._check_keeps_up(path, way)
        return way

    def check_clear(self, way: Way, touch: Touch, left: Collection[str] = ()) -> None:
        """Check a way against the fixed obstacles. The gripper may be close to those that it has `left`."""
        checker = self.cell.fixed({**self.cell.leaving(left, way.points[0]), **touch})
        clearance = Clearance.of(checker, way.points[0])
        if clearance.is_path_clear(way.points):
            return
        last = next(k for k in range(1, len(way.points)) if not clearance.is_path_clear(way.points[: k + 1]))
        where = f"after {way.times[last] - way.times[0]:.1f} s with the frame"
        raise collision_error(where, self.cell.robot, checker, way.points[last])

    def _meeting_times(self, q: Array) -> Iterator[float]:
        """Now, and then some times at which the target is near enough to the robot to be worth a try."""
        now = scene_time(self.cell)
        yield now
        point = np.append(self.target.position, 1)
        if (speed := self.motion.speed_at(point[:3])) < _APART / _PATIENCE:
            return
        robot = self.cell.robot
        times = now + np.arange(_APART / speed, _PATIENCE, _APART / speed)[:_MOST_POSES]
        places = (self.motion.poses_at(times) @ point)[:, :3]
        joints = [each for each in robot.urdf.chain(robot.tool) if robot.tree.links[each.child].body]
        origins = [robot.pose(q, each.child)[:3, 3] for each in joints]
        slides = [each for each in joints if each.kind == "prismatic" and each.name in robot.free_joints]
        reach = path_length(np.array(origins)) + sum(each.upper - each.lower for each in slides)
        near = times[np.linalg.norm(places - origins[0], axis=1) < reach]
        yield from near[:: max(len(near) // (2 * _TRIES), 1)][:_TRIES].tolist()

    def _joint_rates(self, path: FramePath, way: Way) -> tuple[Array, Array, Array, Array]:
        """The joints' velocities and the tool's: from the frame's motion, and for a share a second."""
        poses, jacobians = tool_states(self.cell.robot.model, way.points)
        rows = 6 if path.axes else 3
        solvers = np.linalg.pinv(jacobians[:, :rows] * self.cell.robot.model.is_free, rcond=1e-4)
        moment = 1e-3
        later = self.motion.poses_at(way.times + moment) @ np.linalg.inv(way.frames) @ poses
        carried = np.zeros((len(poses), 6))
        carried[:, :3] = (later - poses)[:, :3, 3] / moment
        carried[:, 3:] = self.motion.spin
        twists = np.array([path.curve.twist(share) for share in way.shares.tolist()]).reshape(-1, 2, 3)
        own = (twists @ way.frames[:, :3, :3].transpose(0, 2, 1)).reshape(-1, 6)
        by_frame, by_path = ((solvers @ each[:, :rows, None])[..., 0] for each in (carried, own))
        return by_frame, by_path, carried[:, :3], own[:, :3]

    def _check_keeps_up(self, path: FramePath, way: Way) -> None:
        by_frame, _, carried, _ = self._joint_rates(path, way)
        shares = np.abs(by_frame) / self.limits.velocity
        index, joint = np.unravel_index(shares.argmax(), shares.shape)
        speed = float(np.linalg.norm(carried, axis=1).max())
        fastest = self.cell.parameters.limits.tool_speed or math.inf
        if speed > _FRAMES_SHARE * fastest:
            words = f"and `limits.tool_speed` leaves {_FRAMES_SHARE * fastest:.2g} m/s for that"
            raise GoalError(f"too fast: the frame moves at {speed:.2g} m/s, {words}", cause="unreachable")
        if shares[index, joint] > _FRAMES_SHARE:
            name = self.cell.robot.joint_names[joint]
            left = _FRAMES_SHARE * self.limits.velocity[joint]
            raise GoalError(
                f"too fast: at {speed:.2g} m/s, {name} would need {abs(by_frame[index, joint]):.2g} rad/s, "
                f"and `limits.velocity` leaves {left:.2g} for that",
                cause="unreachable",
            )

    def _rates(self, path: FramePath, way: Way) -> Limits:
        """The limits on the path's share, within what the frame's motion leaves of the arm's."""
        by_frame, by_path, carried, own = self._joint_rates(path, way)
        limits = self.limits.scaled(*_SHARES)
        slopes = np.maximum(np.abs(by_path), 1e-9)
        spare = np.maximum(limits.velocity - np.sign(by_path) * by_frame, 0.05 * limits.velocity)
        rate = float((np.minimum(spare, limits.velocity) / slopes).min())
        length = max(path.curve.length, 1e-9)
        rate = min(rate, (self.target.top_speed or math.inf) / length)
        if fastest := _SHARES[0] * self.cell.parameters.limits.tool_speed:
            along = np.sum(carried * own, axis=1) / length
            room = np.maximum(fastest**2 - np.sum(carried**2, axis=1), (0.05 * fastest) ** 2)
            rate = min(rate, float((np.sqrt(along**2 + room) - along).min()) / length)
        if path.curve.angle:
            bends = path.curve.angle * np.linalg.norm(by_path, axis=1).max()
            rate = min(rate, math.sqrt(_BENDS_SHARE * self.limits.acceleration.min() / bends))
        acceleration = float((limits.acceleration / slopes).min())
        jerk = min(float((limits.jerk / slopes).min()) if len(limits.jerk) else math.inf, acceleration / _RAMP)
        return Limits(*np.array([[-math.inf], [math.inf], [rate], [acceleration], [jerk]]))


def _place(path: FramePath, age: float, share: float) -> str:
    along = f", {1000 * share * path.curve.length:.0f} mm along its path" if path.rates else ""
    return f"after {age:.1f} s with the frame{along}"
