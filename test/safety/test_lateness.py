"""Whether an order is late, by a clock that may be anything."""

import numpy as np
import pytest

from mhp_planner_ros.safety.lateness import LONGEST_DELAY, Offset, Origin, SenderClocks, Sent

CLOCKS = [0.0, 3.0, -3.0, 86400.0, -1e9]


def message(sent, delay, clock):
    return Origin("far", sent + clock, sent + delay)


def measured(clock, time=90.0):
    return Offset.of_round_trip(time, time + 0.001 + clock, time + 0.002)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("delay", [0.001, 0.9, 1.1, 3.0, 30.0])
def test_a_measured_clock_tells_the_delay(clock, delay):
    sent = SenderClocks().date(message(100, delay, clock), [measured(clock)], assumed=0.0)
    assert bool(sent.complaint) == (delay > LONGEST_DELAY)
    assert (sent.earliest, sent.latest) == pytest.approx((100, 100), abs=0.01)


@pytest.mark.parametrize("clock", CLOCKS)
def test_without_proof_an_unknown_clock_is_a_doubt(clock):
    sent = SenderClocks().date(message(100, 0.001, clock))
    assert "clock is not known" in sent.complaint and not sent.late


@pytest.mark.parametrize(
    ("clock", "delay", "is_taken"), [(0, 0.01, True), (0, 3, False), (-5, 0, False), (5, 0, False)]
)
def test_an_unknown_clock_is_assumed_to_agree_only_if_the_stamp_fits(clock, delay, is_taken):
    assert (not SenderClocks().date(message(100, delay, clock), assumed=0.0).complaint) == is_taken


def test_one_timely_message_unmasks_a_clock_that_is_as_far_ahead_as_the_next_is_late():
    clocks = SenderClocks()
    clocks.date(message(100, 0.001, 3.0), assumed=0.0)
    assert clocks.date(message(200, 3.0, 3.0), assumed=0.0).late == pytest.approx(3.0, abs=0.02)


@pytest.mark.parametrize("clock", CLOCKS)
def test_an_order_that_is_sent_twice_proves_its_clock(clock):
    clocks = SenderClocks()
    assert [bool(clocks.date(message(at, 0.002, clock)).complaint) for at in (100, 100.5, 500)] == [
        True,
        False,
        False,
    ]


@pytest.mark.parametrize("sent_and_delay", [[(100, 5), (101, 4), (102, 3)], [(100, 3), (103, 3), (110, 3)]])
def test_neither_a_backlog_nor_the_middleware_s_repeats_prove_a_clock(sent_and_delay):
    clocks = SenderClocks()
    assert all(clocks.date(message(*each, 0.0), assumed=0.0).complaint for each in sent_and_delay)


def test_the_middleware_s_repeats_on_two_topics_prove_no_clock():
    clocks = SenderClocks()
    clocks.date(message(100, 3.0, 0.0)._replace(channel="cancel"), assumed=0.0)
    assert clocks.date(message(100.5, 3.0, 0.0)._replace(channel="goal"), assumed=0.0).complaint


def test_a_sender_that_has_just_been_discovered_is_taken_to_be_on_time():
    origin = message(100, 0.001, -3600)
    for unknown_at, is_taken in ((99.5, True), (90.0, False)):
        discovery = Offset.of_discovery(origin, unknown_at, 0.0)
        assert (not SenderClocks().date(origin, discovery=discovery).complaint) == is_taken


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_sender_that_is_discovered_only_after_a_cut_is_late_by_its_machine_s_clock(clock):
    origin = message(100, 2.0, clock)
    discovery = Offset.of_discovery(origin, 101.9, 0.0)
    sent = SenderClocks().date(origin, machine=[measured(clock)], assumed=0.0, discovery=discovery)
    assert sent.late == pytest.approx(2.0, abs=0.01)


@pytest.mark.parametrize("assumed", [0.0, None])
@pytest.mark.parametrize("delay", [1.1, 3.0, 20.0])
def test_a_discovery_does_not_excuse_a_stamp_that_is_late_by_our_clock(delay, assumed):
    origin = message(100, delay, 0.0)
    discovery = Offset.of_discovery(origin, origin.arrived - 0.1, 0.0)
    assert SenderClocks().date(origin, assumed=assumed, discovery=discovery).complaint


def test_a_measurement_across_a_cut_does_not_hide_a_neighbour_s_precise_one():
    across = Offset.of_round_trip(99.9, 99.901 + 3.0, 103.0)
    sent = SenderClocks().date(message(100, 3.0, 3.0), machine=[measured(3.0), across], assumed=0.0)
    assert sent.late == pytest.approx(3.0, abs=0.01)


@pytest.mark.parametrize("step", [-60.0, 60.0])
def test_a_clock_that_is_set_is_learnt_anew(step):
    clocks = SenderClocks()
    clocks.date(message(100, 0.001, 0.0), [measured(0.0)])
    assert not clocks.date(message(110, 0.001, step), [measured(step, 109)]).complaint
    assert clocks.date(message(120, 3.0, step), [measured(step, 119)]).late


def test_an_old_measurement_proves_nothing():
    assert SenderClocks().date(message(1e5, 0.001, 0.0), [measured(0.0)]).complaint


def test_no_drawn_history_lets_a_late_order_through():
    rng, taken = np.random.default_rng(0), 0
    for _ in range(200):
        clocks, clock, time = SenderClocks(), rng.choice([rng.uniform(-8, 8), rng.uniform(-1e6, 1e6)]), 100.0
        evidence = [measured(clock)] * int(rng.integers(2))
        for _ in range(20):
            pauses = rng.uniform(0.2, 3, rng.integers(1, 4))
            mended = time + pauses.sum() if rng.random() < 0.5 else 0.0
            for pause in pauses:
                delay = max(mended - time, 0.0) + rng.uniform(0, 0.01)
                is_taken = not clocks.date(message(time, delay, clock), evidence).complaint
                assert not is_taken or delay < LONGEST_DELAY + 0.01
                taken, time = taken + is_taken, time + pause
    assert taken > 3000


def test_an_order_follows_another_only_if_that_is_sure():
    stop = Sent("a", 50.0, latest=10.0)
    assert Sent("b", 0.0, 10.1, 10.2).follows(stop) and Sent("a", 50.1, 9.9, 10.2).follows(stop)
    assert not Sent("b", 99.0, 9.9, 10.2).follows(stop) and not Sent("a", 49.9, 9.9, 10.2).follows(stop)
