"""The approach rule: the arm closes on a mover only so fast that it can stop in time. See `closing_speed`."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.constraints.approach_rows import StepEnd, add_approach_rows
from mhp_planner_ros.constraints.closing_speed import CLOSING_SLACK, NO_PAIRS, Approach, excess_closing
from mhp_planner_ros.constraints.constraint import Horizon, Violation
from mhp_planner_ros.constraints.rows import Rows
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.settings.parameters import Parameters

_SENSING = 0.03  # seconds by which a cycle may just miss an observation
_SAMPLING = 0.02  # seconds between the gate's checks
_MAX_SAMPLES = 200  # which only an arm at a low speed scaling needs
_STANDING = 1e-3  # rad/s
_FORESIGHT = 1.0  # seconds of a plan that keep the rule


class ApproachRule(NamedTuple):
    """The rule for the solvers and the gate.

    Attributes:
        margin: The hard margin, in metres. Inside it the arm may not close at all, also with `limited` off.
        braking_time: Each joint's, per unit of speed, as the solvers take it.
        deceleration: Each joint's, as the gate takes it.
        steps: How many of a plan's steps keep the rule. Later ones keep only their margins: the rule allows for
            what a mover may do next, and nobody knows where it will be by then.
        easing: The seconds of the reaction in which a plan's acceleration falls to zero.
        jerk: Each joint's limit, if a motion could need longer than `easing` for that. Else it is empty.
        lag: The seconds of the reaction that are the driver's, and so are no part of a commitment.
    """

    approach: Approach
    margin: float
    braking_time: Array
    deceleration: Array
    steps: int
    easing: float
    jerk: Array
    lag: float

    @staticmethod
    def of(
        parameters: Parameters, limits: Limits, braking: float, exempt: Array = NO_PAIRS, lag: float = 0.0
    ) -> ApproachRule:
        """For an arm that can brake with the share `braking` of its acceleration limits.

        The driver's `lag` counts as reaction, and so does the time in which the acceleration falls to zero and
        the deceleration builds up. See `Approach` for `exempt`.
        """
        settings = parameters.approach
        dt = parameters.horizon.dt
        easing = limits.ramp_time
        if len(limits.jerk):  # a plan takes a step or more to gain its full speed
            easing = min(easing, float((limits.velocity / dt / limits.jerk).max()))
        reaction = 1 / parameters.rate + _SENSING + easing + limits.ramp_time + lag
        return ApproachRule(
            approach=Approach(
                settings.limited, settings.speed, reaction, settings.swerve, settings.caution, exempt
            ),
            margin=parameters.clearance.min,
            braking_time=1 / limits.acceleration,
            deceleration=braking * limits.acceleration,
            steps=math.ceil(_FORESIGHT / dt),
            easing=easing,
            jerk=limits.jerk if easing < limits.ramp_time else limits.jerk[:0],
            lag=lag,
        )

    def add_rows(self, horizon: Horizon, rows: Rows) -> None:
        """See `Constraint`."""
        if self.approach.limited:
            soon = horizon._replace(points=horizon.points[: horizon.spline.degree + self.steps])
            add_approach_rows(soon, self.approach, self.braking_time, StepEnd.of(horizon.geometry), rows)

    def check(self, geometry: Geometry, trajectory: Trajectory, brake: float) -> Violation | None:
        """See `Constraint`."""
        start = trajectory.times[0]
        buffer = np.empty_like(self.deceleration)
        step = max(_SAMPLING, (trajectory.end - start) / _MAX_SAMPLES)
        samples = trajectory.sampled(np.arange(start + _SAMPLING, trajectory.end + step, step))
        approach = self._approach_for(trajectory, samples.times, brake)
        limited_until = brake
        if brake < samples.times[-1]:
            approach, limited_until = self._with_real_stop(approach, trajectory, samples, brake)
        excess, mover, safe_until = worst_closing(
            geometry, approach, self.margin, samples, start, limited_until, self.deceleration, buffer
        )
        if excess > CLOSING_SLACK:
            return Violation(safe_until, excess, "the arm would close on a mover too fast", mover)
        return None

    def _approach_for(self, trajectory: Trajectory, sampled_at: Array, brake: float) -> Approach:
        """The rule's terms, with a longer reaction if the motion speeds up harder than `easing` allows for."""
        if not len(self.jerk):
            return self.approach
        times = np.minimum(np.concatenate([trajectory.times, sampled_at]), brake)
        _, velocities, accelerations = trajectory.states_at(times)
        is_speeding_up = velocities * accelerations > 0
        easing = float((np.abs(accelerations) / self.jerk).max(where=is_speeding_up, initial=self.easing))
        return self.approach._replace(reaction=self.approach.reaction + easing - self.easing)

    def _with_real_stop(
        self, approach: Approach, commitment: Trajectory, samples: Trajectory, brake: float
    ) -> tuple[Approach, float]:
        """The rule's terms for the stop that a commitment really makes, and until when the whole rule holds.

        Under a low jerk limit the arm gains speed after it has begun to brake, and a bend draws the stop out.
        What the stop takes beyond the rule's own time and way counts as further reaction.
        """
        allowed = approach.reaction - self.lag
        first = int(samples.times.searchsorted(brake))
        steps = np.linalg.norm(np.diff(samples.positions[first:], axis=0), axis=1)

        def overrun(way: float, velocity: Array) -> float:
            speed = max(float(np.linalg.norm(velocity)), _STANDING)
            return way / speed - allowed - self._seconds_to_brake(velocity) / 2

        position, velocity = commitment.at(brake)
        delay = commitment.rests_at - brake - allowed - self._seconds_to_brake(velocity)
        if overrun(math.dist(position, samples.positions[first]) + steps.sum(), velocity) > 0:
            fastest = int(np.linalg.norm(samples.velocities[first:], axis=1).argmax())
            delay = max(delay, overrun(steps[fastest:].sum(), samples.velocities[first + fastest]))
            brake = float(samples.times[first + fastest])
        return approach._replace(reaction=approach.reaction + max(delay, 0.0)), brake

    def _seconds_to_brake(self, velocity: Array) -> float:
        return float((np.abs(velocity) / self.deceleration).max())


@compiled
def worst_closing(
    geometry: Geometry,
    approach: Approach,
    margin: float,
    samples: Trajectory,
    start: float,
    brake: float,
    acceleration: Array,
    buffer: Array,
) -> tuple[float, int, float]:
    """Check sampled states against the approach rule, and find the worst excess of closing speed.

    Returns that excess in m/s, the mover's index, and the time until which the rule is kept. Until `brake` the
    whole rule holds. After it, the arm must only not close inside the margin.
    """
    worst = 0.0
    mover = -1
    safe_until = math.inf
    for k, time in enumerate(samples.times):
        q = samples.positions[k]
        velocity = samples.velocities[k]
        braking = 0.0
        for j in range(len(q)):
            braking = max(braking, abs(velocity[j]) / acceleration[j])
        limited = approach.limited and time <= brake + 1e-6
        excess, index = excess_closing(
            geometry, approach, margin, limited, time - start, q, velocity, braking, buffer
        )
        if excess > CLOSING_SLACK:
            safe_until = min(safe_until, time - _SAMPLING)
        if excess > worst:
            worst = excess
            mover = index
    return worst, mover, safe_until
