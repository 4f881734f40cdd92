import pytest
from support.cells import MIDDLE, ur10_cell, write

from mhp_planner_ros import Record
from mhp_planner_ros.cli.main import main
from mhp_planner_ros.files.results import PLOT, TABLE


@pytest.fixture
def cell(tmp_path):
    return str(write(tmp_path, ur10_cell(goal=MIDDLE)))


def test_each_combination_has_a_record_and_a_row(cell, tmp_path, capsys):
    out = tmp_path / "out"
    varied = ["--vary", "limits.velocity=0.5,1", "--vary", "explore.seeds=[],[linear,mirrored]"]
    assert main(["run", cell, "--clock", "work", "--set", "direct=false", "--out", str(out), *varied]) == 0
    rows = (out / "comparison.md").read_text().splitlines()[2:]
    assert len(rows) == len(list(out.glob("*.json"))) == 4
    slow, fast = (
        Record.read(out / f"cell.limits.velocity={name}.json")
        for name in ("0.5.explore.seeds=none", "1.explore.seeds=linear+mirrored")
    )
    assert (slow.velocity_limits[0], slow.parameters["explore"]["seeds"]) == (0.5, [])
    assert (fast.velocity_limits[0], fast.parameters["explore"]["seeds"]) == (1, ["linear", "mirrored"])
    assert rows[0].startswith(f"| cell | 0.5 | [] | reached | {slow.t[-1]:.1f} | {slow.length:.2f} |")
    assert rows[3].startswith(f"| cell | 1 | [linear, mirrored] | reached | {fast.t[-1]:.1f} |")
    assert PLOT.fits((out / "comparison.png").read_bytes()) and TABLE.fits((out / "comparison.md").read_bytes())
    assert "Length, rad" in capsys.readouterr().out


def test_configs_and_seeds_vary_too_and_set_overrides_a_config(cell, tmp_path):
    varied = ["--vary", "config=default,paper_l_in", "--vary", "seed=7", "--set", "weights.finish=8"]
    assert main(["run", cell, "--clock", "work", "--out", str(tmp_path), *varied]) == 0
    record = Record.read(tmp_path / "cell.config=paper_l_in.seed=7.json")
    assert (record.seed, record.parameters["direct"], record.parameters["weights"]["finish"]) == (7, False, 8)


def test_a_variant_that_fails_is_a_row_and_gives_status_1(tmp_path):
    ball = {"name": "ball", "shape": "sphere", "radius": 0.1, "position": [1, 0.16, 2.2]}
    path = write(tmp_path, ur10_cell(goal=MIDDLE, obstacles=[ball]))
    assert (
        main(["run", str(path), "--clock", "work", "--vary", "clearance.min=2,0.01", "--out", str(tmp_path)])
        == 1
    )
    first, second = (tmp_path / "comparison.md").read_text().splitlines()[2:]
    assert "| refused |" in first and "| reached |" in second


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["rate"], "write KEY=A,B"),
        (["rate="], "write KEY=A,B"),
        (["=1,2"], "write KEY=A,B"),
        (["rate=10,,20"], "not valid YAML"),
        (["explore.seeds=[linear,mirrored"], "not valid YAML"),
        (["horizon.step=10,30"], "did you mean 'steps'"),
        (["solver=sqp,osqp"], "--vary solver=osqp: solver: should be 'ipopt' or 'sqp'"),
        (["explore.seeds=linear,mirrored"], "a list such as [linear]"),
        (["rate=10,10"], "has the value 10 twice"),
        (["rate=10", "--vary", "rate=20"], "is given twice"),
        (["rate=10,20", "--set", "rate=5"], "also given by --set"),
        (["seed=0,-1"], "not -1"),
        (["config=fast,slow"], "slow: cannot be read"),
        (["seed=1,2,3,4,5,6,7,8,9", "--vary", "rate=1,2,3,4,5,6,7,8"], "72 variants"),
        (["driver.prefix=a," + "b" * 300], "too long for a file's name"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(cell, tmp_path, capsys, arguments, words):
    assert main(["run", cell, "--out", str(tmp_path / "out"), "--vary", *arguments]) == 2
    assert words in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_file_of_the_user_s_is_not_replaced_by_the_table(cell, tmp_path, capsys):
    (tmp_path / "comparison.md").write_text("my notes")
    assert main(["run", cell, "--out", str(tmp_path), "--vary", "rate=10,20"]) == 2
    assert "is no table of ours" in capsys.readouterr().err and not list(tmp_path.glob("*.json"))
