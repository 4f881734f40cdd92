import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, tool_position

from mhp_planner_ros import ArmState, Parameters, Planner, Scene, Shape, State, ToolGoal, World, load_scenario
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.path import Path
from mhp_planner_ros.optimise.problem import Solution
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.search.prm_star import PrmStarGuide
from mhp_planner_ros.search.roadmap import Roadmap
from mhp_planner_ros.search.task import GuideTask
from mhp_planner_ros.sources.subgoal import Subgoal

PAPER = Parameters().updated({"guide.follow_path": False})
FAST = Parameters().updated({"solver": "sqp", "limits.velocity": 1.0, "guide.time": 0.02})


class DeadGuide:
    def __init__(self):
        self.tasks = []

    def submit(self, task, time):
        self.tasks.append(task)

    def collect(self, time):
        return []


def ball(robot, radius=0.15):
    return Scene.of({"ball": Shape.sphere(radius, tool_position(robot, MIDDLE))})


def follow(planner, state, scene, seconds):
    """The states and cycles of an arm that does as it is told."""
    steps = []
    for _ in range(round(10 * seconds)):
        cycle = planner.step(state, scene)
        state = ArmState(state.time + 0.1, *cycle.commitment.at(state.time + 0.1))
        steps.append((state, cycle))
    return steps


def at_rest(q):
    return ArmState(0.0, np.array(q), np.zeros(6))


@pytest.mark.parametrize(("arrived", "arc"), [(31, 0.92), (13, 0.2), (8, 0), (0, 0)])
def test_the_subgoal_advances_by_equation_19(ur10, arrived, arc):
    subgoal = Subgoal(Path([RIGHT, LEFT]), PAPER)
    states = np.array([LEFT] * (31 - arrived) + [RIGHT] * arrived)
    subgoal.advance(states, np.full(6, 0.3), Checker(ur10.model, Scene.of({}), 0.01, 0.01))
    assert subgoal.arc == pytest.approx(arc)


def test_the_subgoal_backs_off_from_a_mover(ur10):
    world = World()
    for time in (0.0, 0.1):
        world.observe("ball", Shape.sphere(0.15, tool_position(ur10, MIDDLE) + (0, 0, 0.1 - time)), time)
    subgoal, checker = Subgoal(Path([RIGHT, LEFT]), PAPER), Checker(ur10.model, world.scene(0.1), 0.01, 0.01)
    subgoal.advance(np.array([RIGHT] * 31), np.full(6, 0.3), checker)
    assert 0.4 < subgoal.arc < 0.9 and checker.is_free(subgoal.point)


def test_the_roadmap_is_kept_across_goals_and_dropped_with_its_obstacles(ur10):
    guide, roadmaps = PrmStarGuide(), []
    for start, goal, radius in ((RIGHT, LEFT, 0.15), (LEFT, RIGHT, 0.15), (LEFT, RIGHT, 0.2)):
        world = (FAST, ur10.model, Limits.of(ur10, FAST.limits), ball(ur10, radius))
        task = GuideTask(1, *world, np.array(start), np.array([goal]), np.empty((0, 6)))
        path = guide.find(task)
        assert path[[0, -1]].tolist() == [start, goal] and task.checker().is_path_free(path)
        better = guide.find(task._replace(number=2, incumbent=path))
        assert Path(better).length < 2.3 and task.checker().is_path_free(better)
        roadmaps.append(guide._roadmap)
    assert roadmaps[0] is roadmaps[1] is not roadmaps[2]


def test_a_later_goal_gets_its_first_path_from_the_roadmap():
    shelves = load_scenario("shelves")
    parameters = shelves.parameters
    world = (
        parameters,
        shelves.robot.model,
        Limits.of(shelves.robot, parameters.limits),
        Scene.of(shelves.obstacles),
    )
    ends = np.array([shelves.start, shelves.steps[0]])
    guide = PrmStarGuide()
    with stopwatch.using(stopwatch.WorkClock()):
        first = best = guide.find(GuideTask(0, *world, ends[0], ends[1:], ends[:0]))
        assert guide.found_by == "rrt_connect"
        for number in (1, 2, 3):
            best = guide.find(GuideTask(number, *world, ends[0], ends[1:], best))
        task = GuideTask(4, *world, ends[1], ends[:1], ends[:0])
        back = guide.find(task)
    assert guide.found_by == "prm_star" and task.checker().is_path_free(back)
    assert back[[-1, 0]].tolist() == ends.tolist() and Path(back).length < Path(first).length


def test_a_free_straight_way_needs_no_guide(ur10):
    guide = DeadGuide()
    planner = Planner(ur10, FAST, guide=guide)
    planner.set_goal(LEFT, np.array(RIGHT), Scene.of({}))
    steps = follow(planner, at_rest(RIGHT), Scene.of({}), 5)
    assert steps[0][0].velocity.any() and steps[-1][1].status.state == State.REACHED and not guide.tasks


def test_without_its_guide_the_planner_carries_on(ur10):
    planner = Planner(ur10, FAST, guide=DeadGuide())
    planner.set_goal(LEFT, np.array(RIGHT), ball(ur10))
    states = [cycle.status.state for _, cycle in follow(planner, at_rest(RIGHT), ball(ur10), 10)]
    assert (states[0], states[-1]) == (State.PLANNING, State.REACHED)


def test_a_wall_that_appears_on_the_way_brings_a_new_path(ur10):
    planner, wall = Planner(ur10, FAST), Scene.of({"wall": Shape.box((0.9, 0.02, 1.2), (1.0, 0.3, 1.0))})
    planner.set_goal(LEFT, np.array(RIGHT), Scene.of({}))
    steps = follow(planner, follow(planner, at_rest(RIGHT), Scene.of({}), 0.3)[-1][0], wall, 14)
    checker = Checker(ur10.model, wall, 0.009, 0.009)
    assert steps[-1][1].status.state == State.REACHED and all(checker.is_free(s.position) for s, _ in steps)


def test_a_goal_that_moves_is_followed_without_a_stop(ur10):
    planner, state, scene, speeds = Planner(ur10, FAST), at_rest(RIGHT), ball(ur10), []
    for step in range(70):
        target = tool_position(ur10, LEFT) + 0.01 * step * np.array([-0.7, -0.1, 0.4])
        planner.set_goal(ToolGoal(target, (1, 0, 0, 0)), state.position, scene)
        ((state, _),) = follow(planner, state, scene, 0.1)
        speeds.append(np.linalg.norm(state.velocity))
    assert min(speeds[12:]) > 0.05 and np.linalg.norm(tool_position(ur10, state.position) - target) < 0.06


def test_a_search_for_a_goal_that_is_not_free_ends_on_the_work_clock(ur10):
    ball = Shape.sphere(0.1, tool_position(ur10, LEFT))
    roadmap = Roadmap(Checker(ur10.model, Scene.of({"ball": ball}), 0.01, 0.01))
    with stopwatch.using(stopwatch.WorkClock()):
        assert roadmap.connect(np.array(RIGHT), np.array(LEFT), 1.0, 0.6) is None


def test_where_the_solvers_plan_is_refused_the_arm_follows_the_path_itself(ur10):
    class Stubborn:
        def solve(self, problem, seed, deadline):
            return Solution(problem.points_with(np.tile(LEFT, (30, 1))), 0.0, 1)

        def forget(self):
            pass

    planner, scene = Planner(ur10, FAST), ball(ur10)
    planner.sources.horizon.solver = Stubborn()
    planner.set_goal(LEFT, np.array(RIGHT), scene)
    with stopwatch.using(stopwatch.WorkClock()):
        steps = follow(planner, at_rest(RIGHT), scene, 8)
    assert steps[-1][1].status.state == State.REACHED
    assert all(planner.surroundings.fixed.is_free(state.position) for state, _ in steps)
