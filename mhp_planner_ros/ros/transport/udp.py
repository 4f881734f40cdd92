"""Keeps a node off Fast DDS's shared memory, which blocks all its publishers when another process joins.

Opening an idle port there sleeps for a third of a second, and a killed process's port for longer. Its segments
are also too small for a point cloud: best-effort ones are mostly lost.

Under `ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST` ROS only stops looking for other machines, and still answers
them. So we also bind to loopback there, unless `ROS_STATIC_PEERS` names another machine.

The transport is left alone if the user has set a profile file or a discovery server, if the discovery range is
`OFF` or `SYSTEM_DEFAULT`, or on another middleware. So it is for `FASTDDS_BUILTIN_TRANSPORTS` and
`ROS_LOCALHOST_ONLY`, except under `LOCALHOST`.
"""

import ipaddress
import os
import socket
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import NamedTemporaryFile

from rclpy.utilities import get_rmw_implementation_identifier

from mhp_planner_ros.errors import InputError, MhpError

_PROFILES, _RANGE = "FASTRTPS_DEFAULT_PROFILES_FILE", "ROS_AUTOMATIC_DISCOVERY_RANGE"
_TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
_USERS_CHOICES = (_PROFILES, "ROS_DISCOVERY_SERVER")
_BUFFER = 2**25  # bytes
_BUFFER_LIMIT = Path("/proc/sys/net/core/rmem_max")

# A lost datagram is asked for again at the writer's next heartbeat, by default 3 s later.
_PROFILE = """<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>udp</transport_id><type>UDPv4</type>
      <receiveBufferSize>{buffer}</receiveBufferSize><maxInitialPeersRange>32</maxInitialPeersRange>
      {interfaces}
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="mhp" is_default_profile="true">
    <rtps>
      <userTransports><transport_id>udp</transport_id></userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <builtin>{discovery}</builtin>
    </rtps>
  </participant>
  <data_writer profile_name="mhp" is_default_profile="true">
    <times><heartbeatPeriod><sec>0</sec><nanosec>100000000</nanosec></heartbeatPeriod></times>
  </data_writer>
</profiles>"""
_LOOPBACK = "<interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>"
_NO_MULTICAST = """<metatrafficUnicastLocatorList><locator/></metatrafficUnicastLocatorList>
        <initialPeersList>{peers}</initialPeersList>"""


def socket_buffer() -> int:
    """The bytes that may wait for a node, as far as the system grants them."""
    return min(int(_BUFFER_LIMIT.read_text()), _BUFFER) if _BUFFER_LIMIT.exists() else _BUFFER


def profile_for(environment: Mapping[str, str]) -> str:
    """Fast DDS's profile, as XML; nothing if the user has chosen its transports or its discovery."""
    reach = environment.get(_RANGE) or "SUBNET"
    chosen = any(map(environment.get, _USERS_CHOICES)) or Path("DEFAULT_FASTRTPS_PROFILES.xml").exists()
    if chosen or reach not in ("SUBNET", "LOCALHOST"):
        return ""
    if reach == "SUBNET":
        chosen = bool(environment.get(_TRANSPORTS)) or environment.get("ROS_LOCALHOST_ONLY") == "1"
        return "" if chosen else _PROFILE.format(buffer=socket_buffer(), discovery="", interfaces="")
    hosts = ["127.0.0.1", *filter(None, environment.get("ROS_STATIC_PEERS", "").split(";"))]
    addresses = [_address(host) for host in hosts]
    peers = "".join(f"<locator><udpv4><address>{each}</address></udpv4></locator>" for each in addresses)
    return _PROFILE.format(
        buffer=socket_buffer(),
        discovery=_NO_MULTICAST.format(peers=peers),
        interfaces=_LOOPBACK if all(map(_is_loopback, addresses)) else "",
    )


@contextmanager
def udp_only() -> Iterator[None]:
    """Start ROS and create the process's first node inside this."""
    applies = sys.platform == "linux" and "fastrtps" in get_rmw_implementation_identifier()
    profile = profile_for(os.environ) if applies else ""
    if not profile:
        yield
        return
    local = os.environ.get(_RANGE) == "LOCALHOST"
    with NamedTemporaryFile("w", prefix="mhp_", suffix=".xml") as file:
        file.write(profile)
        file.flush()
        changes = {_PROFILES: file.name}
        if local:
            # ROS would add its own transports, on every interface. The profile keeps the node local instead.
            # The built-in transports count only if Fast DDS rejects the profile, and these open no socket.
            changes |= {_RANGE: "SYSTEM_DEFAULT", "ROS_LOCALHOST_ONLY": "", _TRANSPORTS: "SHM"}
        with _environment(changes):
            yield
    if local and not _bound_addresses():
        raise MhpError(
            "Fast DDS has rejected the profile that keeps our nodes on this machine; "
            f"give it one of your own in {_PROFILES}"
        )


def listens_beyond_loopback() -> bool:
    """Whether this process has a socket that another machine could reach."""
    return not all(map(_is_loopback, _bound_addresses()))


@contextmanager
def _environment(changes: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in changes:
            del os.environ[name]
        os.environ.update(before)


def _is_loopback(address: str) -> bool:
    return ipaddress.ip_address(address).is_loopback


def _address(host: str) -> str:
    try:
        return socket.gethostbyname(host)
    except (OSError, UnicodeError):
        raise InputError(f"ROS_STATIC_PEERS: '{host}' is no known host") from None


def _bound_addresses() -> list[str]:
    """Those on which this process listens. Fast DDS also leaves sockets open that have no port."""
    addresses = []
    for path in filter(Path.is_socket, Path("/proc/self/fd").iterdir()):
        with suppress(OSError), socket.socket(fileno=os.dup(int(path.name))) as each:
            listens = each.type == socket.SOCK_DGRAM or each.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN)
            if each.family in (socket.AF_INET, socket.AF_INET6) and listens and each.getsockname()[1]:
                addresses.append(each.getsockname()[0])
    return addresses
