"""Cells whose goals go to `plan_motion`, which knows no driver, sensor, mover or event."""

from benchmarks.campaign.cell import DrawnGoal, Keys

_EVERY = 8  # cells
_OF_THE_LOOP = ("simulator.", "output.", "separation.", "yielding.")  # parameters
_LIVE = {"until", "frame"}  # a goal's keys that need a sensor or a mover


def is_for_plan_motion(seed: int) -> bool:
    """Whether a cell is one of those, if its robot and its station allow that."""
    return seed % _EVERY == 5


def standing_still(keys: Keys) -> Keys:
    """A cell's keys without all that moves or fails. What only cameras showed is known."""
    obstacles = [each for each in keys["obstacles"] if "motion" not in each]
    return keys | {
        "parameters": {
            key: value for key, value in keys["parameters"].items() if not key.startswith(_OF_THE_LOOP)
        }
        | {"output.mode": "velocity"},
        "obstacles": [{key: value for key, value in each.items() if key != "hidden"} for each in obstacles],
        "cameras": [],
        "events": [],
    }


def one_at_a_time(goals: list[DrawnGoal]) -> list[DrawnGoal]:
    """The goals that can be planned beforehand, each by itself."""
    return [
        goal
        for goal in goals
        if not goal.is_beside_others
        and not any(isinstance(step, dict) and _LIVE & step.keys() for step in goal.steps)
    ]
