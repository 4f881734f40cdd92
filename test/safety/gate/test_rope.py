"""What a load on a rope cannot help, or starts with, excuses nothing else."""

import numpy as np
import pytest
from support.cells import assert_reached, run, write
from support.gate import cruising, rules_for, through

from mhp_planner_ros import Scene, Shape, load_scenario
from mhp_planner_ros.collision.scene import PREDICTION, Prediction
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.motion.pendulum import load_positions
from mhp_planner_ros.safety.gate.check import check
from mhp_planner_ros.safety.gate.commit import commit, stop

START = np.array([0.5, 0.5, 0.7])
CENTRE = np.array([0.5, 0.5, 0.4])  # the load's, whose radius is 50 mm and whose height is 80 mm
GENTLE = {"limits.acceleration": 1.0}


@pytest.fixture(scope="module")
def crane():
    return load_scenario("crane").robot


def wall(ahead):
    """One that the hanging load touches when it has gone so far along x."""
    return Shape.box((0.1, 1, 0.3), CENTRE + (ahead + 0.1, 0, 0))


@pytest.mark.parametrize("over_floor", [0.002, -0.02])
@pytest.mark.parametrize(("to_wall", "passes"), [(0.02, True), (0.005, False)])
def test_a_load_that_starts_on_the_floor_keeps_its_margin_to_a_wall(crane, over_floor, to_wall, passes):
    floor = Shape.box((3, 3, 0.1), CENTRE - (0, 0, 0.09 + over_floor))
    rules = rules_for(
        crane, {"floor": floor, "wall": wall(0.2 + to_wall)}, START, GENTLE, swing=np.zeros((2, 2))
    )
    motion = through(START, START + (0, 0, -0.05), START + (0.2, 0, -0.05), seconds=20)
    assert (check(rules, motion) is None) == passes


def test_a_load_is_lifted_off_the_floor_and_taken_away(tmp_path):
    keys = {
        "robot": "crane",
        "suspended": {"shape": "cylinder", "radius": 0.05, "length": 0.08, "rope": "hoist"},
        "start": START.tolist(),
        "goal": [0.9, 0.5, 0.5],
        "obstacles": [{"name": "floor", "shape": "box", "size": [3, 3, 0.1], "position": [1, 0.5, 0.308]}],
        "parameters": {"limits.velocity": 0.6, **GENTLE},
    }
    record = run(tmp_path, keys)
    assert_reached(record)
    assert record.t[-1] < 8


def with_mover(obstacles):
    """The last of the obstacles is a mover that rests."""
    return Scene.of(obstacles)._replace(predictions=np.array([Prediction()], PREDICTION), resting=1)


@pytest.mark.parametrize("kind", ["bounds", "moving"])
@pytest.mark.parametrize(
    ("ahead", "swung", "stands"), [(-0.02, 0, True), (0.005, 0, False), (0.005, 0.02, True)]
)
def test_a_load_stands_inside_mere_bounds_or_a_mover_that_has_reached_it(crane, kind, ahead, swung, stands):
    scene = with_mover({"bin": wall(ahead)})._replace(resting=0)
    if kind == "bounds":
        scene = Scene.of({"bin": wall(ahead)})._replace(bounds=("bin",))
    rules = rules_for(crane, scene, START, GENTLE, swing=np.array([[swung, 0.0], [0.0, 0.0]]))
    assert (rules.reason_to_stand is not None) == stands


def carried(speed):
    """The swing of a load that goes along x with its pivot."""
    return np.array([[0.0, 0.0], [speed, 0.0]])


def farthest(rules, motion):
    """How far along x the load swings."""
    _, _, pivots, swings = rules.swinging[0].along(rules.checkers.fixed.arm.bodies, motion)
    return load_positions(pivots, swings)[:, 0].max() - CENTRE[0]


@pytest.mark.parametrize(("speed", "accepted"), [(0.004, False), (-0.004, True)])
def test_a_load_does_not_creep_into_the_margin_of_a_mover(crane, speed, accepted):
    rules = rules_for(crane, with_mover({"leg": wall(0.01)}), START, GENTLE, swing=carried(speed))
    motion = cruising(START, np.array([speed, 0, 0]))
    assert commit(rules, motion, motion).accepted == accepted


def test_a_mover_beside_the_load_does_not_excuse_a_swing_into_a_wall(crane):
    motion, leg = cruising(START, np.array([0.1, 0, 0])), Shape.box((3, 0.1, 0.3), CENTRE + (0, 0.13, 0))
    rules = rules_for(crane, with_mover({"leg": leg}), START, GENTLE, swing=carried(0.1))
    beside = commit(rules, motion, motion)
    scene = with_mover({"wall": wall(farthest(rules, beside.commitment) - 0.002), "leg": leg})
    rules = rules_for(crane, scene, START, GENTLE, swing=carried(0.1))
    assert beside.accepted and not commit(rules, motion, motion).accepted


def test_a_stop_that_would_swing_the_load_into_a_wall_gives_way_to_the_last_commitment(crane):
    """The pivot is drawing back, ahead of a load that swings the other way."""
    swing, last = carried(0.1), through(START, START - (0.1, 0, 0), seconds=0.8).between(0.05, 0.8)
    last = last._replace(times=last.times - 0.05)
    rules = rules_for(crane, {}, last.positions[0], GENTLE, swing=swing)
    reaches = farthest(rules, stop(rules, last).commitment)
    rules = rules_for(crane, {"wall": wall(reaches + 0.007)}, last.positions[0], GENTLE, swing=swing)
    assert farthest(rules, stop(rules, last).commitment) < reaches - 0.003


@pytest.mark.parametrize(("x", "passes"), [(0.5, False), (0.6, True)])
def test_a_link_does_not_pass_through_a_load_that_hangs_still(tmp_path, x, passes):
    gate = """<link name="gate"><collision><geometry><box size="0.03 0.03 0.3"/></geometry></collision></link>
      <joint name="gate_y" type="prismatic"><parent link="frame"/><child link="gate"/><origin xyz="0.5 0 0.4"/>
        <axis xyz="0 1 0"/><limit lower="0" upper="1.2" velocity="0.6" effort="200"/></joint></robot>"""
    urdf = (share_folder() / "urdf" / "crane.urdf").read_text()
    (tmp_path / "gated.urdf").write_text(urdf.replace("</robot>", gate))
    start, end = [x, 0.6, 0.7, 0.0], [x, 0.6, 0.7, 1.2]
    keys = {
        "robot": {"urdf": "gated.urdf", "tool": "hook", "joints": ["bridge_x", "trolley_y", "hoist", "gate_y"]},
        "suspended": {"shape": "cylinder", "radius": 0.05, "length": 0.08, "rope": "hoist"},
        "start": start,
        "goal": end,
    }
    rules = rules_for(load_scenario(write(tmp_path, keys)).robot, {}, start, GENTLE, swing=np.zeros((2, 2)))
    assert (check(rules, through(start, end)) is None) == passes
