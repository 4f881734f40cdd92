"""Cranes that are unlike the laboratory's gantry: long, luffing, or carried by a joint that is not planned."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from support.cells import assert_reached, run, write
from support.gate import rules_for, through

from mhp_planner_ros import Planner, Scene, Shape, load_scenario
from mhp_planner_ros.motion.arm_state import ArmState
from mhp_planner_ros.safety.gate.check import check
from mhp_planner_ros.simulation.simulator import Simulator

STILL = np.zeros((2, 2))


def link(name, size=None, position="0 0 0"):
    box = f'<collision><origin xyz="{position}"/><geometry><box size="{size}"/></geometry></collision>'
    return f'<link name="{name}">{box if size else ""}</link>'


def joint(kind, parent, child, position="0 0 0", axis="0 0 1"):
    """It has its child's name."""
    return f"""<joint name="{child}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>
      <origin xyz="{position}"/><axis xyz="{axis}"/><limit lower="-3" upper="3" velocity="0.6" effort="1e6"/>
    </joint>"""


JIB = [
    link("jib", "20 0.3 0.3", "10 0 0.3"),
    joint("revolute", "floor", "jib", "0 0 10"),
    joint("fixed", "jib", "tip", "20 0 0"),
]
LUFFING = [
    link("house", "0.8 0.3 0.1", "0.8 0 0"),
    link("boom", "1.4 0.05 0.05", "0.8 0 0"),
    joint("revolute", "floor", "house", "0 0 2"),
    joint("revolute", "house", "boom", "0 0 0.2", "0 -1 0"),
    joint("fixed", "boom", "tip", "1.5 0 0"),
]
TURNTABLE = [
    link("table"),
    link("bridge"),
    link("trolley", "0.1 0.1 0.05"),
    joint("revolute", "floor", "table", "0 0 2"),
    joint("prismatic", "table", "bridge", axis="1 0 0"),
    joint("prismatic", "bridge", "trolley", axis="0 1 0"),
    joint("fixed", "trolley", "tip"),
]


def cell(folder, elements, joints, rope, start):
    urdf = "".join([link("floor"), link("tip"), *elements])
    (folder / "crane.urdf").write_text(f'<robot name="crane">{urdf}</robot>')
    return {
        "robot": {"urdf": "crane.urdf", "tool": "tip", "joints": joints},
        "suspended": {"shape": "sphere", "radius": 0.05, "rope": rope},
        "start": start,
        "goals": [start],
        "parameters": {"solver": "sqp", "limits.velocity": 0.6, "limits.acceleration": 1.0},
    }


def contacts_at_start(scenario):
    """The pairs that the simulator's judge finds touching."""
    simulator = Simulator(scenario, 0.0, 0)
    with closing(simulator.bullet):
        simulator.began = 0.0
        for _ in range(20):
            simulator.step()
    return [(each.link, each.other) for each in simulator.judge.contacts]


def test_the_rope_of_a_long_jib_steps_over_no_wire(tmp_path):
    """Its tip passes at 6 m/s."""
    robot = load_scenario(write(tmp_path, cell(tmp_path, JIB, ["jib"], 4.0, [0]))).robot
    motion = through([-1.0], [1.0], seconds=10)
    for y in np.linspace(0, 0.12, 9):
        rules = rules_for(robot, {"wire": Shape.box((30, 0.004, 0.004), (20, y, 8))}, [-1.0], swing=STILL)
        geometry = rules.checkers.fixed.geometry
        for rule in (*rules.checkers.fixed.constraints, *rules.swinging):
            assert "too near" in rule.check(geometry, motion, math.inf).reason


@pytest.mark.parametrize(("luff", "passes"), [(0.5, True), (1.0, False)])
def test_a_rope_does_not_pass_through_the_link_that_carries_its_boom(tmp_path, luff, passes):
    """The load itself stays under the house."""
    scenario = load_scenario(write(tmp_path, cell(tmp_path, LUFFING, ["house", "boom"], 1.7, [0, luff])))
    rules = rules_for(scenario.robot, {}, [0, 0.3], swing=STILL)
    assert (check(rules, through([0, 0.3], [0, luff], seconds=10)) is None) == passes
    assert contacts_at_start(scenario) == [("rope", "house")] * (not passes)


@pytest.mark.parametrize("rope", [0.7, "hook"], ids=["fixed", "hoisted"])
@pytest.mark.parametrize(
    ("length", "depth", "hit"),
    [(0.1, 0.7, "suspended load"), (0.2, 0.52, "rope"), (0.1, 0.05, None)],
    ids=["at the load", "at the rope", "a finger"],
)
def test_a_branch_on_the_trolley_is_no_hook(tmp_path, rope, length, depth, hit):
    """It slides across the rope's line, with its middle so deep under the pivot."""
    mast = [
        link("mast", f"0.03 0.03 {length}", f"0 0 {-depth}"),
        joint("prismatic", "trolley", "mast", axis="1 0 0"),
    ]
    hoist = [
        link("hook", "0.05 0.05 0.05"),
        joint("prismatic", "trolley", "hook", axis="0 0 -1").replace('"-3"', '"0.1"'),
        joint("fixed", "hook", "tip"),
    ]
    elements, joints, others = [*TURNTABLE, *mast], ["mast", "bridge", "trolley"], [0, 0]
    if rope == "hook":
        elements = [*TURNTABLE[:-1], *mast, *hoist]
        joints, others = [*joints, "hook"], [*others, 0.7]
    scenario = load_scenario(write(tmp_path, cell(tmp_path, elements, joints, rope, [0, *others])))
    start, end = [-0.4, *others], [0.4, *others]
    rules = rules_for(scenario.robot, {}, start, swing=STILL)
    assert (check(rules, through(start, end)) is None) == (hit is None)
    assert contacts_at_start(scenario)[:1] == ([(hit, "mast")] if hit else [])


def test_a_swing_from_a_turntable_is_known_and_calmed(tmp_path):
    keys = cell(tmp_path, TURNTABLE, ["bridge", "trolley"], 0.7, [0.15, 0])
    record = run(tmp_path, keys | {"goals": [{"fingers": {"table": 1.2}}, [1, 0]], "timeout": 20})
    assert_reached(record)
    assert record.swing[1] < 0.015 < record.swing[0] < 0.26


@pytest.mark.parametrize("told_by", ["first report", "description"])
def test_a_load_lags_behind_its_pivot_wherever_the_crane_turns_out_to_stand(tmp_path, told_by):
    robot = load_scenario(write(tmp_path, cell(tmp_path, TURNTABLE, ["bridge", "trolley"], 0.7, [0, 0]))).robot
    planner, q = Planner(robot), np.array([0.1, 0.0])
    planner.step(ArmState(0.0, q, 0 * q), Scene.of({}))
    if told_by == "description":
        planner.set_robot(replace(robot, T_world_root=np.diag([-1.0, -1.0, 1.0, 1.0])))
    else:
        planner.set_fingers({"table": math.pi})
    planner.swing.follow(0.05, q + (0.01, 0), 0 * q)
    assert planner.swing.load_position() == pytest.approx([-0.1, 0, 1.3], abs=0.002)
