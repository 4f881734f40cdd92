"""The torques of the rigid links, by Pinocchio. `constraints.torque` adds the rotors and the friction."""

from functools import lru_cache
from importlib.util import find_spec

import numpy as np

from mhp_planner_ros.arrays import Array, Records
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.robot.model import BODY


def check_installed() -> None:
    """Raise an InputError if Pinocchio is missing."""
    if find_spec("pinocchio") is None:
        raise InputError("it needs Pinocchio; install ros-$ROS_DISTRO-pinocchio, or `pip install pin`")


class Dynamics:
    """The inverse dynamics of the robot's rigid links, by Pinocchio.

    States have the shape (3, count, joints): positions, velocities and accelerations.
    """

    def __init__(self, bodies: Records, inertias: Array) -> None:
        import pinocchio  # slow to import, and only a torque limit needs it

        self._pinocchio = pinocchio
        self._model = pinocchio.Model()
        order = _depth_first(bodies, 0)
        for index in order[1:]:
            body = bodies[index]
            second, first, mass = _moments(inertias[index])
            placement = pinocchio.SE3(body["axes"].T.copy(), body["position"].copy())
            if body["parent"] == 0:
                placement = pinocchio.SE3(bodies[0]["axes"].T.copy(), bodies[0]["position"].copy()) * placement
            kind = pinocchio.JointModelPZ() if body["prismatic"] else pinocchio.JointModelRZ()
            joint = self._model.addJoint(order.index(body["parent"]), kind, placement, str(index))
            centre = first / max(mass, 1e-12)
            spread = second - mass * np.outer(centre, centre)
            inertia = pinocchio.Inertia(mass, centre, np.trace(spread) * np.eye(3) - spread)
            self._model.appendBodyToJoint(joint, inertia, pinocchio.SE3.Identity())
        self._data = self._model.createData()
        moving = bodies[order[1:]]
        self._gearing = np.eye(moving["joint"].max() + 1)[moving["joint"]] * moving["multiplier"][:, None]
        self._offsets = moving["offset"]

    def torques(self, states: Array) -> Array:
        """The joint torques in each state, shape (count, joints).

        A joint also bears the torques of those that mimic it.
        """
        rnea = self._pinocchio.rnea
        model = self._model
        data = self._data
        return np.array([rnea(model, data, q, v, a) for q, v, a in zip(*self._geared(states))]) @ self._gearing

    def derivatives(self, states: Array) -> Array:
        """The torques' derivatives by position, velocity and acceleration.

        The shape is (count, 3, torques, joints).
        """
        derive = self._pinocchio.computeRNEADerivatives
        model = self._model
        data = self._data
        found = np.array([np.array(derive(model, data, q, v, a)) for q, v, a in zip(*self._geared(states))])
        found[:, 2] = np.triu(found[:, 2]) + np.triu(found[:, 2], 1).transpose(
            0, 2, 1
        )  # only that half is sure
        return self._gearing.T @ found @ self._gearing

    def _geared(self, states: Array) -> Array:
        geared = states @ self._gearing.T
        geared[0] += self._offsets
        return geared


def dynamics_of(bodies: Records, inertias: Array) -> Dynamics:
    """The `Dynamics` for an `ArmModel`'s bodies and inertias, built once and then cached."""
    return _remembered(bodies.tobytes(), inertias.tobytes())


@lru_cache(maxsize=4)
def _remembered(bodies: bytes, inertias: bytes) -> Dynamics:
    return Dynamics(np.frombuffer(bodies, BODY), np.frombuffer(inertias).reshape(-1, 4, 4))


def _moments(inertia: Array) -> tuple[Array, Array, float]:
    return inertia[:3, :3], inertia[:3, 3], float(inertia[3, 3])


def _depth_first(bodies: Records, root: int) -> list[int]:
    """The bodies from `root` on in depth-first order, since Pinocchio needs each subtree in one run."""
    children = np.flatnonzero(bodies["parent"] == root).tolist()
    return [root, *(index for child in children for index in _depth_first(bodies, child))]
