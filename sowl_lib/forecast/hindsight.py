"""Scores each forecast as the poses come in, and lets those errors correct the next ones.

Blend: the forecast leans from the learned path toward the steady one by the share that would have done best
lately, kept apart for known and new ground.

Calibration: the squared error to expect is a weighted sum of the model's own measures of doubt. The weights
move until errors are as large as expected on average. The margin is n_sigma times the expected error, times
a stretch that an adaptive conformal step steers toward the coverage of n_sigma on a normal distribution.
"""

import math

import numpy as np

from sowl_lib.forecast.outlook import Outlook
from sowl_lib.geometry import Array

LONGEST_GAP = 0.6  # s between poses, across which a straight line is no longer the truth
_SCORING_SECONDS = 0.24  # errors are scored in batches, which costs little more than scoring one
_BLEND_SECONDS = 10.0  # of memory
_FIRST_LEANS, _FIRST_EVIDENCE = np.array([[0.0], [0.7]]), 0.3  # on known and new ground; s
_HALF_NOVEL = 1.0  # the novelty at which ground counts as half new
_SMALL = 0.01  # m
# The doubts: state variance, policy variance, squared gap between the two paths, lead^3, lead^3 * speed^2.
_UNCALIBRATED = np.array([1.0, 1.0, 0.0, 0.0, 0.0])
_START = np.array([0.7, 0.3, 0.02, 3e-4, 1e-3])
_LOWEST = np.array([0.25, 0.02, 1e-3, 1e-5, 1e-5])
_HIGHEST = np.array([30.0, 3.0, 1.0, 1.0, 1.0])
_WEIGHT_RATE = 0.8  # 1/s
_CLIP = 5.0  # expected errors; no margin is worth widening for rarer events
_STRETCH_RATE = 0.5  # 1/s
_STRETCHES = (0.8, 1.15)  # real errors have long tails, and covering them all would close the road
_MEAN_NOISE = math.pi / 2  # squared mean length of a standard normal vector in the plane
# Columns of a kept forecast. The places are two complex numbers: the learned one, and the gap to the steady.
_PLACES, _LEAN, _NOVEL, _DOUBTS = slice(4), 4, 5, slice(6, 11)


class Hindsight:
    def __init__(self, horizon: int, dt: float, n_sigma: float, blend: bool, calibrate: bool) -> None:
        self._dt, self._n_sigma, self._blend, self._calibrate = dt, n_sigma, blend, calibrate
        self._stretch = 1.0
        self._weights = np.tile(_START if calibrate else _UNCALIBRATED, (horizon, 1))
        self._evidence = np.zeros((2, 2, horizon))  # (error . gap, gap . gap) on (known, new) ground
        self._leans = np.tile(blend * _FIRST_LEANS, horizon)
        self._ahead = dt * np.arange(1, horizon + 1)
        slots = math.ceil((horizon + (_SCORING_SECONDS + 2 * LONGEST_GAP) / dt) / 0.7)
        self._made, self._kept, self._slot = np.empty(slots), np.zeros((slots, horizon, _DOUBTS.stop)), 0
        self.restart()

    def restart(self) -> None:
        """Drop the forecasts not yet scored, and keep what was learned from the others."""
        self._made[:] = -math.inf
        self._stamps: list[float] = []
        self._places: list[complex] = []

    def correct(self, time: float, outlook: Outlook) -> tuple[Array, Array, Array]:
        """The forecast's mean, covariance and margin."""
        horizon = len(self._ahead)
        novel = 1.0 - 1.0 / (1.0 + (outlook.novelty / _HALF_NOVEL) ** 3)
        lean = self._leans[0] + novel * (self._leans[1] - self._leans[0])
        gap = outlook.steady - outlook.learned
        mean = np.empty((horizon, 3))
        mean[:, :2].view(complex)[:, 0] = outlook.learned + lean * gap
        mean[:, 2] = outlook.yaw + lean * (outlook.steady_yaw - outlook.yaw)

        row = np.empty((horizon, _DOUBTS.stop))
        places, doubts = row[:, _PLACES].view(complex), row[:, _DOUBTS]
        places[:, 0], places[:, 1], row[:, _LEAN], row[:, _NOVEL] = outlook.learned, gap, lean, novel
        doubts[:, :2] = outlook.covariances[:, :, 0, 0] + outlook.covariances[:, :, 1, 1]
        doubts[:, 2] = np.abs(gap) ** 2
        doubts[:, 3] = cubes = outlook.leads**3
        doubts[:, 4] = outlook.speed**2 * cubes
        if time >= self._made[self._slot] + 0.7 * self._dt and outlook.leads[0] < self._dt + LONGEST_GAP:
            self._slot = (self._slot + 1) % len(self._made)
            self._made[self._slot], self._kept[self._slot] = time, row

        weights = self._stretch**2 * self._weights
        covariance = (weights[:, None, :2] @ outlook.covariances.reshape(horizon, 2, 9))[:, 0]
        covariance[:, 0:5:4] += (weights[:, 2:] * doubts[:, 2:]).dot((0.5, 0.5, 0.5))[:, None]
        margin = self._n_sigma * np.sqrt(covariance[:, 0] + covariance[:, 4])
        return mean, covariance.reshape(horizon, 3, 3), margin

    def observe(self, stamp: float, place: complex, noise: float) -> None:
        """Note where the car was seen, with a standard deviation of `noise`."""
        if self._stamps and stamp > self._stamps[-1] + LONGEST_GAP:
            self._stamps, self._places = [], []
        self._stamps.append(stamp)
        self._places.append(place)
        if stamp >= self._stamps[0] + _SCORING_SECONDS:
            self._score(_MEAN_NOISE * noise**2)
            self._stamps, self._places = [stamp], [place]

    def _score(self, noise: float) -> None:
        due = self._made[:, None] + self._ahead
        slots, steps = np.nonzero((due > self._stamps[0]) & (due <= self._stamps[-1]))
        if not len(slots):
            return
        rows = self._kept[slots, steps]
        learned, gap = rows[:, _PLACES].view(complex).T
        error = np.interp(due[slots, steps], self._stamps, self._places) - learned
        size = np.abs(error - rows[:, _LEAN] * gap)
        by_step = np.zeros((len(steps), len(self._ahead)))  # sums over the pairs of each step, in seconds
        by_step[np.arange(len(steps)), steps] = self._dt
        if self._blend:
            # Least squares, weighted so that it is the mean error that falls and no one event decides.
            products = np.array(((error * gap.conj()).real, np.abs(gap) ** 2))
            products /= (np.sqrt(size**2 + noise) + _SMALL) * (np.abs(gap) + _SMALL)
            grounds = np.array((1.0 - rows[:, _NOVEL], rows[:, _NOVEL]))
            self._evidence *= np.exp(grounds.dot(by_step) / -_BLEND_SECONDS)
            self._evidence += (products[:, None] * grounds) @ by_step
            toward, total = self._evidence
            self._leans = np.clip((toward + _FIRST_EVIDENCE * _FIRST_LEANS) / (total + _FIRST_EVIDENCE), 0, 1)
        if self._calibrate:
            parts = self._weights[steps] * rows[:, _DOUBTS]
            expected = parts.sum(axis=1) + noise
            ratio = size / np.sqrt(expected)
            push = _WEIGHT_RATE * (np.minimum(ratio, _CLIP) - 1.0) / expected
            self._weights = np.clip(self._weights * np.exp((by_step.T * push).dot(parts)), _LOWEST, _HIGHEST)
            missed = np.count_nonzero(ratio > self._n_sigma * self._stretch)
            excess = (missed - len(ratio) * math.erfc(self._n_sigma / math.sqrt(2))) / len(self._ahead)
            stretch = self._stretch * math.exp(_STRETCH_RATE * self._dt * excess)
            self._stretch = min(max(stretch, _STRETCHES[0]), _STRETCHES[1])
