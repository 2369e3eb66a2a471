"""Margins along and across the heading, calibrated at each step of the horizon by the forecast's errors.

On each axis, the squared error to expect is a weighted sum of a few measures of uncertainty, and the weights
move until errors are as large as expected on average. The standard deviation is the expected error times a
stretch. Adaptive conformal inference (Gibbs and Candes, 2021) steers that, until n_sigma deviations hold as
many errors as they would of a normal distribution.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sowl_lib.forecast import tuning
from sowl_lib.forecast.adaptive.rollout import MEASURES
from sowl_lib.geometry import Array

_MEAN_SIZE = math.sqrt(2 / math.pi)  # of a standard normal number


class Calibration:
    """Arrays have an axis for the T steps, and then one for along and across."""

    def __init__(self, ahead: Array, n_sigma: float, enabled: bool) -> None:
        """`ahead` (T,) is the time to each step."""
        self._n_sigma, self._enabled = n_sigma, enabled
        self._allowed_misses = math.erfc(n_sigma / math.sqrt(2))
        first, self._lowest = np.array(tuning.WEIGHTS)
        self._weights = np.tile(first if enabled else (1.0, 1.0, 0.0, 0.0, 0.0), (len(ahead), 2, 1))
        self.weights = self._weights.reshape(len(ahead), -1).copy()  # (T, 2 MEASURES), with the stretches
        self._rates = tuning.WEIGHT_RATE / np.maximum(ahead, tuning.SCORING_SECONDS)[:, None]
        self._stretches = np.ones((len(ahead), 2))
        self._most = tuning.NEAR_STRETCH * np.exp(-2 * ahead)[:, None] + tuning.MOST_STRETCH

    def learn(
        self, sizes: Array, measures: Array, noise: float, steps: NDArray[np.intp], seconds: Array
    ) -> None:
        """From N errors of these `sizes` (N, 2), at these `steps`; `seconds` (T, N) weighs them.

        `noise` is the variance of the poses against which they were measured.
        """
        if not self._enabled:
            return
        parts = self._weights[steps] * measures
        expected = parts.sum(axis=2) + noise
        ratio = sizes / np.sqrt(expected)
        push = self._rates[steps] * (np.minimum(ratio, tuning.LARGEST_ERROR) / _MEAN_SIZE - 1.0) / expected
        change = seconds.dot((push[..., None] * parts).reshape(len(steps), 2 * MEASURES)).reshape(
            self._weights.shape
        )
        self._weights = (self._weights * np.exp(change)).clip(self._lowest, tuning.MOST_WEIGHT)
        excess = seconds.dot((ratio > self._n_sigma * self._stretches[steps]) - self._allowed_misses)
        self._stretches = (self._stretches * np.exp(excess)).clip(tuning.LEAST_STRETCH, self._most)
        self.weights = (self._weights * self._stretches[..., None] ** 2).reshape(self.weights.shape)
