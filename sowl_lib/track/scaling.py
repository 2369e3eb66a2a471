"""The scale at which a track suits a car."""

import math

import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.track.spline import CURVATURE, LEFT, RIGHT, Track

# Roads and laps, in car widths.
NARROW_ROAD = 4.5  # on less, there is no room beside a car that holds the centre line
GOOD_ROAD = 8.0  # as on ethz_mobil
WIDE_ROAD = 30.0
LONG_LAP = 6_000.0
# Bends, in turning radii.
FAIR_BEND = 1.5
GOOD_BEND = 6.0
WIDE_BEND = 10.0

TIGHT_SHARE = 0.1  # of the lap; less is a few sharp corners, which no scale should be chosen by
_ROUND_SCALES = (1.0, 1.5, 2.0, 3.0, 5.0, 10.0)


def suitable_scale(
    track: Track, min_radius: float, car_width: float, scale: float = 1.0, half_width: float | None = None
) -> float | None:
    """A round scale at which the car can take the bends and pass, or None if `scale` will do."""
    curvature = np.abs(track.table[:, CURVATURE])
    bend = 1 / (float(np.quantile(curvature, 1 - TIGHT_SHARE)) * min_radius)
    tightest = 1 / (float(curvature.max()) * min_radius)
    road = float(np.median(road_widths(track))) / car_width if half_width is None else GOOD_ROAD
    if bend < 1 or not NARROW_ROAD <= road <= WIDE_ROAD:
        better = _round_up(scale * max(FAIR_BEND / bend, GOOD_ROAD / road))
    elif track.length > LONG_LAP * car_width and tightest > WIDE_BEND:
        # So long a lap on so slim a road: the width is not the file's, and only the bends tell the unit.
        better = 10.0 ** round(math.log10(scale * GOOD_BEND / tightest))
    else:
        return None
    return None if math.isclose(better, scale) else better


def _round_up(scale: float) -> float:
    decade = 10.0 ** math.floor(math.log10(scale))
    return float(f"{next(each for each in _ROUND_SCALES if each * decade > 0.95 * scale) * decade:.2g}")


def road_widths(track: Track) -> Array:
    """From edge to edge, at each row of the track's table."""
    return track.table[:, RIGHT] + track.table[:, LEFT]
