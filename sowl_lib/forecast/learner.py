"""Keeps a policy model up to date with a stream of samples."""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from sowl_lib.forecast.adaptive.changes import EVIDENCE, ChangeDetector
from sowl_lib.forecast.dynamics import UNICYCLE, InputAffineModel
from sowl_lib.forecast.paper.reconstruction import Sample
from sowl_lib.forecast.policy import PolicyModel, features
from sowl_lib.forecast.priors import general_prior, prior_for
from sowl_lib.geometry import Array
from sowl_lib.learning.ovc import condition
from sowl_lib.learning.refit import Refitter
from sowl_lib.learning.svgp import SparseGP
from sowl_lib.scenario.forecasting import ForecasterSettings

WINDOW = 240  # latest samples, to which the hyperparameters are fitted
_FEWEST_COLD, _FEWEST_TRAINED = 15, 120  # samples before the first refit; a few must not undo a trained model
_BATCHES_A_PAUSE, _LONGEST_PAUSE = 14, 5  # refit after every batch at first, and ever more rarely
_GROUPS = (0, 0, 1, 1)  # x shares a length scale with y, and cos with sin: the map's axes mean nothing
_KEPT = 0.1  # weight of the data from before a change


class Learner:
    """Each batch brings jobs: an OVC update and a refit for each GP. `work` does one a control step."""

    def __init__(
        self,
        model: PolicyModel | None,
        settings: ForecasterSettings,
        dynamics: InputAffineModel,
        size: int,
        inputs: int,
    ) -> None:
        self._is_car, columns = dynamics is UNICYCLE, size + len(dynamics.angles)
        prior = prior_for(settings) if self._is_car else general_prior(columns, inputs)
        self.model = model or PolicyModel(tuple(map(SparseGP.prior, prior.start)), tuple(dynamics.angles))
        self._settings = settings
        self._batch: list[Sample] = []
        self._jobs: deque[Callable[[], None]] = deque()
        self._detector = ChangeDetector()
        self._refitters = [
            Refitter(gp.hyper, prior.limits, _GROUPS if self._is_car else range(columns))
            for gp in self.model.gps
        ]
        self._inputs, self._targets = np.zeros((0, columns)), np.zeros((0, inputs))
        self._batches = self._next_refit = 0
        self._fewest = _FEWEST_TRAINED if model else _FEWEST_COLD

    def add(self, sample: Sample) -> bool:
        """Take a sample. True if it shows that the car's behaviour has changed."""
        if sample.typical:
            self._batch.append(sample)
        if len(self._batch) < self._settings.batch:
            return False
        self._finish_jobs()
        poses, targets = np.array([s.pose for s in self._batch]), np.array([s.inputs for s in self._batch])
        inputs, self._batch = features(poses, self.model.angles), []
        pace = (
            self._detector.test(self.model, poses, targets)
            if self._settings.detect_changes and self._is_car
            else None
        )
        if pace is not None:
            self.model = PolicyModel(tuple(gp.faded(_KEPT, pace) for gp in self.model.gps))
            self._inputs, self._targets = self._inputs[:-EVIDENCE], self._targets[:-EVIDENCE] * pace
        self._jobs.extend(
            partial(self._condition, output, inputs, targets[:, output])
            for output in range(len(self.model.gps))
        )
        if self._settings.refit:
            self._inputs = np.concatenate((self._inputs, inputs))[-WINDOW:]
            self._targets = np.concatenate((self._targets, targets))[-WINDOW:]
            self._batches += 1
            if self._batches >= self._next_refit and len(self._inputs) >= self._fewest:
                self._next_refit = self._batches + 1 + min(self._batches // _BATCHES_A_PAUSE, _LONGEST_PAUSE)
                self._jobs.extend(partial(self._refit, output) for output in range(len(self.model.gps)))
        if self._settings.paper_rollout:  # the paper forecasts with the whole update, in the same step
            self._finish_jobs()
        return pace is not None

    def work(self) -> None:
        if self._jobs:
            self._jobs.popleft()()

    def _finish_jobs(self) -> None:
        while self._jobs:
            self.work()

    def _condition(self, output: int, inputs: Array, targets: Array) -> None:
        capacity, weighted = self._settings.inducing_points, self._settings.weighted_pivots
        self._replace(output, condition(self.model.gps[output], inputs, targets, capacity, weighted))

    def _refit(self, output: int) -> None:
        gp = self.model.gps[output]
        hyper = self._refitters[output].step(gp, self._inputs, self._targets[:, output])
        self._replace(output, gp.with_prior(hyper))

    def _replace(self, output: int, gp: SparseGP) -> None:
        gps = list(self.model.gps)
        gps[output] = gp
        self.model = PolicyModel(tuple(gps), self.model.angles)
