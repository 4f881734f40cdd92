"""The guess at the speed scaling, between the driver's words on it."""

import numpy as np
import pytest

from mhp_planner_ros.execution.estimation.estimator import Estimator

PERIOD = 0.008


@pytest.mark.parametrize("scaling", [0.45, 1.0])
@pytest.mark.parametrize("lag", [0.044, 0.052, 0.053])
def test_braking_changes_no_scaling_if_the_lag_lies_between_two_guesses(lag, scaling):
    times = PERIOD * np.arange(400)
    speeds = np.interp(times, [0.1, 0.8, 2.0, 2.7], [0.0, 1.5, 1.5, 0.0]) / scaling
    told = PERIOD * (np.cumsum(speeds) - speeds)
    joints = scaling * np.interp(times - lag, times, told)
    estimator = Estimator(0.0, np.zeros(1))
    estimator.set_scaling(0.0, scaling)
    guessed = []
    for time, speed, q in zip(times, speeds, joints):
        estimator.measure(time, np.array([q]))
        estimator.command(time, np.array([speed]))
        guessed.append(estimator.scaling)
    assert guessed == pytest.approx([scaling] * len(times))
