"""Each cycle's motion along a path in a frame that moves.

The *reference* is where the joints would be if the tool were exactly on its path. The proposal is that
reference, plus a move that takes the arm's difference from it to zero.
"""

import math
from time import perf_counter

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.tool_speed import ToolSpeed
from mhp_planner_ros.motion.commitment import LATE_PLAN
from mhp_planner_ros.motion.pursuit import softest_correction
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.robot.inverse_kinematics import tool_states
from mhp_planner_ros.safety.gate.clearance import Clearance
from mhp_planner_ros.safety.gate.joint_limits import limit_violation
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.sources.context import CycleContext
from mhp_planner_ros.sources.frame.route import FrameRoute
from mhp_planner_ros.sources.source import MotionSource, Proposal

_PACES = (1.0, 0.5, 0.15, 0.0)  # shares of the path's top rate, tried in turn
_STEP = 0.04  # seconds between the points of the reference
_BEYOND = 0.15  # seconds of it beyond what a commitment and its braking need
_SAME_TIME = 3e-4  # seconds within which two points are one
_LEAST_SHARE = 0.1  # of each limit, that the reference has to leave for the correction
_ASTRAY = 0.003  # metres off the reference, from which the way back is worth a second try
_IN_STEP = 0.8  # the share of the tool's spare speed for that way, since the joints are not quite in step
_SLOW = 0.02  # rad/s from which an arm that is on its pose may brake
_COST = 2e-3  # seconds for one try
_OUT_OF_REACH = "it leaves the arm's reach"
_TOO_FAST = "the joints' limits do not let the arm keep up with it"


class FrameSource(MotionSource[FrameRoute]):
    """Goes with the frame, and along the path as fast as all rules allow. It needs no solver."""

    def __init__(self, route: FrameRoute) -> None:
        super().__init__(route)
        self._pace = len(_PACES) - 1  # the index of the route's profile
        self._scaling = 1.0  # for which that is timed

    def propose(self, context: CycleContext) -> Proposal:
        """See `MotionSource`."""
        started = perf_counter()
        return Proposal(self._plan(context), "direct", 1000 * (perf_counter() - started))

    def on_verdict(self, accepted: bool, time: float) -> None:
        """See `MotionSource`."""
        if not accepted:
            self.on_rest()

    def on_rest(self) -> None:
        """See `MotionSource`."""
        self.route.has_slipped = True
        self._pace = len(_PACES) - 1

    def _plan(self, context: CycleContext) -> Trajectory | None:
        route = self.route
        time = context.time
        route.failure = route.blocker = ""
        has_ended = route.rests_in_frame(time) and route.share_at(time) >= 1
        is_held = has_ended or not route.may_advance
        is_still = route.motion.stands and route.rests_in_frame(time) and np.abs(context.velocity).max() < _SLOW
        if is_held and is_still and route.is_close:
            return None
        for pace in range(len(_PACES) - 1 if is_held else 0, len(_PACES)):
            is_kept = pace == self._pace and context.scaling == self._scaling
            profile = route.profile if is_kept else route.profile_at(time, _PACES[pace], context.scaling)
            plan = None if profile is None else self._along(profile, context)
            if profile is None or plan is None:
                continue
            if self._is_clear(plan, context) or not _PACES[pace]:  # the gate needs less of it to be clear
                route.profile = profile
                route.failure = ""
                self._pace = pace
                self._scaling = context.scaling
                return None if is_still and route.is_close and not _PACES[pace] else plan
        return None

    def _along(self, profile: Trajectory, context: CycleContext) -> Trajectory | None:
        """The motion with this profile; or None, with the route's `failure`."""
        stopwatch.charge(_COST)
        route = self.route
        limits = context.scaled_limits
        braking = float((np.abs(context.velocity) / limits.acceleration).max()) + limits.ramp_time
        seconds = 1 / context.rules.parameters.rate + LATE_PLAN + braking + _BEYOND
        step = max(_STEP, seconds / 40)
        times = step * np.arange(math.ceil(seconds / step) + 1)
        frames = route.motion.poses_at(context.time + context.rules.conditions.lag + times)
        shares = profile.states_at(context.time + times)[0, :, 0]
        points = route.path.joints(context.surroundings.fixed.arm, context.position, frames, shares)
        if np.isnan(points).any():
            route.failure = _OUT_OF_REACH
            return None
        route.reference = points
        reference = Trajectory(times, points, scipy.interpolate.CubicSpline(times, points)(times, 1))
        rule = next((each for each in context.rules.loads if isinstance(each, ToolSpeed)), None)
        sure_room, likely_room = _rooms_for_the_tool(rule, reference, context.position)
        if rule is not None and likely_room is not None:
            plan = _joined(reference, context, likely_room)
            if plan is not None and not rule.check(context.geometry, plan, math.inf):
                return plan
        plan = _joined(reference, context, sure_room)
        if plan is None:
            route.failure = _TOO_FAST
        return plan

    def _is_clear(self, plan: Trajectory, context: CycleContext) -> bool:
        """Whether it keeps the margins, and the rules on how fast the arm moves."""
        rules = context.rules
        soon = plan.between(context.time, context.time + 1 / rules.parameters.rate + 2 * LATE_PLAN)
        for rule in (*rules.loads, *rules.near_movers):
            if violation := rule.check(context.geometry, soon, math.inf):
                self.route.blocker = rules.scene.names[violation.obstacle] if violation.obstacle >= 0 else ""
                return False
        return Clearance.of(context.surroundings.still, context.position).first_breach(plan) == math.inf


def _joined(reference: Trajectory, context: CycleContext, room: Array | None) -> Trajectory | None:
    """The motion from the arm's state onto a `reference` that begins at time 0; or None, beyond the limits.

    Each joint adds at most its `room` to the reference's velocity, if that is given.
    """
    limits = context.scaled_limits
    first, last = reference.accelerations()
    drift = reference.velocities[0]
    left = limits._replace(
        velocity=limits.velocity - np.abs(reference.velocities - drift).max(axis=0) / 2,
        acceleration=_left_of(limits.acceleration, np.vstack([first, last])),
    )
    if len(limits.jerk):
        left = left._replace(jerk=_left_of(limits.jerk, (last - first) / reference.times[1]))
    if not (left.velocity > np.abs(drift)).all():
        return None
    if room is not None:
        left = left._replace(velocity=np.minimum(left.velocity - np.abs(drift), room))
        drift = np.zeros_like(drift)
    acceleration = first[0] if context.acceleration is None else context.acceleration
    error = np.array([context.position, context.velocity, acceleration]) - reference.state_at(1e-12)
    if (correction := softest_correction(error, left, drift)) is None:
        return None
    own = correction.times[correction.times < reference.end]
    is_apart = np.abs(reference.times[:, None] - own).min(axis=1) > _SAME_TIME
    times = np.sort(np.append(own, reference.times[is_apart]))
    positions, velocities, _ = reference.states_at(times) + correction.states_at(times)
    positions[0] = context.position
    velocities[0] = context.velocity
    plan = Trajectory(context.time + times, positions, velocities)
    return None if limit_violation(context.rules.limits, plan) else plan


def _rooms_for_the_tool(
    rule: ToolSpeed | None, reference: Trajectory, q: Array
) -> tuple[Array | None, Array | None]:
    """The rad/s that each joint may add to a reference within the tool's top speed, if it has one.

    The first holds however the joints move. The second holds if they all head for the reference in step, and
    is several times more. It is given only for a tool that has a way to go.
    """
    if rule is None:
        return None, None
    jacobian = tool_states(rule.arm, q[None])[1][0, :3]
    speed = max(rule.limit - math.hypot(*jacobian @ reference.velocities[0]), _LEAST_SHARE * rule.limit)
    sure = np.full(len(q), speed / np.linalg.norm(jacobian, axis=0).sum())
    error = q - reference.positions[0]
    if (distance := math.hypot(*jacobian @ error)) < _ASTRAY:
        return sure, None
    return sure, np.maximum(sure, _IN_STEP * speed * np.abs(error) / distance)


def _left_of(limit: Array, used: Array) -> Array:
    return np.maximum(limit - np.abs(used).max(axis=0), _LEAST_SHARE * limit)
