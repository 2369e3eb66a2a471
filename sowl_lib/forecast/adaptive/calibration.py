"""The margin, calibrated at each step of the horizon by the forecaster's own errors.

The squared error to expect is a weighted sum of measures of doubt, and the weights move until errors are as
large as expected on average. The margin is n_sigma times the expected error, times a stretch that an adaptive
conformal rule steers toward the share of a normal distribution within n_sigma deviations.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sowl_lib.forecast.adaptive.motion import Positions
from sowl_lib.forecast.adaptive.rollout import Rollout
from sowl_lib.geometry import Array

# Variance from the motion and from the policy, squared gap to the steady path, lead^3, lead^3 * speed^2.
DOUBTS = 5
_UNCALIBRATED = np.array([1.0, 1.0, 0.0, 0.0, 0.0])
_FIRST = np.array([0.7, 0.3, 0.02, 3e-4, 1e-3])
_LOWEST = np.array([0.45, 0.06, 2e-3, 2e-5, 1e-5])
_HIGHEST = np.array([3.0, 3.0, 1.0, 1.0, 1.0])
_WEIGHT_RATE = 0.8  # per lead time, since one surprise spoils the forecasts for that long
_SHORTEST_LEAD = 0.3  # s, for that rate
_CLIP = 3.5  # expected errors; a rare surprise widens the margin no more than this one does
_STRETCH_RATE = 1.0  # 1/s
# Real errors have long tails, and to cover them all would close the road. Near leads cost little room,
# and so does a lower n_sigma.
_LEAST_STRETCH, _MOST_STRETCH, _AT_LEADS, _AT_N_SIGMA = 0.8, (1.7, 1.03), (0.0, 1.5), 3.0
# No expected error is above this share of the distance that the car covers at its recent top speed.
_REACH = 0.5
_FIRST_TOP_SPEED, _LEAST_TOP_SPEED, _TOP_SPEED_MEMORY = 1.5, 0.5, 25.0  # m/s, m/s, s


class Calibration:
    def __init__(self, ahead: Array, n_sigma: float, enabled: bool) -> None:
        """`ahead` (T,) is the time to each step."""
        self._n_sigma, self._enabled = n_sigma, enabled
        self._allowed_misses = math.erfc(n_sigma / math.sqrt(2))
        self._weights = self._stretched = np.tile(_FIRST if enabled else _UNCALIBRATED, (len(ahead), 1))
        self._rates = _WEIGHT_RATE / np.maximum(ahead, _SHORTEST_LEAD)
        self._stretches = np.ones(len(ahead))
        room = math.sqrt(_AT_N_SIGMA / min(max(n_sigma, 1.0), _AT_N_SIGMA))
        self._most = room * np.interp(ahead, _AT_LEADS, _MOST_STRETCH)
        self._top_speed = _FIRST_TOP_SPEED

    def spread(self, rollout: Rollout, gap: Positions) -> tuple[Array, Array, Array]:
        """The doubts (T, DOUBTS), the covariance (T, 3, 3) and the margin (T,)."""
        weights, sources = self._stretched, rollout.covariances.reshape(-1, 2, 9)
        doubts = np.empty_like(weights)
        doubts[:, :2] = sources[..., 0] + sources[..., 4]
        doubts[:, 2] = np.abs(gap) ** 2
        doubts[:, 3] = cubes = rollout.leads**3
        doubts[:, 4] = rollout.speed**2 * cubes
        covariance = (weights[:, None, :2] @ sources)[:, 0]
        covariance[:, 0:5:4] += (weights * doubts).dot((0.0, 0.0, 0.5, 0.5, 0.5))[:, None]  # to x and to y
        variance = covariance[:, 0] + covariance[:, 4]
        if self._enabled:
            self._top_speed = max(self._top_speed, abs(rollout.speed))
            most = (_REACH * self._top_speed * rollout.leads) ** 2 + doubts[0, 0]
            share = np.minimum(most / variance, 1.0)
            covariance *= share[:, None]
            variance *= share
        return doubts, covariance.reshape(-1, 3, 3), self._n_sigma * np.sqrt(variance)

    def learn(
        self, size: Array, doubts: Array, noise: float, steps: NDArray[np.intp], seconds: Array
    ) -> None:
        """From N errors of this `size`, at these `steps`; `seconds` (N, T) weighs them.

        `noise` is the squared error that a perfect forecast would show against noisy poses.
        """
        if not self._enabled:
            return
        parts = self._weights[steps] * doubts
        expected = parts.sum(axis=1) + noise
        ratio = size / np.sqrt(expected)
        push = self._rates[steps] * (np.minimum(ratio, _CLIP) - 1.0) / expected
        self._weights = (self._weights * np.exp((seconds.T * push).dot(parts))).clip(_LOWEST, _HIGHEST)
        excess = ((ratio > self._n_sigma * self._stretches[steps]) - self._allowed_misses).dot(seconds)
        self._stretches = (self._stretches * np.exp(_STRETCH_RATE * excess)).clip(_LEAST_STRETCH, self._most)
        self._stretched = self._weights * self._stretches[:, None] ** 2
        fading = math.exp(-seconds[:, 0].sum() / _TOP_SPEED_MEMORY)
        self._top_speed = max(fading * self._top_speed, _LEAST_TOP_SPEED)
