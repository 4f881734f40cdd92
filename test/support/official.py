"""Universal Robots' own description package, which some tests compare ours with."""

import os
from pathlib import Path

import pytest

from mhp_planner_ros.files.locations import share_folder

_BESIDE_CHECKOUT = share_folder().parent / "shared" / "data" / "ur_description"

OFFICIAL = Path(os.environ.get("UR_DESCRIPTION") or _BESIDE_CHECKOUT)
official = pytest.mark.skipif(
    not OFFICIAL.is_dir(), reason="set UR_DESCRIPTION to a folder with UR's own URDFs and their meshes"
)
