"""Why the arm has stopped, from the journal and the log of a graph beside a driver."""

import json
import os
import signal
import time
from contextlib import closing
from datetime import datetime

import numpy as np
import pytest
from rcl_interfaces.msg import Log
from sensor_msgs.msg import JointState
from support.actions import user_node
from support.cells import GANTRY, write
from support.moving import resumes
from support.rig import Rig, wait_for

from mhp_planner_ros import Record
from mhp_planner_ros.display.view.timeline import Timeline
from mhp_planner_ros.ros.messages.goals import goal_message

Move = getattr(pytest.importorskip("mhp_planner_interfaces.action"), "Move", None)  # the sources import too
if Move is None:
    pytest.skip("mhp_planner_interfaces is not built", allow_module_level=True)

pytestmark = pytest.mark.real_time

BEHIND_THE_WALL, IN_THE_WALL, NEAR, FAR = [0.8, 0, 0], [0, 0, 0], [-0.3, 0, 0], [-0.9, 0, 0]


def lines_of(path):
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def end_goals_in_every_way(rig, user):
    """The last is under way when the planner dies."""

    def move(q, **fields):
        goal = Move.Goal(joints=goal_message(q, rig.robot.joint_names), **fields)
        return user.send(Move, "/mhp/move", goal).end()[1].outcome

    def set_off(goal):
        wait_for(lambda: rig.speed() == 0 and resumes(rig))
        rig.client.send(goal, speed_factor=0.1)
        wait_for(lambda: rig.speed() > 0.01)

    topic = user.node.create_publisher(JointState, "/mhp/goal", 1)
    assert rig.client.move_to(IN_THE_WALL).outcome == "refused"
    assert move(NEAR, speed_factor=7.0) == "refused"
    assert rig.client.move_to(NEAR, 30).outcome == "reached"
    assert rig.client.move_to(BEHIND_THE_WALL, 30).outcome == "stalled"
    assert rig.client.move_to(FAR, 0.3, speed_factor=0.1).outcome == "timeout"
    assert move(FAR, speed_factor=0.1, timeout=0.3) == "timeout"
    set_off(FAR)
    rig.client.stop()
    assert rig.client.result().outcome == "stopped"
    set_off(FAR)
    rig.garbled = True
    assert rig.client.result().outcome == "fault"
    rig.garbled = False
    set_off(FAR)
    topic.publish(goal_message(BEHIND_THE_WALL, rig.robot.joint_names))
    wait_for(lambda: rig.client.status["goal_id"] == "#1")
    rig.client.cancel()
    set_off(FAR)
    rig.up.send("planner", signal.SIGKILL)
    assert rig.client.result().outcome == "fault"


def test_the_journal_alone_tells_when_which_goal_why_and_what_was_in_the_way(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "log"))
    (tmp_path / "gantry.urdf").write_text(GANTRY)
    keys = {
        "robot": "gantry.urdf",
        "start": [-0.4, 0, 0],
        "obstacles": [{"name": "wall", "shape": "box", "size": [4, 0.05, 4]}],
        "parameters": {"guide.time": 0.01, "stall_time": 1, "output.mode": "velocity"},
    }
    folder, began = tmp_path / os.fsdecode(b"caf\xe9"), time.time()
    rosout = []
    with user_node() as user, closing(Rig(write(tmp_path, keys), "--out", folder)) as rig:
        user.node.create_subscription(Log, "/rosout", lambda line: rosout.append(line.msg), 1000)
        end_goals_in_every_way(rig, user)
        assert rig.up.wait(60) == 1 and rig.speed() == 0
    print(*rig.up.lines, sep="\n")
    assert rig.up.lines[-1] == "mhp: the planner was killed by SIGKILL, so the graph has been ended"

    goals = lines_of(folder / "goals.jsonl")
    expected = [
        ("refused", "'wall'", "wall"),
        ("refused", "speed_factor is 7", ""),
        ("reached", "", ""),
        ("stalled", "standstill", "wall"),
        ("timeout", "not there after 0.3 s", ""),
        ("timeout", "not there after 0.3 s", ""),
        ("stopped", "stopped on request", ""),
        ("fault", "not finite", ""),
        ("replaced", "by [0.8, 0, 0]", ""),
        ("cancelled", "", None),
        ("fault", "the planner is dead", ""),
    ]
    assert [line["outcome"] for line in goals] == [outcome for outcome, _, _ in expected]
    assert len({line["goal_id"] for line in goals}) == len(goals)
    assert goals[0]["goal"].startswith("[0, 0, 0]") and goals[3]["goal"] == "[0.8, 0, 0]"
    in_files = "".join(path.read_text() for path in (tmp_path / "log").glob("*.log"))
    for line, (outcome, words, blocker) in zip(goals, expected):
        assert words in line["reason"] and blocker in (line["blocker"], None), line
        times = [datetime.fromisoformat(line[key]).timestamp() for key in ("began", "ended")]
        assert began < times[0] <= times[1] < time.time()
        for log in ("\n".join(rosout), in_files):
            assert words in log and f"goal {line['goal_id']} {outcome}" in log
        if outcome in ("stalled", "timeout", "stopped", "fault"):
            record = Timeline(Record.read(line["record"])).record
            assert record.outcome == outcome and line["goal_id"] in [goal.goal_id for goal in record.goals]
            assert np.abs(np.subtract(record.commanded_q, record.q)).max() < 0.05
            assert np.abs(record.commanded_velocity).max() > 0.01

    stops = {(line["outcome"], line["goal_id"]) for line in lines_of(folder / "stops.jsonl")}
    assert stops == {(line["outcome"], line["goal_id"]) for line in goals if line["record"]}
    assert not [line for line in rig.up.lines if "[streamer]" in line and "refused" in line]
