"""What a judge adds to the links' torques for the joints' rotors and friction."""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.robot.robot import Robot

#: Rotor inertia, viscous and Coulomb friction by effort: the worst that were fitted to a UR10e's joints.
_WORST_FITTED = np.array([6.05 / 330, 3.6 / 54, 3.2 / 54])
_STANDING = 1e-3  # rad/s


def actuator_torques(robot: Robot, velocity: Array, acceleration: Array) -> Array:
    """Shape (count, joints). Where a robot's file has no figures, its joints are a UR10e's, scaled."""
    figures = []
    for name in robot.joint_names:
        if known := robot.actuators.get(name):
            figures.append([known.rotor_inertia, known.viscous_friction, known.coulomb_friction])
        else:
            figures.append(_WORST_FITTED * robot.urdf.joints[name].effort)
    rotor, viscous, coulomb = np.transpose(figures)
    return rotor * acceleration + viscous * velocity + coulomb * np.sign(velocity) * (abs(velocity) > _STANDING)
