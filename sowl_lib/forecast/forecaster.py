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
from sowl_lib.forecast.samples import AveragingSampler, PairSampler
from sowl_lib.forecast.storage import load_model, save_model
from sowl_lib.forecast.hindsight import Hindsight
from sowl_lib.forecast.learner import Learner
from sowl_lib.forecast.noise import NoiseEstimator
from sowl_lib.forecast.outlook import look_ahead
from sowl_lib.forecast.tracker import LONGEST_GAP, Tracker
from sowl_lib.geometry import Array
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
        settings = self._settings
        model = load_model(model) if isinstance(model, str | Path) else model
        self.learn_seconds = 0.0
        self._gate = PoseGate()
        self._noises = NoiseEstimator(noise)
        averaged = settings.average_poses and settings.kind != "constant_velocity"
        self._sampler = AveragingSampler() if averaged else PairSampler(dt)
        self._learner = Learner(model, settings)
        self._held = ConstantPolicy(np.zeros(2), 1.0)
        self._tracker: Tracker | None = None
        self._hindsight = Hindsight(horizon, dt, n_sigma, settings.blend, settings.calibrate)
        self._policy = None

    @property
    def model(self) -> PolicyModel:
        return self._learner.model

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
                self._noises.restart()
                self._hindsight.restart()
                self._tracker = None
            fresh = status in ("ok", "moved")
            if fresh and (sample := self._sampler.add(seen.stamp, seen.pose)):
                self._held = ConstantPolicy(sample.inputs, 2 * (self._noise / sample.seconds) ** 2)
                if self._settings.kind == "online":
                    self._learner.add(sample)
            self._learner.work()
            self.learn_seconds = perf_counter() - started
            age = min(max(time - seen.stamp, 0.0), LONGEST_COAST)
            count = min(math.ceil(age / self._dt - 1e-3), _MOST_COASTING_STEPS)
            steps = np.full(count + self._horizon, self._dt)
            steps[:count] = age / max(count, 1)
            status = "late" if status == "ok" and age > self._dt else status
            if self._settings.filter_state and self._settings.kind != "constant_velocity":
                if self._policy is None or self._policy[0] is not self.model:
                    self._policy = self.model, self.model.mean_function(seen.pose)
                mean_function = self._policy[1]
                if fresh:
                    self._noises.add(seen.stamp, seen.pose)
                    noise = np.array([self._noises.position, self._noises.position, self._noises.yaw]) ** 2
                    if self._tracker is None or seen.stamp > self._tracker.stamp + LONGEST_GAP:
                        self._tracker = Tracker(seen.stamp, seen.pose, noise)
                    else:
                        self._tracker.update(mean_function, seen.stamp, seen.pose, noise)
                    self._hindsight.score(
                        seen.stamp, seen.pose, np.array(seen.velocity), self._noises.position
                    )
                outlook = look_ahead(
                    self.model,
                    mean_function,
                    self._tracker,
                    steps,
                    self._horizon,
                    self._settings.joint_covariance,
                )
                return Forecast(*self._hindsight.correct(time, outlook, fresh), status)
            policy = self._held if self._settings.kind == "constant_velocity" else self.model
            mean, covariance = roll_out(policy, seen.pose, self._noise**2 * np.eye(3), steps)
            mean, covariance = mean[count:], covariance[count:]
            margin = self._n_sigma * np.sqrt(covariance[:, 0, 0] + covariance[:, 1, 1])
            return Forecast(mean, covariance, margin, status)


def make_forecaster(scenario: Scenario, model: PolicyModel | None = None) -> Forecaster:
    return Forecaster(
        horizon=scenario.planner.horizon,
        dt=scenario.dt,
        n_sigma=scenario.planner.n_sigma,
        model=model,
        noise=scenario.sensing.noise,
        settings=scenario.forecaster,
    )
