"""How far to lean from the learned path toward the steady one: by the share that has lately done best.

There is one share for each step of the horizon on known ground, and one on new ground.
"""

import numpy as np

from sowl_lib.forecast.adaptive.motion import Positions
from sowl_lib.geometry import Array

_MEMORY = 4.0  # s
_FIRST_LEANS = np.array([[0.0], [0.7]])  # on known and on new ground
_FIRST_EVIDENCE = 0.3  # s that they count for
_HALF_NEW = 1.5  # the novelty at which ground is half new
_SMALL = 0.01  # m


class Blend:
    def __init__(self, horizon: int, enabled: bool) -> None:
        self._enabled = enabled
        self._evidence = np.zeros((2, 2, horizon))  # (error . gap, gap . gap) on (known, new) ground
        self._known, self._new = np.tile(enabled * _FIRST_LEANS, horizon)

    def lean(self, novelty: Array) -> tuple[Array, Array]:
        """The share at each step, and how new the ground is there, both from 0 to 1."""
        cubed = novelty**3
        newness = cubed / (cubed + _HALF_NEW**3)
        return self._known + newness * (self._new - self._known), newness

    def learn(self, error: Positions, gap: Positions, size: Array, newness: Array, seconds: Array) -> None:
        """From N errors of the learned path, whose blends missed by `size`; `seconds` (N, T) weighs them."""
        if not self._enabled:
            return
        # Least squares, weighted so that it is the mean error that falls, and no one event decides.
        width = np.abs(gap)
        products = np.array(((error * gap.conj()).real, width**2)) / ((size + _SMALL) * (width + _SMALL))
        grounds = np.array((1.0 - newness, newness))
        self._evidence *= np.exp(grounds.dot(seconds) / -_MEMORY)
        self._evidence += (products[:, None] * grounds) @ seconds
        toward, total = self._evidence
        leans = (toward + _FIRST_EVIDENCE * _FIRST_LEANS) / (total + _FIRST_EVIDENCE)
        self._known, self._new = leans.clip(0.0, 1.0)
