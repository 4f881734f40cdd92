"""The trajectory for one pair of a start and a goal, and processes that compute many of them."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from functools import cache
from threading import Thread

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import MhpError
from mhp_planner_ros.methods.library.bending import bend
from mhp_planner_ros.methods.library.collocation import collocate, optimise_anew
from mhp_planner_ros.methods.library.swinging import band_anew, band_from
from mhp_planner_ros.methods.query import Query
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.optimise.band.band import Band
from mhp_planner_ros.optimise.band.formulation import band_problem
from mhp_planner_ros.optimise.band.optimiser import optimised
from mhp_planner_ros.optimise.rest_to_rest import duration_of, quickest_band, with_ends
from mhp_planner_ros.search.prm_star import PrmStarGuide

#: A start, a goal, and trajectories between other ends that may serve as seeds.
Job = tuple[Array, Array, Sequence[Band]]

#: Does jobs in any order. For each it gives the job's index, and its band or None.
Workers = Callable[[Sequence[Job]], Iterator[tuple[int, Band | None]]]

#: Of PRM*, for a pair with no seeds. Other pairs get one, since an end that is shut in fails many of them.
SCOUTING_ROUNDS = 4

_SEEDS = 3  # that are optimised, of those that are the quickest once bent

_cell: list[Query] = []  # in a worker process, the one that all its jobs are in
_guide = cache(PrmStarGuide)


def solve_pair(query: Query, job: Job) -> Band | None:
    """The quickest free trajectory from the job's seeds; or, if none is free, from PRM*'s path."""
    start, goal, seeds = job
    query = query._replace(start=start, goal=goal, goals=np.array([goal]))
    if motion_model_of(query.robot.model).needs_band:
        return _swinging(query, seeds)
    points = _rigid(query, [each.points for each in seeds])
    return None if points is None else quickest_band(points, query.limits)


def _swinging(query: Query, seeds: Sequence[Band]) -> Band | None:
    problem = band_problem(query.checker, query.parameters, query.limits, query.start, query.goals[0])
    led = [optimised(problem, each.led_to(query.start, query.goals[0]), 2, 0.01) for each in seeds]
    found = [band_from(query, problem, each.band) for each in sorted(led, key=lambda each: each.cost)[:2]]
    best = min(filter(None, found), key=lambda band: band.dt, default=None)
    return best or band_anew(query, _guide(), 1 if seeds else SCOUTING_ROUNDS)


def _rigid(query: Query, seeds: Sequence[Array]) -> Array | None:
    start = query.start
    goal = query.goals[0]
    cell = (query.checker, query.limits)
    settings = query.parameters.library

    def duration(points: Array) -> float:
        return duration_of(points, query.limits)

    bent = sorted((bend(*cell, seed, with_ends(seed, start, goal), settings) for seed in seeds), key=duration)
    found = [collocate(*cell, seed, settings.clearance) for seed in bent[:_SEEDS]]
    best = min((points for points in found if points is not None), key=duration, default=None)
    if best is not None:
        return best
    return optimise_anew(query, _guide(), 1 if seeds else SCOUTING_ROUNDS)


def core_count() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def worker_pool(query: Query, processes: int) -> Iterator[Workers]:
    """Workers for jobs in the query's cell. A pool of one is this process."""
    if processes == 1:
        yield lambda jobs: enumerate(solve_pair(query, job) for job in jobs)
        return
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _enlist, (query,))

    def work(jobs: Sequence[Job]) -> Iterator[tuple[int, Band | None]]:
        # Workers inherit the blocked signal, so Ctrl-C reaches only this process, which then ends them.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            indices = {pool.submit(_solve, job): index for index, job in enumerate(jobs)}
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        return ((indices[future], future.result()) for future in as_completed(indices))

    try:
        yield work
    except BrokenExecutor:
        raise MhpError("a worker process has died; run the same command again to resume") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _enlist(query: Query) -> None:
    _cell.append(query)
    Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _solve(job: Job) -> Band | None:
    return solve_pair(_cell[0], job)
