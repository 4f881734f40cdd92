"""The simulator's verdict does not depend on what the planner checks."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh
from support.cells import GANTRY, MIDDLE, RIGHT, assert_reached, run, ur10_cell, write

from mhp_planner_ros import InputError, Shape, load_robot, load_scenario, run_scenario
from mhp_planner_ros.safety import self_collision
from mhp_planner_ros.simulation.bullet import Bullet
from mhp_planner_ros.simulation.simulator import Simulator

PLATE = {"name": "plate", "shape": "box", "size": [0.6, 0.6, 0.02], "position": [0, 0, 0.03]}
THROUGH_THE_PLATE = [*MIDDLE[:3], 2.69, 1.14, 2.01]


def test_a_load_is_kept_clear_of_the_arm_however_often_they_could_meet(tmp_path):
    record = run(tmp_path, ur10_cell(start=MIDDLE, goal=THROUGH_THE_PLATE, held=[PLATE]))
    assert record.outcome == "refused" and "the held 'plate'" in record.reason and not record.contacts
    assert_reached(run(tmp_path, ur10_cell(held=[PLATE])))


def test_a_load_that_the_planner_does_not_check_is_seen_to_hit_the_arm(tmp_path, monkeypatch):
    def unchecked(robot, held):
        return replace(self_collision.holding(robot, held), pairs=robot.pairs)

    monkeypatch.setattr("mhp_planner_ros.goals.equipment.holding", unchecked)
    record = run(tmp_path, ur10_cell(start=MIDDLE, goal=THROUGH_THE_PLATE, held=[PLATE]))
    assert ("plate", "forearm_link") in {(each.link, each.other) for each in record.contacts}
    assert not record.succeeded


def test_links_that_the_planner_does_not_check_are_seen_to_meet(tmp_path):
    scenario = load_scenario(write(tmp_path, ur10_cell(start=MIDDLE, goal=[0, -0.9, 3.0, -1.97, -1.57, 0])))
    record = run_scenario(replace(scenario, robot=replace(scenario.robot, pairs=())), clock="work")
    assert record.outcome == "reached" and any("wrist" in each.other for each in record.contacts)


@pytest.mark.parametrize(
    ("limit", "speed", "rise"),
    [("", 0.9, 0.4), ("velocity", 1.05, 0.4), ("acceleration", 0.9, 0.2), ("position", 0.9, 0.4)],
)
def test_each_limit_is_judged_from_the_joints(tmp_path, limit, speed, rise):
    start = [6.0 if limit == "position" else 0.0, *RIGHT[1:]]
    simulator = Simulator(load_scenario(write(tmp_path, ur10_cell(start=start))), 0.0, 0)
    simulator.began = 0.0
    while simulator.time < 5:
        simulator.driver.command(simulator.time, np.eye(6)[0] * speed * min(simulator.time / rise, 1))
        simulator.step()
    simulator.bullet.close()
    found = [(each.joint, each.limit) for each in simulator.judge.limits.broken()]
    assert found == [("shoulder_pan_joint", limit)] * bool(limit)


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"event": "slider"}, "needs a `value`"),
        ({"event": "slider", "value": 120}, "from 0 to 100"),
        ({"event": "pause", "value": 1}, "has no `value`"),
        ({"event": "swapped_joints", "joints": ["elbow_joint"] * 2}, "2 different names"),
        ({"event": "swapped_joints", "joints": ["elbow_joint", "knee"]}, "'knee' is not one of"),
        ({"event": "earthquake"}, "should be 'slider'"),
    ],
)
def test_a_bad_event_is_named(tmp_path, event, words):
    with pytest.raises(InputError, match=rf"events\[0\].*{words}"):
        load_scenario(write(tmp_path, ur10_cell(events=[{"t": 1, **event}])))


def test_an_operator_who_keeps_going_resumes_and_the_outcome_is_the_first_miss(tmp_path):
    events = [{"t": 0.3, "event": "cancel"}, {"t": 1.0, "event": "pause", "duration": 0.5}]
    record = run(
        tmp_path, ur10_cell(goals=[MIDDLE, {"position": [9, 9, 9]}, MIDDLE], events=events, keep_going=True)
    )
    assert record.outcome == "cancelled" and record.q[-1] == pytest.approx(MIDDLE, abs=0.005)
    assert "fault" in {frame.state for frame in record.frames}


@pytest.mark.parametrize(("radius", "touches"), [(0.03, False), (0.09, True)])
def test_a_mesh_is_judged_by_its_triangles_and_not_by_its_hull(tmp_path, radius, touches):
    trimesh.creation.annulus(0.08, 0.12, 0.04).export(tmp_path / "ring.stl")
    (tmp_path / "g.urdf").write_text(GANTRY.replace('<sphere radius="0.05"/>', '<mesh filename="ring.stl"/>'))
    robot = load_robot(tmp_path / "g.urdf")
    bullet = Bullet(robot, np.zeros(3), 0.008)
    bullet.place("ball", Shape.sphere(radius, (robot.pose(np.zeros(3), "hand") @ (0.1, 0, 0, 1))[:3]))
    assert any(each.distance < 0 for each in bullet.touches(0.01) if each.link == "hand") == touches
    bullet.close()
