"""Links that are close are measured on their meshes, and FCL is the judge."""

import math
from itertools import pairwise

import numpy as np
import pytest
import yaml
from support.mechanisms import checker_of, exemption, is_free, link, mechanism, mesh

from benchmarks.self_collision import Judge
from mhp_planner_ros import load_robot
from mhp_planner_ros.cli.main import main
from mhp_planner_ros.collision.batch_edges import Edges, is_edge_clear
from mhp_planner_ros.collision.batch_model import Batch
from mhp_planner_ros.safety.exemptions import Reason

BAR = (0.3, 0.1, 0.1), (0.15, 0, 0)
FOLDED = (0, math.pi / 2, 0, 0, math.pi / 2)


@pytest.fixture(scope="module")
def folding(tmp_path_factory):
    """Two bars, four joints apart. `FOLDED`, they lie side by side with 15 mm between them."""
    folder = tmp_path_factory.mktemp("folding")
    bar = mesh(folder / "bar.stl", BAR)
    return mechanism(
        folder,
        link("upper", "base", bar),
        link("knee", "upper", at=(0.36, 0, 0)),
        link("roll", "knee", axis=(1, 0, 0), limits=(-1, 1)),
        link("pitch", "roll", axis=(0, 1, 0), limits=(-1, 1)),
        link("fore", "pitch", bar, at=(0.115, 0, 0)),
    )


@pytest.fixture(scope="module")
def wrist(tmp_path_factory):
    """A bar that turns 12 mm above another, and strikes it only when it is tilted down."""
    folder = tmp_path_factory.mktemp("wrist")
    bar = mesh(folder / "bar.stl", BAR)
    return mechanism(
        folder,
        link("fork", "base", bar),
        link("knuckle", "fork", at=(0, 0, 0.112), limits=(-7, 7)),
        link("flange", "knuckle", bar, axis=(0, 1, 0), limits=(-0.2, 0.3)),
    )


def test_a_real_gap_that_the_capsules_close_is_free_and_keeps_the_margin(folding):
    assert is_free(folding, FOLDED, margin=0.014)
    assert not is_free(folding, FOLDED, margin=0.016)
    assert checker_of(folding).is_edge_free(np.zeros(5), np.array(FOLDED))


@pytest.mark.parametrize("name", ["folding", "wrist"])
def test_no_colliding_pose_is_accepted_and_few_free_ones_are_refused(request, name):
    robot = request.getfixturevalue(name)
    judge, checker = Judge(robot), checker_of(robot)
    poses = robot.sample(np.random.default_rng(0), 2000)
    collides = np.array([bool(judge.collisions(q)) for q in poses])
    accepted = np.array([checker.is_free(q) for q in poses])
    assert collides.sum() > 100
    assert not (collides & accepted).any()
    assert accepted[~collides].mean() > 0.85


def test_no_motion_leaves_a_clear_zone_unnoticed(wrist):
    assert exemption(wrist, "fork", "flange").reason == Reason.CANNOT_MEET
    assert wrist.model.zones.max() > 50
    judge, checker = Judge(wrist), checker_of(wrist)
    edges = Edges.of(checker, Batch.of(checker))
    ends = [q for q in wrist.sample(np.random.default_rng(0), 150) if checker.is_free(q)]
    blocked = 0
    for a, b in pairwise(ends):
        if any(judge.collisions(q) for q in np.linspace(a, b, 60)):
            blocked += 1
            assert not checker.is_edge_free(a, b)
            assert not is_edge_clear(edges, a, b)
    assert blocked > 10


def test_the_capsules_that_fit_writes_stand_for_the_mesh_and_an_added_one_for_itself(folding, tmp_path):
    path = tmp_path / "folding.yaml"
    assert main(["fit", str(folding.urdf.folder / "robot.urdf"), "--out", str(path)]) == 0
    assert is_free(load_robot(path), FOLDED)
    keys = yaml.safe_load(path.read_text())
    keys["capsules"]["upper"].append({"from": [0.1, 0.055, 0], "to": [0.2, 0.055, 0], "radius": 0.008})
    path.write_text(yaml.safe_dump(keys))
    assert not is_free(load_robot(path), FOLDED)
