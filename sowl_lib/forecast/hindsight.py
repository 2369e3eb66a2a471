"""Scores each forecast as the poses come in, and lets those errors correct the next ones."""

import math

import numpy as np

from sowl_lib.forecast.outlook import Outlook
from sowl_lib.geometry import Array

BLEND_SECONDS = 10.0
BLEND_PRIOR = 0.05
RATE = 0.25  # 1/s
CLIP = 12.0
START = np.array([1.0, 0.5, 0.02, 1e-3])
LOWEST = np.array([0.5, 0.02, 1e-3, 2e-5])
HIGHEST = np.array([30.0, 3.0, 1.0, 1.0])
NOVEL = 0.1
AIM_RATE = 0.5
WIDEST = 1.3


class Hindsight:
    def __init__(self, horizon: int, dt: float, n_sigma: float, blend: bool, calibrate: bool) -> None:
        self._horizon, self._dt, self._n_sigma = horizon, dt, n_sigma
        self._blend, self._calibrate = blend, calibrate
        self._aim = math.erf(n_sigma / math.sqrt(2))
        self._stretch = 0.0
        self._factors = np.tile(START if calibrate else (1.0, 1.0, 0.0, 0.0), (horizon, 1))
        self._sums = np.zeros((horizon, 2, 2))
        slots = 2 * horizon + 10
        self._made = np.full(slots, -np.inf)
        self._kept = np.zeros((slots, horizon, 12))
        self._slot = 0
        self._scored = -math.inf

    def restart(self) -> None:
        self._made[:] = self._scored = -math.inf

    def correct(self, time: float, outlook: Outlook, remember: bool) -> tuple[Array, Array, Array]:
        rows = np.empty((self._horizon, 12))
        rows[:, 10] = novel = outlook.novelty / (outlook.novelty + NOVEL)
        rows[:, 11] = 1.0 - novel
        gap = outlook.steady - outlook.learned
        mean = outlook.learned
        if self._blend:
            leans = np.clip(self._sums[..., 0] / (self._sums[..., 1] + BLEND_PRIOR), 0.0, 1.0)
            mean = mean + (leans * rows[:, 10:]).sum(axis=1)[:, None] * gap
        state, policy = outlook.from_state, outlook.from_policy
        rows[:, 0:2], rows[:, 2:4], rows[:, 4:6] = (
            mean[:, :2],
            mean[:, :2] - outlook.learned[:, :2],
            gap[:, :2],
        )
        rows[:, 6] = state[:, 0, 0] + state[:, 1, 1]
        rows[:, 7] = policy[:, 0, 0] + policy[:, 1, 1]
        rows[:, 8] = gap[:, 0] ** 2 + gap[:, 1] ** 2
        rows[:, 9] = outlook.leads**3
        if remember and time >= self._made[self._slot] + 0.7 * self._dt:
            self._slot = (self._slot + 1) % len(self._made)
            self._made[self._slot], self._kept[self._slot] = time, rows
        parts = self._factors * rows[:, 6:10]
        covariance = self._factors[:, 0, None, None] * state + self._factors[:, 1, None, None] * policy
        extra = 0.5 * (parts[:, 2] + parts[:, 3])
        covariance[:, 0, 0] += extra
        covariance[:, 1, 1] += extra
        return mean, covariance, self._n_sigma * math.exp(self._stretch) * np.sqrt(parts.sum(axis=1))

    def score(self, stamp: float, pose: Array, velocity: Array, noise: float) -> None:
        elapsed = stamp - self._scored
        if elapsed < 0.7 * self._dt:
            return
        self._scored, elapsed = stamp, min(elapsed, 2 * self._dt)
        ahead = (stamp - self._made) / self._dt
        slots = np.flatnonzero((ahead > 0.5) & (ahead < self._horizon + 0.5))
        if not len(slots):
            return
        ahead = ahead[slots]
        steps = np.rint(ahead).astype(int)
        late = (ahead - steps) * self._dt
        steps -= 1
        rows = self._kept[slots, steps]
        error = pose[:2] - late[:, None] * velocity - rows[:, :2]
        squared = (error * error).sum(axis=1)
        factors = self._factors[steps]
        parts = factors * rows[:, 6:10]
        variance = parts.sum(axis=1) + 2 * noise**2
        if self._blend:
            own = error + rows[:, 2:4]
            pair = np.array([(own * rows[:, 4:6]).sum(axis=1), rows[:, 8]])
            pair *= elapsed / (np.sqrt(squared + 2 * noise**2) + 0.01) / (np.sqrt(rows[:, 8]) + 0.01)
            share = rows[:, 10:, None]
            self._sums[steps] = (
                self._sums[steps] * (1 - share * elapsed / BLEND_SECONDS) + share * pair.T[:, None]
            )
        if self._calibrate:
            ratio = squared / variance
            push = RATE * elapsed * (np.minimum(ratio, CLIP) - 1.0) / variance
            self._factors[steps] = np.clip(factors * np.exp(parts * push[:, None]), LOWEST, HIGHEST)
            missed = np.count_nonzero(ratio > (self._n_sigma * math.exp(self._stretch)) ** 2) / len(ratio)
            self._stretch += AIM_RATE * elapsed * (missed - 1 + self._aim)
            self._stretch = min(max(self._stretch, -math.log(WIDEST)), math.log(WIDEST))
