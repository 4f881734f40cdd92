"""A gripper may meet what a goal names, and nothing else; and its fingers are where they are measured."""

import math

import numpy as np
import pytest
import trimesh
from support.cells import assert_reached, run, ur10_cell, write
from support.gate import through
from support.headless import advance, begun, warning
from support.meshes import open_bin, saved

from mhp_planner_ros import (
    ArmState,
    GoalError,
    InputError,
    JointGoal,
    Parameters,
    Planner,
    Scene,
    Shape,
    ToolGoal,
    load_robot,
    load_scenario,
)
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.geometry.shapes import pack
from mhp_planner_ros.perception.obstacles import Key
from mhp_planner_ros.safety.mounts import spans
from mhp_planner_ros.safety.touch import matching

START, DOWN = [-0.3, -1.5, 1.5, -1.57, -1.57, 0], [1, 0, 0, 0]
TABLE = {"name": "table", "shape": "box", "size": [0.6, 1.2, 0.04], "position": [0.8, 0, 0.78]}
PART = {"name": "part", "shape": "box", "size": [0.04, 0.065, 0.08], "position": [0.8, 0, 0.84]}


def at(y, z, **keys):
    return {"position": [0.8, y, z], "orientation": DOWN, **keys}


def cell(goals, obstacles=(TABLE, PART), **keys):
    return ur10_cell(robot="ur10_gripper", start=START, goals=goals, obstacles=list(obstacles), **keys)


@pytest.mark.parametrize("path", ["free", "line"])
def test_a_wide_part_is_gripped_and_set_down(tmp_path, path):
    goals = [at(0, 1.0), at(0, 0.86, touch=["part"], path=path), {"fingers": {"left_finger_joint": 0.032}}]
    goals += [
        {"attach": "part"},
        at(0, 0.95, path=path),
        at(0.3, 0.95),
        at(0.3, 0.86, touch=["table"], path=path),
    ]
    goals += [{"fingers": {"left_finger_joint": 0.035}}, {"detach": "part"}, at(0.3, 1.0, path=path)]
    assert_reached(record := run(tmp_path, cell(goals)))
    assert record.frames[-1].obstacles["part"].position == pytest.approx((0.8, 0.3, 0.84), abs=0.001)
    assert {0.032, 0.035, 0.04} <= {frame.fingers["left_finger_joint"] for frame in record.frames}


@pytest.mark.parametrize(
    ("goals", "words"),
    [
        ([at(0, 0.86)], "from 'part' (margin 10 mm)"),
        ([at(0, 0.86, touch=["part"]), at(0, 1.0), at(0, 0.86)], "from 'part' (margin 10 mm)"),
        ([at(0.3, 0.82, touch=["part"])], "from 'table' (margin 10 mm)"),
        ([at(0.3, 0.78, touch=["table"])], "overlaps 'table' (deeper than the 20 mm that a touch allows)"),
    ],
    ids=["without touch", "for one goal", "only what is named", "not through it"],
)
def test_every_other_margin_holds(tmp_path, goals, words):
    record = run(tmp_path, cell(goals))
    assert (record.outcome, record.contacts) == ("refused", []) and words in record.reason


@pytest.mark.parametrize("finger", ["left_finger", "right_finger"])
def test_a_refusal_names_the_finger_that_is_in_the_way(finger):
    robot, q = load_robot("ur10_gripper"), np.array(START, float)
    (shape,) = (shape for part, shape in zip(robot.parts, robot.shapes(q)) if part.link == finger)
    with pytest.raises(GoalError, match=f"{finger} overlaps 'pin'"):
        Planner(robot).set_goal(q, q + 0.5, Scene.of({"pin": Shape.sphere(0.002, shape.position)}))


def test_only_the_gripper_may_touch(ur10):
    q = np.array(START, float)
    post = Shape.sphere(0.05, ur10.pose(q, "forearm_link")[:3, 3] + (0, 0, 0.12))
    with pytest.raises(GoalError, match=r"arm_link .* 'post'"):
        Planner(ur10).set_goal(JointGoal(q, touch=["post"]), q + 1, Scene.of({"post": post}))


def test_fingers_may_touch_a_mesh_but_not_pierce_it(tmp_path):
    fine = trimesh.Trimesh(**trimesh.triangles.to_kwargs(open_bin())).subdivide_to_size(0.006).triangles
    tray = {"name": "tray", "shape": "mesh", "file": str(saved(tmp_path, fine)), "position": [0.8, 0, 0.8]}
    assert_reached(run(tmp_path, cell([at(0, 0.814, touch=["tray"])], [tray])))
    record = run(tmp_path, cell([at(0, 0.775, touch=["tray"])], [tray]))
    assert record.outcome == "refused" and "deep in 'tray'" in record.reason


def test_a_table_in_the_urdf_may_be_touched(tmp_path):
    saved(tmp_path, open_bin((1.6, 1, 0.02)), "table.stl")
    (tmp_path / "cell.xacro").write_text(f"""<robot name="cell" xmlns:xacro="http://www.ros.org/wiki/xacro">
      <xacro:include filename="{share_folder()}/urdf/ur10_gripper.urdf.xacro"/>
      <link name="table"><collision><geometry><mesh filename="table.stl"/></geometry></collision></link>
      <joint name="stand" type="fixed"><parent link="base_link"/><child link="table"/>
        <origin xyz="0.5 0 0"/></joint>
    </robot>""")
    robot = {"urdf": "cell.xacro", "like": "ur10", "tool": "tcp"}
    assert_reached(
        run(tmp_path, cell([at(0, 0.83), at(0, 0.815, touch=["table"], path="line")], []) | {"robot": robot})
    )
    assert run(tmp_path, cell([at(0, 0.817)], []) | {"robot": robot}).outcome == "refused"


def test_a_part_on_a_belt_is_straddled_on_the_move(tmp_path):
    motion = [{"t": 0, "position": [0.8, -0.6, 0.84]}, {"t": 10, "position": [0.8, 0.4, 0.84]}]
    goal = at(-0.6, 0.95, velocity=[0, 0.1, 0], duration=5, touch=["part"])
    runner = begun(tmp_path, cell([goal], [PART | {"motion": motion}]))
    advance(runner, 4)
    grasp = ToolGoal((0.8, -0.2, 0.87), DOWN, velocity=(0, 0.1, 0), duration=3, touch=["part"])
    runner.loop.planning.goals.request("grasp", grasp)
    advance(runner, 2)
    assert runner.scenario.robot.pose(runner.simulator.q)[:3, 3] == pytest.approx((0.8, 0, 0.87), abs=0.003)
    assert runner.director.record().least_clearance > 0.003


def test_a_name_means_a_marker_s_namespace_or_an_object_s_id(ur10):
    names = [
        Key("", "part", "0").shape_name(),
        Key("", "part", "1").shape_name(2),
        Key("moveit", "part", "0").shape_name(),
        Key("/more", "part", "3").shape_name(),
        Key("", "parts", "0").shape_name(),
        Key("", "a:part", "0").shape_name(),
        Key("", "part#2", "0").shape_name(),
        Key.named("part#4").shape_name(),
        "a:part",
        "part#5",
        "part",
    ]
    scene = Scene.of(dict.fromkeys(names, Shape.sphere(0.1)))
    assert matching(["part"], ur10, scene) == [*names[:4], "part"]
    assert matching(["part#1"], ur10, scene) == ["part#1[2]"]
    assert matching(["a:part"], ur10, scene) == ["a:part#0", "a:part"]


def test_closed_fingers_fit_where_open_ones_do_not_until_they_fall_silent(tmp_path):
    walls = [
        TABLE | {"name": f"wall{y}", "size": [0.3, 0.01, 0.04], "position": [0.8, y, 0.88]}
        for y in (-0.04, 0.04)
    ]
    assert run(tmp_path, cell([at(0, 0.88)], walls)).outcome == "refused"
    runner = begun(tmp_path, cell([{"fingers": {"left_finger_joint": 0.0}}, at(0, 0.88)], walls))
    assert advance(runner, 10, lambda: runner.director.outcome)
    assert_reached(runner.director.record())
    runner.simulator.fingers.clear()
    assert advance(runner, 3, lambda: "'left_finger_joint' is silent" in warning(runner))
    assert not runner.loop.planning.planner.surroundings.fixed.is_free(runner.simulator.q)


def test_a_finger_in_another_unit_covers_its_travel_and_an_unknown_one_is_an_error(tmp_path):
    runner = begun(tmp_path, cell([START]))
    runner.simulator.fingers["left_finger_joint"] = 35.0
    assert advance(runner, 1, lambda: "out of its range" in warning(runner))
    with pytest.raises(InputError, match="'thumb' is no joint"):
        Planner(load_robot("ur10_gripper")).set_fingers({"thumb": math.nan})


def slide_off(folder, depth, rib, is_link):
    """A probe touches a meshed plate, and leaves along a line that rises by 24 mm, over a rib of that mesh."""
    start = [-0.6, -1.2, 1.6, -1.9708, -1.5708, 0]
    touching = load_robot("ur10").pose(start)[:3, 3] - (0, 0, 0.05)
    surface = touching - (0, 0, 0.12 - depth)
    plate = trimesh.creation.box((0.2, 1.0, 0.02)).apply_translation(surface - (0, 0, 0.01))
    ridge = trimesh.creation.box((0.2, 0.02, 0.02)).apply_translation(surface + (0, 0.2, rib - 0.01))
    mesh = saved(folder, (plate + ridge).triangles, "plate.stl")
    goals = [
        {"position": touching.tolist(), "path": "line", "touch": ["plate"]},
        {"position": (touching + (0, 0.38, 0.024)).tolist(), "path": "line"},
    ]
    probe = {"name": "probe", "shape": "capsule", "radius": 0.005, "length": 0.1, "position": [0, 0, 0.065]}
    keys = ur10_cell(base={}, start=start, goals=goals, held=[probe])
    if not is_link:
        return run(folder, keys | {"obstacles": [{"name": "plate", "shape": "mesh", "file": str(mesh)}]})
    (folder / "cell.xacro").write_text(f"""<robot name="cell" xmlns:xacro="http://www.ros.org/wiki/xacro">
      <xacro:include filename="{share_folder()}/urdf/ur10.urdf"/>
      <link name="plate"><collision><geometry><mesh filename="plate.stl"/></geometry></collision></link>
      <joint name="stand" type="fixed"><parent link="base_link"/><child link="plate"/></joint>
    </robot>""")
    return run(folder, keys | {"robot": {"urdf": "cell.xacro", "like": "ur10", "tool": "tool0"}})


@pytest.mark.parametrize(("depth", "is_link"), [(0.004, False), (0.0, False), (0.004, True)])
def test_a_gripper_that_leaves_a_mesh_does_not_meet_another_part_of_it(tmp_path, depth, is_link):
    assert_reached(slide_off(tmp_path, depth, 0.001, is_link))
    record = slide_off(tmp_path, depth, 0.011, is_link)
    assert (record.outcome, record.contacts) == ("refused", [])
    assert "along the line" in record.reason and "plate" in record.reason


def test_a_locked_door_that_was_open_is_not_taken_to_be_shut_when_it_is_left_out(tmp_path):
    slides = "".join(
        f"""<link name="{name}"><collision><geometry><box size="0.1 0.1 0.1"/></geometry></collision></link>
        <joint name="{name}" type="prismatic"><parent link="base_link"/><child link="{name}"/>
          <origin xyz="2 {y} 0"/><limit lower="-1" upper="0" velocity="1" effort="1"/></joint>"""
        for name, y in (("door", 0), ("drawer", 1))
    )
    (tmp_path / "cell.xacro").write_text(f"""<robot name="cell" xmlns:xacro="http://www.ros.org/wiki/xacro">
      <xacro:include filename="{share_folder()}/urdf/ur10.urdf"/>{slides}</robot>""")
    robot = {"urdf": "cell.xacro", "like": "ur10", "tool": "tool0", "locked": {"door": 0.0, "drawer": 0.0}}
    planner = Planner(load_scenario(write(tmp_path, ur10_cell(robot=robot))).robot)
    planner.set_fingers({"door": -0.8})
    planner.set_fingers({"drawer": -0.3})
    door = [
        shape for part, shape in zip(planner.robot.parts, planner.robot.shapes(START)) if part.link == "door"
    ]
    assert spans(pack(door), np.array([1.0, 0, 0]))[0].min() < 1.151


def test_the_gate_holds_a_gripper_that_leaves_a_mesh_to_where_it_has_been_farthest(ur10):
    """A ball is pressed 4 mm into a plate, and then lifted. The margin for leaving would let it back in."""
    q = np.array([-0.6, -1.2, 1.6, -1.9708, -1.5708, 0])
    plate = trimesh.creation.box((0.4, 0.4, 0.02)).apply_translation(ur10.pose(q)[:3, 3] - (0, 0, 0.126))
    scene = Scene.of({"plate": Shape.mesh(plate.triangles)})
    planner = Planner(ur10, Parameters().updated({"solver": "sqp"}))
    planner.set_held({"ball": Shape.sphere(0.02, (0, 0, 0.1))})
    planner.set_goal(JointGoal(q, touch=["plate"]), q, scene)
    up = np.array([0, -0.002, 0, 0.002, 0, 0])  # about 1.4 mm
    planner.set_goal(q + 50 * up, q, scene)
    for time, place in enumerate((q, q + 8 * up, q + 6 * up)):
        planner.step(ArmState(10.0 * time, place, 0 * q), scene)
    clearance = planner.rules.clearance
    assert clearance.first_breach(through(q + 6 * up, q + 20 * up)) == math.inf
    assert clearance.first_breach(through(q + 6 * up, q + 4.5 * up)) < math.inf
