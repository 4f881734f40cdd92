"""Large descriptions run, and what is past a limit is refused with that limit."""

from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest
import trimesh
from support.cells import GANTRY, assert_reached, run

from mhp_planner_ros import InputError, Shape, load_robot
from mhp_planner_ros.robot.surface.subdivision import small_faces
from mhp_planner_ros.robot.urdf import read_urdf
from mhp_planner_ros.robot.urdf.srdf import read_srdf
from mhp_planner_ros.simulation.bullet import Bullet

BALL = '<collision><geometry><sphere radius="0.004"/></geometry></collision>'
XACRO = '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">{}</robot>'


def gantry_with(elements):
    return GANTRY.replace("</robot>", f"{elements}</robot>")


def row_of_links(name, count, parent, body="", kind="fixed"):
    """Each hangs on the last, 1 cm along x."""
    names = [parent, *(f"{name}{index}" for index in range(count))]
    return "".join(
        f'<link name="{child}">{body}</link><joint name="{child}" type="{kind}"><origin xyz="0.01 0 0"/>'
        f'<parent link="{above}"/><child link="{child}"/></joint>'
        for above, child in pairwise(names)
    )


def test_a_robot_with_hundreds_of_frames_runs(tmp_path):
    (tmp_path / "gantry.urdf").write_text(gantry_with(row_of_links("frame", 300, "floor")))
    cell = {"robot": "gantry.urdf", "start": [0, 0, 0], "goal": [0.1, 0, 0], "parameters": {"solver": "sqp"}}
    assert_reached(run(tmp_path, cell))


def test_the_judge_sees_every_shape_of_more_links_than_pybullet_holds(tmp_path):
    (tmp_path / "gantry.urdf").write_text(gantry_with(row_of_links("bead", 130, "tool0", BALL)))
    robot = load_robot({"urdf": str(tmp_path / "gantry.urdf"), "self_collision": []})
    q = np.array([0.2, 0.5, -0.3])
    with closing(Bullet(robot, q, 0.008)) as bullet:
        for link in ("bead0", "bead124", "bead129"):
            bullet.place("probe", Shape.sphere(0.001, robot.pose(q, link)[:3, 3]))
            assert min(touch.distance for touch in bullet.touches(0.01)) == pytest.approx(-0.005, abs=0.0015)


def test_slivers_cost_what_their_surface_does_and_are_covered():
    tubes = [trimesh.creation.cylinder(0.05, 0.8, sections=sides) for sides in (3200, 32_000)]
    few, many = (small_faces(tube, 0.013) for tube in tubes)
    assert len(many.points) < 1.2 * len(few.points) < 300_000 and few.error < 0.001
    corners = few.points[few.faces]
    assert np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max() <= 0.013
    cover = trimesh.Trimesh(few.points, few.faces, process=False)
    assert cover.area >= 0.99 * tubes[0].area and cover.bounds == pytest.approx(tubes[0].bounds, abs=few.error)


def test_a_tube_of_slivers_lies_within_its_capsules(tmp_path):
    tube = trimesh.creation.cylinder(0.03, 0.4, sections=1000)
    tube.export(tmp_path / "tube.stl")
    text = GANTRY.replace('<box size="0.4 0.05 0.05"/>', '<mesh filename="tube.stl"/>')
    (tmp_path / "gantry.urdf").write_text(text)
    robot = load_robot({"urdf": str(tmp_path / "gantry.urdf"), "self_collision": []})
    points = np.vstack([tube.vertices, trimesh.sample.sample_surface(tube, 2000, seed=0)[0]])
    points[:, 0] += 0.3
    outside = []
    for capsule in (part.shape for part in robot.parts if part.link == "boom"):
        local = (points - capsule.position) @ capsule.pose[:3, :3]
        local[:, 2] -= local[:, 2].clip(-capsule.half[2], capsule.half[2])
        outside.append(np.linalg.norm(local, axis=1) - capsule.radius)
    assert -0.01 < np.min(outside, axis=0).max() <= 0


def doubling_macros():
    macro = '<xacro:macro name="m{}">{}</xacro:macro>'
    macros = [macro.format(level, f"<xacro:m{level - 1}/>" * 2) for level in range(1, 30)]
    return XACRO.format(macro.format(0, "<gazebo/>") + "".join(macros) + "<xacro:m29/>")


def doubling_text():
    texts = [f'<xacro:property name="p{level}" value="${{p{level - 1} * 2}}"/>' for level in range(1, 40)]
    return XACRO.format('<xacro:property name="p0" value="ab"/>' + "".join(texts) + '<link name="${p39}"/>')


PAST_A_LIMIT = {
    "nested deeper than the limit of 100": gantry_with("<a>" * 2000 + "</a>" * 2000),
    "limit of 100,000 elements": gantry_with("<a/>" * 100_000),
    "links, which is more than the limit of 1,000": gantry_with(row_of_links("a", 1000, "floor")),
    "that move, which is more than the limit of 120": gantry_with(
        row_of_links("a", 120, "floor", "", "continuous")
    ),
    "shapes, which is more than the limit of 2,000": gantry_with(row_of_links("a", 2, "hand", BALL * 1500)),
    "pairs that move against each other, which is more than the limit of 100,000": gantry_with(
        row_of_links("a", 1, "hand", BALL * 400) + row_of_links("b", 1, "cart", BALL * 400)
    ),
    "limit of [\\d,]+ steps": doubling_macros(),
    "limit of 16 MiB of text": doubling_text(),
    "declares the entity 'a'": f'<!DOCTYPE robot [<!ENTITY a "b">]>{GANTRY}',
}


@pytest.mark.parametrize("words", PAST_A_LIMIT)
def test_a_urdf_past_a_limit_is_refused(tmp_path, words):
    (tmp_path / "robot.urdf").write_text(PAST_A_LIMIT[words])
    with pytest.raises(InputError, match=words):
        load_robot(tmp_path / "robot.urdf")


def test_groups_that_double_are_read_and_too_many_are_refused(tmp_path):
    (tmp_path / "gantry.urdf").write_text(GANTRY)

    def read(levels):
        groups = [f'<group name="g{i + 1}">' + f'<group name="g{i}"/>' * 2 + "</group>" for i in range(levels)]
        first = '<group name="g0"><joint name="turn"/></group>'
        (tmp_path / "a.srdf").write_text(f'<robot name="gantry">{"".join(groups[::-1])}{first}</robot>')
        return read_srdf(tmp_path / "a.srdf", read_urdf(tmp_path / "gantry.urdf"), {})

    assert read(199).groups["g199"] == ("table",)
    with pytest.raises(InputError, match="2,001 groups, which is more than the limit of 200"):
        read(2000)
