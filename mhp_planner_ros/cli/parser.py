"""The command line. Nothing slow is imported here, so that `--help` answers at once."""

import argparse
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from mhp_planner_ros.methods import METHODS

_SCENARIO = "a scenario file, or a bundled name such as demo, pitch or shelves"


def build_parser() -> argparse.ArgumentParser:
    """The parser of `mhp` and all its subcommands."""
    parser = argparse.ArgumentParser(prog="mhp", description="Online motion planning for robot arms.")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")

    run = command("run", "run scenarios in closed loop in PyBullet, without ROS")
    run.add_argument("scenarios", nargs="+", metavar="SCENARIO", help=_SCENARIO)
    run.add_argument(
        "--clock",
        choices=["wall", "work"],
        default="wall",
        help="planning takes its real time (default), or a counted one, so that a seed gives one run",
    )
    run.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B",
        help="compare values of a parameter, of `config` or of `seed`; repeat it for each combination",
    )
    _add_settings(run)
    _add_output(run)

    check = command("check", "say what is and is not kept clear in a cell, and what it lacks for a real arm")
    check.add_argument("scenario", metavar="SCENARIO", help=_SCENARIO)
    _add_settings(check)

    up = command("up", "start the ROS 2 graph in real time")
    up.add_argument("scenario", metavar="SCENARIO", help=f"{_SCENARIO}; with --no-sim also `none`")
    up.add_argument("--stay", action="store_true", help="stay up after the goals have ended")
    up.add_argument("--no-sim", action="store_true", help="no simulator and no goal: wait for a driver")
    up.add_argument(
        "--open-network", action="store_true", help="with --no-sim: let other machines command the arm"
    )
    up.add_argument("--window", action="store_true", help="open PyBullet's window")
    up.add_argument("--view", action="store_true", help="serve the live view to a browser, and stay up")
    up.add_argument("--control", action="store_true", help="let the view command the arm, with --no-sim too")
    up.add_argument("--port", type=int, default=8080, help="the view's port on 127.0.0.1 (default: 8080)")
    up.add_argument("--namespace", default="/mhp", help="of the nodes and their topics (default: /mhp)")
    up.add_argument(
        "--remap", action="append", default=[], metavar="FROM:=TO", help="rename a topic or service"
    )
    up.add_argument("--driver", default="/", metavar="NAMESPACE", help="of the driver's topics (default: /)")
    up.add_argument("--use-sim-time", action="store_true", help="take the time from /clock")
    _add_settings(up)
    _add_output(up)

    _add_rehearsal(command("rehearse", "move a live graph on mock hardware, and judge the commands it gets"))

    plan = command("plan", "plan one whole trajectory among the still obstacles")
    plan.add_argument("scenarios", nargs="+", metavar="SCENARIO", help=_SCENARIO)
    plan.add_argument("--method", required=True, choices=list(METHODS))
    _add_settings(plan)
    _add_output(plan)

    library = command("library", "build a trajectory library between a scenario's regions")
    library.add_argument("scenario", metavar="SCENARIO", help=_SCENARIO)
    library.add_argument("--out", type=Path, required=True, metavar="FILE", help="the library to write")
    library.add_argument(
        "--grid",
        type=int,
        choices=range(1, 7),
        default=3,
        metavar="N",
        help="poses along each axis (default: 3)",
    )
    library.add_argument("--jobs", type=_count, metavar="N", help="processes to use (default: one a core)")
    _add_settings(library)

    reproduce = command("reproduce", "run the papers' experiments")
    reproduce.add_argument("--out", type=Path, required=True, metavar="DIR", help="for tables and figures")
    reproduce.add_argument("--page", type=Path, metavar="FILE", help="also refresh this Markdown page's tables")

    reproduce.add_argument(
        "--only", choices=["horizon", "hierarchy", "topologies"], help="one paper's (default: all three)"
    )
    reproduce.add_argument("--trials", type=_count, default=20, metavar="N", help="for each row (default: 20)")

    fit = command("fit", "fit capsules to a robot's meshes, and write a robot file")
    fit.add_argument("urdf", type=Path, metavar="URDF", help="a URDF or xacro file")
    fit.add_argument("--out", type=Path, metavar="FILE", help="the robot file (default: ./<URDF's stem>.yaml)")
    fit.add_argument("--force", action="store_true", help="replace the robot file if it exists")
    fit.add_argument("--tool", metavar="LINK", help="the link that tool goals refer to")
    fit.add_argument("--srdf", type=Path, metavar="FILE", help="says which links need no self-collision check")
    fit.add_argument("--package", action="append", default=[], metavar="NAME=DIR", help="for package:// paths")
    fit.add_argument("--xacro-arg", action="append", default=[], metavar="NAME=VALUE", help="a xacro argument")

    view = command("view", "show a live graph, or replay a record, in the browser")
    view.add_argument("record", nargs="?", type=Path, metavar="RECORD", help="a run record; without it, live")
    view.add_argument("--control", action="store_true", help="let the view command a real arm")
    view.add_argument("--port", type=int, default=8080, help="on 127.0.0.1 (default: 8080)")
    view.add_argument("--namespace", default="/mhp", help="of the live graph (default: /mhp)")
    return parser


def _add_rehearsal(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", help="the scenario with which the graph runs")
    add("--moves", type=_count, default=20, metavar="N", help="how many to make (default: 20)")
    add("--seed", type=_seed, default=0, metavar="N", help="for the goals and the disturbances (default: 0)")
    add(
        "--spread",
        type=_between(0.05, 3),
        default=0.5,
        metavar="RAD",
        help="how far each joint's goals lie from where it is now, at most (default: 0.5)",
    )
    add("--timeout", type=_between(1, 3600), default=120.0, metavar="S", help="for each goal (default: 120)")
    add("--late", type=_between(1, 35), metavar="MS", help="freeze the streamer often, for up to so long")
    add("--streamer-pid", type=_process_id, metavar="PID", help="the process that --late freezes")
    add("--slider", type=_slider, metavar="PERCENT", help="set the speed slider; `jump` keeps moving it")
    add("--slider-input", metavar="NAME", help="the topic or service that takes the slider, from 0 to 1")
    add("--real-hardware", action="store_true", help="move the arm even if its hardware is no mock")
    add("--namespace", default="/mhp", help="of the live graph (default: /mhp)")
    add("--driver", default="/", metavar="NAMESPACE", help="of the controller manager (default: /)")
    add("--out", type=Path, metavar="DIR", help="write every cycle and every command to a NumPy file there")


def _add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", metavar="FILE", help="parameters from a file, or a bundled one such as `fast`"
    )
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="one parameter")
    parser.add_argument(
        "--seed", type=_seed, default=0, metavar="N", help="for all that is random (default: 0)"
    )


def _add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help="write DIR/<scenario>.json")
    parser.add_argument("--plot", action="store_true", help="with --out: also a one-page plot, as PNG")
    parser.add_argument("--animate", action="store_true", help="with --out: also an animation, as GIF")


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 1 <= int(text) <= 1024):
        raise argparse.ArgumentTypeError(f"should be a whole number from 1 to 1024, not {text!r}")
    return int(text)


def _between(least: float, most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        with suppress(ValueError):
            if least <= float(text) <= most:
                return float(text)
        raise argparse.ArgumentTypeError(f"should be a number from {least:g} to {most:g}, not {text!r}")

    return number


def _slider(text: str) -> float | str:
    return text if text == "jump" else _between(1, 100)(text)


def _process_id(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 0 < int(text) < 2**31):
        raise argparse.ArgumentTypeError(f"should be a process's id, not {text!r}")
    return int(text)


def _seed(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) < 2**32):
        raise argparse.ArgumentTypeError(f"should be a whole number from 0 to {2**32 - 1}, not {text!r}")
    return int(text)
