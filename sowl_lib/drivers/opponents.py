"""The world cars' built-in policies: the paper's law, and variations on it that stress the ego."""

import math
from collections.abc import Mapping

import numpy as np

from sowl_lib.drivers.interface import Command
from sowl_lib.drivers.path_following import PathFollowingLaw, ackermann
from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array
from sowl_lib.scenario import EGO, Scenario
from sowl_lib.scenario.starts import random_stream
from sowl_lib.track import Odometer

STOP_SECONDS = 1.5
BLOCKING_RANGE = 3.0  # m behind, within which the blocker watches the ego
BLOCKING_RATE = 0.5  # m/s sideways


class Follower:
    """The paper's world car. Subclasses change its line or its pace."""

    reacts = False  # whether its driving depends on the ego's

    def __init__(self, scenario: Scenario, name: str) -> None:
        self._car, self._vehicle, self._dt = scenario.cars[name], scenario.vehicle, scenario.dt
        self._law = PathFollowingLaw(scenario.build_track(), self._car)
        self._odometer = Odometer(self._law.track)
        self._rng = random_stream(scenario, f"policy {name}")
        self._start: tuple[float, float] | None = None  # time, s
        self._events, self._last_event = 0, -math.inf
        self._next_event = self._interval()

    def step(
        self, time: float, pose: Array, others: Mapping[str, Array], stamps: Mapping[str, float] | None = None
    ) -> Command:
        pose = np.asarray(pose, dtype=float)
        if not np.isfinite(pose).all():
            return Command(0.0, 0.0)
        s = self._odometer.update(pose)
        self._start = self._start or (time, s)
        elapsed = time - self._start[0]
        if elapsed >= self._next_event:
            self._events, self._last_event = self._events + 1, elapsed
            self._next_event = elapsed + self._interval()
        pace = self._pace(elapsed, laps=(s - self._start[1]) / self._law.track.length)
        if pace == 0:
            return Command(0.0, 0.0)
        offset = self._car.offset + self._swerve(s, others)
        return ackermann(*self._law.inputs(pose, s, offset, pace), self._vehicle)

    def _interval(self) -> float:
        return self._car.period * self._rng.uniform(0.5, 1.5)

    def _pace(self, elapsed: float, laps: float) -> float:
        return 1.0

    def _swerve(self, s: float, others: Mapping[str, Array]) -> float:
        return 0.0


class Parked(Follower):
    def _pace(self, elapsed: float, laps: float) -> float:
        return 0.0


class Braking(Follower):
    """Stops as hard as it can, at random times."""

    def _pace(self, elapsed: float, laps: float) -> float:
        return 0.0 if elapsed - self._last_event < STOP_SECONDS else 1.0


class PaceChange(Follower):
    def _pace(self, elapsed: float, laps: float) -> float:
        return self._car.pace_factor if laps >= self._car.after_laps else 1.0


class LineChange(Follower):
    """Leaves its line at a random time, and then keeps changing sides."""

    def _swerve(self, s: float, others: Mapping[str, Array]) -> float:
        return self._car.swing * (-1) ** self._events if self._events else 0.0


class Blocking(Follower):
    """Moves across to stay in front of the ego while the ego is close behind."""

    reacts = True

    def __init__(self, scenario: Scenario, name: str) -> None:
        super().__init__(scenario, name)
        self._ego_odometer = Odometer(self._law.track)
        self._line = 0.0

    def _swerve(self, s: float, others: Mapping[str, Array]) -> float:
        target, ego = 0.0, np.asarray(others.get(EGO, np.nan))
        if np.isfinite(ego).all():
            ego_s = self._ego_odometer.update(ego)
            lead = math.remainder(s - ego_s, self._law.track.length)
            if abs(lead) < self._vehicle.length:
                target = self._line  # alongside: it blocks, but does not ram
            elif 0 < lead < BLOCKING_RANGE:
                ego_offset = float(self._law.track.locate(ego[:2], ego_s, iterations=1)[1])
                target = min(max(ego_offset - self._car.offset, -self._car.swing), self._car.swing)
        reach = BLOCKING_RATE * self._dt
        self._line += min(max(target - self._line, -reach), reach)
        return self._line


POLICIES: dict[str, type[Follower]] = {
    "follow": Follower,
    "oncoming": Follower,  # its law runs on the reversed track
    "parked": Parked,
    "braking": Braking,
    "pace_change": PaceChange,
    "line_change": LineChange,
    "blocking": Blocking,
}


def make_opponent(scenario: Scenario, name: str) -> Follower:
    if name not in scenario.cars:
        raise SowlError(f"{scenario.name}: no car named {name!r}; its cars are {', '.join(scenario.cars)}")
    return POLICIES[scenario.cars[name].policy](scenario, name)
