"""Parameter files as ROS writes them."""

import pytest
import yaml
from support.fuzzing import damaged_text, damaged_value, fuzz

from mhp_planner_ros import InputError, Parameters
from mhp_planner_ros.settings.config import read_config

OURS = "{ros__parameters: {solver: sqp, limits: {velocity: 0.1}}}"


def read(tmp_path, text):
    (tmp_path / "a.yaml").write_text(text)
    return Parameters().updated(read_config(str(tmp_path / "a.yaml")))


@pytest.mark.parametrize(
    "text",
    [
        f"/**: {OURS}",
        f"/mhp/planner: {OURS}",
        f"planner: {OURS}",
        f"/**/planner: {OURS}",
        f"/cell: {{mhp: {{planner: {OURS}}}}}",
        f"/mhp/**: {OURS}\n/mhp/streamer: {{ros__parameters: {{limits.velocity: 0.1}}}}",
        f"controller_manager: {{ros__parameters: {{update_rate: 500, rate: 1}}}}\n/mhp/planner: {OURS}",
    ],
)
def test_parameters_are_found_under_any_name_of_our_nodes(tmp_path, text):
    assert read(tmp_path, text) == Parameters().updated({"solver": "sqp", "limits.velocity": 0.1})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            f"/**: {{ros__parameters: {{rate: 20}}}}\n/mhp/planer: {OURS}",
            "/mhp/planer: is none of this graph's",
        ),
        ("controller_manager: {ros__parameters: {update_rate: 500}}", "for none of this graph's nodes"),
        (f"/**: {OURS}\nplanner: {{ros__parameters: {{solver: ipopt}}}}", "solver: is given two values"),
        (f"/left/planner: {OURS}\n/right/planner: {OURS}", "give each graph its own file"),
        (f"rate: 20\n/**: {OURS}", "rate: should be under a node's `ros__parameters`"),
    ],
)
def test_a_parameter_that_would_be_lost_or_doubtful_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


def test_a_damaged_file_gives_parameters_or_a_clear_error(tmp_path):
    planner = {"ros__parameters": Parameters().model_dump(mode="json", include={"rate", "limits", "library"})}
    keys = {"/**": {"ros__parameters": {"solver": "sqp"}}, "mhp": {"planner": planner}}

    def attempt(rng):
        if rng.random() < 0.6:
            return read(tmp_path, yaml.safe_dump(damaged_value(rng, keys)))
        return read(tmp_path, damaged_text(rng, yaml.safe_dump(keys)))

    fuzz(attempt, 100)


@pytest.mark.parametrize("seeds", [None, "None", "linear"])
def test_seeds_that_are_no_list_are_told_how_to_turn_exploring_off(seeds):
    with pytest.raises(InputError, match=r"explore.seeds: .* \[\] for no exploring"):
        Parameters().updated({"explore.seeds": seeds})
