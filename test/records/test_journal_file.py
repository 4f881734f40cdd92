import json
import subprocess
import sys

import pytest
from support.disks import room_for

from mhp_planner_ros.records.journal_file import JournalFile


def ids_in(*paths):
    return [json.loads(line)["goal_id"] for path in paths for line in path.read_text().splitlines()]


def write(file, *ids):
    for goal_id in ids:
        file.add({"goal_id": str(goal_id), "record": None})
    file.flush()


def test_its_size_is_bounded_and_the_newest_lines_stay(tmp_path):
    file = JournalFile(tmp_path / "goals.jsonl", max_bytes=1000)
    for first in range(0, 500, 50):
        write(file, *range(first, first + 50))
    newer, older = sorted(tmp_path.iterdir())
    assert (newer.name, older.name) == ("goals.jsonl", "goals.jsonl.1")
    assert newer.stat().st_size <= 1000 and 950 < older.stat().st_size <= 1000
    kept = ids_in(older, newer)
    assert kept == [str(each) for each in range(500 - len(kept), 500)]
    assert [line["goal_id"] for line in file.last_lines()] == kept


def test_any_text_is_one_short_line(tmp_path):
    write(file := JournalFile(tmp_path / "goals.jsonl"), 'a\n"b"\u2028caf\udce9', "x" * 10**6)
    assert ids_in(file.path) == ['a\n"b"\u2028caf\udce9', "x" * 2000 + "..."]


def test_lines_wait_while_the_disk_is_full_and_none_is_left_in_part(tmp_path):
    write(file := JournalFile(tmp_path / "goals.jsonl"), 1)
    with room_for(2 * file.path.stat().st_size + 10), pytest.raises(OSError, match="too large"):
        write(file, 2, 3, 4)
    assert ids_in(file.path) == ["1", "2"] and not file.is_written
    file.flush()
    assert ids_in(file.path) == ["1", "2", "3", "4"] and file.is_written


def test_only_so_many_lines_wait(tmp_path):
    write(file := JournalFile(tmp_path / "goals.jsonl"), *range(2100))
    assert file.lost == 100 and ids_in(file.path)[0] == "100"


@pytest.mark.parametrize(
    ("rest", "kept"), [(b'{"goal_id": "cu', []), (b"\0" * 40, []), (b'{"goal_id": "whole"}', ["whole"])]
)
def test_a_last_line_that_was_cut_off_spoils_no_other(tmp_path, rest, kept):
    (path := tmp_path / "goals.jsonl").write_bytes(b'{"goal_id": "old"}\n' + rest)
    write(JournalFile(path), "new")
    assert ids_in(path) == ["old", *kept, "new"]


def test_a_folder_that_was_deleted_is_made_again(tmp_path):
    write(file := JournalFile(tmp_path / "faults" / "goals.jsonl"), 1)
    file.path.unlink()
    file.path.parent.rmdir()
    write(file, 2)
    assert ids_in(file.path) == ["2"]


def test_two_graphs_lose_no_line_when_the_file_is_rotated(tmp_path):
    program = """
import sys
from pathlib import Path
from mhp_planner_ros.records.journal_file import JournalFile
file = JournalFile(Path(sys.argv[1]), max_bytes=6000)
for number in range(200):
    file.add({"goal_id": f"{sys.argv[2]}{number}"})
    while not file.is_written:
        file.flush()
"""
    path = tmp_path / "goals.jsonl"
    graphs = [subprocess.Popen([sys.executable, "-c", program, path, name]) for name in "ab"]
    assert [graph.wait(120) for graph in graphs] == [0, 0]
    ids = ids_in(tmp_path / "goals.jsonl.1", path)
    for name in "ab":
        assert [each for each in ids if each[0] == name] == [f"{name}{number}" for number in range(200)]
