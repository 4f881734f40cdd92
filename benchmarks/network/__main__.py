"""Orders over links that are cut for 1 to 30 s or lose 5% of their packets, from machines whose clocks are off.

Run it as `python -m benchmarks.network`. The loss needs nftables, and the clocks libfaketime.
"""

import argparse
import itertools
import math
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from benchmarks.common import print_table
from benchmarks.network import machines
from benchmarks.network.cell import Cell
from benchmarks.network.trials import Outcome, Trials

#: Seconds ahead. A message that the middleware repeats is 3 or 6 s late, and by those clocks seems on time.
CLOCKS = (3.0, 0.0, -3600.0, 6.0, -2.0, 86400.0, 0.0, 12.0, 0.5, -30.0)


@contextmanager
def network(clocks: list[float]) -> Iterator[tuple[Cell, list[machines.Machine]]]:
    """The cell, and a machine for each clock. This process must have a namespace of its own."""
    machines.make_switch()
    with ExitStack() as stack:
        cell = stack.enter_context(closing(Cell()))
        others = [stack.enter_context(closing(machines.Machine(*each))) for each in enumerate(clocks)]
        cell.await_graph()
        for machine in others:
            machine.do("connect")
        yield cell, others


def _print(outcomes: list[Outcome]) -> None:
    rows = []
    for kind, group in itertools.groupby(sorted(outcomes), key=lambda each: each.kind):
        alike = list(group)
        slowest = max(each.seconds for each in alike)
        wrong = sum(not each.is_right for each in alike)
        rows.append((kind, len(alike), wrong, "" if math.isnan(slowest) else slowest))
    print_table("Orders from other machines", ("Order", "Trials", "Wrong", "Slowest, s"), rows)


def main() -> int:
    """Returns 1 if a trial has gone wrong."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cuts", type=int, default=100, help="trials with a cut link")
    parser.add_argument("--lossy", type=int, default=100, help="trials at 5%% loss")
    parser.add_argument("--machines", type=int, default=10)
    parser.add_argument("--longest-cut", type=float, default=30.0, help="seconds")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if obstacle := machines.obstacle():
        sys.exit(obstacle)
    if not machines.is_isolated():
        os.execvp("unshare", ["unshare", "-rn", sys.executable, "-m", "benchmarks.network", *sys.argv[1:]])
    if options.lossy and not machines.can_lose_packets():
        sys.exit("to lose packets needs nftables; install it, or give --lossy 0")
    outcomes: list[Outcome] = []
    with network(list(itertools.islice(itertools.cycle(CLOCKS), options.machines))) as (cell, others):
        print("The machines' clocks are ahead by", *(f"{each.clock_offset:g}" for each in others), "s")
        trials = Trials(cell, others, options.seed, options.longest_cut)
        rounds = itertools.cycle((trials.stop_round, trials.goal_round))
        try:
            for play in itertools.islice(rounds, math.ceil(options.cuts / options.machines)):
                outcomes += play()
            outcomes += trials.lossy(options.lossy) if options.lossy else []
        finally:
            _print(outcomes)
            print(f"Faults: {len(cell.faults)}", *cell.faults, sep="\n")
    return int(not all(each.is_right for each in outcomes))


if __name__ == "__main__":
    status = main()
    sys.stdout.flush()
    os._exit(status)  # the controller's thread never ends
