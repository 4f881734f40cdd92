"""Plan one motion in Python, with neither ROS nor a simulator."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mhp_planner_ros.control.state import ArmState
from mhp_planner_ros.errors import GoalError, InputError
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.goals import Goal
from mhp_planner_ros.horizon.trajectory import Trajectory
from mhp_planner_ros.parameters import Parameters
from mhp_planner_ros.planner import Planner
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.status import State
from mhp_planner_ros.world.scene import Scene

_GIVE_UP = 10.0  # seconds of standstill


def plan_motion(
    robot: Robot,
    start: ArrayLike,
    goal: Goal,
    obstacles: Mapping[str, Shape] | None = None,
    parameters: Parameters | Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Trajectory:
    """The motion, from rest to rest, of an arm that follows the planner exactly among still obstacles.

    Raises:
        GoalError: The goal was refused, or the arm came to a standstill. The message says why.
    """
    settings = parameters if isinstance(parameters, Parameters) else Parameters().updated(parameters or {})
    try:
        q = robot.checked(start)
    except InputError as error:
        raise InputError(f"start: {error}") from None
    planner, scene = Planner(robot, settings, seed), Scene.of(obstacles or {})
    planner.set_goal(goal, q, scene)
    state, stalled_for, period = ArmState(0.0, q, np.zeros_like(q)), 0.0, 1 / settings.rate
    pieces: list[Trajectory] = []
    while True:
        commitment, _, status, *_ = planner.step(state, scene)
        if status.state == State.REACHED:
            break
        stalled_for += period * (status.state == State.STALLED)
        if stalled_for > _GIVE_UP:
            raise GoalError(status.reason, status.blocker)
        end = state.time + period
        if pieces or commitment.velocities.any():
            pieces.append(commitment.sampled(commitment.times[commitment.times < end - 1e-9]))
        state = ArmState(end, *commitment.at(end))
    times, positions, velocities = (np.concatenate(each) for each in zip(*pieces, commitment))
    return Trajectory(times - times[0], positions, velocities)
