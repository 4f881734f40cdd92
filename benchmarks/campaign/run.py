"""Run one cell by its seed."""

import signal
import tempfile
import time
import traceback
from collections.abc import Collection, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

from benchmarks.campaign.cell import Cell
from benchmarks.campaign.drawing.cells import draw_cell
from benchmarks.campaign.judging.findings import MOVED, Findings
from benchmarks.campaign.put_back import FAULTS
from benchmarks.campaign.shrink import shrink, try_out

CPU = "CPU milliseconds"

_LONGEST = 400  # CPU seconds for one cell, with all compiling, after which something hangs


class Result(NamedTuple):
    """What one cell has shown."""

    seed: int
    features: frozenset[str]
    findings: Findings


def run_cell(
    seed: int,
    robots: Sequence[str] = (),
    put_back: str = "",
    out: Path | None = None,
    mode: str = "",
    only: Collection[str] = (),
) -> Result | None:
    """None for a cell that lacks one of the features in `only`.

    Args:
        robots, mode: See `draw_cell`.
        put_back: One of the `FAULTS`. Only the failures count that the cell does not have without it.
        out: Where to write the cell's files. One that breaks an invariant is shrunk.
    """
    began = time.process_time()
    with tempfile.TemporaryDirectory() as temporary:
        folder = out or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"cell{seed}.yaml"
        cell = draw_cell(seed, folder, robots, mode)
        if not cell.features.issuperset(only):
            return None
        with FAULTS[put_back].patch() if put_back else nullcontext():
            findings = _judged(cell, seed, path)
        if put_back and findings.failures:
            anyway = dict(_judged(cell, seed, path).failures)
            findings.failures = [each for each in findings.failures if each.invariant not in anyway]
        findings.counts[CPU] = round(1000 * (time.process_time() - began))
        if out and findings.failures and findings.failures[0].invariant != "no exception":
            with FAULTS[put_back].patch() if put_back else nullcontext():
                shrink(cell, seed, findings.failures[0], path)
    findings.counts["cells"] = 1
    for feature in cell.features:
        findings.counts[f"cells: {feature}"] = 1
        findings.counts[f"moved in cells: {feature}"] = findings.counts[MOVED]
        findings.counts[f"CPU in cells: {feature}"] = findings.counts[CPU]
    return Result(seed, cell.features, findings)


def _give_up(*_: object) -> None:
    raise TimeoutError(f"the cell has not ended after {_LONGEST} CPU seconds")


def _judged(cell: Cell, seed: int, path: Path) -> Findings:
    signal.signal(signal.SIGPROF, _give_up)
    signal.setitimer(signal.ITIMER_PROF, _LONGEST)
    try:
        return try_out(cell, seed, path)
    except Exception:
        findings = Findings()
        findings.fail("no exception", traceback.format_exc(-3))
        return findings
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
