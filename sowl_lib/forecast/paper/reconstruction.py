"""The paper's input reconstruction: the training data for the GPs, from measured states alone."""

from dataclasses import dataclass

import numpy as np

from sowl_lib.forecast import tuning
from sowl_lib.forecast.dynamics import InputAffineModel
from sowl_lib.geometry import Array


def reconstruct_input(dynamics: InputAffineModel, before: Array, after: Array, dt: float) -> Array:
    """v = H(z)^+ (z' - g(z)), with H^+ = (H'H)^-1 H': the least-squares input (V,).

    It leads from the state z = `before` (Z,) to z' = `after` in `dt` seconds. For a car, m/s and rad/s.
    """
    matrix = np.asarray(dynamics.control_matrix(before, dt))
    change = dynamics.difference(after, np.asarray(dynamics.drift(before, dt)))
    try:
        return np.asarray(np.linalg.solve(matrix.T @ matrix, matrix.T @ change))
    except np.linalg.LinAlgError:  # an input has no effect at this state
        return np.asarray(np.linalg.pinv(matrix) @ change)


@dataclass(frozen=True)
class Sample:
    pose: Array  # (Z,)
    inputs: Array  # (V,); of a car, speed and yaw rate
    stamp: float  # of its middle
    seconds: float  # that it spans
    typical: bool = True  # whether to learn from it


class PairSampler:
    """The paper's samples: the input that leads from one pose to the next, about `dt` later."""

    def __init__(self, dynamics: InputAffineModel, dt: float) -> None:
        self._dynamics, self._dt = dynamics, dt
        self.longest_gap = max(tuning.LONGEST_PAIR, 2.5 * dt)  # s between poses that make a sample
        self._previous: tuple[float, Array] | None = None

    def restart(self) -> None:
        self._previous = None

    def add(self, stamp: float, pose: Array) -> Sample | None:
        sample = None
        if self._previous is not None:
            seconds, before = stamp - self._previous[0], self._previous[1]
            if seconds < tuning.SHORTEST_STEP * self._dt:
                return None
            if seconds <= self.longest_gap:
                sample = Sample(
                    before,
                    reconstruct_input(self._dynamics, before, pose, seconds),
                    stamp - seconds / 2,
                    seconds,
                )
        self._previous = (stamp, pose)
        return sample
