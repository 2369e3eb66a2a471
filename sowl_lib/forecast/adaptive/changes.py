"""Notices that a car no longer drives as it was learned to."""

import math

import numpy as np

from sowl_lib.forecast import tuning
from sowl_lib.forecast.policy import PolicyModel
from sowl_lib.geometry import Array


class ChangeDetector:
    """Cumulative sum tests (CUSUM; Page, 1954) on the pace, and on each GP's residuals on new samples."""

    def __init__(self, outputs: int) -> None:
        self._sums = np.zeros(outputs + 1)
        self._usual = np.ones(outputs + 1)  # the GPs' own variances are too small for an irregular car

    def test(self, model: PolicyModel, inputs: Array, targets: Array, earlier: Array) -> float | None:
        """After a change, the car's new speed over its old one. `inputs` are (N, D), and `targets` (V, N)."""
        means, variances = np.swapaxes([gp.predict(inputs) for gp in model.gps], 0, 1)
        noises = np.array([[gp.hyper.noise] for gp in model.gps])
        # Only on known ground: elsewhere a GP's errors last for many samples, and show no change.
        known = variances < tuning.HALF_NEW * noises
        residuals = np.where(known, (targets - means) ** 2 / (variances + noises), self._usual[:-1, None])
        pace = _pace(model, inputs, targets[0], earlier)
        haste = np.full(len(inputs), math.log(pace) / tuning.PACE_DEVIATION)
        squares = np.vstack((residuals, haste**2))
        surprise = np.minimum(squares / self._usual[:, None], tuning.CLIP)
        self._sums = np.maximum(self._sums + (surprise - tuning.ALLOWANCE).sum(axis=1), 0.0)
        self._usual = np.maximum(self._usual * np.exp(tuning.USUAL_RATE * (surprise - 1.0).sum(axis=1)), 1.0)
        if self._sums.max() < (tuning.EVIDENCE - 0.5) * (tuning.CLIP - tuning.ALLOWANCE):
            return None
        self._sums[:] = 0.0
        return min(max(pace, 1 / tuning.MOST_HASTE), tuning.MOST_HASTE)


def _pace(model: PolicyModel, inputs: Array, speeds: Array, earlier: Array) -> float:
    """The `speeds` over the model's, had the car come as it did in the nearest of the `earlier` samples.

    A policy that knows the car's speed follows a new pace so well that its residuals hardly show it.
    """
    if not model.knows_motion:
        return 1.0
    # A stretch that was driven far slower than the rest, such as a warm-up, says nothing of the whole lap.
    past = np.abs(earlier[:, 4])
    earlier = earlier[tuning.MOST_HASTE * past >= np.median(past)]
    apart = np.linalg.norm(
        (inputs[:, None, :4] - earlier[:, :4]) / model.gps[1].hyper.lengthscales[:4], axis=2
    )
    known = apart.min(axis=1, keepdims=True) < tuning.NEAR
    motions = np.where(known, earlier[apart.argmin(axis=1), 4:6], inputs[:, 4:])
    usual, variance = model.gps[0].predict(np.hstack((inputs[:, :4], motions)))
    now, then = np.maximum(np.abs((speeds, usual)), tuning.CRAWL)
    sure = variance < tuning.HALF_NEW * model.gps[0].hyper.noise
    return float(now[sure].sum() / then[sure].sum()) if 2 * sure.sum() >= len(sure) else 1.0
