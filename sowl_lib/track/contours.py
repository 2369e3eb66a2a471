"""Outlines traced on pixels that list only their turning points, as OpenCV's findContours does by default."""

import math

import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.limits import MAX_TRACK_POINTS
from sowl_lib.track.polyline import chords, extent, turns

EIGHTH = math.pi / 4
ON_THE_GRID = 0.03  # rad; coordinates may be rounded
LEAST_POINTS = 20
LARGEST_PIXEL = 0.02  # of the track's size; a coarser grid is the one that a polygon was drawn on


def pixel_size(points: Array) -> float:
    """The side of a pixel if `points` are the turning points of such an outline, or else 0."""
    points = points[np.abs(chords(points)) > 1e-7 * extent(points)]
    if len(points) < LEAST_POINTS:
        return 0.0
    steps, turn = np.abs(chords(points)), turns(points)
    on_grid = np.abs((turn + EIGHTH / 2) % EIGHTH - EIGHTH / 2) < ON_THE_GRID
    pixel = float(np.percentile(steps, 5))
    is_thinned = np.mean(np.abs(turn) > ON_THE_GRID) > 0.8 and np.mean(steps > 2.5 * pixel) > 0.03
    # A staircase turns left and right by turns, where a polygon's chamfers keep to one way.
    is_staircase = np.mean(turn * np.roll(turn, 1) < -ON_THE_GRID) > 0.3
    is_fine = pixel < LARGEST_PIXEL * extent(points)
    return pixel if np.mean(on_grid) > 0.9 and is_thinned and is_staircase and is_fine else 0.0


def closes_on_the_grid(points: Array) -> bool:
    """Whether the step from the last point to the first is one more straight run of pixels."""
    *steps, gap = chords(points).tolist()
    angle = np.angle(gap * max(steps, key=abs).conjugate())
    return abs(math.remainder(angle, EIGHTH)) < ON_THE_GRID / 3 and abs(gap) < 2 * max(map(abs, steps))


def fill_runs(points: Array, pixel: float) -> Array:
    """Put back the pixels between the turning points, so that each stretch weighs as much as it is long."""
    steps = np.abs(chords(points))
    parts = np.round(steps / max(pixel, steps.sum() / MAX_TRACK_POINTS)).astype(int)
    parts[steps > 0.1 * pixel] = np.maximum(parts[steps > 0.1 * pixel], 1)
    start = np.repeat(np.arange(len(points)), parts)
    share = (np.arange(len(start)) - (parts.cumsum() - parts)[start]) / parts[start]
    return points[start] + share[:, None] * (np.roll(points, -1, axis=0) - points)[start]
