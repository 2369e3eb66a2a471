"""What a user should know about a track before driving on it."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from sowl_lib.track.polyline import ROOM_SAMPLES, positions, room_beside
from sowl_lib.track.scaling import NARROW_ROAD, road_widths, suitable_scale
from sowl_lib.track.spline import CURVATURE, HEADING, LEFT, RIGHT, Track, X, Y

OVERLAP_SHARE = 0.5  # of the lap; a crossing or a few hairpins cover less
NAMED_CORNERS = 3


@dataclass(frozen=True)
class Corner:
    s: float  # m along the track
    x: float
    y: float
    radius: float  # m


def tight_corners(track: Track, radius: float) -> list[Corner]:
    """The apex of each bend that is tighter than `radius`, the tightest first."""
    curvature = np.abs(track.table[:, CURVATURE])
    rows = np.flatnonzero(curvature > 1 / radius)
    if not len(rows):
        return []
    # Tight stretches less than a radius apart are one corner, also across the start line.
    bends = np.split(rows, np.flatnonzero(np.diff(rows) * track.spacing > max(radius, track.spacing)) + 1)
    if len(bends) > 1 and (rows[0] + len(curvature) - rows[-1]) * track.spacing <= max(radius, track.spacing):
        bends[0] = np.concatenate([bends.pop(), bends[0]])
    apexes = [int(bend[curvature[bend].argmax()]) for bend in bends]
    corners = [
        Corner(
            row * track.spacing,
            float(track.table[row, X]),
            float(track.table[row, Y]),
            float(1 / curvature[row]),
        )
        for row in apexes
    ]
    return sorted(corners, key=lambda corner: corner.radius)


def track_facts(track: Track) -> dict[str, float | int | str]:
    """Lengths are in metres; a width is from edge to edge."""
    widths = road_widths(track)
    windings = round((track.table[-1, HEADING] - track.table[0, HEADING]) / math.tau)
    size_x, size_y = np.ptp(track.table[:, :2], axis=0).tolist()
    return {
        "name": track.name,
        "length": track.length,
        "points": len(track.points),
        "size_x": size_x,
        "size_y": size_y,
        "direction": "anticlockwise" if windings > 0 else "clockwise" if windings < 0 else "figure of eight",
        "crossings": len(crossings(track)),
        "min_width": float(widths.min()),
        "max_width": float(widths.max()),
        "min_radius": float(1 / np.abs(track.table[:, CURVATURE]).max()),
    }


def track_warnings(
    track: Track,
    min_radius: float,
    car_width: float = 0.165,
    scale: float = 1.0,
    half_width: float | None = None,
) -> list[str]:
    """What may go wrong for a car that is `car_width` wide and turns no tighter than `min_radius`.

    `scale` and `half_width` are those that the track was loaded with.
    """
    warnings = [_corner_warning(track, min_radius), _width_warning(track, car_width)]
    better = suitable_scale(track, min_radius, car_width, scale, half_width)
    if better is not None:
        warnings.append(
            f"A lap of {track.length:,.1f} m on a road {np.median(road_widths(track)):.2f} m wide is "
            f"{'small' if better > scale else 'large'} for this car: --scale {better:g} would suit it."
        )
    return [warning for warning in warnings if warning]


def _corner_warning(track: Track, min_radius: float) -> str | None:
    corners = tight_corners(track, min_radius)
    if not corners:
        return None
    named = "; ".join(
        f"radius {c.radius:.2f} m at ({c.x:.2f}, {c.y:.2f}), {c.s:.1f} m into the lap"
        for c in corners[:NAMED_CORNERS]
    )
    others = f"; and {len(corners) - NAMED_CORNERS} more" if len(corners) > NAMED_CORNERS else ""
    return (
        f"The car turns no tighter than {min_radius:.2f} m and cannot hold the centre line in "
        f"{len(corners)} corner(s): {named}{others}. Round them off, or raise --scale."
    )


def _width_warning(track: Track, car_width: float) -> str | None:
    widths = road_widths(track)
    if widths.min() < car_width:
        return (
            f"The road is {widths.min():.2f} m wide at {widths.argmin() * track.spacing:.1f} m into the lap, "
            f"narrower than the car ({car_width:.2f} m)."
        )
    if np.median(widths) < NARROW_ROAD * car_width:
        return (
            "The road is too narrow to pass a car on the centre line: "
            f"that takes {NARROW_ROAD * car_width:.2f} m from edge to edge."
        )
    sample = track.sample(np.linspace(0.0, track.length, ROOM_SAMPLES, endpoint=False))
    if np.mean(room_beside(positions(sample)) < 0.9 * sample[:, [RIGHT, LEFT]].min(axis=1)) > OVERLAP_SHARE:
        return "The road overlaps itself along most of the lap. Give it a smaller half-width."
    return None


@lru_cache(maxsize=4)
def crossings(track: Track) -> tuple[tuple[float, float], ...]:
    """The two arc lengths of each place where the centre line crosses itself."""
    count = 2000
    # Sampling off the start keeps the crossing of a symmetric track from falling exactly on a sample.
    centre = track.position((np.arange(count) + 0.37) * track.length / count)
    z = positions(centre)
    side = np.roll(z, -1) - z
    i, j = KDTree(centre).query_pairs(2 * track.length / count, output_type="ndarray").T

    def straddles(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        start, end = (((point - z[a]) * side[a].conj()).imag for point in (z[b], z[b] + side[b]))
        return start * end < -1e-20

    apart = (j - i > 1) & (j - i < count - 1)
    found = apart & straddles(i, j) & straddles(j, i)

    def arcs(a: np.ndarray, b: np.ndarray) -> list[float]:
        share = ((z[b] - z[a]) * side[b].conj()).imag / (side[a] * side[b].conj()).imag
        return ((a + 0.37 + share) * track.length / count).tolist()

    return tuple(sorted(zip(arcs(i[found], j[found]), arcs(j[found], i[found]), strict=True)))
