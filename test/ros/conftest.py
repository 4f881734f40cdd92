"""One graph beside a driver, shared by the tests of a file."""

import time
from contextlib import ExitStack

import numpy as np
import pytest
from support.actions import user_node
from support.cells import ur10_cell, write
from support.moving import ACCELERATION, SPEED, resumes
from support.outputs import assert_ends_at_rest
from support.rig import Rig, wait_for
from visualization_msgs.msg import Marker

from mhp_planner_ros.perception.streams import SILENCE


@pytest.fixture(scope="module")
def spare_rigs():
    rigs = []
    yield rigs
    for rig in rigs:
        rig.close()


@pytest.fixture(scope="module")
def user():
    with user_node() as user:
        yield user


@pytest.fixture
def mode():
    """The `output.mode`, unless a test is parametrized with its own."""
    return "velocity"


@pytest.fixture
def rig(spare_rigs, tmp_path_factory, request, mode):
    """The last test's graph; a new one if that test failed or has spent it, and so may have left a fault."""
    floor = {"name": "floor", "shape": "box", "size": [6, 6, 0.1], "position": [0, 0, -0.05]}
    settings = {"solver": "ipopt", "limits.velocity": SPEED, "points.memory": 0.5, "output.mode": mode}
    keys = ur10_cell(settings, obstacles=[floor])
    if spare_rigs and spare_rigs[-1].mode != mode:
        spare_rigs.pop().close()
    rig = spare_rigs.pop() if spare_rigs else Rig(write(tmp_path_factory.mktemp("cell"), keys))
    with ExitStack() as ending:
        ending.callback(rig.close)
        rig.client.cancel()
        rig.show(Marker(action=Marker.DELETEALL))
        rig.switch()
        time.sleep(SILENCE + 0.05)  # only then can the last test's stream be retired
        wait_for(lambda: rig.speed() == 0 and rig.client.retire() and resumes(rig))
        began = time.time()
        yield rig
        _, commands = rig.since(began)
        assert commands.shape[1] == 6
        if mode == "velocity":
            assert np.abs(commands).max() <= SPEED + 1e-9
            assert np.abs(np.diff(commands, axis=0)).max() <= ACCELERATION / 125 + 1e-9
        for _, message in rig.messages if mode == "trajectory" else ():
            assert_ends_at_rest(message, SPEED, ACCELERATION)
        rig.messages.clear()
        if request.node.passed and not rig.is_spent:
            ending.pop_all()
            spare_rigs.append(rig)
