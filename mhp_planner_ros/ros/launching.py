"""The graph as actions of `ros2 launch`. Only the launch files import this."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from launch import LaunchDescription, actions  # type: ignore[attr-defined]  # mypy finds our launch/ folder
from mhp_planner_ros.errors import MhpError
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.ros.graph import NAMESPACE, VIEW_PORT, Process, View, graph, isolation, rviz
from mhp_planner_ros.ros.interpreter import find_python

ANYWHERE = {
    "namespace": (NAMESPACE, "of the nodes and their topics"),
    "python": ("", "the Python that has this package's libraries; by default it is looked for"),
}
_ARM = {
    "config": ("", "a file of parameters, or the bundled `fast`"),
    "solver": ("", "ipopt or sqp; by default the scenario's"),
    "set": ("", "parameters as KEY=VALUE, separated by semicolons"),
    "remap": ("", "FROM:=TO rules, separated by semicolons"),
    "driver": ("/", "the namespace of the driver's topics"),
    "use_sim_time": ("false", "take the time from /clock"),
    "rviz": ("false", "start rviz2"),
    "view": ("false", "serve the live view to a browser"),
    "port": (str(VIEW_PORT), "the view's port on 127.0.0.1"),
    "control": ("false", "let the view command a real arm"),
}

_VITAL = ("planner", "streamer", "simulator")  # the launch ends with any of these

Arguments = Mapping[str, tuple[str | None, str]]


def description(arguments: Arguments, build: Callable[[Mapping[str, str]], list[Any]]) -> LaunchDescription:
    """Declare `arguments`, each a default and its meaning, and `build` the actions from their values."""
    declared = [
        actions.DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in arguments.items()
    ]
    return LaunchDescription(
        [*declared, actions.OpaqueFunction(function=lambda c: build(c.launch_configurations))]
    )


def arm_description(arguments: Arguments, simulated: bool) -> LaunchDescription:
    """The whole graph, with the simulator or beside a driver."""

    def build(values: Mapping[str, str]) -> list[Any]:
        python, sim_time, remaps = (
            find_python(values["python"]),
            _flag(values, "use_sim_time"),
            _list(values["remap"]),
        )
        overrides = [f"solver={values['solver']}"] * bool(values["solver"]) + _list(values["set"])
        view = _view(values) if _flag(values, "view") else None
        stay = simulated and (_flag(values, "stay") or view is not None)
        processes = graph(
            values["scenario"],
            simulated=simulated,
            config=values["config"],
            overrides=overrides,
            simulator={"window": _flag(values, "window"), "stay": stay} if simulated else None,
            view=view,
            namespace=values["namespace"],
            remaps=remaps,
            python=python,
            driver=values["driver"],
            use_sim_time=sim_time,
        )
        if _flag(values, "rviz"):
            processes.append(
                rviz(str(share_folder() / "config" / "mhp.rviz"), values["namespace"], remaps, sim_time)
            )
        environment = isolation() if simulated else {}
        notes = [actions.LogInfo(msg=f"ROS_DOMAIN_ID={environment['ROS_DOMAIN_ID']}")] if simulated else []
        flags = [f"--{key}={values[key]}" for key in ("config", "namespace", "driver") if values[key]]
        flags += [f"--set={each}" for each in overrides] + [f"--remap={each}" for each in remaps]
        flags += ["--no-sim"] * (not simulated) + (["--view", f"--port={view.port}"] if view else [])
        flags += ["--open-network"] if not simulated and _flag(values, "open_network") else []
        command = [python, "-m", "mhp_planner_ros.cli.preflight", *flags, "--", values["scenario"]]
        return [_after(command, [*notes, *executions(processes, environment)])]

    return description({**arguments, **_ARM, **ANYWHERE}, build)


def executions(processes: Sequence[Process], environment: Mapping[str, str]) -> list[Any]:
    """One action for each process."""
    return [
        actions.ExecuteProcess(
            cmd=each.command,
            name=each.name,
            output="screen",
            additional_env=dict(environment),
            respawn=each.respawn,
            respawn_delay=1.0,
            sigterm_timeout="15",
            on_exit=_ending(each.name) if each.name in _VITAL else None,
        )
        for each in processes
    ]


def _after(check: list[str], then: list[Any]) -> Any:
    """Run a command first, so that bad input gives one message and starts nothing."""

    def go_on(event: Any, context: Any) -> list[Any]:
        return [] if context.is_shutdown else [_failure("nothing was started")] if event.returncode else then

    return actions.ExecuteProcess(cmd=check, name="check", output="screen", on_exit=go_on)


def _ending(name: str) -> Callable[[Any, Any], list[Any]]:
    def end(event: Any, context: Any) -> list[Any]:
        if context.is_shutdown:
            return []
        return [
            _failure(f"the {name} has ended")
            if event.returncode
            else actions.Shutdown(reason=f"the {name} has ended")
        ]

    return end


def _failure(reason: str) -> Any:
    """A launch that `Shutdown` ends exits with 0. One that an exception ends stops its nodes too, and fails."""

    def fail(_: Any) -> None:
        raise MhpError(reason)

    return actions.OpaqueFunction(function=fail)


def _view(values: Mapping[str, str]) -> View:
    if not values["port"].isdecimal():
        raise ValueError(f"port:={values['port']}: should be a whole number")
    return View(int(values["port"]), _flag(values, "control"))


def _flag(values: Mapping[str, str], name: str) -> bool:
    if values[name].lower() not in ("true", "false"):
        raise ValueError(f"{name}:={values[name]}: should be true or false")
    return values[name].lower() == "true"


def _list(text: str) -> list[str]:
    return [each.strip() for each in text.split(";") if each.strip()]
