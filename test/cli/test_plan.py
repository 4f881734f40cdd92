import json

import pytest
import yaml
from PIL import Image
from support.whole import GOAL, START

from mhp_planner_ros.cli.main import main

NAME = "<script>[bold]$x^$"


def write(path, **fields):
    quick = {"limits": {"velocity": 2.0, "acceleration": 10.0}, "prm_star": {"time": 0.1}}
    path.write_text(yaml.safe_dump({"robot": "ur10", "start": START.tolist(), "parameters": quick, **fields}))
    return str(path)


@pytest.mark.parametrize("method", ["gto", "stomp", "prm_star"])
def test_each_method_writes_its_trajectory(tmp_path, method):
    ball = {"shape": "sphere", "radius": 0.2, "position": [0.95, 0.16, 0.3]}
    scenario = write(tmp_path / "ball.yaml", goal=GOAL.tolist(), obstacles=[ball])
    assert main(["plan", scenario, "--method", method, "--out", str(tmp_path)]) == 0
    record = json.loads((tmp_path / "ball.json").read_text())
    assert (record["outcome"], record["notes"]["method"]) == ("reached", method)
    assert record["q"][-1] == pytest.approx(GOAL.tolist(), abs=1e-6)


def test_a_failure_is_written_and_drawn_and_names_stay_text(tmp_path, capsys):
    block = {"name": NAME, "shape": "sphere", "radius": 0.2, "position": [0.35, 0.9, 0.3]}
    bad = write(tmp_path / "$bad^$.yaml", goal=GOAL.tolist(), obstacles=[block])
    good = write(tmp_path / "good.yaml", goal=(START + 0.05).tolist())
    assert main(["plan", bad, good, "--method", "prm_star", "--out", str(tmp_path), "--plot", "--animate"]) == 1
    printed = capsys.readouterr().out
    assert NAME in printed
    assert "1 of 2" in printed
    assert json.loads((tmp_path / "$bad^$.json").read_text())["outcome"] == "refused"
    for name in ("$bad^$", "good"):
        for kind in ("png", "gif"):
            with Image.open(tmp_path / f"{name}.{kind}") as picture:
                assert picture.format == kind.upper()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ([], "goal: is missing"),
        (["--set", "gto.seed=rrt"], "gto.seed"),
        (["--set", "stomp.rollouts=1"], "rollouts"),
    ],
)
def test_bad_input(tmp_path, capsys, more, words):
    assert main(["plan", write(tmp_path / "bare.yaml"), "--method", "gto", *more]) == 2
    assert words in capsys.readouterr().err
