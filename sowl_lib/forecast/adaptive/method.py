"""The default way from a model to a forecast: filter the poses, look ahead, and correct by past errors."""

import math

import numpy as np

from sowl_lib.forecast.adaptive import motion as m
from sowl_lib.forecast.adaptive.imm import UNKNOWN_INPUTS, ImmFilter
from sowl_lib.forecast.adaptive.noise import NoiseEstimator
from sowl_lib.forecast.adaptive.rollout import Propagator
from sowl_lib.forecast.adaptive.scoring import Scorer
from sowl_lib.forecast.policy import ConstantPolicy, LocalPolicy, PolicyModel
from sowl_lib.forecast.tuning import STANDING
from sowl_lib.geometry import Array
from sowl_lib.scenario.forecasting import ForecasterSettings

_LONGEST_GAP = 1.0  # s without a pose, after which the old motion says nothing
_FIRST_WOBBLE, _LEAST_WOBBLE = 0.05, 0.02  # m/s
_WOBBLE_RATE = 0.3  # 1/s
_PASSING_WOBBLES = 6.0  # a departure in speed beyond this many wobbles is meant, and lasts


class AdaptiveMethod:
    def __init__(
        self, horizon: int, dt: float, n_sigma: float, noise: float, settings: ForecasterSettings
    ) -> None:
        self._filtering = settings.filter_state
        self._propagator = Propagator(horizon, dt, settings.joint_covariance)
        self._noise = NoiseEstimator(noise)
        self._scorer = Scorer(horizon, dt, n_sigma, settings.blend, settings.calibrate)
        self._policy: LocalPolicy | None = None
        self._tracker = ImmFilter()
        self._wobble = _FIRST_WOBBLE  # the running median of the car's departure from the policy's speed
        self._doubted = False

    def restart(self) -> None:
        """Break with the earlier poses."""
        self._noise.restart()
        self._propagator.restart()
        self._scorer.restart()
        self._tracker.stamp = -math.inf

    def is_outlier(self, stamp: float, pose: Array) -> bool:
        """Whether a pose is a glitch too small for the gate. Two in a row are believed."""
        tracker = self._tracker
        judged = self._filtering and not self._doubted and stamp < tracker.stamp + _LONGEST_GAP
        self._doubted = judged and not tracker.expects(stamp, pose, self._noise.position)
        return self._doubted

    def observe(self, model: PolicyModel, stamp: float, pose: Array, latest: ConstantPolicy) -> None:
        """Take a believed pose. `latest` is the last reconstructed input, for want of a filter."""
        policy, tracker = self._local(model, pose), self._tracker
        self._noise.add(stamp, pose)
        self._scorer.observe(stamp, complex(pose[0], pose[1]), self._noise.position)
        noise = np.square((self._noise.position, self._noise.position, self._noise.yaw))
        elapsed = min(stamp - tracker.stamp, _LONGEST_GAP)
        if not self._filtering:
            tracker.start(stamp, pose, noise, latest)
        elif elapsed == _LONGEST_GAP:
            tracker.start(stamp, pose, noise, UNKNOWN_INPUTS)
        else:
            tracker.update(policy.mean, stamp, pose, noise)
        x, y, yaw, speed = tracker.motion[: m.YAW_RATE]
        if abs(speed) > STANDING:
            step = math.copysign(
                _WOBBLE_RATE * elapsed, abs(speed - policy.mean(x, y, yaw)[0]) - self._wobble
            )
            self._wobble = max(self._wobble * math.exp(step), _LEAST_WOBBLE)

    def forecast(self, model: PolicyModel, time: float, age: float) -> tuple[Array, Array, Array]:
        """Mean, covariance and margin, `age` seconds after the last pose."""
        motion, passing = self._tracker.motion, _PASSING_WOBBLES * self._wobble
        policy = self._local(model, motion)
        rollout = self._propagator.propagate(policy, motion, self._tracker.covariance, passing, time, age)
        return self._scorer.correct(time, rollout)

    def _local(self, model: PolicyModel, near: Array | list[float]) -> LocalPolicy:
        if self._policy is None or self._policy.model is not model:
            self._policy = LocalPolicy(model, np.asarray(near))
        return self._policy
