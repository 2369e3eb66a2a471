"""Measure the noise on a track's points, and filter it out."""

import math

import numpy as np
from scipy import fft

from sowl_lib.geometry import Array
from sowl_lib.track.polyline import chords, extent, loop_spline, positions, turns, typical_half_width

MIN_POINTS = 40  # fewer cannot tell noise from shape
NOISY_ROUGHNESS = 0.25  # of the mean turn per point; surveyed circuits stay under 0.05, pure noise gives 3
NOISY_ALTERNATION = 0.65  # white noise flips the roughness's sign at 80 % of the points
STAIRCASE_ROUGHNESS = 0.5  # rad, at a tenth of the points
ROUNDED_TURN = 0.4  # rad; a grid coarse enough to cause more is the one that the track was drawn on
FILTER_ORDER = 6


def noise_level(points: Array) -> float:
    """Standard deviation (m) of the points' sideways noise; 0 if it does not disturb the curvature."""
    steps, half_width = np.abs(chords(points)), typical_half_width(points)
    # Waypoints farther apart than the road is wide are a drawing: their wiggles are meant.
    if len(points) < MIN_POINTS or (np.median(steps) > 2 * half_width and len(points) < 5 * MIN_POINTS):
        return 0.0
    before, turn = np.roll(steps, 1), turns(points)
    spacing = (before + steps) / 2
    curvature = turn / spacing
    # At even spacing h this is the sideways error's fourth difference over h: variance 70 sigma^2 / h^2.
    roughness = (np.roll(curvature, 1) - 2 * curvature + np.roll(curvature, -1)) * spacing
    scatter = np.abs(roughness) * before * steps / spacing / math.sqrt(70)
    if (
        np.median(np.abs(roughness)) > NOISY_ROUGHNESS * np.abs(turn).mean()
        and np.mean(roughness[1:] * roughness[:-1] < 0) > NOISY_ALTERNATION
    ):
        sigma = float(np.median(scatter)) / 0.6745
    elif np.median(steps) < half_width / 4 and np.percentile(np.abs(roughness), 90) > STAIRCASE_ROUGHNESS:
        # Noise in places only: a line traced on a map's pixels is exact wherever it follows the grid.
        sigma = float(np.percentile(scatter, 90)) / 1.645
    else:
        # Rounded coordinates, too, are exact along a straight that follows an axis.
        sigma = _rounding_step(points) / math.sqrt(12)
        if not NOISY_ROUGHNESS * np.abs(turn).mean() < math.sqrt(6) * sigma / np.median(steps) < ROUNDED_TURN:
            return 0.0
    return sigma if sigma < max(0.4 * half_width, 0.01 * extent(points)) else 0.0


def _rounding_step(points: Array) -> float:
    """The step of the grid on which all coordinates lie, or 0."""
    gaps = np.diff(np.sort(points[:, :2], axis=0), axis=0)
    step = float(gaps[gaps > 1e-9 * extent(points)].min())
    return step if np.abs(gaps / step - np.round(gaps / step)).max() < 1e-3 else 0.0


def low_pass_gain(count: int, cut_off: float) -> Array:
    """For each term of a loop's FFT. It is flat up to `cut_off` cycles a lap, so that bends do not shrink."""
    return 1 / (1 + (np.abs(fft.fftfreq(count, 1 / count)) / cut_off) ** FILTER_ORDER)


def smooth_loop(points: Array) -> Array:
    """Low-pass the loop along its length, at the cut-off with the best Bayesian information criterion."""
    spline, count = loop_spline(points), len(points)
    knots, length = spline.x[:-1], spline.x[-1]
    grid = np.linspace(0.0, length, fft.next_fast_len(4 * count), endpoint=False)
    spectrum = fft.fft(positions(spline(grid)))

    def filtered(cut_off: float) -> tuple[Array, float]:
        gain = low_pass_gain(len(grid), cut_off)
        curve = fft.ifft(spectrum * gain)
        return np.column_stack([curve.real, curve.imag]), float(gain.sum())

    def criterion(cut_off: float) -> float:
        curve, freedom = filtered(cut_off)
        fitted = np.interp(knots, grid, positions(curve), period=length)
        tangent = np.roll(fitted, -1) - np.roll(fitted, 1)
        sideways = ((positions(points) - fitted) * np.exp(-1j * np.angle(tangent))).imag
        return count * math.log(np.mean(sideways**2) + 1e-30) + math.log(count) * freedom

    curve, _ = filtered(min(np.geomspace(2.0, max(count / 4, 3.0), 32), key=criterion))
    # Linear interpolation on the grid would put a ripple back into the curvature.
    return np.column_stack([loop_spline(curve, np.append(grid, length))(knots), points[:, 2:]])
