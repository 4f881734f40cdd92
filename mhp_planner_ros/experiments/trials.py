"""The runs that experiments II to IV are made of: closed loops, and the global methods."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from mhp_planner_ros.experiments.variants import paper_scenario
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.methods import gto, prm_star, stomp
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.records.record import Record
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.simulation.playback import plan_scenario
from mhp_planner_ros.simulation.runner import Runner

GLOBAL_METHODS = {"GTO": gto.plan, "STOMP": stomp.plan, "PRM*": prm_star.plan}


class Moment(NamedTuple):
    """One cycle of a closed loop: its local solution, and where the movers truly were."""

    solution: Trajectory
    movers: Mapping[str, Shape]


class Trial(NamedTuple):
    """A closed loop. `path_length` is that of the guide's first path, in radians, if it gave one."""

    scenario: Scenario
    record: Record
    moments: list[Moment]
    path_length: float | None

    def at(self, time: float) -> Moment:
        """The cycle that is nearest to a time."""
        return min(self.moments, key=lambda moment: abs(moment.solution.times[0] - time))

    def global_solution(self, time: float, method: str, changes: Mapping[str, Any]) -> Record:
        """A global method's plan from the state at `time`, with the movers standing where they are then."""
        solution, movers = self.at(time)
        obstacles = {**self.scenario.obstacles, **movers}
        frozen = replace(self.scenario, start=solution.positions[0], obstacles=obstacles, movers=())
        return plan_scenario(frozen.updated(changes), GLOBAL_METHODS[method])


def run_trial(letter: str, variant: str) -> Trial:
    """Run a variant in a scenario, as `mhp run --clock work` does, and keep every local solution."""
    scenario = paper_scenario(letter, variant)
    runner = Runner(scenario, clock="work")
    last = None
    path_length = None
    moments = []
    try:
        runner.begin()
        while not runner.director.outcome:
            runner.step()
            if (cycle := runner.loop.planning.last_cycle) is not None and cycle is not last:
                last = cycle
                moments.append(Moment(cycle.plan, dict(runner.simulator.moved)))
                if path_length is None and (subgoal := runner.loop.planning.planner.route.subgoal):
                    path_length = subgoal.path.length
        return Trial(scenario, runner.director.record(), moments, path_length)
    finally:
        runner.simulator.bullet.close()
