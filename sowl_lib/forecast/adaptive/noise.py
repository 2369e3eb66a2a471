"""The noise of a pose stream, read from the stream itself."""

import math
from bisect import bisect_left, insort
from collections import deque

from sowl_lib.forecast import tuning
from sowl_lib.geometry import Array, wrap_angle

_MEDIAN_2D, _MEDIAN_1D = 1.1774, 0.6745  # of the length of a standard normal vector


class NoiseEstimator:
    """A third difference of four poses cancels smooth motion and leaves noise. Medians ignore manoeuvres."""

    def __init__(self, guess: float) -> None:
        self.position = self.yaw = max(guess, tuning.NOISE_FLOOR)  # standard deviations
        self._recent: deque[tuple[float, list[float]]] = deque(maxlen=4)
        self._positions, self._yaws = _RunningMedian(guess), _RunningMedian(guess)

    def restart(self) -> None:
        self._recent.clear()

    def add(self, stamp: float, pose: Array) -> None:
        x0, y0, yaw0 = values = pose.tolist()
        self._recent.append((stamp, values))
        if len(self._recent) < 4:
            return
        a, b, c, d = (time for time, _ in self._recent)
        ab, ac, ad, bc, bd, cd = a - b, a - c, a - d, b - c, b - d, c - d
        weights = (1 / (ab * ac * ad), -1 / (ab * bc * bd), 1 / (ac * bc * cd), -1 / (ad * bd * cd))
        dx = dy = turn = 0.0
        for weight, (_, (x, y, yaw)) in zip(weights, self._recent, strict=True):
            dx, dy, turn = (
                dx + weight * (x - x0),
                dy + weight * (y - y0),
                turn + weight * wrap_angle(yaw - yaw0),
            )
        gain = math.hypot(*weights)
        self.position = max(self._positions.add(math.hypot(dx, dy) / (gain * _MEDIAN_2D)), tuning.NOISE_FLOOR)
        self.yaw = max(self._yaws.add(abs(turn) / (gain * _MEDIAN_1D)), tuning.NOISE_FLOOR)


class _RunningMedian:
    def __init__(self, guess: float) -> None:
        self._arrivals, self._sorted = (
            deque([guess] * 4),
            [guess] * 4,
        )  # the guess counts as a few measurements

    def add(self, value: float) -> float:
        if len(self._arrivals) == tuning.WINDOW // 2:
            del self._sorted[bisect_left(self._sorted, self._arrivals.popleft())]
        self._arrivals.append(value)
        insort(self._sorted, value)
        return self._sorted[len(self._sorted) // 2]
