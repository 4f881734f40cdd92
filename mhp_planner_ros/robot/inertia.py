"""Inertias as 4 by 4 pseudo-inertia matrices: the integral of [p, 1] [p, 1]' over the mass.

Those of one frame add up, and a transform T takes one to another frame as T J T'.
"""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.shapes import Core, Shape


def moved(inertia: Array, T: Array) -> Array:
    """Transform an inertia to another frame, in which its present frame has the pose `T`."""
    return T @ inertia @ T.T


def shape_inertia(shape: Shape) -> Array:
    """The 4 by 4 inertia of a shape of uniform density, in the frame that its pose is given in.

    Round ends and edges are estimated.
    """
    x, y, z = shape.half
    radius = shape.radius
    if shape.core == Core.SEGMENT:
        squares = np.array([0.0, 0.0, z * z / 3]) + radius**2 / 5
    elif shape.core == Core.CYLINDER:
        squares = (np.array([x, y, z]) + radius) ** 2 / (4, 4, 3)
    else:
        squares = (np.array([x, y, z]) + radius) ** 2 / 3
    return moved(shape.mass * np.diag([*squares, 1.0]), shape.pose)
