"""From the points in a file to a loop that a periodic cubic spline can follow."""

import numpy as np

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array


def clean_loop(points: Array, close: bool, notes: list[str]) -> Array:
    steps = np.linalg.norm(points[:, :2] - np.roll(points[:, :2], -1, axis=0), axis=1)
    if steps[-1] > 3 * steps[:-1].max() and not close:
        raise SowlError("the path is open; give --close (track.close = true) to join its ends.")
    return points[steps > 0.05 * np.median(steps)]
