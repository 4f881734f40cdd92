"""The planner's model of a load on a rope: a spherical pendulum whose pivot and length change.

A *swing* has shape (2, 2): the load's horizontal offset from the pivot, and its horizontal velocity.
"""

import math

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.geometry.vectors import Vector, advance, dot, norm, point_out, scale, store, subtract
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.robot.kinematics import place_bodies
from mhp_planner_ros.robot.model import FRAME
from mhp_planner_ros.robot.rope import GRAVITY, SHORTEST, Rope

#: Seconds between the model's steps, at most.
STEP = 0.01
#: Shares of the stated length. A plan that calms the last two ropes also calms any between them.
LENGTHS = np.array([1.0, 0.96, 1.04])


def pivots_of(bodies: Records, rope: Rope, positions: Array) -> Array:
    """For each configuration, the pivot's x, y and z and the rope's length."""
    pivots = np.empty((len(positions), 4))
    _fill_pivots(bodies, rope, np.ascontiguousarray(positions), np.empty(len(bodies), FRAME), pivots)
    return pivots


def swings_under(rope: Rope, swing: Array, times: Array, pivots: Array, share: float = 1.0) -> Array:
    """Simulate the swing at each of `times`, from `swing` at the first. Returns shape (times, 2, 2).

    `share` scales the rope's length.
    """
    swings = np.empty((len(times), 2, 2))
    swings[0] = swing
    _integrate(times, pivots, share, rope.damping, swings)
    return swings


def load_positions(pivots: Array, swings: Array) -> Array:
    """The load's position in the world for each pivot and swing, shape (count, 3)."""
    drops = np.sqrt(np.maximum(pivots[:, 3] ** 2 - (swings[:, 0] ** 2).sum(axis=1), 0.0))
    return pivots[:, :3] + np.column_stack([swings[:, 0], -drops])


def amplitude(swing: Array, length: float) -> float:
    """The approximate peak angle of a swing under a pivot at rest, in radians."""
    return math.asin(min(math.sqrt(swing[0] @ swing[0] + swing[1] @ swing[1] * length / GRAVITY) / length, 1.0))


def period_of(length: float) -> float:
    """The period of small swings on a rope of `length` metres, in seconds."""
    return math.tau * math.sqrt(length / GRAVITY)


@compiled
def rope_length(rope: Rope, q: Array) -> float:
    """The metres from the pivot to the load's centre, in the configuration `q`."""
    return max(rope.length + rope.gain * q[rope.joint], SHORTEST)


@compiled
def _fill_pivots(bodies: Records, rope: Rope, positions: Array, frames: Records, pivots: Array) -> None:
    for k, q in enumerate(positions):
        place_bodies(bodies, q, frames)
        store(pivots[k], point_out(frames[rope.body], rope.point))
        pivots[k, 3] = rope_length(rope, q)


@compiled
def _integrate(times: Array, pivots: Array, share: float, damping: float, swings: Array) -> None:
    """Integrate the pendulum by RATTLE: a free fall, then the pull along the rope that keeps its length.

    It does not need the pivot's acceleration.
    """
    x = swings[0, 0, 0]
    y = swings[0, 0, 1]
    length = share * pivots[0, 3]
    rope: Vector = (x, y, -math.sqrt(max(length**2 - x * x - y * y, 0.01 * length**2)))
    velocity: Vector = (swings[0, 1, 0], swings[0, 1, 1], 0.0)
    for k in range(1, len(times)):
        step = max(times[k] - times[k - 1], 1e-6)
        before = length
        length = share * pivots[k, 3]
        moved = subtract(pivots[k], pivots[k - 1])
        if k == 1:
            level = rope[0] * (velocity[0] - moved[0] / step) + rope[1] * (velocity[1] - moved[1] / step)
            velocity = (
                velocity[0],
                velocity[1],
                (moved[2] + (before * (length - before) - level * step) / rope[2]) / step,
            )
        fall = (0.0, 0.0, -GRAVITY * step / 2)
        free = subtract(advance(rope, advance(velocity, fall, 1.0), step), moved)
        along = dot(free, rope)
        square = dot(rope, rope)
        pull = (math.sqrt(max(along**2 - square * (dot(free, free) - length**2), 0.0)) - along) / square
        velocity = advance(advance(velocity, fall, 2.0), rope, pull / step)
        rope = advance(free, rope, pull)
        unit = scale(rope, 1 / norm(rope))
        relative = advance(velocity, moved, -1 / step)
        across = advance(relative, unit, -dot(relative, unit))
        kept = 1 - 2 * damping * math.sqrt(GRAVITY / length) * step
        velocity = advance(advance(scale(moved, 1 / step), unit, (length - before) / step), across, kept)
        for i in range(2):
            swings[k, 0, i] = rope[i]
            swings[k, 1, i] = velocity[i]
