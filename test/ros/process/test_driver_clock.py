"""A driver whose clock is off, and is set."""

from contextlib import closing

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from support.cells import ur10_cell
from support.headless import advance, begun, stop_reason

from mhp_planner_ros.ros.process.driver_clock import DriverClock


def stamp(seconds):
    whole, nanoseconds = divmod(round(seconds * 1e9), 10**9)
    return Time(sec=whole, nanosec=nanoseconds)


class OtherComputer:
    """Puts a run's driver on a clock that is `ahead` of ours, and dates its messages as the node does."""

    def __init__(self, runner, tells_state):
        self.ahead = 1000.0
        self.next_step = 0.0  # seconds by which it is set while the next trajectory is under way
        self._clock = DriverClock()
        self._streamer = streamer = runner.loop.streamer
        self._measure, streamer.measure = streamer.measure, self.measure
        self._hear_reference = streamer.hear_reference
        streamer.hear_reference = self.hear_reference if tells_state else lambda *_: None
        driver = runner.simulator.driver
        self._command, driver.command = driver.command, self.command

    def measure(self, time, q, heard):
        if self._clock.hear(stamp(time + self.ahead), time):
            self._streamer.follow_clock_step(time)
        if not self._streamer.is_moving:
            self._clock.settle()
        self._measure(time, q, heard)

    def hear_reference(self, time, *reference):
        self._hear_reference(self._clock.our_time(stamp(time + self.ahead)), *reference)

    def command(self, time, message):
        self.ahead += self.next_step
        self.next_step = 0.0
        if message.stamp is not None:
            theirs = self._clock.stamp(message.stamp)
            message = message._replace(stamp=theirs.sec + theirs.nanosec / 1e9 - self.ahead)
        self._command(time, message)


@pytest.mark.parametrize("tells_state", [True, False])
@pytest.mark.parametrize("step", [-60.0, -0.3, 0.1, 60.0])
def test_a_clock_that_is_set_during_a_motion_stops_the_arm(tmp_path, step, tells_state):
    with closing(begun(tmp_path, ur10_cell({"output.mode": "trajectory"}))) as runner:
        driver = OtherComputer(runner, tells_state)
        advance(runner, 0.6)
        driver.next_step = step
        assert advance(runner, 0.2, lambda: stop_reason(runner)) and "clock" in stop_reason(runner)
        q = runner.simulator.q
        advance(runner, 1.0)
        assert np.abs(runner.simulator.q - q).max() < 0.25 and not runner.simulator.driver.velocity.any()
        runner.call("resume")
        assert advance(runner, 10, lambda: runner.director.outcome == "reached")


@pytest.mark.parametrize("delay", [0.03, 0.4, 2.0])
def test_late_joint_states_are_no_step(delay):
    clock = DriverClock()
    clock.hear(stamp(1000.0), 0.0)
    clock.settle()
    for time in np.arange(0.008, 3.0, 0.008):
        arrived = max(time, 0.5 + delay) if time > 0.5 else time
        assert not clock.hear(stamp(1000 + time), arrived)
    assert clock.our_time(stamp(1003.0)) == pytest.approx(3.0)


def test_nor_is_the_end_of_a_long_delay():
    clock = DriverClock()
    clock.hear(stamp(1000.0), 0.0)
    clock.settle()
    for time in np.arange(0.002, 2.0, 0.002):
        delay = 0.03 if time < 1.5 else 0.001
        assert not clock.hear(stamp(1000 + time), time + delay)
