"""The one description of the ROS graph, for `mhp up` and the launch files.

It needs only the standard library, since `ros2 launch` may run on another Python than the nodes do.
"""

import json
import os
import random
import sys
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mhp_planner_ros.files.names import as_unicode

NAMESPACE = "/mhp"

JOINT_STATES = "/joint_states"
COMMAND_TOPICS = {
    "velocity": "/forward_velocity_controller/commands",
    "position": "/forward_position_controller/commands",
    "trajectory": "/scaled_joint_trajectory_controller/joint_trajectory",
}
SPEED_SCALING = "/speed_scaling_state_broadcaster/speed_scaling"
PROGRAM_RUNNING = "/io_and_status_controller/robot_program_running"
SAFETY_MODE = "/io_and_status_controller/safety_mode"
ROBOT_DESCRIPTION = "/robot_description"
ODOM = "/odom"
CMD_VEL = "/cmd_vel"
CLOCK = "/clock"
TF = "/tf"
TF_STATIC = "/tf_static"
DIAGNOSTICS = "/diagnostics"

_DRIVER_TOPICS = (
    JOINT_STATES,
    *COMMAND_TOPICS.values(),
    SPEED_SCALING,
    PROGRAM_RUNNING,
    SAFETY_MODE,
    ROBOT_DESCRIPTION,
    ODOM,
    CMD_VEL,
)
SCENE_SERVICE = "/get_planning_scene"
MONITORED_SCENE = "/monitored_planning_scene"
SCENE_WORLD = "/planning_scene_world"
COLLISION_OBJECT = "/collision_object"
EXECUTION_EVENT = "/trajectory_execution_event"
PLAN_SERVICE = "/plan_kinematic_path"
DESCRIPTION_SERVICE = "/move_group/get_parameters"
#: The other names that we serve where no `move_group` does.
_STOOD_IN_FOR = (
    "/move_action",
    "/execute_trajectory",
    "/compute_cartesian_path",
    "/compute_ik",
    "/compute_fk",
    "/check_state_validity",
    "/apply_planning_scene",
    "/query_planner_interface",
    "/get_planner_params",
    "/set_planner_params",
    "/display_planned_path",
    DESCRIPTION_SERVICE,
)
_MOVEIT_NAMES = (
    "/planning_scene",
    "/attached_collision_object",
    MONITORED_SCENE,
    SCENE_WORLD,
    COLLISION_OBJECT,
    EXECUTION_EVENT,
    SCENE_SERVICE,
    PLAN_SERVICE,
    *_STOOD_IN_FOR,
)
#: The names that our nodes share with other packages' nodes.
SHARED_NAMES = (*_DRIVER_TOPICS, *_MOVEIT_NAMES, CLOCK, TF, TF_STATIC, DIAGNOSTICS)

_RESPAWNED = ("guide", "explorer", "watchdog", "display", "viewer", "recorder", "actions")
NODES = ("streamer", "planner", "cloud", "simulator", *_RESPAWNED)

#: Where rviz's goal tool publishes.
GOAL_2D = "goal_pose_2d"
_SHOWN = ("markers", "obstacles", "points", GOAL_2D)  # our own topics in config/mhp.rviz

#: The variable with the id of the process whose death is to end a node.
LAUNCHER = "MHP_LAUNCHER_PID"

#: The frame id that marks the simulator's joint states.
SIMULATED = "mhp_simulator"
#: What the simulator's description begins with, so that no node takes it for a driver's.
SIMULATED_URDF = f"<!-- {SIMULATED} -->"

#: What a node prints on its standard output once it works.
READY = "ready"

VIEW_PORT = 8080

_PRIVATE_DOMAINS = range(30, 100)  # their ports lie below Linux's ephemeral range


class Process(NamedTuple):
    """One node. Those that `respawn` keep nothing that a restart could lose."""

    name: str
    command: list[str]
    respawn: bool


class View(NamedTuple):
    """The viewer's ROS parameters: its port on 127.0.0.1, and whether it may command a real arm."""

    port: int = VIEW_PORT
    control: bool = False


def process(
    name: str, values: Mapping[str, object], arguments: Sequence[str] = (), python: str = ""
) -> Process:
    """A node with ROS parameters and further ROS `arguments`."""
    command = [python or sys.executable, "-m", f"mhp_planner_ros.ros.nodes.{name}", "--ros-args", *arguments]
    for key, value in values.items():
        if value not in ("", [], None):
            command += ["-p", f"{key}:={as_unicode(json.dumps(value, ensure_ascii=False))}"]
    return Process(name, command, name in _RESPAWNED)


def graph(
    scenario: str,
    *,
    simulated: bool,
    config: str = "",
    overrides: Sequence[str] = (),
    seed: int = 0,
    simulator: Mapping[str, object] | None = None,
    view: View | None = None,
    namespace: str = NAMESPACE,
    remaps: Sequence[str] = (),
    python: str = "",
    driver: str = "",
    use_sim_time: bool = False,
    rviz_config: str = "",
    control: bool = False,
) -> list[Process]:
    """Every node, in the order in which they are to stop: the streamer first, so that it can brake.

    Args:
        overrides: Parameters as `KEY=VALUE`.
        simulator: The simulator's own ROS parameters.
        view: The browser view, if there is to be one.
        driver: The namespace of the driver's topics and MoveIt's, unless `remaps` name them.
        rviz_config: With one, rviz2 is started too.
        control: Whether rviz's goal tool may command a real arm.
    """
    shared = {"scenario": scenario, "config": config, "overrides": list(overrides), "seed": seed}
    shared["driver_namespace"] = resolved(driver, "/").rstrip("/")
    nodes: dict[str, Mapping[str, object]] = {
        "streamer": {**shared, "simulated": simulated},
        "watchdog": {},
        "planner": shared,
        "explorer": {},
        "guide": shared,
        "cloud": shared,
        "display": {**shared, "control": control},
        "actions": {},
    }
    if simulated:
        nodes["simulator"] = {**shared, **(simulator or {})}
    else:
        nodes["recorder"] = shared
    if view is not None:
        nodes["viewer"] = view._asdict()
    rules = _with_driver(remaps, driver, simulated)
    own_tree = _moved((TF, TF_STATIC), driver) if simulated else []  # two simulated robots have the same frames
    processes = []
    for name, values in nodes.items():
        arguments = ros_arguments(namespace, rules + own_tree if name == "simulator" else rules)
        processes.append(process(name, values, arguments + _sim_time(use_sim_time), python))
    if rviz_config:
        processes.append(_rviz(rviz_config, namespace, rules + own_tree, use_sim_time))
    return processes


def resolved(name: str, namespace: str) -> str:
    """The full name that a relative or an absolute one has in a namespace."""
    full = name if name.startswith("/") else f"{namespace}/{name}"
    return "/" + "/".join(filter(None, full.split("/")))


def _with_driver(remaps: Sequence[str], driver: str, simulated: bool) -> list[str]:
    """`remaps`, and then the rules that move the driver's names. A rule may name one as it is after that move.

    ROS applies only the first rule that matches. A simulator's clock is its own, unlike a real driver's.
    """
    moves = _moved((*_DRIVER_TOPICS, *_MOVEIT_NAMES, *([CLOCK] if simulated else [])), driver)
    original = {target: source for source, target in map(_split, moves)}
    aliases = [f"{original[source]}:={target}" for source, target in map(_split, remaps) if source in original]
    return [*remaps, *aliases, *moves]


def _split(rule: str) -> tuple[str, str]:
    source, _, target = rule.partition(":=")
    return source, target


def _moved(names: Sequence[str], driver: str) -> list[str]:
    return [f"{name}:=/{driver.strip('/')}{name}" for name in names if driver.strip("/")]


def _rviz(config: str, namespace: str, rules: Sequence[str], use_sim_time: bool) -> Process:
    """The rviz2 process, with the topics of its `config` remapped to where the graph has them."""
    targets: dict[str, str] = {}
    for source, target in map(_split, rules):
        targets.setdefault(resolved(source, namespace), resolved(target, namespace))
    shown = {f"{NAMESPACE}/{name}": resolved(name, namespace) for name in _SHOWN}
    shown |= {name: name for name in (ROBOT_DESCRIPTION, TF, TF_STATIC, CLOCK)}
    arguments = ros_arguments(namespace, [f"{name}:={targets.get(ours, ours)}" for name, ours in shown.items()])
    return Process("rviz2", ["rviz2", "-d", config, "--ros-args", *arguments, *_sim_time(use_sim_time)], False)


def ros_arguments(namespace: str, remaps: Sequence[str] = ()) -> list[str]:
    """The ROS arguments for a namespace and for remappings, each `FROM:=TO`."""
    return [word for rule in (f"__ns:=/{namespace.strip('/')}", *remaps) for word in ("-r", rule)]


def _sim_time(used: bool) -> list[str]:
    return ["-p", "use_sim_time:=true"] * used


def isolation(environment: Mapping[str, str] = os.environ) -> dict[str, str]:
    """Variables that keep a simulation on this machine and, unless one is chosen, in a domain of its own."""
    domain = environment.get("ROS_DOMAIN_ID") or str(random.choice(_PRIVATE_DOMAINS))
    variables = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": "", "ROS_DOMAIN_ID": domain}
    if environment.get("ROS_DISTRO") == "humble":  # which has no discovery range
        variables["ROS_LOCALHOST_ONLY"] = "1"
    return variables
