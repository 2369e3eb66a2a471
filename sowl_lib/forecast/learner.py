"""Keeps a policy model up to date with a stream of samples."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from sowl_lib.forecast import tuning
from sowl_lib.forecast.adaptive.changes import ChangeDetector
from sowl_lib.forecast.policy import PolicyModel
from sowl_lib.forecast.priors import car_priors, general_prior
from sowl_lib.geometry import Array
from sowl_lib.learning.ovc import condition
from sowl_lib.learning.refit import Refitter
from sowl_lib.learning.svgp import SparseGP
from sowl_lib.limits import MAX_INDUCING
from sowl_lib.scenario.forecasting import ForecasterSettings

# x shares a length scale with y, and cos with sin: a map's axes mean nothing.
_CAR_GROUPS = (0, 0, 1, 1, 2, 3)


class Learner:
    """Each batch brings jobs: an OVC update and a refit for each GP. `work` does one a control step."""

    def __init__(self, model: PolicyModel, settings: ForecasterSettings, is_car: bool) -> None:
        self.model, self._settings, self._is_car = model, settings, is_car
        self._columns = columns = model.gps[0].points.shape[1]
        self._batch: list[list[float]] = []
        self._window = np.zeros((0, columns + len(model.gps)))  # rows of features, then targets
        self._jobs: deque[Callable[[], None]] = deque()
        self._detector = ChangeDetector(len(model.gps))
        self._refitters = [Refitter(_CAR_GROUPS[:columns] if is_car else range(columns)) for _ in model.gps]
        self.noise: float | None = None  # m, of the poses; given only if the model knows motion
        self._batches = self._next_refit = self._since_change = 0
        self._fewest = tuning.WINDOW // 2 if len(model.gps[0].points) else tuning.FEWEST

    def add(self, features: Sequence[float], targets: Sequence[float]) -> bool:
        """Take a sample. True if it shows that the behaviour has changed."""
        self._batch.append([*features, *targets])
        if len(self._batch) < self._settings.batch:
            return False
        self._finish_jobs()
        rows, self._batch, outputs = np.array(self._batch), [], range(len(self.model.gps))
        inputs, wanted = rows[:, : self._columns], rows[:, self._columns :].T
        # Since the last change of pace, so that one whose size was misjudged does not look like another.
        earlier, pace = self._window[-self._since_change - 1 : -tuning.EVIDENCE], None
        self._since_change += len(rows)
        if self._settings.detect_changes and len(earlier) >= tuning.FEWEST:  # so the prior has been fitted
            pace = self._detector.test(self.model, inputs, wanted, earlier)
        if pace is not None:
            self._forget(pace)
        self._jobs.extend(partial(self._condition, output, inputs, wanted[output]) for output in outputs)
        self._window = np.concatenate((self._window, rows))[-tuning.WINDOW :]
        if self._settings.refit:
            self._batches += 1
            if self._batches >= self._next_refit and len(self._window) >= self._fewest:
                pause = min(self._batches // tuning.BATCHES_A_PAUSE, tuning.LONGEST_PAUSE)
                self._next_refit = self._batches + 1 + pause
                self._jobs.extend(partial(self._refit, output) for output in outputs)
        if self._settings.paper_rollout:  # the paper forecasts with the whole update, in the same step
            self._finish_jobs()
        return pace is not None

    def work(self) -> None:
        if self._jobs:
            self._jobs.popleft()()

    def _forget(self, pace: float) -> None:
        """Fade what is known, and rescale it to a car that is `pace` times as fast."""
        scales = np.ones(self._window.shape[1])  # of the features, then the targets
        if self.model.knows_motion:
            scales[4:] = (pace, pace**0.5) * 2  # speed and turn, earlier and later
        stretch, factors = np.split(scales, [self._columns])
        gps = (gp.faded(tuning.KEPT, by, stretch) for gp, by in zip(self.model.gps, factors, strict=True))
        self.model = PolicyModel(tuple(gps), self.model.angles)
        self._window = self._window[: -tuning.EVIDENCE] * scales
        if abs(pace - 1.0) > tuning.PACE_DEVIATION:
            self._since_change = self._settings.batch

    def _finish_jobs(self) -> None:
        while self._jobs:
            self.work()

    def _condition(self, output: int, inputs: Array, targets: Array) -> None:
        capacity, weighted = self._settings.inducing_points, self._settings.weighted_pivots
        tolerance = tuning.REDUNDANT * self.model.knows_motion
        if tolerance:
            capacity = min(round(self._settings.growth * capacity), MAX_INDUCING)
        gp = self.model.gps[output]
        self._replace(output, condition(gp, inputs, targets, capacity, weighted, tolerance))

    def _refit(self, output: int) -> None:
        gp, (inputs, targets) = self.model.gps[output], np.hsplit(self._window, [self._columns])
        if self._is_car:
            prior = car_priors(self._settings, np.abs(targets[:, 0]).mean(), self.noise)[output]
        else:
            prior = general_prior(self._columns)
        hyper = self._refitters[output].step(gp, inputs, targets[:, output], prior)
        self._replace(output, gp.with_prior(hyper))

    def _replace(self, output: int, gp: SparseGP) -> None:
        gps = list(self.model.gps)
        gps[output] = gp
        self.model = PolicyModel(tuple(gps), self.model.angles)
