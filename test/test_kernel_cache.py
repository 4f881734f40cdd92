"""A change to anything that a kernel reads compiles it anew."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

import mhp_planner_ros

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
print(total(Box(Span(low=1.0, high=10.0))), len(total.stats.cache_hits))
"""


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
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    (tmp_path / "toy").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)
    assert run() == "28.0 0"
    (tmp_path / "toy" / f"{module}.py").write_text(SOURCES[module].replace(old, new))
    assert run() == expected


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
