"""Which goals have outlived the client that gave them, because it has been cut off.

A `Client` on another machine gives up when it has heard nothing for a while, and cannot then tell the cell.
So its goals last only while it renews their lease. A sender without a lease keeps its goals.

Times are seconds on the monotonic clock.
"""

import math
from collections import OrderedDict
from collections.abc import Mapping

from mhp_planner_ros.safety.lateness import Sent

_MOST_SENDERS = 1024


class Leases:
    """Tracks the clients' leases, to find the goals whose client has been cut off.

    There is one lease for each process that has asked for one. It covers all the goals of that process.
    """

    def __init__(self, duration: float) -> None:
        """A lease runs out `duration` seconds after it was renewed, or after the goal was sent."""
        self._duration = duration
        self._renewed: OrderedDict[str, float] = OrderedDict()

    def announce(self, sender: str) -> None:
        """Register a sender whose goals last only while it renews its lease."""
        self.renew(sender, -math.inf)

    def renew(self, sender: str, time: float) -> None:
        """Renew a sender's lease: it still wanted its goals at `time`."""
        if not sender:
            return
        self._renewed[sender] = max(self._renewed.pop(sender, -math.inf), time)
        if len(self._renewed) > _MOST_SENDERS:
            self._renewed.popitem(last=False)

    def hand_over(self, sender: str) -> None:
        """Make a sender's lease endless, because it leaves on purpose and its goals are to go on without it."""
        self.renew(sender, math.inf)

    def lapsed(self, goals: Mapping[str, Sent], now: float) -> list[str]:
        """The ids of those `goals` whose lease has run out."""
        return [
            goal_id
            for goal_id, sent in goals.items()
            if now > max(self._renewed.get(sent.sender, math.inf), sent.latest) + self._duration
        ]
