"""How far the user's environment lets ROS reach. It imports no ROS, and can be asked before that starts."""

import filecmp
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from mhp_planner_ros.files.locations import share_folder

RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
#: Humble's only way to say so. Later distributions let it overrule `RANGE` and the static peers.
LOCALHOST_ONLY = "ROS_LOCALHOST_ONLY"
#: The variable that names Fast DDS's profile, by its major version. Kilted still reads the older one too.
PROFILE_VARIABLES = {2: "FASTRTPS_DEFAULT_PROFILES_FILE", 3: "FASTDDS_DEFAULT_PROFILES_FILE"}

_PROFILES_IN_FOLDER = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")


def localhost_profile() -> Path:
    """The bundled profile that keeps any node on loopback and off shared memory."""
    return share_folder() / "config" / "localhost.xml"


def names_localhost_profile(environment: Mapping[str, str]) -> bool:
    """Whether the bundled profile is set, or a copy of it."""
    return any(map(_is_localhost_profile, _named_profiles(environment)))


def has_own_profile(environment: Mapping[str, str]) -> bool:
    """Whether the user has given Fast DDS any other profile."""
    if any(Path(name).exists() for name in _PROFILES_IN_FOLDER):
        return True
    return not all(map(_is_localhost_profile, _named_profiles(environment)))


def sets_localhost_in_ros(environment: Mapping[str, str]) -> bool:
    """Whether one of ROS's own variables says localhost, which gives other packages' nodes shared memory."""
    return environment.get(RANGE) == "LOCALHOST" or environment.get(LOCALHOST_ONLY) == "1"


def asks_for_localhost(environment: Mapping[str, str]) -> bool:
    """Whether the user has said in any way that ROS is to stay on this machine."""
    return sets_localhost_in_ros(environment) or names_localhost_profile(environment)


def static_peers(environment: Mapping[str, str]) -> list[str]:
    """The hosts that a node may reach though it stays local. Only the discovery range allows any."""
    if environment.get(LOCALHOST_ONLY) == "1" or names_localhost_profile(environment):
        return []
    return list(filter(None, environment.get("ROS_STATIC_PEERS", "").split(";")))


def _named_profiles(environment: Mapping[str, str]) -> list[str]:
    return list(filter(None, map(environment.get, PROFILE_VARIABLES.values())))


def _is_localhost_profile(filename: str) -> bool:
    with suppress(OSError):
        return filecmp.cmp(filename, localhost_profile(), shallow=False)
    return False
