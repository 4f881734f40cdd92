"""From a cell that breaks an invariant to a small scenario file that still does."""

from collections.abc import Iterator
from pathlib import Path

import yaml

from benchmarks.campaign.cell import EXECUTED, QUEUED, WHOLE_MOTIONS, Cell
from benchmarks.campaign.judging.findings import Failure, Findings
from benchmarks.campaign.judging.programs import ProgramTrial
from benchmarks.campaign.judging.trial import Trial
from benchmarks.campaign.judging.whole_motions import WholeMotionTrial
from mhp_planner_ros import InputError, load_scenario

_LISTS = ("goals", "events", "obstacles", "held")


def write(cell: Cell, path: Path, heading: str = "") -> None:
    """As a scenario file."""
    path.write_text(
        heading + yaml.safe_dump(cell.scenario_keys(), sort_keys=False, default_flow_style=None, width=112)
    )


def try_out(cell: Cell, seed: int, path: Path) -> Findings:
    """Write a scenario file, and run it."""
    write(cell, path)
    in_closed_loop = ProgramTrial if cell.features & {QUEUED, EXECUTED} else Trial
    trial = WholeMotionTrial if WHOLE_MOTIONS in cell.features else in_closed_loop
    return trial(cell, load_scenario(path), seed).verdict()


def shrink(cell: Cell, seed: int, failure: Failure, path: Path, tries: int = 60) -> None:
    """Leave out all that the failure does not need, and write what is left to `path`."""
    for part in _LISTS:
        size = max(len(_entries(cell, part)) // 2, 1)
        while size and tries:
            for smaller in _without(cell, part, size):
                tries -= 1
                if found := _fails(smaller, seed, failure, path):
                    cell, failure = smaller, found
                if found or not tries:
                    break
            else:
                size //= 2
    lines = [
        f"Breaks '{failure.invariant}': {failure.detail}",
        f"mhp run {path.name} --clock work --seed {seed}",
    ]
    if WHOLE_MOTIONS in cell.features:
        lines.append(f"The campaign gave each goal to plan_motion, with the seed {seed}")
    lines += [f"The campaign gave its goals by Client.{call}" for call in cell.features & {QUEUED, EXECUTED}]
    if any("motion" in each and "hidden" not in each for each in cell.keys["obstacles"]):
        lines.append(f"The campaign's tracker sent markers, with {cell.tracker}")
    lines += [
        f"goals[{step}] was a given path: {goal.waypoints.round(6).tolist()}"
        for step, goal in enumerate(cell.goals_by_step())
        if goal.waypoints is not None
    ]
    write(cell, path, "".join(f"# {line}\n" for line in lines))


def _entries(cell: Cell, part: str) -> list:
    return cell.goals if part == "goals" else cell.keys[part]


def _without(cell: Cell, part: str, size: int) -> Iterator[Cell]:
    """Each way to leave out a run of `size` entries, from the end."""
    items = _entries(cell, part)
    for end in range(len(items), 0, -size):
        rest = items[: max(end - size, 0)] + items[end:]
        if part != "goals":
            yield cell._replace(keys=cell.keys | {part: rest})
        elif rest:
            yield cell._replace(goals=rest)


def _fails(cell: Cell, seed: int, failure: Failure, path: Path) -> Failure | None:
    try:
        failures = try_out(cell, seed, path).failures
    except InputError:
        return None
    return next((each for each in failures if each.invariant == failure.invariant), None)
