"""Straights that a file gives by their two ends, from which a spline would bulge."""

import math

import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.track.polyline import chords, loop_spline, positions, turns, typical_half_width

SHARP_TURN = math.radians(61)  # points on a circle turn less, from a hexagon on
LONG_CHORD = 4.0  # times the chords around it
STRAIGHT_POINTS = 16
ARC_STEP = math.radians(7.5)


def is_polygon(points: Array) -> bool:
    """Whether long sides meet at sharp corners, so that a spline through them would leave the road."""
    steps, half_width = np.abs(chords(points)), typical_half_width(points)
    sharp = (np.abs(turns(points)) > SHARP_TURN) & (np.minimum(steps, np.roll(steps, 1)) > half_width)
    if not sharp.any():
        return False
    spline = loop_spline(points)
    middles = positions(spline(spline.x[:-1] + steps / 2)) - positions(points)
    return bool(np.abs((middles * chords(points).conj()).imag / steps).max() > half_width)


def round_corners(points: Array) -> Array:
    """Straight sides joined by arcs that pass each corner at about a quarter of the road's width."""
    z, outgoing, turn = positions(points), chords(points), turns(points)
    steps, half_width = np.abs(outgoing), typical_half_width(points)
    half_turn = np.clip(np.abs(turn) / 2, 1e-6, math.pi / 2 - 1e-3)
    radius = np.maximum(0.5 * half_width * np.cos(half_turn) / (2 * np.sin(half_turn / 2) ** 2), half_width)
    reach = np.minimum(radius * np.tan(half_turn), 0.45 * np.minimum(steps, np.roll(steps, 1)))
    radius = np.copysign(reach / np.tan(half_turn), turn)
    heading = np.roll(outgoing / steps, 1)
    arcs = []
    for i in range(len(points)):
        angles = np.linspace(0.0, math.copysign(2 * half_turn[i], turn[i]), int(abs(turn[i]) / ARC_STEP) + 3)
        arc = z[i] + heading[i] * (1j * radius[i] * (1 - np.exp(1j * angles)) - reach[i])
        arcs.append(np.column_stack([arc.real, arc.imag, np.tile(points[i, 2:], (len(arc), 1))]))
    return _subdivide(np.vstack(arcs), np.cumsum([len(arc) for arc in arcs]) - 1)


def fill_straights(points: Array) -> Array:
    """Add points along each long chord that its densely sampled neighbours run into head-on."""
    steps, turn = np.abs(chords(points)), np.abs(turns(points))
    long = steps > LONG_CHORD * np.max([np.roll(steps, shift) for shift in (-2, -1, 1, 2)], axis=0)
    # Where points are missing in a bend, the chord's ends turn more than the points beside them.
    tangent = (turn <= np.roll(turn, 1)) & (np.roll(turn, -1) <= np.roll(turn, -2))
    return _subdivide(points, np.flatnonzero(long & tangent))


def _subdivide(points: Array, sides: np.ndarray) -> Array:
    # Closer together towards the ends, where the spline has to change curvature.
    shares = (1 - np.cos(np.linspace(0.0, math.pi, STRAIGHT_POINTS + 2)[1:-1, None])) / 2
    start, end = points[sides, None], points[(sides + 1) % len(points), None]
    added = (start + shares * (end - start)).reshape(-1, 4)
    return np.insert(points, np.repeat(sides + 1, STRAIGHT_POINTS), added, axis=0)
