"""Keeps a node off Fast DDS's shared memory, which blocks all its publishers when another process joins.

Opening an idle port there sleeps for a third of a second, and a killed process's port for longer. Its segments
are also too small for a point cloud: best-effort ones are mostly lost.

Under `ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST` ROS only stops looking for other machines, and still answers
them. So we also bind to loopback there, unless `ROS_STATIC_PEERS` names another machine. The same goes for the
other ways to ask for localhost: see `reach`.

The transport is left alone if the user has set a profile of their own or a discovery server, or on another
middleware. So it is for `FASTDDS_BUILTIN_TRANSPORTS` and the range `SYSTEM_DEFAULT`, unless the user asks for
localhost, and always for the range `OFF`.
"""

import ipaddress
import os
import re
import socket
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import NamedTemporaryFile

from rclpy.utilities import get_rmw_implementation_identifier

from mhp_planner_ros.errors import InputError, MhpError
from mhp_planner_ros.ros.transport import reach

_TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
_BUFFER = 2**25  # bytes
_SEND_BUFFER = 2**22  # bytes
_LIMITS = Path("/proc/sys/net/core")

# A lost datagram is asked for again at the writer's next heartbeat, by default 3 s later.
# Nodes that start together may miss each other's first announcements, and the next would come 3 s later too.
# The peers' range is as many processes as the highest domain has ports for. The names are Fast DDS 2's.
_PROFILE = """<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>udp</transport_id><type>UDPv4</type>
      <receiveBufferSize>{buffer}</receiveBufferSize><maxInitialPeersRange>62</maxInitialPeersRange>
      {interfaces}
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="mhp" is_default_profile="true">
    <rtps>
      <userTransports><transport_id>udp</transport_id></userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <builtin>
        <discovery_config>
          <initialAnnouncements>
            <count>20</count><period><sec>0</sec><nanosec>150000000</nanosec></period>
          </initialAnnouncements>
        </discovery_config>
        {discovery}
      </builtin>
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
    return _granted("rmem_max", _BUFFER)


def _granted(limit: str, size: int) -> int:
    return min(int((_LIMITS / limit).read_text()), size) if (_LIMITS / limit).exists() else size


def _room_for_cut_links() -> str:
    """The profile's element for a large send buffer.

    What is sent to a machine that has gone waits in the node's one socket, and a full socket blocks it.
    """
    return f"<sendBufferSize>{_granted('wmem_max', _SEND_BUFFER)}</sendBufferSize>"


def profile_for(environment: Mapping[str, str], version: int = 2) -> str:
    """The profile for a major `version` of Fast DDS, as XML.

    Nothing, if the user has chosen its transports or its discovery.
    """
    discovery_range = environment.get(reach.RANGE) or "SUBNET"
    if reach.has_own_profile(environment) or environment.get("ROS_DISCOVERY_SERVER"):
        return ""
    if discovery_range == "OFF":
        return ""
    if reach.asks_for_localhost(environment):
        addresses = [_address(host) for host in ("127.0.0.1", *reach.static_peers(environment))]
        peers = "".join(f"<locator><udpv4><address>{each}</address></udpv4></locator>" for each in addresses)
        profile = _PROFILE.format(
            buffer=socket_buffer(),
            discovery=_NO_MULTICAST.format(peers=peers),
            interfaces=_LOOPBACK if all(map(_is_loopback, addresses)) else _room_for_cut_links(),
        )
    elif discovery_range == "SUBNET" and not environment.get(_TRANSPORTS):
        profile = _PROFILE.format(buffer=socket_buffer(), discovery="", interfaces=_room_for_cut_links())
    else:
        return ""
    return profile if version < 3 else _with_times_in_snake_case(profile)


@contextmanager
def udp_only() -> Iterator[None]:
    """A context in which Fast DDS uses only UDP. Start ROS and create the process's first node inside it."""
    applies = sys.platform == "linux" and "fastrtps" in get_rmw_implementation_identifier()
    version = _fast_dds_version() if applies else 0
    profile = profile_for(os.environ, version) if applies else ""
    if not profile:
        yield
        return
    is_local = reach.asks_for_localhost(os.environ)
    with NamedTemporaryFile("w", prefix="mhp_", suffix=".xml") as file:
        file.write(profile)
        file.flush()
        changes: dict[str, str | None] = dict.fromkeys(reach.PROFILE_VARIABLES.values())
        changes[reach.PROFILE_VARIABLES[version]] = file.name
        if is_local:
            # ROS would add its own transports, on every interface. The profile keeps the node local instead.
            # The built-in transports count only if Fast DDS rejects the profile, and these open no socket.
            changes |= {reach.RANGE: "SYSTEM_DEFAULT", reach.LOCALHOST_ONLY: None, _TRANSPORTS: "SHM"}
        with _environment(changes):
            yield
    is_too_open = _LOOPBACK in profile and listens_beyond_loopback()
    if is_local and (is_too_open or not _bound_addresses()):
        raise MhpError(
            "Fast DDS has rejected the profile that keeps our nodes on this machine; "
            f"give it one of your own in {reach.PROFILE_VARIABLES[version]}"
        )


def _fast_dds_version() -> int:
    """The major version that this process has loaded. With the third, the library changed its name."""
    return 3 if b"/libfastdds" in Path("/proc/self/maps").read_bytes() else 2


def _with_times_in_snake_case(profile: str) -> str:
    """The profile with the names within <times> in snake case, as Fast DDS 3 has them: `heartbeat_period`."""

    def renamed(times: re.Match[str]) -> str:
        return re.sub(r"(?<=[a-z])[A-Z]", lambda capital: f"_{capital[0].lower()}", times[0])

    return re.sub(r"<times>.*?</times>", renamed, profile, flags=re.DOTALL)


def listens_beyond_loopback() -> bool:
    """Whether this process has a socket that another machine could reach."""
    return not all(map(_is_loopback, _bound_addresses()))


@contextmanager
def _environment(changes: Mapping[str, str | None]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in changes}
    _set_variables(changes)
    try:
        yield
    finally:
        _set_variables(before)


def _set_variables(values: Mapping[str, str | None]) -> None:
    """Set environment variables. A value of None unsets one."""
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


def _is_loopback(address: str) -> bool:
    return ipaddress.ip_address(address).is_loopback


def _address(host: str) -> str:
    try:
        return socket.gethostbyname(host)
    except (OSError, UnicodeError):
        raise InputError(f"ROS_STATIC_PEERS: '{host}' is no known host") from None


def _bound_addresses() -> list[str]:
    """The IP addresses on which this process listens.

    Fast DDS also leaves sockets open that have no port, and those are left out.
    """
    addresses = []
    for path in filter(Path.is_socket, Path("/proc/self/fd").iterdir()):
        with suppress(OSError), socket.socket(fileno=os.dup(int(path.name))) as each:
            listens = each.type == socket.SOCK_DGRAM or each.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN)
            if each.family in (socket.AF_INET, socket.AF_INET6) and listens and each.getsockname()[1]:
                addresses.append(each.getsockname()[0])
    return addresses
