"""Keeps a policy model up to date with a stream of samples."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sowl_lib.forecast.policy import PolicyModel, features
from sowl_lib.forecast.samples import Sample
from sowl_lib.geometry import Array
from sowl_lib.learning.kernel import Hyperparameters
from sowl_lib.learning.ovc import condition
from sowl_lib.learning.refit import Refitter
from sowl_lib.learning.svgp import SparseGP
from sowl_lib.scenario.forecasting import ForecasterSettings

STANDING = 0.1  # m/s
WINDOW = 240  # recent samples that the hyperparameters are fitted to
FEWEST = 15
EAGER_BATCHES, LAZY_PERIOD = 40, 4  # refit after every batch at first, and then after every few
LIMITS = (
    Hyperparameters(mean=-100.0, variance=0.01, lengthscales=np.full(4, 0.5), noise=3e-4),
    Hyperparameters(mean=100.0, variance=4.0, lengthscales=np.full(4, 6.0), noise=25.0),
)
COLD = (
    Hyperparameters(mean=1.0, variance=0.1, lengthscales=np.full(4, 1.5), noise=0.01),
    Hyperparameters(mean=0.0, variance=0.5, lengthscales=np.full(4, 1.2), noise=0.01),
)
ALARM, ALLOWANCE, CLIP = 40.0, 3.0, 9.0
KEPT = 0.1


class Learner:
    def __init__(self, model: PolicyModel | None, settings: ForecasterSettings) -> None:
        cold = (
            PolicyModel(tuple(map(SparseGP.prior, COLD))) if settings.average_poses else PolicyModel.prior()
        )
        self.model = model = model or cold
        self.changes = 0
        self._settings = settings
        self._batch: list[Sample] = []
        self._jobs: deque[Callable[[], None]] = deque()
        self._inputs, self._targets = np.zeros((0, 4)), np.zeros((0, 2))
        self._refitters = [Refitter(gp.hyper, LIMITS) for gp in model.gps]
        self._batches = 0
        self._alarm = np.zeros(2)

    def add(self, sample: Sample) -> bool:
        """Queue the work that a sample brings. True if it shows that the car's behaviour has changed."""
        settings = self._settings
        if settings.filter_state and abs(sample.inputs[0]) < STANDING:
            return False
        self._batch.append(sample)
        if len(self._batch) < settings.batch:
            return False
        while self._jobs:
            self._jobs.popleft()()
        inputs = features(np.array([s.pose for s in self._batch]))
        targets = np.array([s.inputs for s in self._batch])
        self._batch = []
        changed = settings.detect_changes and self._test(inputs, targets)
        self._jobs.extend(partial(self._condition, output, inputs, targets[:, output]) for output in (0, 1))
        if settings.refit:
            self._inputs = np.concatenate((self._inputs, inputs))[-WINDOW:]
            self._targets = np.concatenate((self._targets, targets))[-WINDOW:]
            self._batches += 1
            due = self._batches <= EAGER_BATCHES or self._batches % LAZY_PERIOD == 0
            if due and len(self._inputs) >= FEWEST:
                self._jobs.extend(partial(self._refit, output) for output in (0, 1))
        return changed

    def work(self) -> None:
        if self._settings.refit:
            if self._jobs:
                self._jobs.popleft()()
        else:
            while self._jobs:
                self._jobs.popleft()()

    def _test(self, inputs: Array, targets: Array) -> bool:
        predictions = [gp.predict(inputs) for gp in self.model.gps]
        mean = np.array([p[0] for p in predictions]).T
        variance = np.array(
            [p[1] + gp.hyper.noise for p, gp in zip(predictions, self.model.gps, strict=True)]
        ).T
        surprise = np.minimum((targets - mean) ** 2 / variance, CLIP)
        self._alarm = np.maximum(self._alarm + (surprise - ALLOWANCE).sum(axis=0), 0.0)
        if self._alarm.max() < ALARM:
            return False
        pace = 1.0
        if self._alarm[0] >= ALARM:
            pace = float(np.clip(np.median(targets[:, 0] * mean[:, 0] / (mean[:, 0] ** 2 + 1e-4)), 0.25, 4.0))
        self.model = PolicyModel(tuple(gp.faded(KEPT, pace) for gp in self.model.gps))
        self.changes += 1
        self._alarm = np.zeros(2)
        self._inputs, self._targets = self._inputs[:-10], self._targets[:-10] * pace
        return True

    def _condition(self, output: int, inputs: Array, targets: Array) -> None:
        s = self._settings
        self._set(
            output, condition(self.model.gps[output], inputs, targets, s.inducing_points, s.weighted_pivots)
        )

    def _refit(self, output: int) -> None:
        gp = self.model.gps[output]
        self._set(
            output, gp.with_prior(self._refitters[output].step(gp, self._inputs, self._targets[:, output]))
        )

    def _set(self, output, gp) -> None:
        self.model = PolicyModel(tuple(gp if i == output else old for i, old in enumerate(self.model.gps)))
