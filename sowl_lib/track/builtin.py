"""The paper's circuits and one for F1TENTH cars, as points (N, 4): x, y, right width, left width."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sowl_lib.geometry import Array
from sowl_lib.track.line import bare_path
from sowl_lib.track.minimum_curvature import minimum_curvature_line
from sowl_lib.track.polyline import Positions
from sowl_lib.track.profile import SpeedProfile
from sowl_lib.track.spline import Track

MOBIL_SCALE = 2.5 / 0.9  # from the 1:43 original; puts the paper's start points on the top straight
MOBIL_RADIUS = 0.3
# Each bend in degrees, left positive, with the straight that follows it.
MOBIL_BENDS = ((-180, 0.6), (180, 0.6), (-180, 1.2), (-90, 0.6), (180, 0.6), (-180, 1.2), (-90, 2.4))
# The corners of a polygon (x + iy), each with the radius that rounds it: a long straight into a double left,
# a right-hand loop through the infield, a hairpin, and a fast way back.
F1TENTH_CORNERS = (
    (30 + 0j, 4.0),
    (34 + 12j, 2.5),
    (25 + 16j, 3.0),
    (20 + 7j, 2.5),
    (11 + 7j, 3.0),
    (8 + 18j, 2.0),
    (3 + 17j, 2.0),
    (2 + 10j, 4.0),
    (-8 + 8j, 3.0),
    (-8 + 0j, 3.5),
)
F1TENTH_HALF_WIDTH = 1.1
LINE_CLEARANCE = 0.35  # m from the built-in race line to the edges: half a car, and 0.2 m
LINE_LIMITS = (8.0, 7.0, 3.5)  # m/s; m/s² sideways and lengthways, which leave a quarter of the car's grip


def lemniscate(a: float = 5.0, half_width: float = 0.8) -> Array:
    angle = np.linspace(0.0, 2 * np.pi, 400, endpoint=False)
    x = a * np.cos(angle) / (1 + np.sin(angle) ** 2)
    return np.column_stack([x, x * np.sin(angle), np.full((len(x), 2), half_width)])


def ethz_mobil() -> Array:
    pieces = []
    place, direction = 1.2 + 0.9j, 1.0 + 0.0j
    for degrees, straight in MOBIL_BENDS:
        centre = place + np.sign(degrees) * MOBIL_RADIUS * 1j * direction
        turns = np.exp(1j * np.linspace(0.0, np.radians(degrees), abs(degrees) // 6 + 1))
        bend = centre + (place - centre) * turns
        direction *= turns[-1]
        line = bend[-1] + direction * np.linspace(0.0, straight, round(straight / 0.03) + 1)
        pieces += [bend[:-1], line[:-1]]
        place = line[-1]
    path = np.concatenate(pieces)
    return MOBIL_SCALE * np.column_stack([path.real, path.imag, np.full((len(path), 2), 0.23)])


def f1tenth() -> Array:
    """It starts on the long straight, at the origin."""
    corners, radii = (np.array(column) for column in zip(*F1TENTH_CORNERS, strict=True))
    inward, outward = corners - np.roll(corners, 1), np.roll(corners, -1) - corners
    pieces, place = [], 0j
    for corner, radius, side, turn in zip(corners, radii, inward, np.angle(outward / inward), strict=True):
        direction = side / abs(side)
        entry = corner - direction * radius * np.tan(abs(turn) / 2)
        centre = entry + np.sign(turn) * radius * 1j * direction
        bend = centre + (entry - centre) * np.exp(
            1j * np.linspace(0.0, turn, round(4 * abs(turn) * radius) + 1)
        )
        pieces += [_straight(place, entry), bend[:-1]]
        place = bend[-1]
    # Smoothed over 0.4 m, as a spline would ring where an arc meets a straight.
    path = gaussian_filter1d(np.concatenate([*pieces, _straight(place, 0j)]), 1.6, mode="wrap")
    return np.column_stack([path.real, path.imag, np.full((len(path), 2), F1TENTH_HALF_WIDTH)])


def _straight(start: complex, end: complex) -> Positions:
    count = max(round(4 * abs(end - start)), 1)
    return np.linspace(start, end, count, endpoint=False, dtype=np.complex128)


@cache
def f1tenth_line() -> Array:
    """(N, 3) x, y, speed."""
    path = bare_path(minimum_curvature_line(Track(f1tenth()), LINE_CLEARANCE, spacing=0.8))
    rows = np.arange(0, len(path.table), 10)
    return np.column_stack(
        [path.table[rows, :2], SpeedProfile(path, *LINE_LIMITS).speed(rows * path.spacing)]
    )


BUILTIN_LINES: dict[str, Callable[[], Array]] = {"f1tenth": f1tenth_line}
BUILTIN_TRACKS: dict[str, Callable[[], Array]] = {
    "arena": lambda: lemniscate(a=3.0),
    "ethz_mobil": ethz_mobil,
    "f1tenth": f1tenth,
    "lemniscate": lemniscate,
}
