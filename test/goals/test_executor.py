"""Every kind of request is one `Goal`, which goes through the phases that the manual gives."""

from itertools import groupby

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, tool_position

from mhp_planner_ros import (
    ArmState,
    GoalError,
    JointGoal,
    Parameters,
    Planner,
    Scene,
    Shape,
    State,
    ToolGoal,
    load_robot,
)
from mhp_planner_ros.goals.goal import Phase
from mhp_planner_ros.motion.goal import PathGoal
from mhp_planner_ros.scheduling import stopwatch

FAST = Parameters().updated({"solver": "sqp", "limits.velocity": 1.5, "limits.acceleration": 4.0})
EMPTY = Scene.of({})
ARM = [0.5, 0.2, 1.4, 0, 1.54, 0]
CYCLE = 0.1


@pytest.fixture(autouse=True)
def work_clock():
    with stopwatch.using(stopwatch.WorkClock()):
        yield


class Arm:
    """One that follows its planner exactly."""

    def __init__(self, robot, start):
        self.planner = Planner(robot, FAST)
        self.state = ArmState(0.0, np.array(start, float), np.zeros(len(start)))
        self.seeds = set()
        self.routes = set()

    def set_goal(self, request, scene=EMPTY):
        self.planner.set_goal(request, self.state.position, scene)
        return self.planner.executor.goal

    def step(self, scene=EMPTY):
        cycle = self.planner.step(self.state, scene)
        time = self.state.time + CYCLE
        self.state = ArmState(time, *cycle.commitment.at(time))
        self.seeds.add(cycle.seed)
        self.routes |= {cycle.route.by} if cycle.route else set()
        return cycle

    def phases_to_the_end(self):
        goal = self.planner.executor.goal
        phases = [goal.phase]
        while goal.is_under_way and len(phases) < 300:
            self.step()
            phases.append(goal.phase)
        return [phase for phase, _ in groupby(phases)]


@pytest.mark.parametrize("request_", [LEFT, JointGoal(LEFT), PathGoal(np.array([RIGHT, MIDDLE, LEFT]))])
def test_one_free_target_or_a_path_is_one_segment_that_begins_at_once(ur10, request_):
    arm = Arm(ur10, RIGHT)
    goal = arm.set_goal(request_)
    assert arm.phases_to_the_end() == [Phase.MOVING, Phase.REACHED]
    assert len(goal.segments) == goal.passed == 1
    assert arm.state.position == pytest.approx(LEFT, abs=FAST.goal_tolerance)


@pytest.mark.parametrize(("blend", "stops"), [(0.0, 2), (0.05, 1)])
def test_a_sequence_is_prepared_once_for_each_stop(ur10, blend, stops):
    arm = Arm(ur10, RIGHT)
    below = tool_position(ur10, MIDDLE) - (0, 0, 0.1)
    goal = arm.set_goal([JointGoal(MIDDLE, blend=blend), ToolGoal(below, path="line")])
    assert arm.phases_to_the_end() == [Phase.PREPARING, Phase.MOVING] * stops + [Phase.REACHED]
    assert len(goal.segments) == goal.passed == 2
    assert arm.seeds == {"", "direct"}
    assert arm.routes == ({"tool_path"} if blend else {"straight", "tool_path"})


def test_a_sequence_for_two_groups_rests_between_its_parts_and_pins_the_other_arm():
    arm = Arm(load_robot("two_arms"), [*ARM, -0.5, *ARM[1:]])
    goal = arm.set_goal([JointGoal([0.8, *ARM[1:]], group="left"), JointGoal([-0.8, *ARM[1:]], group="right")])
    joints = arm.planner.robot.joint_names
    assert set(arm.planner.robot.pinned) == set(joints[6:])
    assert arm.phases_to_the_end() == [Phase.MOVING, Phase.BRAKING, Phase.MOVING, Phase.REACHED]
    assert set(arm.planner.robot.pinned) == set(joints[:6])
    assert len(goal.segments) == goal.passed == 2


def test_a_request_that_is_refused_leaves_the_goal_and_its_route_alone(ur10):
    arm = Arm(ur10, RIGHT)
    goal = arm.set_goal(LEFT)
    arm.step()
    route = arm.planner.route
    with pytest.raises(GoalError, match="unreachable"):
        arm.set_goal([ToolGoal((9, 0, 0)), JointGoal(MIDDLE)])
    assert arm.planner.executor.goal is goal
    assert arm.planner.route is route
    assert arm.phases_to_the_end() == [Phase.MOVING, Phase.REACHED]


def test_a_goal_that_turns_out_impossible_is_refused_until_it_is_cancelled(ur10):
    arm = Arm(ur10, RIGHT)
    arm.set_goal(LEFT)
    for _ in range(3):
        arm.step()
    goal = arm.set_goal([JointGoal(MIDDLE), JointGoal(LEFT)])  # it is laid out anew where the arm stops
    ball = Scene.of({"ball": Shape.sphere(0.1, tool_position(ur10, LEFT))})
    cycle = [arm.step(ball) for _ in range(20)][-1]
    assert goal.phase is Phase.REFUSED
    assert cycle.refusal is goal.refusal
    assert (cycle.status.state, cycle.status.blocker) == (State.STALLED, "ball")
    arm.planner.cancel()
    assert arm.step(ball).status.state == State.IDLE
