"""Run cells by their seeds, and add up what happened."""

import tempfile
import traceback
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.campaign.bodies import kind_of
from benchmarks.campaign.cells import draw_cell
from benchmarks.campaign.put_back import FAULTS
from benchmarks.campaign.shrink import shrink, try_out
from benchmarks.campaign.trial import Failure

MOVED = "goals that moved the arm"
UNDISTURBED, REACHED = "reachable, undisturbed goals", "of those, reached"


class Result(NamedTuple):
    """What one cell has shown."""

    seed: int
    failures: list[Failure]
    counts: Counter[str]


def run_cell(
    seed: int, robots: Sequence[str] = (), put_back: str = "", out: Path | None = None, mode: str = ""
) -> Result:
    """With `out`, a cell that breaks an invariant is shrunk to a scenario file there."""
    if put_back:
        with FAULTS[put_back]():
            result = run_cell(seed, robots, out=out, mode=mode)
        if result.failures and (anyway := run_cell(seed, robots, mode=mode).failures):
            raise RuntimeError(f"cell {seed} fails without the old fault too: {anyway[0].detail}")
        return result
    with tempfile.TemporaryDirectory() as name:
        cell = draw_cell(seed, Path(name), robots, mode)
        try:
            failures, reached, counts = try_out(cell.keys, seed, Path(name, "cell.yaml"))
        except Exception:
            return Result(seed, [Failure("no exception", traceback.format_exc(-3))], Counter())
        if failures and out is not None:
            out.mkdir(parents=True, exist_ok=True)
            shrink(draw_cell(seed, out, robots, mode).keys, seed, failures[0], out / f"cell{seed}.yaml")
    expected = [value for index, value in reached.items() if cell.reachable[index]]
    counts.update(
        {
            "cells": 1,
            f"cells: {cell.keys['parameters']['output.mode']}": 1,
            "cells with meshes": any(
                each["shape"] == "mesh" for each in cell.keys["obstacles"] + cell.keys["held"]
            ),
            f"cells with {kind_of(seed) or 'one fixed arm'}": 1,
            "cells with cameras": bool(cell.keys["cameras"]),
            "cells with movers that only cameras show": any(
                "motion" in each and "hidden" in each for each in cell.keys["obstacles"]
            ),
            UNDISTURBED: len(expected),
            REACHED: sum(expected),
        }
    )
    return Result(seed, failures, counts)
