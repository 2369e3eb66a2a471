"""One forecast for every other car that the ego has seen."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from sowl_lib.drivers.checked import CheckedForecaster
from sowl_lib.drivers.inputs import is_usable
from sowl_lib.drivers.interface import MakeForecaster
from sowl_lib.drivers.parts import users_forecaster
from sowl_lib.drivers.pretraining import modelled_car, starting_model
from sowl_lib.errors import SowlError
from sowl_lib.forecast import Forecast, Forecaster, make_forecaster
from sowl_lib.geometry import Array
from sowl_lib.limits import MAX_CARS
from sowl_lib.scenario import Scenario

Oracle: TypeAlias = Callable[[str, float], Array]  # (name, time) -> the car's true next T poses
UNSEEN = ("missing", "invalid", "stale", "jump")
LOST_AFTER = 5.0  # s unseen, after which a car is lost unless it was parked
REPORTED_FOR = 2.0  # s more, for which `status` and `forecasts` still show it
VAGUE = 4.0  # car radii; with a larger deviation, a forecast no longer says where its car is


@dataclass
class Car:
    forecaster: Forecaster | CheckedForecaster
    pose: Array  # the last usable one
    seen_at: float
    forecast: Forecast | None = None
    stamp: float = math.nan  # of that pose
    moving: bool = False  # when it was last seen
    settled: bool = False  # unseen for so long that its forecast is no longer brought up to date
    lost_at: float | None = None

    @property
    def sighting(self) -> tuple[float, Array]:
        return self.stamp if math.isfinite(self.stamp) else self.seen_at, self.pose


class Traffic:
    """A lost car costs no time. What was learned of it is kept, in case it comes back."""

    def __init__(self, scenario: Scenario, oracle: Oracle | None, make: MakeForecaster | None = None) -> None:
        self._scenario, self._make = scenario, users_forecaster(scenario, make)
        foreseen = scenario.forecaster.kind == "oracle" and self._make is None
        if foreseen and oracle is None:
            raise SowlError(
                f"{scenario.name}: forecaster.kind = 'oracle' needs a simulator that knows the true future; "
                "use `sowl run`, or choose online, offline or constant_velocity"
            )
        self._oracle = oracle if foreseen else None
        self._model, self._model_given = None if self._make else starting_model(scenario), False
        if self._make is None:
            make_forecaster(scenario)  # the first builds shared functions, which takes longer than a step may
        self._prepared: dict[str, Forecaster | CheckedForecaster] = {}
        self.cars: dict[str, Car] = {}  # the longest unseen first
        self.to_avoid: dict[str, Forecast] = {}  # what the planner is told
        self.sightings: dict[str, tuple[float, Array]] = {}  # and the guard: each one's last stamp and pose
        self.learn_seconds = 0.0

    def prepare(self) -> None:
        """Make a user's forecasters for the scenario's cars now, since that may take longer than a step."""
        if self._make is not None:
            self._prepared = {name: self._make(name) for name in self._scenario.cars}

    def update(
        self, time: float, poses: Mapping[str, Array], stamps: Mapping[str, float], ego: Array | None = None
    ) -> tuple[dict[str, Forecast], list[str]]:
        """The forecasts, and a "name:word" for each car about which there is something to say."""
        if self._oracle is not None:
            self.to_avoid = {name: _certain(self._oracle(name, time)) for name in self._scenario.cars}
            seen = {name: (stamps.get(name, time), pose) for name, pose in poses.items() if is_usable(pose)}
            self.sightings |= seen
            return dict(self.to_avoid), []
        self._admit(time, poses)
        forecasts, remarks = {}, [f"{name}:unseen" for name in poses if name not in self.cars]
        self.to_avoid, self.learn_seconds = {}, 0.0
        for name, car in self.cars.items():
            if name in poses or not car.settled:
                self._follow(car, time, poses.get(name), stamps.get(name), ego)
            reported = car.lost_at is None or time <= car.lost_at + REPORTED_FOR
            if car.forecast is not None and reported:
                forecasts[name] = car.forecast
            if car.lost_at is not None:
                status = "lost" if reported or name in poses else "ok"
            elif car.forecast is not None:
                status, self.to_avoid[name] = car.forecast.status, car.forecast
            else:  # a car that is there must be avoided, even if its forecaster has nothing to say
                status, self.to_avoid[name] = "no_forecast", standing(car.pose, self._scenario)
            if status != "ok":
                remarks.append(f"{name}:{status}")
        self.sightings = {name: self.cars[name].sighting for name in self.to_avoid}
        return forecasts, remarks

    def _admit(self, time: float, poses: Mapping[str, Array]) -> None:
        for name, pose in poses.items():
            if name in self.cars:
                self.cars[name] = self.cars.pop(name)
            elif is_usable(pose):
                self._displace(time, pose, poses)
                self.cars[name] = Car(self._forecaster_of(name), pose=pose, seen_at=time)
        for name in list(self.cars)[:-MAX_CARS]:
            del self.cars[name]

    def _displace(self, time: float, newcomer: Array, poses: Mapping[str, Array]) -> None:
        """A new car just where an unseen one should be is that car under a new name, so the old name ends."""
        for name, forecast in self.to_avoid.items():
            near = math.dist(forecast.mean[0, :2], newcomer[:2]) < self._scenario.vehicle.radius
            if near and name not in poses:
                self.cars[name].settled, self.cars[name].lost_at = True, time - REPORTED_FOR

    def _forecaster_of(self, name: str) -> Forecaster | CheckedForecaster:
        if self._make is not None:
            return self._prepared.pop(name, None) or self._make(name)
        # A caller need not use the scenario's names: then its first car is the one that the model is of.
        stands_in = name not in self._scenario.cars and not self._model_given
        modelled = stands_in or name == modelled_car(self._scenario)
        self._model_given |= modelled
        return make_forecaster(self._scenario, self._model if modelled else None)

    def _follow(
        self, car: Car, time: float, pose: Array | None, stamp: float | None, ego: Array | None
    ) -> None:
        car.forecast = forecast = car.forecaster.update(time, pose, stamp, ego)
        self.learn_seconds += getattr(car.forecaster, "learn_seconds", 0.0)
        radius, captured = self._scenario.vehicle.radius, time if stamp is None else stamp
        believed = forecast is None or forecast.status not in UNSEEN
        if pose is not None and is_usable(pose) and captured != car.stamp and believed:
            car.pose, car.stamp, car.seen_at, car.settled, car.lost_at = pose, captured, time, False, None
            car.moving = forecast is None or math.dist(forecast.mean[0, :2], forecast.mean[-1, :2]) > radius
        elif time > car.seen_at + LOST_AFTER and not car.settled:
            vague = forecast is None or forecast.covariance[0, :2, :2].trace() > (VAGUE * radius) ** 2
            car.settled, car.lost_at = True, time if car.moving or vague else None


def standing(pose: Array, scenario: Scenario) -> Forecast:
    """What is assumed of a car that was seen, while its forecaster answers None."""
    return _certain(np.tile(pose, (scenario.planner.horizon, 1)))


def _certain(future: Array) -> Forecast:
    return Forecast(
        mean=future, covariance=np.zeros((len(future), 3, 3)), margin=np.zeros(len(future)), status="ok"
    )
