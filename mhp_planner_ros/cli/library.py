"""`mhp library`: time-optimal trajectories between a scenario's regions, into one file."""

from argparse import Namespace
from time import monotonic

import numpy as np

from mhp_planner_ros.cli.session import compiling, read_scenarios
from mhp_planner_ros.cli.terminal import say
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.results import LIBRARY, check_replaceable
from mhp_planner_ros.methods.library.build import begin, checkpoint_of, complete
from mhp_planner_ros.methods.library.pairs import core_count
from mhp_planner_ros.methods.library.regions import with_other_branches
from mhp_planner_ros.methods.library.scenarios import boxes_of, grid_ends
from mhp_planner_ros.methods.scenarios import at_start


def execute(arguments: Namespace) -> int:
    """Build the library, or go on with a build that was interrupted."""
    check_replaceable(arguments.out, LIBRARY)
    check_replaceable(checkpoint_of(arguments.out), LIBRARY)
    (scenario,) = read_scenarios([arguments.scenario], arguments)
    started = monotonic()
    with compiling(scenario.name) as tell:
        query = at_start(scenario, arguments.seed)
        try:
            grids = grid_ends(scenario, query, arguments.grid)
        except InputError as error:
            raise InputError(f"{arguments.scenario}: {error}") from None
        ends = []
        for key, box, grid in zip(("start", "goal"), boxes_of(scenario), grids):
            ends.append(with_other_branches(query, box, arguments.grid, grid))
            if missing := len(box.grid(arguments.grid)) - len(grid):
                say(f"regions.{key}: {missing} of its poses are out of reach or in collision, and are left out")
            if added := len(ends[-1]) - len(grid):
                say(f"regions.{key}: {added} more poses are added, where the arm must bend another way")
        library = begin(query, ends[0], ends[1], arguments.out)
        total = library.durations.size
        jobs = min(arguments.jobs or core_count(), total)
        resumed = f", resuming after {library.done}" if library.done else ""
        say(f"{scenario.name}: {len(ends[0])} starts by {len(ends[1])} goals, {jobs} at a time{resumed}")
        try:
            complete(library, query, arguments.out, jobs, lambda done: tell(f"{done} of {total} trajectories"))
        except KeyboardInterrupt:
            say(f"{library.done} of {total} trajectories are kept; run the same command again to resume")
            raise
    durations = library.durations[np.isfinite(library.durations)]
    say(
        f"{arguments.out}: {len(durations)} of {total} trajectories in {monotonic() - started:.0f} s",
        "bold green",
    )
    say(f"  they last {durations.min():.2f} to {durations.max():.2f} s")
    return 0
