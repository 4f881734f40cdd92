"""`make test-optional` must fail where the ordinary run skips."""

import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    "source",
    [
        "pytest.importorskip('absent_msgs')\ndef test(): pass",
        "def test(): pytest.importorskip('absent_msgs')",
        "@pytest.mark.skipif(True, reason='no absent_msgs')\ndef test(): pass",
    ],
)
def test_each_kind_of_skip_fails_and_says_what_is_missing(tmp_path, source):
    (tmp_path / "test_it.py").write_text(f"import pytest\n{source}\n")
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parent), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, "-m", "pytest", "-p", "support.no_skips"]
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert result.returncode != 0
    assert "it needs what is missing here" in result.stdout
    assert "absent_msgs" in result.stdout
