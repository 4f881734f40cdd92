"""Orders and pictures from other machines, which are network namespaces that are joined only to each other.

Their clocks are off where libfaketime is installed.
"""

import json
import os
import subprocess
import sys

import pytest
from support.manual import ROOT

from benchmarks.network import machines

pytestmark = pytest.mark.real_time


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    if obstacle := machines.obstacle():
        pytest.skip(obstacle)
    if not hasattr(pytest.importorskip("mhp_planner_interfaces.action"), "Move"):
        pytest.skip("mhp_planner_interfaces is not built")
    file = tmp_path_factory.mktemp("network") / "seen.json"
    subprocess.run(
        ["unshare", "-rn", sys.executable, ROOT / "test/support/two_machines.py", file],
        cwd=ROOT,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), *sys.path])},
        timeout=400,
        check=True,
    )
    return json.loads(file.read_text())


def needing(seen, part, package):
    return seen[part] if part in seen else pytest.skip(f"{package} is not installed, or not allowed here")


def assert_all_right(outcomes):
    assert outcomes and [each for each in outcomes if not each[1]] == []


def test_a_goal_that_comes_late_never_starts(seen):
    assert not seen["late_orders"]["has_moved"]
    assert "held up" in seen["late_orders"]["refusal"]


def test_a_parameter_that_comes_late_is_refused(seen):
    assert seen["late_orders"]["velocity"] == 0.6
    assert all("was held up for" in each for each in seen["late_orders"]["answers"])


def test_a_late_delete_leaves_the_obstacle_and_a_late_move_holds_the_arm(seen):
    assert seen["late_orders"]["has_ball"]
    assert "a change on /mhp/obstacles was held up" in seen["late_obstacle"]


def test_a_client_s_late_removal_is_refused_and_its_late_obstacle_holds_the_arm(seen):
    added, removed, _ = seen["late_edits"]["answers"]
    assert added == "" and removed != ""
    assert {"first", "second"} <= set(seen["late_edits"]["obstacles"])
    assert "a change on edit_scene was held up" in seen["late_edits"]["fault"]


def test_a_resume_that_comes_late_undoes_no_stop(seen):
    assert_all_right(seen["stop_round"])


def test_a_late_cancel_spares_a_newer_goal_and_the_cell_ends_that_of_a_lost_client(seen):
    assert seen["abandoned_goal"] == {"was_spared": True, "ends_in_the_cut": True, "outcome": "fault"}


def test_a_goal_goes_on_after_its_client_has_closed(seen):
    assert seen["outlives_its_client"]


def test_goals_that_come_in_time_start_whatever_their_clock(seen):
    assert_all_right(seen["timely_goals"])


def test_a_stop_gets_through_a_lossy_link(seen):
    """The benchmark times it."""
    outcomes = needing(seen, "lossy", "nftables")
    assert all(seconds < 10 for kind, _, seconds in outcomes if kind.startswith("stop"))
    assert_all_right([each for each in outcomes if not each[0].startswith("stop")])


def test_a_camera_whose_clock_is_off_is_told_to_synchronise(seen):
    reason = needing(seen, "wrong_clock", "libfaketime")
    assert "3 s in the future: its clock is off" in reason and "synchronise" in reason


def test_a_camera_that_loses_its_fragments_is_told_the_remedy(seen):
    reason = needing(seen, "lossy_camera", "nftables")
    assert "fragments" in reason and "net.ipv4.ipfrag_time" in reason
