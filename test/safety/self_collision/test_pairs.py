"""Which links are checked against each other, on primitives."""

import math

import numpy as np
import pytest
import yaml
from support.mechanisms import (
    balancer,
    ball,
    box,
    checker_of,
    exemption,
    is_free,
    link,
    mechanism,
    mesh,
    seated_flange,
    urdf_file,
)

from mhp_planner_ros import Shape, load_robot
from mhp_planner_ros.cli.main import main
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.robot.fingers import with_fingers
from mhp_planner_ros.safety.exemptions import Reason
from mhp_planner_ros.safety.self_collision import exemptions, holding

Y = (0, 1, 0)
BAR = box((0.5, 0.1, 0.08), (0.2, 0, 0))


def two_snakes(folder, apart):
    """Two arms of five joints, with a ball at the end. Stretched out, each reaches 1 m towards the other."""
    links = []
    for side, sign in (("left", -1), ("right", 1)):
        parent, at = "base", (sign * apart / 2, 0, 0)
        for index in range(5):
            shapes = ball(0.02, (-sign * 0.2, 0, 0)) if index == 4 else ""
            links.append(link(f"{side}{index}", parent, shapes, at, Y if index % 2 else (0, 0, 1)))
            parent, at = f"{side}{index}", (-sign * 0.2, 0, 0)
    return mechanism(folder, *links, groups={"left": {"tool": "left4"}, "right": {"tool": "right4"}})


def test_arms_that_meet_only_when_both_are_stretched_out_are_checked(tmp_path):
    robot = two_snakes(tmp_path, apart=2.03)
    assert not is_free(robot, np.zeros(10))
    assert is_free(robot, 0.3 * np.eye(10)[0])


def test_arms_that_cannot_touch_keep_whatever_margin_is_set(tmp_path):
    robot = two_snakes(tmp_path, apart=2.54)
    assert is_free(robot, np.zeros(10), margin=0.49)
    assert not is_free(robot, np.zeros(10), margin=0.51)


def test_a_contact_that_is_too_narrow_for_a_survey_defeats_the_proof(tmp_path):
    def robot(height):
        pin = ball(0.002, (0.6 * math.cos(1), 0.6 * math.sin(1), height))
        return mechanism(
            tmp_path,
            link("hub", "base", ball(0.01, (0, 0, 0.05)) + pin),
            link("knuckle", "hub"),
            link("tip", "knuckle", ball(0.01) + ball(0.002, (0.6, 0, 0)), axis=Y),
        )

    assert not is_free(robot(0.0), (0, 1, 0))
    assert exemption(robot(0.0), "hub", "tip") is None
    assert exemption(robot(0.2), "hub", "tip").reason == Reason.CANNOT_MEET


def test_a_drawer_that_is_out_of_reach_when_shut_is_checked_when_open(tmp_path):
    drawer = link("drawer", "base", box((0.2, 0.2, 0.2)), (2, 0, 0), (-1, 0, 0), (0, 1.5), "prismatic")
    robot = mechanism(tmp_path, link("arm", "base", BAR), drawer, tool="arm")
    assert is_free(robot, [0])
    opened = with_fingers(robot, {"drawer_joint": 1.5})
    assert not is_free(opened, [0])
    assert is_free(opened, [1.5])


def test_a_finger_that_reaches_the_wrist_only_when_open_is_checked(tmp_path):
    robot = mechanism(
        tmp_path,
        link("fork", "base", box((0.04, 0.04, 0.3), (0.1, 0, 0))),
        link("hand", "fork", ball(0.02)),
        link("finger", "hand", ball(0.01), (0.03, 0, 0.05), (1, 0, 0), (0, 0.06), "prismatic"),
        tool="hand",
    )
    assert is_free(robot, (0, 0))
    assert not is_free(with_fingers(robot, {"finger_joint": 0.06}), (0, 0))


@pytest.mark.parametrize("gap", [0.0, 0.004, 0.03])
@pytest.mark.parametrize("form", ["own link", "same link", "sibling", "same mesh"])
def test_a_first_link_is_excused_from_its_mount_and_from_no_post(tmp_path, form, gap):
    pedestal = (0.16, 0.16, 0.4), (0, 0, 0.2)
    post = (0.06, 0.06, 0.5), (0.3, 0, 0.25)
    links = [link("arm", "base", BAR, (0, 0, 0.44 + gap))]
    if form == "same mesh":
        base = mesh(tmp_path / "cell.stl", pedestal, post)
    elif form == "same link":
        base = box(*pedestal) + box(*post)
    elif form == "own link":
        base = box(*pedestal)
        links.append(link("post", "base", box(*post), kind="fixed"))
    else:
        base = ""
        links.append(link("pedestal", "base", box(*pedestal), kind="fixed"))
        links.append(link("post", "base", box(*post), kind="fixed"))
    robot = mechanism(tmp_path, *links, base=base, tool="arm")
    assert [is_free(robot, [angle]) for angle in (-2, -0.5, 0, 0.1, 0.5, 3)] == [1, 1, 0, 0, 1, 1]
    assert not checker_of(robot).is_edge_free(np.array([-1.0]), np.array([1.3]))
    assert checker_of(robot).is_edge_free(np.array([0.5]), np.array([3.0]))


def wrist(folder, gap, lug=""):
    """A flange that turns `gap` above its fork, two joints on."""
    return mechanism(
        folder,
        link("fork", "base", box((0.3, 0.3, 0.1), (0, 0, -0.05)) + lug),
        link("knuckle", "fork"),
        link("flange", "knuckle", ball(0.02, (0.08, 0, 0.02 + gap))),
    )


@pytest.mark.parametrize("gap", [0.002, 0.007, 0.012])
def test_links_that_pass_inside_the_margin_and_never_touch_refuse_no_pose(tmp_path, gap):
    robot = wrist(tmp_path, gap)
    assert is_free(robot, (0.5, 0.3, 1.0))
    record = exemption(robot, "fork", "flange")
    assert record.reason == Reason.CANNOT_MEET
    assert f"{gap * 1000:.0f} mm" in record.detail


@pytest.mark.parametrize("margin", [0.0, 0.01])
def test_links_that_pass_inside_the_margin_are_still_refused_where_they_touch(tmp_path, margin):
    robot = wrist(tmp_path, 0.007, lug=ball(0.01, (0, 0.08, 0.027)))
    touching = math.pi / 2 - 2 * math.asin(0.015 / 0.08)
    assert is_free(robot, (0, 0, 0), margin)
    assert is_free(robot, (0, 0, touching - 0.06), margin)
    assert not is_free(robot, (0, 0, touching + 0.002), margin)
    assert not checker_of(robot, margin).is_edge_free(np.zeros(3), np.array([0, 3.0, 2.9]))
    assert exemption(robot, "fork", "flange").margin == pytest.approx(0.0035)


@pytest.mark.parametrize("form", ["boxes", "meshes"])
def test_a_link_that_sits_in_another_is_checked_with_all_but_its_seat(tmp_path, form):
    robot = seated_flange(tmp_path, form)
    assert [is_free(robot, (0, 0, angle)) for angle in (-1.57, 0, 1.3, 1.57, 1.9)] == [1, 1, 1, 0, 1]
    assert not checker_of(robot).is_edge_free(np.zeros(3), np.array([0, 0, 2.5]))
    assert "their other pieces are checked" in exemption(robot, "fork", "flange").detail


def test_links_that_touch_in_most_poses_but_not_as_drawn_are_checked(tmp_path):
    rail = box((0.1, 0.3, 0.03), (-0.1, 0, 0.015)) + box((0.2, 0.1, 0.03), (-0.04, 0.1, 0.015))
    robot = wrist(tmp_path, 0.007, lug=rail + box((0.2, 0.1, 0.03), (-0.04, -0.1, 0.015)))
    assert is_free(robot, (0, 0, 0))
    assert not any(is_free(robot, (0, 0, angle)) for angle in (-3, -2, -1, 1, 2, 3))


def test_a_parting_that_is_too_narrow_for_a_survey_defeats_a_seat(tmp_path):
    def robot(slot):
        rails = box((50, 1, 1), (-24, 0, 0)) + box((50, 1, 1), (26 + slot, 0, 0))
        return mechanism(
            tmp_path,
            link("rail", "base", rails),
            link("cart", "rail", axis=(1, 0, 0), limits=(-45, 45), kind="prismatic"),
            link("pin", "cart", ball(0.002), limits=(-0.1, 0.1)),
        )

    assert exemption(robot(0.0), "rail", "pin").margin == -math.inf
    assert exemption(robot(0.03), "rail", "pin") is None


def test_links_that_are_drawn_far_apart_keep_their_whole_margin(tmp_path):
    robot = mechanism(
        tmp_path,
        link("fork", "base", box((0.5, 0.5, 0.1), (0.35, 0, -0.05)) + ball(0.01, (0.58, 0, 0.03))),
        link("cart", "fork", axis=(1, 0, 0), limits=(0, 0.6), kind="prismatic"),
        link("flange", "cart", ball(0.02, (0, 0, 0.027))),
    )
    assert exemption(robot, "fork", "flange") is None
    assert not is_free(robot, (0, 0.3, 0))


def test_links_that_never_leave_each_other_may_pass_closer_than_they_are_drawn(tmp_path):
    step = box((0.3, 0.1, 0.014), (0, -0.1, 0.007))
    robot = wrist(tmp_path, 0.02, lug=step + ball(0.01, (0, 0.08, 0.04)))
    assert is_free(robot, (0, 0, -math.pi / 2))
    assert not is_free(robot, (0, 0, math.pi / 2))
    assert exemption(robot, "fork", "flange").margin == pytest.approx(0.003)


def test_the_rod_of_a_parallelogram_may_lie_in_the_turret(tmp_path):
    mimic = '<mimic joint="arm_joint" multiplier="-1"/>'
    robot = mechanism(
        tmp_path,
        link("turret", "base", box((0.8, 0.3, 0.4), (0, 0, 0.2))),
        link("boom", "turret", box((0.1, 0.1, 0.8), (0, 0, 0.5)), (0.1, 0, 0.45), Y, (-0.5, 0.5)),
        link("arm", "boom", BAR, (0, 0, 1), Y, (-0.5, 0.5)),
        link("rod", "arm", box((0.04, 0.04, 1), (0, 0, -0.58)), (-0.3, 0, 0), Y, mimic=mimic),
        tool="arm",
    )
    assert is_free(robot, (0, 0, 0))
    assert is_free(robot, (0, 0.1, -0.1))
    assert exemption(robot, "rod", "turret").reason == Reason.JOINED_BY_DESIGN


def test_a_mimic_rod_may_enter_its_housing(tmp_path):
    robot = balancer(tmp_path, (-0.2, 0, 0.35))
    assert all(is_free(robot, (0, lean)) for lean in np.linspace(-0.5, 1.3, 19))
    record = exemption(robot, "rod", "turret")
    assert (record.reason, record.margin) == (Reason.JOINED_BY_DESIGN, -math.inf)


def test_a_mimic_link_that_strikes_only_at_the_end_of_the_range_is_checked(tmp_path):
    robot = balancer(tmp_path, (-0.2, 0, 0.55))
    assert is_free(robot, (0, 0))
    assert not is_free(robot, (0, -0.5))


def test_a_load_is_excused_from_its_hand_and_from_no_wrist_that_it_can_strike(tmp_path):
    robot = mechanism(
        tmp_path,
        link("fork", "base", box((0.04, 0.04, 0.3), (0.2, 0, 0))),
        link("hand", "fork", ball(0.02)),
    )
    loaded = holding(robot, {"bar": Shape.box((0.5, 0.02, 0.02))})
    assert not is_free(loaded, (0, 0))
    assert is_free(loaded, (0, 1))
    assert exemption(loaded, "bar", "hand").reason == Reason.JOINED_BY_DESIGN
    assert exemption(loaded, "bar", "fork") is None


def test_a_load_on_a_tray_is_checked_against_the_arm_beside_it(tmp_path):
    robot = mechanism(tmp_path, link("tray", "base", ball(0.02)), link("arm", "tray", BAR, (0, 0, 0.2)))
    crate = Shape.box((0.1, 0.1, 0.4), (0.3, 0, 0.1))
    loaded = holding(robot, {"crate": Shape(crate.core, crate.half, 0.0, crate.pose, link="tray")})
    assert not is_free(loaded, (0, 0))
    assert is_free(loaded, (0, 1))


def test_what_the_user_leaves_out_is_recorded_as_their_word(tmp_path):
    links = link("arm", "base", BAR), link("post", "base", box((0.1, 0.1, 1), (0.3, 0, 0)), kind="fixed")
    (srdf := tmp_path / "robot.srdf").write_text(
        '<robot name="robot"><disable_collisions link1="post" link2="arm"/></robot>'
    )
    for keys in ({"srdf": str(srdf)}, {"self_collision": []}):
        robot = mechanism(tmp_path, *links, tool="arm", **keys)
        assert is_free(robot, [0])
        assert exemption(robot, "arm", "post").reason == Reason.USERS_WORD


@pytest.mark.parametrize("name", ["ur3e", "ur5e", "ur10", "ur10e", "ur16e", "ur20", "ur10_gripper", "two_arms"])
def test_all_that_a_bundled_robot_leaves_out_is_joined_or_proved_apart(name):
    records = exemptions(load_robot(name))
    assert records
    assert [each for each in records if each.reason == Reason.USERS_WORD] == []


def test_the_ur10_s_second_wrist_is_excused_only_while_its_flange_guards_it():
    record = exemption(load_robot("ur10"), "wrist_2_link", "forearm_link")
    assert "only where wrist_3_link is refused" in record.detail
    keys = yaml.safe_load((share_folder() / "config/robots/ur10.yaml").read_text())
    keys["urdf"] = str(share_folder() / "urdf/ur10.urdf")
    keys["capsules"]["wrist_3_link"] = [{"from": [0, 0, -0.05], "radius": 0.005}]
    assert exemption(load_robot(keys), "wrist_2_link", "forearm_link").reason == Reason.USERS_WORD


@pytest.mark.parametrize(("angle", "where"), [(0, "in the home pose"), (0.5, "a little past its home")])
def test_fit_names_links_that_refuse_an_ordinary_pose(tmp_path, capsys, angle, where):
    at = 0.3 * math.cos(angle), 0.3 * math.sin(angle), 0
    post = link("post", "base", box((0.05, 0.05, 1), at), kind="fixed")
    urdf = urdf_file(tmp_path, link("arm", "base", BAR), post)
    assert main(["fit", str(urdf), "--tool", "arm", "--out", str(tmp_path / "robot.yaml")]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "warning: arm is too close to post" in said
    assert where in said
