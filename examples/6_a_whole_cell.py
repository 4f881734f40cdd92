"""A whole cell's program: it empties a bin onto a fixture. Start `mhp up examples/picking_cell.yaml` first."""

import math
import threading
import time

from mhp_planner_ros import Client, Result, Shape, ToolGoal

SIZE = 0.05  # of a part, in metres
PARTS = {"left part": (0.7, -0.2), "right part": (0.75, -0.35)}  # as a camera would find them
PLACES = [(0.5, 0.53), (0.5, 0.67)]  # on the fixture, whose top is at about 0.9 m
BIN = {
    "bin's front": Shape.box((0.01, 0.4, 0.12), (0.57, -0.28, 0.86)),
    "bin's back": Shape.box((0.01, 0.4, 0.12), (0.87, -0.28, 0.86)),
    "bin's left": Shape.box((0.3, 0.01, 0.12), (0.72, -0.08, 0.86)),
    "bin's right": Shape.box((0.3, 0.01, 0.12), (0.72, -0.48, 0.86)),
}


def pointing_down(turn: float) -> tuple[float, float, float, float]:
    """The quaternion of a tool that points down, and is turned about the vertical."""
    return math.cos(turn / 2), math.sin(turn / 2), 0.0, 0.0


def finish(arm: Client, goal: ToolGoal | str) -> Result:
    """Move to a goal. After a stop, wait for the operator's `resume`, and go on from where the arm is."""
    while (result := arm.move_to(goal)).outcome == "stopped":
        print("stopped; waiting for the operator")
        while arm.status["state"] == "stopped":
            time.sleep(0.1)
    if not result:
        raise SystemExit(f"{result.outcome}: {result.reason}")
    return result


def pick(arm: Client, name: str) -> None:
    """Take a part by the quickest of four grasps, and lift it out of the bin."""
    x, y, z = arm.obstacles()[name].position
    grasps = [ToolGoal((x, y, z + SIZE / 2), pointing_down(quarter * math.pi / 2)) for quarter in range(4)]
    result = finish(arm, ToolGoal(any_of=grasps, lead_in=0.15, lead_in_speed=0.2, touch=[name]))
    print(f"{name}: picked with grasp {result.chosen}")
    arm.attach(name)  # switch the suction on here
    finish(arm, ToolGoal((x, y, 1.1), path="line", touch=["table"]))


def place(arm: Client, name: str, x: float, y: float) -> None:
    """Lower the part until it presses on the fixture, and let go of it."""
    finish(arm, ToolGoal((x, y, 0.97), pointing_down(0), free_turn=True))
    result = finish(
        arm, ToolGoal((x, y, 0.94), path="line", speed=0.02, touch=["fixture"], until={"force": 10})
    )
    if result.reason:  # there was no contact
        raise SystemExit(result.reason)
    arm.detach(name)  # switch the suction off here
    print(f"{name}: placed at a height of {arm.obstacles()[name].position[2] - SIZE / 2:.3f} m")
    finish(arm, ToolGoal((x, y, 1.1), path="line"))


def operator() -> None:
    """Stand in for someone who stops the arm once while it moves, and lets it go on a second later."""
    with Client() as panel:
        while panel.status["state"] != "moving":
            time.sleep(0.01)
        panel.stop()
        time.sleep(1)
        panel.resume()


with Client() as arm:
    for name, wall in BIN.items():
        arm.add_obstacle(name, wall)
    for name, (x, y) in PARTS.items():
        arm.add_obstacle(name, Shape.box((SIZE, SIZE, SIZE), (x, y, 0.8 + SIZE / 2)).weighing(0.3))
    someone = threading.Thread(target=operator, daemon=True)
    someone.start()
    for name, (x, y) in zip(PARTS, PLACES):
        pick(arm, name)
        place(arm, name, x, y)
    finish(arm, "home")
    someone.join()
    print("done")
