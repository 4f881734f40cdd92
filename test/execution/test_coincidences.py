"""Two things that go wrong at once, or one at the worst moment."""

from contextlib import closing

import numpy as np
import pytest
from support.cells import ur10_cell
from support.headless import advance, begun, cruising, stop_reason


def cell(mode, settings=(), **keys):
    return ur10_cell({"output.mode": mode, **dict(settings)}, **keys)


def assert_stays_until_resumed(runner, seconds):
    q = runner.simulator.q
    advance(runner, seconds)
    assert stop_reason(runner) and np.abs(runner.simulator.q - q).max() < 1e-4
    runner.call("resume")
    assert advance(runner, 10, lambda: runner.director.outcome == "reached")


@pytest.mark.parametrize("frozen", [0.12, 0.3, 0.8])
def test_a_robot_that_was_paused_while_the_streamer_was_frozen_does_not_go_on(tmp_path, frozen):
    events = [
        {"t": 0.7, "event": "frozen_streamer", "duration": frozen},
        {"t": 0.72, "event": "pause", "duration": 1.2},
    ]
    with closing(begun(tmp_path, cell("trajectory", events=events))) as runner:
        advance(runner, 1.85)
        assert_stays_until_resumed(runner, 1.0)


@pytest.mark.parametrize("event", ["pause", "blocked"])
def test_nor_does_one_whose_controller_was_not_heard_meanwhile(tmp_path, event):
    events = [{"t": 0.7, "event": event, "duration": 1.5}]
    keys = cell("trajectory", {"limits.velocity": 0.4}, events=events)
    with closing(begun(tmp_path, keys)) as runner:
        streamer = runner.loop.streamer
        advance(runner, 0.66)
        streamer.hear_reference = lambda *_: None
        advance(runner, 0.4)
        del streamer.hear_reference
        advance(runner, 1.0)
        assert_stays_until_resumed(runner, 1.0)


def test_a_controller_that_was_restarted_is_not_sent_the_place_of_a_pause(tmp_path):
    events = [
        {"t": 0.7, "event": "controller_restart", "duration": 0.06},
        {"t": 0.74, "event": "pause", "duration": 0.01},
    ]
    with closing(begun(tmp_path, cell("trajectory", events=events))) as runner:
        advance(runner, 0.77)
        targets = []
        advance(runner, 0.4, lambda: targets.append(runner.simulator.driver.target))
        assert stop_reason(runner) and np.abs(np.array(targets) - runner.simulator.q).max() < 1e-4


def test_no_old_velocity_follows_the_watchdogs_zeros(tmp_path):
    """In a short cycle the node commands before it hears anything, and it may freeze just before a command."""
    with closing(cruising(tmp_path, cell("velocity", {"simulator.rate": 500}), 0.9)) as runner:
        runner.loop.turns["streamer"].frozen = True
        advance(runner, 0.6)
        assert not runner.simulator.driver.velocity.any()
        assert runner.loop.streamer.command(runner.simulator.time) is None


def test_a_position_that_was_made_before_a_freeze_is_not_sent_after_it(tmp_path):
    runner = cruising(tmp_path, ur10_cell({"output.mode": "position"}))
    streamer, time = runner.loop.streamer, runner.simulator.time
    assert streamer.command(time + streamer.period) is not None
    streamer.on_command_dropped()
    streamer.update(time + 0.8)
    assert streamer.command(time + 0.8) is None
    assert streamer.latch.status is not None
