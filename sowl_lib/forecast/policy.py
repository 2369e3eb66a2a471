"""The proxy of a car's policy: one sparse GP for its speed and one for its yaw rate, given its pose."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from sowl_lib.errors import SowlError
from sowl_lib.geometry import Array
from sowl_lib.learning.kernel import LOWEST_EXPONENT, Hyperparameters
from sowl_lib.learning.svgp import SparseGP

MeanFunction = Callable[[float, float, float], list[float]]

# Before any data: a small car at walking pace, with the noise of raw samples at 0.01 m and 20 Hz.
PRIOR_HYPERPARAMETERS = (
    Hyperparameters(mean=1.0, variance=0.3, lengthscales=np.full(4, 1.5), noise=0.08),
    Hyperparameters(mean=0.0, variance=0.5, lengthscales=np.full(4, 1.0), noise=0.08),
)


def features(poses: Array) -> Array:
    """The GPs' inputs (N, 4): x, y, cos yaw, sin yaw, so that yaw has no seam at +-pi."""
    inputs = np.empty((len(poses), 4))
    inputs[:, :2] = poses[:, :2]
    inputs[:, 2] = np.cos(poses[:, 2])
    inputs[:, 3] = np.sin(poses[:, 2])
    return inputs


@dataclass(frozen=True)
class Linearisation:
    """A policy along N poses."""

    mean: Array  # (N, 2)
    jacobian: Array  # (N, 2, 3), of the mean with respect to the pose
    covariance: Array  # (2, N, N), of each input between the poses


class Policy(Protocol):
    """What a rollout needs."""

    def mean_function(self, near: Array) -> MeanFunction:
        """A fast (x, y, yaw) -> [speed, yaw rate] for single poses around the pose `near`."""

    def linearise(self, poses: Array) -> Linearisation: ...


@dataclass(frozen=True)
class PolicyModel:
    """Immutable, so any number of forecasters can start from one."""

    gps: tuple[SparseGP, ...]  # speed, yaw rate

    @classmethod
    def prior(cls) -> "PolicyModel":
        return cls(tuple(SparseGP.prior(hyper) for hyper in PRIOR_HYPERPARAMETERS))

    @property
    def inducing_positions(self) -> Array:
        """(M, 2), of the speed's GP."""
        return self.gps[0].points[:, :2].copy()

    def predict(self, poses: ArrayLike) -> tuple[Array, Array]:
        """Mean (N, 2) and variance (N, 2) of speed and yaw rate at `poses` (N, 3)."""
        poses = np.asarray(poses, dtype=float)
        if poses.ndim != 2 or poses.shape[1] != 3:
            raise SowlError(f"poses have shape {poses.shape}; give rows of x, y, yaw")
        means, variances = zip(*(gp.predict(features(poses)) for gp in self.gps), strict=True)
        return np.column_stack(means), np.column_stack(variances)

    def mean_function(self, near: Array) -> MeanFunction:
        # Every kernel exponent of both GPs is linear in (features, features^2, 1): one product gives them all.
        x0, y0 = float(near[0]), float(near[1])
        sizes = [len(gp.points) for gp in self.gps]
        exponents = np.zeros((sum(sizes) + 1, 9))  # the last row stays zero, and carries the prior means
        weights = np.zeros((2, sum(sizes) + 1))
        for output, (gp, rows) in enumerate(
            zip(self.gps, (slice(sizes[0]), slice(sizes[0], -1)), strict=True)
        ):
            points, curvature = gp.points - (x0, y0, 0.0, 0.0), gp.hyper.lengthscales**-2
            exponents[rows, :4] = points * curvature
            exponents[rows, 4:8] = -0.5 * curvature
            exponents[rows, 8] = -0.5 * points**2 @ curvature
            weights[output, rows] = gp.hyper.variance * gp.weights
            weights[output, -1] = gp.hyper.mean
        exponents = np.asfortranarray(exponents)
        floor = np.full(len(exponents), LOWEST_EXPONENT)

        def mean(x: float, y: float, yaw: float) -> list[float]:
            x, y, cos, sin = x - x0, y - y0, math.cos(yaw), math.sin(yaw)
            exponent = exponents.dot((x, y, cos, sin, x * x, y * y, cos * cos, sin * sin, 1.0))
            inputs: list[float] = weights.dot(np.exp(np.maximum(exponent, floor))).tolist()
            return inputs

        return mean

    def linearise(self, poses: Array) -> Linearisation:
        inputs = features(poses)
        count = len(poses)
        result = Linearisation(np.empty((count, 2)), np.empty((count, 2, 3)), np.empty((2, count, count)))
        for output, gp in enumerate(self.gps):
            prediction = gp.predict_jointly(inputs)
            gradient = prediction.gradient
            result.mean[:, output] = prediction.mean
            result.covariance[output] = prediction.covariance
            result.jacobian[:, output, :2] = gradient[:, :2]
            result.jacobian[:, output, 2] = gradient[:, 3] * inputs[:, 2] - gradient[:, 2] * inputs[:, 3]
        return result


@dataclass(frozen=True)
class ConstantPolicy:
    """The constant-velocity baseline: the last reconstructed input, held, with that input's noise."""

    inputs: Array  # (2,)
    variance: float

    def mean_function(self, near: Array) -> MeanFunction:
        held: list[float] = self.inputs.tolist()
        return lambda x, y, yaw: held

    def linearise(self, poses: Array) -> Linearisation:
        count = len(poses)
        covariance = np.full((2, count, count), self.variance)
        return Linearisation(np.tile(self.inputs, (count, 1)), np.zeros((count, 2, 3)), covariance)
