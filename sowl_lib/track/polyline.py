"""Geometry of a track's raw points, (N, 4): x, y, right width, left width. Positions are complex here."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from sowl_lib.geometry import Array

Positions: TypeAlias = NDArray[np.complex128]

ROOM_SAMPLES = 500  # for `room_beside`, whose cost is their square


def positions(points: Array) -> Positions:
    return points[:, 0] + 1j * points[:, 1]


def chords(points: Array) -> Positions:
    """From each point to the next; the last one closes the loop."""
    z = positions(points)
    return np.roll(z, -1) - z


def turns(points: Array) -> Array:
    """The change of direction at each point, left positive."""
    outgoing = chords(points)
    return np.angle(outgoing * np.roll(outgoing, 1).conj())


def extent(points: Array) -> float:
    return float(np.hypot(*np.ptp(points[:, :2], axis=0)))


def signed_area(points: Array) -> float:
    """Positive for a loop that runs anticlockwise."""
    return float(((positions(points) - positions(points[:1])).conj() * chords(points)).imag.sum() / 2)


def resampled(points: Array, count: int) -> Array:
    """(count, 2): evenly spaced points on the closed polygon."""
    steps = np.abs(chords(points))
    places = np.linspace(0.0, steps.sum(), count, endpoint=False)
    z = np.interp(places, np.append(0.0, steps.cumsum()), positions(np.vstack([points, points[:1]])))
    return np.column_stack([z.real, z.imag])


def typical_half_width(points: Array) -> float:
    return float(np.median(points[:, 2:].mean(axis=1)))


def loop_spline(points: Array, knots: Array | None = None) -> CubicSpline:
    """The periodic cubic spline through x, y. Its knots `.x` are chord lengths unless given."""
    if knots is None:
        knots = np.concatenate([[0.0], np.cumsum(np.abs(chords(points)))])
    return CubicSpline(knots, np.vstack([points[:, :2], points[:1, :2]]), bc_type="periodic")


def room_beside(centre: Positions) -> Array:
    """At each of a loop's evenly spaced points, the half-width at which the road starts to overlap itself.

    That is the radius of the largest circle that touches the line there and holds no other point.
    """
    along = np.exp(-1j * np.angle(np.roll(centre, -1) - np.roll(centre, 1)))
    others = (centre - centre[:, None]) * along[:, None]
    return 1 / np.max(2 * np.abs(others.imag) / (np.abs(others) ** 2 + 1e-12), axis=1)


def merge_close(points: Array, radius: float) -> Array:
    """Replace each run of points that stay within `radius` of their running mean by that mean."""
    starts: list[int] = []
    mean, count = complex(np.inf), 0
    for index, point in enumerate(positions(points).tolist()):
        if abs(point - mean) > radius:
            starts.append(index)
            mean, count = point, 1
        else:
            count += 1
            mean += (point - mean) / count
    return np.add.reduceat(points, starts) / np.diff(starts, append=len(points))[:, None]
