"""Ways into a collision that features used to open, each through the whole closed loop."""

import numpy as np
import pytest
import trimesh
from support.cells import LEFT, MIDDLE, RIGHT, assert_reached, run, tool_position, ur10_cell
from support.headless import advance, begun
from support.meshes import open_bin, saved

from mhp_planner_ros import Shape, State, ToolGoal, load_robot, plan_motion
from mhp_planner_ros.geometry.poses import quaternion
from mhp_planner_ros.geometry.shapes import mesh_shape
from mhp_planner_ros.perception.meshes import Preparation

START, DOWN = [-0.3, -1.5, 1.5, -1.57, -1.57, 0], [1, 0, 0, 0]


def gripper_cell(parameters=None, **keys):
    return ur10_cell(parameters, robot="ur10_gripper", start=START, **keys)


def test_a_touch_on_a_mover_is_no_deeper_than_on_anything_else(tmp_path):
    motion = [{"t": 0, "position": [0.8, 0, 0.9]}, {"t": 12, "position": [0.8, 0.48, 0.9]}]
    crate = {"name": "crate", "shape": "box", "size": [0.3, 0.45, 0.2], "motion": motion}
    low_beside = {"position": [0.8, -0.4, 0.85], "orientation": DOWN}
    on_the_lid = {"position": [0.8, 0.08, 1.02], "orientation": DOWN, "velocity": [0, 0.04, 0], "duration": 4}
    record = run(
        tmp_path, gripper_cell(goals=[low_beside, on_the_lid | {"touch": ["crate"]}], obstacles=[crate])
    )
    assert_reached(record)
    assert record.least_clearance > -0.002


def test_a_goal_that_creeps_into_a_person_is_not_followed_inside_the_margin(tmp_path):
    motion = [{"t": 0.9 * k, "position": [0.8, 0.02 * (-1) ** k, 0.9]} for k in range(20)]
    arm = {"name": "arm", "person": True, "shape": "box", "size": [0.12, 0.5, 0.08], "motion": motion}
    above = {"position": [0.8, 0, 1.0], "orientation": DOWN}
    sinking = above | {"velocity": [0, 0, -0.012], "duration": 10}
    record = run(tmp_path, gripper_cell(goals=[above, sinking], obstacles=[arm], timeout=14))
    assert record.contacts == [] and 0.009 < record.least_clearance < 0.04  # the forearm's way in a stop


def test_an_arm_that_a_mover_has_run_into_stands_until_they_have_parted(tmp_path, ur10):
    elbow = ur10.pose(RIGHT, "forearm_link")[:3, 3]
    places = {0: elbow + (0, 0, 0.3), 0.15: elbow, 3: elbow + (0, 0, -0.1), 3.5: elbow + (0, 0, 1.5)}
    motion = [{"t": time, "position": place.tolist()} for time, place in places.items()]
    ball = {"name": "ball", "shape": "sphere", "radius": 0.25, "motion": motion}
    runner = begun(tmp_path, ur10_cell(obstacles=[ball]))
    advance(runner, 1.0)
    struck_at, status = runner.simulator.q, runner.loop.planning.last_cycle.status
    assert (status.state, status.blocker) == (State.WAITING, "ball") and "has reached the arm" in status.reason
    advance(runner, 1.8)
    assert np.array_equal(runner.simulator.q, struck_at)
    assert advance(runner, 10, lambda: runner.director.outcome == "reached")


def test_an_arm_does_not_set_out_beside_a_mover_that_may_have_reached_it_unseen(tmp_path, ur10):
    elbow = ur10.pose(RIGHT, "forearm_link")[:3, 3]
    places = {0: elbow + (0, 0, 0.3), 0.15: elbow, 0.9: elbow + (0, 0, -0.03)}
    places |= {1.3 + 0.2 * k: elbow + (0.06 * (-1) ** k, 0, 0.36) for k in range(8)}
    places[3.5] = elbow + (0, 0, 1.5)
    motion = [{"t": time, "position": place.tolist()} for time, place in places.items()]
    ball = {"name": "ball", "shape": "sphere", "radius": 0.25, "motion": motion}
    runner = begun(tmp_path, ur10_cell({"simulator.obstacle_delay": 0.085}, obstacles=[ball]))
    advance(runner, 1.0)
    waits_at = runner.simulator.q
    assert advance(runner, 1.0, lambda: "moves erratically" in runner.loop.planning.last_cycle.status.reason)
    advance(runner, 2.6 - runner.simulator.scenario_time)
    assert runner.loop.planning.last_cycle.status.blocker == "ball"
    assert np.array_equal(runner.simulator.q, waits_at)
    assert advance(runner, 10, lambda: runner.director.outcome == "reached")


@pytest.mark.parametrize(("sensors", "yields"), [(0, True), (1, False)])
def test_an_arm_that_waits_for_its_camera_does_not_yield(tmp_path, ur10, sensors, yields):
    tool = tool_position(ur10, RIGHT)
    motion = [
        {"t": 0, "position": (tool + (0, -1.5, 0)).tolist()},
        {"t": 2, "position": (tool + (0, -0.5, 0)).tolist()},
    ]
    worker = {"name": "worker", "person": True, "shape": "sphere", "radius": 0.2, "motion": motion}
    keys = ur10_cell({"points.sensors": sensors, "yielding.distance": 0.6}, goal=RIGHT, obstacles=[worker])
    runner = begun(tmp_path, keys)
    advance(runner, 3)
    assert (np.abs(runner.simulator.q - RIGHT).max() > 1e-4) == yields


def test_inside_the_bounds_of_a_mesh_that_is_not_ready_the_arm_waits(tmp_path, monkeypatch):
    triangles = open_bin((0.5, 0.5, 0.2))
    tub = {"name": "tub", "shape": "mesh", "file": str(saved(tmp_path, triangles)), "position": [0.8, 0, 0.8]}
    goals = [
        {"position": [0.8, 0.08, 0.87], "orientation": DOWN},
        {"position": [0.7, 0.55, 0.87], "orientation": DOWN},
    ]
    runner = begun(tmp_path, gripper_cell(goals=goals, obstacles=[tub]))
    assert advance(runner, 10, lambda: runner.director.index == 1)
    monkeypatch.setattr(
        Preparation, "ask_for", lambda *_: None
    )  # its thread would race with the simulated clock
    rescan = mesh_shape(triangles * 1.00013 + (0.8, 0, 0.8))
    runner.loop.planning.obstacles.observe("tub", rescan, runner.simulator.time)
    before = runner.simulator.q
    advance(runner, 4)
    assert np.abs(runner.simulator.q - before).max() < 1e-3
    assert runner.loop.planning.last_cycle.status.state == State.WAITING
    rescan.surface.prepare()
    assert advance(runner, 15, lambda: runner.director.outcome)
    assert_reached(runner.director.record())


@pytest.mark.parametrize("lag", [0.05, 0.075, 0.1])
def test_a_lagging_arm_keeps_a_long_load_within_a_millimetre_of_its_margin(tmp_path, ur10, lag):
    tip = (ur10.pose(MIDDLE) @ (0, 0, 0.05, 1))[:3] + (1.4, 0, 0)
    bar = Shape.between(tip - (1.4, 0, 0), tip, 0.01).moved(np.linalg.inv(ur10.pose(MIDDLE)))
    held = {"name": "bar", "shape": "capsule", "radius": 0.01, "length": 1.4}
    held |= {"position": bar.position.tolist(), "orientation": np.asarray(quaternion(bar.pose)).tolist()}
    wall = {"name": "wall", "shape": "box", "size": [0.3, 0.1, 0.5], "position": (tip + (0, 0.071, 0)).tolist()}
    parameters = {"limits.velocity": 1.5, "limits.acceleration": 4.0, "simulator.lag": lag}
    record = run(tmp_path, ur10_cell(parameters, goal=MIDDLE, held=[held], obstacles=[wall]))
    assert_reached(record)
    assert 0.009 < record.least_clearance < 0.02


@pytest.mark.parametrize("path", ["free", "line"])
def test_a_wire_that_starts_in_a_plate_does_not_go_through_the_web_on_it(tmp_path, ur10, path):
    start = [-0.6, -1.2, 1.6, -np.pi / 2 - 0.4, -np.pi / 2, 0]
    tool = ur10.pose(start)
    plate = trimesh.creation.box((0.4, 0.9, 0.02)).apply_translation((0, 0.2, -0.01))
    web = trimesh.creation.box((0.4, 0.015, 0.07)).apply_translation((0, 0.15, 0.035))
    surface = tool[:3, 3] - (0, 0, 0.1185)  # 1.5 mm above the wire's tip
    tee = {"name": "tee", "shape": "mesh", "file": str(saved(tmp_path, (plate + web).triangles))}
    wire = {"name": "wire", "shape": "capsule", "radius": 0.0005, "length": 0.119, "position": [0, 0, 0.06]}
    goal = {"position": (tool[:3, 3] + (0, 0.35, 0.015)).tolist(), "path": path}
    goal["orientation"] = np.asarray(quaternion(tool)).tolist()
    keys = ur10_cell(start=start, goal=goal, held=[wire], obstacles=[tee | {"position": surface.tolist()}])
    record = run(tmp_path, keys)
    tips = np.array([(ur10.pose(q) @ (0, 0, 0.12, 1))[:3] for q in record.q]) - surface
    over_the_web = tips[np.abs(tips[:, 1] - 0.15) < 0.01]
    assert record.outcome == ("reached" if path == "free" else "refused")
    assert len(over_the_web) == 0 if path == "line" else over_the_web[:, 2].min() > 0.079


def test_a_motion_from_python_keeps_the_jerk_limit_between_its_points(ur10):
    motion = plan_motion(ur10, RIGHT, LEFT, parameters={"limits.velocity": 1.0, "limits.jerk": 20})
    accelerations = motion.states_at(np.arange(0, motion.end, 0.001))[2]
    assert 10 < np.abs(np.diff(accelerations, axis=0)).max() / 0.001 <= 20


@pytest.mark.parametrize("tilt", [0.0, 1.5])
def test_the_tool_s_speed_limit_holds_though_a_goal_names_another_link_of_its_hand(tilt):
    robot = load_robot("ur10_gripper", position=(0, 0, 0.8))
    pose = robot.pose(MIDDLE + 0.6 * np.eye(6)[4], "wrist_3_link")
    goal = ToolGoal(pose[:3, 3], quaternion(pose), tool="wrist_3_link")
    motion = plan_motion(robot, MIDDLE, goal, parameters={"limits.tool_speed": 0.1, "limits.tilt": tilt})
    ways = np.diff([robot.pose(q)[:3, 3] for q in motion.positions], axis=0)
    assert 0.05 < (np.linalg.norm(ways, axis=1) / np.diff(motion.times)).max() < 0.101
