"""Decides which poses to believe, so that a bad one reaches neither the model nor the planner."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sowl_lib.geometry import Array, wrap_angle

LARGEST_COORDINATE = 1e7  # m or rad; map grids stay below it
CLOCK_TOLERANCE = 1.0  # s that a stamp may lead the clock, or the clock step back without being a new clock
_POSITION_SLACK, _SPEED_SLACK = 0.15, 3.0  # m, m/s that a car may stray from where it was heading
_YAW_SLACK, _YAW_RATE = 0.5, 10.0  # rad, rad/s
_NOISE_SLACK = 10.0  # standard deviations of the pose noise
_WITNESSES = 3  # refused poses in a row that, by agreeing with each other, show that the car was moved
_FROZEN_SECONDS = 0.5  # a moving car's pose, repeated exactly, is a stuck sensor for this long
_SHORTEST = 1e-6  # s between two poses that are not the same one
_MOVING = 0.1  # m/s
_VELOCITY_SECONDS = 0.1  # the velocity is smoothed over about this long


@dataclass(frozen=True)
class Sighting:
    stamp: float
    pose: Array
    velocity: tuple[float, float] = (0.0, 0.0)
    count: int = 1  # of sightings that led here without a jump

    def reaches(self, stamp: float, pose: Array, noise: float) -> bool:
        """Whether a car could have driven from here to `pose`."""
        elapsed = stamp - self.stamp
        dx, dy, turn = (pose - self.pose).tolist()
        vx, vy = self.velocity
        stray = math.hypot(dx - vx * elapsed, dy - vy * elapsed)
        slack = _NOISE_SLACK * noise
        return (
            stray <= _POSITION_SLACK + slack + (_SPEED_SLACK + math.hypot(vx, vy)) * elapsed
            and abs(wrap_angle(turn)) <= _YAW_SLACK + slack + _YAW_RATE * elapsed
        )

    def then(self, stamp: float, pose: Array) -> "Sighting":
        elapsed = stamp - self.stamp
        dx, dy, _ = (pose - self.pose).tolist()
        vx, vy = self.velocity
        share = 1.0 if self.count == 1 else min(1.0, elapsed / _VELOCITY_SECONDS)
        velocity = (vx + share * (dx / elapsed - vx), vy + share * (dy / elapsed - vy))
        return Sighting(stamp, pose, velocity, self.count + 1)


class PoseGate:
    def __init__(self) -> None:
        self.latest: Sighting | None = None  # the last pose believed
        self._rival: Sighting | None = None  # where the refused poses say that the car is
        self._former: Sighting | None = None  # where it was before it last seemed to be moved

    def check(self, time: float, pose: ArrayLike | None, stamp: float, noise: float) -> str:
        """The pose's status. With "ok" and "moved" it becomes `latest`; "moved" breaks with earlier poses."""
        if pose is None:
            return "missing"
        values = _as_pose(pose)
        if values is None or not -math.inf < stamp <= time + CLOCK_TOLERANCE:
            return "invalid"
        latest = self.latest
        if latest is None or time < latest.stamp - 2 * CLOCK_TOLERANCE:
            self.latest, self._rival, self._former = Sighting(stamp, values), None, None
            return "ok" if latest is None else "moved"
        if stamp - latest.stamp < _SHORTEST:
            return "stale"
        frozen = math.hypot(*latest.velocity) > _MOVING and values.tolist() == latest.pose.tolist()
        if frozen and stamp < latest.stamp + _FROZEN_SECONDS:
            return "stale"
        occluded = not values.any() and not latest.reaches(min(stamp, latest.stamp + 0.1), values, noise)
        if occluded and latest.count > 1:  # motion capture reports a hidden body at exactly zero
            return "invalid"
        if frozen or not latest.reaches(stamp, values, noise):
            return self._reconsider(latest, Sighting(stamp, values), noise, at_once=frozen)
        self.latest, self._rival = latest.then(stamp, values), None
        return "ok"

    def _reconsider(self, latest: Sighting, new: Sighting, noise: float, at_once: bool) -> str:
        """Refuse a pose out of reach, unless it is our own belief that looks wrong."""
        rival, former = self._rival, self._former
        # Two poses fix any velocity, so it is the third that tests them.
        if (
            rival
            and new.stamp - rival.stamp >= _SHORTEST
            and (rival.count == 1 or rival.reaches(new.stamp, new.pose, noise))
        ):
            new = rival.then(new.stamp, new.pose)
        returned = former and new.stamp < former.stamp + 2.0 and former.reaches(new.stamp, new.pose, noise)
        if not (at_once or returned or new.count >= _WITNESSES):
            self._rival = new
            return "jump"
        self.latest, self._rival, self._former = new, None, None if returned else latest
        return "moved"


def _as_pose(pose: ArrayLike) -> Array | None:
    try:
        values = np.array(pose, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return None
    usable = values.shape == (3,) and all(abs(value) < LARGEST_COORDINATE for value in values.tolist())
    return values if usable else None
