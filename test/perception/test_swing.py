"""The estimate of a load's swing when the robot does not do as it is told. The simulator's pendulum judges."""

import math
from collections import deque
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from support.cells import assert_reached
from support.headless import advance

from benchmarks.swing import sweep
from mhp_planner_ros import Shape, run_scenario
from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.settings.events import Event
from mhp_planner_ros.simulation.runner import Runner

POOR_DRIVER = {"simulator.lag": 0.08, "simulator.noise": 4e-4, "simulator.scaling_period": 3.0}


def runner_with(scenario, *kinds):
    """Each event begins at full speed, soon after the one before. A frozen planner hears nothing."""
    events = tuple(Event(t=1.3 + 0.05 * k, event=kind, duration=0.8) for k, kind in enumerate(kinds))
    runner = Runner(replace(scenario, events=events), 0, "work")
    hear = runner.loop.planning.hear
    runner.loop.planning.hear = lambda state: runner.loop.turns["planner"].frozen or hear(state)
    return runner


@pytest.mark.parametrize(
    ("kinds", "driver"),
    [
        (["blocked"], {}),
        (["protective_stop"], POOR_DRIVER),
        (["frozen_streamer"], {}),
        (["frozen_planner"], {}),
        (["silent_joints", "blocked"], {}),
        (["frozen_planner", "silent_joints"], {}),
        (["frozen_streamer", "silent_joints"], {}),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, list) else "",
)
def test_the_load_is_where_the_planner_takes_it_to_be_after_a_stop_that_it_has_not_commanded(kinds, driver):
    with closing(runner_with(sweep(0.6).updated(driver), *kinds)) as runner:
        runner.begin()
        advance(runner, 2.8)
        planner, simulator = runner.loop.planning.planner, runner.simulator
        estimates, truths = [], []
        for _ in range(200):  # a period
            runner.step()
            estimates.append(planner.swing.load_position())
            truths.append(simulator.pendulum.position.copy())
    ahead = round(planner.lag / simulator.period) - 1  # steps by which the estimate is early
    errors = np.array(estimates)[1:-20] - np.array(truths)[1 + ahead : ahead - 20]
    assert np.ptp(truths, axis=0).max() > 0.2
    assert np.linalg.norm(errors, axis=1).max() < 0.012


def test_a_crane_that_was_blocked_calms_its_load_and_keeps_it_off_a_plate_beyond_its_goal():
    scenario = sweep(0.6)
    x, y, z = scenario.robot.pose(scenario.steps[0])[:3, 3] - (0, 0, 0.6)
    plate = Shape.box((0.4, 0.02, 0.3), (x, y + 0.14, z))
    blocked = Event(t=0.7, event="blocked", duration=0.8)
    scenario = replace(scenario, obstacles={"plate": plate}, events=(blocked,), keep_going=True)
    record = run_scenario(scenario, clock="work")
    assert_reached(record)
    assert math.degrees(record.swing[1]) < 1 and math.degrees(record.swing[0]) > 10


@pytest.mark.parametrize(("delay", "steps_between_joints"), [(0.9, 1), (0.3, 12)])
def test_a_late_measurement_of_the_load_still_shows_a_push(delay, steps_between_joints):
    with closing(Runner(sweep(0.6).updated({"obstacles.timeout": 2.0}), 0, "work")) as runner:
        planning, simulator = runner.loop.planning, runner.simulator
        planning.frames.q = simulator.measured
        simulator.pendulum.push(np.array([0.3, 0, 0]))
        on_their_way = deque()
        errors = []
        for step in range(400):
            on_their_way.append((simulator.time, simulator.pendulum.position.copy()))
            if simulator.time > delay:
                stamp, load = on_their_way.popleft()
                planning.measure_load(load, "world", Stamp.of(stamp, simulator.time))
            if step % steps_between_joints == 0:
                runner.measure(simulator.time)
            runner.loop.tick(simulator.time)
            simulator.step()
            errors.append(math.dist(planning.planner.swing.load_position(), simulator.pendulum.position))
    assert max(errors[:100]) > 0.05 and max(errors[-100:]) < 0.008
