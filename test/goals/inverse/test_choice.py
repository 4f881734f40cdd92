"""A pose goal keeps the arm's configuration, unless `near` chooses one; and `ranges` bound both."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.cells import LEFT, MIDDLE, assert_reached, run, ur10_cell, write
from support.mechanisms import ball, link, mechanism

from mhp_planner_ros import (
    GoalError,
    InputError,
    Parameters,
    Planner,
    Scene,
    Shape,
    ToolGoal,
    load_robot,
    load_scenario,
)

WOUND = [-1, -1.2, 1.6, -1.9708, -1.5708, 6.2]
FLIPPED = [0.0, -0.9, 1.3, 1.17, 1.57, 3.14]


def pose_at(robot, q):
    pose = robot.pose(q)
    return {
        "position": pose[:3, 3].tolist(),
        "orientation": Rotation.from_matrix(pose[:3, :3]).as_quat().tolist(),
    }


def ends_for(robot, start, goal, obstacles=None):
    planner = Planner(robot)
    planner.set_goal(goal, np.array(start, float), Scene.of(obstacles or {}))
    return planner.executor.goal.segments[0].ends


def test_a_wound_wrist_turns_back_and_the_tool_stays_in_place(tmp_path, ur10):
    record = run(tmp_path, ur10_cell(start=WOUND, goal=pose_at(ur10, [*WOUND[:5], 6.4])))
    assert_reached(record)
    assert record.reason == ""
    assert np.ptp(record.q, axis=0)[:5].max() < 0.01
    assert record.q[-1][5] == pytest.approx(6.4 - 2 * np.pi, abs=0.01)


def test_drawn_poses_get_only_ends_with_the_arms_own_sides(ur10, rng):
    def sides(q):
        reach = 0.612 * np.cos(q[1]) + 0.5723 * np.cos(q[1] + q[2]) - 0.1157 * np.sin(q[1] + q[2] + q[3])
        values = np.array([reach, np.sin(q[2]), np.sin(q[4])])
        return np.sign(values) * (np.abs(values) > 0.05)

    checker = Planner(ur10).surroundings.fixed
    free = [q for q in ur10.sample(rng, 500) if checker.is_free(q) and sides(q).all()]
    pairs = [(start, end) for start, end in pairwise(free) if (sides(start) == sides(end)).all()]
    assert len(pairs) > 15
    for start, end in pairs:
        for taken in ends_for(ur10, start, ToolGoal(**pose_at(ur10, end))):
            assert (sides(taken) == sides(start)).all()


def test_a_flip_that_cannot_be_avoided_is_in_the_result(tmp_path, ur10):
    at_elbow = {"shape": "sphere", "radius": 0.05, "position": ur10.pose(LEFT, "forearm_link")[:3, 3].tolist()}
    record = run(tmp_path, ur10_cell(goal=pose_at(ur10, LEFT), obstacles=[at_elbow]))
    assert_reached(record)
    assert "could not keep its configuration, and flipped its" in record.reason


def test_with_no_way_to_its_own_configuration_the_arm_takes_another(tmp_path):
    """A post parts the upper arm's range. With the elbow as it is, the pose lies beyond the post."""
    links = [
        link("upper", "base", ball(0.05, (0.2, 0, 0)), at=(0, 0, 0.2), limits=(-2, 2)),
        link("fore", "upper", ball(0.03, (0.4, 0, 0)), at=(0.4, 0, 0.3), limits=(-2.5, 2.5)),
        link("tool0", "fore", at=(0.4, 0, 0), kind="fixed"),
    ]
    robot = mechanism(tmp_path, *links)
    keys = {
        "robot": {"urdf": "robot.urdf"},
        "start": [1.2, 1.0],
        "goal": {"position": robot.pose([-0.7, 1.5])[:3, 3].tolist()},
        "obstacles": [{"shape": "sphere", "radius": 0.03, "position": [0.2, 0, 0.2]}],
        "parameters": {"solver": "sqp", "limits.velocity": 1.0},
    }
    record = run(tmp_path, keys)
    assert_reached(record)
    assert record.reason.endswith("flipped its elbow")
    assert record.q[-1] == pytest.approx([0.8, -1.5], abs=0.02)


@pytest.mark.parametrize("wanted", [FLIPPED, [*MIDDLE[:5], -2 * np.pi + 0.1], [-5.0, *MIDDLE[1:]]])
def test_near_takes_the_nearest_solution_with_its_whole_turns(ur10, wanted):
    goal = ToolGoal(**pose_at(ur10, wanted), near=np.add(wanted, 0.2))
    assert ends_for(ur10, MIDDLE, goal) == pytest.approx(np.array([wanted]), abs=1e-3)


def test_near_also_chooses_among_endless_solutions(ur10):
    near = np.add(LEFT, 0.1)
    (end,) = ends_for(ur10, MIDDLE, ToolGoal(ur10.pose(LEFT)[:3, 3], near=near))
    nudged = [ur10.pose(end + step)[:3, 3] - ur10.pose(end)[:3, 3] for step in 1e-6 * np.eye(6)]
    idle_directions = np.linalg.svd(np.transpose(nudged))[2][3:]
    assert np.abs(idle_directions @ (near - end)).max() < 0.01


def test_a_near_that_collides_is_refused_though_another_solution_is_free(ur10):
    at_elbow = {"post": Shape.sphere(0.05, ur10.pose(LEFT, "forearm_link")[:3, 3])}
    with pytest.raises(GoalError, match=r"nearest to `near`.*'post'"):
        ends_for(ur10, MIDDLE, ToolGoal(**pose_at(ur10, LEFT), near=LEFT), at_elbow)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"near": [0, 1]}, "near needs 6 values"),
        ({"near": [0, -90, 90, 0, 0, 0]}, "near: .* look like degrees"),
        ({"near": LEFT, "path": "line"}, "give `near` to the free goal before it"),
    ],
)
def test_a_bad_near_is_refused_when_the_file_is_read(tmp_path, ur10, keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario(write(tmp_path, ur10_cell(goal=pose_at(ur10, LEFT) | keys)))


@pytest.mark.parametrize(("whole_turns", "expected"), [([], 3.5), (["wrist_3_joint"], 3.5 - 2 * np.pi)])
def test_near_takes_a_continuous_joint_the_same_way_as_a_joint_goal(whole_turns, expected):
    robot = load_robot("ur3e")
    reported = [*MIDDLE[:5], 3.5 - 2 * np.pi]
    planner = Planner(robot, Parameters().updated({"whole_turns": whole_turns}))
    for goal in (reported, ToolGoal(**pose_at(robot, reported), near=reported)):
        planner.set_goal(goal, np.array([*MIDDLE[:5], 3.4]), Scene.of({}))
        assert planner.route.goal[5] == pytest.approx(expected, abs=1e-3)


def test_a_narrowed_range_bounds_goals_and_motion(tmp_path, ur10):
    robot = {"like": "ur10", "ranges": {"wrist_3_joint": [-3.2, 3.2]}}
    start = [*MIDDLE[:5], 3.0]
    record = run(tmp_path, ur10_cell(robot=robot, start=start, goal=pose_at(ur10, [*MIDDLE[:5], 3.4])))
    assert_reached(record)
    assert record.q[-1] == pytest.approx([*MIDDLE[:5], 3.4 - 2 * np.pi], abs=0.01)
    with pytest.raises(GoalError, match=r"outside its range -3\.2 to 3\.2"):
        ends_for(load_robot(robot), start, [*MIDDLE[:5], 3.4])


@pytest.mark.parametrize(
    ("ranges", "words"),
    [
        ({"wrist": [-1, 1]}, "'wrist' is not one of"),
        ({"wrist_3_joint": [1, -1]}, "the lower end first"),
        ({"wrist_3_joint": [-170, 170]}, "give radians within"),
    ],
)
def test_bad_ranges_are_refused(ranges, words):
    with pytest.raises(InputError, match=words):
        load_robot({"like": "ur10", "ranges": ranges})
