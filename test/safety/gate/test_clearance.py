"""A start inside a margin, a touch and a mount each excuse one place, and no other."""

import math

import numpy as np
import pytest
import trimesh
from support.cells import MIDDLE
from support.clouds import Map
from support.gate import rules_for, through

from mhp_planner_ros import Parameters, Scene, Shape, load_robot
from mhp_planner_ros.perception.world import World
from mhp_planner_ros.safety.exemptions import Reason
from mhp_planner_ros.safety.gate.check import check
from mhp_planner_ros.safety.margins import checker_for
from mhp_planner_ros.safety.self_collision import holding

SLIDES = """<robot name="slides">
  <link name="floor">{fixed}</link><link name="x"/><link name="y"/>
  <link name="tool0"><collision><origin xyz="0 0 0.5"/>
    <geometry><sphere radius="0.02"/></geometry></collision></link>
  <joint name="x" type="prismatic"><parent link="floor"/><child link="x"/><axis xyz="1 0 0"/>{limit}</joint>
  <joint name="y" type="prismatic"><parent link="x"/><child link="y"/><axis xyz="0 1 0"/>{limit}</joint>
  <joint name="z" type="prismatic"><parent link="y"/><child link="tool0"/><axis xyz="0 0 1"/>{limit}</joint>
</robot>"""
LIMIT = '<limit lower="-1" upper="1" velocity="1" effort="1"/>'
# Each has its tip at the tool's origin, so that the joints are the tip's position.
PROBES = {
    "wire": Shape.capsule(0.0006, 0.1188, (0, 0, 0.06)),
    "finger": Shape.box((0.01, 0.02, 0.1), (0, 0, 0.05)),
    "meshed finger": Shape.mesh(trimesh.creation.box((0.01, 0.02, 0.1)).triangles, (0, 0, 0.05)),
}


def tee(fine):
    """A plate whose top is at z = 0, with a web of 3 mm across x = 0.1 that is 80 mm high."""
    plate = trimesh.creation.box((0.6, 0.3, 0.02)).apply_translation((0, 0, -0.01))
    web = trimesh.creation.box((0.003, 0.3, 0.08)).apply_translation((0.1, 0, 0.04))
    return (plate + web).subdivide_to_size(0.008 if fine else 1.0)


@pytest.fixture(params=["coarse", "fine", "in the URDF"])
def cell(request, tmp_path):
    """A robot, and the obstacles among which is the tee, with the name by which a goal may touch it."""
    fixed, obstacles, name = "", {"tee": Shape.mesh(tee(request.param == "fine").triangles)}, "tee"
    if request.param == "in the URDF":
        tee(False).export(tmp_path / "tee.stl")
        fixed, obstacles, name = (
            '<collision><geometry><mesh filename="tee.stl"/></geometry></collision>',
            {},
            "floor",
        )
    (tmp_path / "slides.urdf").write_text(SLIDES.format(fixed=fixed, limit=LIMIT))
    return load_robot(tmp_path / "slides.urdf"), obstacles, name


def passes(robot, obstacles, *waypoints, touch=None):
    return check(rules_for(robot, obstacles, waypoints[0], touch=touch), through(*waypoints)) is None


@pytest.mark.parametrize("probe", PROBES)
@pytest.mark.parametrize("height", [-0.002, 0.003])
def test_a_start_in_one_place_of_a_mesh_excuses_no_other(cell, probe, height):
    robot, obstacles, _ = cell
    robot, start = holding(robot, {probe: PROBES[probe]}), (0, 0, height)
    assert passes(robot, obstacles, start, (0, 0, 0.1), (0.2, 0, 0.1))
    if probe != "meshed finger":  # between two meshes a depth is only rough, so it has to go straight out
        assert passes(robot, obstacles, start, (-0.05, 0, height + 0.02))
    assert not passes(robot, obstacles, start, (0.2, 0, height + 0.001))
    assert not passes(robot, obstacles, start, (0.2, 0, 0.05))
    assert not passes(robot, obstacles, start, (0, 0, 0.05), (0.092, 0, 0.05))
    assert not passes(robot, obstacles, start, (0, 0, 0.05), (-0.1, 0, height + 0.001))


@pytest.mark.parametrize("probe", PROBES)
def test_a_touch_may_press_and_slide_but_not_cross_a_wall_of_the_same_mesh(cell, probe):
    robot, obstacles, name = cell
    robot, touch, above = holding(robot, {probe: PROBES[probe]}), {name: -0.009}, (0, 0, 0.05)
    assert passes(robot, obstacles, above, (0, 0, -0.002), (-0.1, 0, -0.002), above, touch=touch)
    assert not passes(robot, obstacles, above, (0.2, 0, 0.05), touch=touch)
    assert not passes(robot, obstacles, above, (0, 0, -0.002), (0.2, 0, -0.002), touch=touch)


@pytest.fixture
def slides(tmp_path):
    (tmp_path / "slides.urdf").write_text(SLIDES.format(fixed="", limit=LIMIT))
    return holding(load_robot(tmp_path / "slides.urdf"), {"finger": PROBES["finger"]})


@pytest.mark.parametrize("below_rim", [0.005, 0.06])
def test_a_finger_does_not_cross_a_thin_box_that_it_may_touch(slides, below_rim):
    wall, z = {"wall": Shape.box((0.003, 0.3, 0.2), (0.1, 0, -0.1))}, -below_rim
    assert passes(slides, wall, (0, 0, z), (0.095, 0, z), (0, 0, z), touch={"wall": -0.02})
    assert not passes(slides, wall, (0, 0, z), (0.2, 0, z), touch={"wall": -0.02})


def test_a_thin_wire_does_not_cross_a_surface_that_it_may_just_touch(tmp_path):
    (tmp_path / "slides.urdf").write_text(SLIDES.format(fixed="", limit=LIMIT))
    robot = holding(load_robot(tmp_path / "slides.urdf"), {"wire": Shape.capsule(0.0002, 0.1, (0, 0, 0.05))})
    sheet = {"sheet": Shape.mesh(np.array([[[0.1, -0.2, -0.1], [0.1, 0.2, -0.1], [0.1, 0, 0.3]]]))}
    for x in np.linspace(0, 0.01, 12):
        assert passes(robot, sheet, (x, 0, 0), (0.0995, 0, 0), touch={"sheet": 0.0})
        assert not passes(robot, sheet, (x, 0, 0), (0.2, 0, 0), touch={"sheet": 0.0})


def test_a_finger_slides_down_the_side_of_a_part_that_its_shape_overlaps(slides):
    part = {"part": Shape.box((0.04, 0.04, 0.08), (0.024, 0, -0.04))}
    assert passes(slides, part, (0, 0, 0.05), (0, 0, -0.04), (0, 0, 0.05), touch={"part": -0.0015})


def test_no_permission_goes_deeper_than_the_parameters_allow(slides):
    block = {"block": Shape.box((0.3, 0.3, 0.3), (0, 0, -0.15))}
    assert passes(slides, block, (0, 0, 0.05), (0, 0, -0.015), touch={"block": -1.0})
    assert not passes(slides, block, (0, 0, 0.05), (0, 0, -0.03), touch={"block": -1.0})


def test_one_part_inside_the_margin_does_not_loosen_it_for_the_rest_of_its_link(slides):
    beam = {"beam": Shape.box((0.1, 0.1, 0.7), (0.057, 0, -0.25))}  # 2 mm from the finger, and below the ball
    assert passes(slides, beam, (0, 0, 0), (0, 0, -0.3))
    assert not passes(slides, beam, (0, 0, 0), (0, 0, -0.376))  # the ball would be 5 mm from its edge


def test_an_arm_inside_the_bounds_of_something_unknown_stands(slides):
    scene = Scene.of({"bin": Shape.box((0.3, 0.3, 0.3))})
    assert passes(slides, scene, (0.1, 0, 0), (0.3, 0, 0))
    assert not passes(slides, scene._replace(bounds=("bin",)), (0.1, 0, 0), (0.3, 0, 0))
    assert passes(slides, scene._replace(bounds=("bin",)), (0.158, 0, 0), (0.3, 0, 0))


def test_the_table_that_an_arm_stands_on_is_excused_for_its_first_link_alone(ur10):
    checker = checker_for(ur10.model, Scene.of({"table": Shape.box((1, 1, 0.1), (0, 0, 0.75))}), Parameters())
    assert [(each.body, each.margin, each.reason) for each in checker.relaxations] == [
        (1, -math.inf, Reason.JOINED_BY_DESIGN)
    ]
    assert checker.is_free(np.array(MIDDLE)) and not checker.is_free(np.array([0, 0.6, 0, 0, 0, 0.0]))


@pytest.mark.parametrize("size", [(0.08, 0.4, 0.4), (0.5, 0.5, 0.01)], ids=["upright", "flat"])
def test_a_plate_through_the_first_link_is_no_mount(ur10, size):
    checker = checker_for(ur10.model, Scene.of({"plate": Shape.box(size, (0, 0, 0.92))}), Parameters())
    assert checker.relaxations == ()


def test_a_ball_in_the_first_links_side_is_no_mount(ur10):
    ball = Shape.sphere(0.1, (0.15, 0, 0.93))
    checker = checker_for(ur10.model, Scene.of({"ball": ball}), Parameters())
    assert checker.distances(np.zeros(6), 0.1)[1, checker.first_obstacle] < 0
    assert checker.relaxations == ()


TURNTABLE = """<robot name="turntable"><link name="floor"/>
  <link name="tool0"><collision><origin xyz="0.25 0 0.042"/>
    <geometry><box size="0.6 0.1 0.08"/></geometry></collision></link>
  <joint name="turn" type="revolute"><parent link="floor"/><child link="tool0"/><axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" velocity="1" effort="1"/></joint>
</robot>"""


@pytest.mark.parametrize("as_one_mesh", [False, True])
def test_a_post_that_the_first_link_could_swing_into_is_no_mount(tmp_path, as_one_mesh):
    (tmp_path / "turntable.urdf").write_text(TURNTABLE)
    robot = load_robot(tmp_path / "turntable.urdf")
    table = trimesh.creation.box((2, 2, 0.1)).apply_translation((0, 0, -0.05))
    post = trimesh.creation.box((0.004, 0.004, 0.3)).apply_translation(
        (0.45 * math.cos(0.25), 0.45 * math.sin(0.25), 0.15)
    )
    meshes = {"cell": table + post} if as_one_mesh else {"table": table, "post": post}
    obstacles = {name: Shape.mesh(mesh.triangles) for name, mesh in meshes.items()}
    assert passes(robot, obstacles, [-1.5], [0.0])
    assert not passes(robot, obstacles, [-1.5], [0.5])


def ball_on_a_table(tmp_path, sunk, slope, to_post):
    """The first link is a ball of 50 mm radius, which goes round 0.25 m from the axis."""
    urdf = TURNTABLE.replace('<box size="0.6 0.1 0.08"/>', '<sphere radius="0.05"/>')
    (tmp_path / "turntable.urdf").write_text(urdf)
    robot = load_robot(tmp_path / "turntable.urdf")
    table = trimesh.creation.box((2, 2, 0.1)).apply_translation((0, 0, sunk - 0.058))
    table.vertices[:, 2] += slope * table.vertices[:, 1]
    post = trimesh.creation.box((0.1, 0.02, 0.3)).apply_translation((0.35 + to_post, 0, 0.1))
    return robot, {"cell": Shape.mesh((table + post).triangles)}


@pytest.mark.parametrize("sunk", [-0.004, 0.02])
@pytest.mark.parametrize("slope", [0.0, 0.002])
@pytest.mark.parametrize(("to_post", "is_clear"), [(0.012, True), (0.003, False), (-0.012, False)])
def test_a_mount_excuses_no_other_part_of_its_mesh(tmp_path, sunk, slope, to_post, is_clear):
    robot, cell = ball_on_a_table(tmp_path, sunk, slope, to_post)
    assert rules_for(robot, cell, [-1.0]).checkers.still.relaxations
    assert passes(robot, cell, [-2.5], [-1.0], [-2.0])
    assert passes(robot, cell, [-1.0], [1.0]) == is_clear


@pytest.mark.parametrize(("sunk", "to_post"), [(-0.002, 0.002), (0.02, -0.008)])
def test_a_first_link_does_not_creep_up_to_another_part_of_its_mount(tmp_path, sunk, to_post):
    """Each motion begins where the last one has ended, as in the closed loop."""
    robot, cell = ball_on_a_table(tmp_path, sunk, 0.0, to_post)
    angle = -0.4
    while angle < 0 and passes(robot, cell, [angle], [angle + 0.004]):
        angle += 0.004
    x, y = 0.25 * math.cos(angle), 0.25 * math.sin(angle)
    gap = math.hypot(0.3 + to_post - x, max(abs(y) - 0.01, 0.0)) - 0.05
    assert 0.004 < gap < 0.012
    assert passes(robot, cell, [angle], [-1.0])


@pytest.mark.parametrize(("beam", "is_clear"), [(0.185, False), (0.23, True)])
def test_a_cloud_that_is_a_mount_excuses_no_beam_above_the_first_link(tmp_path, beam, is_clear):
    """The link is a ball from 20 mm to 180 mm above the floor, and the table's points are 10 mm under it."""
    urdf = TURNTABLE.replace('<box size="0.6 0.1 0.08"/>', '<sphere radius="0.08"/>')
    (tmp_path / "turntable.urdf").write_text(urdf.replace("0.25 0 0.042", "0.35 0 0.1"))
    robot, world, start = load_robot(tmp_path / "turntable.urdf"), World(), [-1.25]
    steps = np.arange(-0.5, 0.5, 0.01)
    points = [(x, y, 0.01) for x in steps for y in steps] + [(x, 0, beam) for x in steps[70:]]
    world.set_cloud(Map(robot, Parameters()).add(points, 0.0, [np.array(start)]))
    assert rules_for(robot, world.scene(0.0), start).checkers.still.relaxations[0].margin < 0
    assert passes(robot, world.scene(0.0), start, [-0.6])
    assert passes(robot, world.scene(0.0), start, [0.5]) == is_clear
