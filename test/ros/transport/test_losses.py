import pytest

from mhp_planner_ros.ros.transport.losses import FRAGMENTS, OVERFLOW, Losses


def count(folder, stranded=0, unassembled=7, overflowed=7):
    lines = "Ip: ReasmOKs ReasmFails", f"Ip: 9 {unassembled}", "Udp: RcvbufErrors", f"Udp: {overflowed}"
    (folder / "snmp").write_text("\n".join(lines))
    (folder / "sockstat").write_text(f"UDP: inuse 3 mem 9\nFRAG: inuse 1 memory {stranded}\n")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({}, ""),
        ({"stranded": 4_000_000}, FRAGMENTS),
        ({"unassembled": 8}, FRAGMENTS),
        ({"overflowed": 8}, OVERFLOW),
    ],
)
def test_only_a_recent_loss_is_named(tmp_path, change, cause):
    count(tmp_path)
    losses = Losses(tmp_path)
    count(tmp_path, **change)
    losses.update(1.0)
    assert losses.cause == cause
    count(tmp_path, **change | {"stranded": 0})
    losses.update(5.0)
    assert losses.cause == ""


def test_a_system_without_the_counters_names_none(tmp_path):
    losses = Losses(tmp_path)
    losses.update(1.0)
    assert losses.cause == ""
