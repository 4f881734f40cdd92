"""With no parameter set, a sensor's failure stops the arm, and ordinary work goes on."""

from contextlib import closing

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, assert_reached, run, tool_position, ur10_cell, write
from support.headless import advance, begun, stop_reason

from mhp_planner_ros import (
    ArmState,
    GoalError,
    JointGoal,
    Parameters,
    Planner,
    Scene,
    Shape,
    State,
    ToolGoal,
    World,
    load_scenario,
)
from mhp_planner_ros.safety.margins import checker_for
from mhp_planner_ros.simulation.runner import Runner

FLOOR = {"name": "floor", "shape": "box", "size": [12, 12, 0.1], "position": [0, 0, -0.05]}
TABLE = {"name": "table", "shape": "box", "size": [1.2, 2, 0.04], "position": [0.9, 0, 0.78]}
CAMERA = {"position": [0.6, 2.2, 2.6], "look_at": [1.2, 0, 1], "resolution": [60, 45], "rate": 6}
WORKER = {"name": "worker", "shape": "capsule", "radius": 0.2, "length": 1.3}
WORKER["motion"] = [{"t": 0.5, "position": [3, 0.15, 0.9]}, {"t": 2, "position": [1.1, 0.15, 0.9]}]
DOWN = {"position": [0.8, 0, 0.95], "orientation": [1, 0, 0, 0], "path": "line", "speed": 0.3}


def with_pictures(runner, change):
    """`change` gets each of the simulator's depth images, and returns another."""
    take = runner.simulator.photograph

    def photograph():
        picture = take()
        return picture and picture._replace(depth=change(picture.depth))

    runner.simulator.photograph = photograph


@pytest.mark.parametrize("event", ["silent_tracker", "silent_cameras", "blind_cameras"])
def test_a_sensor_that_dies_stops_the_arm_before_someone_walks_up(tmp_path, event):
    is_camera = event != "silent_tracker"
    keys = ur10_cell(
        {"limits.velocity": 0.3},
        obstacles=[FLOOR, WORKER | {"hidden": is_camera}],
        cameras=[CAMERA] if is_camera else [],
        events=[{"t": 0.3, "event": event, "duration": 2}],
    )
    with closing(begun(tmp_path, keys)) as runner:
        assert not advance(runner, 0.6, lambda: stop_reason(runner))
        assert advance(runner, 0.4, lambda: "has been silent" in stop_reason(runner))
        assert advance(runner, 0.5, lambda: not runner.simulator.driver.velocity.any())
        health = runner.loop.planning.health
        assert len(health.retire(runner.simulator.time)) == 1
        assert not health.fault(runner.simulator.time)


@pytest.mark.parametrize("is_capped", [False, True], ids=["late", "capped"])
def test_a_goal_waits_for_every_camera(tmp_path, is_capped):
    keys = ur10_cell(obstacles=[FLOOR], cameras=[CAMERA | {"warm_up": 0 if is_capped else 2}])
    with closing(Runner(load_scenario(write(tmp_path, keys)), clock="work")) as runner:
        runner.loop.planning.health.sensors = 0  # as beside a driver
        stray_light = np.arange(45 * 60).reshape(45, 60) % 200 == 0
        with_pictures(runner, lambda depth: depth if runner.simulator.time > 2 else 3.0 * stray_light)
        runner.begin()
        assert not advance(runner, 1.5, lambda: runner.simulator.driver.velocity.any())
        assert "'camera_0' has shown none yet" in runner.last_report.status.reason
        assert advance(runner, 1.5, lambda: runner.simulator.driver.velocity.any())
        assert not stop_reason(runner)


def test_what_a_camera_has_mapped_is_avoided_after_seconds_of_glare(tmp_path, ur10):
    place = tool_position(ur10, MIDDLE)
    ball = {"name": "ball", "shape": "sphere", "radius": 0.1, "position": place.tolist(), "hidden": True}
    lens = {"look_at": place.tolist(), "resolution": [32, 32], "field_of_view": 0.7}
    cameras = [{"position": (place + (0.2, side, 0)).tolist(), **lens} for side in (-0.7, 0.7)]
    events = [{"t": 0, "event": "glare"}, {"t": 0.01, "event": "stop", "duration": 3}]
    assert_reached(run(tmp_path, ur10_cell(obstacles=[ball], cameras=cameras, events=events)))


def wrist_cell(known):
    start = [-0.2063, -1.5, 1.5, -1.5708, -1.5708, 0]
    hover = {"position": [0.8, 0, 1.3], "orientation": [1, 0, 0, 0]}
    camera = {"link": "tool0", "position": [0, 0, 0], "look_at": [0, 0, 1], "resolution": [40, 30], "rate": 10}
    obstacles = [FLOOR, TABLE | {"hidden": not known}]
    keys = ur10_cell({"points.probation": 0}, start=start, obstacles=obstacles, cameras=[camera])
    keys.pop("goal")
    return keys | {"goals": [hover, DOWN | {"speed": 0.15}, hover | {"path": "line", "speed": 0.15}]}


@pytest.mark.parametrize(("known", "least_range"), [(True, 0.28), (False, 0.28), (True, 0.45)])
def test_a_wrist_camera_that_comes_too_near_is_no_dead_one(tmp_path, known, least_range):
    with closing(begun(tmp_path, wrist_cell(known))) as runner:
        with_pictures(runner, lambda depth: depth * (depth > least_range))
        advance(runner, 15, lambda: runner.director.outcome or stop_reason(runner))
        assert not stop_reason(runner)
        assert_reached(runner.director.record())


def test_a_wrist_camera_that_goes_blind_where_it_could_see_is_a_fault(tmp_path):
    keys = wrist_cell(True)
    with closing(begun(tmp_path, keys | {"goals": keys["goals"][:1]})) as runner:
        advance(runner, 5, lambda: runner.director.outcome)
        advance(runner, 0.3)
        with_pictures(runner, lambda depth: 0 * depth)
        assert advance(runner, 0.8, lambda: "next to no valid points" in stop_reason(runner))


def test_a_load_on_a_rope_keeps_out_of_the_body_behind_a_face_that_a_camera_shows(tmp_path):
    stack = {"name": "stack", "shape": "box", "size": [1.0, 0.2, 0.8], "position": [0.85, 0.16, 0.4]}
    camera = {"position": [2.2, 0.16, 0.75], "look_at": [1.0, 0.16, 0.5], "field_of_view": 0.5}
    keys = ur10_cell(
        {"guide.time": 0.01, "points.probation": 0},
        base={"position": [0, 0, 2.6]},
        suspended={"shape": "sphere", "radius": 0.08, "rope": 2.2},
        obstacles=[FLOOR, stack | {"hidden": True}],
        cameras=[camera | {"resolution": [80, 60]}],
        timeout=20,
    )
    assert_reached(run(tmp_path, keys))


def test_in_a_loop_of_your_own_the_arm_stands_when_a_tracker_s_observations_end(ur10):
    world, planner = World(), Planner(ur10, Parameters().updated({"solver": "sqp"}))
    planner.set_goal(LEFT, np.array(RIGHT), world.scene(0.0))

    def step(time):
        return planner.step(ArmState(time, np.array(RIGHT), np.zeros(6)), world.scene(time))

    for time in np.arange(0, 1, 0.1):
        world.observe("table", Shape.box((1, 1, 0.1), (-3, 0, 0)), time)
        world.observe("worker", Shape.sphere(0.2, (4, 0, 1)).as_person(), time)
    assert step(1.3).commitment.velocities.any()
    stood = step(10.0)
    assert not stood.commitment.velocities.any()
    assert stood.status.state == State.WAITING and "'worker' is no longer observed" in stood.status.reason
    world.remove("worker")
    assert step(10.1).commitment.velocities.any()


@pytest.mark.parametrize("kind", [JointGoal, ToolGoal])
def test_no_goal_may_touch_a_person(ur10, kind):
    arm = Shape.sphere(0.05, tool_position(ur10, MIDDLE) - (0, 0, 0.1))
    goal = kind(MIDDLE if kind is JointGoal else tool_position(ur10, MIDDLE), touch=["forearm"])
    planner = Planner(ur10, Parameters())
    planner.set_goal(goal, np.array(RIGHT), Scene.of({"forearm": arm}))
    with pytest.raises(GoalError, match="'forearm' counts as a person"):
        planner.set_goal(goal, np.array(RIGHT), Scene.of({"forearm": arm.as_person()}))


def test_what_turns_out_to_be_a_person_is_no_longer_touched(ur10):
    for shape, margin in ((Shape.sphere(0.05), -0.01), (Shape.sphere(0.05).as_person(), 0.01)):
        scene = Scene.of({"forearm": shape})._replace(touch=(("forearm", -0.01),))
        assert checker_for(ur10.model, scene, Parameters()).margins[-1, -1] == margin


@pytest.mark.parametrize(("word", "outcome"), [({"person": False}, "reached"), ({}, "refused")])
def test_under_separation_a_part_on_a_belt_may_be_touched_if_it_is_said_to_be_nobody(tmp_path, word, outcome):
    part = {"name": "part", "shape": "box", "size": [0.05, 0.05, 0.06], **word}
    part["motion"] = [{"t": 0, "position": [0.8, -0.1, 0.832]}, {"t": 0.5, "position": [0.8, 0, 0.832]}]
    keys = ur10_cell({"separation.enabled": True}, start=LEFT, obstacles=[TABLE, part], timeout=10)
    keys.pop("goal")
    aside = {"position": [0.3, 0.9, 1.5], "orientation": [1, 0, 0, 0]}
    record = run(tmp_path, keys | {"goals": [aside, DOWN | {"position": [0.8, 0, 0.87], "touch": ["part"]}]})
    assert record.outcome == outcome and not record.contacts
    assert ("`person: false`" in record.reason) == (outcome == "refused")
