"""Training samples (pose, reconstructed input) from a stream of believed poses."""

import math
from dataclasses import dataclass

import numpy as np

from sowl_lib.forecast.dynamics import UNICYCLE
from sowl_lib.geometry import Array, wrap_angle
from sowl_lib.scenario.forecasting import ForecasterSettings

LONGEST_GAP = 0.3  # s between poses; across more, a straight step says little about the input
LONGEST_AVERAGED_GAP = 0.6
STANDING = 0.1  # m/s
_RUN_UP = 2  # samples after a standstill that show the start, not the car's habit
AVERAGE_SECONDS = 0.135  # three poses at 20 Hz, with room for jitter


@dataclass(frozen=True)
class Sample:
    pose: Array  # (3,)
    inputs: Array  # (2,) speed and yaw rate
    seconds: float  # that it spans
    typical: bool = True  # whether to learn from it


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


class AveragingSampler:
    """The input that leads from one short average of poses to the next, at the pose midway between them.

    Raw pairs are noisy, neighbours share their noise with opposite signs, and so does the pose that the GP
    is given. Averages shrink the noise, and the midpoint's noise is independent of the difference's.
    """

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._block: list[tuple[float, float, float, float]] = []  # time, x, y, unwrapped yaw
        self._previous: Array | None = None  # the last block's average
        self._moving = 0  # samples since the car last stood

    def add(self, stamp: float, pose: Array) -> Sample | None:
        x, y, yaw = pose.tolist()
        sample = None
        if self._block and stamp - self._block[-1][0] > LONGEST_AVERAGED_GAP:
            self.restart()
        if self._block:
            yaw = self._block[-1][3] + wrap_angle(yaw - self._block[-1][3])
            if stamp - self._block[0][0] >= AVERAGE_SECONDS:
                sample = self._close_block()
        self._block.append((stamp, x, y, yaw))
        return sample

    def _close_block(self) -> Sample | None:
        block = np.array(self._block)
        before, after = self._previous, block[0] + (block - block[0]).mean(axis=0)
        self._block, self._previous = [], after
        if before is None:
            return None
        seconds, dx, dy, turn = (after - before).tolist()
        pose = 0.5 * (before + after)[1:]
        # On an arc, the chord and the averaging each shorten the step by turn^2 / 24.
        distance = (dx * math.cos(pose[2]) + dy * math.sin(pose[2])) * (1.0 + turn**2 / 12)
        self._moving = self._moving + 1 if abs(distance) >= STANDING * seconds else 0
        return Sample(pose, np.array([distance, turn]) / seconds, seconds, self._moving > _RUN_UP)


def make_sampler(settings: ForecasterSettings, dt: float) -> PairSampler | AveragingSampler:
    averaged = settings.average_poses and settings.kind != "constant_velocity"
    return AveragingSampler() if averaged else PairSampler(dt)
