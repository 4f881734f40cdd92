"""The one closed loop: its clocks, its outputs, and the faults of the graph without ROS."""

from contextlib import closing

import numpy as np
import pytest
from support.cells import LEFT, RIGHT, ur10_cell, write
from support.headless import advance, begun, cruising, stop_reason
from support.manual import snippet

from mhp_planner_ros import InputError, Shape, State, load_scenario, run_scenario
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.closed_loop import ClosedLoop
from mhp_planner_ros.execution.output import Setpoint
from mhp_planner_ros.execution.ramp import STREAM_RATE
from mhp_planner_ros.optimise.sqp.solver import SqpSolver
from mhp_planner_ros.perception.obstacles import Entry, Key
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.scheduling.stopwatch import WorkClock


@pytest.mark.parametrize("solver", ["ipopt", "sqp"])
def test_on_the_work_clock_one_seed_gives_one_run(solver):
    shelves = load_scenario("shelves").updated({"solver": solver, "limits.velocity": 1.0})
    first, again, other = (run_scenario(shelves, seed, clock="work") for seed in (1, 1, 2))
    assert first.succeeded and first.q == again.q and first.q != other.q


@pytest.mark.parametrize(("clock", "waits"), [("wall", True), ("work", False)])
def test_only_the_wall_clock_charges_a_slow_solver(tmp_path, monkeypatch, clock, waits):
    lost, solve, counter = [0.0], SqpSolver.solve, stopwatch.perf_counter

    def slowly(*arguments):
        solution = solve(*arguments)
        lost[0] += 1.0
        return solution

    scenario = load_scenario(write(tmp_path, ur10_cell({"explore.seeds": [], "direct": False}, timeout=6)))
    monkeypatch.setattr(stopwatch, "perf_counter", lambda: counter() + lost[0])
    monkeypatch.setattr(SqpSolver, "solve", slowly)
    record = run_scenario(scenario, clock=clock)
    assert ("the planner is dead or frozen" in record.reason) == waits and record.succeeded != waits


def test_the_output_that_the_manual_adds_takes_an_arm_to_its_goal(tmp_path):
    output = snippet(
        "explanation/architecture.md", "PositionOutput", Array=Array, Setpoint=Setpoint, STREAM_RATE=STREAM_RATE
    )
    loop = ClosedLoop(load_scenario(write(tmp_path, ur10_cell())), 0, WorkClock(), output=output())
    loop.planning.goals.request("1", LEFT)
    assert loop.tick(0.0) is None
    q = np.array(RIGHT)
    for time in np.arange(1, 600) / STREAM_RATE:
        loop.streamer.measure(time, q)
        q = loop.tick(time)
    assert q == pytest.approx(LEFT, abs=0.005) and loop.streamer.latch.status is None


def freeze(part):
    return lambda runner: setattr(runner.loop.turns[part], "frozen", True)


def lose_frame(runner):
    runner.loop.planning.obstacles.put(
        Key("", "odd", "0"), Entry("nowhere", [Shape.sphere(0.1)]), runner.simulator.time
    )


def garble_load(runner):
    runner.loop.planning.held.reject(Key("", "odd", "0"), InputError("its pose is not finite"))


def describe_another_robot(runner):
    runner.loop.planning.calibrate('<robot name="r"><link name="a"/></robot>', "/robot_description")


@pytest.mark.parametrize(
    ("cause", "words"),
    [
        (freeze("planner"), "the planner is dead or frozen"),
        (lose_frame, "nowhere"),
        (garble_load, "the held object 'odd#0'"),
        (describe_another_robot, "does not fit"),
    ],
)
def test_a_fault_of_the_graph_can_be_provoked_headless(tmp_path, cause, words):
    with closing(cruising(tmp_path, ur10_cell())) as runner:
        cause(runner)
        advance(runner, 1.0)
        status = runner.loop.streamer.latch.status
        assert status.state == State.FAULT and words in status.reason
        assert not runner.simulator.driver.velocity.any() and words in runner.loop.streamer.latch.resume()


def test_the_watchdog_brakes_for_a_frozen_streamer(tmp_path):
    with closing(cruising(tmp_path, ur10_cell())) as runner:
        freeze("streamer")(runner)
        advance(runner, 0.6)
        assert not runner.simulator.driver.velocity.any()
        runner.loop.turns["streamer"].frozen = False
        advance(runner, 0.3)
        assert (
            "watchdog" in runner.loop.streamer.latch.status.reason
            and not runner.simulator.driver.velocity.any()
        )


def test_a_planner_that_freezes_in_its_first_cycle_is_reported(tmp_path):
    keys = ur10_cell(events=[{"t": 0, "event": "frozen_planner"}])
    with closing(begun(tmp_path, keys)) as runner:
        assert advance(runner, 0.62, lambda: "the planner is dead or frozen" in stop_reason(runner))
        assert runner.last_report is None
