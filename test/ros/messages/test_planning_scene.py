from types import SimpleNamespace

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE
from support.collision_objects import attached_object, collision_object, planning_scene, pose

from mhp_planner_ros import ArmState, Planner, Shape, load_robot
from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.ros.messages.collision_objects import ADD, APPEND, MOVE, REMOVE
from mhp_planner_ros.ros.messages.marker_actions import apply_held_marker
from mhp_planner_ros.ros.messages.marker_shapes import shape_marker
from mhp_planner_ros.ros.messages.planning_scene import PlanningScene


@pytest.fixture
def cell(ur10):
    loop = PlanningLoop(Planner(ur10))
    loop.set_arm(ArmState(0.0, np.array(MIDDLE), np.zeros(6)))
    return SimpleNamespace(loop=loop, scene=PlanningScene(loop), tool=ur10.pose(MIDDLE))


def can(place=(1, 0, 0), name="can", operation=ADD, frame="world"):
    message = collision_object(operation, place, 1, [()], name)
    message.header.frame_id = frame
    return message


def lying(cell):
    scene = cell.loop.world.scene(9.0)
    return {name: shape["position"] for name, shape in zip(scene.names, scene.shapes)}


def held(cell):
    return [shape.position for shape in cell.loop.held.shapes().values()]


def test_a_diff_adds_and_a_whole_scene_replaces(cell):
    cell.loop.obstacles.observe("table", Shape.sphere(0.1), 0.0)
    cell.scene.apply_scene(planning_scene(True, [can()]), 0.0)
    cell.scene.apply_scene(planning_scene(True, [can(name="cup")]), 0.0)
    assert sorted(lying(cell)) == ["moveit:can#0", "moveit:cup#0", "table"]
    cell.scene.apply_scene(planning_scene(False, [can(name="cup")]), 1.0)
    assert sorted(lying(cell)) == ["moveit:cup#0", "table"]


@pytest.mark.parametrize("source", ["MoveIt", "the scenario"])
def test_an_obstacle_is_attached_by_its_name_carried_and_left_behind(cell, ur10, source):
    place = cell.tool[:3, :3] @ (0, 0, 0.3) + cell.tool[:3, 3]
    if source == "MoveIt":
        cell.scene.apply_object(can(place), 0.0)
    else:
        cell.loop.obstacles.observe("can", Shape.sphere(0.1, place), 0.0)
    cell.scene.apply_attached(attached_object("flange", collision_object(ADD)), 0.0)
    assert lying(cell) == {} and held(cell)[0] == pytest.approx([0, 0, 0.3])
    cell.loop.set_arm(ArmState(1.0, np.array(LEFT), np.zeros(6)))
    cell.scene.apply_attached(attached_object("tool0", collision_object(REMOVE)), 1.0)
    assert len(held(cell)) == 1  # MoveIt keeps it too, if the link is another
    cell.scene.apply_attached(attached_object("", collision_object(REMOVE)), 1.0)
    assert held(cell) == [] and lying(cell)["moveit:can#0"] == pytest.approx(
        (ur10.pose(LEFT) @ (0, 0, 0.3, 1))[:3]
    )
    cell.scene.apply_object(collision_object(MOVE, (3, 0, 0)), 2.0)
    assert cell.loop.obstacles.fault == ""


def test_shapes_are_attached_in_their_frame_and_appended(cell):
    for place, operation in (((0, 0, 0.3), ADD), ((0, 0.2, 0.3), APPEND)):
        cell.scene.apply_attached(attached_object("tool0", can(place, operation=operation, frame="tool0")), 0.0)
    assert np.array(held(cell)) == pytest.approx(np.array([(0, 0, 0.3), (0, 0.2, 0.3)]))


def test_a_whole_state_keeps_what_it_lists_and_drops_the_rest(cell):
    both = [attached_object("tool0", can(name=name, frame="tool0")) for name in ("can", "cup")]
    cell.scene.apply_scene(planning_scene(False, attached=both), 0.0)
    changes = cell.loop.held.changes
    cell.scene.apply_scene(planning_scene(False, attached=both), 0.1)
    cell.scene.apply_scene(planning_scene(True), 0.2)
    assert len(held(cell)) == 2 and cell.loop.held.changes == changes
    cell.scene.apply_scene(planning_scene(False, attached=both[:1]), 0.3)
    assert len(held(cell)) == 1 and lying(cell) == {}


@pytest.mark.parametrize(
    ("link", "message", "words"),
    [
        ("forearm_link", can(), "not fixed to the tool"),
        ("tool0", collision_object(ADD), "no obstacle of its name"),
        ("tool0", can(operation=MOVE), "operation"),
        ("tool0", can(frame="map"), "'map'"),
    ],
)
def test_what_cannot_be_attached_is_a_fault_until_it_is_removed(cell, link, message, words):
    cell.scene.apply_attached(attached_object(link, message), 0.0)
    cell.scene.check(1.1)
    assert words in cell.loop.held.fault
    cell.scene.apply_attached(attached_object("", collision_object(REMOVE)), 0.0)
    assert cell.loop.held.fault == ""


def test_an_octomap_is_a_fault_until_the_scene_has_none(cell):
    for voxels in ([1], []):
        cell.scene.apply_scene(planning_scene(False, voxels=voxels), 0.0)
        cell.scene.check(0.0)
        assert ("octomap" in cell.loop.health.fault(0.0)) == bool(voxels)


def test_a_scene_takes_away_only_what_a_scene_has_brought(cell):
    cell.scene.apply_object(can(), 0.0)
    cell.loop.obstacles.observe("part", Shape.sphere(0.1), 0.0)
    cell.scene.apply_attached(attached_object("tool0", collision_object(ADD, name="part")), 0.0)
    cell.scene.apply_scene(planning_scene(False, [can(name="cup")]), 0.0)
    cell.scene.apply_scene(planning_scene(True, [collision_object(REMOVE, name="")]), 1.0)
    assert list(lying(cell)) == ["moveit:can#0"] and len(held(cell)) == 1


def test_an_obstacle_that_cannot_be_attached_stays_one(cell):
    cell.scene.apply_object(collision_object(ADD, (3, 0, 0), 101), 0.0)
    cell.scene.apply_attached(attached_object("tool0", collision_object(ADD)), 0.0)
    assert "at most 100" in cell.loop.held.fault
    cell.scene.apply_attached(attached_object("tool0", collision_object(REMOVE)), 0.0)
    assert len(lying(cell)) == 101


def test_an_attached_objects_weight_outlasts_the_scenes_that_forget_it(cell):
    message = can((0, 0, 0.1), frame="tool0")
    cell.scene.apply_attached(attached_object("tool0", message, 2.5), 0.0)
    cell.scene.apply_scene(planning_scene(False, attached=[attached_object("tool0", message)]), 1.0)
    assert [shape.mass for shape in cell.loop.held.shapes().values()] == [2.5]
    cell.scene.apply_attached(
        attached_object("tool0", collision_object(ADD, (0, 0, 0), 0, [], "can"), 4.0), 2.0
    )
    cell.scene.apply_attached(
        attached_object("tool0", can((0, 0, 0.2), operation=APPEND, frame="tool0"), 1.0), 3.0
    )
    assert sum(shape.mass for shape in cell.loop.held.shapes().values()) == 5


@pytest.mark.parametrize(
    ("text", "mass"), [("2.5 kg", 2.5), ("mass=3KG", 3), ("pkg 7", 0), ("2,5 kg", None), ("-1 kg", None)]
)
def test_a_held_markers_text_gives_its_mass_or_a_fault(cell, text, mass):
    marker = shape_marker(Shape.sphere(0.05), "part", frame="tool0")
    marker.text = text
    apply_held_marker(cell.loop.held, marker, 0.0)
    assert [shape.mass for shape in cell.loop.held.shapes().values()] == [mass] * (mass is not None)
    assert ("mass" in cell.loop.held.fault) == (mass is None)


@pytest.mark.parametrize("frame", ["right_tool", "world", "no shapes"])
def test_an_object_goes_to_the_hand_that_is_named_and_is_left_where_that_hand_is(frame):
    robot = load_robot("two_arms")
    start = np.array([0.5, 0.2, 1.4, 0, 1.54, 0, -0.5, 0.2, 1.4, 0, 1.54, 0])
    loop = PlanningLoop(Planner(robot))
    loop.set_arm(ArmState(0.0, start, 0 * start))
    cell = SimpleNamespace(loop=loop, scene=PlanningScene(loop))
    place = (robot.pose(start, "right_tool") @ (0, 0, 0.3, 1))[:3]
    messages = {
        "right_tool": can((0, 0, 0.3), frame=frame),
        "world": can(place),
        "no shapes": collision_object(ADD),
    }
    cell.scene.apply_object(can(place), 0.0)
    cell.scene.apply_attached(attached_object("right_tool", messages[frame]), 0.0)
    (shape,) = loop.held.shapes().values()
    assert shape.link == "right_tool" and shape.position == pytest.approx([0, 0, 0.3])

    turned = start - np.eye(12)[6]
    loop.set_arm(ArmState(1.0, turned, 0 * start))
    cell.scene.apply_attached(attached_object("right_tool", collision_object(REMOVE)), 1.0)
    assert lying(cell)["moveit:can#0"] == pytest.approx((robot.pose(turned, "right_tool") @ (0, 0, 0.3, 1))[:3])


@pytest.mark.parametrize("follows", ["the echo", "the object"])
def test_an_attach_by_name_holds_the_arm_until_its_shapes_come(cell, follows):
    cell.scene.apply_attached(attached_object("tool0", collision_object(ADD), weight=2.0), 0.0)
    cell.scene.check(0.2)
    assert "'can'" in cell.scene.awaited and cell.loop.held.fault == ""
    message = can((0, 0, 0.3), frame="tool0")
    if follows == "the echo":
        cell.scene.apply_scene(planning_scene(True, attached=[attached_object("tool0", message)]), 0.25)
    else:
        cell.scene.apply_scene_object(message, 0.25)
    cell.scene.check(2.0)
    (shape,) = cell.loop.held.shapes().values()
    assert shape.mass == 2 and shape.position == pytest.approx([0, 0, 0.3])
    assert cell.scene.awaited == cell.loop.held.fault == "" and lying(cell) == {}


def test_a_scene_from_before_an_attach_leaves_the_object_on_the_tool(cell):
    before = planning_scene(False, [can()])
    cell.scene.apply_scene(before, 0.0)
    cell.scene.apply_attached(attached_object("tool0", collision_object(ADD)), 0.1)
    for time in (0.2, 0.3):
        cell.scene.apply_scene(before, time)
        assert len(held(cell)) == 1 and lying(cell) == {}


def test_an_object_can_be_given_in_another_objects_frame_or_subframe(cell):
    shelf = can((1, 0, 0), "shelf")
    shelf.subframe_names = ["top"]
    shelf.subframe_poses = [pose(0, 0, 0.2)]
    cell.scene.apply_attached(attached_object("tool0", can((0, 0, 0.3), "tray", frame="tool0")), 0.0)
    frames = {"cup": "shelf", "jar": "shelf/top", "egg": "tray"}
    objects = [shelf, *(can((0, 0, 0.1), name, frame=frame) for name, frame in frames.items())]
    cell.scene.apply_scene(planning_scene(True, objects), 0.0)
    places = np.array([lying(cell)[f"moveit:{name}#0"] for name in frames])
    assert places == pytest.approx(np.array([(1, 0, 0.1), (1, 0, 0.3), (cell.tool @ (0, 0, 0.4, 1))[:3]]))
    cell.scene.apply_object(can(name="pot", frame="shelf/bottom"), 0.0)
    assert "'shelf/bottom'" in cell.loop.obstacles.fault


def test_an_object_that_was_given_in_the_tools_frame_is_attached_where_it_was_left(cell, ur10):
    cell.scene.apply_object(can((0, 0, 0.3), frame="tool0"), 0.0)
    cell.loop.set_arm(ArmState(1.0, np.array(LEFT), np.zeros(6)))
    cell.scene.apply_attached(attached_object("tool0", collision_object(ADD)), 1.0)
    assert ur10.pose(LEFT) @ (*held(cell)[0], 1) == pytest.approx(cell.tool @ (0, 0, 0.3, 1))
