"""Keeps each forecast until the poses that test it come in, and lets its errors correct the next ones."""

import math

import numpy as np

from sowl_lib.forecast import tuning
from sowl_lib.forecast.adaptive.blend import Blend
from sowl_lib.forecast.adaptive.calibration import Calibration
from sowl_lib.forecast.adaptive.reaction import Reaction
from sowl_lib.forecast.adaptive.rollout import MEASURES
from sowl_lib.geometry import Array
from sowl_lib.scenario.forecasting import ForecasterSettings

# Columns of a kept forecast. The first six are three complex numbers: place, heading and gap.
_LEAN, _NEWNESS, _MEASURES, _MOVE, _SHIFT = 6, 7, slice(8, -2), -2, -1


class Scorer:
    def __init__(self, horizon: int, dt: float, n_sigma: float, settings: ForecasterSettings) -> None:
        self._dt, self._ahead = dt, dt * np.arange(1.0, horizon + 1)
        self.blend, self.reaction = Blend(horizon, settings.blend), Reaction(self._ahead)
        self.calibration = Calibration(self._ahead, n_sigma, settings.calibrate)
        seconds = horizon * dt + tuning.SCORING_SECONDS + 2 * tuning.LONGEST_GAP
        self._made, self._slot = np.empty(math.ceil(seconds / (tuning.SHORTEST_STEP * dt))), 0
        self._kept = np.zeros((len(self._made), horizon, 10 + 2 * MEASURES))
        self.restart()

    def restart(self) -> None:
        """Drop the forecasts not yet scored, and keep what was learned from the others."""
        self._made[:] = -math.inf
        self._stamps: list[float] = []
        self._places: list[complex] = []

    def keep(self, time: float, rows: Array, move: Array | float, shift: Array | float) -> None:
        if time >= self._made[self._slot] + tuning.SHORTEST_STEP * self._dt:
            self._slot = (self._slot + 1) % len(self._made)
            self._made[self._slot], kept = time, self._kept[self._slot]
            kept[:, :_MOVE], kept[:, _MOVE], kept[:, _SHIFT] = rows, move, shift

    def observe(self, stamp: float, place: complex, noise: float) -> None:
        """Note where the car was seen, with a standard deviation of `noise`."""
        if self._stamps and stamp > self._stamps[-1] + tuning.LONGEST_GAP:
            self._stamps, self._places = [], []
        self._stamps.append(stamp)
        self._places.append(place)
        if stamp >= self._stamps[0] + tuning.SCORING_SECONDS:
            self._score(noise**2)
            self._stamps, self._places = [stamp], [place]

    def _score(self, noise: float) -> None:
        due = self._made[:, None] + self._ahead
        slots, steps = np.nonzero((due > self._stamps[0]) & (due <= self._stamps[-1]))
        rows = self._kept[slots, steps]
        place, heading, gap = rows[:, :_LEAN].view(complex).T
        error = np.interp(due[slots, steps], self._stamps, self._places) - place
        size, axes = (
            np.sqrt(np.abs(error) ** 2 + 2 * noise),
            (error * heading.conj()).view(float).reshape(-1, 2),
        )
        seconds = np.zeros((len(steps), len(self._ahead)))  # that each pair counts for, at its own step
        seconds[np.arange(len(steps)), steps] = self._dt
        self.blend.learn(error + rows[:, _LEAN] * gap, gap, size, rows[:, _NEWNESS], seconds)
        self.calibration.learn(
            np.abs(axes), rows[:, _MEASURES].reshape(-1, 2, MEASURES), noise, steps, seconds.T
        )
        if rows[:, _MOVE].any():
            self.reaction.learn(axes[:, 1] + rows[:, _SHIFT], rows[:, _MOVE], size)
