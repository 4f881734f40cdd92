"""Which publishers of markers are sensors, whose silence stops the arm."""

import numpy as np
import pytest
from visualization_msgs.msg import Marker

from mhp_planner_ros import Parameters, Shape
from mhp_planner_ros.ros.messages.marker_actions import summary_of
from mhp_planner_ros.ros.messages.marker_shapes import shape_marker
from mhp_planner_ros.safety.sensor_health import SensorHealth

BALL = Shape.sphere(0.2, (3, 0, 1))
CLEAR = Marker(action=Marker.DELETEALL)


def person(count, name="worker"):
    return [shape_marker(BALL.as_person(), name)]


def walker(count):
    return [shape_marker(Shape.sphere(0.2, (3, 0.05 * count, 1)), "walker")]


def table(count, name="table"):
    return [shape_marker(BALL, name)]


def nobody(count):
    return []


def door(count):
    return [shape_marker(Shape.box((1, 0.1, 2), (3, 0.05 * count, 1)).as_machine(), "door")]


def detections(count):
    """Of a detector that gives someone a new id each time, and deletes the last."""
    (marker,) = person(count)
    marker.id = count + 1
    return [Marker(ns=marker.ns, id=count, action=Marker.DELETE), marker]


def messages(show, count, rate, begin=0.0, lost=()):
    """One publisher's, each as its time, its number and its markers."""
    return [(begin + k / rate, k + 1, show(k)) for k in range(count) if k not in lost]


def first_fault(*publishers, until=60.0, changes=None, are_numbered=True):
    """When there first is one, and its words."""
    health = SensorHealth(Parameters().updated(changes or {}))
    coming = sorted((each for publisher in publishers for each in publisher), key=lambda each: each[0])
    for time in np.arange(0, until, 0.05):
        while coming and coming[0][0] <= time:
            sent, number, markers = coming.pop(0)
            health.hear("/obstacles", sent, message=summary_of(markers, number if are_numbered else None))
        if fault := health.fault(time):
            return time, fault
    return None


@pytest.mark.parametrize(
    ("show", "count", "rate", "seconds"),
    [
        (person, 3, 30, 0.5),
        (nobody, 3, 30, 0.5),
        (walker, 6, 30, 0.5),
        (door, 6, 30, 0.5),
        (lambda count: door(0), 40, 30, 0.5),
        (detections, 3, 30, 0.5),
        (lambda count: person(count) if count < 30 else [CLEAR], 31, 30, 0.5),
        (lambda count: [] if count < 3 else walker(count) if count < 30 else [CLEAR], 31, 30, 0.5),
        (lambda count: [CLEAR] if count % 2 else walker(count), 40, 30, 0.5),
        (table, 40, 30, 0.5),
        (lambda count: [CLEAR], 40, 30, 0.5),
        (person, 3, 1, 2.2),
        (table, 12, 1, 2.2),
    ],
)
def test_a_source_that_has_streamed_and_falls_silent_is_a_fault(show, count, rate, seconds):
    time, fault = first_fault(messages(show, count, rate))
    assert time - (count - 1) / rate == pytest.approx(seconds + 0.025, abs=0.03)
    assert "/obstacles" in fault and "has been silent" in fault
    assert first_fault(messages(show, count, rate), changes={"obstacles.watch": False}) is None


@pytest.mark.parametrize(
    "script",
    [
        messages(lambda k: table(k, f"box {k}"), 50, 10),
        messages(lambda k: person(k, f"dummy {k}"), 5, 10),
        messages(lambda k: [table(k, f"box {each}")[0] for each in range(k + 1)], 20, 5),
        messages(lambda k: [Marker(ns=f"box {k}", action=Marker.DELETE)], 50, 10),
        messages(table, 10, 5),
        messages(table, 50, 100),
        messages(walker, 15, 0.3),
        messages(door, 5, 30),
        messages(lambda k: door(k) if k < 30 else [CLEAR], 31, 30),
        messages(lambda k: walker(k) if k < 30 else [CLEAR], 31, 30),
    ],
    ids=[
        "boxes",
        "dummies",
        "more",
        "deletes",
        "to be sure",
        "burst",
        "a part a cycle",
        "door",
        "door signs off",
        "signs off",
    ],
)
def test_a_script_that_has_done_its_work_is_no_dead_sensor(script):
    assert first_fault(script) is None


def test_under_separation_a_tracker_that_has_deleted_everyone_must_go_on():
    tracker = messages(lambda k: walker(k) if k < 30 else [CLEAR], 31, 30)
    assert first_fault(tracker, changes={"separation.enabled": True, "obstacles.watch": False})


@pytest.mark.parametrize(
    ("dying", "living", "are_numbered"),
    [
        (person, table, True),
        (person, table, False),
        (nobody, table, True),
        (nobody, nobody, True),
        (person, person, True),
        (lambda k: person(k, ""), lambda k: table(k, ""), True),
    ],
)
@pytest.mark.parametrize("rate", [2, 30, 50])
def test_a_second_publisher_hides_no_dead_tracker(dying, living, are_numbered, rate):
    other = messages(living, 8 * rate, rate, begin=0.01)
    time, _ = first_fault(messages(dying, 91, 30), other, until=6, are_numbered=are_numbered)
    assert time == pytest.approx(3.53, abs=0.06)


@pytest.mark.parametrize("seed", range(4))
def test_healthy_sources_that_lose_messages_and_change_what_they_show_are_no_fault(seed):
    rng = np.random.default_rng(seed)

    def visitors(count):
        return person(count, f"visitor {count // 40}") if count % 40 < 25 else []

    tracker = messages(visitors, 600, 30, lost=set(rng.choice(600, 60).tolist()))
    furniture = messages(table, 20, 1, begin=rng.random(), lost={15})
    bursts = [(k // 20 + 1e-4 * (k % 20), k + 1, table(k, f"shelf {k % 20}")) for k in range(400)]
    assert first_fault(tracker, furniture, bursts, until=19.5) is None


def test_an_outage_earns_no_patience_and_a_restart_or_a_retirement_ends_the_fault():
    health = SensorHealth(Parameters())

    def stream(begin, show, first=1):
        for time, number, markers in messages(show, 10, 30, begin):
            health.hear("/obstacles", time, message=summary_of(markers, first + number))
        return health.fault(time)

    assert not stream(0.0, person) and health.fault(1.0)
    assert not stream(4.0, person, first=11) and health.fault(4.85)
    assert not stream(6.0, person)  # its numbers begin anew
    assert stream(8.0, table)
    assert health.retire(8.3) == ["/obstacles ('worker')"] and not health.fault(20.0)
    assert not stream(30.0, person, first=11) and health.fault(31.0)


@pytest.mark.parametrize("show", [person, walker])
@pytest.mark.parametrize("action", [Marker.DELETE, Marker.DELETEALL])
def test_a_tracker_that_deletes_in_one_message_and_adds_in_the_next_is_watched(show, action):
    deletion = [Marker(ns=show(0)[0].ns, action=action)]
    tracker = [(k // 2 / 30 + k % 2 / 1000, k + 1, show(k) if k % 2 else deletion) for k in range(20)]
    assert first_fault(tracker)[0] == pytest.approx(0.83, abs=0.03)


def test_one_restart_stands_in_for_only_one_of_two_dead_trackers():
    dead = messages(nobody, 30, 30), messages(nobody, 30, 30, begin=0.01)
    restarts = messages(nobody, 150, 30, begin=1.2), messages(nobody, 150, 30, begin=1.21)
    assert first_fault(*dead, restarts[0], until=5)[0] == pytest.approx(1.5, abs=0.06)
    assert first_fault(*dead, *restarts, until=5) is None


def test_a_timeout_watches_only_what_has_streamed_or_was_named():
    health = SensorHealth(Parameters().updated({"obstacles.timeout": 1.0}))
    assert not health.fault(0.0) and not health.fault(5.0)
    health.expect("/tracker", 5.0)
    assert not health.fault(5.9) and "/tracker has been silent for 1 s" in health.fault(6.1)
    both = messages(person, 600, 30), messages(table, 20, 1)
    assert first_fault(*both, until=19, changes={"obstacles.timeout": 0.2}) is None
    assert first_fault(messages(door, 60, 30), changes={"obstacles.timeout": 0.2})
