"""Frames in Python, with an arm that follows its commitments exactly."""

import numpy as np
import pytest

from mhp_planner_ros import (
    ArmState,
    GoalError,
    Parameters,
    Planner,
    Shape,
    State,
    ToolGoal,
    World,
    load_robot,
    plan_motion,
)
from mhp_planner_ros.geometry.poses import inverse, transform

ROBOT = load_robot("ur10", (0, 0, 0.8))
START = np.array([-0.5, -1.5, 1.5, -1.57, -1.57, -2.07])
HERE = ROBOT.pose(START)[:3, 3]
DOWN = (1, 0, 0, 0)
SETTINGS = {"solver": "sqp", "limits.velocity": 1.5, "limits.acceleration": 4.0}
QUARTER_TURN = (0, 0, 0.7071068, 0.7071068)


class Belt:
    """A frame that is no obstacle, and a planner that is told of it."""

    def __init__(self, start=HERE - (0, 0, 0.2), speed=0.3, **changes):
        parameters = Parameters().updated(SETTINGS | changes)
        self.planner = Planner(ROBOT, parameters)
        self.world = World(parameters)
        self.arm = ArmState(0.0, START, np.zeros(6))
        self.pose = lambda time: transform(start + np.array([0, speed * time, 0]))
        for time in np.arange(-1, 0.01, 0.1):
            self.world.observe_frame("belt", self.pose(time), time)

    def give(self, goal):
        self.planner.set_goal(goal, self.arm.position, self.world.scene(self.arm.time))

    def run(self, seconds, until=None):
        """The last status, and the tool's positions in the frame."""
        points = []
        for _ in range(round(10 * seconds)):
            cycle = self.planner.step(self.arm, self.world.scene(self.arm.time))
            time = self.arm.time + 0.1
            self.arm = ArmState(time, *cycle.commitment.at(time))
            self.world.observe_frame("belt", self.pose(time), time)
            points.append((inverse(self.pose(time)) @ ROBOT.pose(self.arm.position))[:3, 3])
            if cycle.status.state == until:
                break
        return cycle.status, np.array(points)


def test_a_sequence_with_an_arc_is_followed_and_the_tool_goes_on_only_for_a_while():
    belt = Belt(speed=0.15, **{"tracking.follow_time": 1.0})
    arc = ToolGoal((0.1, 0, 0.1), path="arc", via=(0.05, 0.05, 0.1), speed=0.15, frame="belt")
    belt.give([ToolGoal((0, 0, 0.1), DOWN, frame="belt", blend=0.02), arc])
    status, points = belt.run(5, until=State.REACHED)
    on_arc = points[np.flatnonzero(points[:, 0] < 0.002)[-1] + 1 :]
    assert status.state == State.REACHED
    assert np.linalg.norm(on_arc - (0.05, 0, 0.1), axis=1) == pytest.approx(0.05, abs=0.001)
    assert on_arc[:, 1].max() > 0.048

    status, points = belt.run(2)
    assert np.abs(points[:8] - (0.1, 0, 0.1)).max() < 0.001
    assert "tracking.follow_time" in status.reason
    assert not belt.arm.velocity.any()


def test_the_tool_waits_for_a_frame_upstream_and_stops_where_that_leaves_its_reach():
    belt = Belt(start=np.array([0.8, -1.9, 1.0]), speed=0.4)
    belt.give(ToolGoal((0, 0, 0.1), DOWN, frame="belt"))
    status, points = belt.run(6, until=State.REACHED)
    assert status.state == State.REACHED
    assert points[-1] == pytest.approx((0, 0, 0.1), abs=0.001)

    status, _ = belt.run(6)
    assert "no longer goes with its frame" in status.reason
    assert not belt.arm.velocity.any()


def test_a_line_that_would_end_out_of_reach_is_not_begun():
    with pytest.raises(GoalError, match=r"mm along its path, the tool would be out of reach"):
        Belt().give(ToolGoal((0, 0, 0.1), path="line", speed=0.015, frame="belt"))


def test_a_post_beside_the_belt_refuses_a_line_before_it_begins():
    belt = Belt()
    belt.world.observe("post", Shape.box((0.1, 0.1, 0.4), HERE + (0, 0.45, -0.2)), 0.0)
    with pytest.raises(GoalError, match="'post'"):
        belt.give(ToolGoal((0, 0, 0.1), path="line", speed=0.1, frame="belt"))


@pytest.mark.parametrize(
    ("changes", "keys", "words"),
    [
        ({}, {"frame": "nothing"}, "no obstacle 'nothing'"),
        ({}, {"lead_in": 0.1}, "'belt' moves, and a goal with `any_of` or `lead_in`"),
        ({"limits.velocity": 0.3}, {}, "too fast.*limits.velocity"),
        ({"limits.tool_speed": 0.25}, {}, "too fast.*limits.tool_speed"),
    ],
)
def test_what_cannot_be_followed_is_refused(changes, keys, words):
    with pytest.raises(GoalError, match=words):
        Belt(**changes).give(ToolGoal((0, 0, 0.1), DOWN, **{"frame": "belt"} | keys))


@pytest.mark.parametrize(
    "keys",
    [
        {"position": (0.1, 0, 0.2), "orientation": DOWN},
        {"any_of": [ToolGoal((0.1, 0, 0.2), DOWN)], "lead_in": 0.05},
        {"path": "spline", "through": [(0, 0, 0.2, *DOWN), (0.05, 0.02, 0.2, *DOWN), (0.1, 0, 0.2, *DOWN)]},
    ],
    ids=["pose", "any_of", "spline"],
)
def test_a_goal_on_a_still_mesh_is_relative_to_the_origin_of_that(keys):
    corners = np.array([[(0.2, 0, 0), (0.3, 0, 0), (0.3, 0.1, 0.02)]])
    fixture = Shape.mesh(corners, HERE - (0, 0, 0.3), QUARTER_TURN)
    motion = plan_motion(ROBOT, START, ToolGoal(frame="fixture", **keys), {"fixture": fixture}, SETTINGS)
    wanted = transform(HERE - (0, 0, 0.3), QUARTER_TURN) @ transform((0.1, 0, 0.2), DOWN)
    assert ROBOT.pose(motion.positions[-1]) == pytest.approx(wanted, abs=0.002)


def test_a_goal_in_the_frame_of_the_tool_is_relative_to_where_that_starts():
    motion = plan_motion(ROBOT, START, ToolGoal((0, 0, 0.1), path="line", frame="tool0"), parameters=SETTINGS)
    assert ROBOT.pose(motion.positions[-1])[:3, 3] == pytest.approx(HERE - (0, 0, 0.1), abs=0.001)


def test_a_fixture_that_is_put_elsewhere_takes_the_goal_along():
    belt = Belt()
    belt.world.observe("fixture", Shape.sphere(0.02, HERE + (0, 0.3, -0.4)), -5.0)
    belt.give(ToolGoal((0, 0, 0.4), DOWN, frame="fixture"))
    belt.run(0.3)
    belt.world.remove("fixture")
    belt.world.observe("fixture", Shape.sphere(0.02, HERE + (0.1, 0.2, -0.4)), 0.3)
    assert belt.run(4, until=State.REACHED)[0].state == State.REACHED
    assert ROBOT.pose(belt.arm.position)[:3, 3] == pytest.approx(HERE + (0.1, 0.2, 0), abs=0.003)
