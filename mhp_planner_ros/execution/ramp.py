"""The streaming rate, and the ramp that bounds the change from one velocity command to the next."""

import numpy as np

from mhp_planner_ros.arrays import Array

#: Commands a second.
STREAM_RATE = 125.0
PERIOD = 1 / STREAM_RATE


def ramped(command: Array, wanted: Array, change: Array) -> Array:
    """`command` moved straight towards `wanted`, no joint by more than its `change`. It ends exactly there."""
    excess = float(np.max(np.abs(wanted - command) / change))
    return wanted + 0.0 if excess <= 1 else command + (wanted - command) / excess
