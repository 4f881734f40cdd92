"""No command replaces one of its inputs, or a file of a kind that it does not write."""

import json
import os
import shutil

import pytest
from matplotlib.figure import Figure
from PIL import Image
from support.cells import RIGHT, ur10_cell, write
from support.manual import ROOT
from support.meshes import open_bin, saved
from support.people import csv_text
from support.released import FIRST

from mhp_planner_ros import InputError, Record
from mhp_planner_ros.cli.main import main
from mhp_planner_ros.display.visuals import read_visuals
from mhp_planner_ros.files import results
from mhp_planner_ros.simulation.runner import Runner

NEAR = [RIGHT[0] + 0.05, *RIGHT[1:]]
OURS = {
    results.RECORD: FIRST / "gantry_cell.json",
    results.LIBRARY: FIRST / "transfer.lib",
    results.ROBOT_FILE: FIRST / "gantry.yaml",
    results.PLOT: ROOT / "docs/images/beside_a_person.png",
    results.ANIMATION: ROOT / "docs/images/beside_a_person.gif",
    results.TABLE: ROOT / "docs/paper/table_1.md",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A user's cell, which is the working directory."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "walk.csv").write_text(csv_text())
    (tmp_path / "cell.json").write_text(json.dumps({"format": 1} | ur10_cell(goal=NEAR)))
    (tmp_path / "settings.json").write_text('{"rate": 20}')
    (tmp_path / "old.lib.partial").write_text("my notes")
    (tmp_path / "link.json").symlink_to("walk.csv")
    for name in ("job", "settings", "link", "chart"):
        write(tmp_path, ur10_cell(goal=NEAR), name)
    for name in ("job.png", "job.gif"):
        Image.new("RGB", (8, 8)).save(name)
    Figure().savefig("chart.png")
    for name in ("gantry.urdf", "boom.stl"):
        shutil.copy(FIRST / name, tmp_path)
    return tmp_path


def contents(folder):
    return {path: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    "command",
    [
        "run cell.json --out .",
        "plan cell.json --method prm_star --out .",
        "run settings.yaml --config settings.json --out .",
        "run link.yaml --out .",
        "run job.yaml --out . --plot",
        "run chart.yaml --out . --plot",
        "run job.yaml --out . --animate",
        "library job.yaml --out job.yaml",
        "library job.yaml --out walk.csv",
        "library job.yaml --out old.lib",
        "fit gantry.urdf --out gantry.urdf --force",
        "fit gantry.urdf --out boom.stl --force",
        "fit gantry.urdf --out job.yaml --force",
        "reproduce --out . --page job.yaml",
    ],
)
def test_a_command_is_refused_before_it_changes_anything(folder, command, capsys):
    before = contents(folder)
    assert main(command.split()) == 2
    assert "is not replaced" in capsys.readouterr().err and contents(folder) == before


@pytest.mark.parametrize("kind", OURS, ids=lambda kind: kind.name)
def test_a_result_replaces_its_own_kind_and_no_other(tmp_path, kind):
    for other, source in OURS.items():
        path = shutil.copyfile(source, tmp_path / "result")
        if other is kind:
            results.write_result(path, b"new", kind)
        else:
            with pytest.raises(InputError, match="is not replaced"):
                results.write_result(path, b"new", kind)
        assert path.read_bytes() == (b"new" if other is kind else source.read_bytes())


def test_a_python_call_replaces_no_scenario_and_no_pipe(folder):
    record = Record.read(FIRST / "gantry_cell.json")
    os.mkfifo("pipe")
    for name, words in (("cell.json", "is no run record"), ("pipe", "a pipe"), (".", "is a folder")):
        with pytest.raises(InputError, match=words):
            record.write(name)


def test_an_earlier_record_is_replaced_and_keeps_its_mode_and_its_link(folder):
    earlier = shutil.copyfile(FIRST / "gantry_cell.json", folder / "latest.json")
    earlier.chmod(0o600)
    (folder / "job.json").symlink_to(earlier)
    assert main(["run", "job.yaml", "--out", "."]) == 0
    assert (folder / "job.json").is_symlink() and earlier.stat().st_mode & 0o777 == 0o600
    assert Record.read(earlier).scenario == "job"


def test_ctrl_c_keeps_the_run_so_far(folder, monkeypatch):
    step = Runner.step

    def step_until_ctrl_c(runner):
        if runner.simulator.scenario_time > 0.1:
            raise KeyboardInterrupt
        step(runner)

    monkeypatch.setattr(Runner, "step", step_until_ctrl_c)
    assert main(["run", "job.yaml", "--out", "out"]) == 130
    record = Record.read("out/job.json")
    assert record.outcome == "interrupted" and record.t[-1] == pytest.approx(0.1, abs=0.02)


def test_a_record_holds_no_absolute_path_and_moves_with_its_cell(tmp_path):
    (cell := tmp_path / "cell").mkdir()
    mesh = saved(cell, open_bin((0.1, 0.1, 0.1)))
    (cell / "arm.urdf").write_text(
        f'<robot name="r"><!-- from {cell} --><link name="base"/><link name="arm">'
        f'<visual><geometry><mesh filename="file://{mesh}"/></geometry></visual>'
        '<collision><geometry><sphere radius="0.1"/></geometry></collision></link>'
        '<joint name="j" type="continuous"><parent link="base"/><child link="arm"/></joint></robot>'
    )
    robot = {"urdf": "arm.urdf", "packages": {"parts": "."}}
    keys = {"robot": robot, "start": [0], "goal": [0], "parameters": {"library.file": "a.lib"}}
    assert main(["run", str(write(cell, keys)), "--out", str(cell / "out")]) == 0
    assert str(tmp_path) not in (cell / "out/cell.json").read_text()
    moved = cell.rename(tmp_path / "moved")
    record = Record.read(moved / "out/cell.json")
    (visual,) = read_visuals(record.robot.robot(record.joint_names))
    assert visual.geometry.filename == str(moved / "bin.stl")
