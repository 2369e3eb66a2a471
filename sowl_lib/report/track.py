"""The picture of `sowl track`: the road from above, and its curvature against the car's limit."""

import numpy as np
from matplotlib.figure import Figure

from sowl_lib.report.road import draw_track
from sowl_lib.report.style import CAR_COLOURS, EGO_COLOUR, MUTED, plain, styled
from sowl_lib.track import Track
from sowl_lib.track.facts import tight_corners
from sowl_lib.track.line import RaceLine

WARNING_COLOUR = CAR_COLOURS[0]


@styled
def track_figure(track: Track, min_radius: float, line: RaceLine | None = None) -> Figure:
    size_x, size_y = np.ptp(np.vstack(track.edges()), axis=0)
    height = float(np.clip(7.5 * size_y / size_x, 2.5, 7.0))
    figure = Figure(figsize=(8.5, height + 2.9))
    road, bends = figure.subplots(2, height_ratios=[height, 1.5])

    draw_track(road, track, line=line)
    road.set_title(f"{plain(track.name)}: {track.length:,.1f} m a lap")
    x, y, yaw = track.pose(0.0)
    road.plot(x, y, "o", color=EGO_COLOUR, markersize=5, label="start and direction")
    road.quiver(
        x, y, np.cos(yaw), np.sin(yaw), color=EGO_COLOUR, scale=2.5, scale_units="inches", width=0.004
    )
    corners = tight_corners(track, min_radius)
    if corners:
        apexes = np.array([(corner.x, corner.y) for corner in corners])
        road.scatter(
            *apexes.T, s=110, facecolors="none", edgecolors=WARNING_COLOUR, label="too tight for the car"
        )

    s = np.linspace(0.0, track.length, min(len(track.table), 20_000))
    bends.plot(s, track.curvature(s), color=MUTED, linewidth=1.0)
    bends.hlines(
        [-1 / min_radius, 1 / min_radius],
        0,
        track.length,
        colors=WARNING_COLOUR,
        linestyles="dashed",
        label="steering limit",
        linewidth=0.9,
    )
    bends.set(xlabel="distance along the lap (m)", ylabel="curvature (1/m)", xlim=(0, track.length))
    figure.legend(loc="outside lower center", ncols=4)
    return figure
