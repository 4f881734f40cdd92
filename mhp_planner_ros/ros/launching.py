"""The graph as actions of `ros2 launch`. Only the launch files import this."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from launch import LaunchDescription, actions  # type: ignore[attr-defined]  # mypy finds our launch/ folder
from mhp_planner_ros.errors import InputError, MhpError
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.ros.graph import LAUNCHER, NAMESPACE, VIEW_PORT, Process, View, graph, isolation, resolved
from mhp_planner_ros.ros.interpreter import find_python
from mhp_planner_ros.ros.launch_scope import Scope

ANYWHERE = {
    "namespace": (NAMESPACE.lstrip("/"), "of the nodes and their topics, within any pushed namespace"),
    "python": ("", "the Python that has this package's libraries; by default it is looked for"),
}
_ARM = {
    "config": ("", "a file of parameters, or the bundled `fast`"),
    "solver": ("", "ipopt or sqp; by default the scenario's"),
    "set": ("", "parameters as KEY=VALUE, separated by semicolons"),
    "remap": ("", "FROM:=TO rules, separated by semicolons"),
    "driver": ("", "the namespace of the driver's topics; by default the pushed one"),
    "use_sim_time": ("false", "take the time from /clock"),
    "rviz": ("false", "start rviz2"),
    "view": ("false", "serve the live view to a browser"),
    "port": (str(VIEW_PORT), "the view's port on 127.0.0.1"),
    "control": ("false", "let the view and rviz command a real arm"),
}

_PATIENCE = "30"  # seconds that a node gets to end by itself. Some wait for the arm to rest

Arguments = Mapping[str, tuple[str, str]]


def description(arguments: Arguments, build: Callable[[Mapping[str, Any]], list[Any]]) -> LaunchDescription:
    """Declare `arguments`, each a default and its meaning, and `build` the actions from the configurations."""
    declared = [
        actions.DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in arguments.items()
    ]
    return LaunchDescription(
        [*declared, actions.OpaqueFunction(function=lambda c: build(c.launch_configurations))]
    )


def arm_description(arguments: Arguments, simulated: bool) -> LaunchDescription:
    """The whole graph, with the simulator or beside a driver."""
    arguments = {**arguments, **_ARM, **ANYWHERE}

    def build(configurations: Mapping[str, Any]) -> list[Any]:
        scope = Scope(configurations)
        values = {name: configurations[name] for name in arguments}
        values |= {name: resolved(values[name], scope.namespace) for name in ("namespace", "driver")}
        given = scope.parameters(values["namespace"])
        for name, value in given.arguments.items():
            if name not in arguments or values[name] == arguments[name][0]:  # an argument comes first
                values[name] = value
        group = {name: value for name, value in configurations.items() if isinstance(value, str)}
        check, nodes = _arm_actions(values, given.overrides, scope.remaps(), simulated)
        return [_after(check, actions.GroupAction(nodes, launch_configurations=group))]

    return description(arguments, build)


def executions(processes: Sequence[Process], changes: Mapping[str, str]) -> list[Any]:
    """One action for each process, in the present environment with these `changes`.

    The launch ends with any node that cannot be restarted, and the nodes end with the launch.
    """
    return [
        actions.ExecuteProcess(
            cmd=each.command,
            name=each.name,
            output="screen",
            env={**os.environ, **changes, LAUNCHER: str(os.getpid())},
            respawn=each.respawn,
            respawn_delay=1.0,
            sigterm_timeout=_PATIENCE,
            on_exit=None if each.respawn or each.name == "rviz2" else _ending(each.name),
        )
        for each in processes
    ]


def _arm_actions(
    values: Mapping[str, str], overrides: list[str], outer_remaps: list[str], simulated: bool
) -> tuple[list[str], list[Any]]:
    """The command that checks the input, and the actions that start the nodes."""
    if not values["scenario"]:
        raise InputError("scenario: is missing; give scenario:=FILE, or scenario:=none for no cell")
    python = find_python(values["python"])
    remaps = _list(values["remap"])
    solver = [f"solver={values['solver']}"] if values["solver"] else []
    overrides = [*overrides, *solver, *_list(values["set"])]
    view = View(_whole_number(values, "port"), _flag(values, "control")) if _flag(values, "view") else None
    stay = simulated and (_flag(values, "stay") or view is not None)
    processes = graph(
        values["scenario"],
        simulated=simulated,
        config=values["config"],
        overrides=overrides,
        seed=_whole_number(values, "seed") if "seed" in values else 0,
        simulator={"window": _flag(values, "window"), "stay": stay} if simulated else None,
        view=view,
        namespace=values["namespace"],
        remaps=[*outer_remaps, *remaps],
        python=python,
        driver=values["driver"],
        use_sim_time=_flag(values, "use_sim_time"),
        rviz_config=str(share_folder() / "config" / "mhp.rviz") if _flag(values, "rviz") else "",
        control=_flag(values, "control"),
    )
    environment = isolation() if simulated else {}
    notes = [actions.LogInfo(msg=f"ROS_DOMAIN_ID={environment['ROS_DOMAIN_ID']}")] if simulated else []
    flags = [f"--{key}={values[key]}" for key in ("config", "namespace", "driver") if values[key]]
    flags += [f"--set={each}" for each in overrides] + [f"--remap={each}" for each in remaps]
    flags += ["--view", f"--port={view.port}"] if view else []
    if not simulated:
        flags += ["--no-sim", "--open-network"] if _flag(values, "open_network") else ["--no-sim"]
    check = [python, "-m", "mhp_planner_ros.cli.preflight", *flags, "--", values["scenario"]]
    return check, [*notes, *executions(processes, environment)]


def _after(check: list[str], then: Any) -> Any:
    """Run a command first, so that bad input gives one message and starts nothing.

    By the time that it ends, the launch has left the group that we are in. So `then` has to bring its scope.
    """

    def go_on(event: Any, context: Any) -> list[Any]:
        if context.is_shutdown:
            return []
        return [_failure("nothing was started") if event.returncode else then]

    return actions.ExecuteProcess(cmd=check, name="check", output="screen", on_exit=go_on)


def _ending(name: str) -> Callable[[Any, Any], list[Any]]:
    def end(event: Any, context: Any) -> list[Any]:
        if context.is_shutdown:
            return []
        reason = f"the {name} has ended"
        return [_failure(reason) if event.returncode else actions.Shutdown(reason=reason)]

    return end


def _failure(reason: str) -> Any:
    """An action that ends the launch with a failure, by raising an exception.

    A launch that `Shutdown` ends exits with 0. One that an exception ends stops its nodes too, and fails.
    """

    def fail(_: Any) -> None:
        raise MhpError(reason)

    return actions.OpaqueFunction(function=fail)


def _whole_number(values: Mapping[str, str], name: str) -> int:
    if not values[name].isdecimal():
        raise ValueError(f"{name}:={values[name]}: should be a whole number")
    return int(values[name])


def _flag(values: Mapping[str, str], name: str) -> bool:
    if values[name].lower() not in ("true", "false"):
        raise ValueError(f"{name}:={values[name]}: should be true or false")
    return values[name].lower() == "true"


def _list(text: str) -> list[str]:
    return [each.strip() for each in text.split(";") if each.strip()]
