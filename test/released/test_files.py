"""What users stored with a release opens, whole."""

import json

import numpy as np
import pytest
import yaml
from support.released import FIRST, INTERFACE, SECOND

from mhp_planner_ros import Parameters, Record, Shape, load_robot, load_scenario, run_scenario
from mhp_planner_ros.cli.main import main
from mhp_planner_ros.settings.config import read_config
from mhp_planner_ros.settings.parameters import described, flattened

releases = pytest.mark.parametrize("release", [FIRST, SECOND], ids=lambda folder: folder.name)


def assert_holds(now, stored):
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(now[key], value)
    elif isinstance(stored, list):
        assert len(now) == len(stored)
        for ours, theirs in zip(now, stored):
            assert_holds(ours, theirs)
    else:
        assert now == stored


@releases
def test_a_record_opens_with_every_value_and_is_drawn(release):
    record = Record.read(release / "gantry_cell.json")
    assert_holds(record.model_dump(mode="json"), json.loads((release / "gantry_cell.json").read_text()))
    assert record.succeeded and record.frames[-1].held.keys() == {"part"}
    pose = record.robot.robot(record.joint_names).pose(record.q[-1])
    assert pose == pytest.approx(load_robot(release / "gantry.yaml").pose([0.1, 0.3, -0.2]), abs=0.005)


def test_a_records_mesh_opens_from_the_record_alone():
    bar = Record.read(SECOND / "gantry_cell.json").obstacles["bar"].shape()
    assert np.array_equal(bar.surface.triangles, Shape.mesh(SECOND / "boom.stl").surface.triangles)


@releases
def test_the_arm_still_ends_where_that_record_shows(release):
    then, now = (
        Record.read(release / "gantry_cell.json"),
        run_scenario(load_scenario(release / "gantry_cell.yaml"), clock="work"),
    )
    assert now.succeeded
    assert now.q[-1] == pytest.approx(then.q[-1], abs=0.005)


@releases
def test_a_robot_file_gives_its_own_capsules(release):
    robot = load_robot(release / "gantry.yaml")
    (boom,) = (part.shape for part in robot.parts if part.link == "boom")
    assert (robot.joint_names, robot.tool, boom.radius) == (("rail", "turn", "lift"), "tool0", 0.0422)
    assert boom.position == pytest.approx([0.29765, -0.00075, -0.00195])


def test_a_library_still_answers(tmp_path):
    scenario, library = FIRST / "scenarios" / "transfer.yaml", f"library.file={FIRST / 'transfer.lib'}"
    assert main(["plan", str(scenario), "--method", "library", "--set", library, "--out", str(tmp_path)]) == 0
    record = Record.read(tmp_path / "transfer.json")
    assert load_scenario(scenario).robot.pose(record.q[-1])[:3, 3] == pytest.approx(
        [0.62, 0.66, 1.02], abs=0.005
    )


def test_a_library_from_before_soft_limits_and_the_loads_pairs_still_answers():
    library = f"library.file={FIRST / 'soft.lib'}"
    assert main(["plan", str(FIRST / "soft_cell.yaml"), "--method", "library", "--set", library]) == 0


def test_a_library_from_before_visual_shapes_counted_still_answers(tmp_path):
    visual = '<link name="tool0"><visual><geometry><sphere radius="0.02"/></geometry></visual></link>'
    text = (FIRST / "soft.urdf").read_text().replace('<link name="tool0"/>', visual)
    (tmp_path / "soft_cell.yaml").write_text((FIRST / "soft_cell.yaml").read_text())
    library = f"library.file={FIRST / 'soft.lib'}"
    command = ["plan", str(tmp_path / "soft_cell.yaml"), "--method", "library", "--set", library]
    (tmp_path / "soft.urdf").write_text(text)
    assert main(command) == 0
    (tmp_path / "soft.urdf").write_text(text.replace('radius="0.03"', 'radius="0.035"'))
    assert main(command) == 2


@pytest.mark.parametrize(
    ("scenario", "library"),
    [
        (SECOND / "library_cell.yaml", "gantry.lib"),
        (SECOND / "scenarios" / "crane.yaml", "crane.lib"),
        (FIRST / "scenarios" / "transfer.yaml", "transfer.lib"),
    ],
    ids=["fitted capsules and a mesh", "a load on a rope", "a bundled arm"],
)
def test_a_library_of_the_second_release_still_answers(scenario, library):
    assert (
        main(["plan", str(scenario), "--method", "library", "--set", f"library.file={SECOND / library}"]) == 0
    )


@pytest.mark.parametrize(
    "path",
    sorted(FIRST.parent.glob("*/scenarios/*.yaml")),
    ids=lambda path: f"{path.parents[1].name}-{path.stem}",
)
def test_a_scenario_opens_whole(path):
    scenario, keys = load_scenario(path), yaml.safe_load(path.read_text())
    assert np.array_equal(scenario.start, keys["start"])
    assert len(scenario.obstacles) + len(scenario.movers) == len(keys["obstacles"])
    assert len(scenario.steps) == len(keys.get("goals", [])) + ("goal" in keys)
    assert len(scenario.cameras) == len(keys.get("cameras", []))
    assert scenario.parameters == Parameters().updated(keys.get("parameters", {}))


def test_the_parameter_files_open_with_every_value():
    full, fast = (
        Parameters().updated(read_config(str(FIRST / name))) for name in ("default.yaml", "fast.yaml")
    )
    assert_holds({key: value for key, value, _ in described(full)}, INTERFACE["parameters"])
    assert (fast.solver, fast.rate) == ("sqp", 100)


@pytest.mark.parametrize("name", ["default.yaml", "fast.yaml", "separation.yaml"])
def test_the_second_releases_parameter_files_open_with_every_value(name):
    stored = yaml.safe_load((SECOND / name).read_text())
    opened = Parameters().updated(read_config(str(SECOND / name)))
    values = {key: value for key, value, _ in described(opened)}
    for key, value in flattened(stored.get("/**", {}).get("ros__parameters", stored)):
        assert np.ravel(values[key]).tolist() == np.ravel(value).tolist(), key


def test_a_record_is_still_drawn_if_ros_would_refuse_its_urdf():
    record = Record.read(SECOND / "gantry_cell.json")
    flaws = f"""<link name="twice"/><link name="twice"/>
      <joint name="odd" type="fixed"><parent link="{record.robot.tool}"/><child link="twice"/>
        <origin xyz="0.3" quat_xyzw="1 0 0 0"/></joint></robot>"""
    entry = record.robot.model_copy(update={"urdf": record.robot.urdf.replace("</robot>", flaws)})
    robot, q = entry.robot(record.joint_names), np.array(record.q[0])
    T_tool_twice = np.linalg.inv(robot.pose(q)) @ robot.pose(q, "twice")
    assert T_tool_twice[:3] == pytest.approx(np.column_stack([np.eye(3), [0.3] * 3]))
