"""From the points in a file to a loop that a periodic cubic spline can follow."""

import cmath
import math

import numpy as np
from scipy.spatial import KDTree

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array
from sowl_lib.limits import MAX_TRACK_LENGTH
from sowl_lib.track.contours import closes_on_the_grid, fill_runs, pixel_size
from sowl_lib.track.polygons import fill_straights, is_polygon, round_corners
from sowl_lib.track.polyline import chords, extent, merge_close, positions, turns, typical_half_width
from sowl_lib.track.smoothing import noise_level, smooth_loop

MIN_LENGTH = 1.0  # m
REVERSAL = math.radians(120)
KINK = math.radians(12)
DENSE_POINTS = 20  # with fewer, every point is a corner that someone chose


def clean_loop(points: Array, close: bool, notes: list[str]) -> Array:
    """`points` (N, 4) without repeats, noise or a closing point. Each repair is added to `notes`."""
    count = len(points)

    def keep(kept: Array, others: str) -> Array:
        if len(kept) < 3:
            raise SowlError("a track needs at least 3 different points.")
        if len(kept) < len(points):
            notes.append(f"Left out {len(points) - len(kept):,} of {count:,} points: {others}.")
        return kept

    if pixel := pixel_size(points):
        if abs(chords(points)[-1]) > 0.1 * pixel and not closes_on_the_grid(points):
            _join_ends(points, close, notes)
        _check_length(points)
        notes.append(f"Smoothed, as the points are the corners of an outline on pixels of {pixel:.2g} m.")
        return smooth_loop(fill_runs(points, pixel))

    radius = max(1e-7 * extent(points), min(0.05 * np.percentile(np.abs(chords(points)), 75), 0.02))
    points = keep(merge_close(points, radius), "the same as the one before")
    ends_meet = abs(chords(points)[-1]) <= radius
    points = keep(points[:-1] if ends_meet else points, "the same as the first")
    _check_not_a_line(points)
    points = keep(points[~_outliers(points)], "far from both neighbours")
    noise = noise_level(points)
    if noise:
        points = keep(merge_close(points, 4 * noise), "within the noise of a neighbour")
    _check_order(points)
    if len(points) >= DENSE_POINTS:
        points = keep(_without_backsteps(points), "leading backwards")
        lap = _first_lap(points, noise)
        ends_meet |= len(lap) < len(points)
        points = keep(lap, "past the end of the first lap")
    if not ends_meet:
        _join_ends(points, close, notes)
    _check_length(points)

    if noise:
        notes.append(f"Smoothed, as the points scatter by about {noise:.2g} m.")
        return smooth_loop(points)
    if is_polygon(points):
        notes.append("Taken as a polygon: straight sides, rounded corners.")
        return round_corners(points)
    return fill_straights(points)


def _check_not_a_line(points: Array) -> None:
    along, across = np.linalg.svd(points[:, :2] - points[:, :2].mean(axis=0), compute_uv=False)
    if across < 1e-3 * along:
        raise SowlError(
            "the points lie on a straight line, but a track is a loop; check the x and y columns."
        )


def _outliers(points: Array) -> np.ndarray:
    outgoing = chords(points)
    incoming = np.roll(outgoing, 1)
    detour = np.minimum(np.abs(outgoing), np.abs(incoming))
    return detour > 4 * np.maximum(np.abs(outgoing + incoming), np.percentile(np.abs(outgoing), 75))


def _check_order(points: Array) -> None:
    weights = np.abs(chords(points))
    if len(points) >= 8 and np.average(np.abs(turns(points)) > REVERSAL, weights=weights) > 0.5:
        raise SowlError("the points zigzag; list the centre line's x and y in driving order.")


def _without_backsteps(points: Array) -> Array:
    """Two pieces that overlap at their joint leave a few points that lead back along the road."""
    z = positions(points).tolist()
    short = min(4 * np.median(np.abs(chords(points))), 2 * typical_half_width(points))
    kept = [0, 1]
    for index in range(2, len(z)):
        step, previous = z[index] - z[kept[-1]], z[kept[-1]] - z[kept[-2]]
        is_ahead = abs(cmath.phase(step * previous.conjugate())) < REVERSAL
        # Catching up, the second piece may repeat the very point where the first one ended.
        is_repeat = kept[-1] < index - 1 and abs(step) < 0.3 * abs(previous)
        if abs(step) > short or (is_ahead and step and not is_repeat):
            kept.append(index)
    return points[kept]


def _first_lap(points: Array, noise: float) -> Array:
    """Cut the path where it passes its start again, if all that follows retraces the lap."""
    z, size = positions(points), extent(points)
    steps = np.abs(chords(points))
    step = float(np.median(steps))
    tolerance = max(step, 4 * noise, min(0.03 * size, typical_half_width(points) / 2))
    # Seen from the start, looking along the road.
    ahead = int(np.clip(10 * noise / step, 1, len(z) // 8))
    local = (z - z[0]) * np.exp(-1j * np.angle(z[ahead] - z[0]))
    line = -0.3 * min(step, steps[0])
    has_left = np.maximum.accumulate(np.abs(local)) > size / 4
    passes = (local.real[:-1] < line) & (local.real[1:] >= line) & (np.abs(local[1:]) < 2 * tolerance)
    for end in np.flatnonzero(passes & has_left[1:])[:3] + 1:
        if KDTree(points[:end, :2]).query(points[end:, :2])[0].max() < 2 * tolerance:
            return _mend_seam(points[:end], complex(z[end]), noise)
    return points


def _mend_seam(lap: Array, next_point: complex, noise: float) -> Array:
    """A driven lap ends beside its start. Spread that offset over its last quarter, or it is a kink."""
    steps, z = chords(lap), positions(lap)
    along = steps[0] / abs(steps[0])
    sideways = ((next_point - z[0]) / along).imag
    if abs(sideways) <= max(4 * noise, 0.1 * abs(steps[0])):
        return lap
    travelled = np.cumsum(np.abs(steps))
    share = np.clip(4 * travelled / travelled[-1] - 3, 0, 1)
    z = z - 1j * along * sideways * (1 - np.cos(math.pi * share)) / 2
    return np.column_stack([z.real, z.imag, lap[:, 2:]])


def _join_ends(points: Array, close: bool, notes: list[str]) -> None:
    """Most files leave out the closing point. Only a last step like any other passes without a word."""
    steps = np.abs(chords(points))
    gap = f"its ends are {steps[-1]:.3g} m apart"
    if _is_open(points):
        if not close:
            raise SowlError(
                f"the path is open: {gap}. Add the missing points, repeat the first point at the end, or "
                "join the ends: --close for `sowl track`, --set track.close=true for a run."
            )
        notes.append(f"Closed on request: {gap}.")
    elif len(points) < DENSE_POINTS or steps[-1] > 1.5 * np.median(steps):
        notes.append(f"Taken as a loop: {gap}, and are joined.")


def _is_open(points: Array) -> bool:
    """Whether the step from the last point to the first is out of keeping with the others."""
    *steps, gap = np.abs(chords(points)).tolist()
    usual, length = float(np.median(steps)), sum(steps)
    if gap > min(max(1.5 * max(steps), min(3.5 * usual, 0.03 * length)), 0.55 * length):
        return True
    # A long step elsewhere excuses a long last one only if that is a straight, which both ends point along.
    has_kink = np.abs(turns(points)[[0, -1]]).max() > KINK
    return len(points) >= DENSE_POINTS and gap > 3.5 * usual and bool(has_kink)


def _check_length(points: Array) -> None:
    length = np.abs(chords(points)).sum()
    if not MIN_LENGTH <= length <= MAX_TRACK_LENGTH:
        raise SowlError(
            f"a lap is {length:.3g} m, outside the limit of {MIN_LENGTH:g} to {MAX_TRACK_LENGTH:,.0f} m; "
            "give x and y in metres, not degrees or millimetres, or use --scale."
        )
