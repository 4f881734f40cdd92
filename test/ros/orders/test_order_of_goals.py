from mhp_planner_ros.ros.orders.order_of_goals import OrderOfGoals
from mhp_planner_ros.safety.lateness import Sent


def at(time, sender="a"):
    return Sent(sender, time, time - 0.01, time + 0.01)


def test_a_goal_that_a_newer_one_has_overtaken_is_refused():
    order = OrderOfGoals()
    assert order.admit("new", at(10.5, "b")) == ""
    assert "overtaken" in order.admit("old", at(10.0))


def test_a_goal_that_its_cancellation_has_overtaken_is_cancelled():
    order = OrderOfGoals()
    order.cancel(at(10.0))
    assert order.is_cancelled(at(9.999)) and order.is_cancelled(at(10.001, "b"))
    assert not order.is_cancelled(at(10.001)) and not order.is_cancelled(at(10.1, "b"))


def test_a_late_cancellation_ends_only_the_goals_before_it():
    order = OrderOfGoals()
    order.admit("before", at(9.0))
    order.admit("after", at(11.0, "b"))
    assert order.cancel(at(10.0)) == ["before"]
    order.forget(["after"])
    assert order.cancel(at(10.0)) is None


def test_a_goal_alongside_overtakes_only_goals_that_it_would_have_replaced():
    order = OrderOfGoals()
    left, right = frozenset(["left"]), frozenset(["right"])
    assert order.admit("new", at(10.5, "b"), right) == ""
    assert order.admit("other arm", at(10.0), left) == ""
    assert "overtaken" in order.admit("same arm", at(10.1), right)
    assert "overtaken" in order.admit("for all", at(10.2))
