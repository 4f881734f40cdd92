"""What ends an obstacle that markers show, and what does not."""

from contextlib import closing

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, ur10_cell
from support.headless import advance, begun, stop_reason, warning
from visualization_msgs.msg import Marker

from mhp_planner_ros import Parameters, Planner, Shape, State, load_robot
from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.ros.messages.marker_actions import apply_held_marker, apply_marker, summary_of
from mhp_planner_ros.ros.messages.marker_shapes import marker_shapes, shape_marker
from mhp_planner_ros.safety.people import lost_people, monitored

ON = {"separation.enabled": True, "limits.velocity": 0.3}
FAR_OFF = Shape.sphere(0.2, (8, 0, 1))


def brief(shape, name="worker"):
    marker = shape_marker(shape, name)
    marker.lifetime.nanosec = 300_000_000
    return marker


def loop_of(robot, changes):
    loop = PlanningLoop(Planner(robot, Parameters().updated(changes)))
    loop.frames.q = np.array(MIDDLE)
    return loop


@pytest.mark.parametrize("way_out", ["seen again", "deleted", "all deleted"])
def test_the_arm_stands_for_a_person_whose_marker_has_expired(tmp_path, way_out):
    with closing(begun(tmp_path, ur10_cell(ON, goal=LEFT))) as runner:

        def send(marker):
            now = runner.simulator.time
            apply_marker(runner.loop.planning.obstacles, "", marker, Stamp(now), now)

        def keeps_sending(marker):
            for _ in range(8):
                send(marker)
                advance(runner, 0.1)
            return runner.simulator.driver.velocity.any()

        assert keeps_sending(brief(FAR_OFF.as_person()))
        advance(runner, 0.8)
        status = runner.last_report.status
        assert not runner.simulator.driver.velocity.any()
        assert (status.state, status.blocker) == (State.WAITING, "worker#0")
        assert "'worker#0' is lost" in status.reason and status.reason in warning(runner)
        ways_out = {
            "seen again": brief(FAR_OFF.as_person()),
            "deleted": Marker(ns="worker", action=Marker.DELETE),
            "all deleted": Marker(action=Marker.DELETEALL),
        }
        assert keeps_sending(ways_out[way_out])
        assert not warning(runner) and not stop_reason(runner)


@pytest.mark.parametrize(
    ("changes", "outlast"),
    [
        ({}, set()),
        (ON, {"marked#0", "watched#0", "moved#0"}),
        (ON | {"separation.tracked": False}, {"marked#0", "moved#0"}),
    ],
)
@pytest.mark.parametrize("period", [0.1, 1.0])
def test_a_lifetime_ends_all_but_monitored_people(ur10, changes, outlast, period):
    loop = loop_of(ur10, changes)
    apply_marker(loop.obstacles, "", brief(FAR_OFF, "once"), Stamp(0.0), 0.0)
    apply_marker(loop.obstacles, "", brief(FAR_OFF.as_person(), "marked"), Stamp(0.0), 0.0)
    for time in period * np.arange(3):
        loop.obstacles.update(time)
        loop.world.scene(time)
        apply_marker(loop.obstacles, "", brief(FAR_OFF, "watched"), Stamp(time), time)
        apply_marker(loop.obstacles, "", brief(Shape.sphere(0.2, (8, time, 1)), "moved"), Stamp(time), time)
    for time in (3.0, 600.0):
        loop.obstacles.update(time)
        scene = loop.world.scene(time)
        assert set(scene.names) == set(lost_people(scene, loop.planner.parameters)) == outlast


@pytest.mark.parametrize("is_locked", [False, True])
@pytest.mark.parametrize("late", [0.9, 1.1, 30.0, -5.0])
def test_a_person_s_stamp_counts_at_its_age_and_is_a_fault_if_it_is_not_believed(ur10, late, is_locked):
    loop, marker = loop_of(ur10, ON), shape_marker(FAR_OFF.as_person(), "worker")
    marker.frame_locked = is_locked
    apply_marker(loop.obstacles, "", marker, Stamp.of(100 - late, 100.0), 100.0)
    loop.obstacles.update(100.1)
    assert ("its clock is off" in loop.obstacles.fault) == (late != 0.9)
    loop.obstacles.update(102.0)
    scene = monitored(loop.world.scene(102.0), loop.planner.parameters)
    assert scene.predictions["age"] == pytest.approx([2 + max(late, 0)])


def test_a_frozen_tracker_that_repeats_itself_does_not_bring_a_walker_to_rest(ur10):
    loop = loop_of(ur10, {})
    for time in np.arange(0, 5, 0.1):
        seen = min(time, 1.0)
        marker = shape_marker(Shape.sphere(0.2, (seen, 3, 1)), "walker")
        apply_marker(loop.obstacles, "", marker, Stamp.of(seen, time), time)
    assert loop.world.scene(5.0).shapes["bound"][0] > 1 and loop.world.lost == ["walker#0"]


@pytest.mark.parametrize("namespace", ["", "part"])
def test_a_part_that_was_set_down_outlasts_deleteall_and_goes_when_it_is_deleted(ur10, namespace):
    loop = loop_of(ur10, {})
    apply_held_marker(loop.held, shape_marker(Shape.sphere(0.05, (0, 0, 0.1)), "part", frame="tool0"), 0.0)
    apply_held_marker(loop.held, Marker(ns="part", action=Marker.DELETE), 1.0)
    apply_marker(loop.obstacles, "", Marker(ns=namespace, action=Marker.DELETEALL), Stamp(2.0), 2.0)
    assert loop.world.scene(3.0).names == ("part#0",)
    apply_marker(loop.obstacles, "", Marker(ns="part", action=Marker.DELETE), Stamp(4.0), 4.0)
    assert loop.world.scene(5.0).names == ()


def test_a_part_that_a_tracker_has_taken_over_goes_with_its_deleteall(ur10):
    loop = loop_of(ur10, {})
    apply_held_marker(loop.held, shape_marker(Shape.sphere(0.05, (0, 0, 0.1)), "part", frame="tool0"), 0.0)
    apply_held_marker(loop.held, Marker(ns="part", action=Marker.DELETE), 1.0)
    for marker in (shape_marker(FAR_OFF, "part"), Marker(action=Marker.DELETEALL)):
        apply_marker(loop.obstacles, "", marker, Stamp(2.0), 2.0)
    assert loop.world.scene(3.0).names == ()


@pytest.mark.parametrize(
    ("text", "is_person", "is_machine"),
    [
        ("machine", False, True),
        ("capsule machine", False, True),
        ("machine operator", False, False),
        ("no machine", False, False),
        ("person machine", True, False),
        ("Person_3", True, False),
        ("person: 0.9", True, False),
        ("personal locker", False, False),
    ],
)
def test_a_marker_s_text_says_whether_it_is_someone(text, is_person, is_machine):
    marker = shape_marker(FAR_OFF, "thing")
    marker.text = text
    (shape,) = marker_shapes(marker)
    assert (shape.is_person, shape.is_machine) == (is_person, is_machine)


class LateFrames:
    """Every frame walks along x, and its last transform is always 0.3 s old."""

    def __call__(self, target, source, time):
        self.time = time
        return transform((5 + time, 0, 0))

    def known_until(self, frame):
        return self.time - 0.3


@pytest.mark.parametrize(
    ("frame", "position", "age"),
    [("worker", (0, 0, 0), 0.3), ("camera", (0, 0, 2), 2), ("tool0", (0, 0, 2), 2)],
)
def test_a_person_in_a_moving_frame_is_as_old_as_the_evidence(ur10, frame, position, age):
    loop = PlanningLoop(Planner(ur10, Parameters().updated(ON)), LateFrames())
    marker = shape_marker(Shape.sphere(0.2, position).as_person(), "worker", frame=frame)
    marker.frame_locked = True
    loop.frames.follow(0.0, np.array(MIDDLE))
    apply_marker(loop.obstacles, "", marker, Stamp(0.0), 0.0)
    for time in np.arange(0.1, 2.01, 0.1):
        loop.frames.follow(time, np.add(MIDDLE, (0.1 * time, 0, 0, 0, 0, 0)))
        loop.obstacles.update(time)
    assert monitored(loop.world.scene(time), loop.planner.parameters).predictions["age"] == pytest.approx([age])


def test_a_mover_with_a_short_lifetime_is_there_until_its_dead_tracker_has_stopped_the_arm(ur10):
    loop = loop_of(ur10, {})
    for time in np.arange(0, 1.01, 0.05):
        marker = brief(Shape.sphere(0.2, (8, time, 1)))
        apply_marker(loop.obstacles, "", marker, Stamp(time), time)
        loop.health.hear("obstacles", time, message=summary_of([marker]))
    for time in np.arange(1, 2, 0.05):
        loop.obstacles.update(time)
        assert loop.world.scene(time).names or loop.health.fault(time)
    assert not loop.world.scene(time).names


@pytest.mark.parametrize("second", ["right_tool", "left_hand_link", "nothing"])
def test_a_held_marker_names_its_second_hand_or_is_a_fault(second):
    loop = PlanningLoop(Planner(load_robot("two_arms"), Parameters().updated({"solver": "sqp"})))
    loop.frames.q = np.zeros(12)
    marker = shape_marker(Shape.sphere(0.05, (0, 0, 2)), "bar")
    marker.text = f"2 kg also {second}"
    apply_held_marker(loop.held, marker, 0.0)
    held = [(shape.second_link, shape.mass) for shape in loop.held.shapes().values()]
    if second == "right_tool":
        assert (held, loop.held.fault) == ([("right_tool", 2.0)], "")
    else:
        assert held == [] and f"'{second}' is no link of another arm" in loop.held.fault
