"""Network namespaces that stand for machines, each with a link of its own to the cell's namespace."""

import itertools
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from pathlib import Path
from typing import Any

_SUBNET = "192.0.2"  # reserved for examples
_SWITCH = "switch"


def obstacle() -> str:
    """Why this machine cannot make the namespaces; or nothing."""
    if missing := [tool for tool in ("unshare", "nsenter", "ip") if not shutil.which(tool)]:
        return f"network namespaces need {missing[0]}"
    script = f"ip link add name {_SWITCH} type bridge && ip link add name near type veth peer name far"
    result = subprocess.run(["unshare", "-rn", "sh", "-c", script], capture_output=True, text=True)
    return f"network namespaces are not allowed here: {result.stderr.strip()}" if result.returncode else ""


def can_lose_packets() -> bool:
    """That needs nftables."""
    return (
        bool(shutil.which("nft")) and not subprocess.run(["unshare", "-rn", "nft", "add table ip t"]).returncode
    )


def faketime() -> Path | None:
    """The library that gives a process a clock of its own, if it is installed."""
    return next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)


def is_isolated() -> bool:
    """Whether this process is in a namespace that has nothing but loopback."""
    return [each["ifname"] for each in json.loads(_run("ip -json link"))] == ["lo"]


def make_switch() -> None:
    """Once, in the cell's namespace, before ROS starts there."""
    if not is_isolated():
        raise RuntimeError("run this under `unshare -rn`, so that it touches no real network")
    _run("ip link set lo up")
    _run(f"ip link add name {_SWITCH} type bridge mcast_snooping 0")
    _run(f"ip address add {_SUBNET}.1/24 dev {_SWITCH}")
    _run("ip link add name spare type veth peer name plug")  # so that the switch is up while all links are cut
    _run(f"ip link set spare master {_SWITCH} up")
    _run("ip link set plug up")
    _run(f"ip link set {_SWITCH} up")
    _wait_until_up(f"ip link show {_SWITCH}")


def lose_packets(percent: int) -> None:
    """On every link, both ways, before fragments are put together."""
    _run("nft flush ruleset")
    if percent:
        _run("nft add table ip loss")
        for hook, side, priority in (("prerouting", "iifname", -450), ("postrouting", "oifname", 0)):
            _run(f"nft -- add chain ip loss {hook} {{ type filter hook {hook} priority {priority} ; }}")
            _run(f"nft add rule ip loss {hook} {side} {_SWITCH} numgen random mod 100 < {percent} drop")


class Machine:
    """It runs `benchmarks.network.remote`, and is told what to do through a pipe that no cut affects."""

    def __init__(self, number: int, clock_offset: float = 0.0) -> None:
        """Its clock is so many seconds ahead of the cell's, if libfaketime is installed."""
        self.number, self._port = number, f"port{number}"
        library = faketime() if clock_offset else None
        self.clock_offset = clock_offset if library else 0.0
        clock = (
            [f"LD_PRELOAD={library}", f"FAKETIME={clock_offset:+f}", "DONT_FAKE_MONOTONIC=1"] if library else []
        )
        program = ["env", *clock, sys.executable, "-m", "benchmarks.network.remote"]
        self._process = subprocess.Popen(
            ["unshare", "-n", "sh", "-c", 'echo; read go; exec "$@"', "sh", *program],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            bufsize=1,
            env=os.environ | {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"},  # or memory would be shared
        )
        assert self._process.stdout is not None
        self._process.stdout.readline()
        self._plug_in()
        print(file=self._process.stdin)
        self._numbers = itertools.count()
        self._answers: dict[int, Future[Any]] = {}
        threading.Thread(target=self._read, daemon=True).start()

    def ask(self, method: str, *arguments: object) -> Future[Any]:
        """Have its `Operator` do something, and return at once."""
        number = next(self._numbers)
        answer = self._answers[number] = Future()
        print(json.dumps([number, method, arguments]), file=self._process.stdin)
        return answer

    def do(self, method: str, *arguments: object) -> Any:
        """`ask`, and wait."""
        return self.ask(method, *arguments).result(timeout=120)

    def cut(self) -> None:
        """Pull its cable."""
        _run(f"ip link set {self._port} down")

    def mend(self) -> None:
        """Put its cable back."""
        _run(f"ip link set {self._port} up")

    def close(self) -> None:
        """Switch it off."""
        self._process.kill()
        self._process.wait()

    def _plug_in(self) -> None:
        there = f"nsenter -t {self._process.pid} -n"
        _run(f"ip link add name {self._port} type veth peer name cable netns {self._process.pid}")
        _run(f"ip link set {self._port} master {_SWITCH} up")
        _run(f"ip link set {self._port} type bridge_slave isolated on")  # the machines need not meet
        _run(f"{there} ip address add {_SUBNET}.{self.number + 2}/24 dev cable")
        _run(f"{there} ip link set lo up")
        _run(f"{there} ip link set cable up")
        _wait_until_up(f"{there} ip link show cable")

    def _read(self) -> None:
        for line in self._process.stdout or ():
            if line.startswith("["):
                number, result = json.loads(line)
                self._answers.pop(number).set_result(result)


def _wait_until_up(command: str) -> None:
    """Fast DDS passes over an interface that is not yet running."""
    while "state UP" not in _run(command):
        time.sleep(0.05)


def _run(command: str) -> str:
    return subprocess.run(command.split(), check=True, stdout=subprocess.PIPE, text=True).stdout
