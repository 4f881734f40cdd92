"""What the launch file that includes ours has set for its nodes: a namespace, remappings and parameters.

launch_ros keeps these among the launch configurations. Like `graph`, this may run on another Python than the
nodes do, so it needs nothing but PyYAML, as launch_ros does.
"""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.ros.graph import NODES, SHARED_NAMES, resolved

#: The parameters of all our nodes that are no keys of config/default.yaml.
_OF_THE_GRAPH = ("scenario", "config", "overrides", "seed", "use_sim_time")
#: Those of single nodes. They count only where a file names the node, since any package may have a `port`.
_OF_ONE_NODE = ("window", "stay", "port", "control")
_OF_ROS = ("qos_overrides", "start_type_description_service")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")  # PyYAML takes `1e-3` for text, unlike ROS


class Parameters(NamedTuple):
    """The ROS parameters that an including launch file has set for our nodes.

    Attributes:
        arguments: Those that stand for a launch argument, and the `seed`, as text.
        overrides: The others, as `KEY=VALUE`.
    """

    arguments: dict[str, str]
    overrides: list[str]


class Scope:
    """The namespace, remappings and parameters that an including launch file has set.

    They come from `PushRosNamespace`, `SetRemap`, `SetParameter` and `SetParametersFromFile`.

    Attributes:
        namespace: The pushed one; `/` if there is none.
    """

    def __init__(self, configurations: Mapping[str, Any]) -> None:
        self.namespace = resolved(configurations.get("ros_namespace") or "/", "/")
        self._remaps = list(configurations.get("ros_remaps") or ())
        self._parameters = list(configurations.get("global_params") or ())

    def remaps(self) -> list[str]:
        """The remapping rules for our nodes, each as `FROM:=TO`.

        Our nodes lie a level below the pushed namespace. A rule for a name that they share with other packages,
        such as `joint_states` or `/tf`, is read as those packages' nodes read it, so that all stay connected.
        """
        shared = {resolved(name.lstrip("/"), self.namespace): name for name in SHARED_NAMES}
        shared |= {name: name for name in SHARED_NAMES}
        rules = []
        for source, target in self._remaps:
            name = shared.get(resolved(source, self.namespace))
            rules.append(f"{name}:={resolved(target, self.namespace)}" if name else f"{source}:={target}")
        return rules

    def parameters(self, namespace: str) -> Parameters:
        """The parameters for the graph in `namespace`.

        Its nodes have to agree, so what is set for one holds for all.

        As in ROS, a later value replaces an earlier, and one for a named node replaces one for any node.
        What is set for any node may be another package's, and is passed over unless we have such a section.
        """
        ours = {*_OF_THE_GRAPH, *yaml.safe_load((share_folder() / "config" / "default.yaml").read_bytes())}
        for_any: dict[str, Any] = {}
        for_named: dict[str, Any] = {}
        for pattern, name, value in self._entries():
            section = name.partition(".")[0]
            if section in _OF_ROS or not any(_matches(pattern, resolved(node, namespace)) for node in NODES):
                continue
            if "*" not in pattern.rpartition("/")[2]:
                for_named[name] = value
            elif section in ours:
                for_any[name] = value
        values = for_any | for_named
        overrides = list(filter(None, _as_list(values.pop("overrides", []))))
        arguments = {name: str(values.pop(name)) for name in (*_OF_THE_GRAPH, *_OF_ONE_NODE) if name in values}
        overrides += [f"{name}={_as_yaml(value)}" for name, value in values.items()]
        return Parameters(arguments, overrides)

    def _entries(self) -> Iterator[tuple[str, str, Any]]:
        """Each parameter's node pattern, name and value."""
        for each in self._parameters:
            if isinstance(each, tuple):
                name, value = each
                yield "/**", name, value
            else:
                yield from _read_file(Path(each))


def _read_file(path: Path) -> Iterator[tuple[str, str, Any]]:
    try:
        content = yaml.safe_load(path.read_bytes())
    except OSError as error:
        raise InputError(f"SetParametersFromFile: {path}: {error.strerror}") from None
    except yaml.YAMLError as error:
        raise InputError(
            f"SetParametersFromFile: {path}: not valid YAML: {' '.join(str(error).split())}"
        ) from None
    for keys, value in _leaves(content or {}):
        if "ros__parameters" not in keys:
            raise InputError(
                f"SetParametersFromFile: {path}: {'.'.join(keys)}: should be under a node's `ros__parameters`; "
                "give a plain file of our parameters as config:=FILE"
            )
        border = keys.index("ros__parameters")
        pattern = "".join(f"/{key.strip('/')}" for key in keys[:border])
        if name := ".".join(keys[border + 1 :]):
            yield pattern, name, value


def _leaves(content: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(content, dict):
        for key, value in content.items():
            yield from _leaves(value, (*keys, str(key)))
    else:
        yield keys, content


def _matches(pattern: str, node: str) -> bool:
    """Whether a parameter file's node `pattern` matches a node's full name.

    `*` stands for one level of a name, and `**` for any number.
    """
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    levels = (wildcards.get(level, f"/{re.escape(level)}") for level in pattern.split("/")[1:])
    return re.fullmatch("".join(levels), node) is not None


def _as_list(value: Any) -> list[str]:
    return [str(each) for each in value] if isinstance(value, list | tuple) else [str(value)]


def _as_yaml(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_yaml, value))}]"
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        return value
    return json.dumps(value, ensure_ascii=False, default=str)
