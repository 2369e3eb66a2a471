"""The pictures that `sowl run` leaves beside its record."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sowl_lib.episodes import EpisodeRecord
from sowl_lib.episodes.metrics import after_first_lap
from sowl_lib.geometry import Array
from sowl_lib.report.animation import write_animation
from sowl_lib.report.scene import nearest_gap
from sowl_lib.report.style import EGO_COLOUR, INK, MAX_POINTS, MUTED, car_colour, plain, save_figure, styled


def write_episode_pictures(record: EpisodeRecord, folder: str | Path) -> list[Path]:
    """Write ade.png and animation.gif, unless the episode ended before its first step."""
    if not len(record.time):
        return []
    return [
        save_figure(ade_figure(record), Path(folder, "ade.png")),
        write_animation(record, Path(folder, "animation.gif")),
    ]


@styled
def ade_figure(record: EpisodeRecord) -> Figure:
    """Each car's forecast error over time, above the gap between the ego's body and the nearest other."""
    figure = Figure(figsize=(8, 4.8))
    errors, distances = figure.subplots(2, 1, sharex=True, height_ratios=(3, 2))
    time, later = record.time - record.time[0], after_first_lap(record)
    for car, name in enumerate(record.names):
        errors.plot(*thinned(time, record.ade[:, car], np.fmax), color=car_colour(car), label=plain(name, 24))
    if later[:, 0].any():
        lap = time[later[:, 0].argmax()]
        errors.axvline(lap, color=MUTED, linestyle=":", label=f"{plain(record.names[0], 24)} ends lap 1")
    if not np.isfinite(record.ade).any():
        errors.text(0.5, 0.5, "No forecast could be scored", ha="center", transform=errors.transAxes)
    horizon = record.scenario.planner.horizon
    errors.set(title=f"{plain(record.scenario.name)}: forecast error over {horizon} steps", ylabel="ADE (m)")
    errors.set_ylim(bottom=0)
    errors.legend(loc="upper right", ncols=1 + len(record.names) // 6)

    gap, radius = nearest_gap(record), record.scenario.vehicle.radius
    distances.plot(*thinned(time, gap, np.fmin), color=EGO_COLOUR)
    distances.set(xlabel="time (s)", ylabel="gap to nearest car (m)")
    # Only the near misses matter, and on a long circuit the rest would flatten them.
    mark_contact(distances, max(18 * radius, 2 * np.nan_to_num(np.fmin.reduce(gap))))
    distances.margins(x=0)
    errors.margins(x=0)
    return figure


def mark_contact(axes: Axes, ceiling: float) -> None:
    """Show gaps up to `ceiling`, with the line below which bodies overlap."""
    axes.axhline(0.0, color=INK, linestyle="--", linewidth=1)
    axes.set_ylim(min(-0.14 * ceiling, axes.dataLim.y0), ceiling)
    below: dict[str, Any] = {"xytext": (4, -2), "textcoords": "offset points", "va": "top", "size": 8.5}
    axes.annotate("contact", (0.0, 0.0), xycoords=axes.get_yaxis_transform(), **below)


def thinned(time: Array, values: Array, worst: np.ufunc) -> tuple[Array, Array]:
    """The worst value of each stretch, so that thinning a long run hides no spike."""
    starts = np.arange(0, len(time), 1 + len(time) // MAX_POINTS)
    return time[starts], worst.reduceat(values, starts)
