"""python -m benchmarks.campaign: exits with 1 if an invariant was broken, or under 99% of goals were reached.

With --put-back it stops at the first cell that reveals the fault, and exits with 1 if none does.
"""

import argparse
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from functools import partial
from itertools import count
from multiprocessing import get_context
from pathlib import Path

from benchmarks.campaign.drawing.parameters import MODES
from benchmarks.campaign.judging.findings import MOVED
from benchmarks.campaign.put_back import FAULTS
from benchmarks.campaign.run import Result, run_cell
from benchmarks.campaign.tally import Tally

_PROGRESS = 30.0  # seconds between lines of progress


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--goals", type=int, default=1000, help="how many must have moved the arm")
    parser.add_argument("--minutes", type=float, default=math.inf, help="after which no further cell is begun")
    parser.add_argument("--seed", type=int, default=0, help="of the first cell")
    parser.add_argument("--jobs", type=int, default=2, help="processes")
    parser.add_argument("--robot", type=Path, action="append", default=[], help="a further robot file")
    parser.add_argument("--mode", choices=MODES, default="", help="one output mode, and not all in turn")
    parser.add_argument("--only", action="append", default=[], help="run only cells with this feature")
    parser.add_argument("--cell", type=int, nargs="+", help="run just these seeds, and tell of each goal")
    parser.add_argument("--put-back", choices=FAULTS, default="", help="an old fault; stop when it is found")
    parser.add_argument("--out", type=Path, help="write each cell to this folder, shrunk if it fails")
    parser.add_argument("--save", type=Path, help="keep the results so far in this file")
    parser.add_argument("--add", type=Path, nargs="+", help="run nothing, and add up these saved results")
    return parser.parse_args()


def _results(
    work: Callable[[int], Result | None], seeds: Iterator[int], jobs: int, is_done: Callable[[], bool]
) -> Iterator[Result | None]:
    """As they come. Every cell that was begun is finished, so that the slow ones count too."""
    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
        running = {pool.submit(work, next(seeds)) for _ in range(jobs)}
        while running:
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            for future in finished:
                yield future.result()
                if not is_done():
                    running.add(pool.submit(work, next(seeds)))


def _run(arguments: argparse.Namespace, tally: Tally) -> None:
    began = told = time.monotonic()
    work = partial(
        run_cell,
        robots=[str(path.resolve()) for path in arguments.robot],
        put_back=arguments.put_back,
        out=arguments.out,
        mode=arguments.mode,
        only=arguments.only or (FAULTS[arguments.put_back].features if arguments.put_back else ()),
    )

    def is_done() -> bool:
        is_late = time.monotonic() > began + 60 * arguments.minutes
        return is_late or tally.counts[MOVED] >= arguments.goals or bool(arguments.put_back and tally.failures)

    if arguments.cell:
        results = map(work, arguments.cell)
    else:
        results = _results(work, count(arguments.seed), arguments.jobs, is_done)
    for result in filter(None, results):
        if arguments.cell:
            print(f"cell {result.seed}: {'; '.join(sorted(result.features))}", *result.findings.log, sep="\n  ")
        for line in tally.add(result):
            print(line, flush=True)
        if arguments.save:
            tally.save(arguments.save)
        if time.monotonic() > told + _PROGRESS:
            told = time.monotonic()
            print(f"after {(told - began) / 60:.1f} minutes: {tally.progress()}", flush=True)


def main() -> None:
    """Run cells until enough goals have moved the arm, or add up earlier runs."""
    arguments = _arguments()
    tally = Tally()
    for path in arguments.add or ():
        tally.add_file(path)
    if not arguments.add:
        _run(arguments, tally)
    if arguments.put_back:
        print(
            f"{arguments.put_back} was {'found' if tally.failures else 'not found'} in {len(tally.seeds)} cells"
        )
        raise SystemExit(not tally.failures)
    if not arguments.cell:
        tally.print_summary()
    raise SystemExit(not tally.has_passed)


if __name__ == "__main__":
    main()
