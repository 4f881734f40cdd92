"""Our times as ROS's, in a process that is put aside at any moment."""

from itertools import count
from types import SimpleNamespace

import pytest

from mhp_planner_ros.ros import clock

WALL_LEAD = 1.8e9  # seconds


@pytest.mark.parametrize("stalled_readings", [{0}, {1}, {2}, {1, 4}, {2, 3, 7}])
def test_a_stall_between_the_readings_of_the_two_clocks_moves_no_stamp(monkeypatch, stalled_readings):
    readings = count()
    elapsed = [100.0]

    def monotonic():
        elapsed[0] += 0.0034 if next(readings) in stalled_readings else 1e-7
        return elapsed[0]

    monkeypatch.setattr(
        clock, "time", SimpleNamespace(monotonic=monotonic, time=lambda: monotonic() + WALL_LEAD)
    )
    assert clock.ros_time(50.0) == pytest.approx(WALL_LEAD + 50.0, abs=1e-6)
