"""The track, drawn from above."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from sowl_lib.geometry import Array
from sowl_lib.report.style import CENTRE_LINE, ROAD, ROAD_EDGE
from sowl_lib.track import Track


def road_tiles(track: Track, spacing: float = 0.1) -> Array:
    """(K, 4, 2) quadrilaterals that cover the road: right rear, right front, left front, left rear."""
    right, left = track.edges(spacing)
    return np.stack([right[:-1], right[1:], left[1:], left[:-1]], axis=1)


def draw_track(axes: Axes, track: Track, spacing: float | None = None) -> None:
    """Road, edges and dashed centre line, at equal scale in metres. A close-up needs a small `spacing`."""
    spacing = spacing or max(0.1, track.length / 2000)
    # The road goes over the edges, which hides them inside a crossing or a very tight corner.
    for edge in track.edges(spacing):
        axes.plot(*edge.T, color=ROAD_EDGE, linewidth=2.0, zorder=0.6)
    tiles = list(road_tiles(track, spacing))
    axes.add_collection(PolyCollection(tiles, facecolors=ROAD, edgecolors=ROAD, linewidths=0.4, zorder=0.7))
    centre = track.position(np.linspace(0.0, track.length, len(tiles) + 1))
    axes.plot(*centre.T, color=CENTRE_LINE, linewidth=0.8, linestyle=(0, (5, 5)), zorder=0.8)
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.grid(False)
