"""From a track file of any format to a clean loop with widths."""

from pathlib import Path

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.files.failures import reading
from sowl_lib.geometry import Array
from sowl_lib.limits import MAX_TRACK_LENGTH
from sowl_lib.track.cleaning import clean_loop
from sowl_lib.track.edges import road_from_ordered_edges
from sowl_lib.track.formats import read_points
from sowl_lib.track.formats.columns import edges_in_turn
from sowl_lib.track.polyline import ROOM_SAMPLES, loop_spline, positions, room_beside

DEFAULT_HALF_WIDTH = 0.8  # m, after scaling


def read_centerline(
    path: str | Path, scale: float, half_width: float | None, close: bool
) -> tuple[Array, list[str]]:
    """The cleaned loop in a track file, and notes on what was assumed or repaired.

    The loop is (N, 4): x, y, right width, left width, with no closing point.
    `scale` applies to the file's widths, but not to `half_width`.
    """
    notes: list[str] = []
    with reading(path):
        values = read_points(Path(path), half_width is None, notes)
        return make_loop(values, scale, half_width, close, notes), notes


def make_loop(values: Array, scale: float, half_width: float | None, close: bool, notes: list[str]) -> Array:
    """The clean loop (N, 4) through raw `values`, (N, 2) or (N, 4)."""
    if len(values) < 3:
        raise SowlError(f"there are {len(values)} point(s); a track needs at least 3.")
    if (
        float(np.abs(values).max()) * scale > 1e9
        or np.ptp(values[:, :2], axis=0).max() * scale > MAX_TRACK_LENGTH
    ):
        raise SowlError(
            f"it spans more than the limit of {MAX_TRACK_LENGTH:,.0f} m a lap; "
            "check its numbers, or shrink it with --scale (0.001 for millimetres)."
        )
    values = values * scale
    if values.shape[1] == 2 and (edges := edges_in_turn(values)):
        notes.append("The points list one edge and then the other: the centre line runs midway between them.")
        values = road_from_ordered_edges(*edges)
    lacks_widths = values.shape[1] == 2 and half_width is None
    if lacks_widths or half_width is not None:
        values = np.column_stack([values[:, :2], np.full((len(values), 2), half_width or DEFAULT_HALF_WIDTH)])
    points = clean_loop(values, close, notes)
    if lacks_widths:
        points[:, 2:] = assumed = fitting_half_width(points)
        notes.append(f"No widths in the file: {assumed:g} m a side assumed (--half-width changes it).")
    return points


def fitting_half_width(points: Array) -> float:
    """The default, or less where that would merge neighbouring roads. Crossings and corners may overlap."""
    spline = loop_spline(points)
    room = room_beside(positions(spline(np.linspace(0.0, spline.x[-1], ROOM_SAMPLES, endpoint=False))))
    return min(DEFAULT_HALF_WIDTH, max(round(0.85 * float(np.percentile(room, 40)), 2), 0.01))
