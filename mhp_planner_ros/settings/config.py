"""Files of parameters, such as config/fast.yaml."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.files.yaml_reader import read_yaml
from mhp_planner_ros.settings.parameters import Parameters, flattened

_ROS_KEY = "ros__parameters"
_OUR_NODES = re.compile(
    r"\*\*?|planner|streamer|watchdog|guide|explorer\w*|cloud|actions|simulator|recorder|display|viewer"
)


def read_config(name: str) -> dict[str, Any]:
    """The parameters in a file, or in a bundled one by its name. It may be a ROS parameter file.

    The bundled `default` changes nothing, or it would undo a scenario's own.
    """
    bundled = {path.stem: path for path in (share_folder() / "config").glob("*.yaml")}
    path = bundled.get(name, Path(name))
    if name == "default" or os.path.realpath(path) == os.path.realpath(bundled["default"]):
        return {}
    data = read_yaml(path)
    if not isinstance(data, dict):
        raise InputError(f"{path}: should be parameters with values, such as `solver: sqp`")
    if not any(_ROS_KEY in key.split(".") for key, _ in flattened(data)):
        return data
    try:
        return _merged(_our_sections(data))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _sections(data: dict[str, Any], node: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    """Each node's name and parameters. A name may be spread over nested keys."""
    for key, value in data.items():
        if not isinstance(value, dict):
            raise InputError(f"{key}: should be under a node's `{_ROS_KEY}`, as keys with values")
        if key == _ROS_KEY:
            yield node or "/**", value
        else:
            yield from _sections(value, f"{node}/{str(key).strip('/')}")


def _our_sections(data: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    """The sections of a ROS parameter file that are for our nodes, each with its node's name.

    Other programs' nodes are passed over, unless their keys show that one of ours was meant.
    """
    ours = []
    for node, values in _sections(data):
        keys = {key.partition(".")[0] for key, _ in flattened(values)} - {"use_sim_time"}
        if _OUR_NODES.fullmatch(node.rpartition("/")[2]):
            ours.append((node, values))
        elif keys and keys <= Parameters.model_fields.keys():
            raise InputError(f"{node}: is none of this graph's nodes; write /** or /mhp/planner")
    if not ours:
        raise InputError("has parameters for none of this graph's nodes; put them under /** or /mhp/planner")
    namespaces = sorted({node.rpartition("/")[0] for node, _ in ours} - {"", "/*", "/**"})
    if len(namespaces) > 1:
        raise InputError(
            f"has the nodes of {namespaces[0]} and of {namespaces[1]}; give each graph its own file"
        )
    return ours


def _merged(sections: list[tuple[str, dict[str, Any]]]) -> dict[str, Any]:
    """Merge the nodes' sections into one set of parameters. Raises an InputError if two disagree.

    The whole graph has one value for each parameter.
    """
    merged: dict[str, Any] = {}
    for node, values in sections:
        for key, value in flattened(values):
            if key in merged and merged[key] != value:
                raise InputError(f"{node}: {key}: is given two values; all nodes share one, so keep one")
            merged[key] = value
    return merged
