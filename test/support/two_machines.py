"""What `test_two_machines` plays in a network namespace of its own. What it sees goes to a JSON file."""

import json
import os
import sys
import time
from pathlib import Path

from benchmarks.network import machines
from benchmarks.network.__main__ import network
from benchmarks.network.cell import wait
from benchmarks.network.trials import GOALS, Trials
from mhp_planner_ros.cell.goal_watch import SILENCE

CLOCKS = [3.0, 0.0, -3600.0]  # by the first, what the middleware repeats after 3 s seems to be on time
BALL = [0.9, 0.0, 1.2]


def late_orders(cell, others):
    """Every machine sends every kind of order during one cut."""
    cell.add_balls({"ball": BALL})
    answers = []
    for machine in others:
        machine.cut()
        for index, sender in enumerate(GOALS[1:]):
            machine.ask("goal", sender, cell.goal(1 + machine.number / 10 + index / 100))
        machine.ask("mark", "ball", None)
        answers.append(machine.ask("set_parameter", "limits.velocity", 0.7))
    time.sleep(1.5)
    for machine in others:
        machine.mend()
    has_moved = cell.moves_within(3.0)
    refusal, answers = cell.status["refusal"], [each.result(30) for each in answers]
    return {
        "has_moved": has_moved or bool(cell.starts),
        "refusal": refusal,
        "answers": answers,
        "velocity": cell.parameter("limits.velocity"),
        "has_ball": cell.has_ball_at(BALL),
    }


def abandoned_goal(cell, others):
    """Another machine's `cancel`, from before a client's goal, is late. Then that client is cut off."""
    machine, canceller = others[:2]
    cell.reset()
    canceller.cut()
    cancelled = canceller.ask("call", "plain", "cancel")
    time.sleep(0.2)
    machine.do("send", cell.goal(3.0), 0.1)
    cell.moves_within(5)
    canceller.mend()
    cancelled.result(30)
    was_spared = not wait(lambda: cell.status["state"] == "idle", 1.0)
    machine.cut()
    ends_in_the_cut = wait(lambda: cell.status["state"] == "idle", 10)
    time.sleep(0.5)
    machine.mend()
    return {"was_spared": was_spared, "ends_in_the_cut": ends_in_the_cut, "outcome": machine.do("outcome")}


def outlives_its_client(cell, machine):
    """Whether a goal goes on for longer than a lease, after its client has closed."""
    cell.reset()
    machine.do("send_and_leave", cell.goal(-3.0), 0.1)
    return cell.moves_within(5) and not wait(lambda: cell.status["state"] == "idle", SILENCE + 0.5)


def late_obstacle(cell, machine):
    """Returns the fault."""
    cell.reset()
    machine.cut()
    machine.do("mark", "ball", [0.9, 0.5, 1.2])
    time.sleep(1.2)
    machine.mend()
    wait(lambda: cell.status["state"] == "fault", 7)
    return cell.status["reason"]


def late_edits(cell, machine):
    """A client adds a ball in time. Then its removal is late, and so is a second ball."""
    cell.reset()
    answers = [machine.do("edit", "first", [2.0, 0.0, 1.2])]
    for edit in (("first", None), ("second", [2.0, 1.0, 1.2])):
        machine.cut()
        answer = machine.ask("edit", *edit)
        time.sleep(2.3)
        machine.mend()
        answers.append(answer.result(30))
    wait(lambda: cell.status["state"] == "fault", 7)
    return {"answers": answers, "fault": cell.status["reason"], "obstacles": list(cell.client.obstacles())}


def camera_with_wrong_clock(cell, machine):
    """Returns what a goal waits for."""
    cell.reset()
    machine.ask("film", True)
    wait(lambda: "stamps" in cell.status["message"], 10)
    cell.client.send(cell.goal(0.0))
    wait(lambda: "stamps" in cell.status["reason"], 3)
    reason = cell.status["reason"]
    machine.do("end_film")
    return reason


def lossy_camera(cell, machine):
    """Returns the fault."""
    cell.client.cancel()
    machine.ask("film", False)
    time.sleep(3)
    cell.client.retire()
    cell.reset()
    machines.lose_packets(5)
    wait(lambda: cell.status["state"] == "fault", 10)
    return cell.status["reason"]


def play(seen):
    with network(CLOCKS) as (cell, others):
        time.sleep(0.5)
        trials = Trials(cell, others, seed=0, longest_cut=1.5)
        seen["late_orders"] = late_orders(cell, others)
        seen["stop_round"] = trials.stop_round()
        seen["abandoned_goal"] = abandoned_goal(cell, others)
        seen["outlives_its_client"] = outlives_its_client(cell, others[2])
        seen["late_obstacle"] = late_obstacle(cell, others[2])
        seen["late_edits"] = late_edits(cell, others[0])
        seen["timely_goals"] = trials.timely_goals()
        if machines.can_lose_packets():
            seen["lossy"] = trials.lossy(4)
        if machines.faketime():
            seen["wrong_clock"] = camera_with_wrong_clock(cell, others[0])
        if machines.can_lose_packets():
            seen["lossy_camera"] = lossy_camera(cell, others[1])


if __name__ == "__main__":
    seen = {}
    try:
        play(seen)
    finally:
        Path(sys.argv[1]).write_text(json.dumps(seen))
    os._exit(0)  # the controller's thread never ends
