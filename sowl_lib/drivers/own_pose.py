"""Checks on the ego's own clock and pose, so that the planner sees only plausible ones."""

import math

import numpy as np

from sowl_lib.forecast.gate import PoseGate
from sowl_lib.geometry import Array, wrap_angle

CLOCK_RESET = 1.0  # s; time that goes back further is a new clock, not a late message
CONFIRMATIONS = 3  # times in a row that agree on a new clock
_WORDS = {"ok": "ok", "jump": "pose_jump", "moved": "relocated"}


class Clock:
    """Turns the caller's times into strictly increasing ones."""

    def __init__(self, dt: float) -> None:
        self._dt = dt
        self._last = -math.inf
        self._refused: list[float] = []  # stale times that still rise
        self.shift = 0.0  # added to the caller's times since its clock was reset

    def advance(self, time: float) -> float | None:
        """The time to use, or None if it is not finite, repeated or out of order."""
        if not math.isfinite(time):
            return None
        if time + self.shift <= self._last:
            rises = bool(self._refused) and time > self._refused[-1]
            self._refused = [*(self._refused if rises else []), time]
            if len(self._refused) < CONFIRMATIONS and time + self.shift >= self._last - CLOCK_RESET:
                return None
            self.shift = self._last + self._dt * len(self._refused) - time
        self._last, self._refused = time + self.shift, []
        return self._last


class OwnPose:
    """The pose gate, with the words that `status` has for the ego."""

    def __init__(self, noise: float) -> None:
        self._gate = PoseGate(noise, may_freeze=False)  # an exact sensor repeats itself when the ego stops

    def check(self, time: float, pose: Array) -> tuple[Array | None, str]:
        """The pose if it can be used, and a word for `status`."""
        word = _WORDS.get(self._gate.check(time, pose, time), "pose_invalid")
        if word.startswith("pose_"):
            return None, word
        return np.array((pose[0], pose[1], wrap_angle(pose[2]))), word
