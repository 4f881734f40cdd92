"""Each leg of a tool path keeps its own goal's `speed` and `touch`, whatever happens on the way."""

import numpy as np
import pytest
from support.cells import MIDDLE, tool_position

from mhp_planner_ros import Parameters, Planner, Scene, Shape, State, ToolGoal
from mhp_planner_ros.collision.scene import PREDICTION, Prediction
from mhp_planner_ros.motion.arm_state import ArmState

START, EMPTY = np.array(MIDDLE), Scene.of({})
CYCLE, SAMPLING = 0.1, 0.01


def planner_for(robot, goal, scene):
    planner = Planner(robot, Parameters().updated({"solver": "sqp"}))
    planner.set_goal(goal, START, scene)
    return planner


def follow(planner, q, scene, cycles):
    """The joints of an arm that rests at `q` and follows exactly, and the last status."""
    velocity, way = 0 * q, []
    for number in cycles:
        time = CYCLE * number
        cycle = planner.step(ArmState(time, q, velocity), scene)
        way.append(cycle.commitment.sampled(time + np.arange(0, CYCLE, SAMPLING)).positions)
        q, velocity = cycle.commitment.at(time + CYCLE)
    return np.vstack(way), cycle.status


@pytest.mark.parametrize("offset", [0.001, 0.015])
@pytest.mark.parametrize("speed", [0.005, 0.02])
def test_the_tool_comes_back_to_a_line_no_faster_than_its_speed(ur10, speed, offset):
    end = tool_position(ur10, START) + (0, 4 * speed, 0)
    planner = planner_for(ur10, ToolGoal(end, path="line", speed=speed), EMPTY)
    way, _ = follow(planner, START, EMPTY, range(10))
    assert planner.rules.permissions.tool_speed == speed
    planner.interrupt("paused")
    way, _ = follow(planner, way[-1], EMPTY, range(20, 30))
    planner.interrupt("")
    way, status = follow(planner, way[-1] + (0, offset, 0, 0, 0, 0), EMPTY, range(40, 160))
    steps = np.diff([tool_position(ur10, q) for q in way], axis=0)
    assert np.linalg.norm(steps, axis=1).max() / SAMPLING < 1.015 * speed
    assert status.state == State.REACHED


@pytest.mark.parametrize(("first_touch", "passes"), [((), False), (("part",), True)])
def test_a_later_goals_touch_does_not_hold_on_the_legs_blended_before_it(ur10, first_touch, passes):
    """The part is moved after the start, to where the flange would pass it at 1 mm."""
    tool = tool_position(ur10, START)
    goals = [
        ToolGoal(tool + (0, 0.3, 0), path="line", blend=0.02, touch=first_touch),
        ToolGoal(tool + (0, 0.3, 0.1), path="line", touch=["part"]),
    ]
    far, near = (
        Scene.of({"part": Shape.sphere(0.02, tool + place)}) for place in ((0, 0.9, -0.3), (0, 0.15, -0.0272))
    )
    planner = planner_for(ur10, goals, far)
    way, _ = follow(planner, START, far, range(1))
    way, status = follow(planner, START, near, range(20, 65))
    assert (tool_position(ur10, way[-1])[1] > tool[1] + 0.15) == passes
    assert (status.state == State.REACHED) == passes
    assert status.blocker == ("" if passes else "part")


def speed_beside_a_mover(robot, first_touch, last_touch):
    """The tool's greatest, while it nears a part that drifts along 4 cm under the first of two blended legs."""
    tool = tool_position(robot, START)
    goals = [
        ToolGoal(tool + (0, 0.4, 0), path="line", blend=0.02, touch=first_touch),
        ToolGoal(tool + (0, 0.4, 0.1), path="line", touch=last_touch),
    ]
    drifting = np.array([Prediction(velocity=np.array([0, -0.05, 0]), duration=1.0)], PREDICTION)
    scene = Scene.of({"part": Shape.sphere(0.02, tool + (0, 0.2, -0.066))})._replace(predictions=drifting)
    way, _ = follow(planner_for(robot, goals, scene), START, scene, range(20))
    ahead = np.array([tool_position(robot, q)[1] for q in way]) - tool[1]
    return (np.diff(ahead) / SAMPLING)[(ahead[1:] > 0.1) & (ahead[1:] < 0.15)].max(initial=0.0)


def test_a_later_goals_touch_does_not_lift_the_approach_rule_on_the_legs_before_it(ur10):
    usual = speed_beside_a_mover(ur10, (), ())
    assert speed_beside_a_mover(ur10, (), ["part"]) == pytest.approx(usual, abs=0.01)
    assert speed_beside_a_mover(ur10, ["part"], ()) > usual + 0.2
