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
    """One machine is cut off as its goal is under way. Another's `cancel`, from before that goal, is late."""
    machine, canceller = others[:2]
    cell.reset()
    canceller.cut()
    cancelled = canceller.ask("call", "plain", "cancel")
    time.sleep(0.2)
    call = machine.ask("goal", "client", cell.goal(3.0), 60.0, 0.1)
    cell.moves_within(5)
    machine.cut()
    canceller.mend()
    cancelled.result(30)
    outcome = call.result(30)
    went_on = cell.moves_within(0.5)
    machine.mend()
    ends = wait(lambda: cell.status["state"] == "idle", 5)
    return {"outcome": outcome, "went_on": went_on, "ends": ends}


def late_obstacle(cell, machine):
    """Returns the fault."""
    cell.reset()
    machine.cut()
    machine.do("mark", "ball", [0.9, 0.5, 1.2])
    time.sleep(1.2)
    machine.mend()
    wait(lambda: cell.status["state"] == "fault", 7)
    return cell.status["reason"]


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
        seen["late_obstacle"] = late_obstacle(cell, others[2])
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
