"""Training samples (pose, reconstructed input) from a stream of believed poses."""

from dataclasses import dataclass

from sowl_lib.forecast.dynamics import UNICYCLE
from sowl_lib.geometry import Array

LONGEST_GAP = 0.3  # s between poses; across more, a straight step says little about the input


@dataclass(frozen=True)
class Sample:
    pose: Array  # (3,)
    inputs: Array  # (2,) speed and yaw rate
    seconds: float  # that it spans


class PairSampler:
    """The paper's samples: the input that leads from one pose to the next, about `dt` later."""

    def __init__(self, dt: float) -> None:
        self._dt = dt
        self._previous: tuple[float, Array] | None = None

    def restart(self) -> None:
        self._previous = None

    def add(self, stamp: float, pose: Array) -> Sample | None:
        sample = None
        if self._previous is not None:
            seconds, before = stamp - self._previous[0], self._previous[1]
            if seconds < 0.7 * self._dt:  # a shorter step would magnify the noise
                return None
            if seconds <= max(LONGEST_GAP, 2.5 * self._dt):
                sample = Sample(before, UNICYCLE.reconstruct_inputs(before, pose, seconds), seconds)
        self._previous = (stamp, pose)
        return sample
