"""What the benchmarks share."""

import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np


def cpu_name() -> str:
    """The processor's model."""
    information = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", information.read_text()) if information.exists() else None
    return found[1] if found else platform.processor()


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, with three significant digits."""
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(_text(cell) for cell in row) + " |", flush=True)


def _text(cell: object) -> str:
    return (
        np.format_float_positional(cell, 3, fractional=False, trim="-")
        if isinstance(cell, float)
        else str(cell)
    )
