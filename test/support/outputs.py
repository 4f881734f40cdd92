"""What the tests of the output modes share."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline

POSITIONAL = ("trajectory", "position")
MODES = (*POSITIONAL, "velocity")


def assert_ends_at_rest(message, velocity, acceleration):
    """A trajectory that the controller takes, and that keeps the limits between its points too."""
    times, positions, velocities = message
    assert times[0] == 0 and np.diff(times).min() > 5e-5 and not velocities[-1].any()
    spline, dense = CubicHermiteSpline(times, positions, velocities), np.linspace(0, times[-1], 500)
    assert np.abs(spline(dense, 1)).max() <= 1.002 * velocity
    assert np.abs(spline(dense, 2)).max() <= 1.002 * acceleration
