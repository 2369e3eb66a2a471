"""One forecast for every other car that the ego has seen."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sowl_lib.drivers.pretraining import PRETRAINED_CAR, starting_model
from sowl_lib.errors import SowlError
from sowl_lib.forecast import Forecast, Forecaster, make_forecaster
from sowl_lib.forecast.forecaster import LONGEST_COAST
from sowl_lib.geometry import Array
from sowl_lib.limits import MAX_CARS
from sowl_lib.scenario import Scenario

Oracle: TypeAlias = Callable[[str, float], Array]  # (name, time) -> the car's true next T poses
UNSEEN = ("missing", "invalid")
VAGUE = 4.0  # car radii; with a larger deviation, a forecast no longer says where its car is


class Traffic:
    def __init__(self, scenario: Scenario, oracle: Oracle | None) -> None:
        if scenario.forecaster.kind == "oracle" and oracle is None:
            raise SowlError(
                f"{scenario.name}: forecaster.kind = 'oracle' needs a simulator that knows the true future; "
                "use `sowl run`, or choose online, offline or constant_velocity"
            )
        self._scenario = scenario
        self._oracle = oracle if scenario.forecaster.kind == "oracle" else None
        self._model = starting_model(scenario)
        make_forecaster(scenario)  # the first builds shared functions, which takes longer than a step may
        self.forecasters: dict[str, Forecaster] = {}  # the longest unseen first
        self._last_seen: dict[str, float] = {}
        self.lost: set[str] = set()  # cars that are long gone, and could be anywhere
        self.learn_seconds = 0.0

    def update(
        self, time: float, poses: Mapping[str, ArrayLike], stamps: Mapping[str, float]
    ) -> tuple[dict[str, Forecast], list[str]]:
        """The forecasts, and a "name:word" for each car about which there is something to say."""
        if self._oracle is not None:
            return {name: _certain(self._oracle(name, time)) for name in self._scenario.cars}, []
        if len(poses) > MAX_CARS:
            raise SowlError(f"poses of {len(poses)} cars were given; the limit is {MAX_CARS}")
        for name in poses:
            model = self._model if name == PRETRAINED_CAR else None
            known = name in self.forecasters
            self.forecasters[name] = (
                self.forecasters.pop(name) if known else make_forecaster(self._scenario, model)
            )
        for name in list(self.forecasters)[:-MAX_CARS]:
            del self.forecasters[name]
            self._last_seen.pop(name, None)

        forecasts, remarks, self.lost = {}, [], set()
        for name, forecaster in self.forecasters.items():
            forecast = forecaster.update(time, poses.get(name), stamps.get(name))
            status = "unseen" if forecast is None else forecast.status
            if forecast is not None:
                forecasts[name] = forecast
                if status not in UNSEEN:
                    self._last_seen[name] = time
                elif time > self._last_seen[name] + LONGEST_COAST and self._is_vague(forecast):
                    self.lost.add(name)
                    status = "lost"
            if status != "ok":
                remarks.append(f"{name}:{status}")
        self.learn_seconds = sum(forecaster.learn_seconds for forecaster in self.forecasters.values())
        return forecasts, remarks

    def _is_vague(self, forecast: Forecast) -> bool:
        return bool(forecast.covariance[0, :2, :2].trace() > (VAGUE * self._scenario.vehicle.radius) ** 2)


def _certain(future: Array) -> Forecast:
    return Forecast(
        mean=future, covariance=np.zeros((len(future), 3, 3)), margin=np.zeros(len(future)), status="ok"
    )
