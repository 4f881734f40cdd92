"""Files as people save them, and as they get them wrong."""

import codecs
import copy

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.cells import ur10_cell, write

from mhp_planner_ros import InputError, Parameters, Record, load_scenario
from mhp_planner_ros.cli.main import main
from mhp_planner_ros.files.locations import bundled_names, share_folder
from mhp_planner_ros.settings.config import read_config
from mhp_planner_ros.settings.parameters import described

TEXT = """robot: ur10
start: [0, -1, 1, 0, 0, 0]
goal: [1, -1, 1, 0, 0, 0]
obstacles:
  - {name: kühl, shape: sphere, radius: 2e-1, position: [1, 1, 1]}
"""
seeded = settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
    ],
    ids=["bom", "utf-16", "utf-16-be", "crlf"],
)
def test_encodings_and_number_forms(tmp_path, data):
    (tmp_path / "a.yaml").write_bytes(data)
    assert load_scenario(tmp_path / "a.yaml").obstacles["kühl"].radius == 0.2


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("obstacles", "obstacels", "obstacels: unknown key; did you mean 'obstacles'"),
        ("goal:", "start:", "start: is given twice"),
        ("[0, -1, 1, 0, 0, 0]", "[0, -1, 1]", "start: needs 6 values"),
        ("[1, -1, 1, 0, 0, 0]", "[90, -45, 45, 0, 0, 0]", "degrees"),
        ("2e-1", "-1", "obstacles[0].radius: should be greater than or equal to 0"),
        ("2e-1", ".nan", "obstacles[0].radius"),
        ("[1, 1, 1]", "[1, 1]", "obstacles[0].position: needs 3 numbers"),
        ("sphere", "box", "a box needs `size`"),
        ("ur10", "ur11", "two_arms, ur10, ur10_cart, ur10_gripper"),
        ("goal: [1, -1, 1, 0, 0, 0]", "goals: [{detach: box}]", "goals[0]: 'box' is not held"),
        ("goal: [1, -1, 1, 0, 0, 0]", "", "goal: is missing"),
        (
            "obstacles:",
            "parameters: {limits: {velocity: [1, 1]}}\nobstacles:",
            "limits.velocity: give one number or 6",
        ),
        ("obstacles:", "parameters: {solvr: sqp}\nobstacles:", "did you mean 'solver'"),
        ("obstacles:", "a: " + "[" * 10000 + "]" * 10000 + "\nobstacles:", "nesting"),
        (
            "obstacles:",
            "a0: &a0 [1]\n"
            + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(40))
            + "obstacles:",
            "aliases",
        ),
        ("obstacles:\n", "obstacles:\n" + "  - {shape: sphere, radius: 1}\n" * 10001, "limit of 10,000"),
        ("obstacles:", "#" * 5_000_000 + "\nobstacles:", "4 MiB"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_gets_status_2_and_one_line_that_names_it_and_the_key(tmp_path, capsys, old, new, words):
    (tmp_path / "a.yaml").write_text(TEXT.replace(old, new, 1))
    assert main(["run", str(tmp_path / "a.yaml")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "a.yaml" in line and words in line


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=6)
        | st.dictionaries(st.sampled_from(["position", "t", "attach", "urdf", "x"]), inner)
    ),
    max_leaves=8,
)


@seeded
@given(st.data(), VALUES)
def test_any_value_anywhere_loads_or_is_an_input_error(tmp_path, data, value):
    pole = {
        "shape": "capsule",
        "radius": 0.1,
        "length": 1,
        "motion": [{"t": 0}, {"t": 1, "position": [1, 1, 1]}],
    }
    keys = place = copy.deepcopy(ur10_cell(obstacles=[pole], goals=[{"position": [1, 0, 1]}]))
    while True:
        key = data.draw(st.sampled_from(list(place) if isinstance(place, dict) else range(len(place))))
        if not isinstance(place[key], dict | list) or data.draw(st.booleans()):
            break
        place = place[key]
    place[key] = value
    try:
        assert load_scenario(write(tmp_path, keys)).start.shape == (6,)
    except InputError as error:
        assert "cell.yaml" in str(error)


@seeded
@given(st.binary(max_size=12), st.integers(0, len(TEXT)))
def test_any_bytes_anywhere_load_or_are_an_input_error(tmp_path, junk, at):
    (tmp_path / "a.yaml").write_bytes(TEXT.encode()[:at] + junk + TEXT.encode()[at:])
    try:
        assert load_scenario(tmp_path / "a.yaml").start.shape == (6,)
    except InputError as error:
        assert "a.yaml" in str(error)


@pytest.mark.parametrize("name", bundled_names("scenarios"))
def test_the_bundled_scenarios_load(name):
    assert load_scenario(name).name == name


def test_the_default_config_holds_every_default():
    keys = [key for key, _, _ in described(Parameters())]
    listed = yaml.safe_load((share_folder() / "config/default.yaml").read_text())
    assert Parameters(rate=1).updated(listed) == Parameters()
    assert all(
        key.split(".")[-1] in listed.get(key.split(".")[0], listed) if "." in key else key in listed
        for key in keys
    )
    assert Parameters().updated(read_config("fast")).rate == 100


def test_a_record_is_written_whole_or_not_at_all(tmp_path):
    record = Record(outcome="reached", joint_names=["a"], t=[0], q=[[0]])
    record.write(tmp_path / "a.json")
    (tmp_path / "b.json").mkdir()
    with pytest.raises(InputError, match="cannot be written"):
        record.write(tmp_path / "b.json")
    assert Record.read(tmp_path / "a.json") == record and len(list(tmp_path.iterdir())) == 2
