"""The last commands, and how far they have told the joints to go."""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.jit import compiled

_LENGTH = 160  # commands: a third of a second at 500 Hz


class CommandHistory(NamedTuple):
    """The last velocity commands and their integrals, oldest first.

    `integrals` are the sums of all earlier commands, before any speed scaling.
    """

    times: Array
    integrals: Array
    velocities: Array

    @staticmethod
    def resting(time: float, joints: int) -> "CommandHistory":
        """A history in which every command until `time` has been zero."""
        return CommandHistory(time - np.arange(_LENGTH, 0, -1) / 100, *np.zeros((2, _LENGTH, joints)))


@compiled
def append(history: CommandHistory, time: float, velocity: Array) -> None:
    """Record that the joints are commanded at `velocity` from `time` on, dropping the oldest command."""
    times, integrals, velocities = history
    for k in range(len(times) - 1):
        times[k] = times[k + 1]
        for j in range(len(velocity)):
            integrals[k, j] = integrals[k + 1, j]
            velocities[k, j] = velocities[k + 1, j]
    for j in range(len(velocity)):
        integrals[-1, j] += velocities[-1, j] * (time - times[-1])
        velocities[-1, j] = velocity[j]
    times[-1] = time


@compiled
def fill_integral(history: CommandHistory, time: float, integral: Array) -> None:
    """Write the integral of the commands until `time`."""
    k = len(history.times) - 1
    while k > 0 and history.times[k] > time:
        k -= 1
    for j in range(len(integral)):
        integral[j] = history.integrals[k, j] + history.velocities[k, j] * (time - history.times[k])
