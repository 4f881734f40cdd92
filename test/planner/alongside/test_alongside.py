"""Goals for several groups run at once. Each ends by itself, and the arms keep clear of each other."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from support.cells import assert_reached, run, write
from support.headless import begun

from benchmarks.campaign.kinematics import Kinematics
from benchmarks.tool_paths import off_path
from mhp_planner_ros import (
    ArmState,
    GoalError,
    JointGoal,
    Parameters,
    Planner,
    Scene,
    ToolGoal,
    load_robot,
    load_scenario,
    plan_motion,
)
from mhp_planner_ros.motion.goal import FULL_PACE, Pace
from mhp_planner_ros.motion.status import State
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.safety.gate.verifier import Verifier

ARM = [0.2, 1.4, 0, 1.54, 0]
START = [0.5, *ARM, -0.5, *ARM]
FAST = {"solver": "sqp", "limits.velocity": 1.0, "limits.acceleration": 3.0}
CELL = {"robot": "two_arms", "start": START, "parameters": FAST}
PAN = {"left": 0, "right": 6}
MIDDLE = 0.6  # radians inwards, at which either hand is in the same place


def pan(side, angle, **keys):
    return JointGoal([angle, *ARM], group=side, **keys)


def step(side, angle, **keys):
    return {"group": side, "joints": [angle, *ARM]} | keys


class Cell:
    """A running cell, whose goals the test gives."""

    def __init__(self, folder, **keys):
        self.runner = begun(folder, CELL | keys)
        self.loop = self.runner.loop.planning
        self.ends = []
        self.loop.goals.on_end = self.ends.append
        self.way = []

    def give(self, name, goal, seconds=0.0, pace=FULL_PACE):
        self.loop.goals.request(name, goal, pace)
        self.run(seconds)

    def run(self, seconds, until=lambda: False):
        end = self.runner.simulator.time + seconds
        while self.runner.simulator.time < end and not until():
            self.runner.step()
            self.way.append(self.runner.simulator.q)
        return bool(until())

    def outcomes(self, count):
        assert self.run(15, lambda: len(self.ends) >= count), self.runner.last_report.status
        self.run(0.5)
        assert self.runner.simulator.judge.contacts == []
        assert self.runner.simulator.judge.limits.broken() == []
        return [(end.goal_id, end.outcome.value) for end in self.ends]

    def angle(self, side):
        return self.runner.simulator.q[PAN[side]]

    def close(self):
        self.runner.close()


@pytest.fixture
def cell(tmp_path):
    with closing(Cell(tmp_path)) as cell:
        yield cell


def moving_times(record, side):
    moves = np.abs(np.diff(np.array(record.q)[:, PAN[side]])) > 1e-5
    return np.array(record.t[1:])[moves][[0, -1]]


@pytest.mark.parametrize("events", [[], [{"t": 0.5, "event": "next_goal"}]])
def test_a_scenario_moves_both_arms_at_once(tmp_path, events):
    record = run(
        tmp_path, CELL | {"goals": [step("left", 1.5), step("right", -1.5, alongside=True)], "events": events}
    )
    assert_reached(record)
    assert [goal.outcome for goal in record.goals] == ["reached", "reached"]
    left, right = (moving_times(record, side) for side in PAN)
    assert right[0] - left[0] == pytest.approx(0.5 * len(events), abs=0.15)
    assert np.diff(left) == pytest.approx(np.diff(right), abs=0.05) and np.diff(left) < 1.6


def test_a_step_alongside_waits_only_for_its_own_arm(tmp_path):
    goals = [step("left", 2.8), step("right", -0.7, alongside=True), step("right", -0.5, alongside=True)]
    record = run(tmp_path, CELL | {"goals": [*goals, START]})
    assert_reached(record)
    slow, first, second, last = record.goals
    assert first.ended <= second.began < second.ended < slow.ended <= last.began


def test_a_line_is_neither_left_nor_slowed_for_the_other_arms_goals(cell):
    kinematics = Kinematics(cell.runner.scenario.robot)
    start = kinematics.poses(np.array(START), "left_tool")[0, :3, 3]
    line = ToolGoal(start + (0, 0, -0.2), group="left", path="line", speed=0.1)
    cell.give("line", line, 0.5)
    cell.give("first", pan("right", -1.5, alongside=True), 0.4)
    cell.give("second", pan("right", -0.6, alongside=True))
    assert cell.outcomes(3) == [("first", "replaced"), ("second", "reached"), ("line", "reached")]
    way = kinematics.poses(np.array(cell.way), "left_tool")[:, :3, 3]
    assert off_path(way, start, line)[0].max() < 5e-4
    cruise = way[(way[:, 2] < start[2] - 0.02) & (way[:, 2] > start[2] - 0.18), 2]
    assert -np.diff(cruise) / cell.runner.simulator.period == pytest.approx(0.1, abs=0.005)


def test_one_goal_is_cancelled_or_refused_and_the_other_goes_on(cell):
    cell.give("left", pan("left", 2.5), 0.2)
    cell.give("right", pan("right", -2.5, alongside=True), 0.5)
    assert [goal.goal_id for goal in cell.runner.last_report.goals.alongside] == ["left", "right"]
    cell.give("beyond", pan("right", -9, alongside=True), 0.1)
    cell.loop.goals.withdraw("left")
    assert cell.outcomes(3) == [("beyond", "refused"), ("left", "cancelled"), ("right", "reached")]
    assert cell.angle("left") < 1.6 and cell.angle("right") == pytest.approx(-2.5, abs=0.005)


@pytest.mark.parametrize("how", ["plain goal", "cancel"])
def test_a_plain_goal_or_a_cancellation_ends_all(cell, how):
    cell.give("left", pan("left", 2.5))
    cell.give("right", pan("right", -2.5, alongside=True), 0.6)
    if how == "cancel":
        cell.loop.goals.cancel()
        assert cell.outcomes(2) == [("left", "cancelled"), ("right", "cancelled")]
    else:
        cell.give("plain", pan("left", 0.5))
        assert cell.outcomes(3) == [("left", "replaced"), ("right", "replaced"), ("plain", "reached")]
    assert cell.angle("right") > -1.5 and not cell.runner.simulator.driver.velocity.any()


def test_a_stop_holds_both_arms_and_new_parameters_lose_no_goal(cell):
    cell.give("left", pan("left", 2.0))
    cell.give("right", pan("right", -2.0, alongside=True), 0.5)
    cell.runner.call("stop")
    cell.loop.reconfigure(cell.runner.scenario.parameters.updated({"limits.velocity": 0.9}))
    cell.run(1.0)
    assert not cell.runner.simulator.driver.velocity.any()
    assert {goal.status.state for goal in cell.runner.last_report.goals.alongside} == {State.STOPPED}
    cell.runner.call("resume")
    assert sorted(cell.outcomes(2)) == [("left", "reached"), ("right", "reached")]


def test_the_younger_goal_waits_until_the_older_has_left_its_place(cell):
    cell.give("left", [pan("left", -MIDDLE), pan("left", 0.5)], 0.1)
    cell.give("right", pan("right", MIDDLE, alongside=True))
    assert cell.run(
        5,
        lambda: any(
            "waiting for 'left'" in goal.status.reason for goal in cell.runner.last_report.goals.alongside
        ),
    )
    assert sorted(cell.outcomes(2)) == [("left", "reached"), ("right", "reached")]


def test_a_goal_where_the_other_arm_will_rest_is_refused(cell):
    cell.give("left", pan("left", -MIDDLE), 0.1)
    cell.give("right", pan("right", MIDDLE, alongside=True))
    assert cell.outcomes(2) == [("right", "refused"), ("left", "reached")]
    assert "with 'left' where it comes to rest" in cell.ends[0].reason


@pytest.mark.parametrize(
    ("joints", "outcome"), [([1.1, 0.7, *ARM[1:]], "reached"), ([MIDDLE, *ARM], "refused")]
)
def test_an_arm_goes_round_one_that_was_cancelled_on_its_way(tmp_path, joints, outcome):
    with closing(Cell(tmp_path, start=[-MIDDLE, *ARM, -0.5, *ARM])) as cell:
        cell.give("left", pan("left", 1.0, speed=0.01), 0.1)
        cell.give("right", JointGoal(joints, group="right", alongside=True), 0.3)
        cell.loop.goals.withdraw("left")
        assert cell.outcomes(2) == [("left", "cancelled"), ("right", outcome)]


def test_the_gate_holds_each_goal_to_its_own_speeds(cell):
    cell.give("left", pan("left", 2.0, speed=0.1))
    cell.give("right", pan("right", -2.0, alongside=True), 0.5, Pace(0.5))
    rules = cell.loop.planner.rules
    assert rules.limits.velocity.tolist() == [1.0] * 6 + [0.5] * 6

    def refusal(side):
        q = rules.conditions.position
        shares = np.linspace(0, 1, 50)[:, None]
        way = 0.5 * np.eye(12)[PAN[side]]
        positions = way * (10 * shares**3 - 15 * shares**4 + 6 * shares**5)
        velocities = way * 30 * shares**2 * (1 - shares) ** 2 / 2.5
        return Verifier(rules).check(
            Trajectory(rules.conditions.time + 2.5 * shares[:, 0], q + positions, velocities)
        )

    assert refusal("right") is None
    assert "and may at 0.1" in refusal("left").reason


def test_a_touch_holds_only_for_its_own_goals_hand(tmp_path):
    robot = load_robot("two_arms")
    below = robot.pose([-MIDDLE, *ARM, -0.5, *ARM], "left_tool")[:3, 3] - (0, 0, 0.033)
    part = {"name": "part", "shape": "box", "size": [0.1, 0.1, 0.06], "position": below.tolist()}
    with closing(Cell(tmp_path, obstacles=[part])) as cell:
        cell.give("left", [pan("left", -MIDDLE, touch=["part"], blend=0.01), pan("left", 0.5)], 0.3)
        cell.give("touching", pan("right", MIDDLE, alongside=True), 0.1)
        cell.give("right", pan("right", -2.0, alongside=True), 0.2)
        relaxed = {robot.body_name(each.body) for each in cell.loop.planner.rules.checkers.fixed.relaxations}
        assert relaxed == {"left_hand_link"}
        assert sorted(cell.outcomes(3)) == [("left", "reached"), ("right", "reached"), ("touching", "refused")]
        assert cell.ends[0].blocker == "part"


def test_an_arm_that_waits_for_a_mover_does_not_hold_up_the_other(tmp_path):
    place = load_robot("two_arms").pose([1.5, *ARM, -0.5, *ARM], "left_tool")[:3, 3]
    motion = [
        {"t": t, "position": (place + (0, y, 0)).tolist()} for t, y in ((0, 0.2), (0.5, 0), (4, 0), (5, 1))
    ]
    with closing(
        Cell(tmp_path, obstacles=[{"name": "ball", "shape": "sphere", "radius": 0.05, "motion": motion}])
    ) as cell:
        cell.give("left", pan("left", 1.5))
        cell.give("right", pan("right", -2.5, alongside=True))
        assert cell.run(3.0, lambda: cell.ends)
        assert cell.outcomes(2) == [("right", "reached"), ("left", "reached")]


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        (JointGoal(START, alongside=True), "needs a `group`"),
        ([pan("left", 1), pan("right", -1, alongside=True)], "belongs on its first goal"),
        (pan("left", 1, also=[pan("right", -1, alongside=True)]), "can have no `blend`, .* or `alongside`"),
        (pan("third", 1, alongside=True), "there is no group 'third'"),
    ],
)
def test_a_request_that_cannot_be_alongside_is_refused(goal, words):
    with pytest.raises(GoalError, match=words):
        Planner(load_robot("two_arms")).set_goal(goal, np.array(START), Scene.of({}))


def test_an_arm_does_not_move_alongside_the_base_that_carries_it():
    scenario = load_scenario("cart").updated({"solver": "sqp"})
    planner = Planner(scenario.robot, scenario.parameters)
    planner.set_goal(drive := JointGoal([1, 0, 0], group="base"), scenario.start, Scene.of({}))
    with pytest.raises(GoalError, match="one of them carries the other"):
        planner.set_goal(
            JointGoal(scenario.start[3:], group="arm", alongside=True), scenario.start, Scene.of({})
        )
    assert planner.goals == [drive]


def test_poses_for_both_arms_that_come_in_one_cycle_are_both_taken(cell):
    for name, side, y in (
        ("old", "right", -0.4),
        ("left", "left", 0.5),
        ("right", "right", -0.5),
        ("new", "right", -0.6),
    ):
        cell.give(name, ToolGoal((0.4, y, 1.3), group=side, alongside=side == "right"))
    assert dict(cell.outcomes(4)) == {
        "old": "replaced",
        "left": "reached",
        "right": "replaced",
        "new": "reached",
    }


def test_two_streams_of_goals_are_followed_at_once(cell):
    for count in range(1, 16):
        cell.give(f"left {count}", pan("left", 0.5 + 0.03 * count, alongside=True))
        cell.give(f"right {count}", pan("right", -0.5 - 0.03 * count, alongside=True), 0.1)
    assert [cell.angle("left"), cell.angle("right")] == pytest.approx([0.95, -0.95], abs=0.05)
    outcomes = dict(cell.outcomes(30))
    assert len(outcomes) == 30 and outcomes["left 15"] == outcomes["right 15"] == "reached"


def test_plan_motion_moves_the_arms_of_a_list_at_once():
    goals = [pan("left", 1.5), pan("right", -1.5, alongside=True), pan("right", -1.4)]
    motion = plan_motion(load_robot("two_arms"), START, goals, parameters=FAST)
    assert motion.positions[-1] == pytest.approx([1.5, *ARM, -1.4, *ARM], abs=0.005)
    assert motion.at(0.7)[1][[0, 6]] == pytest.approx([1.0, -1.0], abs=0.02)


def test_a_later_pose_for_the_whole_robot_leaves_the_other_arm_where_it_has_arrived(cell):
    cell.give("left", pan("left", 1.5))
    cell.give("right", pan("right", -0.9, alongside=True))
    assert cell.outcomes(2) == [("right", "reached"), ("left", "reached")]
    here = cell.runner.scenario.robot.pose(cell.runner.simulator.q)[:3, 3]
    cell.give("pose", ToolGoal(here - (0, 0, 0.03)))
    assert cell.outcomes(3)[-1] == ("pose", "reached")
    assert cell.angle("right") == pytest.approx(-0.9, abs=0.005)


def test_an_arm_whose_goal_is_replaced_as_another_joins_it_stays_where_it_stops(cell):
    cell.give("left", pan("left", 2.5), 0.8)
    cell.give("right", pan("right", -1.5, alongside=True))
    cell.give("plain", pan("right", -1.0))
    assert cell.outcomes(3)[-1] == ("plain", "reached")
    assert cell.angle("left") == pytest.approx(np.array(cell.way)[:, 0].max(), abs=0.001)


@pytest.fixture
def cart(tmp_path):
    """The file of the two arms on a differential base."""
    groups = {side: {"tool": f"{side}_tool"} for side in PAN}
    drive = {"kind": "differential", "speed": [-0.2, 0.4], "turn_rate": 0.6}
    urdf = Path(__file__).parents[3] / "urdf" / "two_arms.urdf.xacro"
    return write(tmp_path, {"urdf": str(urdf), "groups": groups, "drive": drive}, "robot")


@pytest.mark.parametrize("path", ["free", "line"])
def test_a_base_that_is_moved_during_a_stop_is_made_up_for_or_ends_a_line(cart, path):
    robot = load_robot(cart)
    planner = Planner(robot, Parameters().updated(FAST))
    q = np.array([0, 0, 0, *START], float)
    velocity = np.zeros_like(q)
    places = {"left": (0.4, 0.5, 1.25), "right": (0.4, -0.5, 1.25)}
    for side, place in places.items():
        planner.set_goal(ToolGoal(place, group=side, path=path, alongside=True), q, Scene.of({}))
    for count in range(40):
        q[0] -= 0.03 * (count == 10)
        cycle = planner.step(ArmState(0.1 * count, q, velocity, stopped=3 <= count < 12), Scene.of({}))
        q, velocity = cycle.commitment.at(0.1 * (count + 1))
    assert planner.goals == []
    if path == "line":
        assert "have moved it off its way" in str(cycle.refusal)
        return
    for side, place in places.items():
        assert Kinematics(robot).poses(q, f"{side}_tool")[0, :3, 3] == pytest.approx(place, abs=0.001)


@pytest.mark.parametrize("path", ["free", "line"])
def test_poses_that_come_while_the_base_drives_are_reached_from_where_it_stops(tmp_path, cart, path):
    places = {"left": (1.0, 0.5, 1.25), "right": (1.0, -0.5, 1.25)}
    with closing(Cell(tmp_path, robot=cart.name, start=[0, 0, 0, *START])) as cell:
        cell.give("base", JointGoal([2, 0, 0], group="base"), 2.0)
        for side, place in places.items():
            cell.give(side, ToolGoal(place, group=side, path=path, alongside=side == "right"))
        assert dict(cell.outcomes(3)) == {"base": "replaced", "left": "reached", "right": "reached"}
        kinematics = Kinematics(cell.runner.scenario.robot)
        for side, place in places.items():
            reached = kinematics.poses(cell.runner.simulator.q, f"{side}_tool")[0, :3, 3]
            assert reached == pytest.approx(place, abs=0.001)


@pytest.mark.parametrize("seconds", [0.0, 0.1])
def test_a_second_goal_does_not_take_back_an_arm_that_still_brakes_for_the_first(cell, seconds):
    cell.give("left", pan("left", 2.5), 0.8)
    cell.give("first", pan("right", -1.5), seconds)
    cell.give("second", pan("right", -1.0))
    assert cell.outcomes(3)[-1] == ("second", "reached")
    assert cell.angle("left") == pytest.approx(np.array(cell.way)[:, 0].max(), abs=0.001)
