"""Which process has sent a message or a request. The middleware knows, and rclpy does not pass that on.

A sender is named by the first 12 bytes of its DDS id, which all of a process's writers share. Fast DDS begins
them with 4 bytes that stand for the machine. Other middlewares give other ids, so there the sender is unknown.
"""

import ctypes
from collections.abc import Sequence
from functools import cache
from typing import Any

from rclpy.node import Node
from rclpy.utilities import get_rmw_implementation_identifier

_PROCESS = 12  # bytes
_MACHINE = 4  # bytes


class _Allocator(ctypes.Structure):
    """`rcutils_allocator_t`."""

    _fields_ = (("functions", ctypes.c_void_p * 4), ("state", ctypes.c_void_p))


class _Buffer(ctypes.Structure):
    """`rmw_serialized_message_t`."""

    _fields_ = (
        ("data", ctypes.c_void_p),
        ("length", ctypes.c_size_t),
        ("capacity", ctypes.c_size_t),
        ("allocator", _Allocator),
    )


class _MessageInfo(ctypes.Structure):
    """`rmw_message_info_t`. The id's length, and what follows it, differ between releases."""

    _fields_ = (
        ("source_timestamp", ctypes.c_int64),
        ("received_timestamp", ctypes.c_int64),
        ("publication_sequence_number", ctypes.c_uint64),
        ("reception_sequence_number", ctypes.c_uint64),
        ("implementation", ctypes.c_void_p),
        ("publisher_gid", ctypes.c_uint8 * 64),
    )


class _RequestId(ctypes.Structure):
    """`rmw_request_id_t`."""

    _fields_ = (("writer_guid", ctypes.c_uint8 * 16), ("sequence_number", ctypes.c_int64))


@cache
def are_known() -> bool:
    """Whether this middleware tells who has sent something."""
    return "fastrtps" in get_rmw_implementation_identifier() and _rcl() is not None


def sender_with(gid: Sequence[int]) -> str:
    """The process that has an endpoint with this id."""
    return bytes(gid[:_PROCESS]).hex()


def machine_of(sender: str) -> str:
    """The part of a sender's id that all the processes on its machine have in common."""
    return sender[: 2 * _MACHINE]


def own_machine(node: Node, topic: str) -> str:
    """`machine_of` this process, from a `topic` to which its node subscribes; empty until ROS lists that."""
    for each in node.get_subscriptions_info_by_topic(node.resolve_topic_name(topic)):
        if (each.node_name, each.node_namespace) == (node.get_name(), node.get_namespace()):
            return machine_of(sender_with(each.endpoint_gid))
    return ""


def is_published_remotely(node: Node, topic: str) -> bool:
    """Whether another machine is known to publish on a `topic` to which the node subscribes."""
    publishers = node.get_publishers_info_by_topic(node.resolve_topic_name(topic))
    machines = {machine_of(sender_with(each.endpoint_gid)) for each in publishers}
    return are_known() and bool(machines - {own_machine(node, topic)})


def hearing_answers(node: Node, service: str) -> set[str]:
    """The processes whose clients of a service, given by its full name, are known to listen for its answers."""
    readers = node.get_subscriptions_info_by_topic(f"rr{service}Reply", no_mangle=True)
    return {sender_with(each.endpoint_gid) for each in readers}


def sender_of_request(header: Any) -> str:
    """The id of the process that sent a service request, from rclpy's header; "" if that is unknown."""
    request_id = header.request_id
    if not are_known() or type(type(request_id)).__name__ != "pybind11_type":
        return ""
    # In a pybind11 object, the address of its C structure follows Python's own header.
    address = ctypes.c_size_t.from_address(id(request_id) + object.__basicsize__).value
    fields = _RequestId.from_address(address)
    return sender_with(fields.writer_guid) if fields.sequence_number == request_id.sequence_number else ""


def take_with_sender(subscription: Any) -> tuple[bytes, dict[str, Any]] | None:
    """As rclpy's `take_message` for a raw message, with the key `sender` too where that is known."""
    if not are_known():
        return subscription.handle.take_message(subscription.msg_type, True)
    rcl = _rcl()
    information = _MessageInfo()
    buffer = _Buffer(allocator=rcl.rcutils_get_default_allocator())
    with subscription.handle:
        failure = rcl.rcl_take_serialized_message(
            ctypes.c_void_p(subscription.handle.pointer), ctypes.byref(buffer), ctypes.byref(information), None
        )
    data = ctypes.string_at(buffer.data, buffer.length) if buffer.data else b""
    rcl.rcutils_uint8_array_fini(ctypes.byref(buffer))
    if failure:
        return None
    return data, {
        "source_timestamp": information.source_timestamp,
        "received_timestamp": information.received_timestamp,
        "publication_sequence_number": information.publication_sequence_number,
        "sender": sender_with(information.publisher_gid),
    }


@cache
def _rcl() -> Any:
    """The library that rclpy has loaded; None on a system that gives it another name."""
    try:
        library = ctypes.PyDLL("librcl.so")
    except OSError:
        return None
    library.rcutils_get_default_allocator.restype = _Allocator
    return library
