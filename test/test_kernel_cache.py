"""A change to anything that a kernel reads compiles it anew, and so does damage to its cache."""

import ast
import os
import subprocess
import sys
import time
from pathlib import Path

import llvmlite
import numba
import numpy as np
import pytest

import mhp_planner_ros
from mhp_planner_ros import jit
from mhp_planner_ros.jit import folders as kernel_folders
from mhp_planner_ros.jit.cache import open_cache
from mhp_planner_ros.jit.compiler import Entry, toolchain_key

SOURCES = {
    "__init__": "",
    "numbers": "import numpy as np\nGAIN = 2.0\nTABLE = np.array([1.0, 3.0])\nOFFSET = 5.0\n",
    "inner": "from typing import NamedTuple\nclass Span(NamedTuple):\n    low: float\n    high: float\n",
    "outer": """
from typing import NamedTuple
from toy.inner import Span
class Box(NamedTuple):
    span: Span
""",
    "callee": """
from mhp_planner_ros.jit import compiled
from toy.numbers import OFFSET
@compiled
def shifted(x):
    return x + OFFSET
""",
    "caller": """
from mhp_planner_ros.jit import compiled
from toy.callee import shifted
from toy.numbers import GAIN, TABLE
from toy.outer import Box
@compiled
def total(box):
    return shifted(GAIN * box.span.high + TABLE[1])
""",
}
PROGRAM = """
from toy.caller import Box, total
from toy.inner import Span
print(total(Box(Span(low=1.0, high=10.0))), len(total.entry.stats.cache_hits))
"""


def write_toy(folder):
    (folder / "toy").mkdir()
    for name, text in SOURCES.items():
        (folder / "toy" / f"{name}.py").write_text(text)


def run_in(folder, program):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-B", "-c", program]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).strip()


@pytest.mark.parametrize(
    ("module", "old", "new", "expected"),
    [
        ("numbers", "GAIN = 2.0", "GAIN = 4.0", "48.0 0"),
        ("numbers", "3.0]", "7.0]", "32.0 0"),
        ("numbers", "OFFSET = 5.0", "OFFSET = 6.0", "29.0 0"),
        ("callee", "x + OFFSET", "x - OFFSET", "18.0 0"),
        ("inner", "low: float\n    high: float", "high: float\n    low: float", "28.0 0"),
        ("numbers", "GAIN", "UNREAD = 1\nGAIN", "28.0 1"),
    ],
)
def test_a_kernel_is_compiled_anew_exactly_when_what_it_reads_has_changed(tmp_path, module, old, new, expected):
    write_toy(tmp_path)
    assert run_in(tmp_path, PROGRAM) == "28.0 0"
    (tmp_path / "toy" / f"{module}.py").write_text(SOURCES[module].replace(old, new))
    assert run_in(tmp_path, PROGRAM) == expected


def test_constants_stand_above_a_modules_first_kernel_where_the_key_sees_them():
    for path in Path(mhp_planner_ros.__file__).parent.rglob("*.py"):
        body = ast.parse(path.read_text()).body
        kernels = [
            node
            for node in body
            if {"compiled", "inlined"} & set(map(ast.unparse, getattr(node, "decorator_list", ())))
        ]
        later = body[body.index(kernels[0]) :] if kernels else []
        assert not [node for node in later if isinstance(node, ast.Assign | ast.AnnAssign)], path


def test_only_the_kernels_that_python_calls_get_machine_code_and_none_imports_numba_before(tmp_path):
    write_toy(tmp_path)
    program = f"import sys, toy.caller; print('numba' in sys.modules)\n{PROGRAM}"
    assert run_in(tmp_path, program) == "False\n28.0 0"
    assert [path.name.partition("-")[0] for path in tmp_path.rglob("*.nbc")] == ["caller.total"]


def doubled(x):
    return 2 * x


def start(*folders, argument=21.0):
    """What a new process computes, and whether it has found the kernel in the cache."""
    kernel = Entry(doubled, jit.OPTIONS)
    kernel._cache = open_cache(doubled, folders)
    return kernel(argument), bool(kernel.stats.cache_hits)


def with_a_changed_bit(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: data[::-1], with_a_changed_bit],
    ids=["empty", "cut", "garbage", "one bit"],
)
def test_a_damaged_file_is_compiled_anew_and_replaced(tmp_path, suffix, damage):
    assert start(tmp_path) == (42, False)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [start(tmp_path), start(tmp_path)] == [(42, False), (42, True)]


def test_a_file_that_holds_the_code_for_other_arguments_is_not_run(tmp_path):
    start(tmp_path, argument=0.25)
    start(tmp_path, argument=3)
    for_floats, for_integers = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert start(tmp_path, argument=0.25) == (0.5, False)


def test_a_kernel_runs_although_its_cache_cannot_be_written(tmp_path):
    (blocked := tmp_path / "a file").touch()
    assert start(blocked) == (42, False)
    assert [start(blocked, tmp_path / "next"), start(blocked, tmp_path / "next")] == [(42, False), (42, True)]
    (path,) = tmp_path.rglob("*.nbc")
    path.unlink()
    path.mkdir()
    assert start(tmp_path / "next") == (42, False)


def test_the_next_root_serves_where_one_cannot_be_written(tmp_path, monkeypatch):
    (tmp_path / "a file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "a file"))
    monkeypatch.setattr(kernel_folders, "cache_folder", lambda: tmp_path)
    assert next(kernel_folders.kernel_folders("0" * 8, "toy", "0" * 16)).is_relative_to(tmp_path / "kernels")


@pytest.mark.parametrize("library", [numba, llvmlite, np])
def test_each_version_of_the_toolchain_has_kernels_of_its_own(library, monkeypatch):
    before = toolchain_key(jit.OPTIONS)
    monkeypatch.setattr(library, "__version__", "0.1")
    assert toolchain_key(jit.OPTIONS) != before


def test_outdated_folders_are_removed_but_not_beside_a_running_process(tmp_path, monkeypatch):
    ours, other = "a" * 8, "b" * 8
    days_unused = {
        f"{ours}/toy.one-{'1' * 16}": 100,  # the newest of its module
        f"{other}/toy.one-{'2' * 16}": 1,
        f"someone_else_{'3' * 40}": 100,
        f"{ours}/toy.one-{'4' * 16}": 101,
        f"{'c' * 8}/toy.one-{'5' * 16}": 100,
        "6" * 16: 100,
    }
    for name, days in days_unused.items():
        (tmp_path / name / "kernels").mkdir(parents=True)
        os.utime(tmp_path / name, (time.time() - days * 86400,) * 2)

    def left_after_a_start():
        kernel_folders._enter.cache_clear()
        next(kernel_folders.kernel_folders(ours, "toy.two", "0" * 16))
        return [name for name in days_unused if (tmp_path / name).exists()]

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert left_after_a_start() == list(days_unused)[:3]
    assert not (tmp_path / ("c" * 8)).exists()
    (tmp_path / ("6" * 16)).mkdir()
    os.utime(tmp_path / ("6" * 16), (0, 0))
    assert "6" * 16 in left_after_a_start()  # the first start still runs
