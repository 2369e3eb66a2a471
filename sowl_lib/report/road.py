"""The track, drawn from above."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from numpy.typing import NDArray

from sowl_lib.geometry import Array
from sowl_lib.report.style import CENTRE_LINE, RACE_LINE, ROAD, ROAD_EDGE
from sowl_lib.track import Track
from sowl_lib.track.line import RaceLine


def road_tiles(track: Track, spacing: float = 0.1) -> Array:
    """(K, 4, 2) quadrilaterals that cover the road: right rear, right front, left front, left rear."""
    right, left = track.edges(spacing)
    return np.stack([right[:-1], right[1:], left[1:], left[:-1]], axis=1)


def line_points(line: RaceLine) -> Array:
    """(K, 2), with the first again at the end."""
    return np.vstack([line.track.points[:, :2], line.track.points[:1, :2]])


def tiles_within(tiles: Array, low: Array, high: Array) -> NDArray[np.intp]:
    """Which of `tiles` show in the window with corners `low` and `high`."""
    return np.flatnonzero(((tiles.max(axis=1) > low) & (tiles.min(axis=1) < high)).all(axis=1))


def draw_track(
    axes: Axes, track: Track, window: tuple[Array, Array] | None = None, line: RaceLine | None = None
) -> None:
    """Road, dashed centre line and any race line, at equal scale in metres: all, or between two corners."""
    tiles = road_tiles(track, max(0.1, track.length / 2000) if window is None else 0.1)
    centre = track.position(np.linspace(0.0, track.length, len(tiles) + 1))
    # The road goes over the edges, which hides them inside a crossing or a very tight corner.
    for edge in (tiles[:, :2], tiles[:, [3, 2]]):
        axes.plot(*edge.reshape(-1, 2).T, color=ROAD_EDGE, linewidth=2.0, zorder=0.6)
    shown = list(tiles if window is None else tiles[tiles_within(tiles, *window)])
    axes.add_collection(PolyCollection(shown, facecolors=ROAD, edgecolors=ROAD, linewidths=0.4, zorder=0.7))
    axes.plot(*centre.T, color=CENTRE_LINE, linewidth=0.8, linestyle=(0, (5, 5)), zorder=0.8)
    if line is not None:
        axes.plot(*line_points(line).T, color=RACE_LINE, linewidth=1.2, zorder=0.85, label="race line")
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.grid(False)
    if window is not None:
        axes.set(xlim=(window[0][0], window[1][0]), ylim=(window[0][1], window[1][1]))
