"""The look that all plots share."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure

from mhp_planner_ros.files.results import PLOT, PLOT_DOTS_PER_INCH, write_result

#: Okabe and Ito's palette, which stays distinct for colour-blind readers.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
INK = "#2b2f36"
GREY = "#8a919c"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK, "#b5a800")

_STYLE: Any = {
    "text.parse_math": False,  # users' names may hold dollar signs
    "text.usetex": False,
    "font.size": 9,
    "axes.prop_cycle": cycler(linestyle=("-", "--", ":")) * cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.xmargin": 0,
    "grid.color": "#e8eaee",
    "lines.linewidth": 1.5,
    "legend.frameon": False,
}


@contextmanager
def sheet(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure of that size in inches, which is saved as a PNG when the block ends."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((width, height), layout="constrained")
        data = io.BytesIO()
        yield figure
        figure.savefig(data, format="png", dpi=PLOT_DOTS_PER_INCH)
    write_result(path, data.getvalue(), PLOT)
