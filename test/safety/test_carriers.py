"""Joints that are not planned: a lift under the arm, and a hatch beside it."""

import math
from contextlib import closing

import numpy as np
import pytest
from support.cells import assert_reached, run, write
from support.headless import advance, begun, warning

from mhp_planner_ros import GoalError, InputError, Scene, ToolGoal, load_robot, load_scenario, plan_motion
from mhp_planner_ros.perception.frames import Frames
from mhp_planner_ros.simulation.runner import Runner

# A boom that turns on a lift. A hatch slides across the circle of its hand.
URDF = """<robot name="cell">
  <link name="floor"><collision><origin xyz="0 0 -0.35"/><geometry><box size="2 2 0.02"/></geometry>
    </collision></link>
  <link name="carriage"/> <link name="tool0"/>
  <link name="boom"><collision><origin xyz="0.3 0 0"/>
    <geometry><box size="0.4 0.05 0.05"/></geometry></collision></link>
  <link name="hand"><collision><geometry><sphere radius="0.05"/></geometry></collision></link>
  <link name="hatch"><collision><geometry><box size="0.2 0.2 0.2"/></geometry></collision></link>
  <joint name="lift" type="prismatic"><parent link="floor"/><child link="carriage"/><axis xyz="0 0 1"/>
    <limit lower="0" upper="0.6" velocity="0.5" effort="1"/></joint>
  <joint name="turn" type="revolute"><parent link="carriage"/><child link="boom"/><axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" velocity="1" effort="1"/></joint>
  <joint name="rise" type="prismatic"><parent link="boom"/><child link="hand"/><origin xyz="0.6 0 0"/>
    <axis xyz="0 0 1"/><limit lower="-0.3" upper="0.3" velocity="1" effort="1"/></joint>
  <joint name="tip" type="fixed"><parent link="hand"/><child link="tool0"/></joint>
  <joint name="slide" type="prismatic"><parent link="floor"/><child link="hatch"/><origin xyz="-0.6 0.45 0"/>
    <axis xyz="0 -1 0"/><limit lower="0" upper="0.5" velocity="2" effort="1"/></joint>
</robot>"""


@pytest.fixture
def cell(tmp_path):
    (tmp_path / "cell.urdf").write_text(URDF)
    robot = {"urdf": str(tmp_path / "cell.urdf"), "joints": ["turn", "rise"]}
    parameters = {"solver": "sqp", "limits.velocity": 1.0}
    return {"robot": robot, "start": [-1, 0], "goal": [1, 0], "timeout": 20, "parameters": parameters}


def with_steps(cell, *steps):
    return {key: value for key, value in cell.items() if key != "goal"} | {"goals": list(steps)}


def silence(runner, joint):
    """From now on the driver's joint states lack it. Returns a function that ends this."""
    states = runner.loop.streamer.fingers
    measure = states.measure
    states.measure = lambda time, values: measure(time, {k: v for k, v in values.items() if k != joint})
    return lambda: setattr(states, "measure", measure)


def test_the_arm_avoids_what_is_in_its_way_at_the_lifts_height(cell, tmp_path):
    beam = {"name": "beam", "shape": "sphere", "radius": 0.05, "position": [0.63, 0, 0.4]}
    keys = with_steps(cell, {"fingers": {"lift": 0.4}}, [1, 0]) | {"obstacles": [beam]}
    record = run(tmp_path, keys)
    assert_reached(record)
    assert np.abs(np.array(record.q)[:, 1]).max() > 0.1


def test_a_simulated_load_rises_with_the_lift(cell, tmp_path):
    load = {"name": "load", "shape": "sphere", "radius": 0.03, "position": [0, 0, -0.09]}
    low_post = {"name": "post", "shape": "sphere", "radius": 0.05, "position": [0.6, 0, -0.09]}
    keys = with_steps(cell, {"fingers": {"lift": 0.4}}, [1, 0]) | {"held": [load], "obstacles": [low_post]}
    assert_reached(run(tmp_path, keys))


def test_the_arm_stands_while_the_lift_moves_and_then_reaches_its_pose(cell, tmp_path):
    position = [0.6 * math.cos(1.5), 0.6 * math.sin(1.5), 0.1]
    with closing(begun(tmp_path, cell | {"goal": {"position": position}})) as runner:
        assert advance(runner, 3, lambda: runner.simulator.q[0] > -0.8)
        runner.simulator.finger_goals["lift"] = 0.35
        advance(runner, 0.7)
        assert "lift, which carries the arm, to stand still" in runner.last_report.status.reason
        assert not runner.simulator.driver.velocity.any()
        assert advance(runner, 8, lambda: runner.director.outcome == "reached")
        assert runner.simulator.q == pytest.approx([1.5, -0.25], abs=0.005)


def test_an_arc_ends_when_the_lift_moves_under_it(cell, tmp_path):
    end = [0.6 * math.cos(1), 0.6 * math.sin(1), 0]
    goal = {"position": end, "path": "arc", "via": [0.6, 0, 0]}
    with closing(begun(tmp_path, cell | {"goal": goal})) as runner:
        assert advance(runner, 3, lambda: runner.simulator.q[0] > -0.9)
        runner.simulator.finger_goals["lift"] = 0.05
        assert advance(runner, 3, lambda: runner.director.outcome == "refused")
        assert "carries the arm has moved" in runner.director.reason


@pytest.mark.parametrize("heard_for", [0.0, 0.3])
def test_the_arm_stands_while_the_lift_is_unheard_or_silent(cell, tmp_path, heard_for):
    with closing(Runner(load_scenario(write(tmp_path, cell | {"goal": [2, 0]})), clock="work")) as runner:
        if heard_for:
            runner.begin()
            advance(runner, heard_for)
        speak_again = silence(runner, "lift")
        if not heard_for:
            runner.begin()
        advance(runner, 1.5)
        assert runner.last_report.status.reason == "waiting for the position of lift, which carries the arm"
        assert not runner.simulator.driver.velocity.any()
        assert (runner.simulator.q[0] > -1) == bool(heard_for)
        speak_again()
        assert advance(runner, 6, lambda: runner.director.outcome == "reached")


def test_a_lift_that_the_robot_file_locks_needs_no_report(cell, tmp_path):
    keys = cell | {"robot": cell["robot"] | {"locked": {"lift": 0.2}}}
    runner = Runner(load_scenario(write(tmp_path, keys)), clock="work")
    silence(runner, "lift")
    assert_reached(runner.run())


def test_plan_motion_has_no_driver_and_takes_the_lift_as_it_is_loaded(cell):
    motion = plan_motion(
        load_robot(cell["robot"]), [1, 0], ToolGoal((0.6, 0, 0.1)), parameters=cell["parameters"]
    )
    assert motion.positions[-1] == pytest.approx([0, 0.1], abs=0.005)


def test_a_frame_on_the_lift_is_where_the_lift_is(cell):
    frames = Frames(load_robot(cell["robot"]))
    with pytest.raises(InputError, match="not known yet"):
        frames.locate("carriage")
    frames.set_fingers({"lift": 0.4})
    frames.set_fingers({"lift": math.nan})
    assert frames.locate("carriage")[:3, 3] == pytest.approx([0, 0, 0.4])


def test_a_silent_hatch_is_kept_clear_over_all_its_travel(cell, tmp_path):
    with closing(begun(tmp_path, cell | {"goal": [-1, 0]})) as runner:
        advance(runner, 0.2)
        silence(runner, "slide")
        advance(runner, 2.3)
        assert "slide is silent" in warning(runner).replace("'", "")
        planning = runner.loop.planning
        with pytest.raises(GoalError, match="hatch"):
            planning.planner.set_goal([3, 0], runner.simulator.q, Scene.of({}))
        planning.planner.set_fingers({"slide": 0.0})
        planning.planner.set_goal([3, 0], runner.simulator.q, Scene.of({}))


def test_a_line_waits_for_the_lift_and_a_part_is_left_at_its_height(cell, tmp_path):
    ball = {"name": "ball", "shape": "sphere", "radius": 0.01, "position": [0.07, 0, 0]}
    up = {"position": [0.6, 0, 0.5], "path": "line"}
    keys = with_steps(cell, {"fingers": {"lift": 0.4}}, up) | {"start": [0, 0], "held": [ball]}
    with closing(begun(tmp_path, keys)) as runner:
        assert advance(runner, 5, lambda: runner.director.outcome == "reached")
        runner.detach("ball")
        scene = runner.loop.planning.world.scene(runner.simulator.time)
    assert scene.shapes["position"][scene.names.index("ball")] == pytest.approx([0.67, 0, 0.5], abs=0.005)
