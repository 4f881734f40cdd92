"""A user's own constraints in the real graph."""

from contextlib import closing

import pytest
from support.cells import LEFT, MIDDLE, RIGHT, ur10_cell, write
from support.constraints import CABLE_CODE, HOSE, HOSE_CODE, hose_gap, install
from support.rig import Rig, Up, wait_for

pytestmark = pytest.mark.real_time

# Without rows, only the guide can find the way round it.
WALL = """
import pathlib, sys

class Wall(Hose):
    def add_rows(self, horizon, rows):
        pass

    def check(self, *arguments):
        if "guide" in " ".join(sys.argv) and pathlib.Path(__file__).with_name("broken").exists():
            raise OSError("no licence")
        return super().check(*arguments)
"""


def test_every_node_keeps_them_and_one_that_fails_in_the_guide_is_named(tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, "my_cell", CABLE_CODE + HOSE_CODE + WALL, cable="CableSlack", wall="Wall")
    constraints = {"wall": HOSE, "cable": {"weights": [0, 1, 1, 0, 0, 0], "least": 0.35}}
    with closing(Rig(write(tmp_path, ur10_cell({"output.mode": "velocity"}, constraints=constraints)))) as rig:
        assert "'wall' says: the hose would catch" in rig.client.move_to(MIDDLE).reason
        assert rig.client.move_to(LEFT)
        way = list(rig.trail)
        assert hose_gap(way) > -0.005 and min(q[1] + q[2] for q in way) > 0.345

        (tmp_path / "broken").touch()
        assert "in the guide node, the constraint 'wall' has failed" in rig.client.move_to(RIGHT).reason
        wait_for(lambda: rig.speed() == 0)


def test_an_unknown_name_refuses_to_start(tmp_path):
    up = Up(write(tmp_path, ur10_cell(constraints={"nobodys": {}})))
    assert up.wait(60) == 2
    assert "'nobodys' is not installed" in " ".join(up.lines) and not up.pids
