"""Message conversions, on the real message classes."""

import array
from types import SimpleNamespace

import numpy as np
import pytest
from geometry_msgs.msg import Point, Pose, PoseStamped
from hypothesis import given, settings
from hypothesis import strategies as st
from sensor_msgs.msg import JointState, PointCloud2, PointField
from support.cells import MIDDLE
from visualization_msgs.msg import Marker

from mhp_planner_ros import GoalError, InputError, Parameters, Shape, World
from mhp_planner_ros.collision.distance import separation
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.geometry.shapes import pack
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.perception.frames import Frames
from mhp_planner_ros.perception.obstacles import Obstacles
from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.ros.messages.goals import joint_target, pose_target
from mhp_planner_ros.ros.messages.joints import JointReader
from mhp_planner_ros.ros.messages.marker_actions import apply_marker
from mhp_planner_ros.ros.messages.marker_shapes import marker_shapes, shape_marker
from mhp_planner_ros.ros.messages.point_cloud import cloud_points
from mhp_planner_ros.ros.messages.poses import pose_message
from mhp_planner_ros.ros.transport.internal import GUIDE_TASK
from mhp_planner_ros.safety.stop_conditions import safety_fault
from mhp_planner_ros.search.task import GuideTask

seeded = settings(derandomize=True, deadline=None, database=None)
SIZES = st.tuples(*[st.floats(0.001, 3)] * 3)


@pytest.fixture
def cell(ur10):
    world, frames = World(), Frames(ur10)
    frames.q = np.array(MIDDLE)
    return SimpleNamespace(world=world, frames=frames, obstacles=Obstacles(world, frames))


def ball(namespace, number=0, frame="world"):
    return shape_marker(Shape.sphere(0.1, (1, 0, 0)), namespace, number, frame)


@seeded
@given(st.sampled_from([Marker.SPHERE, Marker.CYLINDER, Marker.CUBE]), SIZES, st.integers(0, 1000))
def test_a_markers_shape_encloses_what_rviz_draws(kind, scale, seed):
    rng = np.random.default_rng(seed)
    T, points = transform(rng.normal(size=3), rng.normal(size=4)), rng.uniform(-0.5, 0.5, (30, 3))
    rounded = {Marker.SPHERE: 3, Marker.CYLINDER: 2, Marker.CUBE: 1}[kind]
    points[:, :rounded] /= 2 * np.linalg.norm(points[:, :rounded], axis=1, keepdims=True)
    marker = Marker(type=kind, pose=pose_message(T))
    marker.scale.x, marker.scale.y, marker.scale.z = scale
    (shape,) = marker_shapes(marker)
    assert max(separation(*pack([Shape.sphere(0, p).moved(T), shape]))[0] for p in points * scale) < 1e-6
    assert shape.bound <= np.linalg.norm(scale)


@seeded
@given(st.integers(-1, 14), st.lists(st.floats(), min_size=9, max_size=9), st.integers(0, 4))
def test_any_marker_gives_finite_shapes_or_an_input_error(kind, numbers, count):
    marker = Marker(type=kind, points=[Point(x=numbers[0], y=float(i)) for i in range(count)])
    place, turn = marker.pose.position, marker.pose.orientation
    marker.scale.x, marker.scale.y, marker.scale.z, place.x, place.y, turn.x, turn.z, turn.w = numbers[1:]
    try:
        assert all(
            np.isfinite(shape.pose).all() and np.isfinite(shape.bound) for shape in marker_shapes(marker)
        )
    except InputError as error:
        assert str(error).startswith(("it", "a "))


@pytest.mark.parametrize(
    "shape", [Shape.capsule(0.1, 0.4, (1, 2, 3), (1, 0, 0, 1)), Shape.cylinder(0.1, 0.4), Shape.box((1, 2, 0))]
)
def test_shapes_survive_the_round_trip(shape):
    (back,) = marker_shapes(shape_marker(shape, ""))
    assert (back.core, back.radius) == (shape.core, shape.radius)
    assert back.half == pytest.approx(shape.half) and back.pose == pytest.approx(shape.pose)


def test_list_points_are_relative_to_the_pose_and_a_shorter_list_replaces_a_longer(cell):
    marker = ball("list")
    marker.type, marker.points, marker.pose.orientation.w = (
        Marker.SPHERE_LIST,
        [Point(y=1.0), Point(y=2.0)],
        0.0,
    )
    apply_marker(cell.obstacles, "", marker, Stamp(0), 0)
    assert cell.world.scene(0).shapes["position"].tolist() == [[1, 1, 0], [1, 2, 0]]
    marker.points.pop()
    apply_marker(cell.obstacles, "", marker, Stamp(0), 0)
    assert len(cell.world.scene(0).names) == 1


def test_delete_deleteall_and_lifetimes(cell):
    brief = ball("c")
    brief.lifetime.sec = 2
    for source, marker in (
        ("", ball("a")),
        ("", ball("a", 1)),
        ("", ball("b")),
        ("", brief),
        ("/other", ball("a")),
    ):
        apply_marker(cell.obstacles, source, marker, Stamp(0), 10)
    for marker, time, left in (
        (Marker(ns="a", id=1, action=Marker.DELETE), 11, {"a#0", "b#0", "c#0", "/other:a#0"}),
        (Marker(ns="a", action=Marker.DELETEALL), 12.1, {"b#0", "/other:a#0"}),
        (Marker(action=Marker.DELETEALL), 13, {"/other:a#0"}),
    ):
        apply_marker(cell.obstacles, "", marker, Stamp(time), time)
        cell.obstacles.update(time)
        assert set(cell.world.scene(time).names) == left


@pytest.mark.parametrize("locked", [False, True])
def test_a_frame_locked_marker_follows_its_frame(cell, ur10, locked):
    marker, before = ball("a", frame="tool0"), cell.frames.q.copy()
    marker.frame_locked = locked
    apply_marker(cell.obstacles, "", marker, Stamp(0), 0)
    cell.frames.q = before + 0.3
    cell.obstacles.update(1.0)
    expected = ur10.pose(cell.frames.q if locked else before) @ (1, 0, 0, 1)
    assert cell.world.scene(1.0).shapes[0]["position"] == pytest.approx(expected[:3])


def test_a_bad_update_is_a_fault_and_keeps_the_old_shape(cell):
    for frame, fault in (("world", False), ("", True), ("/base", False)):
        apply_marker(cell.obstacles, "", ball("a", frame=frame), Stamp(0), 0)
        assert bool(cell.obstacles.fault) == fault and cell.world.scene(0).names == ("a#0",)


@pytest.mark.parametrize("wipe", [Marker.DELETEALL, Marker.DELETE])
def test_a_mover_that_is_deleted_and_added_in_one_breath_is_still_a_mover(cell, wipe):
    for time in np.arange(0, 1, 0.05):
        walker = shape_marker(Shape.sphere(0.1, (time, 0, 0)), "walker")
        for marker in (Marker(ns="walker", action=wipe), walker):
            apply_marker(cell.obstacles, "", marker, Stamp(time), time)
            scene = cell.world.scene(time)
            assert len(scene.names) == (marker is walker)
    assert scene.predictions[0]["velocity"] == pytest.approx([1, 0, 0], abs=0.01)


def test_text_counts_towards_the_limit_on_obstacles(cell):
    text = Marker(type=Marker.TEXT_VIEW_FACING, ns="label")
    for text.id in range(50_000):
        apply_marker(cell.obstacles, "", text, Stamp(0), 0)
    assert len(cell.obstacles.entries) == 20_000 and "more than 20,000" in cell.obstacles.fault
    apply_marker(cell.obstacles, "", Marker(action=Marker.DELETEALL), Stamp(1), 1)
    apply_marker(cell.obstacles, "", ball("a"), Stamp(1), 1)
    assert (cell.obstacles.fault, cell.world.scene(1).names) == ("", ("a#0",))


def test_a_marker_on_the_arm_is_placed_where_the_arm_was_at_its_stamp(cell, ur10):
    for time in (0.0, 1.0):
        cell.frames.follow(time, np.add(MIDDLE, time))
    apply_marker(cell.obstacles, "", ball("a", frame="tool0"), Stamp(0.25), 1.0)
    expected = ur10.pose(np.add(MIDDLE, 0.25)) @ (1, 0, 0, 1)
    assert cell.world.scene(1.0).shapes[0]["position"] == pytest.approx(expected[:3])


@seeded
@given(st.permutations(["a", "b", "c", "finger"]), st.sampled_from(["", "ur_"]), st.integers(0, 4))
def test_joints_are_found_by_name_in_any_order_and_split(names, prefix, split):
    reader, positions = JointReader("abc", ""), [float(ord(name[0])) for name in names]
    full = [prefix + name for name in names]
    halves = [JointState(name=full[part], position=positions[part]) for part in (slice(split), slice(split, 4))]
    assert [97, 98, 99] in [q.tolist() for half in halves * 2 if (q := reader.read(half)) is not None]
    frames = SimpleNamespace(
        robot=SimpleNamespace(joint_names=("a", "b", "c"), groups={}, tool=""), prefix=prefix
    )
    assert joint_target(JointState(name=full, position=positions)).goal(frames).joints.tolist() == [97, 98, 99]


def test_two_arms_need_a_prefix():
    message = JointState(name=["l_a", "r_a"], position=[1.0, 2.0])
    with pytest.raises(InputError, match=r"driver\.prefix"):
        JointReader(["a"], "").read(message)
    assert JointReader(["a"], "r_").read(message) == [2]


def tool_goal(message, frames):
    return pose_target(message.header, message.pose.position, message.pose.orientation).goal(frames)


def test_a_pose_goal_is_in_its_frame_and_zeros_free_its_orientation(cell):
    message = PoseStamped(pose=Pose(position=Point(x=1.0)))
    message.header.frame_id, message.pose.orientation.w = "base", 0.0
    goal = tool_goal(message, cell.frames)
    assert goal.position == pytest.approx((-1, 0, 0.8)) and goal.orientation is None
    message.header.frame_id = "map"
    with pytest.raises(GoalError, match="'map' is unknown"):
        tool_goal(message, cell.frames)


@seeded
@given(st.integers(0, 9), st.integers(0, 9), st.sampled_from("<>"))
def test_clouds_with_padding_and_mixed_types(point_padding, row_padding, order):
    layout = {
        "names": list("zxy"),
        "formats": [order + "f8", order + "f4", order + "i2"],
        "itemsize": 14 + point_padding,
    }
    points, expected = np.zeros((2, 3), np.dtype(layout)), np.arange(18.0).reshape(2, 3, 3)
    expected[0, 0, 0] = np.nan
    points["x"], points["y"], points["z"] = expected.transpose(2, 0, 1)
    fields = [PointField(name=n, offset=o, datatype=t) for n, o, t in (("z", 0, 8), ("x", 8, 7), ("y", 12, 3))]
    data = array.array("B", b"".join(row.tobytes() + bytes(row_padding) for row in points))
    message = PointCloud2(
        height=2, width=3, fields=fields, point_step=points.itemsize, row_step=len(data) // 2, data=data
    )
    message.is_bigendian = order == ">"
    assert np.array_equal(cloud_points(message), expected, equal_nan=True)
    message.height = 3
    with pytest.raises(InputError, match="do not hold"):
        cloud_points(message)


def test_a_task_survives_the_codec_and_damage_is_an_input_error(ur10, cell):
    apply_marker(cell.obstacles, "", ball("<script>"), Stamp(0), 0)
    settings, q = Parameters(rate=50), np.array(MIDDLE)
    task = GuideTask(
        3, settings, ur10.model, Limits.of(ur10, settings.limits), cell.world.scene(0), q, q[None], q[:0]
    )
    data = GUIDE_TASK.codec.encode(task)
    back = GUIDE_TASK.codec.decode(data)
    assert back.parameters == settings and back.scene.same_shapes(task.scene)
    assert back.checker().clearance(q) == task.checker().clearance(q)
    for damaged in (b"", data[:-9], data[:100], b"mhp0" + data[4:], data.replace(b"Limits", b"System")):
        with pytest.raises(InputError, match="version"):
            GUIDE_TASK.codec.decode(damaged)


def test_only_normal_and_reduced_safety_modes_let_the_arm_move():
    assert [mode for mode in range(14) if not safety_fault(mode)] == [1, 2]
    assert "protective stop" in safety_fault(3)


def test_a_joint_beside_a_prefixed_arm_is_not_taken_for_the_arms_own():
    message = JointState(
        name=["a_elbow", "elbow", "finger", "a_finger", "door"], position=[1.0, 2.0, 3.0, 4.0, 5.0]
    )
    others = JointReader(["elbow"], "a_").others(message, ["outer_elbow", "finger", "outer_finger", "door"])
    assert others == {"outer_elbow": 2, "outer_finger": 3, "finger": 4, "door": 5}
