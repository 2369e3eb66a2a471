"""Keeps each forecast until the poses that test it come in, and lets its errors correct the next ones."""

import math

import numpy as np

from sowl_lib.forecast.adaptive.blend import Blend
from sowl_lib.forecast.adaptive.calibration import DOUBTS, Calibration
from sowl_lib.forecast.adaptive.rollout import Rollout
from sowl_lib.geometry import Array

_LONGEST_GAP = 0.6  # s between poses, across which a straight line is no longer the truth
_SCORING_SECONDS = 0.24  # errors are scored in batches, which cost little more than one
_CLOSEST = 0.7  # of a step, between kept forecasts; a faster caller gets no more weight
_MEAN_NOISE = math.pi / 2  # squared mean length of a standard normal vector in the plane
# Columns of a kept forecast. The places are two complex numbers: the learned one, and the gap to the steady.
_PLACES, _LEAN, _NEWNESS, _DOUBTS = slice(4), 4, 5, slice(6, 6 + DOUBTS)


class Scorer:
    def __init__(self, horizon: int, dt: float, n_sigma: float, blend: bool, calibrate: bool) -> None:
        self._dt, self._ahead = dt, dt * np.arange(1, horizon + 1).astype(float)
        self._blend, self._calibration = Blend(horizon, blend), Calibration(self._ahead, n_sigma, calibrate)
        slots = math.ceil((horizon + (_SCORING_SECONDS + 2 * _LONGEST_GAP) / dt) / _CLOSEST)
        self._made, self._kept, self._slot = np.empty(slots), np.zeros((slots, horizon, _DOUBTS.stop)), 0
        self.restart()

    def restart(self) -> None:
        """Drop the forecasts not yet scored, and keep what was learned from the others."""
        self._made[:] = -math.inf
        self._stamps: list[float] = []
        self._places: list[complex] = []

    def correct(self, time: float, rollout: Rollout) -> tuple[Array, Array, Array]:
        """The forecast's mean, covariance and margin."""
        lean, newness = self._blend.lean(rollout.novelty)
        gap, mean = rollout.steady - rollout.learned, np.empty((len(lean), 3))
        mean[:, :2].view(complex)[:, 0] = rollout.learned + lean * gap
        mean[:, 2] = rollout.yaw + lean * (rollout.steady_yaw - rollout.yaw)
        doubts, covariance, margin = self._calibration.spread(rollout, gap)

        due = time >= self._made[self._slot] + _CLOSEST * self._dt
        if due and rollout.leads[0] < self._dt + _LONGEST_GAP:
            self._slot = (self._slot + 1) % len(self._made)
            self._made[self._slot], row = time, self._kept[self._slot]
            places = row[:, _PLACES].view(complex)
            places[:, 0], places[:, 1] = rollout.learned, gap
            row[:, _LEAN], row[:, _NEWNESS], row[:, _DOUBTS] = lean, newness, doubts
        return mean, covariance, margin

    def observe(self, stamp: float, place: complex, noise: float) -> None:
        """Note where the car was seen, with a standard deviation of `noise`."""
        if self._stamps and stamp > self._stamps[-1] + _LONGEST_GAP:
            self._stamps, self._places = [], []
        self._stamps.append(stamp)
        self._places.append(place)
        if stamp >= self._stamps[0] + _SCORING_SECONDS:
            self._score(_MEAN_NOISE * noise**2)
            self._stamps, self._places = [stamp], [place]

    def _score(self, noise: float) -> None:
        due = self._made[:, None] + self._ahead
        slots, steps = np.nonzero((due > self._stamps[0]) & (due <= self._stamps[-1]))
        rows = self._kept[slots, steps]
        learned, gap = rows[:, _PLACES].view(complex).T
        error = np.interp(due[slots, steps], self._stamps, self._places) - learned
        size = np.abs(error - rows[:, _LEAN] * gap)
        seconds = np.zeros((len(steps), len(self._ahead)))  # that each pair counts for, at its own step
        seconds[np.arange(len(steps)), steps] = self._dt
        self._blend.learn(error, gap, np.sqrt(size**2 + noise), rows[:, _NEWNESS], seconds)
        self._calibration.learn(size, rows[:, _DOUBTS], noise, steps, seconds)
