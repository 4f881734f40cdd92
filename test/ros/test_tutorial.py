import pytest
from support.manual import ROOT, blocks, save_files
from support.rig import Up, wait_for

pytestmark = pytest.mark.real_time


def test_the_tutorials_client_moves_the_arm_in_its_cell(tmp_path, capsys):
    save_files(page := ROOT / "docs/tutorial.md", tmp_path)
    up = Up(tmp_path / "cell.yaml", "--stay")
    try:
        up.wait_until_ready()
        wait_for(lambda: any(line.startswith("cell: reached") for line in up.lines), 60)
        exec(*blocks(page, "python"), {})
    finally:
        up.end()
    assert capsys.readouterr().out.startswith("reached")
