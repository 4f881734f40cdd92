"""Replay a run record, with a time slider."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import viser

from mhp_planner_ros.display.view.picture import Picture
from mhp_planner_ros.display.view.readout import Note, Readout, Words, add_key
from mhp_planner_ros.display.view.server import Server
from mhp_planner_ros.display.view.timeline import Timeline
from mhp_planner_ros.files.text import printable
from mhp_planner_ros.records.course import course

_PERIOD = 1 / 30  # seconds between pictures
_STEPS = 100  # of the slider, a second
_SPEEDS = {"0.25 x": 0.25, "0.5 x": 0.5, "1 x": 1.0, "2 x": 2.0, "4 x": 4.0}


class Replay:
    """The browser page that plays a record, with a time slider.

    It begins paused, at the start. The server's threads only queue what the user asks for.
    """

    def __init__(self, server: Server, timeline: Timeline) -> None:
        gui = server.gui
        record = timeline.record
        self._server = server
        self._timeline = timeline
        self._picture = Picture(server, timeline.robot)
        self._time = timeline.start
        self._shown = math.nan
        self._playing = False
        self._requests: deque[Callable[[], None]] = deque()
        gui.set_panel_label(printable(f"{record.scenario or 'record'}: replay"))
        self._readout = Readout(gui)
        last = max(math.ceil(timeline.end * _STEPS) / _STEPS, timeline.start + 1 / _STEPS)
        self._slider: Any = gui.add_slider(
            "Time (s)", timeline.start, last, 1 / _STEPS, timeline.start, marks=()
        )
        self._speed = gui.add_dropdown("Speed", tuple(_SPEEDS), initial_value="1 x")
        self._button = gui.add_button("Play", icon=viser.Icon.PLAYER_PLAY_FILLED)
        Note(gui, f"{record.outcome}: {record.summary}")
        for line in course(record):
            Note(gui, line)
        add_key(gui)
        self._slider.on_update(self._on_slide)
        self._button.on_click(lambda _: self._requests.append(self._toggle))
        self.advance(0.0)

    def run(self) -> None:
        """Play for ever."""
        before = time.monotonic()
        while True:
            time.sleep(_PERIOD)
            now = time.monotonic()
            self.advance(now - before)
            before = now

    def advance(self, seconds: float) -> None:
        """Do what the user has asked for, and let `seconds` of wall time pass."""
        self._server.beat()
        while self._requests:
            self._requests.popleft()()
        if self._playing:
            self._time = min(self._time + seconds * _SPEEDS[self._speed.value], self._timeline.end)
            self._slider.value = round(self._time * _STEPS) / _STEPS
            self._play(self._time < self._timeline.end)
        if self._time != self._shown:
            snapshot = self._timeline.snapshot(self._time)
            self._shown = self._time
            self._picture.show(snapshot)
            words = Words(*self._timeline.status(self._time), self._timeline.refusal(self._time))
            self._readout.show(words, snapshot)

    async def _on_slide(self, event: viser.GuiEvent) -> None:
        if event.client is not None:  # and not our own move of it
            moment = self._slider.value
            self._requests.append(lambda: self._seek(moment))

    def _seek(self, moment: float) -> None:
        self._time = moment
        self._play(False)

    def _toggle(self) -> None:
        if self._time >= self._timeline.end:
            self._time = self._timeline.start
        self._play(not self._playing)

    def _play(self, playing: bool) -> None:
        if playing != self._playing:
            self._playing = playing
            self._button.label = "Pause" if playing else "Play"
            self._button.icon = viser.Icon.PLAYER_PAUSE_FILLED if playing else viser.Icon.PLAYER_PLAY_FILLED
