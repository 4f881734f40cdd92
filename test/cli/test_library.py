"""`mhp library`, and the files that the other commands refuse."""

import io
import pickle

import numpy as np
import pytest
from support.cells import ur10_cell, write
from support.transfers import BALL, library_file, transfer_keys

from mhp_planner_ros.cli.main import main

COMMANDS = {
    "plan": ["--method", "library"],
    "run": ["--set", "guide.method=library"],
    "up": ["--set", "guide.method=library"],
}


@pytest.fixture
def file(tmp_path_factory):
    return library_file(tmp_path_factory)


def refusal(capsys, *arguments):
    assert main(list(map(str, arguments))) == 2
    (line,) = capsys.readouterr().err.splitlines()
    return line


def npz(_):
    np.savez(buffer := io.BytesIO(), points=np.zeros(3))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: data[:10], "is truncated"),
        (lambda data: data[:200], "is truncated"),
        (lambda data: data[: len(data) // 2], "is truncated"),
        (lambda data: data[:-1], "is truncated"),
        (lambda data: data + b"\n", "checksum"),
        (lambda data: data[:-99] + bytes([data[-99] ^ 1]) + data[-98:], "checksum"),
        (lambda data: data.replace(b'"starts":8', b'"starts":-8'), "header"),
        (lambda data: data.replace(b"\n", b"\r\n"), "line ends"),
        (lambda data: data.replace(b"library 1", b"library 2", 1), "version 2"),
        (lambda data: b"robot: ur10\n", "is not a trajectory library"),
        (lambda data: pickle.dumps({"points": []}), "is not a trajectory library"),
        (npz, "is not a trajectory library"),
    ],
)
def test_a_spoilt_or_foreign_file_is_refused(tmp_path, capsys, file, spoil, words):
    (bad := tmp_path / "bad.lib").write_bytes(spoil(file.read_bytes()))
    line = refusal(capsys, "plan", "transfer", *COMMANDS["plan"], "--set", f"library.file={bad}")
    assert str(bad) in line and words in line and "mhp library" in line


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_refuses_before_it_starts(capsys, file, command):
    arguments = [command, "transfer", *COMMANDS[command]]
    assert "library.file: is not set" in refusal(capsys, *arguments)
    assert "No such file" in refusal(capsys, *arguments, "--set", f"library.file={file}.absent")
    stale = ["--set", f"library.file={file}", "--set", "limits.velocity=0.5"]
    assert "limits.velocity was 1 and is 0.5" in refusal(capsys, *arguments, *stale)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda keys: keys.update(robot="ur10_paper"), "the robot has changed"),
        (lambda keys: keys.update(base={"position": [0, 0, 0.81]}), "its base"),
        (lambda keys: keys.update(held=[{"shape": "sphere", "radius": 0.02}]), "what it holds"),
        (lambda keys: keys["parameters"].update({"limits.acceleration": 2}), "limits.acceleration was 3"),
        (lambda keys: keys["parameters"].update({"clearance.min": 0.02}), "clearance.min"),
        (lambda keys: keys["obstacles"][2].update(radius=0.151), "'lamp' has moved or changed shape"),
        (lambda keys: keys["obstacles"].pop(3), "'post' is gone"),
        (
            lambda keys: keys["obstacles"].append({"name": "cup", "shape": "sphere", "radius": 0.1}),
            "'cup' is new",
        ),
    ],
)
def test_a_stale_file_is_refused_with_the_reason(tmp_path, capsys, file, change, words):
    change(keys := transfer_keys({"library.file": str(file)}))
    assert words in refusal(capsys, "plan", write(tmp_path, keys), *COMMANDS["plan"])


def test_names_order_and_movers_do_not_make_a_file_stale(tmp_path, file):
    far = {**BALL, "motion": [{"t": 0, "position": [3, 0, 1]}, {"t": 1, "position": [3, 1, 1]}]}
    keys = transfer_keys({"library.file": str(file)}, [far])
    keys["obstacles"][0]["name"] = "table"
    keys["obstacles"].reverse()
    assert main(["plan", str(write(tmp_path, keys)), *COMMANDS["plan"]]) == 0


def test_a_scenario_may_name_the_library_that_is_yet_to_be_built(tmp_path):
    path = str(write(tmp_path, transfer_keys({"guide.method": "library", "library.file": "cell.lib"})))
    assert main(["library", path, "--out", str(tmp_path / "cell.lib"), "--grid", "1"]) == 0
    assert main(["plan", path, *COMMANDS["plan"]]) == 0


def test_building_refuses_bad_regions_and_a_bad_place(tmp_path, capsys):
    out, keys = ["--out", tmp_path / "cell.lib"], transfer_keys()
    assert "regions: is missing" in refusal(capsys, "library", write(tmp_path, ur10_cell()), *out)
    keys["regions"]["goal"]["position"] = [5, 0, 1]
    line = refusal(capsys, "library", write(tmp_path, keys), *out, "--grid", 1)
    assert "regions.goal" in line and "unreachable" in line
    assert "is a folder" in refusal(capsys, "library", "transfer", "--out", tmp_path)
    under_a_file = tmp_path / "cell.yaml" / "cell.lib"
    assert "cannot be written" in refusal(capsys, "library", "transfer", "--out", under_a_file, "--grid", 1)
