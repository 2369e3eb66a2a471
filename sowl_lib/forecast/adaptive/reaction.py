"""How a car moves across its path when the ego does so behind it: with the ego to block, or away to yield."""

import math
from collections import deque

import numpy as np

from sowl_lib.forecast import tuning
from sowl_lib.geometry import Array


class Reaction:
    """The car is expected to copy a share of the ego's planned move: the share that fits its past errors."""

    def __init__(self, ahead: Array) -> None:
        self._dt, lags = ahead[0].item(), np.maximum(ahead[:, None] - ahead, 0.0) / tuning.REACTION_SECONDS
        self._response = 1.0 - (1.0 + lags) * np.exp(-lags)  # (T, T): to a step, through two equal lags
        self._trail: deque[tuple[float, ...]] = deque()  # x, y, yaw, stamp
        self._evidence = np.zeros(2)  # error . move, move . move
        self.share = 0.0

    def observe(self, stamp: float, motion: list[float]) -> None:
        if not self._trail or not 0 <= stamp - self._trail[-1][-1] < tuning.LEAD:
            self._trail.append((*motion[:3], stamp))
        while not 0 <= stamp - self._trail[0][-1] <= tuning.TRAIL_SECONDS:
            self._trail.popleft()

    def move(self, plan: Array, path: list[tuple[float, ...]], speed: float) -> Array | float:
        """(T,) m to the left of the rows of `path`, if the car copied all of the ego's last `plan` (N, 3)."""
        if len(plan) < 3 or math.dist(plan[1, :2], path[0][:2]) > speed * tuning.TRAIL_SECONDS:
            return 0.0
        places = plan[1 : len(self._response) + 2, :2].copy().view(complex)
        width = tuning.REACTION_WIDTH * max(speed, 1.0)
        road = np.array([*self._trail, *(row[:4] for row in path[1:])])
        apart = places - road[:, :2].view(complex)[:, 0]
        nearest, steps = np.abs(apart).argmin(axis=1), np.arange(len(places))
        offsets = apart[steps, nearest] * np.exp(-1j * road[nearest, 2])
        # Only an ego that is on the car's own road, and still behind it, counts.
        own_node = steps * (len(path) / len(self._response))
        behind = (np.abs(offsets) < 4 * width) & (nearest - len(self._trail) + 1 < own_node)
        changes = np.diff(np.tanh(offsets.imag / width)) * (width * (behind[1:] & behind[:-1]))
        return np.asarray(self._response[:, : len(changes)].dot(changes))

    def learn(self, errors: Array, moves: Array, sizes: Array) -> None:
        """From N `errors` across the plain forecast. Weighted so that no one event decides."""
        weights = moves / (sizes + tuning.SMALL) * (self._dt / len(self._response))
        added = np.array((weights.dot(errors), weights.dot(moves)))
        self._evidence = self._evidence * np.exp(-added[1] / tuning.REACTION_MEMORY) + added
        share = self._evidence[0] / (self._evidence[1] + tuning.REACTION_EVIDENCE)
        self.share = float(np.clip(share, -1.0, 1.0)) if abs(share) > tuning.LEAST_SHARE else 0.0
