"""What the tests that share one graph do with its arm."""

import time
from contextlib import contextmanager

import numpy as np
from support.cells import LEFT, RIGHT
from support.rig import wait_for

from mhp_planner_ros import MhpError

SPEED, ACCELERATION = 0.6, 3.0


def resumes(rig):
    try:
        rig.client.resume()
    except MhpError:
        return False
    return True


def far_goal(rig):
    return LEFT if rig.q[0] < 0 else RIGHT


def cruise(rig):
    goal = far_goal(rig)
    rig.client.send(goal)
    wait_for(lambda: rig.speed() > 0.9 * SPEED)
    return goal


def assert_arrives(rig, goal):
    result = rig.client.move_to(goal, 60)
    assert result.outcome == "reached", result
    time.sleep(0.1)
    assert np.abs(rig.q - goal).max() < 0.005


@contextmanager
def paused(rig):
    rig.switch(scaling=0.0)
    yield
    rig.switch()
