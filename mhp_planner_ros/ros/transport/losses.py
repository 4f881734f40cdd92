"""What Linux has thrown away of large messages, such as a camera's pictures, and what to do about it."""

import math
from pathlib import Path
from typing import NamedTuple

_PERIOD = 0.1  # seconds between looks
_MEMORY = 2.0  # seconds for which a loss explains a silence
_STRANDED = 2**17  # bytes of fragments: more than a working link has on its way

FRAGMENTS = (
    "the network loses packets, and a large picture is lost with any of its fragments: check the link, and run "
    "`sysctl -w net.ipv4.ipfrag_time=1 net.ipv4.ipfrag_high_thresh=134217728` here, "
    "or the stray fragments block all pictures for 30 s"
)
OVERFLOW = (
    "a socket's buffer overflows, and a large picture is lost with any of its packets: "
    "run `sysctl -w net.core.rmem_max=33554432` here, and start the graph again"
)


class _Counts(NamedTuple):
    """The kernel's counters of lost and incomplete UDP datagrams.

    Attributes:
        stranded: The bytes in fragments that wait for the rest of their datagram.
        unassembled, overflowed: How many datagrams were given up, and how many found a socket full.
    """

    stranded: int = 0
    unassembled: int = 0
    overflowed: int = 0


class Losses:
    """Watches the kernel's counters of lost UDP packets, to explain missing pictures.

    Linux counts them for the whole machine, so they are a likely cause and no proof.

    Attributes:
        cause: Of the pictures that are missing now, with its remedy; or nothing.
    """

    def __init__(self, folder: Path = Path("/proc/net")) -> None:
        self._folder = folder
        self._counts = self._read()
        self._looked = self._lost = -math.inf
        self.cause = ""

    def update(self, now: float) -> None:
        """Look at the kernel's counters, if that is due."""
        if now < self._looked + _PERIOD:
            return
        before = self._counts
        self._counts = self._read()
        self._looked = now
        if self._counts.stranded > _STRANDED or self._counts.unassembled > before.unassembled:
            self.cause = FRAGMENTS
            self._lost = now
        elif self._counts.overflowed > before.overflowed:
            self.cause = OVERFLOW
            self._lost = now
        elif now > self._lost + _MEMORY:
            self.cause = ""

    def _read(self) -> _Counts:
        try:
            lines = [line.split() for line in (self._folder / "snmp").read_text().splitlines()]
            counters = {
                (names[0], name): value
                for names, values in zip(lines[::2], lines[1::2])
                for name, value in zip(names, values)
            }
            fragments = (self._folder / "sockstat").read_text().partition("FRAG:")[2].split()
            return _Counts(
                stranded=int(fragments[fragments.index("memory") + 1]),
                unassembled=int(counters["Ip:", "ReasmFails"]),
                overflowed=int(counters["Udp:", "RcvbufErrors"]),
            )
        except (OSError, LookupError, ValueError):  # on another system
            return _Counts()
