"""Settings that would not be kept are refused at every way in, and a base keeps the limits that it is given."""

from dataclasses import replace

import numpy as np
import pytest
from support.cells import assert_reached, write

from mhp_planner_ros import (
    InputError,
    Parameters,
    Planner,
    load_robot,
    load_scenario,
    plan_motion,
    run_scenario,
)
from mhp_planner_ros.motion.limits import Limits

REFUSED = [
    ("crane", {"limits.torque": 0.8}),
    ("crane", {"yielding.distance": 0.3}),
    ("cart", {"limits.torque": 0.8}),
    ("cart", {"limits.jerk": [5.0] * 9}),
    ("cart", {"yielding.distance": 0.3}),
    ("cart", {"guide.method": "library"}),
    ("open_cell", {"points.movers": False, "separation.enabled": True}),
    ("open_cell", {"limits.velocity": [1.0, 1.0]}),
    ("open_cell", {"whole_turns": ["knee"]}),
    ("open_cell", {"output.groups": ["legs"]}),
]


@pytest.mark.parametrize(("name", "changes"), REFUSED, ids=str)
def test_every_way_in_refuses_the_same_settings(name, changes):
    scenario = load_scenario(name)
    robot, start = scenario.robot, scenario.start
    parameters = scenario.parameters.updated(changes)
    running = Planner(robot, scenario.parameters)
    for way_in in (
        lambda: scenario.updated(changes),
        lambda: replace(scenario, parameters=parameters),
        lambda: Planner(robot, parameters),
        lambda: running.set_parameters(parameters),
        lambda: plan_motion(robot, start, start, parameters=parameters),
    ):
        with pytest.raises(InputError, match=f"{next(iter(changes))}: "):
            way_in()
    assert running.parameters is scenario.parameters


def test_a_planner_refuses_a_new_robot_that_its_settings_do_not_cover():
    with_rope = load_scenario("crane").robot
    planner = Planner(replace(with_rope, suspended=None), Parameters().updated({"yielding.distance": 0.3}))
    with pytest.raises(InputError, match="only for an arm with no drive and no rope"):
        planner.set_robot(with_rope)


@pytest.mark.parametrize(
    ("velocity", "of_base"),
    [
        (0.3, [0.4, 0.4, 0.6]),
        (0.1, [0.1] * 3),
        ([0.1] * 6, [0.4, 0.4, 0.6]),
        ([0.3, 0.2] + [1] * 7, [0.2, 0.2, 0.6]),
    ],
)
def test_a_base_has_the_lower_of_its_drives_limits_and_the_given_ones(velocity, of_base):
    settings = Parameters().updated({"limits.velocity": velocity}).limits
    assert Limits.of(load_robot("ur10_cart"), settings).velocity[:3].tolist() == of_base


@pytest.mark.parametrize(
    "drive", [{"kind": "differential"}, {"kind": "omni"}, {"kind": "car", "turning_radius": 0.5}]
)
def test_a_base_keeps_the_limits_that_it_is_given(drive, tmp_path):
    limits = {"velocity": [0.15, 0.15, 0.2], "acceleration": [0.1, 0.1, 0.25]}
    robot = {"urdf": str(load_robot("cart").urdf.folder / "cart.urdf"), "drive": drive}
    keys = {"robot": robot, "start": [0, 0, 0], "goal": [1.0, 0.3, 0.6], "parameters": {"limits": limits}}
    record = run_scenario(load_scenario(write(tmp_path, keys)), clock="work")
    assert_reached(record)
    period = record.t[25] - record.t[0]
    velocities = np.diff(record.q[::25], axis=0) / period
    assert (np.abs(velocities).max(axis=0) <= limits["velocity"]).all()
    assert (np.abs(np.diff(velocities, axis=0)).max(axis=0) / period <= limits["acceleration"]).all()
