"""The panel's words and figures. All HTML is made here, and every user's text passes through `as_text`."""

import html
from typing import NamedTuple

import viser

from mhp_planner_ros.display.figures.style import BLUE, GREEN, GREY, RED
from mhp_planner_ros.display.view.picture import LOOKS, MAX_OBSTACLES
from mhp_planner_ros.display.view.snapshot import Snapshot
from mhp_planner_ros.files.text import printable
from mhp_planner_ros.motion.status import State, join_remarks

_AMBER = "#a86f00"
_STATE_COLOURS = {
    State.PLANNING.value: BLUE,
    State.MOVING.value: BLUE,
    State.REACHED.value: GREEN,
    State.WAITING.value: _AMBER,
    State.STALLED.value: _AMBER,
    State.STOPPED.value: RED,
    State.FAULT.value: RED,
    "refused": RED,
    "overlap": RED,
}
_HOLDING = (State.STOPPED.value, State.FAULT.value)
_ON_ITS_WAY = (State.PLANNING.value, State.MOVING.value, State.WAITING.value, State.STALLED.value)
_LOOKING_WELL = (State.IDLE.value, State.PLANNING.value, State.MOVING.value, State.REACHED.value)
_MAX_CHARACTERS = 500
_LAST = 1e9  # in the panel's order
_FAR = 1.0  # metres: the planner measures clearance no farther

_BLOCK = '<div {} style="padding:0.2em 0.85em 0.5em;font-size:0.85em;overflow-wrap:anywhere;{}">{}</div>'
_ROW = '<div style="display:flex;justify-content:space-between"><span>{}</span><b>{}</b></div>'


def as_text(text: str) -> str:
    """HTML that shows `text` as it is."""
    return html.escape(printable(text[:_MAX_CHARACTERS]) + ("…" if len(text) > _MAX_CHARACTERS else ""))


class Words(NamedTuple):
    """What the graph, or a record, says at one time.

    Attributes:
        refusal: Why the newest goal was refused, if it was.
        goal_id: That of the newest goal that was taken.
    """

    state: str
    reason: str = ""
    refusal: str = ""
    goal_id: str = ""


def headline(words: Words, overlap: str = "") -> tuple[str, str]:
    """The heading and its reason. A refusal or an `overlap` goes before a state that would look well."""
    state, reason, refusal, _ = words
    overlapping = overlap and f"the robot or its load overlaps '{overlap}'"
    if refusal and state in _HOLDING:
        return state, join_remarks([reason, overlapping, f"the last goal was refused: {refusal}"])
    if refusal:
        earlier = f"the goal before it goes on: {state}" if state in _ON_ITS_WAY else ""
        return "refused", join_remarks([refusal, overlapping, earlier, reason])
    return "overlap" if overlap and state in _LOOKING_WELL else state, join_remarks([overlapping, reason])


class Readout:
    """The state, its reason, the clearance and the solve time. Its height is fixed, so buttons stay put."""

    def __init__(self, gui: viser.GuiApi) -> None:
        self._words = gui.add_html("")  # apart from the figures, so that they can be copied
        self._figures = gui.add_html("")
        self._has_people = False

    def show(self, words: Words, snapshot: Snapshot | None = None) -> None:
        """Show the state and its reason, and the figures if there is a `snapshot`."""
        state, reason = headline(words, snapshot.preview.overlap if snapshot else "")
        clearance = solve = "none"
        if snapshot is not None:
            metres = snapshot.preview.clearance
            clearance = f"{1000 * metres:.0f} mm" if metres < _FAR else f"over {_FAR:g} m"
            solve = "none" if snapshot.solve_ms is None else f"{snapshot.solve_ms:.1f} ms"
            if (count := len(snapshot.obstacles)) > MAX_OBSTACLES:
                reason = f"{reason} (only {MAX_OBSTACLES} of {count} obstacles are drawn)"
        colour = _STATE_COLOURS.get(state, GREY)
        heading = f'<div style="font-size:1.5em;font-weight:700;color:{colour}">{as_text(state)}</div>'
        text = f'<div style="height:5.6em;line-height:1.4;overflow-y:auto">{as_text(reason)}</div>'
        self._words.content = _BLOCK.format('id="readout"', "padding-bottom:0", heading + text)
        rows = _ROW.format("Clearance", clearance) + _ROW.format("Solve time", solve)
        separation = snapshot and snapshot.preview.separation
        self._has_people |= bool(separation)
        if self._has_people:
            for label, value in zip(("Separation needed", "Separation left"), separation or (None, None)):
                rows += _ROW.format(label, "none" if value is None else f"{1000 * value:.0f} mm")
        self._figures.content = _BLOCK.format('id="figures"', "", rows)


class Note:
    """A few words in the panel. It takes no room while it has none."""

    def __init__(self, gui: viser.GuiApi, text: str = "", colour: str = "#59606b") -> None:
        self._style = f"color:{colour}"
        self._html = gui.add_html("")
        self.show(text)

    def show(self, text: str) -> None:
        """Replace the words."""
        self._html.content = _BLOCK.format('class="note"', self._style, as_text(text)) if text else ""


def add_key(gui: viser.GuiApi) -> None:
    """Say what each colour means, at the foot of the panel."""
    entries = [
        f'<span><span style="color:{colour};opacity:{max(opacity or 1, 0.5)}">■</span> {name}</span>'
        for name, (colour, opacity) in LOOKS.items()
    ]
    gui.add_html(
        _BLOCK.format('id="key"', "display:grid;grid-template-columns:1fr 1fr 1fr", "".join(entries)),
        order=_LAST,
    )
