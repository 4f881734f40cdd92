"""Tell the journal and the log when a goal begins and how it ends."""

import time

from mhp_planner_ros.cell.goals import GoalEnd, Outcome
from mhp_planner_ros.cell.target_words import describe_target
from mhp_planner_ros.cell.targets import Target
from mhp_planner_ros.records.goal_news import GoalNews, iso_time
from mhp_planner_ros.ros.process.log import ERROR, INFO, WARN, Log
from mhp_planner_ros.ros.process.loop import LoopNode
from mhp_planner_ros.ros.transport.channel import Sender, Topic
from mhp_planner_ros.ros.transport.codec import Codec

#: Latched, so that a recorder which has been restarted still hears of the goals that it has missed.
GOAL_NEWS = Topic("goal_news", Codec(GoalNews), depth=400, latched=True)

_SEVERITIES = {"refused": WARN, "stalled": WARN, "stopped": WARN, "timeout": WARN, "fault": ERROR}


def log_news(log: Log, news: GoalNews) -> None:
    """Log a goal's news as one line, with a severity that fits its outcome."""
    log.add(_SEVERITIES.get(news.outcome, INFO), str(news))


def beginning(goal_id: str, goal: str) -> GoalNews:
    """The news of a goal that has come just now."""
    return GoalNews(goal_id, goal, iso_time(time.time()))


class NewsSender:
    """Sends news to the journal, and logs it."""

    def __init__(self, node: LoopNode) -> None:
        self._log = node.log
        self._log.flushes = True
        self._sender = Sender(node, GOAL_NEWS)

    def send(self, news: GoalNews) -> None:
        """Publish a goal's news for the journal, and log it. It never blocks."""
        self._sender.send(news)
        log_news(self._log, news)


class PlannersNews:
    """Reports the beginning and the end of every goal that reaches the planner, to the journal and the log."""

    def __init__(self, node: LoopNode) -> None:
        self._sender = NewsSender(node)
        self._open: list[GoalNews] = []

    def begin(self, goal_id: str, target: Target) -> None:
        """Report that a goal has been requested."""
        self._open.append(beginning(goal_id, describe_target(target)))
        self._sender.send(self._open[-1])

    def end(self, end: GoalEnd) -> None:
        """Report that a goal has ended.

        Goals with the same stamp have the same id, and a refusal is then the newest's.
        """
        if begun := [each for each in self._open if each.goal_id == end.goal_id]:
            news = begun[-1] if end.outcome == Outcome.REFUSED else begun[0]
            self._open.remove(news)
            self._sender.send(news._replace(outcome=end.outcome.value, reason=end.reason, blocker=end.blocker))
