"""Put the tool at a position with the arm clear of everything: the paper's equations 3 and 10.

Both are solved by Gauss-Newton steps on

    |x - x_previous|^2 rho_1 + sum(comfort - distance) rho_2 + (|tool - position|^2 + |depth|^2) _FIRM,

where depth is how far a pair is inside its margin. Equation 3 is the case rho_1 = rho_2 = 0. In equation 10
the slack sigma is eliminated, and clearance earns nothing beyond the comfort distance.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Indices
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.contacts import Geometry, fill_gradient, find_contacts, place, widest
from mhp_planner_ros.constraints.tilt import LEVER, Tilt, fill_righting, placed_angle
from mhp_planner_ros.geometry.vectors import norm, point_out, store, subtract
from mhp_planner_ros.jit import compiled, inlined
from mhp_planner_ros.optimise.banded import factor, substitute
from mhp_planner_ros.robot.kinematics import fill_jacobian

#: Metres of miss and depth under which a configuration counts as meeting its constraints.
MET = 0.002

_FIRM = 1e4  # per square metre
_DAMPING = 1.0  # per square radian, on each step
_ROUNDED = 0.02  # metres below the comfort distance over which the reward for clearance fades
_LONGEST_STEP = 0.4  # radians
_SETTLED = 3e-3  # radians
_ITERATIONS = 16
_PROGRESS = 0.8  # the share to which a violation must fall
_PATIENCE = 3  # the iterations that it has for that


class Placer(NamedTuple):
    """An arm among obstacles, the weights, and buffers.

    Attributes:
        margins, comfort: [body, column] tables, in metres.
        tilt, tilt_comfort: A limit of 0 is none. The comfort is in metres, as `tilt.LEVER` weighs them.
        tool: The tool's position in its body's frame.
        closeness, reward: rho_1 and rho_2.
    """

    geometry: Geometry
    margins: Array
    comfort: Array
    tilt: Tilt
    tilt_comfort: float
    tool_body: int
    tool: Array
    lower: Array
    upper: Array
    closeness: float
    reward: float
    widths: Indices
    normal: Array
    jacobian: Array
    point: Array
    q: Array
    step: Array
    slope: Array

    @staticmethod
    def of(checker: Checker, clearance: float, closeness: float, reward: float) -> Placer:
        """Build the placer for a checker.

        `clearance` is how far outside the margins the comfort distance lies, in metres.
        """
        arm = checker.arm
        n = len(checker.arm.lower)
        comfort = checker.margins + checker.table(clearance, clearance / 2)
        return Placer(
            geometry=checker.geometry,
            margins=checker.margins + MET,
            comfort=comfort + MET,
            tilt=Tilt.of(arm),
            tilt_comfort=clearance / 2 + MET,
            tool_body=arm.tool_body,
            tool=arm.T_body_tool[:3, 3].copy(),
            lower=arm.lower,
            upper=arm.upper,
            closeness=closeness,
            reward=reward,
            widths=np.arange(n, 0, -1),
            normal=np.empty((n, n)),
            jacobian=np.empty((6, n)),
            point=np.empty(3),
            q=np.empty(n),
            step=np.empty(n),
            slope=np.empty(n),
        )


@compiled
def _add_spring(placer: Placer, slope: Array, stiffness: float, short: float) -> None:
    """Add stiffness (short - slope . step)^2 to the normal equations."""
    for i in range(len(slope)):
        placer.step[i] += stiffness * short * slope[i]
        for j in range(i, len(slope)):
            placer.normal[i, j - i] += stiffness * slope[i] * slope[j]


@compiled
def _add_contacts(placer: Placer) -> tuple[float, float]:
    """Add the contacts and the tilt to the normal equations.

    Returns the norm of the depths, and the sum of what the pairs lack of their comfort distances.
    """
    geometry = placer.geometry
    squares = 0.0
    lack = 0.0
    for probe in geometry.probes:
        count = find_contacts(geometry, probe, widest(geometry, probe, placer.comfort))
        for contact in geometry.contacts[:count]:
            short = placer.comfort[probe.body, contact.column] - contact.distance
            depth = placer.margins[probe.body, contact.column] - contact.distance
            if short > 0:
                fill_gradient(geometry, probe, contact, placer.slope)
                _push(placer, short, depth)
                squares = squares + max(depth, 0.0) ** 2
                lack = lack + short
    room = LEVER * (placer.tilt.limit - placed_angle(placer.tilt, geometry))
    if placer.tilt.limit > 0 and room < placer.tilt_comfort:
        fill_righting(placer.tilt, geometry, placer.slope)
        _push(placer, placer.tilt_comfort - room, MET - room)
        squares = squares + max(MET - room, 0.0) ** 2
        lack = lack + placer.tilt_comfort - room
    return math.sqrt(squares), lack


@inlined
def _push(placer: Placer, short: float, depth: float) -> None:
    """Along `placer.slope`: gently by what is `short` of the comfort distance, and firmly out of `depth`."""
    _add_spring(placer, placer.slope, placer.reward / (2 * max(short, _ROUNDED)), short)
    if depth > 0:
        _add_spring(placer, placer.slope, _FIRM, depth)


@compiled
def _linearise(placer: Placer, position: Array, previous: Array) -> tuple[float, float]:
    """Set up the normal equations at `placer.q`. Returns equation 3's objective, and equation 10's."""
    geometry = placer.geometry
    q = placer.q
    cost = 0.0
    placer.normal[:] = 0.0
    for j in range(len(q)):
        placer.normal[j, 0] = placer.closeness + _DAMPING
        placer.step[j] = placer.closeness * (previous[j] - q[j])
        cost += placer.closeness * (previous[j] - q[j]) ** 2
    place(geometry, q, 0.0)
    store(placer.point, point_out(geometry.frames[placer.tool_body], placer.tool))
    fill_jacobian(geometry.bodies, geometry.frames, placer.tool_body, placer.point, placer.jacobian)
    for i in range(3):
        _add_spring(placer, placer.jacobian[i], _FIRM, position[i] - placer.point[i])
    depth, lack = _add_contacts(placer)
    return norm(subtract(position, placer.point)) + depth, cost + placer.reward * lack


@compiled
def _take_step(placer: Placer) -> float:
    """Move `placer.q` within the joints' ranges. Returns the longest move of a joint."""
    q = placer.q
    step = placer.step
    longest = 0.0
    for j in range(len(q)):
        if (q[j] <= placer.lower[j] and step[j] < 0) or (q[j] >= placer.upper[j] and step[j] > 0):
            placer.normal[j, 0] += _FIRM**2
    factor(placer.normal, placer.widths)
    substitute(placer.normal, placer.widths, step)
    for value in step:
        longest = max(longest, abs(value))
    for j in range(len(q)):
        moved = q[j] + step[j] * _LONGEST_STEP / max(longest, _LONGEST_STEP)
        q[j] = min(max(moved, placer.lower[j]), placer.upper[j])
    return longest


@compiled
def _settle(placer: Placer, position: Array, previous: Array, best: Array) -> float:
    """Write the best iterate from `previous`: the cheapest that meets the constraints, or else the nearest."""
    for j in range(len(best)):
        placer.q[j] = previous[j]
    least = math.inf
    least_cost = math.inf
    moved = math.inf
    stalled = 0
    for _ in range(_ITERATIONS):
        violation, cost = _linearise(placer, position, previous)
        violation = violation if violation > MET else 0.0
        stalled = stalled + 1 if violation > _PROGRESS * least > 0 else 0
        if violation < least or (violation == least and cost < least_cost):
            least = violation
            least_cost = cost
            for j in range(len(best)):
                best[j] = placer.q[j]
        if moved < _SETTLED or stalled == _PATIENCE or least == least_cost == 0:
            break
        moved = _take_step(placer)
    return least


@compiled
def fill_penalties(placer: Placer, positions: Array, seeds: Array, best: Array, penalties: Array) -> None:
    """Equation 3 at each position, in metres, from its seeds of shape (count, joints). `best` is a buffer."""
    for i, position in enumerate(positions):
        penalties[i] = math.inf
        for seed in seeds[i]:
            if penalties[i] > 0:
                penalties[i] = min(penalties[i], _settle(placer, position, seed, best))


@compiled
def fill_chain(
    placer: Placer, positions: Array, first: Array, last: Array, drift: float, chain: Array, violations: Array
) -> None:
    """Equation 10 at each position in turn, from `first`. A violation of 0 marks a solution.

    With a `drift` of 1, each configuration is first moved its share of the way that is left to `last`.
    `first` is overwritten.
    """
    for i, position in enumerate(positions):
        for j in range(len(first)):
            first[j] += drift * (last[j] - first[j]) / (len(positions) - i)
        violations[i] = _settle(placer, position, first, chain[i])
        for j in range(len(first)):
            first[j] = chain[i, j]
