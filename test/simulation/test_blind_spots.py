"""The judge is shown motions that no planner would make, and has to notice each."""

from contextlib import closing
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
import trimesh
from support.mechanisms import balancer, seated_flange
from support.meshes import saved

from mhp_planner_ros import Parameters, Shape, load_robot
from mhp_planner_ros.simulation.bullet import Bullet
from mhp_planner_ros.simulation.judging.judge import Judge

PERIOD = 0.008
LIMIT = '<limit lower="-2" upper="2" velocity="2" effort="1"/>'
FINGER = '<box size="0.02 0.012 0.1"/>'
WIRE = '<cylinder radius="0.0005" length="0.1"/>'
CAPSULE = {"hand": [{"from": [0, 0, -0.04], "to": [0, 0, 0.04], "radius": 0.01}]}


def collision(shape, xyz="0 0 0"):
    return f'<collision><origin xyz="{xyz}"/><geometry>{shape}</geometry></collision>'


def joint(kind, parent, child, inner=""):
    links = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<joint name="{child}_joint" type="{kind}">{links}{inner}{LIMIT}</joint>'


def robot_of(folder, body, **keys):
    (folder / "r.urdf").write_text(f'<robot name="r">{body}</robot>')
    return load_robot({"urdf": str(folder / "r.urdf"), "tool": "hand", **keys})


def slides(folder, shape, **keys):
    """Its joints are the x and z of its hand's centre."""
    links = f'<link name="floor"/><link name="cart"/><link name="hand">{collision(shape)}</link>'
    along = joint("prismatic", "floor", "cart", '<axis xyz="1 0 0"/>')
    return robot_of(folder, links + along + joint("prismatic", "cart", "hand", '<axis xyz="0 0 1"/>'), **keys)


def judged(robot, way, obstacle=None, touch=False, speed=0.5, drift=0.0):
    """The judge after the arm has gone along `way`, while the obstacle has moved along x at `drift`."""
    way = np.array(way, float)
    with closing(Bullet(robot, way[0], PERIOD)) as bullet:
        judge = Judge(SimpleNamespace(robot=robot, parameters=Parameters(), start=way[0]), bullet, PERIOD)
        judge.allow(["thing"] if touch else [])
        time = 0.0
        for start, end in pairwise(way):
            steps = int(np.linalg.norm(end - start) / speed / PERIOD) + 1
            for _ in range(steps):
                if obstacle is not None and (drift or time == 0):
                    shift = np.eye(4)
                    shift[0, 3] = drift * time
                    bullet.place("thing", obstacle.moved(shift))
                bullet.step((end - start) / steps / PERIOD)
                judge.look(time := time + PERIOD, (), True)
    return judge


def box(size, centre, edge=None):
    """As triangles, which are no longer than `edge`."""
    mesh = trimesh.creation.box(size).apply_translation(centre)
    return np.array((mesh.subdivide_to_size(edge) if edge else mesh).triangles)


WALLS = {
    "box": lambda: Shape.box((0.002, 0.2, 0.2), (0, 0, -0.1)),
    "mesh": lambda: Shape.mesh(box((0.002, 0.2, 0.2), (0, 0, -0.1), 0.02)),
    "sheet": lambda: Shape.mesh(np.array([[(0, -0.3, 0), (0, 0.3, 0), (0, 0, -0.5)]], float)),
}


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.stl", {"file_type": "stl_ascii"}), ("a.ply", {}), ("a.obj", {}), ("a.dae", {}), ("gone.stl", None)],
)
def test_a_link_is_seen_whatever_its_mesh_s_format(tmp_path, name, options):
    if options is not None:
        saved(tmp_path, box((20, 12, 100), (0, 0, 0)), name, **options)
    robot = slides(tmp_path, f'<mesh filename="{name}" scale="0.001 0.001 0.001"/>', capsules=CAPSULE)
    ball = Shape.sphere(0.05, (0.2, 0, 0))
    assert judged(robot, [(0, 0), (0.1, 0)], ball).least_clearance == pytest.approx(0.04, abs=0.0011)
    assert len(judged(robot, [(0.1, 0), (0.15, 0)], ball).contacts) == 1


@pytest.mark.parametrize("edge", [None, 0.005])
@pytest.mark.parametrize("gap", [0.003, 0.02, 0.2])
def test_the_least_clearance_to_a_mesh_is_the_true_one_however_fine_it_is(tmp_path, edge, gap):
    plate = Shape.mesh(box((0.2, 0.2, 0.002), (0, 0, -0.001), edge))
    way = [(0.3, 0.4), (0, 0.05 + gap), (0, 0.4)]
    assert judged(slides(tmp_path, FINGER), way, plate).least_clearance == pytest.approx(gap, abs=2e-4)


@pytest.mark.parametrize("wall", WALLS)
@pytest.mark.parametrize(("below_rim", "contacts"), [(0.015, 0), (0.06, 1)])
def test_a_finger_may_graze_a_wall_that_it_may_touch_but_not_cross_it(tmp_path, wall, below_rim, contacts):
    way = [(-0.1, 0.05 - below_rim), (0.1, 0.05 - below_rim)]
    judge = judged(slides(tmp_path, FINGER), way, WALLS[wall](), touch=True, speed=1.0)
    assert len(judge.contacts) == contacts and all(each.closing > 0.9 for each in judge.contacts)


@pytest.mark.parametrize("wall", WALLS)
def test_a_wire_is_seen_to_pass_a_wall_between_two_looks(tmp_path, wall):
    way = [(-0.1, 0), (0.1, 0)]  # in 13 steps, none of which ends within 7 mm of the wall
    assert len(judged(slides(tmp_path, WIRE), way, WALLS[wall](), speed=2.0).contacts) == 1


@pytest.mark.parametrize("is_mesh", [False, True])
@pytest.mark.parametrize(("depth", "contacts"), [(0.015, 0), (0.03, 1)])
@pytest.mark.parametrize("drift", [0.0, 0.2])
def test_the_depth_of_a_touch_holds_for_meshes_and_movers(tmp_path, is_mesh, depth, contacts, drift):
    size, centre = (0.4, 0.1, 0.1), (0, 0, -0.05)
    crate = Shape.mesh(box(size, centre, 0.02)) if is_mesh else Shape.box(size, centre)
    way = [(0, 0.1), (0, 0.05 - depth), (0.05, 0.05 - depth), (0.05, 0.1)]
    assert len(judged(slides(tmp_path, FINGER), way, crate, touch=True, drift=drift).contacts) == contacts


def test_a_finger_may_slide_down_the_side_of_what_it_may_touch(tmp_path):
    part = Shape.mesh(box((0.1, 0.1, 0.1), (0.05, 0, -0.05)))
    assert not judged(slides(tmp_path, FINGER), [(0.005, 0.1), (0.005, -0.2)], part, touch=True).contacts


@pytest.mark.parametrize("way", [[(0.009, -0.1), (-0.1, -0.1)], [(0.1, 0.04), (0.1, 0.2)]])
def test_a_finger_that_starts_in_what_it_may_touch_may_come_out(tmp_path, way):
    part = Shape.mesh(box((0.2, 0.2, 0.2), (0.1, 0, -0.1)))
    assert not judged(slides(tmp_path, FINGER), way, part, touch=True).contacts


@pytest.mark.parametrize("shape", [FINGER, WIRE])
@pytest.mark.parametrize(("end", "contacts"), [(0.15, 1), (0.3, 2)])
def test_a_touch_of_a_mesh_in_one_place_hides_none_in_another(tmp_path, shape, end, contacts):
    tee = np.concatenate([box((0.8, 0.2, 0.01), (0, 0, -0.005)), box((0.01, 0.2, 0.03), (0.2, 0, 0.015))])
    judge = judged(slides(tmp_path, shape), [(0, 0.048), (end, 0.048)], Shape.mesh(tee))
    assert len(judge.contacts) == contacts


@pytest.mark.parametrize("post", ["on the base", "on a child", "in the base's mesh"])
@pytest.mark.parametrize("sunk", [-0.002, 0.004, 0.03])
def test_the_first_link_is_excused_only_from_its_mount(tmp_path, post, sunk):
    base = collision('<box size="0.2 0.2 0.3"/>', "0 0 0.15")
    pillar = collision('<box size="0.04 0.04 0.5"/>', "0.35 0 0.25")
    if post == "in the base's mesh":
        saved(
            tmp_path, np.vstack([box((0.2, 0.2, 0.3), (0, 0, 0.15)), box((0.04, 0.04, 0.5), (0.35, 0, 0.25))])
        )
        links = f"""<link name="base">{collision('<mesh filename="bin.stl"/>')}</link>"""
    elif post == "on a child":
        links = f'<link name="base">{base}</link><link name="post">{pillar}</link>'
        links += joint("fixed", "base", "post")
    else:
        links = f'<link name="base">{base}{pillar}</link>'
    boom = collision('<box size="0.5 0.06 0.06"/>', f"0.2 0 {0.03 - sunk}")
    turn = joint("revolute", "base", "hand", '<origin xyz="0 0 0.3"/><axis xyz="0 0 1"/>')
    robot = robot_of(tmp_path, f'{links}<link name="hand">{boom}</link>{turn}')
    assert not judged(robot, [[-2], [-0.17]], speed=2).contacts
    assert [each.other for each in judged(robot, [[-0.3], [-0.1]]).contacts] == ["hand"]


def test_links_that_overlap_in_nearly_every_pose_are_still_judged(tmp_path):
    links = f"""<link name="floor">{collision('<box size="3.9 1 5"/>', "0.05 0 0")}</link><link name="cart"/>"""
    links += f'<link name="hand">{collision(FINGER)}</link>'
    along = joint("prismatic", "floor", "cart", '<axis xyz="1 0 0"/>')
    robot = robot_of(tmp_path, links + along + joint("prismatic", "cart", "hand", '<axis xyz="0 0 1"/>'))
    assert len(judged(robot, [(-2, 0), (-1.85, 0)]).contacts) == 1


@pytest.mark.parametrize("form", ["boxes", "meshes"])
def test_a_seat_hides_no_other_contact_of_its_links(tmp_path, form):
    robot = seated_flange(tmp_path, form)
    assert not judged(robot, [(0, 0, -1), (0, 0.1, 1.3)], speed=4).contacts
    assert len(judged(robot, [(0, 0, 1.3), (0, 0, 1.57)]).contacts) == 1


@pytest.mark.parametrize(("height", "contacts"), [(0.35, 0), (0.55, 1)])
def test_a_mimic_rod_may_enter_its_housing_but_not_strike_it(tmp_path, height, contacts):
    robot = balancer(tmp_path, (-0.2, 0, height))
    assert len(judged(robot, [(0, 1.3), (0, -0.5)], speed=2).contacts) == contacts
