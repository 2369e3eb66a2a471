"""The default way from poses to a forecast: filter them, learn, look ahead, and correct by past errors."""

import math
from collections import deque

import numpy as np

from sowl_lib.buffered import Buffered
from sowl_lib.forecast import tuning
from sowl_lib.forecast.adaptive import motion as m
from sowl_lib.forecast.adaptive.imm import UNKNOWN_INPUTS, ImmFilter
from sowl_lib.forecast.adaptive.noise import NoiseEstimator
from sowl_lib.forecast.adaptive.rollout import KNOTS, forecast_function, node_steps
from sowl_lib.forecast.adaptive.scoring import Scorer
from sowl_lib.forecast.interface import Forecast
from sowl_lib.forecast.learner import Learner
from sowl_lib.forecast.paper.reconstruction import Sample
from sowl_lib.forecast.policy import ConstantPolicy, LocalPolicy, turn_scale
from sowl_lib.geometry import Array
from sowl_lib.scenario.forecasting import ForecasterSettings


class AdaptiveMethod:
    def __init__(
        self,
        learner: Learner,
        horizon: int,
        dt: float,
        n_sigma: float,
        noise: float,
        settings: ForecasterSettings,
    ) -> None:
        self._learner, self._filtering = learner, settings.filter_state
        self._rollout = Buffered(forecast_function(horizon, dt, settings.joint_covariance))
        self._rollout.inputs["n_sigma"][:], self._steps = n_sigma, node_steps(horizon * dt)
        self._scorer = Scorer(horizon, dt, n_sigma, settings)
        self._looked_up = -math.inf  # when the GPs' variances along the path last were
        self._noise, self._filter = NoiseEstimator(noise), ImmFilter()
        self._policy: LocalPolicy | None = None
        self._history: deque[tuple[float, list[float]]] = deque()  # stamps and motions
        self._wobble = 2.5 * tuning.WOBBLE  # running median of the departure from the policy's speed
        self._refused = False

    def restart(self) -> None:
        """Break with the earlier poses."""
        self._noise.restart()
        self._scorer.restart()
        self._history.clear()
        self._filter.stamp = self._looked_up = -math.inf

    def is_outlier(self, stamp: float, pose: Array) -> bool:
        """Whether a pose is a glitch too small for the gate. Two in a row are believed."""
        judged = self._filtering and not self._refused and stamp < self._filter.stamp + tuning.LONGEST_GAP
        self._refused = judged and not self._filter.expects(stamp, pose, self._noise.position)
        if self._refused and len(self._history) == 1:  # no glitch: the car came into sight at speed
            self._filter.aim_at(stamp, pose)
            self._refused = False
        return self._refused

    def learn(self, sample: Sample) -> bool:
        """Pair a sample with the motion that was known a LEAD before it. True if the car has changed."""
        self._learner.noise = self._noise.position
        stamp, motion = min(self._history, key=lambda entry: abs(entry[0] + tuning.LEAD - sample.stamp))
        now = np.array(motion[m.SPEED : m.ACCELERATION])
        share = tuning.LEAD / max(sample.stamp - stamp, 0.5 * tuning.LEAD)
        speed, yaw_rate = (now + share * (sample.inputs - now)).tolist()
        return self._learner.add(m.arrival(*motion[:5]), (speed, yaw_rate / turn_scale(speed)))

    def observe(self, stamp: float, pose: Array, latest: ConstantPolicy) -> None:
        """Take a believed pose. `latest` is the last reconstructed input, for want of a filter."""
        imm = self._filter
        self._noise.add(stamp, pose)
        self._scorer.observe(stamp, complex(pose[0], pose[1]), self._noise.position)
        noise = np.square((self._noise.position, self._noise.position, self._noise.yaw))
        elapsed = stamp - imm.stamp
        if self._filtering and elapsed < 2 * tuning.LONGEST_GAP:
            imm.update(self._local().at, stamp, pose, noise)
        else:
            imm.start(stamp, pose, noise, UNKNOWN_INPUTS if self._filtering else latest)
        speed, usual = imm.motion[m.SPEED], imm.usual[0]
        self._scorer.reaction.observe(stamp, imm.motion)
        self._history.append((stamp, imm.motion))
        while self._history[0][0] < stamp - 2 * tuning.LONGEST_GAP:
            self._history.popleft()
        if abs(speed) > tuning.STANDING:
            step = math.copysign(tuning.SWITCH_RATE * min(elapsed, 1.0), abs(speed - usual) - self._wobble)
            self._wobble = max(self._wobble * math.exp(step), tuning.WOBBLE)

    def forecast(self, time: float, age: float, ego: Array | None, status: str) -> Forecast:
        """From `age` seconds after the last pose."""
        motion, policy, scorer = self._filter.motion, self._local(), self._scorer
        inputs, passing = self._start()
        rows = m.advance(policy.at, motion, inputs, node_steps(age) + self._steps, passing)
        nodes = rows[-1 - len(self._steps) :]
        if not 0 <= time - self._looked_up < tuning.SCORING_SECONDS:
            knots = (rows[round(knot * (len(rows) - 1) / (KNOTS - 1))] for knot in range(KNOTS))
            features, gps = np.array([m.arrival(*row[:3], *row[m.USUAL]) for row in knots]), policy.model.gps
            self._rollout.inputs["deviations"][:] = np.sqrt([gp.predict(features)[1] for gp in gps])
            self._rollout.inputs["scatter"][:], self._looked_up = gps[1].hyper.noise, time
        move = 0.0 if ego is None else scorer.reaction.move(ego, nodes, motion[m.SPEED])
        shift = scorer.reaction.share * move
        result = self._rollout(
            nodes=nodes,
            motion=motion,
            variances=self._filter.variances,
            age=age,
            leans=scorer.blend.leans,
            shift=shift,
            weights=scorer.calibration.weights,
        )
        if age < tuning.LONGEST_GAP:
            scorer.keep(time, result["kept"], move, shift)
        margin, along, across = result["margins"].copy()
        mean, covariance = result["mean"].reshape(-1, 3).copy(), result["covariance"].reshape(-1, 3, 3).copy()
        return Forecast(mean, covariance, margin, status, along, across)

    def _start(self) -> tuple[tuple[float, float], float]:
        """The inputs that the policy goes on from, and the share of the car's departure that is passing.

        A departure that is usual for this car is the policy's to undo. A larger one is meant, and lasts.
        """
        (usual, usual_turn), (speed, yaw_rate) = (
            self._filter.usual,
            self._filter.motion[m.SPEED : m.ACCELERATION],
        )
        widest = tuning.MOST_PASSING * max(abs(usual), tuning.CRAWL) + 3.0 * abs(speed)
        passing = math.exp(-(((speed - usual) / min(tuning.PASSING * self._wobble, widest)) ** 4))
        start = usual + passing * (speed - usual)
        return (start, yaw_rate * start / speed if abs(speed) > tuning.CRAWL else usual_turn), passing

    def _local(self) -> LocalPolicy:
        if self._policy is None or self._policy.model is not self._learner.model:
            self._policy = LocalPolicy(self._learner.model, np.array(m.arrival(*self._filter.motion[:5])))
        return self._policy
