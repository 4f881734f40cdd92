"""The closed loop takes the mount, the frames and the gripper that its driver describes."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, assert_reached, ur10_cell, write
from support.descriptions import arm, bundled, described, link
from support.headless import advance, begun, stop_reason

from mhp_planner_ros import InputError, Parameters, Planner, Shape, load_scenario
from mhp_planner_ros.cell.closed_loop import ClosedLoop
from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.perception.frames import Frames, UnknownFrameError
from mhp_planner_ros.perception.obstacles import Entry, Key
from mhp_planner_ros.scenarios.described_robot import robot_from_description
from mhp_planner_ros.scheduling.stopwatch import WorkClock
from mhp_planner_ros.simulation.runner import Runner

STAND = link("base_link", "world")
ON_STAND = described(STAND, arm(prefix="ur_", xyz="0.3 0 0.8").replace('link="world"', 'link="base_link"'))


def in_world(robot, xyz="0 0 0", rpy="0 0 0"):
    mount = f'<parent link="world"/><child link="base_link"/><origin xyz="{xyz}" rpy="{rpy}"/>'
    joint = f'<link name="world"/><joint name="mount" type="fixed">{mount}</joint>'
    return robot.urdf.text.replace("</robot>", f"{joint}</robot>")


def run_told(folder, keys, robot, description):
    """The simulator has the scenario's robot, and the planner has `robot` and the description."""
    real = load_scenario(write(folder, keys))
    runner = Runner(real, 0, "work")
    runner.loop = ClosedLoop(replace(real, robot=robot), 0, WorkClock())
    runner.loop.on_report = runner.hear
    runner.simulator.fingers = {}
    runner.loop.planning.calibrate(description, "/robot_description")
    return real, runner.run()


def test_the_tool_ends_at_its_goal_on_a_described_mount_and_a_camera_guards_the_way(tmp_path):
    base = {"position": [2.0, 0.0, 0.8], "orientation": [0.0, 0.0, 1.0, 0.0]}
    goal = bundled("ur10").placed(transform(**base)).pose(LEFT)[:3, 3]
    crate = {"name": "crate", "shape": "box", "size": [0.3, 0.3, 0.4], "position": [1.05, -0.15, 0.975]}
    camera = {"position": [0.0, 1.2, 2.0], "look_at": crate["position"]}
    keys = ur10_cell(base=base, goal={"position": goal.tolist()}, cameras=[camera])
    keys["obstacles"] = [crate | {"hidden": True}]
    description = in_world(bundled("ur10"), "2 0 0.8", f"0 0 {np.pi}")
    real, record = run_told(tmp_path, keys, bundled("ur10"), description)
    assert_reached(record)
    assert real.robot.pose(record.q[-1])[:3, 3] == pytest.approx(goal, abs=0.005)


def test_a_gripper_that_only_the_driver_describes_misses_a_crate(tmp_path):
    crate = {"name": "crate", "shape": "box", "size": [0.3, 0.3, 0.9], "position": [1.0, 0.15, 0.55]}
    keys = ur10_cell(robot="ur10_gripper", start=RIGHT, goal=LEFT, obstacles=[crate])
    bare = bundled("ur10", (0, 0, 0.8))
    assert_reached(run_told(tmp_path, keys, bare, bundled("ur10_gripper").urdf.text)[1])


def test_a_base_that_disagrees_with_the_descriptions_world_is_a_fault(tmp_path, ur10):
    with closing(begun(tmp_path, ur10_cell())) as runner:
        runner.loop.planning.calibrate(in_world(ur10), "/robot_description")
        advance(runner, 0.5)
        assert "at [0.0, 0.0, 0.0] in `world`, and the scenario at [0.0, 0.0, 0.8]" in stop_reason(runner)


@pytest.mark.parametrize("is_named", [True, False])
def test_under_a_prefix_a_frame_is_what_it_is_in_the_description(is_named):
    robot = bundled("ur5e") if is_named else robot_from_description(ON_STAND)
    loop = PlanningLoop(Planner(robot, Parameters().updated({"solver": "sqp"})))
    loop.frames.prefix = "ur_"
    if is_named:
        loop.calibrate(ON_STAND, "/robot_description")
    assert loop.frames.locate("base_link") == pytest.approx(np.eye(4))
    assert loop.frames.locate("/ur_base_link") == pytest.approx(transform((0.3, 0, 0.8)))


def test_under_a_prefix_a_bare_name_is_the_arms_only_if_tf_has_no_such_frame():
    def look_up(target, source, time):
        assert target == "ur_base_link"
        if source == "base":
            raise InputError("it is stale")
        if source != "base_link":
            raise UnknownFrameError(source)
        return transform((1, 0, 0))

    frames = Frames(bundled("ur5e", (0, 0, 0.8)), look_up)
    frames.prefix = "ur_"
    frames.follow(0.0, np.array(MIDDLE))
    assert frames.locate("base_link")[:3, 3] == pytest.approx((1, 0, 0.8))
    assert frames.locate("tool0") == pytest.approx(frames.locate("ur_tool0"))
    with pytest.raises(InputError, match="stale"):
        frames.locate("base")


def test_what_was_placed_before_the_description_came_is_placed_anew(ur10):
    loop = PlanningLoop(Planner(bundled("ur10"), Parameters().updated({"solver": "sqp"})))
    loop.frames.follow(0.0, np.array(MIDDLE))
    for frame in ("world", "base_link", "tool0"):
        loop.obstacles.put(Key.named(frame), Entry(frame, [Shape.sphere(0.1, (1, 0, 0))]), 0.0)
    loop.calibrate(in_world(ur10, "0 0 0.8"), "/robot_description")
    scene = loop.world.scene(0.1)
    heights = dict(zip(scene.names, scene.shapes["position"][:, 2].tolist()))
    assert (heights["world"], heights["base_link"], scene.fixed_count) == (0, pytest.approx(0.8), 3)
    assert "'tool0' elsewhere; send it again" in loop.obstacles.fault
