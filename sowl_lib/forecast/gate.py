"""Decides which poses to believe, so that a bad one reaches neither the model nor the planner."""

import math
from typing import NamedTuple

from sowl_lib.forecast import tuning
from sowl_lib.forecast.dynamics import UNICYCLE, InputAffineModel
from sowl_lib.geometry import Array

LARGEST_COORDINATE = 1e7  # m or rad; map grids stay below it
_SAME_STAMP = 1e-6  # s


class Sighting(NamedTuple):
    stamp: float
    pose: Array
    velocity: complex = 0j
    streak: int = 1  # sightings that led here without a jump

    def then(self, stamp: float, pose: Array) -> "Sighting":
        elapsed = stamp - self.stamp
        share = 1.0 if self.streak == 1 else min(1.0, elapsed / tuning.LEAD)
        velocity = complex(*(pose - self.pose).tolist()[:2]) / elapsed
        return Sighting(stamp, pose, self.velocity + share * (velocity - self.velocity), self.streak + 1)


class PoseGate:
    """For the poses of one car, whose standard deviation is `noise`.

    Without `may_freeze`, a pose that is repeated exactly under a new stamp means that the car has stopped.
    """

    def __init__(self, noise: float, dynamics: InputAffineModel = UNICYCLE, may_freeze: bool = True) -> None:
        self._slack, self._dynamics = tuning.NOISE_SLACK * noise, dynamics
        self._may_freeze = may_freeze and dynamics.planar
        self.latest: Sighting | None = None  # the last pose believed
        self._rival: Sighting | None = None  # where the refused poses say that the car is
        self._former: Sighting | None = None  # where it was before it last seemed to be moved

    def check(self, time: float, pose: Array | None, stamp: float) -> str:
        """The pose's status. With "ok" and "moved" it becomes `latest`; "moved" breaks with earlier poses."""
        if pose is None:
            return "missing"
        values, latest = pose.tolist(), self.latest
        usable = all(abs(value) < LARGEST_COORDINATE for value in values)
        if not (usable and -math.inf < stamp <= time + tuning.CLOCK_TOLERANCE):
            return "invalid"
        if latest is None or time < latest.stamp - 2 * tuning.CLOCK_TOLERANCE:
            self.latest, self._rival, self._former = Sighting(stamp, pose), None, None
            return "ok" if latest is None else "moved"
        frozen = (
            self._may_freeze and abs(latest.velocity) > tuning.STANDING and values == latest.pose.tolist()
        )
        if stamp - latest.stamp < (tuning.FROZEN_SECONDS if frozen else _SAME_STAMP):
            return "stale"
        soon = min(stamp, latest.stamp + tuning.LEAD)
        if not any(values) and latest.streak > 1 and not self._reaches(latest, soon, pose):
            return "invalid"  # motion capture reports a hidden body at exactly zero
        if frozen or not self._reaches(latest, stamp, pose):
            return self._reconsider(latest, Sighting(stamp, pose), at_once=frozen)
        self.latest, self._rival = latest.then(stamp, pose), None
        return "ok"

    def _reaches(self, start: Sighting, stamp: float, pose: Array) -> bool:
        """Whether a car could have driven from `start` to `pose`."""
        if not self._dynamics.planar:
            return True
        elapsed, change = stamp - start.stamp, (pose - start.pose).tolist()
        speed = tuning.TOP_SPEED if start.streak == 1 else tuning.SPEED_SLACK + abs(start.velocity)
        stray = abs(complex(*change[:2]) - start.velocity * elapsed)
        turn = max(
            (abs(math.remainder(change[entry], math.tau)) for entry in self._dynamics.angles), default=0
        )
        return (
            stray <= tuning.POSITION_SLACK + self._slack + speed * elapsed
            and turn <= tuning.YAW_SLACK + self._slack + tuning.YAW_RATE_SLACK * elapsed
        )

    def _reconsider(self, latest: Sighting, new: Sighting, at_once: bool) -> str:
        """Refuse a pose out of reach, unless it is our own belief that looks wrong."""
        rival, former, (stamp, pose, *_) = self._rival, self._former, new
        # Two poses fix any velocity, so it is the third that tests them.
        if (
            rival
            and stamp - rival.stamp >= _SAME_STAMP
            and (rival.streak == 1 or self._reaches(rival, stamp, pose))
        ):
            new = rival.then(stamp, pose)
        returned = (
            former
            and stamp < former.stamp + 2 * tuning.CLOCK_TOLERANCE
            and self._reaches(former, stamp, pose)
        )
        if not (at_once or returned or new.streak >= tuning.WITNESSES):
            self._rival = new
            return "jump"
        self.latest, self._rival, self._former = new, None, None if returned else latest
        return "moved"
