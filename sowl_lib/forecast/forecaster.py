"""The forecaster of one car: poses in, forecasts out."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sowl_lib.errors import SowlError
from sowl_lib.forecast import arguments, tuning
from sowl_lib.forecast.adaptive.method import AdaptiveMethod
from sowl_lib.forecast.dynamics import UNICYCLE, InputAffineModel
from sowl_lib.forecast.gate import PoseGate, Sighting
from sowl_lib.forecast.interface import Forecast
from sowl_lib.forecast.learner import Learner
from sowl_lib.forecast.paper.rollout import margin, roll_out
from sowl_lib.forecast.policy import ConstantPolicy, PolicyModel, features
from sowl_lib.forecast.priors import car_priors, general_prior, with_motion
from sowl_lib.forecast.samples import make_sampler
from sowl_lib.forecast.storage import load_model, save_model
from sowl_lib.geometry import Array
from sowl_lib.learning.svgp import SparseGP
from sowl_lib.learning.threads import single_threaded
from sowl_lib.limits import MAX_HORIZON
from sowl_lib.scenario import Scenario
from sowl_lib.scenario.forecasting import ForecasterSettings

_MOST_COASTING_STEPS = 20


class Forecaster:
    """Learns how one car drives, and forecasts it. It needs no track and no pretraining.

    `model` is a model or its file, to start from. `noise` is a first guess at the standard deviation of a
    pose, in metres and radians. `settings` is a scenario's `forecaster` section, or a dict of its keys.
    `dynamics` is the world model, a `Unicycle` by default; a pose is a state of that model.
    """

    def __init__(
        self,
        *,
        horizon: int = 30,
        dt: float = 0.05,
        n_sigma: float = 3.0,
        model: PolicyModel | str | Path | None = None,
        noise: float = 0.01,
        settings: ForecasterSettings | Mapping[str, Any] | None = None,
        dynamics: InputAffineModel | None = None,
    ) -> None:
        arguments.check_number("horizon", horizon, Integral, 1, MAX_HORIZON)
        arguments.check_number("dt", dt, Real, 0.005, 0.5)
        arguments.check_number("n_sigma", n_sigma, Real, 0, 10)
        arguments.check_number("noise", noise, Real, 0, 1)
        if not isinstance(model, PolicyModel | str | Path | None):
            raise SowlError(f"Forecaster: model = {model!r:.60}; give a file, or what load_model returns")
        self._settings = settings = arguments.read_settings(settings)
        self._dynamics = dynamics = arguments.read_dynamics(dynamics)
        self._horizon, self._dt, self._n_sigma, self._noise = horizon, dt, n_sigma, noise
        self._gate, self._sampler = PoseGate(noise, dynamics), make_sampler(settings, dt, dynamics)
        self._start = load_model(model) if isinstance(model, str | Path) else model
        self._learner: Learner | None = None  # until the sizes of the state and the input are known
        self._size = dynamics.size
        self._adaptive: AdaptiveMethod | None = None
        if dynamics is UNICYCLE:
            self._begin(np.zeros(3))
        self._seen: Sighting | None = None
        self._time, self._long_gaps = 0.0, 0
        self.learn_seconds = 0.0  # that the last update spent before it turned to the forecast

    @property
    def model(self) -> PolicyModel:
        """What has been learned so far."""
        if (model := self._learner.model if self._learner else self._start) is None:
            raise SowlError("Forecaster: there is no model before the first pose; call update first")
        return model

    def save(self, path: str | Path) -> None:
        """Write the model, for `Forecaster(model=path)` or a scenario's `forecaster.model`."""
        save_model(self.model, path)

    def update(
        self, time: float, pose: ArrayLike | None, stamp: float | None = None, ego: ArrayLike | None = None
    ) -> Forecast | None:
        """The forecast from `time` on, in seconds; None until the car has been seen.

        `pose` is (x, y, yaw), or None if the car was not seen. `stamp` says when it was captured, if not at
        `time`. A pose that cannot be right is left out, and the forecast coasts. `ego` is the ego's last
        plan, (N, 3) poses `dt` apart, for a car that reacts to it.
        """
        time = arguments.read_seconds("time", time)
        stamp = time if stamp is None else arguments.read_seconds("stamp", stamp)
        state = None if pose is None else arguments.read_pose(pose, self._size)
        plan = None if ego is None or not self._settings.react else arguments.read_plan(ego)
        with single_threaded():
            started, status = perf_counter(), "invalid"
            if math.isfinite(time):
                self._time, status = time, self._take(time, state, stamp)
            if self._seen is None or self._learner is None:
                return None
            self._learner.work()
            self.learn_seconds = perf_counter() - started
            age = min(max(self._time - self._seen.stamp, 0.0), tuning.LONGEST_COAST)
            status = "late" if status == "ok" and age > self._dt else status
            if self._adaptive:
                return self._adaptive.forecast(self._time, age, plan, status)
            return Forecast(*self._roll_out(self._seen.pose, age), status)

    def _begin(self, state: Array) -> Learner:
        inputs = arguments.count_inputs(self._dynamics, state, self._dt)
        start, shape = self._start, (len(state), inputs, tuple(self._dynamics.angles))
        if start and (theirs := (start.size, len(start.gps), start.angles)) != shape:
            raise SowlError(
                f"Forecaster: the model's states, inputs and angles are {theirs}, and those of the dynamics "
                f"are {shape}; give the dynamics with which it was learned"
            )
        self._size, self._held = len(state), ConstantPolicy(np.zeros(inputs), 1.0)
        settings, is_car = self._settings, self._dynamics is UNICYCLE
        adapts = is_car and not settings.paper_rollout
        if start:
            model = with_motion(start, settings, self._noise) if adapts else start.by_pose
        else:
            general = [general_prior(len(state) + len(shape[2]))] * inputs
            priors = car_priors(settings, 1.0, self._noise if adapts else None) if is_car else general
            model = PolicyModel(tuple(SparseGP.prior(prior.start) for prior in priors), shape[2])
        self._learner = Learner(model, settings, is_car)
        if adapts:
            self._adaptive = AdaptiveMethod(
                self._learner, self._horizon, self._dt, self._n_sigma, self._noise, settings
            )
        return self._learner

    def _take(self, time: float, pose: Array | None, stamp: float) -> str:
        status = self._gate.check(time, pose, stamp)
        seen, adaptive = self._gate.latest, self._adaptive
        if seen is None or status not in ("ok", "moved"):
            return status
        learner = self._learner or self._begin(seen.pose)
        if status == "moved":
            self._sampler.restart()
            if adaptive:
                adaptive.restart()
        if adaptive and adaptive.is_outlier(seen.stamp, seen.pose):
            return "jump"
        is_long = self._seen is not None and seen.stamp > self._seen.stamp + self._sampler.longest_gap
        self._seen, self._long_gaps = seen, self._long_gaps + 1 if is_long else 0
        if sample := self._sampler.add(seen.stamp, seen.pose):
            self._held = ConstantPolicy(sample.inputs, 2 * (self._noise / sample.seconds) ** 2)
            if self._settings.kind == "online" and sample.typical:
                if adaptive:
                    changed = adaptive.learn(sample)
                else:
                    row = features(sample.pose[None], self.model.angles)[0]
                    changed = learner.add(row.tolist(), sample.inputs.tolist())
                status = "changed" if changed else status
        if adaptive:
            adaptive.observe(seen.stamp, seen.pose, self._held)
        return "sparse" if status == "ok" and self._long_gaps > 1 else status

    def _roll_out(self, pose: Array, age: float) -> tuple[Array, Array, Array]:
        """The paper's forecast, with extra steps first to make up for the pose's age."""
        count = min(math.ceil(age / self._dt - 1e-3), _MOST_COASTING_STEPS)
        steps = np.full(count + self._horizon, self._dt)
        steps[:count] = age / max(count, 1)
        policy = self._held if self._settings.kind == "constant_velocity" else self.model
        mean, covariance = roll_out(self._dynamics, policy, pose, self._noise**2 * np.eye(len(pose)), steps)
        return mean[count:], covariance[count:], margin(covariance[count:], self._n_sigma)


def make_forecaster(scenario: Scenario, model: PolicyModel | None = None) -> Forecaster:
    return Forecaster(
        horizon=scenario.planner.horizon,
        dt=scenario.dt,
        n_sigma=scenario.planner.n_sigma,
        model=model,
        noise=scenario.sensing.noise,
        settings=scenario.forecaster,
    )
