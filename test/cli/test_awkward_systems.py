"""Names in other encodings, a locale of ASCII alone, and a full disk."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from support.cells import GANTRY
from support.disks import room_for

from mhp_planner_ros import Record
from mhp_planner_ros.cli.main import main, reporting
from mhp_planner_ros.cli.terminal import say
from mhp_planner_ros.files.yaml_reader import parse_yaml

CELL = "robot: {robot}.urdf\nstart: [0, 0, 0]\ngoal: [0.01, 0, 0]\n"
LATIN_1 = os.fsdecode("café".encode("latin-1"))
ASCII_LOCALE = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def cell_in(folder, name="cell", robot="gantry"):
    folder.mkdir(exist_ok=True)
    (folder / f"{robot}.urdf").write_text(GANTRY)
    (path := folder / f"{name}.yaml").write_text(CELL.format(robot=robot), "utf-8")
    return str(path)


def test_names_that_are_not_utf_8_keep_their_record_and_plot(tmp_path, capsys):
    cell, out = cell_in(tmp_path / LATIN_1, LATIN_1), tmp_path / f"{LATIN_1}s"
    setting = f"flight_recorder.folder={LATIN_1}"
    assert main(["run", cell, "--clock", "work", "--out", str(out), "--plot", "--set", setting]) == 0
    record = Record.read(out / f"{LATIN_1}.json")
    assert (record.scenario, record.parameters["flight_recorder"]["folder"]) == (LATIN_1, LATIN_1)
    assert Path(record.robot.folder) == tmp_path / LATIN_1 and (out / f"{LATIN_1}.png").exists()
    assert "caf\\udce9: reached" in capsys.readouterr().out
    record.write(out / f"{LATIN_1}.json")  # it is known as a record, so it may be replaced


def test_an_ascii_locale_reads_and_prints_any_name(tmp_path):
    cell = cell_in(tmp_path / "größe", "küche", "träger")
    command = [sys.executable, "-m", "mhp_planner_ros.cli.main", "run", cell, "--set", "größe=1"]
    result = subprocess.run(command, env=os.environ | ASCII_LOCALE, capture_output=True, encoding="utf-8")
    assert result.returncode == 2 and "größe: unknown key" in result.stderr, result.stderr


def test_a_full_disk_loses_no_summary_and_no_earlier_record(tmp_path, capsys):
    cells, out = [cell_in(tmp_path, name) for name in ("one", "two")], tmp_path / "out"
    assert main(["run", cells[0], "--clock", "work", "--out", str(out)]) == 0
    earlier = (out / "one.json").read_bytes()
    capsys.readouterr()
    with room_for(len(earlier) * 3 // 4):
        status = main(["run", *cells, "--clock", "work", "--out", str(out)])
    said, complaint = capsys.readouterr()
    assert status == 2 and "one: reached" in said and "two: reached" in said
    assert "one.json: cannot be written" in complaint and "two.json: cannot be written" in complaint
    assert [path.read_bytes() for path in out.iterdir()] == [earlier]


def test_output_that_cannot_be_written_ends_no_command_and_is_named(monkeypatch, capsys):
    done = []
    with Path("/dev/full").open("w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        assert reporting(lambda: say("a summary") or done.append("its files") or 0) == 1
    assert done and "the output cannot be written: No space left" in capsys.readouterr().err


def test_a_terminal_that_lacks_a_letter_gets_it_spelt_out(tmp_path, monkeypatch):
    with (tmp_path / "terminal").open("w", encoding="ascii") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", terminal)
        assert reporting(lambda: say("küche") or 0) == 0
    assert (tmp_path / "terminal").read_text() == "k\\xfcche\n"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("timeout:\u00a05", "no-break space (U+00A0); type a plain space"),
        ("timeout\u00a0: 5", "no-break space (U+00A0)"),
        ("timeout: \u00a05", "no-break space (U+00A0)"),
        ("parameters: {rate:\u202f5}", "narrow no-break space (U+202F)"),
        ("parameters:\n\u00a0\u00a0rate: 5", "no-break space (U+00A0)"),
        ("parameters:\n  rate\u00a0: 5", "no-break space (U+00A0)"),
        ("parameters:\u00a0\n  rate: 5", "no-break space (U+00A0)"),
        ("obstacles:\n  -\u00a0{shape: sphere, radius: 1}", "no-break space (U+00A0)"),
        ("time\u200bout: 5", "zero width space (U+200B); delete it"),
        ("timeout\uff1a5", "fullwidth colon (U+FF1A); type a plain colon"),
    ],
)
@pytest.mark.parametrize("is_first", [True, False])
def test_a_character_that_passes_for_another_is_named(tmp_path, capsys, line, words, is_first):
    cell = Path(cell_in(tmp_path))
    cell.write_text(f"{line}\n{cell.read_text()}" if is_first else f"{cell.read_text()}{line}\n", "utf-8")
    assert main(["run", str(cell)]) == 2
    assert words in capsys.readouterr().err


def test_a_no_break_space_in_a_name_or_a_comment_is_text():
    text = "name: big\u00a0box  # note:\u00a0heavy\nother: 'a:\u00a0b'\n"
    assert parse_yaml(text, "cell") == {"name": "big\u00a0box", "other": "a:\u00a0b"}
