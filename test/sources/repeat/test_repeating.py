"""The same goals in the same still cell give the same path, whenever the planner's cycles come."""

from contextlib import closing

import numpy as np
import pytest
from scipy.spatial import cKDTree
from support.cells import LEFT, MIDDLE, RIGHT, assert_reached, run, tool_position, ur10_cell

from benchmarks.repeat import largest_gap
from mhp_planner_ros import (
    ArmState,
    JointGoal,
    Parameters,
    Planner,
    Scene,
    Shape,
    State,
    ToolGoal,
)
from mhp_planner_ros.motion.goal import FULL_PACE, GoalSequence, Pace
from mhp_planner_ros.robot.inverse_kinematics import tool_states
from mhp_planner_ros.scheduling import stopwatch
from mhp_planner_ros.sources.repeat.rehearsal import Rehearsal
from mhp_planner_ros.sources.repeat.store import Arrival, TripStore

SETTINGS = Parameters().updated({"solver": "sqp", "limits.velocity": 1.0, "limits.acceleration": 3.0})
SAME = 0.001  # metres
RAISED = [0, -0.3, 0, 0, 0, 0]


@pytest.fixture(autouse=True)
def work_clock():
    with stopwatch.using(stopwatch.WorkClock()):
        yield


@pytest.fixture
def obstacles(ur10):
    return {"ball": Shape.sphere(0.2, tool_position(ur10, MIDDLE))}


class Arm:
    """One that follows its planner exactly. With a seed its cycles come unevenly, and some very late."""

    def __init__(self, robot, obstacles, seed=None, start=RIGHT):
        self.planner = Planner(robot, SETTINGS)
        self.scene = Scene.of(obstacles)
        self.state = ArmState(0.0, np.array(start, float), np.zeros(6))
        self.rng = None if seed is None else np.random.default_rng(seed)

    def go(self, goal, pace=FULL_PACE, meanwhile=None):
        """The tool's way. `meanwhile` is called before the fourth cycle."""
        self.planner.set_goal(goal, self.state.position, self.scene, pace)
        self.seeds = set()
        pieces = []
        while (cycle := self.planner.step(self.state, self.scene)).status.state != State.REACHED:
            assert len(pieces) < 400, cycle.status
            period = (
                0.1 if self.rng is None else self.rng.choice([0.07, 0.1, 0.13, 0.6], p=[0.3, 0.3, 0.3, 0.1])
            )
            time = self.state.time + period
            pieces.append(cycle.commitment.sampled(np.arange(self.state.time, time, 0.0005)).positions)
            self.state = ArmState(time, *cycle.commitment.at(time))
            self.seeds.add(cycle.seed)
            if meanwhile and len(pieces) == 3:
                meanwhile()
        self.reason = cycle.status.reason
        return tool_states(self.planner.robot.model, np.vstack(pieces))[0][:, :3, 3]


def gap(first, second):
    return max(cKDTree(one).query(other[::5])[0].max() for one, other in ((first, second), (second, first)))


def gap_between(robot, *records):
    return largest_gap([tool_states(robot.model, np.array(each.q))[0][:, :3, 3] for each in records])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_new_planner_with_late_cycles_takes_the_same_path(ur10, obstacles, seed):
    late = Arm(ur10, obstacles, seed)
    assert gap(Arm(ur10, obstacles).go(LEFT), late.go(LEFT)) < SAME and late.reason == ""


def test_the_solver_shapes_the_first_trip_and_the_second_is_remembered(ur10, obstacles):
    arm = Arm(ur10, obstacles)
    first = arm.go(LEFT)
    assert "previous" in arm.seeds
    arm.go(RIGHT)
    assert gap(first, arm.go(LEFT)) < SAME
    assert arm.seeds <= {"", "remembered"} and arm.reason == ""


def test_a_start_that_is_a_hair_off_its_last_goal_chooses_no_other_way(ur10, obstacles):
    arm = Arm(ur10, obstacles)
    first = arm.go(LEFT)
    arm.go(RIGHT)
    arm.state = arm.state._replace(position=arm.state.position + 0.003)
    second = arm.go(LEFT)
    assert gap(first, second) < 0.01
    assert cKDTree(first).query(second[len(second) // 2 :])[0].max() < SAME


def test_a_slow_trial_goes_the_way_of_full_speed(ur10, obstacles):
    arm = Arm(ur10, obstacles)
    slow = arm.go(LEFT, Pace(0.3))
    arm.go(RIGHT)
    assert gap(slow, arm.go(LEFT)) < SAME


def test_a_position_is_reached_by_the_same_joints_each_time(ur10, obstacles):
    arm = Arm(ur10, obstacles)
    ends = []
    for q in [LEFT, RIGHT] * 2:
        arm.go(ToolGoal(tool_position(ur10, q)))
        ends.append(arm.state.position)
    assert np.array(ends[2:]) == pytest.approx(np.array(ends[:2]), abs=1e-3)


def test_only_a_change_near_the_path_gives_another_and_the_result_says_so(ur10, obstacles):
    arm = Arm(ur10, obstacles)
    first = arm.go(LEFT)
    arm.go(RIGHT)
    arm.scene = Scene.of(obstacles | {"far": Shape.sphere(0.1, (-2, 0, 1))})
    assert gap(first, arm.go(LEFT)) < SAME and arm.reason == ""
    arm.go(RIGHT)
    arm.scene = Scene.of(obstacles | {"box": Shape.sphere(0.05, first[len(first) // 2])})
    assert gap(first, arm.go(LEFT)) > 0.05 and "took a new path" in arm.reason
    arm.go(RIGHT)
    arm.scene = Scene.of(obstacles)
    assert gap(first, arm.go(LEFT)) < SAME and arm.reason == ""


def test_it_gives_way_to_a_mover_and_names_it(tmp_path, ur10):
    ball = {"shape": "sphere", "radius": 0.2, "position": tool_position(ur10, MIDDLE).tolist()}
    usual = run(tmp_path, ur10_cell(obstacles=[ball])).q
    near = tool_position(ur10, usual[len(usual) * 2 // 3]).tolist()
    motion = [
        {"t": 0.2},
        {"t": 1.0, "position": near},
        {"t": 2.5, "position": near},
        {"t": 4, "position": [2, 2, 1]},
    ]
    cart = {"name": "cart", "shape": "sphere", "radius": 0.15, "position": [1.5, 1.2, 1], "motion": motion}
    record = run(tmp_path, ur10_cell(obstacles=[ball, cart]))
    assert_reached(record)
    assert "left its usual path for 'cart'" in record.reason


def test_a_direct_move_that_gives_way_names_the_mover_too(tmp_path, ur10):
    motion = [
        {"t": 0.2},
        {"t": 0.9, "position": tool_position(ur10, MIDDLE).tolist()},
        {"t": 3, "position": [2, 2, 1]},
    ]
    cart = {"name": "cart", "shape": "sphere", "radius": 0.15, "position": [2, 0, 1], "motion": motion}
    record = run(tmp_path, ur10_cell(obstacles=[cart]))
    assert_reached(record)
    assert record.seeds[0] == "direct" and "left its usual path for 'cart'" in record.reason


def test_a_restart_keeps_the_path_of_an_arm_that_rests_a_hair_off(tmp_path, ur10, obstacles):
    with closing(TripStore(tmp_path, ur10.joint_names, SETTINGS)) as store:
        arm = Arm(ur10, obstacles)
        arm.planner.sources.memory.keep_in(store)
        arm.go(LEFT)
        first = arm.go(RIGHT)
    for size, whole in enumerate(sorted(tmp_path.iterdir())):
        whole.with_stem(f"{whole.stem}0").write_bytes(whole.read_bytes()[: 100 * size])

    arm = Arm(ur10, obstacles, start=np.array(LEFT) + 0.003)
    with closing(TripStore(tmp_path, ur10.joint_names, SETTINGS)) as store:
        arm.planner.sources.memory.keep_in(store)
        second = arm.go(RIGHT)
    assert arm.seeds <= {"", "remembered"}
    assert cKDTree(first).query(second[len(second) // 2 :])[0].max() < SAME
    assert not list(TripStore(tmp_path, ur10.joint_names, SETTINGS.updated({"rate": 20})).read())


def test_after_a_stop_the_arm_goes_on_along_the_same_path(tmp_path, ur10):
    ball = {"shape": "sphere", "radius": 0.2, "position": tool_position(ur10, MIDDLE).tolist()}
    usual = run(tmp_path, ur10_cell(obstacles=[ball]))
    stopped = run(tmp_path, ur10_cell(obstacles=[ball], events=[{"t": 0.9, "event": "stop", "duration": 0.8}]))
    assert_reached(stopped)
    assert stopped.t[-1] > usual.t[-1] + 0.5 and stopped.reason == ""
    assert gap_between(ur10, usual, stopped) < SAME


def test_a_direct_move_keeps_its_path_when_the_slider_moves(tmp_path, ur10):
    keys = {"start": [-1, -1.3, 1.0, -1.5, -1.57, 0], "goal": [1, -0.9, 1.6, -1.97, -1.0, 0.3]}
    events = [{"t": t, "event": "slider", "value": value} for t, value in ((0.55, 20), (1.53, 100), (2.04, 50))]
    records = [run(tmp_path, ur10_cell(**keys)), run(tmp_path, ur10_cell(**keys, events=events))]
    assert_reached(records[1])
    assert gap_between(ur10, *records) < 0.003


def test_a_machine_too_slow_to_rehearse_on_the_move_keeps_the_path(tmp_path, ur10, monkeypatch):
    ball = {"shape": "sphere", "radius": 0.2, "position": tool_position(ur10, MIDDLE).tolist()}
    usual = run(tmp_path, ur10_cell(obstacles=[ball]))
    step = Rehearsal.step

    def slow_step(rehearsal):
        stopwatch.charge(0.15)
        return step(rehearsal)

    monkeypatch.setattr(Rehearsal, "step", slow_step)
    slow = run(tmp_path, ur10_cell(obstacles=[ball]))
    assert_reached(slow)
    assert slow.t[-1] > usual.t[-1] + 1 and slow.reason == ""
    assert gap_between(ur10, usual, slow) < SAME


def blended(ur10, *places):
    *corners, end = (tool_position(ur10, q) for q in places)
    return GoalSequence((*(ToolGoal(each, blend=0.1) for each in corners), ToolGoal(end)))


def test_blended_moves_repeat_until_the_cell_changes_and_the_result_says_so(ur10, obstacles):
    there = blended(ur10, LEFT, np.add(LEFT, RAISED))
    back = blended(ur10, RIGHT, np.add(RIGHT, RAISED))
    arm = Arm(ur10, obstacles)
    arm.go(there)
    first = [arm.go(back), arm.go(there)]
    for goal, way in zip((back, there), first):
        assert gap(way, arm.go(goal)) < SAME and arm.reason == ""
    arm.scene = Scene.of(obstacles | {"box": Shape.sphere(0.05, first[0][len(first[0]) * 2 // 5])})
    assert gap(first[0], arm.go(back)) > 0.05 and "took a new path" in arm.reason


def test_a_trip_is_remembered_for_the_cell_in_which_it_was_rehearsed(ur10, obstacles):
    arm = Arm(ur10, obstacles)

    def remove_the_ball():
        arm.scene = Scene.of({})

    arm.go(LEFT, meanwhile=remove_the_ball)
    arm.go(RIGHT)
    arm.go(LEFT)
    assert "took a new path" in arm.reason and "remembered" not in arm.seeds


def test_the_same_goal_at_another_pace_keeps_its_path_and_takes_that_pace(ur10, obstacles):
    slow, hurried = Arm(ur10, obstacles), Arm(ur10, obstacles)
    goal = JointGoal(LEFT)

    def hurry():
        hurried.planner.set_goal(goal, hurried.state.position, hurried.scene)

    assert gap(slow.go(goal, Pace(0.4)), hurried.go(goal, Pace(0.4), hurry)) < SAME
    assert hurried.state.time < 0.7 * slow.state.time and hurried.reason == ""


def test_the_same_goal_repeats_after_the_arm_has_been_moved_back_by_hand(ur10, obstacles):
    arm = Arm(ur10, obstacles)
    arm.go(np.add(RIGHT, RAISED))
    start = arm.state
    first = arm.go(LEFT)
    arm.state = start._replace(time=arm.state.time + 5)
    assert gap(first, arm.go(LEFT)) < SAME and arm.reason == ""
    assert arm.seeds <= {"", "remembered", "direct"}


def test_a_stored_file_with_a_damaged_directory_is_left_out(tmp_path, ur10):
    with closing(TripStore(tmp_path, ur10.joint_names, SETTINGS)) as store:
        store.write(Arrival("home", np.array(LEFT)))
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    for index in range(whole.index(b"PK\x01\x02"), len(whole)):
        path.write_bytes(whole[:index] + bytes([whole[index] ^ 1]) + whole[index + 1 :])
        assert all(each.target == "home" and each.end.tolist() == LEFT for each in store.read())
