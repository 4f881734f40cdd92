from dataclasses import replace

import numpy as np
import pytest
from support.cells import MIDDLE, tool_position
from support.clouds import Map
from support.gate import PAN, cruising, rules_for, through

from mhp_planner_ros import Parameters, Scene, Shape, Trajectory, World
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.scene import PREDICTION, Prediction
from mhp_planner_ros.motion.commitment import MOST_OFFSET
from mhp_planner_ros.motion.goal import Pace
from mhp_planner_ros.safety.exemptions import Reason
from mhp_planner_ros.safety.gate.check import check
from mhp_planner_ros.safety.gate.commit import commit, stop
from mhp_planner_ros.safety.gate.rules import Conditions, RuleBook
from mhp_planner_ros.safety.gate.tracking import allowed_offset
from mhp_planner_ros.safety.permissions import Permissions
from mhp_planner_ros.safety.self_collision import holding

# The next plan is overdue after 0.18 s, and the arm brakes at 2 rad/s^2.
TIMING = {"rate": 1 / 0.12, "limits.acceleration": 2 / 0.98}


def verdict(robot, scene, speed, jerk=0, **conditions):
    """On turning the base at an even speed, from the middle."""
    motion = cruising(MIDDLE, speed * PAN)
    rules = rules_for(robot, scene, MIDDLE, TIMING | {"limits.jerk": jerk / 0.93}, **conditions)
    return commit(rules, motion, motion)


def sheet(robot, pan):
    return Scene.of({"sheet": Shape.box((0.3, 0, 0.1), tool_position(robot, [pan, *MIDDLE[1:]]))})


def test_a_plan_through_a_sheet_is_cut_before_it(ur10):
    result = verdict(ur10, sheet(ur10, 0.6), 0.5)
    assert (
        result.accepted
        and 0.4 < result.plan.positions[-1, 0] < 0.6
        and result.commitment.positions[-1, 0] < 0.2
    )


def test_a_plan_that_could_not_brake_before_it_is_replaced_by_braking_now(ur10):
    result = verdict(ur10, sheet(ur10, 0.19), 0.5)
    assert not result.accepted and result.commitment.positions[-1, 0] == pytest.approx(0.0625, abs=1e-3)


def test_the_longer_way_to_rest_under_a_jerk_limit_is_what_must_be_free(ur10):
    hard, soft = (verdict(ur10, sheet(ur10, 0.27), 0.5, jerk) for jerk in (0, 2))
    assert hard.accepted and not soft.accepted
    assert soft.commitment.positions[-1, 0] == pytest.approx(0.25, abs=0.02)  # v^1.5 / sqrt(j)


@pytest.mark.parametrize(("ramp", "accepted"), [(0.005, False), (0.05, True)])
def test_a_solution_beyond_the_jerk_limit_is_refused(ur10, ramp, accepted):
    times = np.array([0, ramp, 0.3])
    ways, speeds = [0, ramp**2 / 6, 0.045 - 0.15 * ramp + ramp**2 / 6], [0, ramp / 2, 0.3 - ramp / 2]
    motion = Trajectory(times, MIDDLE + np.outer(ways, PAN), np.outer(speeds, PAN))
    assert commit(rules_for(ur10, {}, MIDDLE, {"limits.jerk": 100}), motion, motion).accepted == accepted


@pytest.mark.parametrize(("speed", "accepted"), [(0.5, False), (0.01, True), (-1.0, True)])
def test_closing_on_a_mover_is_limited_and_retreat_is_not(ur10, speed, accepted):
    world = World()
    for time, rise in ((0.0, 0.1), (0.6, 0.0)):
        world.observe("hand", Shape.sphere(0.05, tool_position(ur10, MIDDLE) + (0, 0.35, rise)), time)
    result = verdict(ur10, world.scene(0.6), speed)
    assert result.accepted == accepted and (accepted or result.refusal.obstacle == 0)


def hand(robot, offset, **motion):
    scene = Scene.of({"hand": Shape.sphere(0.05, tool_position(robot, MIDDLE) + offset)})
    return scene._replace(predictions=np.array([Prediction(**motion)], PREDICTION))


@pytest.mark.parametrize(("unrest", "accepted"), [(0.0, True), (1.0, False)])
def test_the_arm_may_pass_close_by_a_steady_mover_but_not_by_a_restless_one(ur10, unrest, accepted):
    assert verdict(ur10, hand(ur10, (0.25, 0, 0), unrest=unrest), 0.5).accepted == accepted


def test_retreat_from_a_restless_mover_is_not_limited(ur10):
    result = verdict(ur10, hand(ur10, (0, 0.2, 0), unrest=1.0), -0.8)
    assert result.accepted and result.commitment.at(0.18)[1][0] == pytest.approx(-0.8)


@pytest.mark.parametrize("doubt", [{"unrest": 1.0}, {"age": 0.3}], ids=str)
def test_the_arm_keeps_farther_from_what_it_knows_less_well(ur10, doubt):
    known, doubted = (verdict(ur10, hand(ur10, (0, 0.65, 0), **each), 0.5) for each in ({}, doubt))
    assert doubted.commitment.end < known.commitment.end - 0.1


def test_a_plan_is_followed_for_as_long_as_it_keeps_the_rule(ur10):
    results = [verdict(ur10, hand(ur10, (0, ahead, 0)), 0.5) for ahead in np.linspace(0.35, 0.65, 31)]
    cruising = [result.commitment.end - 0.25 for result in results]  # braking takes 0.25 s
    assert cruising[0] == pytest.approx(0, abs=1e-3) and cruising[-1] == pytest.approx(0.18, abs=1e-3)
    assert np.diff(cruising).min() > -1e-6 and np.diff(cruising).max() < 0.05


@pytest.mark.parametrize(("gap", "accepted"), [(0.004, False), (0.016, True)])
def test_a_point_inside_the_margin_does_not_loosen_it_to_the_rest_of_the_cloud(ur10, gap, accepted):
    q, tool, pan = np.array(MIDDLE), tool_position(ur10, MIDDLE), np.eye(6)[0]

    def checker(points):
        world = World()
        world.set_cloud(Map(ur10, Parameters().updated({"points.padding": 0})).add(points, 0.0, [q]))
        return Checker(ur10.model, world.scene(0.0), 0.01, 0.01)

    wall = np.array([tool + (x, 0.25, 0) for x in np.arange(-0.15, 0.1, 0.01)])
    alone, specked = checker(wall), checker(np.vstack([wall, tool + (0, -0.04, -0.012)]))
    assert specked.clearance(q) < 0.003
    way = pan * next(a for a in np.arange(0, 0.5, 0.0005) if alone.clearance(q + a * pan) < gap)
    motion = Trajectory(np.array([0, 1, 2.0]), q + np.outer([0, 0.5, 1], way), np.outer([0, 1, 0], way))
    assert (check(rules_for(ur10, specked.scene, q), motion) is None) == accepted


@pytest.mark.parametrize(("speed", "accepted"), [(0.29, True), (0.9, False)])
def test_a_proposal_beyond_the_velocity_limit_is_refused(ur10, speed, accepted):
    motion = Trajectory(
        np.array([0, 0.1, 2]), MIDDLE + np.outer([0, 0.05, 1.95], speed * PAN), np.outer([0, 1, 1], speed * PAN)
    )
    result = commit(
        rules_for(ur10, {}, MIDDLE, {"limits.velocity": 0.3, "limits.acceleration": 10}),
        motion,
        through(MIDDLE, MIDDLE),
    )
    assert result.accepted == accepted and np.abs(result.commitment.velocities).max() <= 0.3


def test_a_proposal_that_is_not_finite_or_begins_elsewhere_becomes_a_stop(ur10):
    motion, rules = cruising(MIDDLE, 0.5 * PAN), rules_for(ur10, {}, MIDDLE, TIMING)
    for spoilt in (motion._replace(velocities=motion.velocities * np.nan), motion.shifted(0.01 * PAN)):
        result = commit(rules, spoilt, motion)
        assert not result.accepted and result.commitment.positions[-1, 0] == pytest.approx(0.0625, abs=1e-3)


def test_an_arm_that_is_held_gets_no_motion_whoever_proposes_it(ur10):
    result = verdict(ur10, {}, 0.5, hold="waiting for points")
    assert not result.accepted and result.refusal.reason == "waiting for points"


@pytest.mark.parametrize(("speed", "accepted"), [(0.002, False), (0.01, False), (-0.01, True)])
def test_no_link_creeps_into_the_margin_of_a_mover(ur10, speed, accepted):
    def gap(ahead):
        return Checker(ur10.model, hand(ur10, (0, ahead, 0)), 0.01, 0.01).clearance(np.array(MIDDLE))

    ahead = next(each for each in np.arange(0.3, 0, -0.001) if gap(each) < 0.008)
    assert verdict(ur10, hand(ur10, (0, ahead, 0)), speed).accepted == accepted


@pytest.mark.parametrize(("speed", "accepted"), [(0.0, True), (0.02, True), (0.4, False)])
def test_a_link_may_creep_up_to_a_mover_unless_that_could_reach_it_first(ur10, speed, accepted):
    def gap(ahead):
        return Checker(ur10.model, hand(ur10, (0, ahead, 0)), 0.01, 0.01).clearance(np.array(MIDDLE))

    ahead = next(each for each in np.arange(0.3, 0, -0.001) if gap(each) < 0.05)
    scene = hand(ur10, (0, ahead, 0), velocity=np.array([speed, 0, 0]), duration=0.7)
    assert verdict(ur10, scene, 0.01).accepted == accepted


@pytest.mark.parametrize(("seconds", "is_broken"), [(0.3, True), (0.65, False)])
def test_a_link_that_only_turns_in_place_has_to_stand_before_a_mover_strikes_it(ur10, seconds, is_broken):
    upwards = np.array([0, 0, 0.2])
    under_the_shoulder = Scene.of({"ball": Shape.sphere(0.05, (0, 0, 0.8))})
    gap = Checker(ur10.model, under_the_shoulder, 0.01, 0.01).distances(np.array(MIDDLE), 1.0)[1, -1]
    ball = Scene.of({"ball": Shape.sphere(0.05, np.array([0, 0, 0.8 + gap]) - seconds * upwards)})
    scene = ball._replace(predictions=np.array([Prediction(upwards, duration=0.7)], PREDICTION))
    rules = rules_for(ur10, scene, MIDDLE, TIMING)
    motion = rules.brakes.along(cruising(MIDDLE, 0.5 * PAN), 0.0, 0.18)
    violation = rules.approach[0].check(rules.checkers.everything.geometry, motion, 0.18)
    assert (violation is not None) == is_broken


def wall_ahead(robot, pan):
    """A wall that the arm is at the margin of, when its base has turned by `pan`."""
    wall = {"wall": Shape.box((2, 0.1, 1), (1.2, 0.9, 1.2))}
    gap = Checker(robot.model, Scene.of(wall), 0.01, 0.01).clearance(MIDDLE + pan * PAN)
    return {"wall": Shape.box((2, 0.1, 1), (1.2, 0.9 - gap + 0.01, 1.2))}


def test_the_room_that_is_left_for_tracking_grows_with_the_lag(ur10):
    wall = wall_ahead(ur10, 0.1545)  # 2 mrad beyond the whole commitment's end
    ends = [verdict(ur10, wall, 0.5, lag=lag).commitment.positions[-1, 0] for lag in (0.0, 0.1)]
    assert ends[0] == pytest.approx(0.1525, abs=5e-4) and ends[1] < 0.1545 - 0.5 * 0.014


def test_an_arm_that_is_given_positions_may_brake_up_to_the_margin_and_no_farther(ur10):
    near, nearer = (
        verdict(ur10, wall_ahead(ur10, pan), 0.5, lag=0.04, takes_positions=True) for pan in (0.1545, 0.15)
    )
    assert near.commitment.positions[-1, 0] == pytest.approx(0.1525, abs=5e-4)
    assert nearer.commitment.positions[-1, 0] < 0.15


def test_an_arm_that_is_given_positions_and_lags_far_leaves_room_to_overshoot(ur10):
    result = verdict(ur10, wall_ahead(ur10, 0.1545), 0.5, lag=0.1, takes_positions=True)
    assert result.accepted and result.commitment.positions[-1, 0] < 0.1545 - 0.005


@pytest.mark.parametrize(("lag", "has_room"), [(0.0, True), (0.1, False)])
def test_an_arm_that_is_given_positions_needs_room_inside_a_bend_for_its_lag(ur10, lag, has_room):
    """The tool goes round half a circle, with a ball just inside it."""
    times = np.linspace(0, 0.6, 61)
    turn = np.pi * times[:, None] / 0.6
    lift = -np.eye(6)[1]
    positions = MIDDLE + 0.15 * (np.sin(turn) * PAN + (1 - np.cos(turn)) * lift)
    motion = Trajectory(times, positions, 0.15 * np.pi / 0.6 * (np.cos(turn) * PAN + np.sin(turn) * lift))
    apex, centre = (ur10.pose(q)[:3, 3] for q in (positions[30], positions[30] - 0.15 * PAN))
    inwards = (centre - apex) / np.linalg.norm(centre - apex)

    def rules_with_ball(metres):
        ball = {"ball": Shape.sphere(0.005, apex + metres * inwards)}
        return rules_for(ur10, ball, MIDDLE, lag=lag, takes_positions=True)

    free = (rules_with_ball(each) for each in np.arange(0.02, 0.2, 0.002))
    rules = next(each for each in free if each.clearance.first_breach(motion) == np.inf)
    assert (allowed_offset(rules, motion, 0.6) is not None) == has_room


def test_at_rest_the_whole_room_up_to_the_margin_may_be_used(ur10):
    motion = through(MIDDLE, MIDDLE + 0.002 * PAN, seconds=0.15)
    result = commit(rules_for(ur10, wall_ahead(ur10, 0.0021), MIDDLE, lag=0.1), motion, through(MIDDLE, MIDDLE))
    assert result.accepted and result.commitment.positions[-1, 0] == pytest.approx(0.002, abs=1e-5)


def test_the_streamer_may_be_off_a_commitment_only_as_far_as_there_is_room(ur10):
    far, near = (verdict(ur10, wall_ahead(ur10, pan), 0.5) for pan in (0.4, 0.1545))
    assert far.allowed_offset == MOST_OFFSET and near.allowed_offset < 0.002


def test_a_gentle_stop_that_would_not_be_clear_gives_way_to_the_quickest(ur10):
    loaded = holding(ur10, {"weight": Shape.sphere(0.05, (0, 0, 0.06)).weighing(10)})
    changes, last = {"limits.torque": 0.8, "limits.acceleration": 15}, cruising(MIDDLE, np.eye(6)[1])
    gentle = stop(rules_for(loaded, {}, MIDDLE, changes), last).commitment
    lowest = min(shape.position[2] - shape.bound for shape in loaded.shapes(gentle.positions[-1])[-1:])
    table = {"table": Shape.box((1, 1, 0.1), (1.2, 0.2, lowest - 0.05))}
    result = stop(rules := rules_for(loaded, table, MIDDLE, changes), last)
    assert rules.clearance.first_breach(gentle) < np.inf and result.commitment.end < gentle.end
    assert rules.clearance.first_breach(result.commitment) == np.inf
    assert [each.against for each in result.exemptions] == ["its limits"]


@pytest.mark.parametrize("is_person", [False, True])
def test_a_gentle_stop_gives_way_to_the_quickest_before_something_that_moves(ur10, is_person):
    loaded = holding(ur10, {"weight": Shape.sphere(0.05, (0, 0, 0.06)).weighing(10)})
    changes = {"limits.torque": 0.8, "limits.acceleration": 15, "separation.enabled": is_person}
    last = cruising(MIDDLE, np.eye(6)[1])

    def lowest(scene):
        return loaded.shapes(stop(rules_for(loaded, scene, MIDDLE, changes), last).commitment.positions[-1])[-1]

    top = lowest({}).position[2] - 0.045
    belt = Scene.of({"belt": Shape.box((1, 1, 0.1), (1.2, 0.2, top - 0.05))})
    moving = Prediction(velocity=np.array([0.1, 0, 0]), duration=1.0)
    assert lowest(belt._replace(predictions=np.array([moving], PREDICTION))).position[2] - 0.05 > top + 0.01


def test_a_stop_that_cannot_be_clear_is_on_record(ur10):
    result = stop(rules_for(ur10, wall_ahead(ur10, 0.03), MIDDLE, TIMING), cruising(MIDDLE, 0.5 * PAN))
    assert [each.reason for each in result.exemptions] == [Reason.NO_WORSE_THAN_BRAKING]


def test_nothing_that_a_planner_does_to_its_checkers_or_its_scene_loosens_the_gate(ur10):
    book, scene = RuleBook(Parameters()), sheet(ur10, 0.3)._replace(touch=(("sheet", -1.0),))
    for checker in book.surroundings(ur10, scene):
        checker.margins[:] = -np.inf
    rules = book.rules(ur10, scene, Conditions(0.0, np.array(MIDDLE)))
    assert check(rules, through(MIDDLE, MIDDLE + 0.6 * PAN)).reason == "the way is not clear"


@pytest.mark.parametrize(("joint", "reason"), [(0, None), (1, "would move, and is not in the goal's group")])
def test_a_joint_outside_the_goal_s_group_may_not_move(ur10, joint, reason):
    pinned = replace(ur10, pinned={"shoulder_lift_joint": MIDDLE[1]})
    violation = check(rules_for(pinned, {}, MIDDLE), through(MIDDLE, MIDDLE + 0.01 * np.eye(6)[joint]))
    assert (violation and violation.reason) == reason


def test_a_box_that_becomes_a_mere_bound_is_judged_as_one_in_the_next_cycle(ur10):
    book, conditions = RuleBook(Parameters()), Conditions(0.0, np.array(MIDDLE))
    scene = Scene.of({"bin": Shape.box((0.3, 0.3, 0.3), tool_position(ur10, MIDDLE))})
    assert book.rules(ur10, scene, conditions).reason_to_stand is None
    assert book.rules(ur10, scene._replace(bounds=("bin",)), conditions).reason_to_stand.obstacle == 0


def test_separation_holds_between_two_points_at_which_the_arm_rests(ur10):
    person = Shape.sphere(0.1, tool_position(ur10, MIDDLE) + (0, 1.5, 0)).as_person()
    changes = {"separation.enabled": True, "limits.velocity": 2, "limits.acceleration": 10}
    rules = rules_for(ur10, {"worker": person}, MIDDLE, changes)
    violation = check(rules, through(MIDDLE, MIDDLE + 0.5 * PAN, seconds=0.6), 0.3)
    assert violation.reason == "a person could reach the arm before it stands"


@pytest.mark.parametrize("speed", [0.2, 3.0])
def test_a_proposal_that_leaps_from_rest_to_a_speed_is_refused(ur10, speed):
    rules = rules_for(ur10, {}, MIDDLE, {"limits.velocity": 0.3})
    result = commit(rules, cruising(MIDDLE, speed * PAN), through(MIDDLE, MIDDLE))
    assert not result.accepted and not result.commitment.velocities.any()


@pytest.mark.parametrize("limit", [{"limits.velocity": 0.5}, {"limits.tool_speed": 0.52}], ids=str)
def test_an_arm_that_is_too_fast_may_slow_down_but_not_go_on(ur10, limit):
    rules, steady = rules_for(ur10, {}, MIDDLE, limit | {"limits.acceleration": 3}), cruising(MIDDLE, 0.6 * PAN)
    slowing = Trajectory.stopping(0.0, np.array(MIDDLE), 0.6 * PAN, np.ones(6))
    assert commit(rules, slowing, steady).accepted and not commit(rules, steady, steady).accepted


@pytest.mark.parametrize(
    ("conditions", "permissions", "words"),
    [
        ({"lag": np.nan}, {}, "the lag is nan s"),
        ({"lag": -5.0}, {}, "the lag is -5 s"),
        ({"scaling": 2.0}, {}, "the speed scaling is 2"),
        ({}, {"tool_speed": -1.0}, "the goal's speed is -1 m/s"),
        ({}, {"pace": Pace(velocity=np.nan)}, "the goal's pace is nan"),
        ({}, {"pace": Pace(top_speed=np.nan)}, "up to nan rad/s"),
    ],
)
def test_a_value_that_would_switch_a_rule_off_allows_no_motion(ur10, conditions, permissions, words):
    rules = replace(rules_for(ur10, {}, MIDDLE, **conditions), permissions=Permissions(**permissions))
    assert words in check(rules, through(MIDDLE, MIDDLE + 0.1 * PAN)).reason


@pytest.mark.parametrize(
    ("rise", "seconds", "is_broken"), [(0.0, 0.4, False), (0.0, 1.6, True), (1.5, 0.5, True)]
)
def test_the_approach_rule_counts_the_stop_that_a_commitment_really_makes(ur10, rise, seconds, is_broken):
    """The stop is drawn out, or the arm gains speed first."""
    times = np.array([0.0, 0.18, 0.18 + seconds / 2, 0.18 + seconds])
    speeds = np.array([0.2, 0.2, 0.1 + rise, 0.0])
    ways = np.append(0.0, np.cumsum(np.diff(times) * (speeds[1:] + speeds[:-1]) / 2))
    motion = Trajectory(times, MIDDLE + np.outer(ways, PAN), np.outer(speeds, PAN))
    rules = rules_for(ur10, hand(ur10, (0, 0.8, 0)), MIDDLE, {"limits.jerk": 10, "limits.acceleration": 2})
    violation = rules.approach[0].check(rules.checkers.everything.geometry, motion, 0.18)
    assert (violation is not None) == is_broken
