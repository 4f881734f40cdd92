"""The torques that hold a robot against gravity, and a bound on them over all configurations."""

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.geometry.vectors import advance, cross, scale, turn_out
from mhp_planner_ros.jit import compiled
from mhp_planner_ros.robot.kinematics import add_joint_gradient, place_bodies
from mhp_planner_ros.robot.model import FRAME
from mhp_planner_ros.robot.rope import GRAVITY
from mhp_planner_ros.robot.tree import Tree

_PLUMB = 1e-9  # the sine of a tilt that is only rounding


def holding_torques(bodies: Records, inertias: Array, points: Array) -> Array:
    """The joint torques that hold the robot against gravity, in newton metres or newtons.

    `points` and the result have shape (count, joints). See `robot.inertia` for the form of `inertias`.
    """
    points = np.ascontiguousarray(points, float)
    torques = np.zeros(points.shape)
    _add_holding_torques(bodies, inertias, points, np.empty(len(bodies), FRAME), torques)
    return torques


@compiled
def _add_holding_torques(
    bodies: Records, inertias: Array, points: Array, frames: Records, torques: Array
) -> None:
    up = (0.0, 0.0, GRAVITY)
    for k in range(len(points)):
        place_bodies(bodies, points[k], frames)
        for index in range(1, len(bodies)):
            inertia = inertias[index]
            mass = inertia[3, 3]
            own_moment = turn_out(frames[index], (inertia[0, 3], inertia[1, 3], inertia[2, 3]))
            moment = advance(own_moment, frames[index].position, mass)
            add_joint_gradient(bodies, frames, index, scale(up, mass), cross(moment, up), 1.0, torques[k])


def holding_bounds(tree: Tree, inertias: Array, joints: int) -> Array:
    """For each joint, a torque or a force that gravity exceeds in no configuration.

    The first moment of all that a body carries stays within a ball in that body's frame. Its joint sweeps the
    ball into a wider one, which goes to its parent.
    """
    bodies = tree.bodies
    masses = inertias[:, 3, 3].copy()
    centres = inertias[:, :3, 3].copy()
    radii = np.zeros(len(bodies))
    shares = _gravity_shares(bodies)
    bounds = np.zeros(joints)
    for index in range(len(bodies) - 1, 0, -1):
        body = bodies[index]
        if body["prismatic"]:
            borne = masses[index]
            radii[index] += masses[index] * tree.travel[index]
        else:
            radii[index] += np.hypot(*centres[index, :2])
            centres[index, :2] = 0.0
            borne = radii[index]
        bounds[body["joint"]] += GRAVITY * abs(body["multiplier"]) * shares[index] * borne
        parent = body["parent"]
        masses[parent] += masses[index]
        centres[parent] += masses[index] * body["position"] + centres[index] @ body["axes"]
        radii[parent] += radii[index]
    return bounds


def _gravity_shares(bodies: Records) -> Array:
    """For each body, the greatest share of gravity that acts along its slide, or across its axis.

    It is known while only slides and vertical axes lie between the body and the world, and 1 otherwise.
    """
    ups = {0: bodies["axes"][0][:, 2]}  # in the frames of the bodies for which it never changes
    shares = np.ones(len(bodies))
    for index, body in enumerate(bodies):
        if body["parent"] not in ups:
            continue
        up = body["axes"] @ ups[body["parent"]]
        across = np.hypot(*up[:2])
        shares[index] = abs(up[2]) if body["prismatic"] else across
        if body["prismatic"] or across < _PLUMB:
            ups[index] = up
    return shares
