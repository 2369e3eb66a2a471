"""The path inside a road that bends least, a common stand-in for the quickest one."""

import numpy as np
from scipy.optimize import lsq_linear

from sowl_lib.geometry import Array
from sowl_lib.track.spline import HEADING, LEFT, RIGHT, Track

ITERATIONS = 3
NUDGE = 1e-6  # m


def minimum_curvature_line(road: Track, clearance: float, spacing: float) -> Array:
    """Points (N, 2) that keep `clearance` from the edges and minimise the integral of squared curvature.

    They slide along the road's normals, `spacing` metres apart, by Gauss-Newton steps within bounds.
    """
    count = round(road.length / spacing)
    samples = road.sample(np.linspace(0.0, road.length, count, endpoint=False))
    centres, normals = samples[:, 0] + 1j * samples[:, 1], 1j * np.exp(1j * samples[:, HEADING])

    def bending(offsets: Array) -> Array:
        points = centres + offsets * normals
        after = np.roll(points, -1, axis=-1) - points
        before = np.roll(after, 1, axis=-1)
        return np.angle(after / before) / np.sqrt(0.5 * (np.abs(after) + np.abs(before)))

    offsets, bounds = np.zeros(count), (clearance - samples[:, RIGHT], samples[:, LEFT] - clearance)
    for _ in range(ITERATIONS):
        now = bending(offsets)
        slopes = (bending(offsets + NUDGE * np.eye(count)) - now).T / NUDGE
        offsets = lsq_linear(slopes, slopes @ offsets - now, bounds, tol=1e-8).x
    line = centres + offsets * normals
    return np.column_stack([line.real, line.imag])
