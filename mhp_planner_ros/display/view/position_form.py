"""Three fields in which the user types a position. The page's script, page.js, is their other half."""

import html
import json
import re
from collections import deque
from collections.abc import Sequence

import numpy as np
import viser

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError

#: Metres from the origin, beyond which a position is a mistake.
MAX_METRES = 100.0

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_FIELD = '<input aria-label="{}" inputmode="decimal" autocomplete="off">'
_FORM = '<form class="position" id="{}"><span>x, y, z (m)</span>{}<button>{}</button></form>'
_SOURCE = '<i hidden data-form="{}" data-turn="{}" data-texts="{}"></i>'


def read_position(texts: Sequence[str]) -> Array:
    """The metres that three fields say, with a decimal point or comma; or an InputError."""
    values = []
    for axis, text in zip("xyz", texts, strict=True):
        number = text.strip().replace("\N{MINUS SIGN}", "-")
        if not number:
            raise InputError(f"{axis} is empty; give it in metres")
        if not _NUMBER.fullmatch(number):
            raise InputError(f"{axis} is '{text[:40]}', which is no number")
        values.append(float(number.replace(",", ".")))
        if abs(values[-1]) > MAX_METRES:
            raise InputError(f"{axis} is {values[-1]:g} m, which is beyond {MAX_METRES:g} m; give it in metres")
    return np.array(values)


class PositionForm:
    """Shows a position until the user types another, and hands over what Enter or its button has sent."""

    def __init__(self, gui: viser.GuiApi, verb: str) -> None:
        """`verb` labels the button."""
        self._channel = gui.add_text("", "", visible=False)
        self._id = self._channel._impl.uuid
        fields = "".join(map(_FIELD.format, "xyz"))
        self._form = gui.add_html(_FORM.format(self._id, fields, html.escape(verb)), visible=False)
        self._source = gui.add_html("")
        self._sent: deque[str] = deque(maxlen=1)
        self._turn = 0  # how many positions have been taken, which tells the page to drop what was typed
        self._channel.on_update(self._on_sent)

    def take(self) -> Array | None:
        """The position that was last sent, if one was. An InputError leaves the fields as they were typed."""
        if not self._sent:
            return None
        try:
            x, y, z, _ = json.loads(self._sent.pop())
        except (ValueError, TypeError):
            raise InputError("the page has sent no position; reload it") from None
        position = read_position([str(x), str(y), str(z)])
        self._turn += 1
        self.show(position)
        return position

    def show(self, position: Array) -> None:
        """Show the form. Unless the user is typing, its fields get this position."""
        texts = json.dumps([f"{value:g}" for value in position.round(3) + 0.0])
        self._source.content = _SOURCE.format(self._id, self._turn, html.escape(texts))
        self._form.visible = True

    def hide(self) -> None:
        """Hide the form, and forget what it has sent."""
        self._form.visible = False
        self._sent.clear()

    async def _on_sent(self, _: viser.GuiEvent) -> None:
        self._sent.append(self._channel.value)
