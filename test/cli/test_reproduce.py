from mhp_planner_ros.cli.main import main


def test_a_folder_that_cannot_be_made(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["reproduce", "--out", str(tmp_path / "file")]) == 2
    assert "is no folder" in capsys.readouterr().err


def test_a_missing_page_is_refused_before_any_experiment(tmp_path, capsys):
    assert main(["reproduce", "--out", str(tmp_path), "--page", str(tmp_path / "none.md")]) == 2
    assert "none.md: cannot be read" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
