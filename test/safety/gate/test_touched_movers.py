"""What a source cannot get past the gate, cycle after cycle, where the gripper may touch things that move."""

import numpy as np
import pytest
from support.cells import MIDDLE, tool_position
from support.gate import PAN, cruising, rules_for

from mhp_planner_ros import Scene, Shape, Trajectory
from mhp_planner_ros.collision.scene import PREDICTION, Prediction
from mhp_planner_ros.safety.gate.commit import commit
from mhp_planner_ros.safety.self_collision import holding

SPEED = 0.4  # rad/s of the base
DEPTH = 0.02
HALF_ROD = 0.002


@pytest.fixture(scope="module")
def robot(ur10):
    """It points a thin rod down, and a turn of its base takes that along y."""
    return holding(ur10, {"rod": Shape.box((2 * HALF_ROD, 2 * HALF_ROD, 0.3), (0, 0, 0.15))})


def walls(robot, time, **things):
    """Each of the things has a place before the rod's tip, a thickness and a share of the rod's speed."""
    tip = tool_position(robot, MIDDLE) - (0, 0, 0.3)
    speeds = [share * SPEED * tip[0] for _, _, share in things.values()]
    shapes = {
        name: Shape.box((0.4, thickness, 0.2), tip + np.array([0, ahead + thickness / 2 + time * speed, 0]))
        for (name, (ahead, thickness, _)), speed in zip(things.items(), speeds)
    }
    predictions = [Prediction(velocity=(0, speed, 0), duration=5.0) for speed in speeds]
    return Scene.of(shapes)._replace(predictions=np.array(predictions, PREDICTION))


def last_way(robot, propose, rate, acceleration, **things):
    """The metres that the rod has gone along y when it rests, once the gate has refused a proposal."""
    last = cruising(MIDDLE, SPEED * PAN)
    limits = {"rate": rate, "limits.acceleration": acceleration}
    for cycle in range(round(1.5 * rate)):
        q = last.at(0.0)[0]
        rules = rules_for(robot, walls(robot, cycle / rate, **things), q, limits, dict.fromkeys(things, -DEPTH))
        verdict = commit(rules, propose(rules, last), last)
        last = verdict.commitment.delayed(-1 / rate)
        if not verdict.accepted:
            break
    return tool_position(robot, last.positions[-1])[1] - tool_position(robot, MIDDLE)[1]


def cruise(rules, last):
    return cruising(*last.at(0.0))


BEHIND = (-0.012, 0.002, 1.0)  # it goes with the rod, and so runs into it in any stop


def test_the_arm_goes_on_before_a_wall_that_would_run_into_it_in_any_stop(robot):
    assert last_way(robot, cruise, 10, 1.0, behind=BEHIND) > 0.2


def test_that_wall_does_not_let_the_arm_through_another(robot):
    assert last_way(robot, cruise, 10, 1.0, behind=BEHIND, ahead=(0.15, 0.002, 1e-3)) < 0.15 + HALF_ROD


def test_the_depth_of_a_touch_does_not_grow_with_a_stop_that_is_put_off(robot):
    def put_off(rules, last):
        """The last stop, a little later and so a little farther."""
        q, velocity = last.at(0.0)
        delay = 2e-4 / max(velocity[0], 0.1)
        braking = velocity[0] / rules.brakes.limits.acceleration[0]
        ways = np.outer([0, delay, delay + braking / 2], velocity)
        return Trajectory(np.array([0, delay, delay + braking]), q + ways, np.outer([1, 1, 0], velocity))

    block = (0.298, 0.4, 1e-3)  # a stop at once ends a little deeper in it than a touch allows
    at_once = last_way(robot, cruise, 50, 0.25, block=block)
    assert at_once > block[0] + DEPTH
    assert last_way(robot, put_off, 50, 0.25, block=block) < at_once + 0.001


@pytest.mark.parametrize(("floor", "accepted"), [(0.2, True), (0.04, False)])
def test_the_rim_of_a_tray_does_not_let_the_arm_through_its_floor(ur10, floor, accepted):
    """A bead goes down into a tray that moves with it. It is too small for any depth to show."""
    robot = holding(ur10, {"bead": Shape.box((0.004, 0.004, 0.004), (0, 0, 0.298))})
    motion = cruising(MIDDLE, SPEED * PAN + 0.2 * np.eye(6)[1])
    tip, later = ((robot.pose(motion.at(time)[0]) @ (0, 0, 0.3, 1))[:3] for time in (0.0, 0.01))
    velocity = (later - tip) / 0.01 * (1, 1, 0)
    assert later[2] < tip[2]
    edge = [(-0.3, -0.012, -floor), (0.3, -0.012, -floor)]
    tray = Shape.mesh([[*edge, (0, -0.012, 0.1)], [*edge, (0, 0.3, -floor)]], tip)
    predictions = np.array([Prediction(velocity=velocity, duration=5.0)], PREDICTION)
    scene = Scene.of({"tray": tray})._replace(predictions=predictions)
    rules = rules_for(robot, scene, MIDDLE, {"limits.acceleration": 1.0}, {"tray": -DEPTH / 4})
    assert commit(rules, motion, motion).accepted == accepted
