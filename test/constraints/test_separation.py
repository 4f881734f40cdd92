"""Speed and separation monitoring, marked people, and yielding."""

from contextlib import closing

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, assert_reached, run, tool_position, ur10_cell
from support.headless import advance, begun

from benchmarks import darts
from mhp_planner_ros import (
    ArmState,
    GoalError,
    JointGoal,
    Parameters,
    Planner,
    Scene,
    Shape,
    State,
    Trajectory,
    World,
)
from mhp_planner_ros.collision.contacts import geometry_of
from mhp_planner_ros.constraints.separation import Separation
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.ros.messages.marker_shapes import marker_shapes, shape_marker
from mhp_planner_ros.safety.people import monitored

ON = {"separation.enabled": True, "rate": 50}


def person(places, **keys):
    motion = [{"t": t, "position": np.asarray(place).tolist()} for t, place in places.items()]
    return {"name": "hand", "shape": "sphere", "radius": 0.06, "motion": motion, **keys}


def test_no_dart_finds_the_arm_moving_as_some_do_without_it():
    runs = [darts.run(seed, "separation", "work") for seed in (5000, 5001, 5039, 5003)]
    assert all(each.reached and not each.touched_moving for each in runs)
    assert runs[-1].touched and darts.run(5039, "approach rule", "work").touched_moving


@pytest.mark.parametrize(
    ("term", "metres"),
    [
        ("intrusion", 0.1),
        ("sensor_error", 0.1),
        ("robot_error", 0.1),
        ("overrun", 0.1),
        ("reaction", 0.16),
        ("stopping", 0.16),
    ],
)
def test_the_distance_is_the_standard_s_and_each_term_counts(ur10, term, metres):
    def needed(changes):
        parameters, q = Parameters().updated(ON | changes), np.array(MIDDLE)
        world, ahead = World(parameters), ur10.pose(q + (0.001, 0, 0, 0, 0, 0))[:3, 3] - tool_position(ur10, q)
        world.observe(
            "hand",
            Shape.sphere(0.05, tool_position(ur10, q) + 2 * ahead / np.linalg.norm(ahead)).as_person(),
            0.0,
        )
        velocity = np.array([0.2, 0, 0, 0, 0, 0])
        motion = Trajectory(np.array([0.0, 1.0]), np.array([q, q + velocity]), np.array([velocity] * 2))
        rule = Separation.of(parameters, Limits.of(ur10, parameters.limits), 0.0)
        commitment = motion.braked(0.0, 0.1, np.full(6, 1.0))
        geometry = geometry_of(ur10.model, monitored(world.scene(0.03), parameters))
        return rule.distances(geometry, commitment).needed, np.linalg.norm(ahead) * 200

    plain, robot_speed = needed({})
    reaction, stopping = 0.03 + 0.1 + 0.02, 0.2
    assert plain == pytest.approx(
        1.6 * (reaction + stopping) + robot_speed * (0.1 + stopping / 2) + 0.04, abs=0.01
    )
    more = needed({f"separation.{term}": getattr(Parameters().separation, term) + 0.1})[0]
    assert more - plain == pytest.approx(metres, abs=1e-6)


def test_the_arm_goes_round_someone_who_stands_and_tells_both_distances(ur10, tmp_path):
    place = tool_position(ur10, MIDDLE) + (0.25, 0, 0)
    assert_reached(record := run(tmp_path, ur10_cell(ON, obstacles=[person({0: place}, person=True)])))
    needed, left = np.array([frame.separation for frame in record.frames]).T
    assert left.min() > 0.2 and (left > needed - 0.01).all() and needed.max() > 0.5
    assert float(record.notes["separation_left_m"]) == pytest.approx(left[-1], abs=0.002)


def test_an_arm_whose_tracker_falls_silent_stands_and_says_why(tmp_path):
    keys = ur10_cell(ON | {"limits.velocity": 0.3}, obstacles=[person({0: (2.5, 0, 1)})])
    with closing(begun(tmp_path, keys | {"events": [{"t": 0.5, "event": "silent_tracker"}]})) as runner:
        advance(runner, 4)
        assert not runner.simulator.driver.velocity.any() and abs(runner.simulator.q[0] - LEFT[0]) > 1
        assert runner.director.status.state == State.FAULT and "silent" in runner.director.status.reason
        runner.loop.planning.health.retire(runner.simulator.time)
        advance(runner, 0.3)
        runner.call("resume")
        assert not advance(runner, 1, lambda: runner.simulator.driver.velocity.any())
        status = runner.last_report.status
        assert status.state == State.WAITING and "seen too long ago" in status.reason


def test_a_marked_person_never_becomes_furniture_and_cannot_be_touched(ur10):
    world, hand = World(), Shape.sphere(0.1, tool_position(ur10, LEFT))
    world.observe("box", hand, 0.0)
    world.observe("hand", marker_shapes(shape_marker(hand.as_person(), "hand"))[0], 0.0)
    assert world.scene(1000.0).fixed().names == ("box",) and world.scene(1000.0).resting == 1
    world = World(parameters := Parameters().updated(ON))
    world.observe("hand", hand.as_person(), 0.0)
    planner = Planner(ur10, parameters)
    with pytest.raises(GoalError, match="counts as a person"):
        planner.set_goal(JointGoal(LEFT, touch=["hand"]), np.array(RIGHT), world.scene(0.0))
    planner.set_goal(
        JointGoal(LEFT, touch=["hand"]), np.array(RIGHT), Scene.of({"hand": Shape.sphere(0.1, (5, 0, 0))})
    )
    planner.step(ArmState(0.0, np.array(RIGHT), np.zeros(6)), world.scene(0.0))
    assert planner.surroundings.everything.margins[:, -1].min() > 0.2


@pytest.mark.parametrize("distance", [0.0, 0.4])
def test_an_arm_that_rests_backs_away_and_returns_if_it_is_to(ur10, tmp_path, distance):
    tool = tool_position(ur10, MIDDLE)
    hand = person(
        {1: tool + (1.2, 0, 0), 3: tool + (0.15, 0, 0), 5: tool + (0.15, 0, 0), 6: tool + (1.2, 0, 0)}
    )
    keys = ur10_cell({"yielding.distance": distance}, start=MIDDLE, goal=MIDDLE, obstacles=[hand])
    with closing(begun(tmp_path, keys)) as runner:
        advance(runner, 4.5)
        gap, status = (
            min(touch.distance for touch in runner.simulator.bullet.touches(1.0)),
            runner.last_report.status,
        )
        assert (gap > 0.3, status.reason) == ((True, "making way for 'hand'") if distance else (False, ""))
        advance(runner, 5)
        assert runner.last_report.status.state == State.REACHED and runner.simulator.q == pytest.approx(
            MIDDLE, abs=0.005
        )


def test_an_arm_that_is_stopped_does_not_yield_and_one_that_waits_does(ur10, tmp_path):
    tool = tool_position(ur10, MIDDLE)
    hand = person({0: tool + (0.8, 0, 0), 0.8: tool, 9: tool, 10: tool + (1.2, 0, 0)})
    keys = ur10_cell({"yielding.distance": 0.5}, goal=MIDDLE, obstacles=[hand])
    with closing(begun(tmp_path, keys)) as runner:
        advance(runner, 8)
        assert min(touch.distance for touch in runner.simulator.bullet.touches(1.0)) > 0.4
        assert advance(runner, 10, lambda: runner.director.outcome == "reached")
    with closing(begun(tmp_path, keys | {"start": MIDDLE, "events": [{"t": 0.1, "event": "stop"}]})) as runner:
        runner.call("stop")
        assert not advance(runner, 1, lambda: runner.simulator.driver.velocity.any())
