"""Keeps a node off Fast DDS's shared memory, which blocks all its publishers when another process joins.

Opening an idle port there sleeps for a third of a second, and a killed process's port for longer. Its segments
are also too small for a point cloud: best-effort ones are mostly lost.

The transport is left alone if the user has set `FASTDDS_BUILTIN_TRANSPORTS`, a profile file, a discovery
server or `ROS_LOCALHOST_ONLY`, if the discovery range is `OFF` or `SYSTEM_DEFAULT`, or on another middleware.
"""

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
_USERS_CHOICES = (_PROFILES, "FASTDDS_BUILTIN_TRANSPORTS", "ROS_DISCOVERY_SERVER")
_BUFFER = 2**25  # bytes
_BUFFER_LIMIT = Path("/proc/sys/net/core/rmem_max")

# A lost datagram is asked for again at the writer's next heartbeat, by default 3 s later.
_PROFILE = """<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>udp</transport_id><type>UDPv4</type>
      <receiveBufferSize>{buffer}</receiveBufferSize><maxInitialPeersRange>32</maxInitialPeersRange>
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
_NO_MULTICAST = """<metatrafficUnicastLocatorList><locator/></metatrafficUnicastLocatorList>
        <initialPeersList>{peers}</initialPeersList>"""


def socket_buffer() -> int:
    """The bytes that may wait for a node, as far as the system grants them."""
    return min(int(_BUFFER_LIMIT.read_text()), _BUFFER) if _BUFFER_LIMIT.exists() else _BUFFER


def profile_for(environment: Mapping[str, str]) -> str:
    """Fast DDS's profile, as XML; nothing if the user has chosen its transports or its discovery."""
    reach = environment.get(_RANGE) or "SUBNET"
    chosen = any(map(environment.get, _USERS_CHOICES)) or Path("DEFAULT_FASTRTPS_PROFILES.xml").exists()
    if chosen or reach not in ("SUBNET", "LOCALHOST") or environment.get("ROS_LOCALHOST_ONLY") == "1":
        return ""
    discovery = ""
    if reach == "LOCALHOST":
        hosts = ["127.0.0.1", *filter(None, environment.get("ROS_STATIC_PEERS", "").split(";"))]
        peers = (f"<locator><udpv4><address>{_address(host)}</address></udpv4></locator>" for host in hosts)
        discovery = _NO_MULTICAST.format(peers="".join(peers))
    return _PROFILE.format(buffer=socket_buffer(), discovery=discovery)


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
        os.environ[_PROFILES] = file.name
        if local:  # or ROS would add shared memory again; the profile keeps discovery local instead
            os.environ[_RANGE] = "SYSTEM_DEFAULT"
        try:
            yield
        finally:
            del os.environ[_PROFILES]
            if local:
                os.environ[_RANGE] = "LOCALHOST"
    if local and _hears_multicast():
        raise MhpError(
            "Fast DDS has ignored the profile that keeps discovery on this machine; "
            "set FASTDDS_BUILTIN_TRANSPORTS=DEFAULT to do without it"
        )


def _address(host: str) -> str:
    try:
        return socket.gethostbyname(host)
    except (OSError, UnicodeError):
        raise InputError(f"ROS_STATIC_PEERS: '{host}' is no known host") from None


def _hears_multicast() -> bool:
    """Whether this process has bound the port on which a domain's participants announce themselves to all."""
    port = 7400 + 250 * int(os.environ.get("ROS_DOMAIN_ID") or 0)
    for path in filter(Path.is_socket, Path("/proc/self/fd").iterdir()):
        with suppress(OSError), socket.socket(fileno=os.dup(int(path.name))) as each:
            if each.family == socket.AF_INET and each.getsockname()[1] == port:
                return True
    return False
