"""The forward-backward minimum-time speed profile of a closed track."""

import numpy as np
from numpy.typing import ArrayLike

from sowl_lib.geometry import Array
from sowl_lib.track.spline import CURVATURE, Track


class SpeedProfile:
    """The fastest speed at each s within a top speed (m/s) and two acceleration limits (m/s^2).

    The top speed may be one for each row of the track's table.
    """

    def __init__(self, track: Track, max_speed: float | Array, lateral: float, longitudinal: float) -> None:
        self._spacing = track.spacing
        curvature = np.maximum(np.abs(track.table[:, CURVATURE]), 1e-9)
        # Three laps, so that the middle one feels the corners across the start line.
        squared = np.tile(np.minimum(max_speed**2, lateral / curvature), 3)
        ramp = 2 * longitudinal * track.spacing * np.arange(len(squared))
        forward = np.minimum.accumulate(squared - ramp) + ramp
        backward = np.minimum.accumulate((forward + ramp)[::-1])[::-1] - ramp
        self._speeds = np.sqrt(np.maximum(backward[len(curvature) : 2 * len(curvature)], 0.0))

    def __deepcopy__(self, memo: object) -> "SpeedProfile":
        return self  # never changed, and large

    def speed(self, s: ArrayLike) -> Array:
        return self._speeds.take(np.rint(np.asarray(s) / self._spacing).astype(np.intp), mode="wrap")
