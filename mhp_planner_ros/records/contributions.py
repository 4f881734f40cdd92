"""What the guide, the explorers and the solver each did in a run, from its record."""

from collections import Counter

from mhp_planner_ros.records.record import Record

#: The seeds of cycles in which no solver ran.
NO_SOLVER = ("direct", "remembered")
#: Those that no explorer has given.
_OWN_SEEDS = (*NO_SOLVER, "rest", "previous", "path", "band")

_SOLVERS = {"ipopt": "IPOPT", "sqp": "The SQP"}
_SEARCHES = {
    "prm_star": "PRM*",
    "rrt_connect": "RRT-Connect",
    "dp_nlp": "dp_nlp",
    "library": "The library",
    "hierarchical": "The hierarchical planner",
}
_MOST_TIMES = 4  # that a sentence lists


def solve_times(record: Record) -> list[float]:
    """The milliseconds of the cycles in which a solver ran; or from `mhp plan`, of each goal."""
    if not record.seeds:
        return record.solve_ms
    return [each for each, seed in zip(record.solve_ms, record.seeds) if seed not in NO_SOLVER]


def explorers_seeds(record: Record) -> list[tuple[float, str]]:
    """The time and the name of each explorer's seed that the solver has taken."""
    return [(time, seed) for time, seed in zip(record.cycle_t, record.seeds) if seed not in _OWN_SEEDS]


def contributions(record: Record) -> list[str]:
    """A few sentences. A record with no cycles of the closed loop has none."""
    if not record.seeds:
        return []
    return [*_of_guide(record), *_of_explorers(record), _of_solver(record)]


def _of_guide(record: Record) -> list[str]:
    sentences = []
    for by in dict.fromkeys(route.by for route in record.routes if route.by in _SEARCHES):
        routes = [route for route in record.routes if route.by == by]
        times = _listed([route.t for route in routes])
        sentence = f"{_SEARCHES[by]} found {_counted(len(routes), 'route')} that the arm followed, at {times}."
        if saved := sum(route.saved for route in routes):
            sentence += f" That saved about {saved:.1f} s."
        sentences.append(sentence)
    has_prm_star = record.parameters.get("guide", {}).get("method") == "prm_star"
    if has_prm_star and all(route.by != "prm_star" for route in record.routes):
        sentences.append("PRM* found no better route." if sentences else "No route came from PRM*.")
    return sentences


def _of_explorers(record: Record) -> list[str]:
    if not (taken := explorers_seeds(record)):
        is_on = record.parameters.get("explore", {}).get("seeds")
        return ["No explorer's plan was taken."] if is_on else []
    counts = " and ".join(f"{count} {seed}" for seed, count in Counter(seed for _, seed in taken).items())
    times = _listed([time for time, _ in taken])
    plans = _counted(len(taken), "cheaper plan")
    return [f"The explorers found {plans} that the solver took over ({counts}), at {times}."]


def _of_solver(record: Record) -> str:
    solver = _SOLVERS.get(record.parameters.get("solver", ""), "The solver")
    if "band" in record.seeds:
        solver = "The band" if set(record.seeds) <= {"band", *NO_SOLVER} else f"{solver} and the band"
    solved = len(solve_times(record))
    cycles = len(record.seeds)
    if not solved:
        return "No cycle needed a solver."
    sentence = f"{solver} planned {solved} of {_counted(cycles, 'cycle')}."
    return sentence + (f" The other {cycles - solved} needed no solver." if solved < cycles else "")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def _listed(times: list[float]) -> str:
    """Such as `0.4, 1.2 and 3.0 s`."""
    words = [f"{time:.1f}" for time in times[:_MOST_TIMES]]
    if len(times) > _MOST_TIMES:
        return f"{', '.join(words)} s and later"
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]])) + " s"
