"""A slice of the campaign, its own judges, and that it has teeth."""

from collections import Counter
from pkgutil import resolve_name

import numpy as np
import pytest
import yaml

from benchmarks.campaign.drawing.bodies import ARM, KINDS
from benchmarks.campaign.drawing.cells import draw_cell
from benchmarks.campaign.drawing.stations import STATIONS
from benchmarks.campaign.judging.findings import MOVED, REACHED, UNDISTURBED, Findings
from benchmarks.campaign.judging.torque import effort_shares
from benchmarks.campaign.kinematics import Kinematics
from benchmarks.campaign.put_back import FAULTS
from benchmarks.campaign.run import Result, run_cell
from benchmarks.campaign.tally import Tally
from mhp_planner_ros import load_robot, load_scenario, run_scenario

SLIDER = """<robot name="slider"><link name="base"/>
  <link name="tool0">
    <inertial><mass value="3"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><geometry><sphere radius="0.1"/></geometry></collision>
  </link>
  <joint name="lift" type="prismatic"><parent link="base"/><child link="tool0"/><axis xyz="0 0 1"/>
    <limit lower="0" upper="1" velocity="1" effort="200"/></joint></robot>"""


@pytest.mark.parametrize("seed", [0, 2, 3, 4, 7, 8, 14, 17, 23, 27, 30])
def test_a_cell_breaks_no_invariant(seed):
    findings = run_cell(seed).findings
    assert findings.failures == [] and findings.misses == []
    assert findings.counts[MOVED] >= 3


def test_the_first_hundred_cells_draw_every_body_rule_and_kind_of_goal(tmp_path):
    cells = [draw_cell(seed, tmp_path) for seed in range(100)]
    features = Counter(feature for cell in cells for feature in cell.features)
    rules = {"a torque limit", "a tilt limit", "a tool speed limit", "separation", "yielding", "fingers"}
    assert {
        ARM,
        *KINDS,
        *rules,
        "a heavy load",
        "a load in both hands",
        "a rope with separation",
        "a rope with a tilt limit",
        "late deliveries",
        "plan_motion",
        "queue",
        "execute",
        "a tcp",
        "a user's constraint",
        "tracker: lags",
        "tracker: dies",
    } <= set(features)
    assert features["a described mount, with a base"] and features["a described mount, without a base"]
    assert {"a camera: starts late", "a camera: glare", "a camera: dies"} <= set(features)
    assert len(features.keys() & STATIONS) >= 4
    assert 35 <= features["solver: ipopt at 10 Hz"] <= 65
    kinds = {goal.kind for cell in cells for goal in cell.goals if goal.prospect.value == "reachable"}
    assert {"line", "driven line", "arc", "moving goal", "given path", "one group", "blend", "touch"} <= kinds
    assert {"any of", "spline", "two lines", "carrying in both hands", "alongside", "a line alongside"} <= kinds
    assert {"pose with near", "joint line", "repeated trip"} <= kinds and features["narrowed ranges"]
    assert {"blended paths", "a line in a frame that moves"} <= kinds


@pytest.mark.parametrize("name", ["ur10_gripper", "two_arms", "ur10_cart", "crane"])
def test_its_own_kinematics_agree_with_the_planners(name):
    robot = load_robot(name, (0.1, 0.2, 0.0))
    points = robot.sample(np.random.default_rng(0), 5)
    poses = Kinematics(robot).poses(points, robot.tool)
    assert poses == pytest.approx(np.array([robot.pose(q) for q in points]), abs=1e-9)


def test_its_torques_count_gravity_acceleration_the_load_the_rotor_and_friction(tmp_path):
    (tmp_path / "slider.urdf").write_text(SLIDER)
    load = {"name": "load", "shape": "sphere", "radius": 0.1, "position": [0, 0, 0.3], "mass": 2.0}
    states = np.array([[[0.5]], [[0.2]], [[4.0]]])
    shares = effort_shares(load_robot(tmp_path / "slider.urdf"), [load], *states)
    assert shares[0, 0] == pytest.approx(5 * (9.81 + 4) / 200 + 4 * 6.05 / 330 + (0.2 * 3.6 + 3.2) / 54)


def tally_of(seed, reachable, reached):
    findings = Findings()
    findings.counts.update({UNDISTURBED: reachable, REACHED: reached})
    tally = Tally()
    tally.add(Result(seed, frozenset(), findings))
    return tally


def test_runs_add_up_and_pass_only_with_99_in_100_goals(tmp_path):
    first = tally_of(seed=1, reachable=100, reached=98)
    assert not first.has_passed and not Tally().has_passed
    tally_of(seed=2, reachable=100, reached=100).save(tmp_path / "second.json")
    first.add_file(tmp_path / "second.json")
    assert first.has_passed and first.counts[REACHED] == 198
    with pytest.raises(ValueError, match="cell 2 would count twice"):
        first.add_file(tmp_path / "second.json")


def test_a_skipped_check_is_counted_with_its_reason():
    findings = Findings()
    assert findings.applies("tilt", {"it rained": False})
    assert not findings.applies("tilt", {"it rained": False, "it snowed": True})
    assert findings.counts == {"checked: tilt": 1, "skipped: tilt, since it snowed": 1}


@pytest.mark.parametrize(
    ("fault", "seed", "invariant"),
    [
        ("scaling-not-estimated", 6, "no fault without a cause"),
        ("yielding-while-blind", 66, "no motion while blind"),
        ("start-excuses-a-whole-mesh", 30, "nothing passes through a wall"),
    ],
)
def test_a_fault_that_is_put_back_is_found(fault, seed, invariant):
    assert invariant in dict(run_cell(seed, put_back=fault, mode="velocity").findings.failures)


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_each_patch_still_fits_the_planner(fault):
    def targets():
        return [resolve_name(f"mhp_planner_ros.{name}") for name in fault.replacements]

    before = targets()
    with fault.patch():
        assert all(new != old for new, old in zip(targets(), before))
    assert targets() == before


def test_a_failure_shrinks_to_a_scenario_file_that_replays_it(tmp_path):
    run_cell(4, put_back="load-unchecked", out=tmp_path)
    path = tmp_path / "cell4.yaml"
    keys = yaml.safe_load(path.read_text())
    assert len(keys["goals"]) <= 2 and keys["events"] == [] and keys["held"]
    with FAULTS["load-unchecked"].patch():
        assert run_scenario(load_scenario(path), 4, clock="work").contacts
    assert not run_scenario(load_scenario(path), 4, clock="work").contacts
