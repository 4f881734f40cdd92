"""`mhp up`: the real ROS 2 graph, without needing `ros2 launch`."""

import json
import math
import os
import signal
import tempfile
import time
from argparse import Namespace
from pathlib import Path

from mhp_planner_ros.cli.preflight import check, load_kernels
from mhp_planner_ros.cli.session import conclude, prepare_output
from mhp_planner_ros.cli.supervisor import Supervisor, ending, tell
from mhp_planner_ros.errors import MhpError
from mhp_planner_ros.records.record import Record
from mhp_planner_ros.ros.graph import NODES, Process, View, graph, isolation

_STARTUP = 180.0  # seconds within which every node must be ready
_AFTERMATH = 2.0  # seconds that the others get to stop the arm, when a vital node has died
# The watchdog needs next to nothing of what we have loaded, and the viewer little.
_FORKED = set(NODES) - {"watchdog", "viewer"}


def execute(arguments: Namespace) -> int:
    """Run the graph until its goals end, a signal comes, or a node that it needs has died."""
    scenario = check(arguments)
    simulated = [scenario] if scenario and not arguments.no_sim else []  # only those get a record of their name
    prepare_output([arguments.scenario], simulated, arguments)
    load_kernels(scenario)
    environment = {**os.environ, **({} if arguments.no_sim else isolation())}
    environment.setdefault("RCUTILS_CONSOLE_OUTPUT_FORMAT", "{message}")  # the supervisor adds the rest
    if not arguments.no_sim:
        tell(f"simulating on this machine only, with ROS_DOMAIN_ID={environment['ROS_DOMAIN_ID']}")
    with tempfile.TemporaryDirectory() as folder:
        path = (arguments.out or Path(folder)).resolve() / f"{Path(arguments.scenario).stem}.json"
        supervisor = Supervisor(_processes(arguments, path), environment, _FORKED)
        stay = arguments.stay or arguments.view or arguments.no_sim or not (scenario and scenario.steps)
        return _Run(supervisor, arguments, path).watch(stay, _STARTUP if scenario else math.inf)


def _processes(arguments: Namespace, record: Path) -> list[Process]:
    folder = json.dumps(str(record.parent), ensure_ascii=False)
    faults = [f"flight_recorder.folder={folder}"] if arguments.out else []
    return graph(
        arguments.scenario,
        simulated=not arguments.no_sim,
        config=arguments.config or "",
        overrides=[*faults, *arguments.set],
        seed=arguments.seed,
        simulator={
            "window": arguments.window,
            "stay": True,
            "record": str(record),
        },
        view=View(arguments.port, arguments.control) if arguments.view else None,
        namespace=arguments.namespace,
        remaps=arguments.remap,
        driver=arguments.driver,
        use_sim_time=arguments.use_sim_time,
    )


class _Run:
    """Watches the nodes, and concludes when the simulator has written its record."""

    def __init__(self, supervisor: Supervisor, arguments: Namespace, path: Path) -> None:
        self._supervisor = supervisor
        self._arguments = arguments
        self._path = path
        self._stale = _identity(path)
        self._signalled = False
        self._record: Record | None = None

    def watch(self, stay: bool, startup: float) -> int:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, self._on_signal)
        supervisor = self._supervisor
        ready = False
        deadline = time.monotonic() + startup
        outlasts_nodes = stay and not self._arguments.no_sim  # beside a driver, something must restart it
        try:
            while not self._signalled and "simulator" not in supervisor.ended and time.monotonic() < deadline:
                supervisor.poll(0.05)
                if not ready and not supervisor.unready:
                    ready = True
                    deadline = math.inf
                    tell("ready")
                if supervisor.ended and not (ready and outlasts_nodes):
                    deadline = min(deadline, time.monotonic() + _AFTERMATH * ready)
                self._conclude()
                if self._record is not None and not stay:
                    break
        finally:
            supervisor.stop()
        self._conclude()
        if not (ready or self._signalled or (self._record and self._record.succeeded)):
            if 2 in supervisor.ended.values():
                return 2
            raise MhpError(f"the graph did not come up; never ready: {', '.join(supervisor.unready)}")
        if self._record is not None:
            return 0 if self._record.succeeded else 1
        if supervisor.ended:
            node, status = next(iter(supervisor.ended.items()))  # the first is the cause
            raise MhpError(f"{ending(node, status)}, so the graph has been ended")
        return 0 if self._arguments.no_sim else 1

    def _on_signal(self, *_: object) -> None:
        self._signalled = True
        self._supervisor.brake()

    def _conclude(self) -> None:
        """A cell that stays up writes its record again at the end, if more has happened by then."""
        if _identity(self._path) not in (self._stale, None):
            self._record = Record.read(self._path)
            conclude(self._record, self._arguments)
            self._stale = _identity(self._path)


def _identity(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_ino, path.stat().st_mtime_ns) if path.exists() else None
