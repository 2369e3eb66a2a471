"""One look for every picture, and the one way to save a figure. Nothing here touches pyplot."""

import warnings
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.rcsetup
from matplotlib.figure import Figure

from sowl_lib.files.atomic import atomic_path

EGO_COLOUR = "#1668c9"
CAR_COLOURS = ("#d6352b", "#e08a00", "#8a4fc4", "#0f8f6f", "#c2478f", "#7a5c3a")
SERIES_COLOURS = (EGO_COLOUR, "#e08a00", "#d6352b", "#0f8f6f", "#8a4fc4", "#4aa8d8", "#c2478f", "#7a5c3a")
INK = "#22272e"
MUTED = "#69727d"
ROAD = "#e9ecf0"
ROAD_EDGE = "#8d96a1"
CENTRE_LINE = "#b4bcc6"
RACE_LINE = "#7fb89a"
DPI = 130
MAX_POINTS = 4000  # on one curve; more cannot be told apart

_SETTINGS: Any = {
    "font.size": 9.5,
    "text.color": INK,
    "text.usetex": False,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.labelcolor": INK,
    "axes.edgecolor": ROAD_EDGE,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=SERIES_COLOURS),
    "grid.color": ROAD,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "lines.linewidth": 1.5,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}

# Decorates each function that builds a figure.
styled = matplotlib.rc_context(_SETTINGS)


def car_colour(index: int) -> str:
    return CAR_COLOURS[index % len(CAR_COLOURS)]


def plain(text: str, longest: int = 60) -> str:
    """A user's text as a label: Matplotlib reads $...$ as maths, and a legend hides _names."""
    # A file's name in a foreign encoding holds surrogates, which no font can draw.
    text = " ".join(text.encode(errors="replace").decode().split())
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


@styled
def save_figure(figure: Figure, path: str | Path) -> Path:
    """Write `figure` atomically, in the format that the path's suffix names."""
    with atomic_path(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure.savefig(temporary, dpi=DPI)
    return Path(path)
