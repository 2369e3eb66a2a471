"""Training samples from short averages of poses, which are far less noisy than the paper's pairs."""

import math

import numpy as np

from sowl_lib.forecast import tuning
from sowl_lib.forecast.dynamics import UNICYCLE, InputAffineModel
from sowl_lib.forecast.paper.reconstruction import PairSampler, Sample, reconstruct_input
from sowl_lib.geometry import Array
from sowl_lib.scenario.forecasting import ForecasterSettings


class AveragingSampler:
    """The input that leads from one short average of poses to the next, at the pose midway between them.

    Raw pairs are noisy, neighbours share their noise with opposite signs, and so does the pose that the GP
    is given. Averages shrink the noise, and the midpoint's noise is independent of the difference's.
    """

    longest_gap = tuning.LONGEST_GAP

    def __init__(self, dynamics: InputAffineModel, dt: float) -> None:
        self._dynamics, self._dt = dynamics, dt
        self.restart()

    def restart(self) -> None:
        self._block: list[list[float]] = []  # rows of time and pose, with angles unwrapped
        self._previous: Array | None = None  # the last block's average
        self._moving = 0  # samples since the car last stood

    def add(self, stamp: float, pose: Array) -> Sample | None:
        row, sample = [stamp, *pose.tolist()], None
        if self._block and stamp - self._block[-1][0] > self.longest_gap:
            self.restart()
        if self._block:
            for entry in self._dynamics.angles:
                last = self._block[-1][1 + entry]
                row[1 + entry] = last + math.remainder(row[1 + entry] - last, math.tau)
            if stamp - self._block[0][0] >= tuning.AVERAGE_SECONDS:
                sample = self._close_block()
        self._block.append(row)
        return sample

    def _close_block(self) -> Sample | None:
        block = np.array(self._block)
        before, after = self._previous, block[0] + (block - block[0]).sum(axis=0) / len(block)
        self._block, self._previous = [], after
        if before is None:
            return None
        (seconds, *change), middle = (after - before).tolist(), 0.5 * (before + after)
        stamp, pose = middle[0].item(), middle[1:]
        if self._dynamics is not UNICYCLE:  # one step of `dt` about the midpoint, as its rollout takes them
            half = np.multiply(change, 0.5 * self._dt / seconds)
            return Sample(
                pose - half,
                reconstruct_input(self._dynamics, pose - half, pose + half, self._dt),
                stamp,
                seconds,
            )
        dx, dy, turn = change
        # On an arc, the chord and the averaging each shorten the step by turn^2 / 24.
        distance = (dx * math.cos(pose[2]) + dy * math.sin(pose[2])) * (1.0 + turn**2 / 12)
        self._moving = self._moving + 1 if abs(distance) >= tuning.STANDING * seconds else 0
        return Sample(
            pose, np.array([distance, turn]) / seconds, stamp, seconds, self._moving > tuning.RUN_UP
        )


def make_sampler(
    settings: ForecasterSettings, dt: float, dynamics: InputAffineModel = UNICYCLE
) -> PairSampler | AveragingSampler:
    averaged = settings.average_poses and settings.kind != "constant_velocity"
    return (AveragingSampler if averaged else PairSampler)(dynamics, dt)
