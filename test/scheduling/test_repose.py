"""The streamer sleeps only while nothing changes, and goes on as if it had not."""

import numpy as np
import pytest
from support.outputs import MODES

from mhp_planner_ros import Parameters
from mhp_planner_ros.execution.output_modes import streamer_for
from mhp_planner_ros.execution.ramp import PERIOD
from mhp_planner_ros.motion.commitment import Offer
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.scheduling.repose import Repose

REST = np.zeros(2)


@pytest.mark.parametrize(
    "change", [{"position": REST + 0.001}, {"position": None}, {"silence": 0.3}, {"facts": "other"}], ids=str
)
def test_any_change_ends_it_at_once_and_noise_does_not(change):
    repose, calm = Repose(), {"position": REST, "silence": 0.1, "facts": "same"}
    for time in range(4):
        repose.update(time, **calm | {"position": REST + 1e-4 * (-1) ** time})
    assert repose.lasts
    repose.update(3.1, **calm | change)
    assert not repose.lasts


def test_an_arm_that_creeps_ends_it_too():
    repose = Repose()
    for tick in range(100):
        repose.update(tick / 10, REST + 5e-5 * tick, 0.0, None)
        assert not repose.lasts


def velocities_after_a_rest(mode, sleeps):
    """Of a motion that is offered at 1 s. A streamer that `sleeps` has ticked at a tenth of its rate."""
    limits = Limits(*np.outer([-9, 9, 1, 2], [1.0, 1.0]))
    streamer = streamer_for(limits, Parameters().updated({"output.mode": mode}))
    motion = Trajectory(
        1.03 + np.array([0, 0.2, 0.4]), np.outer([0, 0.02, 0.04], [1, 1]), np.outer([0, 0.2, 0], [1, 1])
    )
    velocities = []
    for tick in range(140):
        time = tick * PERIOD
        if sleeps and 15 < tick <= 125:
            if tick % 10 != 5:
                continue
            streamer.skip_to(time)
        if tick <= 125:
            streamer.hear_reference(time, slice(None), REST, REST)
        streamer.measure(time, REST)
        streamer.offer(time, Offer(motion, 1.0) if tick == 125 else None)
        streamer.tick(time)
        velocities += [streamer.velocity] if tick >= 125 else []
    return np.array(velocities), streamer.latch.status


@pytest.mark.parametrize("mode", MODES)
def test_a_motion_begins_after_a_repose_as_it_would_without(mode):
    (slept, stop), (awake, same_stop) = (velocities_after_a_rest(mode, sleeps) for sleeps in (True, False))
    assert awake.any() and stop == same_stop
    assert slept == pytest.approx(awake, abs=1e-9)
