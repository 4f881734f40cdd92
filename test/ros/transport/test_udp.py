"""When a node's transport is chosen for it. `test_network.py` looks at the running nodes."""

import shutil
from xml.etree import ElementTree

import pytest

from mhp_planner_ros import InputError
from mhp_planner_ros.ros.graph import isolation
from mhp_planner_ros.ros.transport.reach import localhost_profile
from mhp_planner_ros.ros.transport.udp import profile_for

RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"


def peers(environment):
    return [
        each.text for each in ElementTree.fromstring(profile_for(environment)).findall(".//{*}udpv4/{*}address")
    ]


def test_discovery_reaches_as_far_as_ros_would_let_it():
    assert peers({RANGE: "LOCALHOST"}) == ["127.0.0.1"]
    local = {RANGE: "LOCALHOST", "ROS_STATIC_PEERS": "127.0.0.2;localhost"}
    assert peers(local) == ["127.0.0.1", "127.0.0.2", "127.0.0.1"]
    assert peers({}) == peers({RANGE: "SUBNET", "ROS_STATIC_PEERS": "127.0.0.2"}) == []
    with pytest.raises(InputError, match=r"ROS_STATIC_PEERS: 'a\.\.b'"):
        profile_for({RANGE: "LOCALHOST", "ROS_STATIC_PEERS": "a..b"})


@pytest.mark.parametrize(
    "choice",
    [
        {"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"},
        {"FASTDDS_BUILTIN_TRANSPORTS": "DEFAULT"},
        {"ROS_DISCOVERY_SERVER": "127.0.0.1:11811"},
        {"FASTDDS_DEFAULT_PROFILES_FILE": "mine.xml", RANGE: "LOCALHOST"},
        {RANGE: "OFF"},
        {RANGE: "SYSTEM_DEFAULT"},
    ],
    ids=str,
)
def test_a_users_choice_stands(choice):
    assert profile_for(choice) == ""


def test_localhost_binds_to_loopback_unless_a_peer_is_elsewhere():
    local = {RANGE: "LOCALHOST"}
    for others in ({}, {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}, {"ROS_STATIC_PEERS": "localhost"}):
        assert "interfaceWhiteList" in profile_for(local | others)
    assert "interfaceWhiteList" not in profile_for(local | {"ROS_STATIC_PEERS": "192.0.2.1"}) + profile_for({})


def test_every_way_to_ask_for_localhost_gives_the_same_profile(tmp_path):
    copy = shutil.copy(localhost_profile(), tmp_path / "cell.xml")
    for way in (
        {"ROS_LOCALHOST_ONLY": "1", "ROS_STATIC_PEERS": "192.0.2.1"},
        {"FASTRTPS_DEFAULT_PROFILES_FILE": str(localhost_profile()), RANGE: "SUBNET"},
        {"FASTDDS_DEFAULT_PROFILES_FILE": str(copy), RANGE: "SYSTEM_DEFAULT"},
    ):
        assert profile_for(way) == profile_for({RANGE: "LOCALHOST"})


def test_the_heartbeat_is_spelt_as_each_fast_dds_wants_it():
    for version, name in ((2, "heartbeatPeriod"), (3, "heartbeat_period")):
        profile = ElementTree.fromstring(profile_for({RANGE: "LOCALHOST"}, version))
        assert profile.findall(f".//{{*}}times/{{*}}{name}") and profile.findall(".//{*}interfaceWhiteList")


def test_a_simulation_on_humble_is_kept_local_by_the_variable_that_humble_knows():
    assert isolation({"ROS_DISTRO": "humble"})["ROS_LOCALHOST_ONLY"] == "1"
    assert "ROS_LOCALHOST_ONLY" not in isolation({"ROS_DISTRO": "jazzy"})


def test_a_node_that_other_machines_reach_has_room_for_packets_to_a_cut_link():
    assert "<sendBufferSize>" in profile_for({})
    assert "<sendBufferSize>" in profile_for({RANGE: "LOCALHOST", "ROS_STATIC_PEERS": "192.0.2.2"})
    assert "<sendBufferSize>" not in profile_for({RANGE: "LOCALHOST"})
