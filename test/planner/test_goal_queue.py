"""Goals that are queued behind others, in the closed loop."""

from contextlib import closing

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, ur10_cell
from support.headless import advance, begun

from mhp_planner_ros import JointGoal, ToolGoal

DOWN = (1, 0, 0, 0)


class Cell:
    """A UR10 at rest, with the ends of its goals and the trail of its tool."""

    def __init__(self, runner):
        self.runner = runner
        self.goals = runner.loop.planning.goals
        self.ends = {}
        self.trail = []
        self.goals.on_end = lambda end: self.ends.setdefault(end.goal_id, end)
        self.start = runner.simulator.robot.pose(RIGHT)[:3, 3]

    def run(self, seconds, until=""):
        simulator = self.runner.simulator
        advance(self.runner, seconds, lambda: self.trail.append(simulator.q) or until in self.ends)

    def passing(self, point):
        """How near the tool has come to a point, and its least speed within 0.1 m of it."""
        simulator = self.runner.simulator
        points = np.array([simulator.robot.pose(q)[:3, 3] for q in self.trail[::4]])
        speeds = np.linalg.norm(np.diff(points, axis=0), axis=1) / (4 * simulator.period)
        distances = np.linalg.norm(points[1:] - point, axis=1)
        return distances.min(), speeds[distances < 0.1].min()

    def outcomes(self):
        return {goal_id: end.outcome.value for goal_id, end in self.ends.items()}


@pytest.fixture
def cell(tmp_path):
    with closing(begun(tmp_path, ur10_cell(goal=RIGHT))) as runner:
        advance(runner, 0.3)
        yield Cell(runner)


@pytest.mark.parametrize("paths", [("line", "line"), ("free", "line"), ("line", "free"), ("free", "free")])
def test_goals_that_are_queued_under_way_are_passed_within_their_blends(cell, paths):
    corners = [cell.start + (0, 0.5, 0), cell.start + (0, 0.5, 0.3)]
    cell.goals.queue("first", ToolGoal(corners[0], DOWN, path=paths[0], blend=0.05, speed=0.4))
    cell.run(0.5)
    cell.goals.queue("second", ToolGoal(corners[1], DOWN, path=paths[1], blend=0.05, speed=0.4), after="first")
    cell.goals.queue("third", ToolGoal(cell.start + (0, 0.1, 0.3), path="line"), after="second")
    cell.run(15, until="third")
    assert list(cell.outcomes().items()) == [(name, "reached") for name in ("first", "second", "third")]
    for corner in corners:
        distance, speed = cell.passing(corner)
        assert distance < 0.051 and speed > 0.05


def test_a_goal_that_is_queued_too_late_for_the_blend_begins_from_rest(cell):
    corner = cell.start + (0, 0.2, 0)
    cell.goals.queue("first", ToolGoal(corner, path="line", blend=0.05))
    simulator = cell.runner.simulator
    assert advance(cell.runner, 5, lambda: simulator.robot.pose(simulator.q)[1, 3] > corner[1] - 0.02)
    cell.goals.queue("second", ToolGoal(corner + (0, 0, 0.2), path="line"))
    cell.run(10, until="second")
    assert cell.outcomes() == {"first": "reached", "second": "reached"}
    assert cell.passing(corner)[0] < 0.001


def test_a_goal_that_cannot_be_reached_ends_those_behind_it_and_not_the_one_before(cell):
    cell.goals.queue("first", JointGoal(MIDDLE, blend=0.05))
    cell.goals.queue("far", ToolGoal((3, 0, 1)))
    cell.goals.queue("last", LEFT)
    cell.run(10, until="last")
    cell.goals.queue("late", LEFT, after="last")
    cell.goals.queue("orphan", LEFT, after="one that was lost")
    cell.run(0.5)
    assert cell.outcomes() == {"first": "reached"} | dict.fromkeys(["far", "last", "late", "orphan"], "refused")
    assert "a goal before it was refused: unreachable" in cell.ends["late"].reason
    assert cell.runner.simulator.q == pytest.approx(MIDDLE, abs=0.005)


@pytest.mark.parametrize("blend", [0.0, 0.05])
@pytest.mark.parametrize(
    ("act", "outcome"),
    [
        (lambda goals: goals.cancel(), "cancelled"),
        (lambda goals: goals.withdraw("first"), "cancelled"),
        (lambda goals: goals.request("new", RIGHT), "replaced"),
    ],
)
def test_the_queue_ends_with_the_goal_under_way(cell, blend, act, outcome):
    cell.goals.queue("first", JointGoal(MIDDLE, blend=blend))
    cell.goals.queue("second", LEFT)
    cell.goals.queue("third", MIDDLE)
    cell.run(0.5)
    act(cell.goals)
    cell.run(2)
    assert [cell.outcomes()[name] for name in ("first", "second", "third")] == [outcome] * 3
    assert cell.runner.simulator.q[0] < -0.3 and not cell.runner.simulator.driver.velocity.any()
