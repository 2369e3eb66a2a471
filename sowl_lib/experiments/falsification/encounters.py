"""Turns a point of the unit cube into the settings of one short encounter with one other car.

Both cars start from rest, clear of each other, and are placed so that they meet once the ego is up to speed.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sowl_lib.geometry import Array
from sowl_lib.scenario import Scenario
from sowl_lib.track.facts import crossings

RUN_UP = (0.5, 1.5)  # s at speed before the ego comes within the other car's trigger, or meets it
SECONDS = 5.5  # that an encounter lasts at most, once the ego is up to speed
TRIGGER = 1.25  # s at the ego's speed: the furthest that the other car starts to act
CAUGHT_PACE = 0.8  # of the ego's; it would not catch a faster car in time
ROOM = 0.8  # share of the road's free width that the other car's line may use
SWERVE = 1.5  # times guard.swerve, which bounds only the part of a swerve made while the ego stops
LATE = 0.7  # s either way, between the two cars' arrivals at a crossing
OUT_OF_THE_WAY = 1000.0  # m off the road, for any further cars


@dataclass(frozen=True)
class Behaviour:
    policy: str
    varies: tuple[str, ...] = ()  # besides the place on the track and the run-up


BEHAVIOURS = {
    "brake-check": Behaviour("brake_check", ("pace", "offset", "trigger", "deceleration", "duration")),
    "swerve": Behaviour("swerve", ("pace", "offset", "trigger", "swing", "swing_rate")),
    "pull-out": Behaviour("pull_out", ("pace", "offset", "trigger", "launch")),
    "crossing": Behaviour("follow", ("pace", "offset", "late")),
    "oncoming": Behaviour("oncoming", ("pace", "offset")),
    "slow": Behaviour("follow", ("pace", "offset")),
}
OWN_DRIVER = {"own-driver": Behaviour("follow", ("pace", "offset"))}  # a plugin decides all but its start


class Encounters:
    """The encounters of a scenario's ego with its first world car."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._track = scenario, scenario.build_track()
        self._name, *self._others = scenario.cars
        self._passes = [order for pair in crossings(self._track) for order in (pair, pair[::-1])]
        behaviours = OWN_DRIVER if scenario.cars[self._name].plugin else BEHAVIOURS
        self.behaviours = {
            name: way for name, way in behaviours.items() if name != "crossing" or self._passes
        }
        line, planner, cruise = scenario.build_line(), scenario.planner, scenario.ego.cruise
        speeds = None if line is None else line.speed(np.linspace(0.0, line.track.length, 200))
        self._speed = cruise if speeds is None else float(np.minimum(speeds, cruise).mean())  # the ego's
        self._launch_seconds = self._speed / planner.acceleration + planner.speed_lag

    def dimensions(self, behaviour: str) -> int:
        return 2 + len(self.behaviours[behaviour].varies)

    def chosen_keys(self) -> set[str]:
        varied = {key for way in self.behaviours.values() for key in way.varies} - {"late"}
        replaced_by_pace = {"max_speed", "acceleration", "lateral_acceleration"}
        car = varied | replaced_by_pace | {"policy", "start", "ahead", "line"}
        return {"random_starts", "ego.start", *(f"cars.{self._name}.{key}" for key in car)}

    def fixed_settings(self, behaviour: str) -> dict[str, Any]:
        """What all the encounters of a behaviour have in common."""
        scenario, car = self._scenario, self._scenario.cars[self._name]
        own: dict[str, Any] = {
            "policy": self.behaviours[behaviour].policy,
            "launch": scenario.guard.acceleration,
        }
        if car.kind is None and scenario.physics_of(self._name).braking == 0:
            own["kind"] = "ideal"  # a car that only coasts would not test the limit on braking
        if car.line != "centre" and scenario.build_line() is not None:
            own["line"] = "centre"  # its offset then spans the road
        settings: dict[str, Any] = {"steps": math.ceil((self._launch_seconds + SECONDS) / scenario.dt)}
        if scenario.random_starts:
            settings["random_starts"] = False
        for place, name in enumerate(self._others):
            away = {"policy": "parked", "plugin": None, "ahead": 0.0, "offset": OUT_OF_THE_WAY - 20 * place}
            settings |= {f"cars.{name}.{key}": value for key, value in away.items()}
        return settings | {f"cars.{self._name}.{key}": value for key, value in own.items()}

    def settings(self, behaviour: str, point: Sequence[float] | Array) -> dict[str, Any]:
        """One encounter's own settings, to the millimetre, so that its command is short."""
        shares = dict(
            zip(("place", "run_up", *self.behaviours[behaviour].varies), map(float, point), strict=True)
        )

        def within(key: str, low: float, high: float) -> float:
            return low + shares[key] * (high - low)

        ranges = self._ranges(behaviour)
        car = {key: within(key, *ranges[key]) for key in shares if key in ranges}
        start, car["ahead"] = self._places(behaviour, car, within)
        right, left = self._track.widths(start + car["ahead"] + self._speed * np.linspace(-3.0, 3.0, 30))
        room = min(right.min(), left.min()) - 0.5 * self._scenario.vehicle_of(self._name).width
        # A waiting car stands at a distance of its own, and takes only its side from the offset.
        car["offset"] = (
            within("offset", -1, 1) * ROOM * max(float(room), 0.0) * (0.5 if behaviour == "pull-out" else 1)
        )
        car["ahead"] = self._clear(start, car["ahead"], car["offset"])
        position = [round(value, 3) for value in self._track.position(start).tolist()]
        return {"ego.start": position} | {
            f"cars.{self._name}.{key}": round(value, 3) for key, value in car.items()
        }

    def _ranges(self, behaviour: str) -> dict[str, tuple[float, float]]:
        """Of the other car's settings, within the limits that the guard's promise states."""
        scenario, guard = self._scenario, self._scenario.guard
        ahead = behaviour in ("brake-check", "swerve", "slow", "own-driver")
        pace = min((guard.max_speed or math.inf) / scenario.ego.cruise, CAUGHT_PACE if ahead else 1.0)
        nearest = 2 * scenario.vehicle.length
        return {
            "pace": (max(pace * (0.05 if behaviour == "slow" else 0.3), 0.01), max(pace, 0.01)),
            "trigger": (nearest, max(TRIGGER * self._speed, 2 * nearest)),
            "deceleration": (0.3 * guard.braking, guard.braking),
            "duration": (0.5, 3.0),
            "swing": (0.0, SWERVE * guard.swerve),
            "swing_rate": (0.05 * self._speed, 0.4 * self._speed),
            "launch": (0.1 * guard.acceleration, guard.acceleration),
        }

    def _places(
        self, behaviour: str, car: dict[str, float], within: Callable[[str, float, float], float]
    ) -> tuple[float, float]:
        """The ego's arc length at the start, and how far ahead of it the other car is, m."""
        length, body = self._track.length, self._scenario.vehicle.length
        seconds = self._launch_seconds + within("run_up", *RUN_UP)
        reach = self._speed * (seconds - 0.5 * self._launch_seconds) + car.get("trigger", 0.0)
        speed = car["pace"] * self._speed
        driven = speed * (seconds - 0.5 * min(speed / self._scenario.guard.acceleration, seconds))
        if behaviour in ("crossing", "pull-out") and self._passes:
            own, crossed = self._passes[
                min(int(within("place", 0, len(self._passes))), len(self._passes) - 1)
            ]
            if behaviour == "crossing":
                return own - reach, (
                    crossed - driven - speed * within("late", -LATE, LATE) - own + reach
                ) % length
            # The car waits at the ego's next crossing, so the ego starts past the one before.
            reach = min(
                reach, *((own - other) % length - 2 * body for other, _ in self._passes if other != own)
            )
            return own - reach, reach
        start = within("place", 0.0, length)
        if behaviour == "pull-out":
            return start, min(reach, 0.9 * length)
        if behaviour == "oncoming":
            return start, min(reach + driven, 0.9 * length)
        return start, min(max(reach - driven, car.get("trigger", 0.0) + 2 * body), 0.45 * length)

    def _clear(self, start: float, ahead: float, offset: float) -> float:
        """`ahead`, or the next distance at which the other car is not on top of the ego, as at a crossing."""
        radii = self._scenario.vehicle.radius + self._scenario.vehicle_of(self._name).radius
        tries = ahead + radii * np.arange(100)
        apart = np.linalg.norm(self._track.position(start + tries) - self._track.position(start), axis=1)
        return float(tries[np.argmax(apart >= 2 * radii + abs(offset))])
