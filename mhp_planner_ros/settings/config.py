"""Files of parameters, such as config/fast.yaml."""

import os
from pathlib import Path
from typing import Any

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.files.yaml_reader import read_yaml


def read_config(name: str) -> dict[str, Any]:
    """The parameters in a file, or in a bundled one by its name. ROS's wrapping keys may enclose them.

    The bundled `default` changes nothing, or it would undo a scenario's own.
    """
    bundled = {path.stem: path for path in (share_folder() / "config").glob("*.yaml")}
    path = bundled.get(name, Path(name))
    if name == "default" or os.path.realpath(path) == os.path.realpath(bundled["default"]):
        return {}
    data = read_yaml(path)
    if isinstance(data, dict) and list(data) == ["/**"] and isinstance(data["/**"], dict):
        data = data["/**"].get("ros__parameters")
    if not isinstance(data, dict):
        raise InputError(f"{path}: should be parameters with values, such as `solver: sqp`")
    return data
