"""A cell's parameters: its solver, its limits and rules, and the habits of its driver."""

import numpy as np

from benchmarks.campaign.cell import Keys
from benchmarks.campaign.judging.torque import has_masses
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.robot.robot import Robot

MODES = ("velocity", "trajectory", "position")


def draw_parameters(rng: np.random.Generator, robot: Robot) -> Keys:
    """Half have the default solver and rate. Only what the planner refuses for this robot is left out."""
    solver, rate = [("ipopt", 10), ("sqp", 10), ("sqp", 40)][rng.choice(3, p=(0.5, 0.45, 0.05))]
    keys: Keys = {
        "solver": solver,
        "rate": rate,
        "guide.time": 0.02,
        "limits.velocity": float(rng.choice([0.1, 0.3, 0.6, 1.0, 1.5, 2.0, 10.0, 10.0])),
        "limits.acceleration": float(rng.choice([2.0, 3.0, 5.0, 10.0, 15.0])),
        "limits.jerk": float(rng.choice([100, 100, 100, 20, 1000, 0])),
    }
    if keys["limits.jerk"] == 20 and keys["limits.acceleration"] in (3.0, 10.0):
        keys["limits.jerk"] = 10.0
    is_plain_arm = robot.drive is None and robot.suspended is None
    can_tilt = len(robot.own_joints) > 3
    chances = {
        "limits.torque": (0.15 * (is_plain_arm and has_masses(robot)), round(rng.uniform(0.35, 0.8), 2)),
        "limits.tilt": ((0.12 if robot.suspended is None else 0.7) * can_tilt, round(rng.uniform(0.1, 0.6), 2)),
        "limits.tool_speed": (0.12, round(rng.uniform(0.25, 1.0), 2)),
        "clearance.min": (0.15, round(rng.uniform(0.015, 0.05), 3)),
        "separation.enabled": (0.1 if robot.suspended is None else 0.25, True),
        "yielding.distance": (0.08 * is_plain_arm, round(rng.uniform(0.2, 0.5), 2)),
        "explore.seeds": (0.6, []),
        "simulator.lag": (0.6, round(rng.uniform(0, 0.09), 3)),
        "simulator.noise": (0.5, float(rng.choice([1e-5, 1e-4, 4e-4]))),
        "simulator.scaling": (0.3, round(rng.uniform(15, 90))),
        "simulator.scaling_period": (0.55 * (robot.drive is None), float(rng.choice([0.4, 3.0, 1e6, 1e6]))),
        "simulator.wrapped": (0.5, True),
        "simulator.rate": (0.05, 500),
        "simulator.obstacle_noise": (0.4, round(rng.uniform(0, 0.008), 4)),
        "simulator.obstacle_delay": (0.4, round(rng.uniform(0, 0.1), 3)),
    }
    return keys | {key: value for key, (chance, value) in chances.items() if rng.random() < chance}


def with_output(parameters: Keys, mode: str, limits: Limits) -> Keys:
    """Leaves out what the manual rules out for controllers that take positions."""
    parameters = parameters | {"output.mode": mode}
    if mode == "trajectory" and "simulator.lag" in parameters:  # within the controller's path tolerance
        longest = round(0.19 / float(limits.velocity.max()) - 0.025, 3)
        parameters["simulator.lag"] = min(parameters["simulator.lag"], longest)
    if mode == "position":
        parameters.pop("simulator.scaling_period", None)
    return parameters
