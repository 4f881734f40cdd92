"""Which goals end when their client falls silent."""

from mhp_planner_ros.safety.lateness import Sent
from mhp_planner_ros.safety.leases import Leases

GOALS = {
    "leased": Sent("client", latest=10.0),
    "plain": Sent("node", latest=10.0),
    "anonymous": Sent("", latest=10.0),
}


def test_only_a_client_s_goal_ends_though_no_renewal_ever_came():
    leases = Leases(3.0)
    leases.announce("client")
    leases.announce("")
    assert leases.lapsed(GOALS, 12.9) == []
    assert leases.lapsed(GOALS, 13.1) == leases.lapsed(GOALS, 1e6) == ["leased"]


def test_a_lease_lasts_from_its_newest_renewal():
    leases = Leases(3.0)
    leases.renew("client", 20.0)
    leases.renew("client", 15.0)
    leases.announce("client")
    leases.renew("another", 23.0)
    assert leases.lapsed(GOALS, 22.9) == []
    assert leases.lapsed(GOALS, 23.1) == ["leased"]


def test_a_goal_that_is_handed_over_goes_on_whatever_was_still_on_its_way():
    leases = Leases(3.0)
    leases.hand_over("client")
    leases.renew("client", 11.0)
    assert leases.lapsed(GOALS, 1e6) == []
