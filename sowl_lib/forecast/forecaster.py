"""The forecaster of one car: poses in, forecasts out."""

import math
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from sowl_lib.forecast.gate import PoseGate
from sowl_lib.forecast.policy import ConstantPolicy, PolicyModel, features
from sowl_lib.forecast.rollout import roll_out
from sowl_lib.forecast.samples import PairSampler, Sample
from sowl_lib.forecast.storage import load_model, save_model
from sowl_lib.geometry import Array
from sowl_lib.learning.ovc import condition
from sowl_lib.learning.threads import single_threaded
from sowl_lib.scenario import Scenario
from sowl_lib.scenario.forecasting import ForecasterSettings

LONGEST_COAST = 5.0
_MOST_COASTING_STEPS = 20


@dataclass(frozen=True)
class Forecast:
    mean: Array  # (T, 3) poses at steps 1..T
    covariance: Array  # (T, 3, 3)
    margin: Array  # (T,) m
    status: str = "ok"


class Forecaster:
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
        self._settings = settings or ForecasterSettings()
        self._horizon, self._dt, self._n_sigma, self._noise = horizon, dt, n_sigma, noise
        self.model = load_model(model) if isinstance(model, str | Path) else model or PolicyModel.prior()
        self.learn_seconds = 0.0
        self._gate = PoseGate()
        self._sampler = PairSampler(dt)
        self._batch: list[Sample] = []
        self._held = ConstantPolicy(np.zeros(2), 1.0)

    def save(self, path: str | Path) -> None:
        save_model(self.model, path)

    def update(self, time: float, pose: ArrayLike | None, stamp: float | None = None) -> Forecast | None:
        with single_threaded():
            started = perf_counter()
            status = self._gate.check(time, pose, time if stamp is None else stamp, self._noise)
            seen = self._gate.latest
            if seen is None:
                return None
            if status == "moved":
                self._sampler.restart()
            if status in ("ok", "moved") and (sample := self._sampler.add(seen.stamp, seen.pose)):
                self._learn(sample)
            self.learn_seconds = perf_counter() - started
            age = min(max(time - seen.stamp, 0.0), LONGEST_COAST)
            count = min(math.ceil(age / self._dt - 1e-3), _MOST_COASTING_STEPS)
            steps = np.full(count + self._horizon, self._dt)
            steps[:count] = age / max(count, 1)
            policy = self._held if self._settings.kind == "constant_velocity" else self.model
            mean, covariance = roll_out(policy, seen.pose, self._noise**2 * np.eye(3), steps)
            mean, covariance = mean[count:], covariance[count:]
            margin = self._n_sigma * np.sqrt(covariance[:, 0, 0] + covariance[:, 1, 1])
            return Forecast(mean, covariance, margin, "late" if status == "ok" and age > self._dt else status)

    def _learn(self, sample: Sample) -> None:
        settings = self._settings
        self._held = ConstantPolicy(sample.inputs, 2 * (self._noise / sample.seconds) ** 2)
        if settings.kind != "online":
            return
        self._batch.append(sample)
        if len(self._batch) < settings.batch:
            return
        inputs = features(np.array([s.pose for s in self._batch]))
        targets = np.array([s.inputs for s in self._batch]).T
        self._batch = []
        self.model = PolicyModel(
            tuple(
                condition(gp, inputs, column, settings.inducing_points, settings.weighted_pivots)
                for gp, column in zip(self.model.gps, targets, strict=True)
            )
        )


def make_forecaster(scenario: Scenario, model: PolicyModel | None = None) -> Forecaster:
    return Forecaster(
        horizon=scenario.planner.horizon,
        dt=scenario.dt,
        n_sigma=scenario.planner.n_sigma,
        model=model,
        noise=scenario.sensing.noise,
        settings=scenario.forecaster,
    )
