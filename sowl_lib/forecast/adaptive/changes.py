"""Notices that a car no longer drives as it was learned to."""

from collections import deque

import numpy as np

from sowl_lib.forecast.policy import PolicyModel
from sowl_lib.geometry import Array

# In squared standard deviations. A sample adds at most 6, so an alarm takes 12 of them, about two seconds: a
# glitch or a single swerve raises none.
_ALLOWANCE, _CLIP, _ALARM = 3.0, 9.0, 70.0
_USUAL_RATE = 0.006  # a sample
EVIDENCE = 10  # latest samples, which belong to the new behaviour when the alarm comes
_MOST_RESCALED = 2.0


class ChangeDetector:
    """A cumulative sum (CUSUM) test on each GP's prediction errors, taken before it learns from them."""

    def __init__(self) -> None:
        self._sums = np.zeros(2)
        self._usual = np.ones(2)  # the GPs' own variances are too small where a car is less than regular
        self._speeds: deque[tuple[float, float]] = deque(maxlen=EVIDENCE)  # seen, predicted

    def test(self, model: PolicyModel, poses: Array, inputs: Array) -> float | None:
        """After a change, the car's new speed over the model's; otherwise None."""
        mean, variance = model.predict(poses)
        surprise = (inputs - mean) ** 2 / (variance + [gp.hyper.noise for gp in model.gps])
        surprise = np.minimum(surprise / self._usual, _CLIP)
        self._sums = np.maximum(self._sums + (surprise - _ALLOWANCE).sum(axis=0), 0.0)
        self._usual = np.maximum(self._usual * np.exp(_USUAL_RATE * (surprise - 1.0).sum(axis=0)), 1.0)
        self._speeds.extend(zip(inputs[:, 0].tolist(), mean[:, 0].tolist(), strict=True))
        if self._sums.max() < _ALARM:
            return None
        speed_changed, self._sums = self._sums[0] >= _ALARM, np.zeros(2)
        seen, predicted = np.sum(self._speeds, axis=0)
        if not speed_changed or seen * predicted <= 0:
            return 1.0
        return float(np.clip(seen / predicted, 1 / _MOST_RESCALED, _MOST_RESCALED))
