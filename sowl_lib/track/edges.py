"""A centre line and its widths from a road's two edges. Points are (N, 2), and roads (N, 4) as elsewhere."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.spatial import Delaunay, KDTree, QhullError

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array
from sowl_lib.limits import MAX_TRACK_POINTS
from sowl_lib.track.polyline import chords, extent, loop_spline, positions, resampled, signed_area
from sowl_lib.track.smoothing import low_pass_gain

Indices = NDArray[np.intp]

# In half-widths of the road:
EDGE_STEP = 0.15
CENTRE_STEP = 0.25
WAVELENGTHS = (6.0, 4.0, 2.5, 1.5)  # shorter wiggles are the walls', unless the road needs them
LEAST_ROOM = 0.7  # of the distance to the walls must be left after smoothing
NO_LOOP = "the two edges do not enclose one closed road"


def triangulation(points: Array) -> Delaunay:
    """The points are shaken a little, since Qhull is slow when many of them lie on a circle or a grid."""
    shake = np.random.default_rng(0).normal(0.0, 1e-6 * extent(points), points.shape)
    try:
        return Delaunay(points - points.mean(axis=0) + shake)
    except (QhullError, ValueError) as error:
        raise SowlError(f"{NO_LOOP}.") from error


def strip_between(left: Array, right: Array) -> Indices:
    """The longest ring of Delaunay triangles that touch both sets of points, with `left` on its left.

    Returns (K, 3) indices into both sets, stacked: each triangle's corners, a left one first and a right
    one last. The points may be in any order. K is 0 if no ring closes.
    """
    points = np.vstack([left, right])
    mesh = triangulation(points)
    is_right = mesh.simplices >= len(left)
    count = is_right.sum(axis=1)
    # Corners run anticlockwise, so the way on is through the side from a right corner to a left one.
    side = (np.roll(is_right, -1, axis=1) & ~np.roll(is_right, -2, axis=1)).argmax(axis=1)
    mixed = np.flatnonzero((count == 1) | (count == 2))
    following = dict(zip(mixed.tolist(), mesh.neighbors[mixed, side[mixed]].tolist(), strict=True))
    longest: list[int] = []
    for start in mixed.tolist():
        ring, here = [], start
        while here in following:
            ring.append(here)
            here = following.pop(here)
        if here == start and len(ring) > len(longest):
            longest = ring
    return np.sort(mesh.simplices[longest], axis=1)


def road_between(left: Array, right: Array, wavelengths: tuple[float, ...] = WAVELENGTHS) -> Array:
    """The smooth loop midway between two walls, each given as close points in any order."""
    corners = positions(np.vstack([left, right]))[strip_between(left, right)]
    if len(corners) < 6:
        raise SowlError(f"{NO_LOOP}.")
    # The centres of the triangles' circumcircles are as far from one wall as from the other.
    a, b = (corners[:, 1:] - corners[:, :1]).T
    area = (a.conj() * b).imag
    a, b, first, area = (each[np.abs(area) > 1e-4 * np.abs(a * b)] for each in (a, b, corners[:, 0], area))
    radii = 1j * (np.abs(b) ** 2 * a - np.abs(a) ** 2 * b) / (2 * area)
    middle = np.column_stack([(first + radii).real, (first + radii).imag])
    half_width, length = float(np.median(np.abs(radii))), float(np.abs(chords(middle)).sum())
    middle = resampled(middle, int(np.clip(length / (CENTRE_STEP * half_width), 64, MAX_TRACK_POINTS - 1)))

    walls = KDTree(right), KDTree(left)
    room, spectrum = walls[0].query(middle)[0], fft.fft(positions(middle))
    for wavelength in wavelengths:
        smooth = fft.ifft(spectrum * low_pass_gain(len(middle), max(length / (wavelength * half_width), 4.0)))
        centre = np.column_stack([smooth.real, smooth.imag])
        widths = np.column_stack([wall.query(centre)[0] for wall in walls])
        if np.all(widths.min(axis=1) > LEAST_ROOM * room):
            break
    return np.column_stack([centre, widths])


def road_from_edges(left: Array, right: Array) -> Array:
    """The loop midway between two edges, each a curve through its points in order."""
    half_width = float(np.median(KDTree(right).query(left)[0])) / 2
    curves = [_curve(edge, EDGE_STEP * half_width) for edge in (left, right)]
    return road_between(curves[0], curves[1], WAVELENGTHS[1:])  # curves are smoother than walls


def road_from_ordered_edges(first: Array, second: Array) -> Array:
    """As `road_from_edges`, for edges on either side. The road starts and runs as `first` does."""
    if len(first) == len(second) and _are_abreast(middle := (first + second) / 2, first, second):
        return with_widths(middle, first, second)
    for edge in (first, second):
        steps = np.abs(chords(edge))
        if len(edge) < 3 or steps[-1] > max(3 * steps[:-1].max(), 0.03 * steps.sum()):
            raise SowlError(f"{NO_LOOP}; list each of them all the way round.")
    first_is_left = (abs(signed_area(first)) < abs(signed_area(second))) == (signed_area(first) > 0)
    return starting_near(road_from_edges(*((first, second) if first_is_left else (second, first))), first[0])


def with_widths(centre: Array, first: Array, second: Array) -> Array:
    """A centre line with the distances to two edges, whichever side each is on."""
    if len(first) == len(second) == len(centre) and _are_abreast(centre, first, second):
        nearest = [first, second]
    else:
        step = EDGE_STEP * float(np.median(KDTree(first).query(centre)[0])) / 4
        curves = [_curve(edge, step) for edge in (first, second)]
        nearest = [curve[KDTree(curve).query(centre)[1]] for curve in curves]
    offsets = [positions(edge - centre) for edge in nearest]
    sides = [np.sum(np.sign((offset * chords(centre).conj()).imag)) for offset in offsets]
    if sides[0] * sides[1] >= 0:
        raise SowlError("the two edges are not on either side of the centre line; check their columns.")
    return np.column_stack([centre, *np.abs(offsets[:: 1 if sides[0] < 0 else -1])])


def are_paired_edges(first: Array, second: Array) -> bool:
    """Whether two unnamed pairs of columns keep a road's distance, side by side."""
    widths = np.abs(positions(second - first))
    low, high = np.percentile(widths, [5, 95])
    is_even = 0 < high < 3 * low and extent(first) < 3 * extent(second) < 9 * extent(first)
    return bool(is_even) and _are_abreast((first + second) / 2, first, second)


def runs_between(centre: Array, first: Array, second: Array) -> bool:
    """Whether three unnamed pairs of columns are a line and its edges, whose rows need not be abreast."""
    across = np.abs(positions(second - first))
    is_inside = np.abs(positions((first + second) / 2 - centre)) < across / 2
    return bool(np.mean(is_inside) > 0.9 and np.median(across) < extent(centre) / 2)


def starting_near(road: Array, point: Array) -> Array:
    return np.roll(road, -int(np.hypot(*(road[:, :2] - point).T).argmin()), axis=0)


def _are_abreast(centre: Array, first: Array, second: Array) -> bool:
    """Whether each row's two edge points lie across the road from each other."""
    along = chords(centre) + np.roll(chords(centre), 1)
    rungs = (positions(second - first) * along.conj())[along != 0]
    across = np.abs(rungs.real) < 0.3 * np.abs(rungs.imag)
    return len(rungs) > 2 and bool(np.mean(across) > 0.8 and abs(np.mean(np.sign(rungs.imag))) > 0.9)


def _curve(edge: Array, step: float) -> Array:
    """Points about `step` apart on a closed curve through those of `edge`."""
    edge = edge[np.abs(chords(edge)) > 1e-9 * extent(edge)]
    if len(edge) < 3 or not step > 0:
        raise SowlError(f"{NO_LOOP}.")
    # Points far apart mark a straight, from which a spline through the bends at its ends would bulge.
    steps = np.abs(chords(edge))
    parts = np.clip(steps / (1.5 * np.minimum(np.roll(steps, 1), np.roll(steps, -1))), 1, 8).astype(int)
    places = np.concatenate([index + np.arange(n) / n for index, n in enumerate(parts)])
    filled = np.interp(places, np.arange(len(edge)), positions(edge), period=len(edge))
    spline = loop_spline(np.column_stack([filled.real, filled.imag]))
    count = int(np.clip(spline.x[-1] / step, 64, MAX_TRACK_POINTS))
    return spline(np.linspace(0.0, spline.x[-1], count, endpoint=False))
