"""However many markers come, the scene ends up as they say, and the arm waits or is told of the flood."""

import gc
import weakref
from itertools import count
from threading import Event

import numpy as np
import pytest
from rclpy.serialization import serialize_message
from support.meshes import ring, saved
from support.rig import wait_for
from visualization_msgs.msg import Marker, MarkerArray

from mhp_planner_ros import Planner, Shape, load_scenario
from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.collision.scene import Fact
from mhp_planner_ros.geometry.mesh import triangle_mesh
from mhp_planner_ros.perception import meshes, obstacles
from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.ros.feeds import backlog, marker_feed, marker_queue
from mhp_planner_ros.ros.feeds.backlog import Received
from mhp_planner_ros.ros.feeds.marker_feed import HeldFeed, ObstacleFeed
from mhp_planner_ros.ros.messages.marker_actions import apply_marker
from mhp_planner_ros.ros.messages.marker_shapes import shape_marker


class Topic:
    """A feed whose time is counted in markers: each that is read or applied takes one step."""

    def __init__(self, monkeypatch, kind=ObstacleFeed):
        self.loop = PlanningLoop(Planner(load_scenario("open_cell").robot))
        self.loop.frames.follow(0.0, np.zeros(6))
        self.feed = kind(self.loop, "/topic")
        self.now = 0.0
        self._steps = count()
        monkeypatch.setattr(marker_feed, "monotonic", self._steps.__next__)

    def cycle(self, *messages, steps=10**6):
        """Returns whether all is done. A message is a list of markers, or bytes."""
        self.now += 0.1
        data = [m if isinstance(m, bytes) else serialize_message(MarkerArray(markers=m)) for m in messages]
        self.feed.backlog.extend(
            [Received(self.now, None, each) for each in data], self.now, has_overflowed=False
        )
        self.feed.work(self.now, next(self._steps) + steps)
        self.loop.obstacles.update(self.now)
        return not self.feed.awaited

    @property
    def fault(self):
        return self.feed.backlog.fault(self.now)

    def places(self):
        return {str(key): each.shapes[0].position[0] for key, each in self.loop.obstacles.entries.items()}


@pytest.fixture
def topic(monkeypatch):
    return Topic(monkeypatch)


def ball(number, x, namespace="a", frame="world"):
    return shape_marker(Shape.sphere(0.05, (x, 3, 1)), namespace, number, frame)


def drawn_marker(rng):
    marker = ball(int(rng.integers(8)), float(rng.integers(3)), str(rng.choice(["a", "b"])))
    marker.action = int(rng.choice([Marker.ADD, Marker.DELETE, Marker.DELETEALL], p=[0.75, 0.2, 0.05]))
    if marker.action == Marker.DELETEALL and rng.random() < 0.5:
        marker.ns = ""
    return marker


@pytest.mark.parametrize("steps", [3, 20, 1000])
def test_the_scene_ends_up_as_if_every_marker_had_been_applied_in_its_turn(monkeypatch, steps):
    monkeypatch.setattr(marker_queue, "_FEW_OUTDATED", 2)
    rng = np.random.default_rng(steps)
    plain = Topic(monkeypatch)
    topic = Topic(monkeypatch)
    for _ in range(25):
        for _ in range(3):
            messages = [[drawn_marker(rng) for _ in range(rng.integers(8))] for _ in range(3)]
            topic.cycle(*messages, steps=steps)
            for marker in (marker for message in messages for marker in message):
                apply_marker(plain.loop.obstacles, "", marker, Stamp(topic.now), topic.now)
        while not topic.cycle(steps=steps):
            pass
        assert topic.places() == plain.places()


def test_a_flood_is_named_and_ends_and_what_was_sent_once_in_it_counts(topic):
    topic.cycle([ball(0, 1.0, "deleted"), ball(0, 1.0, "moved")])
    once = [Marker(ns="deleted", action=Marker.DELETE), ball(0, 2.0, "moved"), ball(0, 3.0, "added")]
    for step in range(40):
        flood = [ball(number, step / 100) for number in range(30)]
        assert not topic.cycle(flood, once if step == 20 else [], steps=25)
        assert bool(topic.fault) == (step > 30) or step == 30
    assert "/topic is flooded" in topic.fault
    assert topic.feed.unread_since < topic.now  # so that the silence of its sources is not blamed
    while not topic.cycle(steps=200):
        pass
    assert not topic.fault
    assert topic.places() == {"moved#0": 2.0, "added#0": 3.0} | {f"a#{number}": 0.39 for number in range(30)}


def test_one_long_message_makes_the_arm_wait_and_is_no_flood(topic):
    topic.cycle([ball(number, 1.0) for number in range(100)], steps=2)
    while not topic.cycle(steps=2):
        assert not topic.fault
    assert topic.now > 5
    assert len(topic.places()) == 100


def test_a_full_backlog_is_a_fault_and_keeps_the_small_messages_and_the_newest(topic, monkeypatch):
    monkeypatch.setattr(backlog, "_MAX_BYTES", 20_000)
    floods = [[ball(number, float(step)) for number in range(10)] for step in range(20)]
    topic.cycle([ball(0, 7.0, "once")], *floods)
    assert "flooded" in topic.fault
    assert topic.places()["once#0"] == 7
    assert topic.places()["a#9"] == 19


def test_an_overflow_of_the_middleware_and_an_unreadable_message_are_faults(topic):
    topic.feed.backlog.extend([], topic.now, has_overflowed=True)
    assert "may be lost" in topic.fault
    topic.cycle(serialize_message(MarkerArray(markers=[ball(0, 1.0)]))[:60], [ball(1, 1.0)])
    assert "cannot be read" in topic.fault
    assert list(topic.places()) == ["a#1"]


def test_too_many_movers_are_a_fault_until_they_are_deleted(topic, monkeypatch):
    monkeypatch.setattr(obstacles, "_MAX_MOVERS", 2)
    for x in (1.0, 1.1):
        topic.cycle([ball(number, x) for number in range(3)])
    assert "flooded" in topic.loop.obstacles.fault
    topic.cycle([Marker(action=Marker.DELETEALL)])
    assert not topic.loop.obstacles.fault


def test_the_word_person_is_never_skipped(topic, monkeypatch):
    monkeypatch.setattr(marker_queue, "_FEW_OUTDATED", 0)
    person = ball(0, 1.0)
    person.text = "person"
    topic.cycle([ball(0, 1.0)], [person], [ball(0, 1.0)], [ball(0, 1.0)])
    assert Fact.MARKED in topic.loop.world.facts_of("a#0")


@pytest.mark.parametrize("frame", ["world", "base_link"])
@pytest.mark.parametrize("start", [[], [Marker(action=Marker.DELETEALL)]], ids=["alone", "after DELETEALL"])
def test_a_repeated_marker_is_not_built_again_and_its_lifetime_begins_anew(topic, frame, start):
    marker = ball(0, 1.0, frame=frame)
    marker.lifetime.sec = 1
    topic.cycle([*start, marker])
    first = topic.loop.world.scene(topic.now).shapes
    for _ in range(30):
        topic.cycle([*start, marker])
    assert topic.loop.world.scene(topic.now).shapes is first
    for _ in range(12):
        topic.cycle()
    assert not topic.places()


def test_a_repeated_marker_on_a_link_goes_with_the_arm(topic):
    places = []
    for q in (np.zeros(6), np.ones(6)):
        topic.loop.frames.follow(topic.now + 0.05, q)
        topic.cycle([ball(0, 0.0, frame="tool0")])
        places.append((topic.loop.frames.robot.pose(q, "tool0") @ (0, 3, 1, 1))[:3])
    assert topic.loop.world.scene(topic.now).observations.shapes["position"][0] == pytest.approx(places[1])


def test_every_held_marker_counts(monkeypatch):
    monkeypatch.setattr(marker_queue, "_FEW_OUTDATED", 0)
    topic = Topic(monkeypatch, HeldFeed)
    topic.cycle([ball(0, 0.0, frame="tool0"), Marker(ns="a", action=Marker.DELETE)])
    assert list(topic.places()) == ["a#0"]


def scan(folder, height, name="scan.stl"):
    marker = shape_marker(Shape.box((1, 1, 1), (2, 0, 0)), "scan")
    marker.type = Marker.MESH_RESOURCE
    marker.mesh_resource = saved(folder, ring() * (1, 1, height), name).as_uri()
    return marker


def test_markers_keep_their_order_behind_a_mesh_that_is_being_read(topic, tmp_path):
    busy = Event()
    meshes._threads("files").submit(busy.wait)
    topic.cycle([scan(tmp_path, 1.0), Marker(ns="scan", action=Marker.DELETE), ball(0, 1.0)])
    awaited, places = topic.feed.awaited, topic.places()
    busy.set()
    assert (awaited, places) == ("reading the mesh scan.stl", {})
    wait_for(topic.cycle)
    assert list(topic.places()) == ["a#0"]


@pytest.mark.parametrize("name", ["scan.stl", "scan_{}.stl"])
def test_each_rescan_is_seen_and_the_earlier_ones_leave_the_memory(topic, tmp_path, monkeypatch, name):
    monkeypatch.setattr(triangle_mesh, "_KEPT", 0)
    monkeypatch.setattr(triangle_mesh, "_IN_USE", 0.0)
    scans = []
    for number in range(6):
        height = len(name) / 10 + number / 1000
        topic.cycle([scan(tmp_path, height, name.format(number))])
        wait_for(lambda: topic.cycle() and not topic.loop.world.scene(topic.now).bounds)
        (entry,) = topic.loop.obstacles.entries.values()
        assert entry.shapes[0].half[2] == pytest.approx(np.ptp(ring()[..., 2]) / 2 * height)
        scans.append(weakref.ref(entry.shapes[0].surface))
    gc.collect()
    assert [each() for each in scans[:-1]] == [None] * 5
    assert sum(path.parent == tmp_path for path, _ in meshes._readings) <= 2
