"""The forecaster of one car: poses in, forecasts out."""

import math
from numbers import Integral, Real
from pathlib import Path
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from sowl_lib.errors import SowlError
from sowl_lib.forecast.adaptive.method import AdaptiveMethod
from sowl_lib.forecast.gate import PoseGate, Sighting
from sowl_lib.forecast.interface import Forecast
from sowl_lib.forecast.learner import Learner
from sowl_lib.forecast.paper.rollout import roll_out
from sowl_lib.forecast.policy import ConstantPolicy, PolicyModel
from sowl_lib.forecast.samples import make_sampler
from sowl_lib.forecast.storage import load_model, save_model
from sowl_lib.geometry import Array
from sowl_lib.learning.threads import single_threaded
from sowl_lib.limits import MAX_HORIZON
from sowl_lib.scenario import Scenario
from sowl_lib.scenario.forecasting import ForecasterSettings

LONGEST_COAST = 5.0  # s without a pose, after which the forecast and its margin stay as they are
_MOST_COASTING_STEPS = 20


class Forecaster:
    """Learns how one car drives, and forecasts it. It needs no track and no pretraining.

    `model` is a model or its file, to start from. `noise` is a first guess at the standard deviation of a
    pose, in metres and radians. `settings` is a scenario's `forecaster` section.
    """

    def __init__(
        self,
        *,
        horizon: int = 30,
        dt: float = 0.05,
        n_sigma: float = 3.0,
        model: PolicyModel | str | Path | None = None,
        noise: float = 0.01,
        settings: ForecasterSettings | None = None,
    ) -> None:
        _check("horizon", horizon, Integral, 1, MAX_HORIZON)
        _check("dt", dt, Real, 0.005, 0.5)
        _check("n_sigma", n_sigma, Real, 0, 10)
        _check("noise", noise, Real, 0, 1)
        self._settings = settings = settings or ForecasterSettings()
        self._horizon, self._dt, self._n_sigma, self._noise = horizon, dt, n_sigma, noise
        self._gate, self._sampler = PoseGate(), make_sampler(settings, dt)
        self._learner = Learner(load_model(model) if isinstance(model, str | Path) else model, settings)
        self._adaptive = (
            None if settings.paper_rollout else AdaptiveMethod(horizon, dt, n_sigma, noise, settings)
        )
        self._held = ConstantPolicy(np.zeros(2), 1.0)
        self._seen: Sighting | None = None
        self._time = 0.0
        self.learn_seconds = 0.0  # that the last update spent before it turned to the forecast

    @property
    def model(self) -> PolicyModel:
        """What has been learned so far."""
        return self._learner.model

    def save(self, path: str | Path) -> None:
        """Write the model, for `Forecaster(model=path)` or a scenario's `forecaster.model`."""
        save_model(self.model, path)

    def update(self, time: float, pose: ArrayLike | None, stamp: float | None = None) -> Forecast | None:
        """The forecast from `time` on, in seconds; None until the car has been seen.

        `pose` is (x, y, yaw), or None if the car was not seen. `stamp` says when it was captured, if not at
        `time`. A pose that cannot be right is left out, and the forecast coasts.
        """
        with single_threaded():
            started = perf_counter()
            if math.isfinite(time):
                self._time = time = float(time)
                status = self._take(time, pose, time if stamp is None else float(stamp))
            else:
                status = "invalid"
            self._learner.work()
            self.learn_seconds = perf_counter() - started
            if self._seen is None:
                return None
            age = min(max(self._time - self._seen.stamp, 0.0), LONGEST_COAST)
            status = "late" if status == "ok" and age > self._dt else status
            if self._adaptive:
                return Forecast(*self._adaptive.forecast(self.model, self._time, age), status)
            return Forecast(*self._roll_out(self._seen.pose, age), status)

    def _take(self, time: float, pose: ArrayLike | None, stamp: float) -> str:
        status = self._gate.check(time, pose, stamp, self._noise)
        seen, adaptive = self._gate.latest, self._adaptive
        if seen is None or status not in ("ok", "moved"):
            return status
        if status == "moved":
            self._sampler.restart()
            if adaptive:
                adaptive.restart()
        if adaptive and adaptive.is_outlier(seen.stamp, seen.pose):
            return "jump"
        self._seen = seen
        if sample := self._sampler.add(seen.stamp, seen.pose):
            self._held = ConstantPolicy(sample.inputs, 2 * (self._noise / sample.seconds) ** 2)
            if self._settings.kind == "online" and self._learner.add(sample):
                status = "changed"
        if adaptive:
            adaptive.observe(self.model, seen.stamp, seen.pose, self._held)
        return status

    def _roll_out(self, pose: Array, age: float) -> tuple[Array, Array, Array]:
        """The paper's forecast, with extra steps first to make up for the pose's age."""
        count = min(math.ceil(age / self._dt - 1e-3), _MOST_COASTING_STEPS)
        steps = np.full(count + self._horizon, self._dt)
        steps[:count] = age / max(count, 1)
        policy = self._held if self._settings.kind == "constant_velocity" else self.model
        mean, covariance = roll_out(policy, pose, self._noise**2 * np.eye(3), steps)
        mean, covariance = mean[count:], covariance[count:]
        return mean, covariance, self._n_sigma * np.sqrt(covariance[:, 0, 0] + covariance[:, 1, 1])


def make_forecaster(scenario: Scenario, model: PolicyModel | None = None) -> Forecaster:
    return Forecaster(
        horizon=scenario.planner.horizon,
        dt=scenario.dt,
        n_sigma=scenario.planner.n_sigma,
        model=model,
        noise=scenario.sensing.noise,
        settings=scenario.forecaster,
    )


def _check(name: str, value: float, kind: type, lowest: float, highest: float) -> None:
    if not (isinstance(value, kind) and lowest <= value <= highest):
        number = "a whole number" if kind is Integral else "a number"
        raise SowlError(f"Forecaster: {name} = {value!r}; give {number} from {lowest} to {highest}")
