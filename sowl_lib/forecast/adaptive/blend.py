"""How far to lean from the learned path toward the steady one: by the share that has lately done best.

There is one share for each step of the horizon on known ground, and one on new ground.
"""

import numpy as np
from numpy.typing import NDArray

from sowl_lib.forecast import tuning
from sowl_lib.geometry import Array


class Blend:
    def __init__(self, horizon: int, enabled: bool) -> None:
        self._enabled, self._first = enabled, np.array([[0.0], [tuning.NEW_LEAN]])
        self._evidence = np.zeros((2, 2, horizon))  # (error . gap, gap . gap) on (known, new) ground
        self.leans = np.tile(enabled * self._first, horizon)  # (2, T): on known and on new ground

    def learn(
        self,
        error: NDArray[np.complex128],
        gap: NDArray[np.complex128],
        size: Array,
        newness: Array,
        seconds: Array,
    ) -> None:
        """From N errors of the learned path, whose blends missed by `size`; `seconds` (N, T) weighs them."""
        if not self._enabled:
            return
        # Least squares, weighted so that it is the mean error that falls, and no one event decides.
        width = np.abs(gap)
        products = np.array(((error * gap.conj()).real, width**2)) / (
            (size + tuning.SMALL) * (width + tuning.SMALL)
        )
        grounds = np.array((1.0 - newness, newness))
        self._evidence *= np.exp(grounds.dot(seconds) / -tuning.BLEND_MEMORY)
        self._evidence += (products[:, None] * grounds) @ seconds
        toward, total = self._evidence
        leans = (toward + tuning.FIRST_EVIDENCE * self._first) / (total + tuning.FIRST_EVIDENCE)
        self.leans = leans.clip(0.0, 1.0)
