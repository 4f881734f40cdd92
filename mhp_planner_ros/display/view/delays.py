"""Whether a click may have been held up between the browser and us, as in an SSH tunnel over a cut link."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed

from mhp_planner_ros.safety.lateness import LONGEST_DELAY

Handler = Callable[[ServerConnection], Awaitable[None]]

_PERIOD = 0.25  # seconds between pings


class PageDelays:
    """Measures by pings how old the messages from each browser page may be.

    A websocket keeps its order. So what comes after the answer to a ping was sent after that ping.
    """

    def __init__(self) -> None:
        self._pinged: dict[ServerConnection, float] = {}  # when the last ping was sent that each has answered

    def are_long(self) -> bool:
        """Whether what some page says now may be too old to obey."""
        return any(time.monotonic() > each + LONGEST_DELAY for each in list(self._pinged.values()))

    def timing(self, handler: Handler) -> Handler:
        """A server's handler, with pings for as long as it runs."""

        async def timed(connection: ServerConnection) -> None:
            self._pinged[connection] = time.monotonic()
            pinging = asyncio.create_task(self._ping(connection))
            try:
                await handler(connection)
            finally:
                pinging.cancel()
                del self._pinged[connection]

        return timed

    async def _ping(self, connection: ServerConnection) -> None:
        with suppress(ConnectionClosed):
            while True:
                await asyncio.sleep(_PERIOD)
                sent = time.monotonic()
                await (await connection.ping())
                self._pinged[connection] = sent
