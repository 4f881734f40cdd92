"""A run as an animated GIF."""

import io
import math
from pathlib import Path

import numpy as np
from matplotlib.font_manager import FontProperties, findfont
from PIL import Image, ImageDraw, ImageFont

from mhp_planner_ros.display.figures.stage import KEY, Stage
from mhp_planner_ros.display.figures.style import BLUE, GREY, INK, RED
from mhp_planner_ros.files.results import ANIMATION, ANIMATION_PIXELS, write_result
from mhp_planner_ros.files.text import printable
from mhp_planner_ros.records.record import Record

_PANEL = 190  # pixels beside the scene, for the text
_SCENE = (ANIMATION_PIXELS[0] - _PANEL, ANIMATION_PIXELS[1])
_FRAME_TIME = 0.05  # seconds
_LONGEST = 10.0  # seconds: a longer run is played a whole number of times faster
_HOLD = (0.5, 1.5)  # seconds for which the first and the last picture stand
_PALETTE_PICTURES = 6
_NEARLY_WHITE = 247
_MARGIN = 14  # pixels
_LINE = 21  # pixels


def animate(record: Record, path: str | Path) -> None:
    """Write the GIF. It loops, and plays for about ten seconds at most."""
    stage = Stage(record, _SCENE)
    end = record.t[-1]
    speed = max(math.ceil(end / _LONGEST), 1)
    times = np.linspace(0, end, math.ceil(end / speed / _FRAME_TIME) + 1)
    panel = _Panel(record, speed)
    pictures = [panel.beside(stage.picture(time), time, stage) for time in times]
    # With one palette and no dithering, only the pixels that move differ from picture to picture.
    palette = _palette(pictures[:: math.ceil(len(pictures) / _PALETTE_PICTURES)] + pictures[-1:])
    first, *rest = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    durations = np.full(len(pictures), _FRAME_TIME)
    durations[[0, -1]] = _HOLD
    data = io.BytesIO()
    milliseconds = np.round(1000 * durations).tolist()
    first.save(data, "GIF", save_all=True, append_images=rest, duration=milliseconds if rest else 0, loop=0)
    write_result(Path(path), data.getvalue(), ANIMATION)


def _palette(pictures: list[Image.Image]) -> Image.Image:
    """The colours that serve these pictures best, with the background exactly white."""
    palette = Image.fromarray(np.vstack([np.asarray(each) for each in pictures])).quantize(
        255, Image.Quantize.MAXCOVERAGE, kmeans=2
    )
    colours = np.reshape(palette.getpalette() or [], (-1, 3))
    colours[colours.min(axis=1) >= _NEARLY_WHITE] = 255
    palette.putpalette(colours.ravel().tolist())
    return palette


class _Panel:
    """The text beside the scene: the run's name, its state, and the key to the colours."""

    def __init__(self, record: Record, speed: int) -> None:
        self._record = record
        self._speed = speed
        self._key = {name: KEY[name] for name in KEY if any(getattr(frame, name) for frame in record.frames)}
        self._font, self._bold = (
            ImageFont.truetype(str(findfont(FontProperties(family="DejaVu Sans", weight=weight))), size)
            for weight, size in (("normal", 14), ("bold", 15))
        )

    def beside(self, scene: Image.Image, time: float, stage: Stage) -> Image.Image:
        picture = Image.new("RGB", (scene.width + _PANEL, scene.height), "white")
        picture.paste(scene)
        pen = ImageDraw.Draw(picture)
        record = self._record
        frame = stage.frame_at(time)
        left = scene.width + _MARGIN
        top = 2 * _MARGIN
        pen.text((left, top), printable(record.scenario), INK, self._bold)
        over = time >= record.t[-1]
        touched = any(contact.t <= time for contact in record.contacts)
        lines = [
            (
                f"{time:.1f} s"
                + (f", at {self._speed}\N{MULTIPLICATION SIGN} speed" if self._speed > 1 else ""),
                INK,
            ),
            (printable(record.outcome if over else frame.state), RED if over and not record.succeeded else INK),
            (f"clearance {1000 * frame.clearance:.0f} mm" if frame.clearance < 1 else "", GREY),
            ("has touched" if touched else "", RED),
        ]
        for row, (text, colour) in enumerate(lines):
            pen.text((left, top + (row + 1.5) * _LINE), text, colour, self._font)
        for row, (key, (words, colour)) in enumerate(self._key.items()):
            y = scene.height - 2 * _MARGIN - (len(self._key) - row - 0.5) * _LINE
            if key in ("plan", "candidates", "path"):
                pen.line((left, y, left + 18, y), colour, 3)
            else:
                pen.ellipse((left + 4, y - 5, left + 14, y + 5), colour)
            pen.text((left + 28, y), words, INK, self._font, anchor="lm")
        pen.rectangle((0, scene.height - 3, picture.width * time / max(record.t[-1], 1e-9), scene.height), BLUE)
        return picture
