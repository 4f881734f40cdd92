"""The goals' life cycle, to and from the values of the status."""

import json
from collections.abc import Mapping
from functools import lru_cache

from mhp_planner_ros.cell.goals import GoalEnd, GoalStatus, OpenGoal, Outcome
from mhp_planner_ros.motion.status import State, Status


@lru_cache(maxsize=1)
def goal_values(status: GoalStatus) -> dict[str, str]:
    """The values that tell of goals. The result is shared, so do not change it."""
    return {
        "goal_id": status.goal_id,
        "goal": status.goal,
        "refused_goal_id": status.refusal.goal_id,
        "refusal": status.refusal.reason,
        "ended": json.dumps({end.goal_id: [end.outcome.value, end.reason] for end in status.ended}),
        "alongside": json.dumps({goal.goal_id: [goal.goal, *goal.status] for goal in status.alongside}),
        "queued": json.dumps(status.queued),
    }


def goal_status(values: Mapping[str, str]) -> GoalStatus:
    """The inverse of `goal_values`, without the ends' blockers and the ways that are left."""
    ended = json.loads(values.get("ended", "{}"))
    alongside = json.loads(values.get("alongside", "{}"))
    return GoalStatus(
        values.get("goal_id", ""),
        values.get("goal", ""),
        GoalEnd(values.get("refused_goal_id", ""), Outcome.REFUSED, values.get("refusal", "")),
        tuple(GoalEnd(goal_id, Outcome(outcome), reason) for goal_id, (outcome, reason) in ended.items()),
        tuple(
            OpenGoal(goal_id, goal, Status(State(state), reason, blocker))
            for goal_id, (goal, state, reason, blocker) in alongside.items()
        ),
        tuple(json.loads(values.get("queued", "[]"))),
    )
