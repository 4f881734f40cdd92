"""What a URDF says counts, and what it leaves out is named."""

from contextlib import closing

import numpy as np
import pytest
import trimesh
from support.cells import GANTRY, LEFT, MIDDLE, RIGHT, assert_reached, run, ur10_cell

from mhp_planner_ros import GoalError, InputError, MhpWarning, Scene, Shape, ToolGoal, load_robot, plan_motion
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.geometry.poses import quaternion, rotation_vector
from mhp_planner_ros.records.record import RobotEntry
from mhp_planner_ros.robot.workspace import workspace
from mhp_planner_ros.simulation.bullet import Bullet

BOOM = '<box size="0.4 0.05 0.05"/>'
LIFT = '<limit lower="-1.2" upper="0.6" velocity="1" effort="1"/>'


def gantry(folder, old="", new=""):
    assert old in GANTRY
    (folder / "gantry.urdf").write_text(GANTRY.replace(old, new))
    return folder / "gantry.urdf"


def gantry_cell(start, goal, **parameters):
    settings = {"solver": "sqp", "limits.velocity": 1.0, **parameters}
    return {"robot": "gantry.urdf", "start": start, "goal": goal, "parameters": settings}


def test_soft_limits_hold(tmp_path):
    soft = '<safety_controller soft_lower_limit="-1.0" soft_upper_limit="0.9" k_position="20" k_velocity="0"/>'
    robot = load_robot(gantry(tmp_path, LIFT, LIFT + soft))
    assert (robot.lower[2], robot.upper[2]) == (-1.0, 0.6)


def test_the_drivers_tighter_limits_hold_also_for_a_goal_under_way(tmp_path):
    narrow = {"t": 0.3, "event": "narrow_range", "joints": ["shoulder_pan_joint"], "value": 0.8}
    record = run(tmp_path, ur10_cell(start=MIDDLE, events=[narrow]))
    assert record.outcome == "refused" and "-0.8 to 0.8" in record.reason
    assert np.array(record.q)[:, 0].max() < 0.8


@pytest.mark.parametrize("metres", [1.0, 0.001, 0.0254])
def test_a_collada_files_unit_counts(tmp_path, metres):
    text = trimesh.exchange.dae.export_collada(
        trimesh.creation.box(np.divide((0.4, 0.05, 0.05), metres))
    ).decode()
    (tmp_path / "boom.dae").write_text(text.replace("<up_axis>", f'<unit meter="{metres}" name="u"/><up_axis>'))
    robot = load_robot(gantry(tmp_path, BOOM, '<mesh filename="boom.dae"/>'))
    ends = np.vstack([part.shape.ends for part in robot.parts if part.link == "boom"])
    assert 0.3 < np.ptp(ends[:, 0]) < 0.45


@pytest.mark.parametrize(("scale", "words"), [(1000, "400 m long"), (0.001, "0.4 mm long")])
def test_an_absurd_size_is_named(tmp_path, scale, words):
    trimesh.creation.box(np.multiply((0.4, 0.05, 0.05), scale)).export(tmp_path / "boom.stl")
    with pytest.raises(InputError, match=f"boom: .*{words}"):
        load_robot(gantry(tmp_path, BOOM, '<mesh filename="boom.stl"/>'))


def visual(geometry):
    return f'<visual><origin xyz="0.1 0 0"/><geometry>{geometry}</geometry></visual>'


@pytest.mark.parametrize("geometry", ['<box size="0.3 0.04 0.04"/>', '<mesh filename="rod.stl"/>'])
def test_a_link_with_only_a_visual_is_kept_clear_and_judged(tmp_path, geometry):
    trimesh.creation.box((0.3, 0.04, 0.04)).export(tmp_path / "rod.stl")
    robot = load_robot(
        gantry(tmp_path, '<link name="tool0"/>', f'<link name="tool0">{visual(geometry)}</link>')
    )
    q = np.zeros(3)
    post = Shape.sphere(0.005, (robot.pose(q) @ (0.24, 0, 0, 1))[:3])
    assert not Checker(robot.model, Scene.of({"post": post}), 0.0, 0.0).is_free(q)
    with closing(Bullet(robot, q, 0.008)) as bullet:
        bullet.place("post", post)
        assert [touch.link for touch in bullet.touches(0.0) if touch.distance <= 0] == ["tool0"]


def test_a_fence_with_only_a_visual_is_in_the_way(tmp_path):
    fence = '<visual><origin xyz="0.5 0.5 0.5"/><geometry><box size="0.4 0.1 1"/></geometry></visual>'
    robot = load_robot(gantry(tmp_path, '<link name="floor"/>', f'<link name="floor">{fence}</link>'))
    checker = Checker(robot.model, Scene.of({}), 0.0, 0.0)
    assert checker.is_free(np.zeros(3)) and not checker.is_free(np.array([0.5, 0, 0]))


def test_a_link_with_only_a_visual_whose_file_is_missing_needs_capsules(tmp_path):
    seen = visual('<mesh filename="package://absent/rod.dae"/>')
    urdf = str(gantry(tmp_path, '<link name="tool0"/>', f'<link name="tool0">{seen}</link>'))
    with pytest.raises(InputError, match=r"tool0: no mesh at package://absent/rod\.dae.*`capsules`"):
        load_robot(urdf)
    for capsules in ([], [{"from": [0, 0, 0], "radius": 0.03}]):
        robot = load_robot({"urdf": urdf, "capsules": {"tool0": capsules}})
        assert sum(part.link == "tool0" for part in robot.parts) == len(capsules)


@pytest.mark.parametrize("name", ["ur20", "ur10_gripper", "ur10_cart"])
def test_like_alone_is_that_robot_and_takes_further_capsules(name):
    rod = {"from": [0, 0, 0.04], "to": [0, 0, 0.12], "radius": 0.06}
    bundled, same = load_robot(name), load_robot({"like": name})
    assert (RobotEntry.of(same), len(same.pairs)) == (RobotEntry.of(bundled), len(bundled.pairs))
    robot = load_robot({"like": name, "capsules": {"tool0": [rod]}})
    assert len(robot.parts) == len(bundled.parts) + 1 and robot.drive == bundled.drive
    assert {"tool0", "upper_arm_link"} in [{robot.parts[i].link for i in pair[:2]} for pair in robot.pairs]
    with pytest.raises(InputError, match="urdf: is missing"):
        load_robot({"capsules": {"tool0": [rod]}})


@pytest.mark.parametrize("solver", ["sqp", "ipopt"])
def test_the_acceleration_and_jerk_of_urdf_1_2_hold(tmp_path, solver):
    path = gantry(tmp_path, LIFT, LIFT.replace("/>", ' acceleration="0.4" deceleration="0.2" jerk="1"/>'))
    assert np.isinf(load_robot(path).max_jerk).all()  # as urdfdom reads version 1.0
    path.write_text(path.read_text().replace('name="gantry"', 'name="gantry" version="1.2"'))
    record = run(tmp_path, gantry_cell([0, 0, 0], [0.6, 0, -0.1], solver=solver, direct=False))
    assert_reached(record)
    times = np.arange(0, record.t[-1], 0.1)
    lift = np.interp(times, record.t, np.array(record.q)[:, 2])
    assert 0.05 < np.abs(np.diff(lift, 2)).max() / 0.1**2 < 0.205
    assert np.abs(np.diff(lift, 3)).max() / 0.1**3 < 1.05


def test_an_empty_range_is_named(tmp_path):
    with pytest.warns(MhpWarning, match="empty range to lift"):
        robot = load_robot(gantry(tmp_path, LIFT, '<limit velocity="1" effort="1"/>'))
    with pytest.raises(GoalError, match=r"empty range to lift \(0 to 0\)"):
        plan_motion(robot, [0, 0, 0], ToolGoal((0.4, 0, 0.9)))


@pytest.mark.parametrize(
    ("start", "goal", "parameters", "way"),
    [
        (3.1, -3.1, {}, 2 * np.pi - 6.2),
        (3.0, 3.3, {"simulator.wrapped": True}, 0.3),
        (0.0, 90.0, {}, 90 - 28 * np.pi),
        (0.0, 7.0, {"whole_turns": ["turn"], "simulator.wrapped": True}, 7.0),
    ],
)
def test_a_continuous_joint_goes_the_short_way_unless_told_otherwise(tmp_path, start, goal, parameters, way):
    gantry(tmp_path)
    record = run(tmp_path, gantry_cell([0, start, 0], [0, goal, 0], **parameters))
    assert_reached(record)
    assert record.q[-1][1] - start == pytest.approx(way, abs=0.005) and record.length < way + 0.02


def test_a_start_just_past_a_limit_is_left_inwards_and_a_goal_there_is_clipped(tmp_path):
    gantry(tmp_path)
    record = run(tmp_path, gantry_cell([0, 0, 0.603], [1.0002, 0, 0.6]))
    assert_reached(record)
    assert np.array(record.q).max(axis=0)[[0, 2]].tolist() <= [1.0, 0.603] and record.q[-1][2] < 0.6001
    with pytest.raises(InputError, match="outside its range"):
        run(tmp_path, gantry_cell([0, 0, 0.62], [0, 0, 0]))


@pytest.mark.parametrize("arm", ["three joints", "stretched"])
def test_a_pose_within_tolerance_is_reached_and_a_refusal_gives_distance_and_angle(tmp_path, ur10, arm):
    robot, start, q = (ur10, RIGHT, [0, -np.pi / 2, 0, -np.pi / 2, 0, 0])
    if arm == "three joints":
        robot, start, q = load_robot(gantry(tmp_path)), [0, 0, 0], [0.3137, 0.7211, -0.4321]
    T, settings = robot.pose(q), {"solver": "sqp", "limits.velocity": 1.0}
    goal = ToolGoal(T[:3, 3].round(3), np.round(quaternion(T), 3))
    end = robot.pose(plan_motion(robot, start, goal, parameters=settings).positions[-1])
    assert np.linalg.norm(end[:3, 3] - goal.position) < 0.005
    assert np.linalg.norm(rotation_vector(end[:3, :3].T @ T[:3, :3])) < 0.02
    with pytest.raises(GoalError, match=r"miss by \d+\.\d mm and \d\.\d{3} rad"):
        plan_motion(robot, start, ToolGoal(goal.position + np.array([0, 0, 0.1]), goal.orientation))


def test_plan_motion_has_a_time_limit(ur10):
    with pytest.raises(GoalError, match="raise `timeout`"):
        plan_motion(ur10, RIGHT, LEFT, timeout=1.0)


def test_the_workspace_holds_the_arm_in_every_configuration(tmp_path, ur10, rng):
    for robot in (ur10, load_robot(gantry(tmp_path), (1, 2, 3), (0.3, 0.1, 0, 1))):
        moving = [bool(robot.tree.links[part.link].body) for part in robot.parts]
        shapes = [s for q in robot.sample(rng, 500) for s, moves in zip(robot.shapes(q), moving) if moves]
        points = np.array([s.position + side * s.bound for s in shapes for side in (-1, 1)])
        low, high = workspace(robot)
        assert (low <= points).all() and (points <= high).all()
        assert np.prod(high - low) < 4 * np.ptp(points, axis=0).prod()
