"""Rules and motions for tests of the gate."""

import numpy as np

from mhp_planner_ros import Parameters, Scene, Trajectory
from mhp_planner_ros.safety.gate.rules import Conditions, RuleBook
from mhp_planner_ros.safety.permissions import Permissions

PAN = np.eye(6)[0]


def rules_for(robot, scene, q, changes=None, touch=None, **conditions):
    """With joints that may move at 1 rad/s and have no jerk limit, unless `changes` say otherwise."""
    parameters = Parameters().updated({"limits.velocity": 1.0, "limits.jerk": 0} | (changes or {}))
    scene = scene if isinstance(scene, Scene) else Scene.of(scene)
    permissions = Permissions(touch=tuple((touch or {}).items()))
    conditions = Conditions(time=0.0, position=np.array(q, float), **conditions)
    return RuleBook(parameters).rules(robot, scene, conditions, permissions)


def cruising(q, velocity):
    """Three seconds at an even velocity."""
    times = np.linspace(0, 3, 31)
    return Trajectory(times, q + np.outer(times, velocity), np.tile(velocity, (31, 1)))


def through(*waypoints, seconds=4.0):
    """Straight in joint space, with a rest at each waypoint."""
    points = np.array(waypoints, float)
    return Trajectory(seconds * np.arange(len(points)), points, np.zeros(points.shape))
