"""Quadratic costs that a `Problem` can have besides its `Terms`. Their Hessians are constant and banded."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.jit import compiled

#: The factors of a segment's last three points in one of its quantities.
Stencil = tuple[float, float, float]

POSITION = (0.0, 0.5, 0.5)  # at the end of a quadratic segment
FIRST_DIFFERENCE = (0.0, -1.0, 1.0)  # the velocity there, times dt
SECOND_DIFFERENCE = (1.0, -2.0, 1.0)  # the acceleration, times dt^2


class Cost(Protocol):
    """A quadratic function of a plan's points."""

    def add_gradient(self, points: Array, gradient: Array) -> float:
        """Add its gradient by the states, shape (K, joints). Returns its value."""

    def add_hessian(self, band: Array) -> None:
        """Add its Hessian by the flattened states, in the form of `optimise.banded`."""


class Tracking(NamedTuple):
    """The sum over the segments of weight / 2 |stencil(points) - target|^2.

    Attributes:
        weights: Shape (K,).
        targets: Shape (K, joints).
    """

    stencil: Stencil
    weights: Array
    targets: Array

    @staticmethod
    def of(reference: Array, stencil: Stencil, weight: float) -> Tracking:
        """The deviation from another quadratic spline, whose points are `reference`."""
        return Tracking(stencil, np.full(len(reference) - 2, weight), applied(stencil, reference))

    def add_gradient(self, points: Array, gradient: Array) -> float:
        """See `Cost`."""
        return _add_tracking_gradient(self, points[-len(gradient) - 2 :], gradient)

    def add_hessian(self, band: Array) -> None:
        """See `Cost`."""
        _add_tracking_hessian(self, band)


class Springs(NamedTuple):
    """The sum over the states x of (x - anchor)' stiffness (x - anchor) / 2.

    Attributes:
        stiffness: Symmetric matrices, shape (K, joints, joints).
        anchors: Shape (K, joints).
    """

    stiffness: Array
    anchors: Array

    def add_gradient(self, points: Array, gradient: Array) -> float:
        """See `Cost`."""
        offsets = points[-len(gradient) :] - self.anchors
        forces = (self.stiffness @ offsets[..., None])[..., 0]
        gradient += forces
        return float(np.vdot(offsets, forces)) / 2

    def add_hessian(self, band: Array) -> None:
        """See `Cost`."""
        _add_blocks(self.stiffness, band)


def applied(stencil: Stencil, points: Array) -> Array:
    """A stencil's value for each segment of a quadratic spline, shape (K, joints)."""
    return stencil[0] * points[:-2] + stencil[1] * points[1:-1] + stencil[2] * points[2:]


@compiled
def _add_tracking_gradient(cost: Tracking, points: Array, gradient: Array) -> float:
    """`points` are the states, after the last two of the fixed points."""
    total = 0.0
    for k, weight in enumerate(cost.weights):
        for j in range(points.shape[1]):
            error = -cost.targets[k, j]
            for i in range(3):
                error += cost.stencil[i] * points[k + i, j]
            total += weight / 2 * error**2
            for i in range(max(2 - k, 0), 3):
                gradient[k + i - 2, j] += weight * cost.stencil[i] * error
    return total


@compiled
def _add_tracking_hessian(cost: Tracking, band: Array) -> None:
    joints = cost.targets.shape[1]
    for k, weight in enumerate(cost.weights):
        for first in range(max(2 - k, 0), 3):
            for second in range(first, 3):
                entry = weight * cost.stencil[first] * cost.stencil[second]
                for j in range(joints):
                    band[(k + first - 2) * joints + j, (second - first) * joints] += entry


@compiled
def _add_blocks(blocks: Array, band: Array) -> None:
    joints = blocks.shape[1]
    for k in range(len(blocks)):
        for i in range(joints):
            for j in range(i, joints):
                band[k * joints + i, j - i] += blocks[k, i, j]
