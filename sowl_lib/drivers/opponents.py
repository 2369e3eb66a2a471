"""The world cars' built-in policies: following a line, and variations on it that stress the ego."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from sowl_lib.drivers.interface import Command, Driver
from sowl_lib.drivers.keyboard import no_keyboard
from sowl_lib.drivers.path_following import OwnMotion, make_law
from sowl_lib.drivers.recorded import Recorded
from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array, body_centre
from sowl_lib.scenario import EGO, Scenario
from sowl_lib.scenario.starts import random_stream, wait_of
from sowl_lib.track import Odometer

BLOCKING_RANGE = 3.0  # m behind, within which the blocker watches the ego
UNDER_WAY = 1.0  # s from the start, before which a car that stands still anyway springs no surprise


class Follower:
    """The paper's world car. Subclasses change its line or its pace."""

    reacts = False  # whether its driving depends on the ego's

    def __init__(self, scenario: Scenario, name: str) -> None:
        self._car, self._vehicle, self._dt = scenario.cars[name], scenario.vehicle_of(name), scenario.dt
        self._law = make_law(scenario, name)
        self._odometer, self._motion = Odometer(self._law.track), OwnMotion()
        self._rng = random_stream(scenario, f"policy {name}")
        self._start: tuple[float, float] | None = None  # time, s
        self._events, self._last_event = 0, -math.inf
        self._next_event = self._interval()
        self._speed = 0.0  # of its last command
        self._drift = 0.0  # m/s at which its line moves to the left, if it is to steer for that

    def step(
        self, time: float, pose: Array, others: Mapping[str, Array], stamps: Mapping[str, float] | None = None
    ) -> Command:
        pose = np.asarray(pose, dtype=float)
        if not np.isfinite(pose).all():
            return Command(0.0, 0.0)
        s = self._odometer.update(pose)
        self._motion.update(time, pose, self._vehicle.max_speed)
        self._start = self._start or (time, s)
        elapsed = time - self._start[0]
        if self._event_starts(elapsed, pose, s, others):
            self._events, self._last_event = self._events + 1, elapsed
            self._next_event = elapsed + self._interval()
        pace = self._pace(elapsed, laps=(s - self._start[1]) / self._law.track.length)
        offset = self._car.offset + self._swerve(elapsed, s, others)
        if pace:
            most = self._speed + (self._car.launch or math.inf) * self._dt
        else:
            most = max(self._speed - (self._car.deceleration or math.inf) * self._dt, 0.0)
        command = self._law.command(pose, s, self._motion, offset, self._drift, pace or 1.0, most)
        self._speed = command.speed
        return command

    def _interval(self) -> float:
        return self._car.period * self._rng.uniform(0.5, 1.5)

    def _event_starts(self, elapsed: float, pose: Array, s: float, others: Mapping[str, Array]) -> bool:
        return elapsed >= self._next_event

    def _in_event(self, elapsed: float) -> bool:
        return elapsed - self._last_event < self._car.duration

    def _pace(self, elapsed: float, laps: float) -> float:
        return 1.0

    def _swerve(self, elapsed: float, s: float, others: Mapping[str, Array]) -> float:
        return 0.0


class Parked(Follower):
    def _pace(self, elapsed: float, laps: float) -> float:
        return 0.0


class Braking(Follower):
    """Stops at random times."""

    def _pace(self, elapsed: float, laps: float) -> float:
        return 0.0 if self._in_event(elapsed) else 1.0


class PaceChange(Follower):
    def _pace(self, elapsed: float, laps: float) -> float:
        return self._car.pace_factor if laps >= self._car.after_laps else 1.0


class LineChange(Follower):
    """Leaves its line at a random time, and then keeps changing sides."""

    def _swerve(self, elapsed: float, s: float, others: Mapping[str, Array]) -> float:
        return self._car.swing * (-1) ** self._events if self._events else 0.0


class Watchful(Follower):
    """A car that knows where the ego is along its own line."""

    reacts = True

    def __init__(self, scenario: Scenario, name: str) -> None:
        super().__init__(scenario, name)
        self._ego_odometer, self._ego_wheelbase = Odometer(self._law.track), scenario.vehicle.wheelbase
        self._line = 0.0  # m to the left of its usual one

    def _lead(self, s: float, ego: Array) -> tuple[float, float]:
        """How far it is ahead of the ego, and how far the ego is to the left of its usual line, m."""
        ego_s = self._ego_odometer.update(ego)
        left = float(self._law.track.locate(ego[:2], ego_s, iterations=1)[1]) - self._car.offset
        return math.remainder(s - ego_s, self._law.track.length), left

    def _distance(self, pose: Array, ego: Array) -> float:
        return math.dist(body_centre(pose, self._vehicle.wheelbase), body_centre(ego, self._ego_wheelbase))

    def _draw_trigger(self) -> float:
        return float(self._rng.uniform(np.min(self._car.trigger), np.max(self._car.trigger)))

    def _move_line(self, target: float) -> float:
        reach = self._car.swing_rate * self._dt
        move = min(max(target - self._line, -reach), reach)
        self._line += move
        return move / self._dt


class Blocking(Watchful):
    """Moves across to stay in front of the ego while the ego is close behind."""

    def _swerve(self, elapsed: float, s: float, others: Mapping[str, Array]) -> float:
        target = 0.0
        if (ego := _ego_in(others)) is not None:
            lead, left = self._lead(s, ego)
            if abs(lead) < self._vehicle.length:
                target = self._line  # alongside: it blocks, but does not ram
            elif 0 < lead < BLOCKING_RANGE:
                target = min(max(left, -self._car.swing), self._car.swing)
        self._move_line(target)
        return self._line


class Triggered(Watchful):
    """Acts when the ego comes within `trigger` behind it, and then rests for about a `period`."""

    def __init__(self, scenario: Scenario, name: str) -> None:
        super().__init__(scenario, name)
        self._next_event, self._trigger = UNDER_WAY, self._draw_trigger()
        self._side = 1.0  # on which the ego was at the last event; left is positive

    def _interval(self) -> float:
        return self._car.duration + super()._interval()

    def _event_starts(self, elapsed: float, pose: Array, s: float, others: Mapping[str, Array]) -> bool:
        if (ego := _ego_in(others)) is None:
            return False
        lead, left = self._lead(s, ego)
        # Near by but far along the line is another stretch of road.
        behind = 0 < lead < 2 * self._trigger and self._distance(pose, ego) <= self._trigger
        if elapsed < self._next_event or not behind:
            return False
        self._trigger, self._side = self._draw_trigger(), math.copysign(1.0, left)
        return True


class BrakeCheck(Triggered, Braking):
    """Stops when the ego comes up behind it."""


class Swerve(Triggered):
    """Moves to the side on which the ego comes up, even into it, and returns after `duration`."""

    def _swerve(self, elapsed: float, s: float, others: Mapping[str, Array]) -> float:
        self._drift = self._move_line(self._side * self._car.swing if self._in_event(elapsed) else 0.0)
        return self._line


class PullOut(Watchful):
    """Waits beside the ego's path, drives off across it when the ego is within `trigger`, and drives on."""

    def __init__(self, scenario: Scenario, name: str) -> None:
        super().__init__(scenario, name)
        self._road, wait = scenario.build_track(), wait_of(scenario, name)
        self._entry, self._setback = wait.entry, math.dist(wait.pose[:2], self._road.position(wait.entry))
        self._ego_odometer, self._trigger = Odometer(self._road), self._draw_trigger()
        self._way = math.inf  # that the ego still had to go to the entry, when it was last seen

    def _event_starts(self, elapsed: float, pose: Array, s: float, others: Mapping[str, Array]) -> bool:
        if self._events or (ego := _ego_in(others)) is None:
            return False
        before = self._way
        self._way = math.remainder(self._entry - self._ego_odometer.update(ego), self._road.length)
        if 0 < self._way < self._trigger + self._setback + self._vehicle.length:
            return self._distance(pose, ego) <= self._trigger
        return self._way <= 0 < before < self._road.length / 4  # the ego went by too wide to set it off

    def _pace(self, elapsed: float, laps: float) -> float:
        return float(self._events > 0)


def _ego_in(others: Mapping[str, Array]) -> Array | None:
    ego = np.asarray(others.get(EGO, np.nan), dtype=float)
    return ego if np.isfinite(ego).all() else None


POLICIES: dict[str, Callable[[Scenario, str], Driver]] = {
    "follow": Follower,
    "oncoming": Follower,  # its law runs on the reversed track
    "parked": Parked,
    "braking": Braking,
    "pace_change": PaceChange,
    "line_change": LineChange,
    "blocking": Blocking,
    "brake_check": BrakeCheck,
    "swerve": Swerve,
    "pull_out": PullOut,
    "recorded": Recorded,
}


def make_opponent(scenario: Scenario, name: str) -> Driver:
    if name not in scenario.cars:
        raise SowlError(f"{scenario.name}: no car named {name!r}; its cars are {', '.join(scenario.cars)}")
    if scenario.cars[name].policy == "keyboard":
        raise no_keyboard(scenario, name, "this platform")
    return POLICIES[scenario.cars[name].policy](scenario, name)
