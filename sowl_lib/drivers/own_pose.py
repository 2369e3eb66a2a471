"""Checks on the ego's own clock and pose, so that the planner sees only plausible ones."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array, wrap_angle
from sowl_lib.scenario import Scenario

CLOCK_RESET = 1.0  # s; time that goes back further is a new clock, not a late message
FARTHEST = 1e7  # m from the origin
SLACK = 0.3  # m and rad that a pose may move beyond what the car's limits allow
CONFIRMATIONS = 3  # poses in a row that agree on a new place, or times on a new clock


class Clock:
    """Turns the caller's times into strictly increasing ones."""

    def __init__(self, dt: float) -> None:
        self._dt = dt
        self._last = -math.inf
        self._doubted: list[float] = []  # stale times that still rise
        self.shift = 0.0  # added to the caller's times since its clock was reset

    def advance(self, time: float) -> float | None:
        """The time to use, or None if it is not finite, repeated or out of order."""
        if not math.isfinite(time):
            return None
        if time + self.shift <= self._last:
            rises = bool(self._doubted) and time > self._doubted[-1]
            self._doubted = [*(self._doubted if rises else []), time]
            if len(self._doubted) < CONFIRMATIONS and time + self.shift >= self._last - CLOCK_RESET:
                return None
            self.shift = self._last + self._dt * len(self._doubted) - time
        self._last, self._doubted = time + self.shift, []
        return self._last


class PoseGate:
    """Refuses a pose that the car cannot have reached, until later ones confirm that it was moved."""

    def __init__(self, scenario: Scenario) -> None:
        self._speed = 1.5 * scenario.vehicle.max_speed
        self._yaw_rate = self._speed / scenario.vehicle.min_turn_radius
        self._slack = SLACK + 8 * scenario.sensing.ego_noise
        self._good: tuple[float, Array] | None = None
        self._doubted: list[tuple[float, Array]] = []

    def check(self, time: float, pose: ArrayLike | None) -> tuple[Array | None, str]:
        """The pose if it can be used, and a word for `status`."""
        pose = np.full(3, np.nan) if pose is None else np.array(pose, dtype=float)
        if pose.shape != (3,):
            raise SowlError(f"the ego's pose has shape {pose.shape}; give (x, y, yaw)")
        if not (np.abs(pose) < FARTHEST).all():
            return None, "pose_invalid"
        pose[2] = wrap_angle(pose[2])
        word = "ok"
        if self._good is not None and not self._reachable(self._good, time, pose):
            agrees = bool(self._doubted) and self._reachable(self._doubted[-1], time, pose)
            self._doubted = [*(self._doubted if agrees else []), (time, pose)]
            if len(self._doubted) < CONFIRMATIONS:
                return None, "pose_jump"
            word = "relocated"
        self._good, self._doubted = (time, pose), []
        return pose, word

    def _reachable(self, before: tuple[float, Array], time: float, pose: Array) -> bool:
        elapsed, (dx, dy, turn) = time - before[0], (pose - before[1]).tolist()
        return (
            math.hypot(dx, dy) <= self._speed * elapsed + self._slack
            and abs(wrap_angle(turn)) <= self._yaw_rate * elapsed + self._slack
        )
